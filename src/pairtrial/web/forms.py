"""Forms: carrying each out once, and sending it back with its faults marked.

A form may be stale, doubled, or restored after an ended sign-in. `Form.drawn_from` answers the
first and `once` the other two. One that no longer applies at all is `turned_away`.
"""

import functools
import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from flask import abort, g, make_response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.text import clean
from pairtrial.errors import PairtrialError
from pairtrial.web.current import signed_in, tell
from pairtrial.web.wording import explained, in_the_console

Page = ResponseReturnValue
WHOLE_FORM = ""
_MOST_REMEMBERED = 1000


class Form:
    """What was sent, and what is wrong with it. It is true if it was sent and has no fault.

    ``offered`` labels its fields for reading options and arguments, which a remedy may then name.
    ``columns`` gives the field in which each of a table's columns is typed.
    """

    def __init__(self, offered: Mapping[str, str] | None = None) -> None:
        self.offered = offered or {}
        self.columns: dict[str | None, str] = {}
        self.sent = request.method == "POST"
        self.typed: dict[str, str] = dict(g.get("typed") or request.form.to_dict())
        self.restored = bool(self.typed) and not self.sent
        self.facts: Mapping[str, str] = {}
        self.errors: dict[str, str] = {}
        self.problems: list[str] = []

    def __bool__(self) -> bool:
        return self.sent and not self.errors

    def text(self, field: str, if_blank: str | None = None) -> str:
        """A field's text. With ``if_blank``, the field is required and that is its error."""
        value = clean(self.typed.get(field, ""))
        if if_blank and not value:
            self.reject(field, if_blank)
        return value

    def reject(self, field: str, message: str) -> None:
        if self.sent:
            self.errors.setdefault(field, in_the_console(message, self.offered))

    def drawn_from(self, facts: Mapping[str, str], only: Collection[str] | None = None) -> None:
        """Have the form carry the facts that its page shows, and refuse it if they have changed.

        It is then drawn from the new ones, and can be sent again. ``only`` names those that matter.
        """
        self.facts, was = facts, self.as_drawn(facts)
        changes = [
            f"{name} changed from {was[name] or 'blank'} to {now or 'blank'}"
            for name, now in facts.items()
            if was[name] != now and (only is None or name in only)
        ]
        if changes:
            self.outdated(f"While this form was open, {', and '.join(changes)}.")

    def as_drawn(self, facts: Mapping[str, str]) -> dict[str, str]:
        """These facts as they stood when the form was first drawn."""
        with suppress(ValueError, AttributeError, RecursionError):
            drawn = json.loads(self.typed.get("drawn", ""))
            return {name: str(drawn.get(name, now)) for name, now in facts.items()}
        return dict(facts)

    def outdated(self, how: str) -> None:
        self.errors[WHOLE_FORM] = f"{how} Nothing was stored. Check the page before you go on."

    @contextmanager
    def blaming(self, field: str = WHOLE_FORM) -> Iterator[None]:
        """Turn the trial's refusal into an error on this field."""
        try:
            yield
        except PairtrialError as error:
            message, problems = explained(error)
            self.reject(field, message)
            for problem in problems:
                if own := self.columns.get(getattr(problem, "column", None)):
                    self.reject(own, problem)
                else:
                    self.problems += self.worded([problem])

    def worded(self, cautions: list[str]) -> list[str]:
        """Those that apply to this form, in its words."""
        return [words for each in cautions if (words := in_the_console(each, self.offered))]

    def page(self, template: str, **values: Any) -> Page:
        page = render_template(template, form=self, typed=self.typed, **values)
        return page, 422 if self.errors else 200


def go(endpoint: str, **values: Any) -> Response:
    """On to a page that can be reloaded without sending anything again."""
    return redirect(url_for(endpoint, **values), 303)


def address() -> str:
    return request.full_path.removesuffix("?")


def fingerprint_of(typed: dict[str, str]) -> str:
    fields = json.dumps([address(), typed | {"csrf_token": ""}], sort_keys=True)
    return hashlib.sha256(fields.encode("ascii")).hexdigest()


def written() -> str:
    """What was typed, to follow the news that it was not stored. It can then be copied."""
    typed = g.get("typed") or request.form
    names = (name for name in typed if name.startswith(("value", "text", "reason")))
    texts = [f"“{text}”" for name in names if (text := clean(typed[name]))]
    return f" You had written: {', '.join(texts)}" if texts else ""


def turned_away(why: str) -> None:
    """Say that a form no longer applies, whether it was sent or only asked for."""
    if g.get("typed"):
        tell(f"{why} Nothing was stored.{written()}", "caution")
    else:
        tell(why, "info")


def once(view: Callable[..., Page]) -> Callable[..., Page]:
    """Carry a form out once, however often it is sent, and pass the trial's cautions on.

    A repeat waits for the first, and gets the same answer, since the first may never have been
    seen. Each form is drawn with a new ``once`` field, so filling one in again with the same words
    is no repeat. A form that was sent after its sign-in had ended is filled in on the next GET.
    """

    @functools.wraps(view)
    def guarded(**arguments: Any) -> Page:
        user = signed_in()
        if request.method == "POST":
            if not request.form.get("once"):
                abort(400)
            g.typed = request.form.to_dict()
        elif draft := user.desk.drafts.pop(address(), None):
            g.typed = draft
        else:
            return view(**arguments)
        fingerprint, sent = fingerprint_of(g.typed), user.desk.sent
        with user.desk.sending:
            if fingerprint in sent:
                location, said = sent[fingerprint]
                if not any(notice in user.notices for notice in said):
                    tell("That form had already been sent. Nothing was done twice.", "info")
                    user.notices += said
                return redirect(location, 303)
            g.told = []
            response = _answered(functools.partial(view, **arguments))
            if response.status_code == 303:
                sent[fingerprint] = response.location, g.told
                if len(sent) > _MOST_REMEMBERED:
                    del sent[next(iter(sent))]
            return response

    vars(guarded)["keeps_drafts"] = True
    return guarded


def _answered(view: Callable[[], Page]) -> Response:
    with collected_cautions() as cautions:
        response = make_response(view())
    if response.status_code == 303:
        if request.method != "POST" and not g.told:
            turned_away("That form no longer applies.")
        unheeded = [each for each in cautions if each not in g.get("heeded", ())]
        for caution in Form().worded(unheeded):
            tell(caution, "caution")
    return response


def heeded(cautions: list[str]) -> None:
    """These were shown before the user went ahead, and need not be shown again."""
    g.heeded = cautions

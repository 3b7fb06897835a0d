"""Forms: carrying each out once, and sending it back with its faults marked."""

import functools
import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from flask import abort, g, make_response, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from werkzeug import Response

from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.messages import Place, facts
from pairtrial.basics.text import clean
from pairtrial.errors import PairtrialError
from pairtrial.web.current import signed_in, tell
from pairtrial.web.wording import explained, in_the_console

Page = ResponseReturnValue
WHOLE_FORM = ""


class Form:
    """What was sent, and what is wrong with it. It is true if it was sent and has no fault.

    ``offered`` labels its fields for reading options and arguments, which a remedy may then name.
    ``columns`` gives the field in which each of a table's columns is typed.
    """

    def __init__(self, offered: Mapping[str, str] | None = None) -> None:
        self.offered = offered or {}
        self.columns: dict[str | None, str] = {}
        self.sent = request.method == "POST"
        self.errors: dict[str, str] = {}
        self.problems: list[str] = []

    def __bool__(self) -> bool:
        return self.sent and not self.errors

    def text(self, field: str, if_blank: str | None = None) -> str:
        """A field's text. With ``if_blank``, the field is required and that is its error."""
        value = clean(request.form.get(field, ""))
        if if_blank and not value:
            self.reject(field, if_blank)
        return value

    def reject(self, field: str, message: str) -> None:
        if self.sent:
            self.errors.setdefault(field, in_the_console(message, self.offered))

    @contextmanager
    def blaming(self, field: str = WHOLE_FORM) -> Iterator[None]:
        """Turn the trial's refusal into an error on this field."""
        try:
            yield
        except PairtrialError as error:
            message, problems = explained(error)
            self.reject(field, message)
            for problem in problems:
                cells = (fact.column for fact in facts(problem) if isinstance(fact, Place))
                if own := self.columns.get(next(cells, None)):
                    self.reject(own, problem)
                else:
                    self.problems += self.worded([problem])

    def worded(self, cautions: list[str]) -> list[str]:
        """Those that apply to this form, in its words."""
        return [words for each in cautions if (words := in_the_console(each, self.offered))]

    def page(self, template: str, **values: Any) -> Page:
        return render_template(template, form=self, **values), 422 if self.errors else 200


def go(endpoint: str, **values: Any) -> Response:
    """On to a page that can be reloaded without sending anything again."""
    return redirect(url_for(endpoint, **values), 303)


def once(view: Callable[..., Page]) -> Callable[..., Page]:
    """Carry a form out once, however often it is sent, and pass the trial's cautions on.

    A repeat waits for the first and is led to the same page. Each form is drawn with a new
    ``once`` field, so filling one in again with the same words is no repeat.
    """

    @functools.wraps(view)
    def guarded(**arguments: Any) -> Page:
        if request.method != "POST":
            return view(**arguments)
        if not request.form.get("once"):
            abort(400)
        fields = [request.full_path, sorted(request.form.items(multi=True))]
        fingerprint = hashlib.sha256(json.dumps(fields).encode("ascii")).hexdigest()
        user = signed_in()
        with user.sending:
            if fingerprint in user.sent:
                if not user.notices:
                    tell("That form had already been sent. Nothing was done twice.", "info")
                return redirect(user.sent[fingerprint], 303)
            with collected_cautions() as cautions:
                response = make_response(view(**arguments))
            if response.status_code == 303:
                user.sent[fingerprint] = response.location
                unheeded = [each for each in cautions if each not in g.get("heeded", ())]
                for caution in Form().worded(unheeded):
                    tell(caution, "caution")
            return response

    return guarded


def heeded(cautions: list[str]) -> None:
    """These were shown before the user went ahead, and need not be shown again."""
    g.heeded = cautions

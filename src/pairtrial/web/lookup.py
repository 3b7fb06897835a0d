"""The pair or the person that an address names. Those at another site do not exist.

A person's id may hold any character, so it travels in the query and never in the path.
"""

from flask import abort, request

from pairtrial.errors import InputError
from pairtrial.trial.views.blind import Pair, Participant, pair_of
from pairtrial.web.current import handle, tell, trial
from pairtrial.web.forms import Page, go


def find_pair(name: str) -> Pair:
    state = handle().read()
    return pair_of(state, handle().pairs(state).get(name) or abort(404))


def asked_for() -> Participant:
    try:
        return trial().participant(request.args.get("id", ""))
    except InputError:
        abort(404)


def back_to(person: Participant, saying: str | None = None) -> Page:
    if saying:
        tell(f"{person.id} {saying}", "info")
    return go("participants.show", id=person.id)


def is_overdue(person: Participant) -> bool:
    """They count as missing, and are still asked. A deadline counts before the log says so."""
    if person.pair is None:
        return False
    if person.outcome or person.pair.due is None:
        return person.id in person.pair.late
    return person.pair.id in trial().status().overdue

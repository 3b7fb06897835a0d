"""The pair or the person that an address names. Those at another site do not exist.

A person's id may hold any character, so it travels in the query and never in the path.
"""

from flask import abort, request

from pairtrial.errors import InputError
from pairtrial.trial.views.blind import Pair, Participant, Release, pair_of
from pairtrial.web.current import handle, trial
from pairtrial.web.forms import Page, go, turned_away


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
        turned_away(f"{person.id} {saying}")
    return go("participants.show", id=person.id)


def partner_of(person: Participant) -> str:
    """The other member of their pair, if they are in one."""
    members = person.pair.members if person.pair else ()
    return next((member for member in members if member != person.id), "")


def returning(release: Release) -> str:
    """Who is back, to follow a notice. The trial itself warns of those who have lapsed instead."""
    return "".join(f" {person} is back in the pool." for person in release.returned)

"""Looking at arms. Nothing is shown unless the look is on disk."""

from typing import Any

from pairtrial.basics.cautions import caution
from pairtrial.basics.text import listed
from pairtrial.errors import InputError, TrialError
from pairtrial.trial.commands import roster
from pairtrial.trial.handle import Handle, checked_text
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.views import blind


def arms(handle: Handle, ids: Any | None, emergency: str | None) -> list[blind.Allocation]:
    state = handle.read()
    pairs = handle.pairs(state)
    if ids is None:
        wanted = {name for name, pair in pairs.items() if pair.status == "randomized"}
    else:
        wanted = set(roster.pair_ids(handle, state, ids, members=True))
    found = [pair for name, pair in pairs.items() if name in wanted]
    armless = [pair for pair in found if pair.status != "randomized"]
    roster.refuse([f"Pair {p.id} has no arms: it is {p.status}." for p in armless], TrialError)
    if emergency is not None:
        emergency = checked_text(emergency, "The reason for an emergency unmasking")
        if ids is None or len(found) != 1:
            raise InputError("An emergency unmasking is for one person. Name them.")
        caution(
            f"This unmasks both {' and '.join(found[0].members)}: partners have opposite arms. "
            "It is logged, and counted in the report."
        )
    if left := [person for pair in found for person in pair.members if person in state.left]:
        caution(f"Withdrawn from the trial, and not to be dispensed to: {listed(left)}.")
    if found:
        with handle.write() as writer:
            writer.append(events.Unmasked(tuple(pair.id for pair in found), emergency))
    return [blind.allocation_of(state, pair, unmask=True) for pair in found]


def emergencies(state: State, pair: str) -> list[events.Entry[events.Unmasked]]:
    """Each time that this pair was unmasked in an emergency."""
    looks = state.logged(events.Unmasked)
    return [look for look in looks if look.event.emergency and pair in look.event.pairs]

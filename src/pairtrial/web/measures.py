"""One outcome of one person, as the console lists it and asks for it."""

from dataclasses import dataclass

from flask import abort, request, url_for

from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.entries import BadValueError
from pairtrial.outcomes.values import MISSING, WORST, Outcome
from pairtrial.protocol.secondary import PRIMARY, is_safety, the_outcome
from pairtrial.trial.log import events, timing
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.views.blind import Pair, pair_of
from pairtrial.web.current import console, handle, signed_in


@dataclass(frozen=True)
class Measure:
    """The ``pair`` has the dates of this outcome.

    If it is ``overdue``, it counts as missing and is still asked for. A deadline counts before the
    log says so.
    """

    person: str
    of: str
    pair: Pair
    value: Outcome | None
    overdue: bool

    @property
    def spec(self) -> OutcomeSpec:
        return console().outcomes[self.of]

    @property
    def what(self) -> str:
        return the_outcome(self.of)

    @property
    def title(self) -> str:
        return self.spec.label or self.of or self.spec.name

    @property
    def withheld(self) -> bool:
        """What others saw of side effects could tell an assessor the arm."""
        account = signed_in().account
        if account.role != "assessor" or not is_safety(self.spec) or self.value in (None, MISSING):
            return False
        return any(
            entry.user != account.name
            for entry in handle().read().entries
            if isinstance(event := entry.event, events.Recorded | events.Corrected)
            and (event.person, event.secondary) == (self.person, self.of)
        )

    def url(self, endpoint: str) -> str:
        return url_for(endpoint, id=self.person, outcome=self.of or None)


def takes_worst(spec: OutcomeSpec) -> bool:
    try:
        spec.parse(WORST)
    except BadValueError:
        return False
    return True


def measures_of(person: str) -> dict[str, Measure]:
    """Each of their outcomes, once they are randomized."""
    state = handle().read()
    if (pair := state.allocated(person)) is None:
        return {}
    expiring = set(timing.expiring(state, handle().now()))
    return {of: _measure(state, pair, person, of, expiring) for of in state.outcomes}


def measure_asked_for(person: str) -> Measure | None:
    if (of := request.args.get("outcome", PRIMARY)) not in console().outcomes:
        abort(404)
    return measures_of(person).get(of)


def awaited() -> list[Measure]:
    """The first due comes first. Whoever missed the deadline stays until someone gives up."""
    state = handle().read()
    expiring, ours = set(timing.expiring(state, handle().now())), handle().pairs(state)
    usual, found = _days(state.protocol.outcome), []
    for pair in sorted((p for p in state.tossed if p.id in ours), key=lambda p: p.number or 0):
        for of, spec in state.outcomes.items():
            for person in pair.members:
                if person in pair.awaiting(of) or (person, of) in state.late:
                    due = timing.after_coin(pair, _days(spec) or usual)
                    found.append((str(due), _measure(state, pair, person, of, expiring)))
    return [measure for _, measure in sorted(found, key=lambda each: each[0])]


def _days(spec: OutcomeSpec) -> float:
    return spec.due_days or spec.deadline_days or 0.0


def _measure(
    state: State, pair: PairRecord, person: str, of: str, expiring: set[tuple[str, str]]
) -> Measure:
    overdue = (person, of) in expiring or (person, of) in state.late
    return Measure(person, of, pair_of(state, pair, of), pair.outcome_of(person, of), overdue)

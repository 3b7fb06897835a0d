"""Checking a trial file, and listing its log for someone who must stay blind."""

import math
import re
from dataclasses import dataclass

from pairtrial.basics.messages import phrase
from pairtrial.basics.shown import Shown
from pairtrial.errors import InputError
from pairtrial.trial.log import events, snapshot, transitions
from pairtrial.trial.log.decisions import crossing
from pairtrial.trial.log.events import Entry, Event
from pairtrial.trial.log.ledger import BrokenLogError, Ledger
from pairtrial.trial.log.state import State
from pairtrial.trial.log.store import Store
from pairtrial.trial.log.stored_pool import Pool, load_pool
from pairtrial.trial.views.results import analysis_set

_FORGED = phrase(
    "The log is intact, but the snapshot that commands start from disagrees with it. Someone has "
    "altered the file, and slips or lists may have been wrong. Keep a copy, and check them against "
    "{export:command}, which reads the whole log and replaces the snapshot."
)


@dataclass(frozen=True)
class Verification(Shown):
    """The result of checking a trial file. It is true when ``ok``, and shows no evidence.

    A file that passes has its number of ``events`` and its ``head``. One that fails has the
    ``problem`` and, where one event is at fault, its number in ``first_bad_event``.
    """

    ok: bool
    events: int | None = None
    head: str | None = None
    first_bad_event: int | None = None
    problem: str | None = None

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True)
class LogLine(Shown):
    """One event, without any outcome, arm or evidence, or a reason that could reveal one.

    ``about`` has the ids of the pairs and people whom it concerns.
    """

    number: int
    time: str
    user: str
    stage: int
    kind: str
    summary: str
    about: tuple[str, ...] = ()


def verify(store: Store, head: str | None = None, *, log_only: bool = False) -> Verification:
    """Read everything afresh. ``head`` is an earlier head, which the log must still contain."""
    head = None if head is None else head.strip().lower()
    if head is not None and not re.fullmatch("[0-9a-f]{8,64}", head):
        raise InputError("A head is a hash as a report prints it, or its first 8 or more digits.")
    with store.transaction() as db:
        (finding,) = db.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        return Verification(False, problem=f"The database is damaged: {finding}")
    try:
        with store.transaction() as db:
            kept, _ = (None, None) if log_only else snapshot.load(db)
            state = Ledger(store, whole=True).current(db)
        agrees = _recompute(store.name, state, load_pool(store, state), kept)
    except BrokenLogError as error:
        return Verification(False, first_bad_event=error.number, problem=error.fault)
    if head and not any(entry.hash.startswith(head) for entry in state.entries):
        return Verification(
            False,
            problem=f"No event has the hash {head}. The log was cut short or rewritten after that "
            "head was printed, or this is another trial.",
        )
    if not agrees:
        return Verification(False, problem=_FORGED)
    return Verification(True, len(state.entries), state.head)


def _recompute(name: str, final: State, pool: Pool, kept: State | None) -> bool:
    """Replay once more, checking what each event claims against what came before it.

    False if the state that was ``kept`` in a snapshot is not one that the log passes through.
    """
    state, agrees = transitions.begin(final.entries[0]), kept is None
    for entry in final.entries[1:]:
        if fault := _fault(state, entry, pool):
            raise BrokenLogError(name, entry.number, fault)
        transitions.apply(state, entry)
        if kept and entry.number == len(kept.entries):
            agrees = snapshot.agree(kept, state)
    return agrees


def _fault(state: State, entry: Entry[Event], pool: Pool) -> str | None:
    match event := entry.event:
        case events.Proposed():
            found = tuple(pool.people.ids[row] for row in event.rows if 0 <= row < state.people)
            if found != event.members:
                return "names people who are not in those rows of the pool"
        case events.Analyzed() if entry.stage == 0:
            at, e_value = crossing(state, state.ready()[: len(event.pairs)], event.bets)
            if at != event.decided_at or not math.isclose(e_value or 0, event.e_value or 0):
                return "does not agree with the evidence recomputed from the stored bets"
            if event.average_at is not None and not _shows_average(state, event):
                return "ends the trial for an average that the stored outcomes do not show"
        case events.Reopened() if not (state.crossing_undone or state.futile):
            if not analysis_set(state).average_undone:
                return "resumes a trial that could not be resumed"
    return None


def _shows_average(state: State, event: events.Analyzed) -> bool:
    entered = zip([*state.analyzed(), *state.ready()], [*state.bets, *event.bets], strict=False)
    pairs = [pair.analyzed(bet) for pair, bet in entered][: event.average_at]
    return state.course.averaging(pairs).shows_benefit(state.method.alpha)


def blind_log(state: State) -> list[LogLine]:
    lines = []
    for e in state.entries:
        # That a trial was reopened would tell of a rejection, so it reads as any other resumption.
        event = events.Resumed("") if isinstance(e.event, events.Reopened) else e.event
        summary, about = event.summary(), _about(state, event)
        lines.append(LogLine(e.number, e.time, e.user, e.stage, event.KIND, summary, about))
    return lines


def _about(state: State, event: Event) -> tuple[str, ...]:
    facts = vars(event)
    pairs = [*facts.get("pairs", ()), *filter(None, [facts.get("pair")])]
    people = [*facts.get("arrived", ()), *filter(None, [facts.get("person")])]
    people += () if isinstance(event, events.Added) else facts.get("people", ())
    people += [person for pair in pairs for person in state.pairs[pair].members]
    if isinstance(event, events.Recorded | events.Expired | events.Corrected | events.Noted):
        pairs.append(state.held[event.person])
    return tuple(dict.fromkeys([*pairs, *people]))


@dataclass(frozen=True)
class Change:
    """Something that was put right, with its reason and without any arm."""

    time: str
    user: str
    subject: str
    what: str
    reason: str


def changes(state: State) -> list[Change]:
    """Every correction, amendment and undoing, in order."""
    found = []
    for entry in state.entries:
        match event := entry.event:
            case events.Corrected():
                spec, name = state.outcomes[event.secondary], event.secondary or "Outcome"
                new = spec.format(event.new) if event.new else "taken back"
                subject, what = event.person, f"{name}: {spec.format(event.old)} → {new}"
            case events.Amended():
                parts = (
                    f"{n}: {a or 'blank'} → {b or 'blank'}" for n, (a, b) in event.changes.items()
                )
                subject, what = event.person, "; ".join(parts)
            case events.Reinstated():
                subject, what = event.person, "Decline or withdrawal taken back"
            case events.Released():
                subject, what = event.pair, "Proposal released"
            case _:
                continue
        found.append(Change(entry.time, entry.user, subject, what, event.reason))
    return found

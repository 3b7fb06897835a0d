"""A trial as tidy tables, from which other software can recompute its evidence."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from pairtrial.basics.text import spell
from pairtrial.basics.writing import write_csv
from pairtrial.design.evidence.bets import PairedBet, PredictiveBet, ScoredBet
from pairtrial.design.evidence.wealth import FORFEIT, e_value_of
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import NOT_IN, Lost, Outcome, marks_of
from pairtrial.protocol import baseline_columns
from pairtrial.protocol.secondary import as_exported
from pairtrial.trial.commands import redcap
from pairtrial.trial.log import events
from pairtrial.trial.log.codec import encode
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.log.stored_pool import Pool

Table = Iterator[Sequence[Any]]
"""The header, and then the rows."""
NAMES = ("pairs", "bets", "outcomes", "participants", "pool", "corrections", "notes", "events")


def check_folder(folder: Path) -> None:
    """Refuse a folder where the tables would replace anything but an earlier export."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. An export is several tables: name a folder.")
    there = [name for name in NAMES if (folder / f"{name}.csv").exists()]
    if there and len(there) < len(NAMES):
        raise InputError(
            f"{folder / there[0]}.csv exists and is not part of a whole export. It would be "
            "replaced, so name another folder."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}.") from None


def write_tables(state: State, pool: Pool, folder: Path) -> list[Path]:
    tables = (
        _pairs(state),
        _bets(state),
        _outcomes(state),
        _participants(state),
        _pool(state, pool),
        _corrections(state),
        _notes(state),
        _events(state),
    )
    paths = [folder / f"{name}.csv" for name in NAMES]
    for path, table in zip(paths, tables, strict=True):
        write_csv(path, next(table), table)
    if state.protocol.conduct.masked:
        # In REDCap they would be in front of the staff.
        return paths
    return [*paths, redcap.write_allocations(state, pool.redcap_keys, folder)]


def refuse_trial_as_output(path: Path, trial: Path | None) -> None:
    """A mistyped path must not put a report or a table where a trial's only record is."""
    if not path.is_file():
        return
    # Closing any handle on the open trial would drop this process's locks on it.
    if not (trial and path.samefile(trial)):
        with path.open("rb") as file:
            if file.read(16) != b"SQLite format 3\0":
                return
    raise InputError(f"{path} is a trial file, and is never overwritten. Choose another name.")


class _PairRow(NamedTuple):
    """A row of pairs.csv. Only an analyzed pair of the main stage has a bet to show."""

    stage: int
    order: int
    pair: str
    treated: str
    control: str
    anchor_treated: int
    distance: float
    randomized_at: str
    analyzed: int
    result: str
    anchor_score: float | None
    difference: float | None
    first_difference: float | None
    adjustment: float | None = None
    fraction: float | None = None
    factor: float | None = None
    worst_factor: float | None = None
    e_value: float | None = None
    rehearsal: int = 0
    lean: int | None = None
    confirmation: int | None = None
    slot: int | None = None
    treated_expected: float | None = None
    control_expected: float | None = None
    site: str | None = None
    reentered: int = 0
    forfeit_factor: float = 1.0
    outside: int | None = None
    scored_difference: float | None = None
    floored_difference: float | None = None


def _pairs(state: State) -> Table:
    yield _PairRow._fields
    for stage in state.separate:
        for i, pair in enumerate(state.randomized(stage.number)):
            result, analyzed = pair.outcome, i < stage.analyzed
            row = _PairRow(
                stage=stage.number,
                order=i + 1,
                pair=pair.id,
                treated=pair.members[pair.treated],
                control=pair.members[1 - pair.treated],
                anchor_treated=int(pair.treated == 0),
                distance=pair.distance,
                randomized_at=pair.randomized_at,
                analyzed=int(analyzed),
                result="complete" if result else "missing" if pair.missing else "awaited",
                anchor_score=result.scores[0] if result else None,
                difference=result.difference if result else None,
                first_difference=pair.first.difference if pair.first else None,
                rehearsal=int(state.rehearsal),
                lean=getattr(pair.result, "lean", None) if pair.resolved else None,
                confirmation=pair.attempt or None,
                site=pair.site,
                reentered=int(pair.reentered),
                forfeit_factor=FORFEIT ** stage.forfeits.count(i),
            )
            if pair.slot is not None:
                both = state.stages[pair.attempt].slots[pair.slot].expected
                row = row._replace(
                    slot=pair.slot + 1,
                    outside=int(state.stages[pair.attempt].is_outside(pair)),
                    treated_expected=both[pair.treated],
                    control_expected=both[1 - pair.treated],
                )
            yield _with_bet(row, state, pair, i) if analyzed and stage is state.main else row


def _with_bet(row: _PairRow, state: State, pair: PairRecord, i: int) -> _PairRow:
    bet, adjustment, fraction = state.bets[i], None, None
    if isinstance(bet, PredictiveBet):
        fraction = bet.fraction
    else:
        # Signed as the difference is: the treated member's less the control's.
        adjustment = (-bet.adjustment if pair.treated else bet.adjustment) + 0.0
    path = state.wealth.log_path
    step = math.exp(path[i] - (path[i - 1] if i else 0)) / row.forfeit_factor
    if isinstance(bet, ScoredBet):
        marks = pair.result.marks if isinstance(pair.result, Lost) else marks_of(pair.result)
        row = row._replace(
            scored_difference=bet.adjusted(pair.result) if pair.result else None,
            floored_difference=bet.floored(marks) if marks and bet.guarded else None,
        )
    return row._replace(
        adjustment=adjustment,
        fraction=fraction,
        factor=bet.factor(pair.outcome) if pair.outcome else step,
        worst_factor=bet.worst_factor,
        e_value=e_value_of(state.wealth.log_path[i]),
    )


def _bets(state: State) -> Table:
    yield "pair", "test", "knot", "stake", "up_to", "guess"
    for pair, *bets in zip(state.main.order, state.bets, state.harm_bets, strict=False):
        for test, bet in zip(("main", "harm"), bets, strict=True):
            if isinstance(bet, PairedBet):
                for knot, stake in zip((0.0, *bet.knots), (0.0, *bet.stakes), strict=True):
                    yield pair, test, knot, stake, None, None
                if isinstance(bet, ScoredBet) and bet.guarded:
                    for knot, stake in zip((0.0, *bet.knots), (0.0, *bet.guarded), strict=True):
                        yield pair, "guarded", knot, stake, None, None
            elif isinstance(bet, PredictiveBet):
                for up_to, guess in zip((*bet.breaks, math.inf), bet.guesses, strict=True):
                    yield pair, test, None, None, up_to, guess


def _outcomes(state: State) -> Table:
    specs = {of: as_exported(of, spec) for of, spec in state.outcomes.items()}
    yield state.protocol.id, *(column for spec in specs.values() for column in spec.columns)
    for pair in state.tossed:
        for person in pair.members:
            own = [(spec, pair.outcome_of(person, of)) for of, spec in specs.items()]
            if any(outcome for _, outcome in own):
                yield person, *(cell for each in own for cell in _cells(*each))


def _cells(spec: OutcomeSpec, outcome: Outcome | None) -> list[Any]:
    if outcome:
        return spec.cells(outcome)
    return [NOT_IN if spec.blank else None] * len(spec.columns)


def _participants(state: State) -> Table:
    yield "id", "stage", "pair", "arm", "kind", "value", "event", "site", "consented", "withdrawn"
    for pair in state.tossed:
        for person, outcome in zip(pair.members, pair.outcomes, strict=True):
            event = None if not outcome or outcome.event is None else int(outcome.event)
            cells = (outcome.kind, outcome.value) if outcome else ("awaited", None)
            conduct = pair.site, state.consents.get(person), int(person in state.left)
            yield person, pair.stage, pair.id, pair.arm_of(person), *cells, event, *conduct


def _pool(state: State, pool: Pool) -> Table:
    columns: dict[str, Any] = {**pool.people.columns.decode(pool.people.x), **pool.people.described}
    for site in baseline_columns(state.protocol)[len(columns) :]:
        columns[site] = pool.people.sites
    yield state.protocol.id, *columns
    # The first rows may be earlier patients, who only set the scales and were never screened.
    yield from islice(zip(pool.people.ids, *columns.values(), strict=True), pool.reference, None)


def _corrections(state: State) -> Table:
    def text(outcome: Outcome | None, of: str) -> str:
        cells = state.outcomes[of].cells(outcome) if outcome else []
        return " ".join(spell(cell) for cell in cells if cell is not None)

    yield "time", "user", "id", "pair", "arm", "old", "new", "reason", "after_unblinding", "outcome"
    for correction in state.corrections:
        entry, event = correction.entry, correction.entry.event
        about = event.person, correction.pair, correction.arm
        of = event.secondary
        change = text(event.old, of), text(event.new, of), event.reason
        name = of or state.protocol.outcome.name
        yield entry.time, entry.user, *about, *change, int(correction.after_unblinding), name


def _notes(state: State) -> Table:
    yield "time", "user", "id", "pair", "arm", "kind", "serious", "text"
    for entry in state.logged(events.Noted):
        note = entry.event
        pair = state.pairs[state.held[note.person]]
        about = note.person, pair.id, pair.arm_of(note.person)
        yield entry.time, entry.user, *about, note.kind, int(note.serious), note.text


def _events(state: State) -> Table:
    yield "number", "time", "user", "stage", "kind", "data", "hash"
    for e in state.entries:
        # Bets have a table of their own, and would overflow a spreadsheet's cell here.
        event = e.event
        if isinstance(event, events.Analyzed):
            event = replace(event, bets=(), harm_bets=())
        yield e.number, e.time, e.user, e.stage, event.KIND, encode(event), e.hash

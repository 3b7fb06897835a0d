"""A trial as tidy tables, from which other software can recompute its evidence."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pairtrial.errors import InputError
from pairtrial.evidence.bets import PairedBet, PredictiveBet
from pairtrial.evidence.wealth import factor_of
from pairtrial.outcomes import Outcome
from pairtrial.protocol import OutcomeSpec
from pairtrial.tables.words import spell
from pairtrial.tables.write import write_csv
from pairtrial.trial import events
from pairtrial.trial.pool import Pool
from pairtrial.trial.state import PairRecord, State

Table = tuple[Sequence[str], Iterator[Sequence[Any]]]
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
        *(_pairs(state), _bets(state), _outcomes(state), _participants(state)),
        *(_pool(state, pool), _corrections(state), _notes(state), _events(state)),
    )
    paths = [folder / f"{name}.csv" for name in NAMES]
    for path, (header, rows) in zip(paths, tables, strict=True):
        write_csv(path, header, rows)
    return paths


def refuse_trial_as_output(path: Path, trial: Path | None) -> None:
    """A slip of the hand must not put a report or a table where a trial's only record is."""
    if not path.is_file():
        return
    # Closing any handle on the open trial would drop this process's locks on it.
    if not (trial and path.samefile(trial)):
        with path.open("rb") as file:
            if file.read(16) != b"SQLite format 3\0":
                return
    raise InputError(f"{path} is a trial file, and is never overwritten. Choose another name.")


def _all_randomized(state: State) -> list[PairRecord]:
    return [pair for stage in state.stages for pair in state.randomized(stage.number)]


def _pairs(state: State) -> Table:
    header = [
        *("stage", "order", "pair", "treated", "control", "anchor_treated", "distance"),
        *("randomized_at", "analyzed", "result", "anchor_score", "difference", "first_difference"),
        *("adjustment", "fraction", "factor", "worst_factor", "e_value", "rehearsal"),
    ]

    def rows() -> Iterator[Sequence[Any]]:
        for stage in state.stages:
            for i, pair in enumerate(state.randomized(stage.number)):
                result, analyzed = pair.outcome, i < stage.analyzed
                settled: Sequence[float | None] = [None] * 5
                if analyzed and stage is state.main:
                    settled = _settled(state, pair, i)
                yield [
                    *(stage.number, i + 1, pair.id),
                    *(pair.members[pair.treated], pair.members[1 - pair.treated]),
                    *(int(pair.treated == 0), pair.distance, pair.randomized_at, int(analyzed)),
                    "complete" if result else "missing" if pair.resolved else "awaited",
                    *((result.scores[0], result.difference) if result else (None, None)),
                    pair.first.difference if pair.first else None,
                    *(*settled, int(state.rehearsal)),
                ]

    return header, rows()


def _settled(state: State, pair: PairRecord, i: int) -> list[float | None]:
    bet, adjustment, fraction = state.bets[i], None, None
    if isinstance(bet, PredictiveBet):
        fraction = bet.fraction
    else:
        # Signed as the difference is: the treated member's less the control's.
        adjustment = (-bet.adjustment if pair.treated else bet.adjustment) + 0.0
    factor = factor_of(bet, pair.outcome, state.protocol.outcome.missing)
    e_value = math.exp(min(state.wealth.log_path[i], 700.0))
    return [adjustment, fraction, factor, bet.worst_factor, e_value]


def _bets(state: State) -> Table:
    def rows() -> Iterator[Sequence[Any]]:
        for pair, *bets in zip(state.main.order, state.bets, state.harm_bets, strict=False):
            for test, bet in zip(("main", "harm"), bets, strict=True):
                if isinstance(bet, PairedBet):
                    for knot, stake in zip((0.0, *bet.knots), (0.0, *bet.stakes), strict=True):
                        yield pair, test, knot, stake, None, None
                elif isinstance(bet, PredictiveBet):
                    for up_to, guess in zip((*bet.breaks, math.inf), bet.guesses, strict=True):
                        yield pair, test, None, None, up_to, guess

    return ["pair", "test", "knot", "stake", "up_to", "guess"], rows()


def _cells(spec: OutcomeSpec, outcome: Outcome) -> list[Any]:
    """An outcome as `record` would read it: its value, and for a time its event."""
    labels = spec.values or ("0", "1")
    if outcome.value is None:
        return [outcome.kind, None]
    if spec.type == "binary":
        return [labels[int(outcome.value)], None]
    return [outcome.value, None if outcome.event is None else labels[outcome.event]]


def _outcomes(state: State) -> Table:
    spec = state.protocol.outcome
    header = [state.protocol.id, spec.name, *filter(None, [spec.event])]
    return header, (
        [person, *_cells(spec, outcome)][: len(header)]
        for pair in _all_randomized(state)
        for person, outcome in zip(pair.members, pair.outcomes, strict=True)
        if outcome
    )


def _participants(state: State) -> Table:
    def rows() -> Iterator[Sequence[Any]]:
        for pair in _all_randomized(state):
            for person, outcome in zip(pair.members, pair.outcomes, strict=True):
                event = None if not outcome or outcome.event is None else int(outcome.event)
                cells = (outcome.kind, outcome.value) if outcome else ("awaited", None)
                yield person, pair.stage, pair.id, pair.arm_of(person), *cells, event

    return ["id", "stage", "pair", "arm", "outcome", "value", "event"], rows()


def _pool(state: State, pool: Pool) -> Table:
    columns = pool.people.columns.decode(pool.people.x)
    cells = zip(pool.people.ids, *columns.values(), strict=True)
    return [state.protocol.id, *columns], cells


def _corrections(state: State) -> Table:
    def text(outcome: Outcome) -> str:
        cells = _cells(state.protocol.outcome, outcome)
        return " ".join(spell(cell) for cell in cells if cell is not None)

    return ["time", "user", "id", "pair", "arm", "old", "new", "reason", "after_unblinding"], (
        [
            *(c.entry.time, c.entry.user, c.entry.event.person, c.pair, c.arm),
            *(text(c.entry.event.old), text(c.entry.event.new)),
            *(c.entry.event.reason, int(c.after_unblinding)),
        ]
        for c in state.corrections
    )


def _notes(state: State) -> Table:
    def rows() -> Iterator[Sequence[Any]]:
        for entry in state.logged(events.Noted):
            note = entry.event
            pair = state.pairs[state.held[note.person]]
            about = note.person, pair.id, pair.arm_of(note.person)
            yield entry.time, entry.user, *about, note.kind, int(note.serious), note.text

    return ["time", "user", "id", "pair", "arm", "kind", "serious", "text"], rows()


def _events(state: State) -> Table:
    def rows() -> Iterator[Sequence[Any]]:
        for e in state.entries:
            # Bets have a table of their own, and would overflow a spreadsheet's cell here.
            event = e.event
            if isinstance(event, events.Analyzed):
                event = events.Analyzed(event.pairs, (), (), event.decided_at, event.e_value)
            kind = events.KINDS[type(event)]
            yield e.number, e.time, e.user, e.stage, kind, events.encode(event), e.hash

    return ["number", "time", "user", "stage", "kind", "data", "hash"], rows()

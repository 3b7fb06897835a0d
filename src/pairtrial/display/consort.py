"""The flow of people through a trial, as a CONSORT diagram."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from markupsafe import Markup

from pairtrial.basics.text import counted
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.display.page import render
from pairtrial.outcomes.values import MISSING, WORST, Outcome
from pairtrial.trial.log.parts import PairRecord
from pairtrial.trial.log.state import State
from pairtrial.trial.views.blind import waiting

_WIDTH, _BOX, _LINE, _PADDING, _GAP = 720, 320, 17, 9, 26


class Box(NamedTuple):
    """A ``title``, over the reasons that add up to it."""

    title: str
    lines: Sequence[str] = ()

    @classmethod
    def of(cls, title: str, people: int, parts: Iterable[tuple[str, int]] = ()) -> "Box":
        return cls(_sized(title, people), [_sized(*part) for part in parts if part[1]])

    @property
    def height(self) -> int:
        return _LINE * (1 + len(self.lines)) + 2 * _PADDING


def _sized(label: str, people: int) -> str:
    return f"{label} (n = {people:,})"


def by_arm(state: State, analysis: AnalysisSet, people: int, moment: datetime) -> Markup:
    """The main trial, from the ``people`` who were screened or in the pool."""
    pairs, columns = state.randomized(), []
    for arm, name in enumerate(("treatment", "control")):
        entered = [(pair.arms[arm], pair.arms[1 - arm]) for pair in analysis.pairs]
        own = sum(not _has_value(mine) for mine, _ in entered)
        partner = sum(_has_value(mine) and not _has_value(other) for mine, other in entered)
        left_out = [
            ("Left out: no outcome", own),
            ("Left out: the partner has no outcome", partner),
            ("Not yet in the analysis", len(pairs) - len(entered)),
        ]
        members = [(pair, pair.members[pair.treated ^ arm]) for pair in pairs]
        columns.append(
            [
                Box.of(f"Allocated to {name}", len(pairs)),
                _followed(state, members),
                Box.of("Analyzed", len(entered) - own - partner, left_out),
            ]
        )
    return _drawn(*_before_the_coin(state, people, len(pairs), moment), columns)


def pooled(state: State, people: int, moment: datetime) -> Markup:
    """All stages, and both arms together."""
    members = [(pair, person) for pair in state.tossed for person in pair.members]
    boxes = _before_the_coin(state, people, len(state.tossed), moment)
    return _drawn(*boxes, [[_followed(state, members)]])


def _has_value(outcome: Outcome) -> bool:
    return outcome.value is not None or outcome == WORST


def _before_the_coin(
    state: State, people: int, pairs: int, moment: datetime
) -> tuple[Box, Box, Box]:
    stream, lost = state.method.stream, state.forfeited & state.retired.keys()
    later, proposed = 2 * (len(state.tossed) - pairs), 2 * len(state.open)
    parts = [
        ("Declined, or left before a coin", len(state.retired) - len(lost)),
        ("Allocation lost in a restore", len(lost)),
        ("Proposed, and not yet randomized", proposed),
        ("Randomized in a confirmation", later),
        ("Still waiting", len(waiting(state, moment))),
    ]
    rest = people - 2 * pairs - sum(count for _, count in parts)
    parts.insert(0, ("Their wait ran out" if stream else "Not chosen, or not yet", rest))
    if not stream and not state.places and not state.on_hold:
        parts[0] = "Not chosen", rest
    return (
        Box.of("Screened" if stream else "In the pool", people),
        Box.of("Not in the main trial" if later else "Not randomized", people - 2 * pairs, parts),
        Box(f"Randomized (n = {2 * pairs:,}, in {counted(pairs, 'pair')})"),
    )


def _followed(state: State, members: Sequence[tuple[PairRecord, str]]) -> Box:
    kinds: Counter[str] = Counter()
    for pair, person in members:
        if (outcome := pair.outcome_of(person)) is None:
            kinds["Awaited"] += 1
        elif outcome == MISSING:
            kinds["Missing: withdrew" if person in state.left else "Missing: other reasons"] += 1
    parts = sorted(kinds.items(), reverse=True)
    if "Missing: withdrew" not in kinds:
        parts = [(label.partition(":")[0], count) for label, count in parts]
    return Box.of("Primary outcome recorded", len(members) - kinds.total(), parts)


def _drawn(first: Box, aside: Box, randomized: Box, columns: list[list[Box]]) -> Markup:
    """Boxes as (left, top, height, box), and arrows as the corners of their paths."""
    middle, half = _WIDTH // 2, _BOX // 2
    top = 1 + first.height + _GAP // 2
    level, below = top + aside.height // 2, top + aside.height + _GAP // 2
    boxes = [
        (middle - half, 1, first.height, first),
        (_WIDTH - _BOX - 1, top, aside.height, aside),
        (middle - half, below, randomized.height, randomized),
    ]
    arrows = [
        [(middle, 1 + first.height), (middle, below)],
        [(middle, level), (_WIDTH - _BOX - 1, level)],
    ]
    centers = [middle] if len(columns) == 1 else [half + 1, _WIDTH - half - 1]
    bottom, starts = below + randomized.height, [middle] * len(columns)
    for row in zip(*columns, strict=True):
        top, height = bottom + _GAP, max(box.height for box in row)
        for start, center, box in zip(starts, centers, row, strict=True):
            turn = bottom + _GAP // 3
            arrows.append([(start, bottom), (start, turn), (center, turn), (center, top)])
            boxes.append((center - half, top, height, box))
        bottom, starts = top + height, centers
    sizes = {"width": _WIDTH, "box_width": _BOX, "line": _LINE, "padding": _PADDING}
    return render("consort.svg", boxes=boxes, arrows=arrows, height=bottom + 1, **sizes)

"""Tables of an analysis set's people: the arms at baseline and in outcome, and the pool."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pairtrial.basics.arrays import Floats, Ints
from pairtrial.data.people import People, as_numbers
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.enrolled import Enrolled
from pairtrial.display.formatting import ABSENT, number, percent
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import AWAITED, MISSING, WORST, Arms, Outcome

_MOST_LEVELS = 10


class _Measure(NamedTuple):
    """One row's quantity in each group: numbers with NaN for blanks, or 0 and 1 for a share."""

    label: str
    groups: list[Floats]
    share: bool

    def summaries(self) -> list[str]:
        cells = []
        for group in self.groups:
            known = group[~np.isnan(group)]
            if not len(known):
                cells.append(ABSENT)
            elif self.share:
                cells.append(count_and_share(int(known.sum()), len(known)))
            else:
                cells.append(mean_and_spread(known))
        return cells


def count_and_share(some: int, of: int) -> str:
    return f"{some:,} ({percent(some / of if of else None)})"


def mean_and_spread(values: Floats) -> str:
    """Both to the same decimal place, the one that gives the spread two or three digits."""
    mean, spread = float(values.mean()), float(values.std(ddof=1)) if np.ptp(values) else 0.0
    if not 1e-4 < spread < 1e9:
        return f"{number(mean, 6)} ({number(spread if len(values) > 1 else None)})"
    places = max(1 - math.floor(math.log10(spread / 2)), 0)
    return f"{round(mean, places) + 0.0:,.{places}f} ({spread:,.{places}f})".replace("-", "−")


def summary_of(
    spec: OutcomeSpec, outcomes: list[Outcome], *, with_worst: bool = False, more: int = 0
) -> dict[str, str]:
    """One arm's outcomes, under the headings of their type. Shares count so many ``more``."""
    size, cells = len(outcomes) + more, {}
    for label, found in spec.summarize(outcomes).items():
        if isinstance(found, int):
            cells[label] = count_and_share(found, size)
        else:
            cells[label] = mean_and_spread(found) if len(found) else ABSENT
    if with_worst or WORST in outcomes:
        cells["Recorded as the worst outcome"] = count_and_share(outcomes.count(WORST), size)
    return cells


def outcomes_by_arm(analysis: AnalysisSet) -> Grid:
    """Each arm's result in the complete pairs."""
    complete = [pair.arms for pair in analysis.pairs if pair.result]
    size, columns = len(complete), []
    for arm, sign in enumerate((1, -1)):
        outcomes = [arms[arm] for arms in complete]
        cells = {"People in complete pairs": f"{size:,}"}
        worst = any(WORST in arms for arms in complete)
        cells |= summary_of(analysis.method.outcome, outcomes, with_worst=worst)
        wins = sum(sign * difference > 0 for difference in analysis.differences)
        cells["Did better than their partner"] = count_and_share(wins, size)
        columns.append(cells)
    rows = [[label, columns[0][label], columns[1][label]] for label in columns[0]]
    return Grid(["", "Treated", "Control"], rows if complete else [])


def in_everyone(outcomes: Sequence[tuple[str, OutcomeSpec, Sequence[Arms]]]) -> Grid:
    """All that is recorded, under each title, so that no awaited pair hides a later one's event."""
    rows = []
    for title, spec, pairs in outcomes:
        columns, spec = [], spec.model_copy(update={"name": title})
        for arm in zip(*pairs, strict=True):
            known = [each for each in arm if each not in (MISSING, AWAITED)]
            # Events are recorded first, so whoever is awaited is still at risk.
            at_risk = arm.count(AWAITED) if spec.censored else 0
            cells = {"People with a value": f"{len(known):,}"}
            cells |= summary_of(spec, known, more=at_risk)
            counts = {"missing": arm.count(MISSING), "awaited": arm.count(AWAITED)}
            columns.append(cells | {name: f"{count:,}" for name, count in counts.items() if count})
        for label in dict.fromkeys(label for cells in columns for label in cells):
            own = label.startswith((f"{title}:", f"{title} as"))
            named = label if own else f"{title}: {label[0].lower()}{label[1:]}"
            rows.append([named, *(cells.get(label, "0") for cells in columns)])
    return Grid(["", "Treated", "Control"], rows)


def baseline_table(enrolled: Enrolled) -> Grid:
    """Each covariate and described column, by arm."""
    rows = []
    for measure in _measures(enrolled.pool, [*enrolled.rows.T, slice(None)]):
        first, second, everyone = measure.groups
        gaps = np.abs(first - second)
        gaps = gaps[~np.isnan(gaps)]
        gap = float(gaps.mean()) if len(gaps) else None
        within = percent(gap) if measure.share else number(gap, 2)
        rows.append(
            [measure.label, *measure.summaries()[:2], _apart(first, second, everyone), within]
        )
    arms = [_sized(arm, len(enrolled.rows)) for arm in ("Treated", "Control")]
    return Grid(["", *arms, "Standardized difference", "Gap within pairs"], rows)


def pooled_baseline(pool: People, people: Ints) -> Grid:
    """The same for these rows of the pool, taken together."""
    rows = [[each.label, *each.summaries()] for each in _measures(pool, [np.sort(people)])]
    return Grid(["", _sized("Everyone randomized", len(people))], rows if len(people) else [])


def enrollment_table(enrolled: Enrolled) -> Grid:
    """The enrolled beside those passed over, and the earlier pairs beside the later ones."""
    pool, others, rows = enrolled.pool, enrolled.others, []
    halves = [part.ravel() for part in np.array_split(enrolled.rows, 2)]
    for measure in _measures(pool, [enrolled.rows.ravel(), others, *halves, slice(None)]):
        cells, (chosen, rest, *_, everyone) = measure.summaries(), measure.groups
        rows.append([measure.label, *cells[:2], _apart(chosen, rest, everyone), *cells[2:4]])
    sizes = [_sized("Enrolled", enrolled.rows.size), _sized("Passed over", len(others))]
    return Grid(["", *sizes, "Standardized difference", "First half", "Second half"], rows)


def _sized(label: str, people: int) -> str:
    return f"{label} (n\xa0=\xa0{people:,})"


def _apart(first: Floats, second: Floats, pool: Floats) -> str:
    """The difference of means, in the pool's standard deviations."""
    if np.isnan(first).all() or np.isnan(second).all() or not np.nanstd(pool) > 0:
        return ABSENT
    gap = float((np.nanmean(first) - np.nanmean(second)) / np.nanstd(pool))
    return f"{round(gap, 2) + 0.0:.2f}".replace("-", "−")


def _in_order(label: str) -> tuple[bool, float, str]:
    """Numbers by their size, then words, and a blank last."""
    return not label, float(np.nan_to_num(as_numbers([label])[0], nan=math.inf)), label


def _is_a_measurement(texts: Sequence[str]) -> bool:
    """Whether a described column is best told by its mean. A few numbers are taken for codes."""
    numbers = as_numbers(distinct := list(set(texts)))
    return int(np.isfinite(numbers).sum()) > max(_MOST_LEVELS, len(distinct) / 2)


def _measures(people: People, parts: Sequence[Ints | slice]) -> Iterator[_Measure]:
    """Each row of a table, for each of these parts of the people."""
    measured = [name for name, texts in people.described.items() if _is_a_measurement(texts)]
    people = people.with_described(measured)
    columns, pool, groups = people.columns, people.x, [people.x[part] for part in parts]
    for j, name in enumerate(columns.numeric):
        yield _Measure(name, [group[:, j] for group in groups], share=False)
        if np.isnan(pool[:, j]).any():
            label = f"{name}: {'blank, or not a number' if name in measured else 'blank'}"
            yield _Measure(label, [1.0 * np.isnan(g[:, j]) for g in groups], share=True)
    both = zip(columns.categorical, columns.levels, strict=True)
    for j, (name, levels) in enumerate(both, start=len(columns.numeric)):
        counts = np.bincount(pool[:, j].astype(np.int64), minlength=len(levels))
        common = np.argsort(-counts, kind="stable")[:_MOST_LEVELS]
        shown = sorted(common, key=lambda code: _in_order(levels[code]))
        # Of two labels, one row says it all.
        for code in shown[1:] if len(shown) == 2 else shown:
            label = f"{name}: {levels[code] or 'blank'}"
            yield _Measure(label, [1.0 * (group[:, j] == code) for group in groups], share=True)
        if len(levels) > len(common):
            label = f"{name}: all other labels"
            others = [np.isin(g[:, j], common, invert=True).astype(float) for g in groups]
            yield _Measure(label, others, share=True)

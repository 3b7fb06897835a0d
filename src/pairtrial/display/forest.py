"""The forest plot of the named subgroups."""

import math
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from pairtrial.basics.arrays import Floats
from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.evidence.average import Average
from pairtrial.display.formatting import confidence, number
from pairtrial.display.page import BLUE, GRAY, INK, figure_to_svg, new_figure, short
from pairtrial.display.sentences import average_estimate, average_interval, average_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# No interval may stretch the axis beyond so many times the reach of the usual one.
_WIDEST = 3
# The ticks of a ratio's axis, from a narrow one to a wide one.
_RATIOS = (
    (0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 1.75, 2),
    (0.15, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4, 6),
    (0.02, 0.05, 0.1, 0.25, 0.5, 1, 2, 4, 10, 20, 50),
    (0.0001, 0.001, 0.01, 0.1, 1, 10, 100, 1000, 10_000),
)


class _Row(NamedTuple):
    """``depth`` is its distance from the top, in lines."""

    depth: float
    label: str
    people: int
    average: Average
    color: str


def forest_plot(analysis: AnalysisSet) -> Markup:
    whole = analysis.average
    rows = [_Row(1.0, "Everyone enrolled", 2 * whole.pairs, whole, INK)]
    for each in analysis.subgroups:
        lines, people = textwrap.wrap(short(each.name, 70), 24), each.treated + each.controls
        room = 0.35 * (len(lines) - 1)
        depth, rest = rows[-1].depth + 1.5 + room, 2 * whole.pairs - people
        rows.append(_Row(depth, "\n".join(lines), people, each.average, BLUE))
        rows.append(_Row(depth + 1 + room, "the others", rest, each.others, GRAY))
    with new_figure(height=0.8 + 0.21 * rows[-1].depth) as figure:
        names, axes, figures = figure.subplots(1, 3, sharey=True, width_ratios=(32, 40, 28))
        axes.set(ylim=(rows[-1].depth + 0.7, -0.4), yticks=[])
        axes.spines["left"].set_visible(False)
        _draw(axes, rows, whole)
        _write(names, figures, rows, whole)
        return figure_to_svg(figure, "The effect in each named subgroup, and in the others")


def _draw(axes: "Axes", rows: list[_Row], whole: Average) -> None:
    """A ratio is drawn by its logarithm, and labeled as a ratio."""
    sign = whole._ratio_sign or 1.0
    found = [(row.average.estimate, row.average.lower, row.average.upper) for row in rows]
    values = sign * np.array(found, dtype=float)
    low, high = _window(values)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.axvline(values[0, 0], color=GRAY, linewidth=0.8, linestyle=":")
    for row, (estimate, *ends) in zip(rows, values, strict=True):
        axes.plot(np.clip(ends, low, high), [row.depth] * 2, color=row.color, linewidth=1.3)
        for end in (end for end in ends if end < low or end > high):
            edge, arrow = (low, "<") if end < low else (high, ">")
            axes.plot(edge, row.depth, arrow, color=row.color, markersize=4, clip_on=False)
        size = 3 + 4 * math.sqrt(row.people / rows[0].people)
        axes.plot(estimate, row.depth, "D" if row is rows[0] else "s", color=row.color, ms=size)
    if claims.is_ratio(whole):
        ratios = _RATIOS[sum(high - low > span for span in (0.8, 2, 4.5))]
        axes.set_xticks(np.log(ratios), [number(ratio) for ratio in ratios])
    axes.set_xlim(low, high)
    left, right = ("control", "treatment")[:: int(sign)]
    # The blank label keeps a line free, for words that start at "no effect" wherever that lies.
    axes.set_xlabel(" ")
    for words, side, step in ((f"← favors {left}", "right", -5), (f"favors {right} →", "left", 5)):
        place: dict[str, Any] = {
            "xycoords": ("data", "axes fraction"),
            "textcoords": "offset points",
        }
        axes.annotate(words, (0, 0), (step, -27), ha=side, fontsize=8.5, in_layout=False, **place)


def _window(values: Floats) -> tuple[float, float]:
    estimates, reaches = values[:, :1], np.abs(values[:, 1:] - values[:, :1])
    usual = np.median(reaches[np.isfinite(reaches)]) if np.isfinite(reaches).any() else 0.0
    near = values.clip(estimates - _WIDEST * usual, estimates + _WIDEST * usual)
    shown = np.r_[0, near[np.isfinite(near)]]
    margin = 0.06 * float(np.ptp(shown)) or 1.0
    return float(shown.min()) - margin, float(shown.max()) + margin


def _write(names: "Axes", figures: "Axes", rows: list[_Row], whole: Average) -> None:
    lines = [(0.0, "", "People", f"{average_name(whole)} ({confidence(1 - whole.level)})", INK)]
    for row in rows:
        said = average_estimate(row.average)
        if row.average.lower is not None:
            said += f" ({average_interval(row.average)})"
        lines.append((row.depth, row.label, f"{row.people:,}", said, row.color))
    for depth, label, people, said, color in lines:
        weight = "normal" if depth else "bold"
        names.text(0.06 * (color == GRAY), depth, label, va="center", fontsize=8.5)
        names.text(1, depth, people, ha="right", va="center", fontsize=8.5, weight=weight)
        figures.text(1, depth, said, ha="right", va="center", fontsize=8.5, weight=weight)
    figures.text(1, rows[-1].depth + 1.4, "nominal in subgroups", ha="right", color=GRAY, size=8)
    for axes in (names, figures):
        axes.set_axis_off()

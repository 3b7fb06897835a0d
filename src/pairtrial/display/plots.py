"""Pictures of the evidence and the effect, pair by pair."""

import math
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.secondary import SecondarySet
from pairtrial.design.evidence.intervals import EffectPath
from pairtrial.display.formatting import confidence, number
from pairtrial.display.page import BLUE, GRAY, GREEN, INK, ORANGE, figure_to_svg, new_figure, short
from pairtrial.display.sentences import average_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The average is worked out afresh at each point of its plot.
_MOST_LOOKS = 40
_RATIOS = (0.125, 0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 3, 4, 8)


def evidence_plot(analysis: AnalysisSet) -> Markup:
    with new_figure(height=2.8) as figure:
        draw_evidence(figure.subplots(), analysis)
        figure.legend(loc="outside upper right", ncols=5)
        return figure_to_svg(figure, "The e-value after each pair, against its threshold")


def draw_evidence(axes: "Axes", analysis: AnalysisSet) -> None:
    """Wealth against its threshold."""
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    # Powers of ten are drawn on a plain axis, since wealth itself can overflow.
    path = np.r_[0, analysis.course.wealth.log_path] / math.log(10)
    threshold = -math.log10(analysis.method.alpha)
    axes.axhline(0, color=GRAY, linewidth=0.7)
    label = f"threshold, 1/α = {number(1 / analysis.method.alpha)}"
    axes.axhline(threshold, color=ORANGE, linestyle="--", linewidth=1.2, label=label)
    if analysis.corrected:
        before = np.r_[0, analysis.course.first.log_path] / math.log(10)
        axes.plot(before, color=GRAY, linewidth=1.1, label="before corrections")
    if (wealth := analysis.course.wealth).apart and (analysis.missing or analysis.lost_early):
        greater = np.r_[0, wealth.parts.max(axis=0)] / math.log(10)
        axes.plot(greater, color=BLUE, alpha=0.35, linewidth=1.1, label="the other wealth")
    axes.plot(path, color=BLUE, marker="." if len(path) <= 40 else "", label="e-value")
    if (at := analysis.course.rejected_at) is not None:
        axes.axvline(at, color=GREEN, linewidth=1.1, label=f"rejection, pair {at:,}")
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, -1.05), max(high, threshold + 0.3))
    axes.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.yaxis.set_major_formatter(FuncFormatter(_power_of_ten))
    axes.set_ylabel("E-value (log scale)")
    _pair_axis(axes, len(analysis.pairs), "Pairs, in order of randomization")


def average_plot(analysis: AnalysisSet) -> Markup:
    with new_figure(height=2.8) as figure:
        _draw_average(figure.subplots(), analysis)
        figure.legend(loc="outside upper right", ncols=3)
        return figure_to_svg(figure, "The average effect and its interval as the pairs came in")


def _draw_average(axes: "Axes", analysis: AnalysisSet) -> None:
    from matplotlib.ticker import FuncFormatter, NullLocator

    last, total = analysis.average, len(analysis.pairs)
    counts = np.unique(np.linspace(1, total, min(total, _MOST_LOOKS)).round().astype(int))
    looks = [analysis.averaging.after(count).average(analysis.method.alpha) for count in counts]
    # Before a first worst outcome, the average was on another scale.
    rows = [(a.estimate, a.lower, a.upper) if a.scale == last.scale else (None,) * 3 for a in looks]
    values = np.array(rows, dtype=float).T * (last._ratio_sign or 1.0)
    window = np.array(_window(EffectPath(*values[:, len(counts) // 8 :]), 0.0))
    values = values.clip(*(window + np.ptp(window) * np.array([-1, 1])))
    if ratio := claims.is_ratio(last):
        values, window = np.exp(values.clip(-50, 50)), np.exp(window.clip(-50, 50))
        axes.set_yscale("log", base=2)
        if window[1] < 8 * window[0]:
            axes.set_yticks(_RATIOS)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: number(float(value))))
        axes.yaxis.set_minor_locator(NullLocator())
    axes.axhline(float(ratio), color=INK, linewidth=0.8)
    gamma = analysis.method.outcome.gamma
    if analysis.has_gamma and last.scale in ("difference", "risk difference"):
        axes.axhline(gamma, color=ORANGE, linestyle="--", linewidth=1.2, label=f"γ = {gamma:g}")
        window[1] = max(window[1], 1.1 * gamma)
    axes.plot(counts, values[0], color=BLUE, marker="." if total <= 40 else "", label="estimate")
    if last.lower is not None:
        label = f"{confidence(1 - last.level)} interval"
        axes.fill_between(counts, *values[1:], color=BLUE, alpha=0.16, linewidth=0, label=label)
        axes.vlines(total, *values[1:, -1], color=BLUE)
    axes.set_ylim(*window)
    axes.set_ylabel(average_name(last))
    _pair_axis(axes, total, "Pairs, in order of randomization")


def draw_effect(axes: "Axes", analysis: AnalysisSet) -> None:
    """The estimate and its interval after each complete pair."""
    path, method = analysis.path, analysis.method
    pairs = np.arange(1, len(path.estimate) + 1)
    axes.axhline(0, color=INK, linewidth=0.8)
    gamma = method.outcome.gamma if analysis.has_gamma else 0.0
    if gamma:
        axes.axhline(gamma, color=ORANGE, linestyle="--", linewidth=1.2, label=f"γ = {gamma:g}")
    marker = "." if len(pairs) <= 40 else ""
    axes.plot(pairs, path.estimate, color=BLUE, marker=marker, label="estimate")
    if np.isfinite(path.lower).any():
        label = f"{confidence(method.alpha)} interval ({analysis.effect.method})"
        axes.fill_between(
            pairs, path.lower, path.upper, color=BLUE, alpha=0.16, linewidth=0, label=label
        )
        axes.vlines(pairs[-1], path.lower[-1], path.upper[-1], color=BLUE)
    axes.set_ylim(_window(path, gamma))
    axes.set_ylabel(short(method.outcome.effect_label, 42), fontsize=8, parse_math=False)
    _pair_axis(axes, len(pairs), "Pairs" if analysis.sample.weighted else "Complete pairs")


def survival_plot(analysis: AnalysisSet, of: SecondarySet | None = None) -> Markup | None:
    """Each arm's Kaplan-Meier curve, if the primary outcome, or this secondary one, has one."""
    spec = of.spec if of else analysis.method.outcome
    pairs = of.pairs if of else [pair.arms for pair in analysis.pairs]
    curves = [spec.curve([pair[arm] for pair in pairs]) for arm in (0, 1)]
    if not any(curves):
        return None
    with new_figure(height=2.8) as figure:
        axes = figure.subplots()
        for curve, name, color in zip(curves, ("treated", "control"), (BLUE, ORANGE), strict=True):
            if curve:
                axes.step(*curve, where="post", color=color, label=name)
        axes.set(xlim=(0, spec.horizon), ylim=(0, 1.02), xlabel=short(spec.name, 60))
        axes.set_ylabel("Share without the event")
        figure.legend(loc="outside upper right", ncols=2)
        return figure_to_svg(figure, "The Kaplan-Meier curve of each arm")


def _window(path: EffectPath, gamma: float) -> tuple[float, float]:
    """The first few pairs swing widely, and would flatten the rest."""
    start = len(path.estimate) // 6
    values = np.r_[0, gamma, path.estimate[start:], path.lower[start:], path.upper[start:]]
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    if low == high:
        high += 1
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def _pair_axis(axes: "Axes", pairs: int, label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set_xlim(0, max(pairs, 5) * 1.02)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel(label)


def _power_of_ten(exponent: float, _position: object) -> str:
    return number(10.0**exponent) if -4 < exponent < 6 else f"1e{exponent:.0f}"

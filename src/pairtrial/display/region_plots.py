"""Pictures of the region, and of each covariate's part in it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from markupsafe import Markup

from pairtrial.basics.arrays import Floats, Ints
from pairtrial.design.analysis.enrolled import RegionMap
from pairtrial.display.formatting import percent
from pairtrial.display.page import BLUE, GRAY, ORANGE, PALE, SKY, figure_to_svg, new_figure, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

MOST_PANELS = 12
_MOST_POINTS = 900
_MOST_LEVELS = 7
_BINS = 12


@dataclass(frozen=True, eq=False)
class Profile:
    """The pool cut into groups by one covariate, and the region's hold on each group.

    ``levels`` are the codes shown for a category, and ``None`` for a number. ``part`` is the
    share of the variance in people's probabilities that the groups account for, beyond chance.
    """

    column: int
    name: str
    levels: Ints | None
    labels: list[str]
    positions: Floats
    probability: Floats
    in_region: Floats
    part: float


def profiles(found: RegionMap) -> list[Profile]:
    """One profile for each covariate that has values, the most telling first."""
    known = [j for j in range(found.x.shape[1]) if not np.isnan(found.x[:, j]).all()]
    return sorted((_profile(found, j) for j in known), key=lambda profile: -profile.part)


def _profile(found: RegionMap, j: int) -> Profile:
    columns, values = found.columns, found.x[:, j]
    known = ~np.isnan(values)
    levels, labels = None, []
    if j < len(columns.numeric):
        edges = np.unique(values[known])
        if len(edges) > _BINS:
            edges = np.unique(np.quantile(values[known], np.arange(_BINS) / _BINS, method="lower"))
        groups = np.searchsorted(edges, values[known], side="right") - 1
        positions = np.array([np.median(values[known][groups == g]) for g in range(len(edges))])
    else:
        names = [*columns.levels[j - len(columns.numeric)], "(new)"]
        codes, counts = np.unique(values.astype(np.int64), return_counts=True)
        common = codes[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]
        levels = np.array(sorted(common, key=lambda code: names[code]))
        labels = [short(names[code] or "(blank)", 12) for code in levels]
        if len(codes) > len(levels):
            labels.append("(other)")
        groups = _level_positions(values, levels)
        positions = np.arange(float(len(labels)))
    probability = np.asarray(found.region.probability)[known]
    sizes = np.bincount(groups)
    means = np.bincount(groups, probability) / sizes
    shares = np.bincount(groups, np.asarray(found.region.in_region)[known]) / sizes
    part, spare = 0.0, len(probability) - len(sizes)
    if spare > 0 and np.ptp(probability) > 1e-9:
        within = float(np.sum((probability - means[groups]) ** 2)) / spare
        part = max(1 - within / float(probability.var(ddof=1)), 0) * float(known.mean())
    return Profile(j, columns.names[j], levels, labels, positions, means, shares, part)


def _level_positions(codes: Floats, levels: Ints) -> Ints:
    matches = codes[:, None] == levels
    return np.where(matches.any(axis=1), matches.argmax(axis=1), len(levels))


def region_plot(found: RegionMap, leading: list[Profile]) -> Markup:
    """The pool over its two most telling covariates, beside those who were enrolled."""
    with new_figure(height=3.5) as figure:
        left, right = figure.subplots(1, 2, sharex=True, sharey=True)
        place, points = draw_region(left, found, leading)
        right.scatter(points[0], points[1], s=9, color=PALE, linewidths=0)
        enrolled = place(found.enrolled[_thinned(len(found.enrolled))])
        right.scatter(enrolled[0], enrolled[1], s=15, color=ORANGE, linewidths=0, alpha=0.8)
        right.set_title("Who was enrolled")
        right.grid(False)
        _label(right.xaxis, leading[0])
        names = " and ".join(profile.name for profile in leading[:2])
        return figure_to_svg(figure, f"The region, and those enrolled, by {names}")


def draw_region(
    axes: "Axes", found: RegionMap, leading: list[Profile]
) -> tuple[Callable[[Floats], Floats], Floats]:
    """The pool, by its probability. Returns how people are placed, and where the pool was."""
    from matplotlib.colors import LinearSegmentedColormap

    pool, rng = _thinned(len(found.x)), np.random.default_rng(0)
    probability, inside = found.region.probability[pool], found.region.in_region[pool]

    def place(x: Floats) -> Floats:
        coordinates = [_coordinates(profile, x, rng) for profile in leading[:2]]
        return np.array([*coordinates, rng.random(len(x))][:2])

    across, up = points = place(found.x[pool])
    order = np.flatnonzero(inside)[np.argsort(probability[inside], kind="stable")]
    if not inside.all():
        axes.scatter(
            across[~inside], up[~inside], s=11, marker="x", color="#b4bcc7", linewidths=0.7
        )
    colors = LinearSegmentedColormap.from_list("", ["#b9dcf2", SKY, BLUE, "#0b2545"], 16)
    dots = axes.scatter(
        across[order],
        up[order],
        c=probability[order],
        cmap=colors,
        vmin=0,
        vmax=1,
        s=15,
        linewidths=0,
    )
    axes.set_title("Probability of responding")
    axes.figure.colorbar(dots, ax=axes, pad=0.02, aspect=30, ticks=[0, 0.5, 1])
    axes.grid(False)
    _label(axes.xaxis, leading[0])
    if len(leading) > 1:
        _label(axes.yaxis, leading[1])
    else:
        axes.set_yticks([])
    return place, points


def parts_plot(leading: list[Profile]) -> Markup:
    """A small panel for each covariate: the probability and the share in the region along it."""
    from matplotlib.ticker import PercentFormatter

    shown = leading[:MOST_PANELS]
    across = len(shown) if len(shown) <= 3 else 2 if len(shown) == 4 else 3
    down = -(-len(shown) // across)
    with new_figure(height=0.5 + 1.45 * down + 0.3 * (down == 1)) as figure:
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, profile in zip(grid, shown, strict=False):
            _panel(axes, profile)
        for axes in grid[len(shown) :]:
            axes.remove()
        grid[0].set_ylim(-0.06, 1.06)
        grid[0].set_yticks([0, 0.5, 1])
        grid[0].yaxis.set_major_formatter(PercentFormatter(1))
        labels = ["share in the region", "mean probability of responding"]
        figure.legend(grid[0].lines, labels, loc="outside upper right", ncols=2)
        return figure_to_svg(figure, "The region along each covariate")


def _panel(axes: "Axes", profile: Profile) -> None:
    line = "-" if profile.levels is None else ""
    at = profile.positions
    axes.plot(at, profile.in_region, color=GRAY, ls=line, lw=1, marker="s", ms=5.5, mfc="white")
    axes.plot(at, profile.probability, color=BLUE, ls=line, marker="o", ms=3.5)
    axes.set_title(f"{short(profile.name, 22)}  ({percent(profile.part)})", fontsize=9)
    axes.tick_params(labelsize=8)
    if profile.levels is None:
        axes.locator_params(axis="x", nbins=4)
    else:
        _level_ticks(axes.xaxis, profile)
        axes.set_xlim(-0.5, len(at) - 0.5)


def _thinned(size: int) -> Ints:
    return np.linspace(0, size - 1, min(size, _MOST_POINTS)).astype(np.int64)


def _coordinates(profile: Profile, x: Floats, rng: np.random.Generator) -> Floats:
    """Labels, and numbers with few values, are jittered so that people do not hide each other."""
    values = x[:, profile.column]
    jitter = rng.uniform(-0.3, 0.3, len(x))
    if profile.levels is not None:
        return _level_positions(values, profile.levels) + jitter
    if 1 < len(profile.positions) < _BINS / 2:
        return values + jitter * float(np.diff(profile.positions).min())
    return values


def _label(axis: "Axis", profile: Profile) -> None:
    axis.set_label_text(short(profile.name, 36), parse_math=False)
    if profile.levels is not None:
        _level_ticks(axis, profile)


def _level_ticks(axis: "Axis", profile: Profile) -> None:
    crowded = axis is axis.axes.xaxis and len(profile.labels) * max(map(len, profile.labels)) > 26
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(profile.positions, profile.labels, minor=False, parse_math=False, **slant)

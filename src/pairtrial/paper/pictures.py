"""The reproduction's plots."""

from collections.abc import Mapping

import numpy as np
from markupsafe import Markup

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.display.page import GRAY, INK, ORANGE, PALETTE, figure_to_svg, new_figure
from pairtrial.paper.designs import Designs
from pairtrial.paper.experiments import ACTIVE, CONVENTIONAL, DEFAULT
from pairtrial.paper.tables import Table
from pairtrial.planning.run import run_trial
from pairtrial.planning.scenarios import paper_scenario

SHOWN_FROM, SHOWN_TO = 50, 250
_MOST_LINES = 8


def enrolled(seed: int) -> dict[str, Floats]:
    """The anchors of each design's first run, without the initial pairs, as in the paper."""
    source = paper_scenario()
    designs, x = Designs(source, 1, SHOWN_TO), source.world(Seeds(seed).rng("world")).partners.x
    chosen = {
        CONVENTIONAL: designs.passive(),
        ACTIVE: designs.committee(),
        DEFAULT: designs.default(),
    }
    anchors = {}
    for name, series in chosen.items():
        # The default design has no initial pairs, and stops before the others have begun.
        stop, start = ("efficacy", 0) if name == DEFAULT else ("budget", SHOWN_FROM)
        run = run_trial(source, series.protocol.replace(stop=stop), seed, 0)
        anchors[name] = x[[anchor for anchor, _ in run.members[start:]]]
    return anchors


def responds(x: Floats) -> Floats:
    """1 for a responder of the synthetic model, else 0."""
    return np.asarray(paper_scenario().effect({"x1": x[:, 0], "x2": x[:, 1]}), dtype=float)


def plot_enrolled(anchors: Mapping[str, Floats]) -> Markup:
    with new_figure(7.2, 2.9) as figure:
        panels = figure.subplots(1, len(anchors), sharey=True)
        for axes, (name, x) in zip(panels, anchors.items(), strict=True):
            axes.fill([0, 0.5, 0], [0.5, 1, 1], color=ORANGE, alpha=0.12, linewidth=0)
            colors = np.where(responds(x), ORANGE, GRAY).tolist()
            axes.scatter(*x.T, s=7, c=colors, linewidths=0)
            axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="x1", aspect=1, xticks=[0, 0.5, 1])
            axes.set(title=f"{name}\n{responds(x).mean():.0%} of {len(x)}", yticks=[0, 0.5, 1])
        panels[0].set_ylabel("x2")
        return figure_to_svg(figure, "The anchors that each design enrolled, and the target region")


def plot_table(table: Table) -> Markup | None:
    """Each row as a line with two standard errors, and the paper's values dashed."""
    if len(table.rows) > _MOST_LINES:
        return None
    colors = iter([*PALETTE, GRAY, "#7a4a21"])
    with new_figure(7.2, 2.7) as figure:
        axes = figure.subplots()
        for row in table.rows:
            color = INK if row.design == DEFAULT else next(colors)
            means = np.array([value.mean if value else np.nan for value in row.values])
            errors = np.array([2 * (value.se or 0) if value else 0 for value in row.values])
            axes.plot(table.columns, means, "o-", color=color, markersize=3, label=row.design)
            share = table.measure not in ("stopping time", "ratio")
            band = np.clip([means - errors, means + errors], 0, 1 if share else None)
            axes.fill_between(table.columns, band[0], band[1], color=color, alpha=0.12, linewidth=0)
            if row.paper:
                axes.plot(table.columns, row.paper, "--", color=color, linewidth=1.1)
        if any(row.paper for row in table.rows):
            axes.plot([], [], "--", color=GRAY, linewidth=1.1, label="as the paper prints it")
        if table.measure == "type I error":
            axes.axhline(0.05, color=ORANGE, linestyle=":", label="α")
        axes.set(xlabel=table.by, ylabel=table.measure, xticks=table.columns)
        figure.legend(loc="outside right upper")
        return figure_to_svg(figure, f"{table.title}: the table below, as lines")

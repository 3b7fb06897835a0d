"""Draws the README's picture: the first run of seed 0 on `paper`, under two enrollment rules."""

from pathlib import Path

import numpy as np

from pairtrial.basics.seeds import Seeds
from pairtrial.display.page import BLUE, GRAY, ORANGE, new_figure
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.scenarios import SCENARIOS


def main():
    scenario = SCENARIOS["paper"]
    with new_figure(9, 3.1) as figure:
        *maps, evidence = figure.subplots(1, 3, width_ratios=[1, 1, 1.5])
        for axes, name, color in zip(maps, ("random", "adaptive"), (ORANGE, BLUE), strict=True):
            seeds = Seeds(0)
            world = scenario.world(seeds.rng("world"))
            run = SimulatedTrial(world, scenario.protocol(design={"enrollment": name}), seeds).run()
            axes.fill([0, 0, 0.5], [0.5, 1, 1], color="#dcefe6")
            axes.text(0.03, 1.02, "responders", color="#1b8a6b")
            axes.scatter(*world.partners.x[[a for a, _ in run.members]].T, s=16, color=color)
            axes.set(xlim=(0, 1), ylim=(0, 1.1), xticks=[], yticks=[], xlabel="x1", ylabel="x2")
            axes.set_title(f"{name.capitalize()} enrollment: {run.pairs} pairs")
            evidence.plot(np.exp([0, *run.log_wealth]), color=color, label=name)
        evidence.axhline(20, color=GRAY, ls="--", lw=1)
        evidence.set(yscale="log", xlabel="Pairs", title="The e-value, which rejects at 20")
        evidence.yaxis.set_major_formatter("{x:g}")
        evidence.yaxis.set_minor_formatter("")
        evidence.legend(loc="lower right")
        figure.savefig(Path(__file__).parents[1] / "docs/images/overview.png", dpi=110)


if __name__ == "__main__":
    main()

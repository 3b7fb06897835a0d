"""Which trials a plan simulates. Runs are spent where they can change the answer.

One run serves every budget and every rule for missing pairs. The first runs go to all the designs,
and show how far the budgets must reach. The rest go to the beliefs that the trial is sized for.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from pairtrial.basics.cautions import caution
from pairtrial.basics.seeds import Seeds
from pairtrial.design.method import Method
from pairtrial.planning import fixed
from pairtrial.planning.beliefs import PlantedPool
from pairtrial.planning.characteristics import Closeup
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.parallel import Interrupted, Progress, run_many
from pairtrial.planning.records import Ending
from pairtrial.planning.run import SimulatedTrial
from pairtrial.planning.sizing import PLAIN, ROUNDS, Curve, Design, budgets_in
from pairtrial.protocol import Protocol

# Recall and precision vary little from run to run, and a region takes long to draw.
_SCORED_RUNS = 30

Variant = tuple[Design, int]


class Effort(NamedTuple):
    """The runs for the beliefs given, for what is only set ``beside`` them, and for a ``check`` on
    a rate that the randomization already bounds."""

    full: int
    beside: int
    check: int

    @classmethod
    def of(cls, runs: int) -> "Effort":
        beside, check = max(3 * math.sqrt(runs), runs / 5), 1.5 * math.sqrt(runs)
        return cls(runs, min(math.ceil(beside), runs), min(math.ceil(check), runs))


@dataclass(frozen=True)
class Setting:
    """What all of a plan's trials have in common."""

    seed: int
    effort: Effort
    conditions: Conditions
    components: Mapping[str, Any] | None


class Yield(NamedTuple):
    """What one run of a study gives. Only the protocol at its own budget has a close-up."""

    endings: dict[Variant, Ending]
    closeup: Closeup | None = None


@dataclass(frozen=True, eq=False)
class Order:
    """Some ``runs`` of designs that enroll alike. It is all that a worker needs."""

    source: PlantedPool
    variants: dict[Variant, Protocol]
    runs: range

    def fill(self, setting: Setting, run: int) -> Yield:
        own: Variant = ("protocol", self.source.own.budget)
        variants = sorted(self.variants, key=lambda variant: variant != own)
        method, seeds = Method.of(self.variants[variants[0]]), Seeds(setting.seed, run)
        if variants[0][0] in PLAIN:
            return self._plain(setting.conditions, seeds)
        groups = [variants]
        if method.seeks_rule:
            groups = [[variant] for variant in variants]
        elif own in variants and _outlasts_success(method):
            groups = [[own], variants[1:]]
        found = [self._together(group, setting, seeds) for group in groups if group]
        return Yield({k: v for each in found for k, v in each.endings.items()}, found[0].closeup)

    def _together(self, variants: list[Variant], setting: Setting, seeds: Seeds) -> Yield:
        protocols, source = [self.variants[each] for each in variants], self.source
        method, own = Method.of(protocols[0]), variants[0] == ("protocol", source.own.budget)
        alone = method.seeks_rule or (own and _outlasts_success(method))
        trial = SimulatedTrial(
            source.world(seeds.rng("world")),
            protocols[0],
            seeds,
            setting.conditions,
            setting.components,
            watch_harm=own and seeds.run < setting.effort.check,
            heed_harm=source.effect < 0,
            variants=() if alone else protocols,
        )
        run = trial.run(score_final=own and source.scored and seeds.run < _SCORED_RUNS)
        endings = list(run.endings)
        if source.effect <= 0:
            # A rejection is a false claim, whether or not the average then follows it.
            crossed = [course.rejected_at is not None for course in trial.courses]
            endings = [e._replace(rejected=c) for e, c in zip(endings, crossed, strict=True)]
        closeup = Closeup.of(trial, run, endings[0]) if own else None
        return Yield(dict(zip(variants, endings, strict=True)), closeup)

    def _plain(self, conditions: Conditions, seeds: Seeds) -> Yield:
        budgets = sorted({budget for _, budget in self.variants})
        both = fixed.plain_trials(self.source, conditions, seeds, budgets)
        return Yield(
            {
                (design, budget): ending
                for design, endings in zip(PLAIN, both, strict=True)
                for budget, ending in zip(budgets, endings, strict=True)
            }
        )


def _outlasts_success(method: Method) -> bool:
    """Such a trial then enrolls otherwise, so its last pairs are not those of another budget's."""
    return not method.ends_at_rejection or method.min_pairs > 0


@dataclass(eq=False)
class Study:
    """Designs that enroll alike under one belief. One that is ``sized`` tries other budgets too."""

    source: PlantedPool
    curves: list[Curve]
    runs: int
    sized: bool
    closeups: list[Closeup] = field(default_factory=list)

    def __post_init__(self) -> None:
        first = self.curves[0]
        self.source = self.source.for_budget(first.protocol, ROUNDS[-1][-1])
        self._stage = 0
        self._budgets = self._budgets_in(0) if self.sized else [first.protocol.budget]

    def order(self, most: int) -> Order | None:
        """What it lacks of its first so many runs."""
        done = {budget: len(self.curves[0].endings.get(budget, ())) for budget in self._budgets}
        runs = range(min(done.values()), min(most, self.runs))
        variants = {
            (curve.design, budget): _with_budget(curve.protocol, budget)
            for curve in self.curves
            for budget in self._budgets
            if done[budget] == runs.start
        }
        return Order(self.source, variants, runs) if runs else None

    def take(self, found: Yield) -> None:
        curves = {curve.design: curve for curve in self.curves}
        for (design, budget), ending in found.endings.items():
            curves[design].endings.setdefault(budget, []).append(ending)
        if found.closeup:
            self.closeups.append(found.closeup)

    def widen(self, target: float, piloting: bool) -> None:
        """Go on to larger budgets, if these fall short. Mere doubt is worth only one round."""
        runs = self.runs if piloting and not self._stage else None
        if self.sized and any(curve.is_short(target, runs) for curve in self.curves):
            self._stage += 1
            self._budgets += self._budgets_in(self._stage)

    def _budgets_in(self, stage: int) -> list[int]:
        return budgets_in(stage, self.curves[0], self.source.arrivals or len(self.source.pool))


def _with_budget(protocol: Protocol, budget: int) -> Protocol:
    changes = {"budget": budget, "min_pairs": min(protocol.min_pairs, budget)}
    return protocol.model_copy(update=changes)


def carry_out(
    studies: Sequence[Study],
    setting: Setting,
    target: float,
    *,
    progress: Progress | None,
    **workers: Any,
) -> bool:
    """Run the studies, and say whether that was finished. After Ctrl-C they keep what was."""
    effort = setting.effort
    pilot = effort.beside if any(study.sized for study in studies) else effort.full
    for most in (pilot, effort.full):
        while orders := {study: order for study in studies if (order := study.order(most))}:
            first = min(order.runs.start for order in orders.values())
            count = max(order.runs.stop for order in orders.values()) - first
            task = partial(_fill, list(orders.values()), setting, first)
            told = partial(_tell, progress, first, effort.full)
            try:
                _file(orders, run_many(task, count, progress=told, **workers))
            except Interrupted as stop:
                _file(orders, [stop.finished[run] for run in sorted(stop.finished)])
                if not all(study.curves[0].endings for study in studies):
                    raise KeyboardInterrupt from None
                done = len(studies[0].closeups)
                caution(f"Interrupted: the figures rest on {done} of {effort.full} runs, or fewer.")
                return False
            for study in orders:
                study.widen(target, most == pilot)
    return True


def _fill(orders: list[Order], setting: Setting, first: int, number: int) -> list[Yield | None]:
    run = first + number
    return [order.fill(setting, run) if run in order.runs else None for order in orders]


def _file(orders: Mapping[Study, Order], results: list[list[Yield | None]]) -> None:
    for result in results:
        for study, found in zip(orders, result, strict=True):
            if found:
                study.take(found)


def _tell(progress: Progress | None, first: int, runs: int, done: int, _: int) -> None:
    if progress:
        progress(first + done, runs)

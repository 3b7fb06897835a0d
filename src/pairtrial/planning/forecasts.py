"""What `plan` gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pairtrial.basics.shown import Powered, Shown, Tabular
from pairtrial.design.evidence.average import Average
from pairtrial.design.method import Method
from pairtrial.planning.characteristics import Characteristics, Closeup
from pairtrial.planning.sizing import (
    PLAIN,
    Curve,
    Design,
    Size,
)
from pairtrial.planning.summary import Estimate, Rate, estimate_known, quantiles
from pairtrial.protocol import Protocol


@dataclass(frozen=True)
class Forecast(Shown):
    """One design under one size of effect.

    ``power`` and ``pairs`` are at the protocol's budget. ``sizes`` has the same for trials designed
    for other budgets, beyond the protocol's too where it falls short of the target.
    ``power_by_budget[b - 1]`` is the power at a budget of b, read between those.
    ``budget_for_power`` reaches the target, with ``pairs_for_power`` on average. They are ``None``
    if none of the sizes does. ``budget_interval`` and ``pairs_interval`` are their 95% intervals,
    whose upper end is ``None`` if the ``runs`` set none. A design that was run at one budget only
    has none of the four. Under ``[recruitment]`` it has a ``least_share``, and takes so many people
    ``screened`` and ``weeks`` to a decision.
    """

    _SHEET = "sheets.studies:forecast"

    design: Design
    label: str
    effect: float
    power: Rate
    power_by_budget: tuple[float, ...]
    budget_for_power: int | None
    pairs: Estimate
    pairs_quantiles: dict[str, float]
    recall: Estimate | None
    precision: Estimate | None
    pairs_for_power: float | None
    sizes: tuple[Size, ...]
    least_share: float | None
    screened: Estimate | None
    weeks: Estimate | None
    runs: int
    budget_interval: tuple[int, int | None] | None
    pairs_interval: tuple[float, float | None] | None
    _outside: tuple[tuple[Average, ...], ...] = field(default=(), repr=False)
    """In each run, the effect outside the rule of each confirmation that drew from there."""

    @classmethod
    def _of(
        cls, curve: Curve, effect: float, target: float, sized: bool, looks: Sequence[Closeup]
    ) -> "Forecast":
        budget, stream = curve.protocol.budget, Method.of(curve.protocol).stream
        runs, need = (
            curve.endings[budget],
            curve.needs(target) if sized and (len(curve.endings) > 1 or budget == 1) else None,
        )
        scores = [run.region for run in looks if run.region and curve.design == "protocol"]
        return cls(
            design=curve.design,
            label=curve.label,
            effect=effect,
            power=Rate.of(run.rejected for run in runs),
            power_by_budget=tuple(curve.powers(budget).tolist()) if sized else (),
            budget_for_power=need.budget if need else None,
            pairs=Estimate.of(run.pairs for run in runs),
            pairs_quantiles=quantiles([run.pairs for run in runs]),
            recall=estimate_known(score.recall for score in scores),
            precision=estimate_known(score.precision for score in scores),
            pairs_for_power=need.pairs if need else None,
            sizes=curve.sizes(),
            least_share=(1.0 if curve.design in PLAIN else stream.least_share) if stream else None,
            screened=Estimate.of(run.screened for run in runs) if stream else None,
            weeks=Estimate.of(run.weeks for run in runs) if stream else None,
            runs=len(runs),
            budget_interval=need.budget_interval if need else None,
            pairs_interval=need.pairs_interval if need else None,
            _outside=tuple(run.outside for run in looks),
        )


@dataclass(frozen=True)
class Plan(Tabular, Powered):
    """What a protocol can be expected to do, if ``assumptions`` hold.

    ``everyone`` has the forecasts for when all respond alike, unless that was the belief itself.
    With dropout, ``false_positives_by_rule`` has the rate under the other rules for missing pairs.
    ``characteristics`` describe the protocol under each belief, under harm, and last under no
    effect. A trial's report gives the same ``protocol_hash``.
    """

    _SHEET, _COLUMNS = "sheets.studies:plan", "sheets.studies:plan_columns"

    budget: int
    alpha: float
    target_power: float
    runs: int
    seed: int
    assumptions: tuple[str, ...]
    forecasts: tuple[Forecast, ...]
    false_positive_rate: Rate
    warnings: tuple[str, ...]
    interrupted: bool
    everyone: tuple[Forecast, ...]
    pairs_without_effect: Estimate
    false_positives_by_rule: dict[str, Rate]
    characteristics: tuple[Characteristics, ...]
    protocol_hash: str
    _protocol: Protocol = field(repr=False, compare=False)
    _people: int = field(repr=False)
    _share: float = field(repr=False)
    _compared: bool = field(repr=False)
    _command: str = field(repr=False, compare=False)
    """What reproduces it, in the words of the interface that asked."""

"""What a plan's runs say, as sentences and tables. The command line and the page share them."""

import math
from collections.abc import Callable
from statistics import median

from pairtrial.basics.text import counted
from pairtrial.design.method import Method
from pairtrial.display.formatting import ABSENT, confidence, number, percent
from pairtrial.display.sheet import Grid
from pairtrial.planning.characteristics import Case, Characteristics
from pairtrial.planning.forecasts import Forecast, Plan
from pairtrial.planning.sizing import PLAIN
from pairtrial.planning.summary import Estimate, Rate

# Sizes within this share of each other are alike: they are read between the budgets that were run.
_ALIKE = 0.07
# To be called alike, two sizes must be known to differ by less than this share.
_NEAR = 0.2
_MOST_BUDGETS, _MOST_CASES = 8, 4
_SCALES = {"log ratio": ", as a log ratio", "log hazard ratio": ", as a log hazard ratio"}


def belief(plan: Plan, case: Case, effect: float) -> str:
    """What follows "if"."""
    if case == "nobody":
        return "nobody gains"
    if case == "harmed":
        return f"everyone loses {-effect:.3g}"
    if case == "everyone":
        return f"instead everyone gains {effect:.3g}"
    return f"{'everyone gains' if plan._share == 1 else 'responders gain'} {effect:g}"


def cases(plan: Plan) -> list[tuple[str, list[Forecast]]]:
    """Each belief in words, with the forecasts to compare under it, the protocol's first."""
    found = [
        (f"If {belief(plan, 'responders', size)}", [f for f in plan.forecasts if f.effect == size])
        for size in dict.fromkeys(forecast.effect for forecast in plan.forecasts)
    ]
    if plan.everyone:
        found.append((f"If {belief(plan, 'everyone', plan.everyone[0].effect)}", [*plan.everyone]))
    return found


def chance(rate: Rate) -> str:
    return f"{percent(rate.mean)} ({rate.lower:.0%} to {rate.upper:.0%})"


def _cell(rate: Rate | None) -> str:
    """As `chance`, to fit a table."""
    if rate is None:
        return ABSENT
    return f"{percent(rate.mean)} ({100 * rate.lower:.0f}–{100 * rate.upper:.0f})"


def advice(plan: Plan, forecasts: list[Forecast]) -> list[str]:
    """The answer in a few sentences. Where designs were compared, the first is the verdict."""
    own = forecasts[0]
    budget = counted(plan.budget, "pair")
    words = [f"The protocol's budget of {budget} gives a power of {chance(own.power)}."]
    words += for_a_rule(plan, own) + cost_of_outside(plan, forecasts)
    if not plan._compared:
        return words
    if own.weeks and (plain := next(f for f in forecasts if f.design == "t-test")).weeks:
        words.append(
            f"It decides after about {own.weeks.mean:.0f} weeks, and a plain trial of that size, "
            f"which takes everyone, after {plain.weeks.mean:.0f}."
        )
    plains = [each for each in forecasts if each.design in PLAIN]
    return [_verdict(plan, own, plains), *words, *(needs(plan, each) for each in (own, *plains))]


def needs(plan: Plan, forecast: Forecast) -> str:
    """The budget that reaches the target, and how well the runs know it."""
    name = "this protocol" if forecast.design == "protocol" else f"the {forecast.label}"
    start = f"For {plan.target_power:.0%} power {name}"
    if forecast.budget_for_power is None:
        return f"{start} needs a budget of {_budget(forecast)}."
    uses = f"uses {forecast.pairs_for_power:,.0f} pairs on average"
    return f"{start} needs a budget of {_budget(forecast)}, and {uses}."


def _budget(forecast: Forecast) -> str:
    if forecast.budget_interval is None:
        return ABSENT
    (lower, upper), largest = forecast.budget_interval, forecast.sizes[-1].budget
    if forecast.budget_for_power is None:
        return f"over {largest:,}" + (f" (at least {lower:,})" if lower < largest else "")
    if forecast.budget_for_power == forecast.sizes[0].budget:
        doubt = "" if upper == forecast.budget_for_power else " (rough)"
        return f"{forecast.budget_for_power:,} or less{doubt}"
    if upper is None:
        return f"{forecast.budget_for_power:,} ({f'at least {lower:,}' if lower > 1 else 'rough'})"
    within = f"{lower:,} to {upper:,}" if lower > 1 else f"at most {upper:,}"
    return f"{forecast.budget_for_power:,} ({within})"


def _verdict(plan: Plan, own: Forecast, plains: list[Forecast]) -> str:
    """A design is named only if the runs show it to use fewer pairs."""
    target = f"{plan.target_power:.0%} power"
    if not any(each.budget_for_power for each in (own, *plains)):
        return f"No design reached {target} at the sizes tried."
    if all(_is_cheaper(own, each) for each in plains):
        return f"For {target} this protocol uses the fewest pairs."
    best = min(plains, key=lambda each: each.pairs_for_power or math.inf)
    if _is_cheaper(best, own):
        return f"For {target} a plain trial is cheaper: the {best.label} uses fewer pairs."
    near = _NEAR * (own.pairs_for_power or 0)
    if _least_saving(own, best) > -near and _least_saving(best, own) > -near:
        return f"For {target} this protocol and a plain trial use about as many pairs."
    runs = counted(own.runs, "run")
    return f"For {target}, {runs} cannot tell whether this protocol or a plain trial is cheaper."


def _is_cheaper(one: Forecast, other: Forecast) -> bool:
    if one.pairs_for_power is None or _least_saving(one, other) <= 0:
        return False
    return (other.pairs_for_power or math.inf) > one.pairs_for_power * (1 + _ALIKE)


def _least_saving(one: Forecast, other: Forecast) -> float:
    """The lower 95% limit of the other's mean pairs less this one's, both at the target power.

    The two intervals' reaches are added in quadrature, as in Newcombe's for a difference of rates.
    """
    (_, most), (least, _) = one.pairs_interval or (0, None), other.pairs_interval or (0, None)
    if one.pairs_for_power is None or most is None:
        return -math.inf
    theirs = other.pairs_for_power or least
    return theirs - one.pairs_for_power - math.hypot(most - one.pairs_for_power, theirs - least)


def for_a_rule(plan: Plan, own: Forecast) -> list[str]:
    size = next(size for size in own.sizes if size.budget == plan.budget)
    if not (size.confirmed and size.right):
        return []
    confirmed, right = chance(size.confirmed), chance(size.right)
    return [f"A rule is confirmed in {confirmed} of runs, and a right one in {right}."]


def cost_of_outside(plan: Plan, forecasts: list[Forecast]) -> list[str]:
    """What the pairs from outside the rule buy, and what the trial would do without them."""
    method, own = Method.of(plan._protocol), forecasts[0]
    if not method.outside:
        return []
    drawn = f"A confirmation draws {method.outside:.0%} of its pairs from outside its rule"
    if not method.seeks_rule:
        times = f"{1 / (1 - method.outside):.3g} times the budget"
        return [
            f"{drawn}. One that you begin needs {times} for the same power, and is not run here."
        ]
    found = [each for run in own._outside for each in run]
    pairs = sum(each.pairs for each in found) / max(len(own._outside), 1)
    said = [f"{drawn}, which comes to {pairs:,.0f} complete pairs a trial, on average."]
    reaches = [
        (a.upper - a.lower) / 2 for a in found if a.upper is not None and a.lower is not None
    ]
    if reaches:
        within = f"±{number(median(reaches), 2)}{_SCALES.get(found[0].scale, '')}"
        said.append(f"They typically measure the effect there to within {within}.")
    for other in (each for each in forecasts if each.design == "none-outside"):
        without = " ".join(for_a_rule(plan, other)).removeprefix("A")
        said.append(
            f"Without them the trial takes {other.pairs.mean:,.0f} pairs on average, in place of "
            f"{own.pairs.mean:,.0f}. Then a{without}"
        )
    return said


def without_effect(plan: Plan) -> list[str]:
    nobody = plan.characteristics[-1]
    pairs = counted(round(nobody.pairs.mean), "pair")
    words = [
        f"If nobody gains, the trial takes {pairs} on average, and the test "
        f"rejected in {chance(nobody.rejection)} of {counted(nobody.runs, 'run')}."
    ]
    for missing, rate in plan.false_positives_by_rule.items():
        words.append(f"Under the {missing} rule it did in {chance(rate)}.")
    return words


def under_harm(plan: Plan) -> list[str]:
    return [
        f"A run in which {belief(plan, each.case, each.effect)} is closed if it signals harm."
        for each in plan.characteristics
        if each.case == "harmed"
    ]


def sooner(plan: Plan) -> list[str]:
    """Advice for whoever writes the protocol, which is no part of the analysis plan."""
    spends_all = plan.pairs_without_effect.mean > 0.9 * plan.budget
    gives_up = Method.of(plan._protocol).gives_up
    return ['futility = "stop" would end it sooner.'] if spends_all and not gives_up else []


def characteristics_tables(plan: Plan) -> list[Grid]:
    """The protocol at its own budget, with a column for each belief."""
    method, scale = Method.of(plan._protocol), _SCALES.get(plan.characteristics[0].scale, "")

    rejects, shows = "Power: the test rejects", "An average benefit is shown too"
    if method.awaits_average:
        rejects, shows = "The test rejects", "Power: an average benefit is shown too"

    rows: dict[str, Callable[[Characteristics], str]] = {
        "Runs": lambda c: f"{c.runs:,}",
        rejects: lambda c: _cell(c.rejection),
        shows: lambda c: _cell(c.average_shown),
        "Pairs, on average": lambda c: f"{c.pairs:,.0f}",
        "Stops for futility": lambda c: _cell(c.futility) if method.gives_up else "never",
        "Harm signal": lambda c: _cell(c.harm_signal),
        "Runs that watched for harm": lambda c: f"{c.harm_runs:,}",
        f"True average benefit{scale}": lambda c: number(c.truth.mean if c.truth else None),
        "Bias of its estimate": lambda c: _with_error(c.bias),
        f"Coverage of its {confidence(2 * plan.alpha)} interval": lambda c: _cell(c.coverage),
    }
    if not method.claims_average:
        del rows[shows]
    every = plan.characteristics
    return [
        Grid(
            ["If", *(belief(plan, c.case, c.effect).removeprefix("instead ") for c in some)],
            [[name, *map(cell, some)] for name, cell in rows.items()],
        )
        for some in (every[i : i + _MOST_CASES] for i in range(0, len(every), _MOST_CASES))
    ]


def _with_error(estimate: Estimate | None) -> str:
    if estimate is None or not estimate.se:
        return number(estimate.mean if estimate else None, 2)
    decimals = max(1 - math.floor(math.log10(estimate.se)), 0)
    return f"{estimate:,.{decimals}f}".replace("-", "−")


def comparisons(plan: Plan, forecasts: list[Forecast]) -> list[Grid]:
    """The designs side by side, and by budget. Then a rule's chance and the time, if they apply."""
    own, tables = forecasts[0], []
    if plan._compared:
        tables += [_summary_table(plan, forecasts), _budget_table(forecasts)]
    if plan._compared and own.sizes[0].confirmed:
        header = ["Budget", "A rule is confirmed", "Confirmed and right", "Mean pairs"]
        rows = [
            [f"{s.budget:,}", _cell(s.confirmed), _cell(s.right), f"{s.pairs:.0f}"]
            for s in own.sizes
            if s.confirmed and s.right
        ]
        tables.append(Grid(header, rows))
    if own.weeks:
        designs = "protocol", "other-share", "t-test"
        timed = [f for f in forecasts if f.least_share and f.design in designs]
        rows = []
        for f in sorted(timed, key=lambda f: (f.design == "t-test", f.least_share)):
            name = "a plain trial" if f.design == "t-test" else f"least_share = {f.least_share:g}"
            figures = [_cell(f.power), f"{f.pairs:.0f}", f"{f.screened:.0f}", f"{f.weeks:.1f}"]
            rows.append([name, *figures])
        header = [f"At a budget of {plan.budget:,}", "Power", "Pairs", "Screened", "Weeks"]
        tables.append(Grid(header, rows))
    return tables


def region(own: Forecast) -> list[str]:
    if not (own.recall and own.precision):
        return []
    return [
        f"At the end the region keeps {percent(own.recall.mean)} of the responders (recall), who "
        f"make up {percent(own.precision.mean)} of it (precision)."
    ]


def _summary_table(plan: Plan, forecasts: list[Forecast]) -> Grid:
    """Each design at the protocol's budget, and at the size that it needs."""
    header = ["Design", "Runs", f"Power at {plan.budget:,}", "Mean pairs"]
    header += [f"Budget for {plan.target_power:.0%}", "Mean pairs then"]
    rows = []
    for f in (each for each in forecasts if each.design != "other-share"):
        then = f"{f.pairs_for_power:,.0f}" if f.pairs_for_power else ABSENT
        rows.append([f.label, f"{f.runs:,}", _cell(f.power), f"{f.pairs:,.0f}", _budget(f), then])
    return Grid(header, rows)


def _budget_table(forecasts: list[Forecast]) -> Grid:
    """Power at the budgets for which the protocol was run, a row each."""
    budgets = [size.budget for size in forecasts[0].sizes]
    budgets = budgets[1::2] if len(budgets) > _MOST_BUDGETS else budgets
    shown = [f for f in forecasts if f.design == "protocol" or f.design in PLAIN]
    powers = [{size.budget: _cell(size.power) for size in f.sizes} for f in shown]
    rows = [[f"{budget:,}", *(each.get(budget, ABSENT) for each in powers)] for budget in budgets]
    return Grid(["Power at a budget of", *(f.label for f in shown)], rows)

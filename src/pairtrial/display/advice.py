"""What a plan says, as sentences and tables. The command line and the page share them."""

from pairtrial.basics.text import counted
from pairtrial.display.sheet import Grid
from pairtrial.planning.plan import Forecast, Plan

PLAIN = ("t-test", "obrien-fleming")
# Sizes that differ by less than this share are called alike: simulation cannot tell them apart.
_ALIKE = 0.07
_MOST_COLUMNS = 8
_FEW_RUNS = 50


def cases(plan: Plan) -> list[tuple[str, list[Forecast]]]:
    """Each belief in words, with the forecasts to compare under it, the protocol's first."""
    who = "responders gain" if plan.everyone else "everyone gains"
    found = [
        (f"If {who} {size:g}", [f for f in plan.forecasts if f.effect == size])
        for size in dict.fromkeys(forecast.effect for forecast in plan.forecasts)
    ]
    if plan.everyone:
        found.append((f"If instead everyone gains {plan.everyone[0].effect:.3g}", [*plan.everyone]))
    return found


def advice(plan: Plan, forecasts: list[Forecast]) -> list[str]:
    """The answer in a few sentences. The first says which design is cheapest."""
    own, target = forecasts[0], f"{plan.target_power:.0%} power"
    words = [f"The protocol's budget of {counted(plan.budget, 'pair')} gives {own.power.mean:.0%}."]
    if own.sizes[0].confirmed:
        words.append(_for_a_rule(plan, own))
    if own.weeks and (plain := next(f for f in forecasts if f.design == "t-test")).weeks:
        words.append(
            f"It decides after about {own.weeks.mean:.0f} weeks, and a plain trial of that size, "
            f"which takes everyone, after {plain.weeks.mean:.0f}."
        )
    means = {}
    for each in (f for f in forecasts if f is own or f.design in PLAIN):
        name = "this protocol" if each is own else f"the {each.label}"
        needs = f"more than {each.sizes[-1].budget:,} pairs"
        if each.budget_for_power and each.pairs_for_power:
            means[name] = each.pairs_for_power
            needs = f"a budget of {each.budget_for_power:,}, and uses {means[name]:,.0f} on average"
        words.append(f"For {target} {name} needs {needs}.")
    if plan.runs < _FEW_RUNS:
        words.append(f"From only {counted(plan.runs, 'run')}, all this is rough.")
    if not means:
        return [f"No design reaches {target} at the sizes tried.", *words]
    best = min(means, key=means.__getitem__)
    alike = [name for name, size in means.items() if size <= means[best] * (1 + _ALIKE)]
    if "this protocol" not in alike:
        return [f"For {target} a plain trial is cheaper: {best} uses the fewest pairs.", *words]
    if len(alike) > 1:
        return [f"For {target} this protocol and a plain trial use about as many pairs.", *words]
    return [f"For {target} this protocol uses the fewest pairs.", *words]


def _for_a_rule(plan: Plan, own: Forecast) -> str:
    size = next(size for size in own.sizes if size.budget == plan.budget)
    confirmed, right = (rate.mean if rate else 0 for rate in (size.confirmed, size.right))
    return f"A rule is confirmed in {confirmed:.0%} of runs, and a right one in {right:.0%}."


def without_effect(plan: Plan) -> str:
    pairs = plan.pairs_without_effect.mean
    words = (
        f"The trial takes {pairs:,.0f} pairs on average, and its false-positive rate in these runs "
        f"is {plan.false_positive_rate:.3f}."
    )
    for missing, rate in plan.false_positives_by_rule.items():
        words += f" Under the {missing} rule it is {rate:.3f}."
    spends_all = pairs > 0.9 * plan.budget
    return words + (' futility = "stop" would end it sooner.' if spends_all else "")


def summary_table(plan: Plan, forecasts: list[Forecast]) -> Grid:
    """Each design at the protocol's budget, and at the size that it needs."""
    target, scored = f"{plan.target_power:.0%}", forecasts[0].recall is not None
    header = ["Design", f"Power at {plan.budget:,}", "Mean pairs", f"Budget for {target}"]
    header += ["Mean pairs then", "Recall", "Precision"] if scored else ["Mean pairs then"]
    rows = []
    for f in (each for each in forecasts if each.design != "other-share"):
        budget = str(f.budget_for_power or f"over {f.sizes[-1].budget}")
        pairs_then = f"{f.pairs_for_power:.0f}" if f.pairs_for_power else "-"
        scores = [f"{s.mean:.2f}" if s else "-" for s in (f.recall, f.precision) if scored]
        rows.append([f.label, f"{f.power:.2f}", f"{f.pairs:.0f}", budget, pairs_then, *scores])
    return Grid(header, rows)


def further_tables(plan: Plan, forecasts: list[Forecast]) -> list[Grid]:
    """Power by budget. Then the chance of a rule, and calendar time, where they apply."""
    own, tables = forecasts[0], [_budget_table(forecasts)]
    if own.sizes[0].confirmed:
        header = ["Budget", "A rule is confirmed", "Confirmed and right", "Mean pairs"]
        rows = [
            [f"{s.budget:,}", f"{s.confirmed:.2f}", f"{s.right:.2f}", f"{s.pairs:.0f}"]
            for s in own.sizes
        ]
        tables.append(Grid(header, rows))
    if own.weeks:
        designs = "protocol", "other-share", "t-test"
        timed = [f for f in forecasts if f.least_share and f.design in designs]
        rows = []
        for f in sorted(timed, key=lambda f: (f.design == "t-test", f.least_share)):
            name = "a plain trial" if f.design == "t-test" else f"least_share = {f.least_share:g}"
            figures = [f"{f.power:.2f}", f"{f.pairs:.0f}", f"{f.screened:.0f}", f"{f.weeks:.1f}"]
            rows.append([name, *figures])
        header = [f"At a budget of {plan.budget:,}", "Power", "Pairs", "Screened", "Weeks"]
        tables.append(Grid(header, rows))
    return tables


def _budget_table(forecasts: list[Forecast]) -> Grid:
    """Power at the budgets for which the protocol was run, a row each."""
    budgets = [size.budget for size in forecasts[0].sizes]
    budgets = budgets[1::2] if len(budgets) > _MOST_COLUMNS else budgets
    shown = [f for f in forecasts if f.design == "protocol" or f.design in PLAIN]
    powers = [{size.budget: f"{size.power:.2f}" for size in f.sizes} for f in shown]
    rows = [[f"{budget:,}", *(each.get(budget, "-") for each in powers)] for budget in budgets]
    return Grid(["Power at a budget of", *(f.label for f in shown)], rows)

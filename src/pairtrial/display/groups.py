"""Effects in groups, in tables and in words: named subgroups, and the two sides of a rule."""

from collections.abc import Sequence

from pairtrial.basics.text import counted
from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.left_out import LeftOut
from pairtrial.design.analysis.subgroups import NamedSubgroup
from pairtrial.design.evidence.average import Average
from pairtrial.design.method import Method
from pairtrial.display.formatting import ABSENT, confidence, percent
from pairtrial.display.sentences import (
    average_estimate,
    average_figures,
    average_in_a_line,
    average_interval,
    average_name,
    unit_of,
)
from pairtrial.display.sheet import Grid


def in_lines(results: Sequence[NamedSubgroup]) -> dict[str, str]:
    """A field for each, as text shows it."""
    return {f"Subgroup, {each.name} (nominal)": average_in_a_line(each.average) for each in results}


def sides_in_lines(sides: LeftOut | None, rule: str) -> dict[str, str]:
    if sides is None:
        return {}
    return {
        f"Average inside {rule}": average_in_a_line(sides.inside),
        f"Average outside {rule}": average_in_a_line(sides.outside),
        f"Average on both sides of {rule}": average_in_a_line(sides.overall),
    }


def _cells(average: Average) -> list[str]:
    known = average.estimate is not None
    return [average_estimate(average), average_interval(average) if known else ABSENT]


def _heads(average: Average) -> list[str]:
    return [average_name(average), f"{confidence(1 - average.level)} interval"]


def _contrast(average: Average, first: str, second: str) -> str:
    return f"{first} {'over' if claims.is_ratio(average) else 'less'} {second}"


def subgroup_table(analysis: AnalysisSet) -> Grid:
    rows, whole = [], analysis.average
    for each in analysis.subgroups:
        sizes = each.treated, each.controls
        rows += [
            [f"{each.name} ({each.rule})", *(f"{n:,}" for n in sizes), *_cells(each.average)],
            ["\u2003The others", *(f"{whole.pairs - n:,}" for n in sizes), *_cells(each.others)],
            ["\u2003" + _contrast(whole, "Subgroup", "others"), "", "", *_cells(each.difference)],
        ]
    name, interval = _heads(whole)
    return Grid(["Subgroup", "Treated", "Control", name, f"Nominal {interval}"], rows)


def sides_table(sides: LeftOut) -> Grid:
    inside, outside = sides.inside, sides.outside
    rows = [
        ["Inside the rule", percent(sides.share), f"{inside.pairs:,}", *_cells(inside)],
        ["Outside it", percent(1 - sides.share), f"{outside.pairs:,}", *_cells(outside)],
        [_contrast(inside, "Inside", "outside"), "", "", *_cells(sides.difference)],
    ]
    return Grid(["", "Share of people", "Complete pairs", *_heads(inside)], rows)


def policy_table(sides: LeftOut) -> Grid:
    """Each is against treating nobody, and is averaged over everyone, treated or not."""
    rows = [
        ["Treat everyone", percent(1.0), *_cells(sides.overall)],
        ["Treat by the rule", percent(sides.share), *_cells(sides.by_rule)],
        ["What treating the others too adds", percent(1 - sides.share), *_cells(sides.forgone)],
    ]
    return Grid(["", "Share treated", *_heads(sides.inside)], rows)


def reading(sides: LeftOut, method: Method) -> str:
    """What the pairs outside the rule say of the choice between it and treating everyone."""
    outside, gamma = sides.outside, method.outcome.gamma
    if outside.estimate is None:
        return "No pair from outside the rule is complete, so nothing is known of those left out."
    figures = average_figures(outside, unit_of(outside, method.outcome))
    said = (
        f"In {counted(outside.pairs, 'fresh pair')} from outside the rule, the "
        f"{claims.NAMES[outside.scale]} is {figures}."
    )
    if outside.lower is None or outside.upper is None:
        return f"{said} {outside.note}"
    # Only these scales are gamma's own.
    slight = outside.scale in ("difference", "risk difference") and outside.upper < gamma
    if outside.lower > 0:
        small = f", though by less than γ = {gamma:g}" if slight else ""
        means = f"Those left out seem to gain too{small}. Treating everyone would do more good."
    elif outside.upper < 0:
        means = "Those left out seem to be harmed. Treating by the rule would do more good."
    elif slight:
        means = f"If those left out gain on average, it seems to be by less than γ = {gamma:g}."
    else:
        means = "That leaves open whether treating everyone would do more good than the rule."
    return f"{said} {means} This is an estimate, and not one of the trial's claims."

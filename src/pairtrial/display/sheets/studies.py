"""What `plan`, `simulate`, `replay` and `analyze` return."""

from collections import Counter
from typing import TYPE_CHECKING, Any

from pairtrial.basics.text import counted
from pairtrial.design.analysis import claims
from pairtrial.display import groups, secondary, sentences
from pairtrial.display.formatting import confidence, number
from pairtrial.display.frames import Columns, of_records
from pairtrial.display.sheet import Block, Heading, Sheet
from pairtrial.display.showing import public

if TYPE_CHECKING:
    from pairtrial.analysis.analyze import Analysis
    from pairtrial.design.analysis.classical import Classical
    from pairtrial.planning.forecasts import Forecast, Plan
    from pairtrial.planning.replay import Replay
    from pairtrial.planning.simulate import Simulation


_ERRORS = "brackets are 95% intervals, and ± is one standard error."


def plan(result: "Plan") -> Sheet:
    from pairtrial.display import advice

    blocks: list[Block] = [*result.assumptions]
    for heading, forecasts in (cases := advice.cases(result)):
        blocks += [Heading(heading), *advice.advice(result, forecasts)]
        blocks += [*advice.region(forecasts[0]), *advice.comparisons(result, forecasts)]
    blocks += [Heading("The protocol at its own budget"), *advice.characteristics_tables(result)]
    blocks += [*advice.without_effect(result), *advice.sooner(result), *advice.under_harm(result)]
    blocks.append(_ERRORS.capitalize())
    return Sheet(" ".join(advice.advice(result, cases[0][1])[:2]), blocks)


def forecast(result: "Forecast") -> Sheet:
    gist = f"{result.label}, effect {result.effect:g}: power {result.power:.2f}"
    fields = {"Mean pairs": f"{result.pairs:.0f}", "Budget for the target": result.budget_for_power}
    return Sheet(gist, [f"{gist}.", fields])


def plan_columns(result: "Plan") -> Columns:
    """A row for each belief, design and budget."""
    return of_records(
        {"case": case, "effect": each.effect, "design": each.design, "label": each.label}
        | public(size)
        for case, forecasts in (("responders", result.forecasts), ("everyone", result.everyone))
        for each in forecasts
        for size in each.sizes
    )


def simulation(result: "Simulation") -> Sheet:
    spread = " / ".join(f"{value:.0f}" for value in result.pairs_quantiles.values())
    fields = {
        "Scenario": result.scenario,
        "Design": f"{result.enrollment} enrollment, {result.test} test, budget {result.budget}",
        "Power" if result.recall else "False positives": f"{result.power:.3f}",
        "Pairs used": f"{result.pairs:.1f} (10th / 50th / 90th percentile: {spread})",
    }
    if result.recall:
        fields["Recall"] = f"{result.recall:.3f} (10th percentile: {result.recall_p10:.3f})"
        fields["Precision"] = f"{result.precision:.3f}" if result.precision else "-"
    if result.confirmed:
        fields["A rule is confirmed"] = f"{result.confirmed:.3f}"
        fields["Confirmed and right"] = f"{result.right:.3f}"
    if result.weeks:
        fields |= {"People screened": f"{result.screened:.0f}", "Weeks": f"{result.weeks:.1f}"}
    figures = f"power {result.power:.2f}, pairs {result.pairs:.1f}"
    gist = f"{result.runs} runs on {result.scenario}: {figures}"
    return Sheet(gist, [fields, f"Over {result.runs} runs: {_ERRORS}"])


def simulation_columns(result: "Simulation") -> Columns:
    return of_records({"run": run} | public(each) for run, each in enumerate(result.results))


def replay_conditions(replay: "Replay") -> str:
    """What must be true of the finished trial for the false-positive rate to hold."""
    missing, also = replay._analysis.method.outcome.missing, ""
    if (replay.missing or replay._analysis.lost_early) and missing != "worst-case":
        also = " and the arms did not affect whose outcome is missing"
        if missing == "guarded":
            also += ", or the treatment kept nobody in"
    return (
        "The guarantee holds for a seed chosen beforehand, if every patient had the same chance of "
        f"each arm{also}."
    )


def replay_attempts(replay: "Replay") -> list[str]:
    """When each rule was frozen, and what became of it."""
    said = []
    for each in replay._attempts:
        fresh = counted(each.verdict.effect.pairs, "fresh pair")
        fate = (
            f"confirmed it on {fresh}." if each.confirmed else f"did not confirm it. {each.why_not}"
        )
        froze = f"After {counted(each.frozen_at, 'pair')} it froze the rule {each.rule}"
        said.append(f"{froze}, and {fate}")
        if each.left_out:
            said.append(groups.reading(each.left_out, replay._analysis.method))
    if not said and replay._analysis.method.seeks_rule:
        return ["Enrollment ended before a rule could be frozen."]
    return said


def replay_runs(result: "Replay") -> sentences.Conclusion:
    """What the runs did between them, which no one of them stands for."""
    rate, runs = result.rejection_rate, result.runs
    did = "showed an average benefit" if result._analysis.method.awaits_average else "rejected"
    said = [f"That is a share of {rate:.3f}, after {result.mean_pairs:.1f} pairs on average."]
    if result.confirmation_rate:
        said.append(f"A rule was confirmed in {len(result.confirmed_rules):,} of them.")
        for rule, times in Counter(result.confirmed_rules).most_common(1):
            said += [f"The most frequent, in {times:,}, was {rule}."] if times > 1 else []
    said.append("The runs reuse one data set, so this is not power.")
    headline = f"{round(rate.mean * runs):,} of {runs:,} runs {did}"
    return sentences.Conclusion("plain", headline, tuple(said))


def replay(result: "Replay") -> Sheet:
    interval = sentences.interval(result.effect)
    fields = {
        "Average": sentences.average_in_a_line(result.average),
        "Patients": f"{result.treated_people} treated, {result.control_people} controls, "
        f"{result.left_out} in neither arm",
        "Pairs used": f"{result.pairs}, of which {result.missing} missing",
        "Pairs discarded": f"{result.discarded}, with both members in one arm",
        "E-value": result.e_value,
        "p, one-sided": result.p_value,
        "Unadjusted effect": f"{number(result.effect.estimate)} (interval: {interval}); "
        "positive is a benefit",
    }
    fields |= secondary.in_lines(result.secondary) | groups.in_lines(result.subgroups)
    if result.rule:
        fields["Rule"] = f"{result.rule} ({'' if result.confirmed else 'not '}confirmed)"
    headline = sentences.conclusion(result._analysis).headline
    blocks: list[Block] = [f"{headline}.", fields, *_caveats(result), *replay_attempts(result)]
    if result.runs > 1:
        runs = replay_runs(result)
        blocks[:0] = [f"{runs.headline}.", *runs.sentences, Heading("The first run")]
        headline = runs.headline
    return Sheet(headline, [*blocks, replay_conditions(result)])


def _caveats(result: "Replay | Analysis") -> list[str]:
    found = result._analysis
    of_others = claims.harms(found) + claims.of_secondary(found)
    return claims.standing(found) + claims.conditions(found) + of_others


def analysis(result: "Analysis") -> Sheet:
    level = f"one-sided alpha {result.alpha:g}"
    gist = f"The sequential test did not show a benefit ({level}). There may still be one."
    if result.rejected:
        when = f"rejected at pair {result.rejected_at}, {level}"
        gist = f"The treatment helps some of those studied ({when})."
        if result._analysis.average_shown:
            claim = claims.claim(result.average).replace("enrolled", "studied")
            gist = f"{claim.capitalize()} ({when})."
    fixed = Heading("Classical: two-sided, and valid only if the number of pairs was fixed")
    blocks: list[Block] = [gist, Heading("Valid at any stop"), _sequential(result), fixed]
    blocks[1:1] = _caveats(result)
    blocks.append(classical_fields(result.classical, result.alpha))
    return Sheet(gist, [*blocks, sentences.conventional_statement(result._analysis), *result.notes])


def _sequential(result: "Analysis") -> dict[str, Any]:
    effect = result.effect
    interval = f"{number(effect.lower, 4)} to {number(effect.upper, 4)} ({effect.method})"
    interval = "none" if effect.lower is None else interval
    missing = f", {len(result.missing):,} missing" if result.missing else ""
    fields = {
        "Average": sentences.average_in_a_line(result.average),
        "Pairs": f"{result.pairs:,}{missing}",
        "E-value": f"{number(result.e_value, 4)} (threshold {number(1 / result.alpha)})",
        "p, one-sided": result.p_value,
        "Unadjusted effect": f"{number(effect.estimate, 4)} over {counted(effect.pairs, 'pair')}; "
        "positive is a benefit",
        f"{confidence(result.alpha)} interval": f"{interval}. {effect.note}"
        if effect.note
        else interval,
    }
    if (tipping := result.tipping_point) and tipping.for_estimate is not None:
        needed = number(tipping.for_estimate, 4)
        fields["Tipping point"] = f"a mean of {needed} in the missing pairs cancels that effect"
    return fields


def classical_fields(tests: "Classical", alpha: float) -> dict[str, Any]:
    fields: dict[str, Any] = {"Wins, losses, ties": f"{tests.wins}, {tests.losses}, {tests.ties}"}
    if tests.t is None:
        fields["t test"] = "none: it needs finite differences that vary"
    else:
        fields["t test"] = f"t = {number(tests.t, 4)}, df = {tests.df}, p = {number(tests.p_t, 4)}"
        fields[f"{confidence(alpha)} t interval"] = (
            f"{number(tests.lower, 4)} to {number(tests.upper, 4)} "
            f"(standard error {number(tests.se, 4)})"
        )
    named = {
        "Sign-flip test": tests.p_exact,
        "Wilcoxon's test": tests.p_wilcoxon,
        "McNemar's test": tests.p_mcnemar,
        "Sign test": tests.p_sign if tests.p_mcnemar is None else None,
    }
    fields |= {name: f"p = {number(p, 4)}" for name, p in named.items() if p is not None}
    if tests.draws:
        fields["Sign-flip test"] += f" ± {number(tests.p_exact_se, 1)} ({tests.draws:,} draws)"
    return fields

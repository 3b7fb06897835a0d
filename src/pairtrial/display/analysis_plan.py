"""A plan's page: the statistical analysis plan, to be attached before the first participant."""

from pairtrial.basics.text import counted
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.claims import secondary_condition
from pairtrial.design.evidence.confirmation import next_level
from pairtrial.design.evidence.course import Course
from pairtrial.design.method import Method
from pairtrial.display import advice, power_plots
from pairtrial.display.formatting import confidence, number
from pairtrial.display.log_tables import protocol_table
from pairtrial.display.methods import FUTURE, Methods
from pairtrial.display.page import render
from pairtrial.display.sentences import null_hypothesis
from pairtrial.display.sheet import Grid
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.planning.forecasts import Plan
from pairtrial.protocol import Protocol, secondary_in


def render_plan(plan: Plan) -> str:
    protocol = plan._protocol
    method = Method.of(protocol)
    analysis = AnalysisSet(Course(method), [], protocol.design)
    return render(
        "plan.html",
        plan=plan,
        protocol=protocol,
        method=method,
        methods=Methods(protocol, analysis, FUTURE),
        sample_size=sample_size(plan),
        estimand=estimand(protocol, method),
        hypotheses=hypotheses(protocol, analysis),
        false_claims=false_claims(protocol, analysis),
        settings=protocol_table(protocol, protocol.to_dict()),
        advice=advice,
        plots=power_plots,
    )


def sample_size(plan: Plan) -> list[str]:
    """A paragraph that stands alone, with the assumptions that it rests on."""
    method, people = Method.of(plan._protocol), counted(plan._people, "person", "people")
    source = f"on arrivals drawn from {people}" if method.stream else f"on a pool of {people}"
    said = [
        f"The trial will randomize at most {counted(plan.budget, 'pair')} "
        f"({2 * plan.budget:,} people).",
        f"Its power was found by simulating it {counted(plan.runs, 'time')} {source}.",
        *plan.assumptions,
    ]
    for heading, forecasts in advice.cases(plan):
        own = forecasts[0]
        low, _, high = map(round, own.pairs_quantiles.values())
        most = f" (10th to 90th percentile, {low:,} to {high:,})" if low < high else ""
        said.append(
            f"{heading}, the power at α = {plan.alpha:g} is {advice.chance(own.power)}, and the "
            f"trial takes {own.pairs.mean:,.0f} pairs on average{most}."
        )
        said += advice.for_a_rule(plan, own) + advice.cost_of_outside(plan, forecasts)
        if own.screened and own.weeks:
            said.append(
                f"It then screens {own.screened.mean:,.0f} people, and decides after "
                f"{own.weeks.mean:,.0f} weeks, on average."
            )
    pairs = plan.pairs_without_effect.mean
    return [*said, f"If nobody gains, it takes {pairs:,.0f} pairs on average."]


def estimand(protocol: Protocol, method: Method) -> dict[str, str]:
    spec = method.outcome
    population = f"The people enrolled from {'those who arrive' if method.stream else 'the pool'}."
    if protocol.design.strategy.adapts:
        population += (
            " Enrollment depends on earlier outcomes, so they are no random sample, and the effect "
            "in them is not the effect in everyone eligible."
        )
    ends = "A death, or a stop for toxicity, that leaves no outcome is recorded as the worst one."
    if spec.censored:
        ends = f"A death is recorded as {'an event' if spec.sign > 0 else 'the worst outcome'}."
    elif spec.bound is None:
        ends += " There is then no mean, and the summary becomes P(win) − P(loss)."
    attributes = {
        "Population": population,
        "Comparison": "Treatment against control, as randomized within each pair.",
        "Primary outcome": _described(spec),
        "Events after randomization": "Every pair is analyzed as randomized, whatever its members "
        f"then receive, and even if one proves ineligible. {ends}",
        "Summary": f"{spec.average_meaning[0].upper()}{spec.average_meaning[1:]}.",
    }
    for place, each in enumerate(protocol.secondary, start=1):
        safety = " It is watched for harm." if each.safety else ""
        summary = f"Its summary is {each.average_meaning}."
        attributes[f"Secondary outcome {place}"] = f"{_described(each)} {summary}{safety}"
    return attributes


def _described(spec: OutcomeSpec) -> str:
    named = f"{spec.label} ({spec.name})" if spec.label else spec.name
    named += f", in {spec.unit}" if spec.unit else ""
    if spec.censored:
        better = "A later" if spec.sign > 0 else "An earlier"
        until = f"the time to the event ({spec.event}), up to {spec.horizon:g}"
        return f"{named}: {until}. {better} event is better."
    when = f", {spec.due_days:g} days after randomization" if spec.due_days else ""
    values = f" From low to high, its values are {', '.join(spec.labels)}." if spec.values else ""
    return f"{named}{when}: {spec.described}.{values} {spec.better.capitalize()} is better."


def hypotheses(protocol: Protocol, analysis: AnalysisSet) -> Grid:
    """Each claim that the trial can make, and what must have been shown before it."""
    method, alpha = analysis.method, f"{analysis.method.alpha:g}"
    null, after = null_hypothesis(analysis), "H1 is rejected"
    threshold = f"The e-value reaches {number(1 / method.alpha)}."
    rows = [[f"{null.capitalize()}.", "", threshold, alpha]]
    if analysis.claims_average:
        no_benefit = "Those enrolled do not benefit on average"
        interval = f"The {confidence(2 * method.alpha)} repeated interval shows a benefit."
        rows.append([f"{no_benefit}.", after, interval, alpha])
        names = [spec.label or name for name, spec in secondary_in(protocol).items()]
        holm, level = "Its repeated p-value is at most the level.", alpha
        if len(names) > 1:
            holm = f"Its repeated p-value passes Holm's method among H3 to H{2 + len(names)}."
            level += ", shared"
        rows += [[f"{no_benefit} in {name}.", "H2 is rejected", holm, level] for name in names]
    for attempt in range(len(method.attempt_shares)):
        rule = "a second rule" if attempt else "the rule that is learned and frozen"
        rows.append(
            [
                f"The mean effect inside {rule} is 0 or less.",
                f"{after}, and H{len(rows)} is not" if attempt else after,
                "Its lower bound from fresh pairs passes 0, and their plain mean is above 0.",
                f"{next_level(method, attempt, 0, by_hand=False):g}",
            ]
        )
    header = ["", "Null hypothesis", "Counts only if", "Rejected when", "Level"]
    return Grid(header, [[f"H{n}", *row] for n, row in enumerate(rows, start=1)], numbers=False)


def false_claims(protocol: Protocol, analysis: AnalysisSet) -> list[str]:
    """What the order buys, and what a confirmation that is begun by hand would add."""
    method = analysis.method
    first = next_level(method, 0, 0, by_hand=True)
    said = [
        f"In this order the chance of any false claim is at most {method.alpha:g}, under the "
        "conditions on dropout below."
    ]
    if analysis.claims_average:
        said.append(
            "For H1 that holds at any size, and for an average it is a large-sample result."
        )
        said += [secondary_condition(analysis)] if protocol.secondary else []
    return [
        *said,
        "The region of likely responders, and every other interval and test, is descriptive.",
        "Any further claim about a subgroup needs a rule to be frozen, and then confirmed on fresh "
        f"pairs. The first such attempt has the level {first:g}, and the report will give the "
        "total chance of a false claim with it.",
    ]

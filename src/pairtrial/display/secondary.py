"""Secondary and safety outcomes, in tables and in words."""

from collections.abc import Sequence

from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.secondary import Secondary, SecondarySet
from pairtrial.display.formatting import ABSENT, confidence, number
from pairtrial.display.people_tables import in_everyone
from pairtrial.display.sentences import average_estimate, average_in_a_line, average_interval
from pairtrial.display.sheet import Grid


def in_lines(results: Sequence[Secondary]) -> dict[str, str]:
    """A field for each, as text shows it."""
    lines = {}
    for each in results:
        notes = [] if claims.is_ratio(each.average) else ["positive is a benefit"]
        notes += ["benefit shown"] if each.shown else []
        if each.safety:
            notes.append("harm signal raised" if each.harm_signal else "no harm signal")
        label = f"{'Safety' if each.safety else 'Secondary'}, {each.name}"
        lines[label] = "; ".join([average_in_a_line(each.average).removesuffix("."), *notes])
    return lines


def _title(outcome: SecondarySet) -> str:
    better: str = outcome.spec.better
    if outcome.spec.censored:
        better = "later" if better == "higher" else "earlier"
    return f"{outcome.title} ({better} is better)"


def effects(analysis: AnalysisSet) -> Grid:
    rows = []
    for outcome, each in zip(analysis.secondary_sets, analysis.secondary, strict=True):
        average = each.average
        measure = claims.NAMES[average.scale]
        if not claims.is_ratio(average):
            measure += ", as a benefit"
        figures = f"{average.pairs:,}", average_estimate(average), average_interval(average)
        p_value = ABSENT if average.lower is None else number(each.p_value, 2)
        claim = "Shown" if each.shown else "Not shown" if analysis.claims_average else "Not tested"
        rows.append([_title(outcome), measure, *figures, p_value, claim])
    interval = f"{confidence(2 * analysis.method.alpha)} interval"
    return Grid(["Outcome", "Measure", "Pairs", "Estimate", interval, "p", "Benefit"], rows)


def how_to_read(analysis: AnalysisSet) -> list[str]:
    """Which way each kind of estimate in `effects` runs."""
    ways = {
        True: "A ratio is that of treated to control.",
        False: "An estimate “as a benefit” is above 0 if the treated did better, and below 0 if "
        "they did worse, whichever way the outcome runs.",
    }
    return list(dict.fromkeys(ways[claims.is_ratio(each.average)] for each in analysis.secondary))


def harm(analysis: AnalysisSet) -> Grid:
    threshold = number(1 / analysis.method.harm_level)
    rows = [
        [
            _title(outcome),
            number(each.harm_e_value),
            threshold,
            f"Raised at pair {each._harm_at:,}" if each.harm_signal else "Not raised",
        ]
        for outcome, each in zip(analysis.secondary_sets, analysis.secondary, strict=True)
        if each.safety
    ]
    return Grid(["Safety outcome", "E-value for harm", "Threshold", "Harm signal"], rows)


def by_arm(analysis: AnalysisSet) -> Grid:
    sets = analysis.secondary_sets
    return in_everyone([(each.title, each.spec, each.everyone or each.pairs) for each in sets])

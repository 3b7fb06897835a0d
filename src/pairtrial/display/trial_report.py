"""A trial's report: one HTML file that stands alone."""

import numpy as np
from markupsafe import Markup

from pairtrial.basics.text import counted
from pairtrial.design.evidence.bets import PredictiveBet
from pairtrial.design.evidence.intervals import futile
from pairtrial.design.matching.distance import DISTANT
from pairtrial.display import conduct_tables, log_tables, sections, sentences
from pairtrial.display.answer import answers
from pairtrial.display.findings import Findings, RegionMap
from pairtrial.display.formatting import number
from pairtrial.display.methods import methods_paragraph
from pairtrial.display.page import render
from pairtrial.display.people_tables import baseline_table, enrollment_table
from pairtrial.errors import InputError
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.views.attempts import false_claim_chance
from pairtrial.trial.views.results import Results
from pairtrial.trial.views.unblinded import after_restore, dependence_on_missing


def findings_of(results: Results) -> Findings:
    """The main stage, as the shared sections read it."""
    state = results.state
    return Findings(
        state.protocol,
        state.course,
        [pair.arms() for pair in state.analyzed()],
        results.finished,
        any(isinstance(bet, PredictiveBet) for bet in state.bets),
        results.flow.randomized - results.flow.analyzed,
    )


def region_of(results: Results) -> RegionMap:
    if results.region is None:
        raise InputError(f"There is no region. {results.no_region or 'The pool is empty.'}")
    enrolled = np.vstack([results.treated, results.control])
    return RegionMap(results.pool.columns, results.screened, results.region, enrolled)


def trial_region(results: Results, findings: Findings) -> Markup | None:
    """The section on the region, if the results hold one."""
    return None if results.region is None else sections.region_section(findings, region_of(results))


def render_report(results: Results) -> str:
    """The whole page."""
    state, pool, findings = results.state, results.pool, findings_of(results)
    people = pool.columns, results.treated, results.control, pool.x
    distances = [pair.distance for pair in state.randomized()]
    page = render(
        "trial.html",
        results=results,
        state=state,
        protocol=state.protocol,
        findings=findings,
        log=log_tables,
        conduct=conduct_tables,
        alerts=alerts(state, findings),
        conclusion=sections.conclusion_section(findings),
        evidence=sections.evidence_section(findings),
        effect=sections.effect_section(findings),
        region=trial_region(results, findings),
        answers=answers(results),
        false_claims=false_claim_chance(state),
        baseline=baseline_table(*people) if distances else None,
        enrollment=enrollment_table(*people) if distances else None,
        distance=float(np.median(distances)) if distances else None,
        distant=sum(distance > DISTANT for distance in distances),
        harm=state.harm_wealth(),
        futile=futile(findings.effect, state.protocol),
        tipping=sentences.tipping(findings),
        coins=[entry.time for entry in state.logged(events.Randomized) if entry.stage == 0],
        expired=len(state.logged(events.Expired)),
        methods=methods_paragraph(
            findings, rehearsal=state.rehearsal, attempts=[a.judged for a in results.attempts]
        ),
    )
    return str(page)


def alerts(state: State, findings: Findings) -> list[str]:
    """What a reader who stops at the headline must still be told."""
    found = []
    if (at := state.harm_wealth().crossed_at) is not None:
        found.append(
            f"The harm signal was raised at pair {at:,}: the treatment harms some of those "
            f"enrolled (one-sided level {state.protocol.monitoring.harm_alpha:g})."
        )
    if state.rejected and state.wealth.rejected:
        found += filter(None, [dependence_on_missing(state)])
        if findings.wealth.e_value < 1 / state.protocol.alpha:
            found.append(
                f"The e-value has since fallen to {number(findings.wealth.e_value)}. The rejection "
                "stands, as it needs only one crossing, but the later pairs add no support."
            )
    if futile(findings.effect, state.protocol):
        found.append("The futility signal is raised: the effect's interval lies wholly below γ.")
    if state.set_aside:
        found.append(
            f"{counted(len(state.set_aside), 'earlier rejection was', 'earlier rejections were')} "
            "undone by corrections and set aside, and the trial went on."
        )
    if late := sum(correction.after_unblinding for correction in state.corrections):
        found.append(
            f"{counted(late, 'correction was', 'corrections were')} made after someone had seen "
            "the evidence."
        )
    found += filter(None, [after_restore(state)])
    return found

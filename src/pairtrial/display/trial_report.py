"""A trial's report: one HTML file that stands alone."""

import math

import numpy as np
from markupsafe import Markup

from pairtrial.basics.text import counted
from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.matching.distance import DISTANT
from pairtrial.display import (
    adverse_events,
    conduct_tables,
    consort,
    exhibits,
    groups,
    log_tables,
    progress,
    sections,
    sentences,
)
from pairtrial.display.answer import Answer, answer
from pairtrial.display.formatting import number
from pairtrial.display.futility import futility
from pairtrial.display.methods import methods_paragraph
from pairtrial.display.page import render
from pairtrial.display.people_tables import (
    baseline_table,
    enrollment_table,
    in_everyone,
    outcomes_by_arm,
)
from pairtrial.display.sheet import Grid
from pairtrial.protocol import protocol_hash
from pairtrial.trial.log import events
from pairtrial.trial.log.state import State
from pairtrial.trial.views.attempts import false_claim_chance
from pairtrial.trial.views.results import Flow, Results
from pairtrial.trial.views.unblinded import after_restore, dependence_on_missing

# More terms of adverse events than this go in the appendix.
_MOST_TERMS = 12


@exhibits.numbered()
def render_report(results: Results) -> str:
    """The whole page, in a paper's order. During the trial it is the committee's closed one."""
    state, analysis, enrolled = results.state, results.analysis, results.analysis.enrolled
    assert enrolled, "A look at a live trial reads its pool."
    answers = _answers(results)
    distances = [pair.distance for pair in state.randomized()]
    page = render(
        "trial.html",
        results=results,
        state=state,
        protocol=state.protocol,
        protocol_hash=protocol_hash(state.protocol),
        analysis=analysis,
        log=log_tables,
        conduct=conduct_tables,
        alerts=alerts(state, analysis),
        section=sections.section,
        by_arm=outcomes_by_arm(analysis),
        recorded=_all_recorded(state),
        answers=answers,
        flow=Flow(state, state.main),
        later=len(state.tossed) - len(state.main.order),
        false_claims=false_claim_chance(state),
        secondary_condition=claims.secondary_condition(analysis),
        baseline=baseline_table(enrolled) if distances else None,
        enrollment=enrollment_table(enrolled) if distances else None,
        distance=float(np.median(distances)) if distances else None,
        distant=sum(distance > DISTANT for distance in distances),
        harm=state.harm_wealth(),
        futility=futility(state, analysis),
        tipping=sentences.tipping(analysis),
        moment=results.moment,
        interim=progress.is_under_way(state),
        progress=progress,
        groups=groups,
        diagram=consort.by_arm(state, analysis, len(enrolled.pool), results.moment),
        adverse=adverse_events,
        terms=adverse_events.by_term(state, by_arm=True),
        most_terms=_MOST_TERMS,
        expired=sum(not entry.event.secondary for entry in state.logged(events.Expired)),
        methods=methods_paragraph(
            state.protocol,
            analysis,
            rehearsal=state.rehearsal,
            attempts=[a.judged for a in answers],
            begun=state.started.event.version,
        ),
    )
    return str(page)


def _all_recorded(state: State) -> Grid | None:
    """The primary outcome in everyone, if the main analysis has yet to take in some of it."""
    entered, spec = set(state.main.order[: state.main.analyzed]), state.protocol.outcome
    if not any(any(pair.outcomes) for pair in state.tossed if pair.id not in entered):
        return None
    return in_everyone([(spec.label or spec.name, spec, [pair.arms() for pair in state.tossed])])


def confirmed_rules(results: Results) -> Markup:
    """Each rule that is confirmed, as it heads the report. Another page can embed it."""
    return render("trial/answer.html", answers=_answers(results))


def _answers(results: Results) -> list[Answer]:
    state, analysis = results.state, results.analysis
    assert analysis.enrolled, "A look at a live trial reads its pool."
    return [answer(state, stage, analysis, analysis.enrolled) for stage in state.stages[1:]]


def alerts(state: State, analysis: AnalysisSet) -> list[str]:
    """What a reader who stops at the headline must still be told."""
    found = []
    if (at := state.harm_wealth().crossed_at) is not None:
        found.append(
            f"The harm signal was raised at pair {at:,}: the treatment harms some of those "
            f"enrolled (one-sided level {state.protocol.monitoring.harm_alpha:g})."
            + claims.harm_condition(state.method.outcome, (p.arms for p in analysis.pairs[:at]))
        )
    found += claims.harms(analysis)
    if state.rejected and state.wealth.rejected:
        found += filter(None, [dependence_on_missing(state)])
        if max(state.wealth.now) < -math.log(state.protocol.alpha):
            found.append(
                f"The e-value has since fallen to {number(state.wealth.e_value)}. The rejection "
                "stands, as it needs only one crossing, but the later pairs add no support."
            )
    if analysis.futility_signal:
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

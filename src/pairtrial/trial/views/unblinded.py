"""What a trial's evidence says, for those who may see it."""

from dataclasses import dataclass
from typing import Literal

from pairtrial.basics.text import counted, listed
from pairtrial.design.analysis import claims
from pairtrial.design.analysis.analysis_set import AnalysisSet
from pairtrial.design.analysis.secondary import Secondary
from pairtrial.design.analysis.subgroups import NamedSubgroup
from pairtrial.design.evidence.average import Average
from pairtrial.design.evidence.intervals import Effect
from pairtrial.design.evidence.wealth import FORFEIT
from pairtrial.trial.handle import Handle
from pairtrial.trial.log.events import Restored
from pairtrial.trial.log.parts import Decision
from pairtrial.trial.log.state import State
from pairtrial.trial.views.attempts import (
    JudgedAttempt,
    attempt_finding,
    false_claim_chance,
    judged_attempt,
)
from pairtrial.trial.views.results import analysis_set, gather
from pairtrial.trial.views.status import Status, blind_status

Stop = Literal["rejection", "average", "futility"]


@dataclass(frozen=True)
class UnblindedStatus(Status):
    """The status with the evidence.

    ``rejected`` and ``decision`` are as made at the time. ``average``, ``e_value``, ``p_value``
    and the unadjusted ``effect`` use every pair analyzed, with corrections.
    ``futility_signal`` is ``None`` unless the protocol
    watches for futility or stops for it. ``findings`` says all this in words.
    ``false_claim_chance`` bounds the chance that any claim of benefit is false.
    ``harm_e_value`` is the primary outcome's, and a safety outcome raises ``harm_signal`` too.
    """

    confirmations: tuple[JudgedAttempt, ...]
    rejected: bool
    e_value: float
    threshold: float
    p_value: float
    effect: Effect
    decision: Decision | None
    corrections: int
    crossing_undone: bool
    crossing_by_correction: bool
    harm_signal: bool
    harm_e_value: float
    futility_signal: bool | None
    findings: tuple[str, ...]
    false_claim_chance: float
    average: Average
    secondary: tuple[Secondary, ...]
    subgroups: tuple[NamedSubgroup, ...]
    _directional: bool = True
    _logged: bool = True


def unblinded_status(handle: Handle, state: State) -> UnblindedStatus:
    analysis, harm = analysis_set(state), state.harm_wealth()
    if state.protocol.secondary or state.method.subgroups or state.method.outside:
        analysis = gather(state, handle.pool(state), handle.now()).analysis
    pool = analysis.enrolled.pool if analysis.enrolled else None
    futility = analysis.futility_signal if state.method.signals_futility else None
    attempts = tuple(judged_attempt(state, stage, pool) for stage in state.stages[1:])
    findings = _test_findings(state, analysis) + _average_findings(state, analysis)
    if harm.rejected:
        raised_by = (pair.arms for pair in analysis.pairs[: harm.crossed_at])
        findings.append(
            "Harm signal: the mirrored test has crossed its threshold, which says that the "
            "treatment harms some of those enrolled. It stops nothing by itself; consider `pause`."
            + claims.harm_condition(state.method.outcome, raised_by)
        )
    findings += claims.harms(analysis) + claims.of_secondary(analysis)
    if any(each.shown for each in analysis.secondary):
        findings += filter(None, [claims.secondary_condition(analysis)])
    findings += filter(None, [after_restore(state)])
    if futility:
        findings.append(
            "Futility signal: the unadjusted effect's interval lies below gamma. It does not "
            "bind, and a subgroup may still benefit."
        )
    return UnblindedStatus(
        **{**vars(blind_status(handle, state)), "confirmations": attempts},
        rejected=state.rejected,
        e_value=state.wealth.e_value,
        threshold=1 / state.protocol.alpha,
        p_value=state.course.p_value,
        effect=analysis.effect,
        decision=state.main.decision,
        corrections=len(state.corrections),
        crossing_undone=state.crossing_undone,
        crossing_by_correction=state.crossing_by_correction,
        harm_signal=harm.rejected or any(each.harm_signal for each in analysis.secondary),
        harm_e_value=harm.e_value,
        futility_signal=state.futile if state.method.gives_up else futility,
        findings=(*findings, *(attempt_finding(state, each) for each in attempts)),
        false_claim_chance=false_claim_chance(state),
        average=analysis.average,
        secondary=analysis.secondary,
        subgroups=analysis.subgroups,
        _directional=analysis.directional,
        _logged=not handle.ledger.store.is_backup,
    )


def after_restore(state: State) -> str | None:
    """What a restore has done to the evidence, and what that then assumes."""
    if not state.logged(Restored):
        return None
    again = counted(sum(pair.reentered for pair in state.pairs.values()), "allocation")
    said = f"The trial was restored from a backup, and {again} entered again from the slips."
    if lost := len(state.main.forfeits):
        said += (
            f" For {lost:,} that could not be recovered, the budget was spent. Each multiplies "
            f"the e-value by the worst factor, {FORFEIT:g}, once the pairs before it are analyzed. "
            "That guards only the test: each average, and the harm signal, assumes that their loss "
            "had nothing to do with their outcomes."
        )
    if spoiled := [stage.number for stage in state.stages if stage.spoiled]:
        said += f" What was lost ended confirmation {listed(spoiled)}."
    return (
        f"{said} The guarantee assumes that no lost allocation was left out or out of order, and "
        "that lost outcomes were entered as first recorded, and only then corrected."
    )


def dependence_on_missing(state: State) -> str | None:
    """What a rejection assumes of the missing pairs, if it would not stand at their worst."""
    if state.wealth_under("worst-case").rejected:
        return None
    pairs, spec = state.analyzed(), state.method.outcome
    missing = sum(not pair.result for pair in pairs)
    cut = sum(bool(pair.result) and any(map(spec.is_early, pair.arms())) for pair in pairs)
    counts = {"missing pair": missing, "censored pair": cut * state.method.scored}
    lost = " and ".join(counted(count, kind) for kind, count in counts.items() if count)
    guarded = state.wealth_under("guarded").rejected
    either = ", or that the treatment kept nobody in" if guarded else ""
    return (
        f"The rejection does not survive counting {lost} at their worst. It assumes that the arms "
        f"did not affect which went missing{either}."
    )


def _giving_up(analysis: AnalysisSet) -> str:
    """Which forecast fell, and what that did. The pairs then in follow-up may have rejected."""
    at, rejected_at = analysis.course.futile_at or 0, analysis.course.rejected_at
    fell = "a rejection had become unlikely"
    if rejected_at is not None and rejected_at <= at:
        fell = "an average benefit was out of reach"
    did = "but the budget is spent anyway" if analysis.reached_budget else "which ends enrollment"
    return f"After {counted(at, 'pair')} {fell}, {did}."


def to_set_aside(state: State, analysis: AnalysisSet) -> Stop | None:
    """The end of enrollment that `resume` would set aside, if there is any use in that."""
    if state.closed or state.stage is not state.main:
        return None
    if state.crossing_undone:
        return "rejection"
    if analysis.reached_budget:
        return None
    return "futility" if state.futile else "average" if analysis.average_undone else None


def _average_findings(state: State, analysis: AnalysisSet) -> list[str]:
    findings = claims.standing(analysis) + claims.conditions(analysis)
    if analysis.average_shown:
        findings.insert(0, f"The average's interval shows that {claims.claim(analysis.average)}.")
    if state.futile and analysis.supported:
        findings.append(_giving_up(analysis))
    if analysis.supported and to_set_aside(state, analysis):
        findings.append("`resume`, with a reason, sets that end aside and lets the trial go on.")
    return findings


def _test_findings(state: State, analysis: AnalysisSet) -> list[str]:
    findings = [
        f"A rejection after {counted(old.pairs, 'pair')} was undone by a correction and set aside."
        for old in state.set_aside
    ]
    if decision := state.main.decision:
        if analysis.directional:
            alpha = "one-sided alpha"
            average = "" if analysis.average_shown else "that it helps on average, or "
            meaning = (
                f"the treatment helps some of those enrolled. That does not show {average}that "
                "the learned region is right"
            )
        else:
            alpha, meaning = "alpha", "the arms differ. This test does not say in which direction"
        made = f"The test rejected after {counted(decision.pairs, 'pair')}"
        if not state.crossing_undone:
            findings.append(f"{made}, at {alpha} {state.protocol.alpha:g}: {meaning}.")
            if state.wealth.apart and (decision.e_value or 0) < 1 / state.protocol.alpha:
                findings.append(
                    "The guarded rule's two wealths reached the threshold at different pairs. The "
                    "e-value is the lesser of them, so it lay below the threshold at the decision."
                )
            return [*findings, *filter(None, [dependence_on_missing(state)])]
        findings.append(
            f"{made}, but that decision no longer holds: on the corrected outcomes the e-value "
            "never reaches its threshold."
        )
        if to_set_aside(state, analysis):
            findings.append("`resume`, with a reason, sets it aside and lets the trial go on.")
        return findings
    findings.append("The test has not rejected. That does not show that there is no effect.")
    if analysis.to_budget and state.wealth.e_value < state.protocol.alpha:
        findings.append(
            "The stakes are sized to the budget, so an e-value near 0 is no evidence of harm. For "
            "the size of the effect, read the average."
        )
    if state.futile:
        findings.append(_giving_up(analysis))
        if to_set_aside(state, analysis):
            findings.append("`resume`, with a reason, overrules that and goes on to the budget.")
    if state.crossing_by_correction:
        findings.append(
            "The e-value reaches its threshold only through corrections. That is a sensitivity "
            "result, not a rejection."
        )
    return findings

"""What a trial's evidence says, for those who may see it."""

from dataclasses import dataclass
from datetime import datetime

from pairtrial.basics.text import counted
from pairtrial.design.evidence.bets import PredictiveBet
from pairtrial.design.evidence.confirmation import futile
from pairtrial.design.evidence.intervals import Effect, estimate_effect, interval_settings
from pairtrial.trial.log.decisions import verdict
from pairtrial.trial.log.state import Decision, Stage, State
from pairtrial.trial.views.status import Attempt, Status, blind_status


@dataclass(frozen=True)
class JudgedAttempt(Attempt):
    """A confirmation and its result, from its own pairs alone.

    ``confirmed`` is the decision as made, after ``confirmed_at`` pairs. ``undone`` says that the
    corrected outcomes no longer support it. ``effect`` and ``exceeds_gamma`` use
    every pair analyzed, and ``level`` is this attempt's share of alpha.
    """

    rule: str
    confirmed: bool
    confirmed_at: int | None
    undone: bool
    exceeds_gamma: bool
    effect: Effect
    level: float


@dataclass(frozen=True)
class UnblindedStatus(Status):
    """The status with the evidence.

    ``rejected`` and ``decision`` are as made at the time. ``e_value``, ``p_value`` and ``effect``
    use every pair analyzed, with corrections. ``futility_signal`` is ``None`` unless the protocol
    watches for futility or stops for it. ``findings`` says all this in words.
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


def unblinded_status(state: State, now: datetime) -> UnblindedStatus:
    effect, harm = main_effect(state), state.harm_wealth()
    watches = state.protocol.monitoring.futility
    futility = futile(effect, state.protocol) if watches is True else None
    attempts = tuple(judged_attempt(state, stage) for stage in state.stages[1:])
    findings = _test_findings(state)
    if harm.rejected:
        findings.append(
            "Harm signal: the mirrored test has crossed its threshold, which says that the "
            "treatment harms some of those enrolled. It stops nothing by itself; consider `pause`."
        )
    if futility:
        findings.append(
            "Futility signal: the interval for the average effect lies below gamma. It does not "
            "bind, and a subgroup may still benefit."
        )
    return UnblindedStatus(
        **{**vars(blind_status(state, now)), "confirmations": attempts},
        rejected=state.rejected,
        e_value=state.wealth.e_value,
        threshold=1 / state.protocol.alpha,
        p_value=state.course.p_value,
        effect=effect,
        decision=state.main.decision,
        corrections=len(state.corrections),
        crossing_undone=state.crossing_undone,
        crossing_by_correction=state.crossing_by_correction,
        harm_signal=harm.rejected,
        harm_e_value=harm.e_value,
        futility_signal=state.futile if watches == "stop" else futility,
        findings=(*findings, *map(attempt_finding, attempts)),
    )


def main_effect(state: State) -> Effect:
    """The average effect in the main trial's complete, analyzed pairs."""
    complete = [pair.outcome.difference for pair in state.analyzed() if pair.outcome]
    return estimate_effect(complete, **interval_settings(state.protocol))


def judged_attempt(state: State, stage: Stage) -> JudgedAttempt:
    latest = verdict(state, stage.number, [pair.outcome for pair in state.analyzed(stage.number)])
    at = stage.decision.pairs if stage.decision else None
    return JudgedAttempt(
        attempt=stage.number,
        budget=stage.budget,
        pairs_randomized=len(stage.order),
        pairs_analyzed=stage.analyzed,
        rule=stage.frozen.event.rule if stage.frozen else "",
        confirmed=at is not None,
        confirmed_at=at,
        undone=at is not None and not latest.confirmed,
        exceeds_gamma=at is not None and latest.exceeds_gamma,
        effect=latest.effect,
        level=latest.level,
    )


def _test_findings(state: State) -> list[str]:
    findings = [
        f"A rejection after {counted(old.pairs, 'pair')} was undone by a correction and set aside."
        for old in state.set_aside
    ]
    if decision := state.main.decision:
        predictive = any(isinstance(bet, PredictiveBet) for bet in state.bets)
        meaning = (
            "the arms differ. This test does not say in which direction"
            if predictive
            else "the treatment helps some of those enrolled. That does not show that it helps "
            "on average, or that the learned region is right"
        )
        made = f"The test rejected after {counted(decision.pairs, 'pair')}"
        if not state.crossing_undone:
            alpha = "alpha" if predictive else "one-sided alpha"
            findings.append(f"{made}, at {alpha} {state.protocol.alpha:g}: {meaning}.")
            if not state.wealth_under("worst-case").rejected:
                findings.append(
                    "The rejection does not survive counting missing pairs at their worst. It "
                    "assumes that the arms did not affect which went missing."
                )
            return findings
        findings.append(
            f"{made}, but that decision no longer holds: on the corrected outcomes the e-value "
            "never reaches its threshold."
        )
        if not state.closed and state.stage is state.main:
            findings.append("`resume`, with a reason, sets it aside and lets the trial go on.")
        return findings
    findings.append("The test has not rejected. That does not show that there is no effect.")
    if state.futile:
        at = counted(state.course.futile_at or 0, "pair")
        findings.append(f"After {at} a rejection had become unlikely, which ends enrollment.")
        if not state.closed and state.stage is state.main:
            findings.append("`resume`, with a reason, overrules that and goes on to the budget.")
    if state.crossing_by_correction:
        findings.append(
            "The e-value reaches its threshold only through corrections. That is a sensitivity "
            "result, not a rejection."
        )
    return findings


def attempt_finding(attempt: JudgedAttempt) -> str:
    name = f"Confirmation {attempt.attempt} ({attempt.rule})"
    if attempt.confirmed_at is None:
        return f"{name} is not confirmed after {counted(attempt.pairs_analyzed, 'pair')}."
    made = f"{name} was confirmed after {counted(attempt.confirmed_at, 'pair')}"
    if attempt.undone:
        return f"{made}, but that no longer holds on the corrected outcomes."
    size = "above gamma too" if attempt.exceeds_gamma else "not shown to be above gamma"
    sentences = [f"{made}: the mean effect in its pairs is above 0, and {size}."]
    if left_out := attempt.pairs_analyzed - attempt.effect.pairs:
        sentences.append(
            f"It leaves out {counted(left_out, 'missing pair')}, and so assumes that the arms did "
            "not affect which went missing."
        )
    if attempt.effect.method == "asymptotic":
        sentences.append(
            "Without bounds on the outcome its level is approximate: a rare, large harm can go "
            "unseen."
        )
    return " ".join(sentences)

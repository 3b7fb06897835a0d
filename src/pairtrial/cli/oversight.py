"""Commands that watch over a trial and steer it."""

from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import click

import pairtrial as pt
from pairtrial.cli.options import at_site, on_trial
from pairtrial.cli.output import command, emit, say, show_fields, show_table

if TYPE_CHECKING:
    from pairtrial.design.evidence.intervals import Effect
    from pairtrial.trial.views.status import Status
    from pairtrial.trial.views.unblinded import UnblindedStatus

_reason_option = click.option("--reason", default="", help="Why. It goes in the log.")


@command
@at_site
@click.option("--unblind", is_flag=True, help="Also show the evidence. This is logged.")
def status(trial: "pt.Trial", unblind: bool) -> None:
    """Show progress and what to do next. Blind unless you ask."""
    seen = trial.status(unblind=True) if unblind else None
    current = seen or trial.status()
    emit(current)
    show_fields(
        _progress(current, trial.protocol.recruitment is not None)
        | (_evidence(seen) if seen else {})
    )
    if current.sites:
        say("")
        header = ["site", "people", "open", "declined", "randomized", "outcomes awaited"]
        show_table(header, [astuple(site) for site in current.sites])
    if seen:
        say("")
        say(*seen.findings)
        say("This look is logged as unblinding.")
    say("", "Next:")
    say(*(f"  - {step}" for step in current.next_steps))


def _progress(current: "Status", rolling: bool) -> dict[str, Any]:
    fields = {
        "State": current.state + (" (rehearsal)" if current.rehearsal else ""),
        "Pairs randomized": f"{current.pairs_randomized:,} of {current.budget:,}",
        "Pairs analyzed": current.pairs_analyzed,
        "Pairs missing": current.pairs_missing,
        "Open proposals": current.pairs_open,
        "Outcomes awaited": current.outcomes_awaited,
        "People": f"{current.people:,} ({current.people_free:,} free, "
        f"{current.people_retired:,} retired)",
    }
    if current.pairs_forfeited:
        fields["Allocations forfeited"] = current.pairs_forfeited
    if rolling:
        fields["People"] = (
            f"{current.people:,} screened ({current.people_free:,} waiting, "
            f"{current.people_lapsed:,} lapsed, {current.people_retired:,} retired)"
        )
    if soonest := current.waiting[:5]:
        fields["Next to lapse"] = ", ".join(f"{w.id} ({(w.until or '')[:10]})" for w in soonest)
    for attempt in current.confirmations:
        fields[f"Confirmation {attempt.attempt}"] = (
            f"{attempt.pairs_randomized:,} of {attempt.budget:,} pairs randomized, "
            f"{attempt.pairs_analyzed:,} analyzed"
        )
    return fields


def _evidence(seen: "UnblindedStatus") -> dict[str, Any]:
    fields: dict[str, Any] = {"Rejected": seen.rejected}
    if seen.crossing_undone:
        fields["Rejected"] = "yes at the time, but it no longer holds"
    if seen.decision:
        fields["E-value at the decision"] = seen.decision.e_value
    fields |= {
        "E-value now": f"{seen.e_value:.4g} (threshold {seen.threshold:.4g})",
        "P-value": f"{seen.p_value:.3g} (one-sided, valid at any stop)",
        "Average benefit": _effect(seen.effect, 1 / seen.threshold),
        "Corrections": seen.corrections,
        "Harm signal": seen.harm_signal,
    }
    if seen.futility_signal is not None:
        fields["Futility signal"] = seen.futility_signal
    if seen.confirmations:
        fields["Chance of any false claim"] = f"at most {seen.false_claim_chance:.3g}"
    for attempt in seen.confirmations:
        fields[f"Benefit in confirmation {attempt.attempt}"] = _effect(
            attempt.effect, 2 * attempt.level
        )
    return fields


def _effect(effect: "Effect", alpha: float) -> str:
    text = "not estimable" if effect.estimate is None else f"{effect.estimate:.4g}"
    if effect.lower is not None and effect.upper is not None:
        level = f"{100 * (1 - alpha):.4g}% {effect.method} interval"
        text += f" ({level} {effect.lower:.4g} to {effect.upper:.4g})"
    return f"{text}. {effect.note}" if effect.note else text


def _show_state(trial: "pt.Trial") -> None:
    current = trial.status()
    emit(current, f"The trial's state is now {current.state}.")


@command
@on_trial
@_reason_option
def pause(trial: "pt.Trial", reason: str) -> None:
    """Stop proposing and randomizing for now. Outcomes are still recorded."""
    trial.pause(reason)
    _show_state(trial)


@command
@on_trial
@_reason_option
def resume(trial: "pt.Trial", reason: str) -> None:
    """End a pause, or go on after a restore, futility or an undone rejection.

    Those three need --reason. After the last, the trial is judged by the corrected evidence.
    """
    trial.resume(reason)
    _show_state(trial)


@command
@on_trial
@_reason_option
def close(trial: "pt.Trial", reason: str) -> None:
    """End the trial for good. Awaited outcomes can still be recorded."""
    trial.close(reason)
    _show_state(trial)


@command
@on_trial
@click.option("--budget", type=click.IntRange(1), required=True, help="The most fresh pairs.")
@click.option("--rule", help='Such as "cd40 < 260 and age >= 35". By default the learned rule.')
@click.option("--end-enrollment", is_flag=True, help="End the stage that is still enrolling.")
@click.option("--dry-run", is_flag=True, help="Show the rule without freezing it.")
def confirm(trial: "pt.Trial", dry_run: bool, **given: Any) -> None:
    """Freeze a subgroup's rule, to be tested on fresh pairs.

    Then propose, randomize and record as before. Every attempt is reported, and each later one
    gets a smaller share of alpha. Seeing the learned rule is logged as unblinding.
    """
    frozen = trial.confirm(dry_run=dry_run, **given)
    emit(frozen)
    show_fields(
        {
            "Confirmation": frozen.attempt,
            "Rule": frozen.rule,
            "Budget": f"{frozen.budget:,} pairs",
            "Free people inside": f"{frozen.people:,}",
        }
    )
    say("Nothing was frozen." if dry_run else "The rule is frozen. Get pairs with `propose`.")

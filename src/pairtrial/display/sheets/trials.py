"""What a live trial returns."""

from dataclasses import astuple
from typing import Any

from pairtrial.basics.dates import Calendar
from pairtrial.basics.text import counted
from pairtrial.design.evidence.intervals import Effect
from pairtrial.display import groups, secondary
from pairtrial.display.formatting import confidence
from pairtrial.display.frames import Columns, head
from pairtrial.display.sentences import average_in_a_line
from pairtrial.display.sheet import Block, Grid, Heading, Sheet
from pairtrial.trial.commands.oversight import Screening
from pairtrial.trial.views.status import Status
from pairtrial.trial.views.unblinded import UnblindedStatus


def status(current: Status) -> Sheet:
    seen = current if isinstance(current, UnblindedStatus) else None
    fields = _progress(current) | (_evidence(seen) if seen else {})
    gist = f"{fields['State']}, {fields['Pairs randomized']} pairs randomized"
    blocks: list[Block] = [fields]
    if current.sites:
        header = ["site", "people", "open", "declined", "randomized", "outcomes awaited"]
        blocks.append(Grid.of(header, map(astuple, current.sites)))
    if seen:
        gist += f", {'' if seen.rejected else 'not '}rejected, p = {seen.p_value:.2g}"
        blocks += seen.findings
        blocks += ["This look is logged as unblinding."] if seen._logged else []
    return Sheet(gist, [*blocks, Heading("Next"), list(current.next_steps)])


def _progress(current: Status) -> dict[str, Any]:
    fields = {
        "State": current.state + (" (rehearsal)" if current.rehearsal else ""),
        "Pairs randomized": f"{current.pairs_randomized:,} of {current.budget:,}",
        "Pairs analyzed": f"{current.pairs_analyzed:,}",
        "Pairs missing": f"{current.pairs_missing:,}",
        "Open proposals": f"{current.pairs_open:,}",
        "Outcomes awaited": f"{current.outcomes_awaited:,}",
        "People": f"{current.people:,} ({current.people_free:,} free, "
        f"{current.people_retired:,} retired)",
    }
    fields |= {f"Awaited, {name}": f"{n:,}" for name, n in current.secondary_awaited.items()}
    if current.pairs_forfeited:
        fields["Allocations forfeited"] = f"{current.pairs_forfeited:,}"
    if current.stream:
        fields["People"] = (
            f"{current.people:,} screened ({current.people_free:,} waiting, "
            f"{current.people_lapsed:,} lapsed, {current.people_retired:,} retired)"
        )
    if soonest := current.waiting[:5]:
        day = Calendar(current.timezone).day
        fields["Next to lapse"] = ", ".join(f"{w.id} ({day(w.until)})" for w in soonest if w.until)
    for attempt in current.confirmations:
        fields[f"Confirmation {attempt.attempt}"] = (
            f"{attempt.pairs_randomized:,} of {attempt.budget:,} pairs randomized, "
            f"{attempt.pairs_analyzed:,} analyzed"
        )
    return fields


def _evidence(seen: UnblindedStatus) -> dict[str, Any]:
    fields: dict[str, Any] = {"Average": average_in_a_line(seen.average), "Rejected": seen.rejected}
    if seen.crossing_undone:
        fields["Rejected"] = "yes at the time, but it no longer holds"
    if seen.decision:
        fields["E-value at the decision"] = seen.decision.e_value
    fields |= {
        "E-value now": f"{seen.e_value:.4g} (threshold {seen.threshold:.4g})",
        "P-value": f"{seen.p_value:.3g} ({'one-sided, ' * seen._directional}valid at any stop)",
        "Unadjusted effect": _effect(seen.effect, 1 / seen.threshold),
        "Corrections": seen.corrections,
        "Harm signal": seen.harm_signal,
    }
    fields |= secondary.in_lines(seen.secondary) | groups.in_lines(seen.subgroups)
    if seen.futility_signal is not None:
        fields["Futility signal"] = seen.futility_signal
    if seen.confirmations or seen.secondary:
        fields["Chance of any false claim"] = f"at most {seen.false_claim_chance:.3g}"
    for attempt in seen.confirmations:
        fields[f"Benefit in confirmation {attempt.attempt}"] = _effect(
            attempt.effect, 2 * attempt.level
        )
        fields |= groups.sides_in_lines(attempt._left_out, f"rule {attempt.attempt}")
    return fields


def _effect(effect: Effect, alpha: float) -> str:
    text = "not estimable" if effect.estimate is None else f"{effect.estimate:.4g}"
    if effect.lower is not None and effect.upper is not None:
        level = f"{confidence(alpha)} {effect.method} interval"
        text += f" ({level} {effect.lower:.4g} to {effect.upper:.4g})"
    return f"{text}. {effect.note}" if effect.note else text


def screening_columns(found: Screening) -> Columns:
    key = found._id if found._id not in ("probability", "in_region") else "id"
    return Columns(
        {key: found.ids, "probability": found.probability, "in_region": found.in_region}, key
    )


def screening(found: Screening) -> Sheet:
    gist = (
        f"{sum(found.in_region):,} of {counted(len(found.ids), 'person', 'people')} in the region"
    )
    return Sheet(gist, [f"{gist}.", *head(screening_columns(found))])

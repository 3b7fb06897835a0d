"""What each attempt to confirm a rule has shown, and exactly what it claims."""

import re
from dataclasses import dataclass, field, replace

from pairtrial.basics.text import counted
from pairtrial.data.people import People
from pairtrial.design.analysis.left_out import LeftOut, Seen, left_out
from pairtrial.design.evidence.average import Average
from pairtrial.design.evidence.confirmation import Clipping, attempt_level
from pairtrial.design.evidence.intervals import Effect
from pairtrial.design.evidence.shortfall import End, end_of, shortfall
from pairtrial.design.rules.rule import Rule
from pairtrial.trial.log.decisions import verdicts
from pairtrial.trial.log.parts import PairRecord, Sampling, Stage
from pairtrial.trial.log.state import State
from pairtrial.trial.views.results import is_finished
from pairtrial.trial.views.status import Attempt

_SAID = {
    "<": "is below",
    "<=": "is at most",
    ">": "is above",
    ">=": "is at least",
    "==": "is",
    "!=": "is not",
    "not in": "is none of",
    "in": "is one of",
}
_FROM = {"<": "above", "<=": "at least"}
_NAME = r"`(?:[^`]|``)*`"
_PIECES = re.compile(
    rf"""(?<![^\s(])(?P<low>-?[0-9][^\s]*) (?P<from><=?) (?P<name>{_NAME}|\S+) (?P<to><=?)"""
    rf"""|{_NAME}|"(?:[^"]|"")*"|[<>=!]=|[<>]|(?<= )(?:not )?in(?= \[)"""
)


@dataclass(frozen=True)
class JudgedAttempt(Attempt):
    """A confirmation and its result, from its own pairs alone.

    ``confirmed`` is the decision as made, after ``confirmed_at`` pairs. ``undone`` says that the
    corrected outcomes no longer support it. ``effect`` and ``exceeds_gamma`` use every pair
    analyzed, and ``level`` is this attempt's share of alpha. An outcome without bounds has a
    ``clipping``, and the effect is then on the clipped outcome.

    An ``automatic`` one is confirmed only if the main test has rejected too. It is ``gated``, as is
    one that began after the rejection, and so adds nothing to the chance of a false claim. Its
    ``sampling`` is of people drawn uniformly, of all arrivals, or as in release 0.1.0 of uniform
    anchors with their nearest neighbors. ``pairs_dropped`` were drawn, and lost before their coins.

    The rule was ``frozen_at`` so many pairs. Unless it is confirmed, ``why_not`` gives the reason
    as soon as there is one.

    If the protocol asks for it, ``pairs_outside`` of the budget come from outside the rule. There
    is then an average ``inside`` and ``outside``, their ``difference``, and one ``overall``, which
    weights the two by their shares of those who were free at the draw. None of these is a claim.
    """

    rule: str
    confirmed: bool
    confirmed_at: int | None
    undone: bool
    exceeds_gamma: bool
    effect: Effect
    level: float
    automatic: bool
    gated: bool
    sampling: Sampling
    clipping: Clipping | None
    pairs_missing: int
    pairs_dropped: int
    frozen_at: int
    why_not: str
    pairs_outside: int = 0
    inside: Average | None = None
    outside: Average | None = None
    difference: Average | None = None
    overall: Average | None = None
    _left_out: LeftOut | None = field(default=None, repr=False)
    _measure: str = field(default="the mean effect", repr=False)
    _limits_partners: bool = field(default=False, repr=False)


def judged_attempt(state: State, stage: Stage, pool: People | None = None) -> JudgedAttempt:
    """Only with the ``pool`` does it say anything of those outside the rule."""
    latest, first = verdicts(state, stage, state.analyzed(stage.number))
    at, effect = stage.decision.pairs if stage.decision else None, latest.effect
    if stage.automatic and state.rejected and latest.confirmed and first.confirmed:
        at = max(latest.confirmed_at or 0, first.confirmed_at or 0)
    if stage.terms.mean_at_end and first.outweighed:
        at = None
    if stage.has_slots and effect.lower is not None and first.effect.lower is not None:
        # As with the decision, a correction may lower the bound but not raise it.
        effect = replace(effect, lower=min(effect.lower, first.effect.lower))
    undone = not latest.confirmed or (stage.automatic and state.crossing_undone)
    sides = None if pool is None else _sides(state, stage, pool)
    matching = state.protocol.matching
    end: End = "running"
    if is_finished(state, stage):
        end = end_of(
            stage.analyzed, stage.budget, ran_out=stage.ran_out, reviewed=bool(stage.sequel)
        )
    return JudgedAttempt(
        attempt=stage.number,
        budget=stage.budget,
        pairs_randomized=len(stage.order),
        pairs_analyzed=stage.analyzed,
        rule=stage.frozen.event.rule if stage.frozen else "",
        confirmed=at is not None,
        confirmed_at=at,
        undone=at is not None and undone,
        exceeds_gamma=at is not None and (effect.lower or 0) > state.protocol.outcome.gamma,
        effect=effect,
        level=latest.level,
        automatic=stage.automatic,
        gated=_is_gated(state, stage),
        sampling=stage.sampling,
        clipping=latest.clipping,
        _measure=state.method.outcome.confirmed_measure(
            bool(stage.terms.scoring), bool(latest.clipping)
        ),
        _limits_partners=bool(matching.exact or matching.calipers or state.protocol.conduct.site),
        pairs_missing=latest.missing,
        pairs_dropped=len(stage.slots) and len(stage.slots) - len(stage.unused) - len(stage.order),
        frozen_at=sum(pair.serial < stage.serial for pair in state.tossed),
        why_not="" if at else shortfall(latest, first, end, stage.analyzed, stage.budget),
        pairs_outside=stage.terms.outside,
        inside=sides.inside if sides else None,
        outside=sides.outside if sides else None,
        difference=sides.difference if sides else None,
        overall=sides.overall if sides else None,
        _left_out=sides,
    )


def _sides(state: State, stage: Stage, pool: People) -> LeftOut | None:
    if not (stage.frozen and stage.terms.outside) or (eligible := stage.eligible(pool.ids)) is None:
        return None

    def seen(pair: PairRecord, outside: bool = False) -> Seen:
        x = pool.x[[pair.rows[pair.treated], pair.rows[1 - pair.treated]]]
        return Seen(pair.arms(), pair.arms(first=True), x, outside)

    earlier = [seen(pair) for pair in state.tossed if pair.serial < stage.serial]
    own = [seen(pair, stage.is_outside(pair)) for pair in state.analyzed(stage.number)]
    # Running out of people has nothing to do with the outcomes, so it only changes the size.
    drawn = sum(map(stage.is_outside, state.randomized(stage.number)))
    outside = drawn if stage.ran_out else stage.terms.outside
    share = float(Rule.parse(stage.frozen.event.rule, pool.columns).holds(pool.x[eligible]).mean())
    planned = stage.size - outside, outside
    return left_out(state.method, pool.columns, earlier, own, planned, share)


def _is_gated(state: State, stage: Stage) -> bool:
    decision, frozen = state.main.decision, stage.frozen
    return stage.automatic or bool(decision and frozen and decision.number < frozen.number)


def false_claim_chance(state: State) -> float:
    """The most that the chance of any false claim of benefit can be.

    If the treatment helps nobody, a gated attempt errs only where the main test has. If it helps
    someone, the main test cannot err, and all attempts share α. But an average benefit can then be
    claimed falsely too, and has an α of its own. Secondary outcomes share that one: if the
    average claim is false they err only where it has, and otherwise Holm's method holds them to α.
    """
    alpha, adding = state.protocol.alpha, state.stages[1:]
    if not state.method.claims_average:
        adding = [stage for stage in adding if not _is_gated(state, stage)]
    return alpha + sum(s.terms.level or attempt_level(alpha, s.number) for s in adding)


def attempt_finding(state: State, attempt: JudgedAttempt) -> str:
    """The result in a few sentences."""
    name = f"Confirmation {attempt.attempt} ({attempt.rule})"
    if attempt.confirmed_at is None:
        made = f"{name} is not confirmed after {counted(attempt.pairs_analyzed, 'pair')}."
        return f"{made} {attempt.why_not}".strip()
    made = f"{name} was confirmed after {counted(attempt.confirmed_at, 'pair')}"
    if attempt.outside:
        made += " (counting those from outside the rule)"
    if attempt.undone:
        return f"{made}, but that no longer holds on the corrected outcomes."
    size = "above gamma too" if attempt.exceeds_gamma else "not shown to be above gamma"
    if attempt.sampling == "arrivals":
        size += " over all its pairs"
    sentences = [f"{made}: {claim(attempt)} is above 0, and {size}."]
    return " ".join(sentences + conditions(state, attempt))


def in_words(rule: str) -> str:
    """A rule's comparisons as a reader would say them. Names and labels are left as they are."""

    def said(found: re.Match[str]) -> str:
        if found["low"]:
            first, last = _FROM[found["from"]], _SAID[found["to"]].removeprefix("is ")
            return f"{found['name']} is {first} {found['low']} and {last}"
        return _SAID.get(found[0], found[0])

    return _PIECES.sub(said, rule)


def claim(attempt: JudgedAttempt) -> str:
    """Whose mean effect it is, and on what."""
    pairs = attempt.confirmed_at or attempt.pairs_analyzed
    able = " who could be paired" if attempt._limits_partners else ""
    whose = {
        "uniform": f"among the people inside the rule{able}",
        "arrivals": f"in the first {counted(pairs, 'pair')}",
        "neighbors": "in its pairs",
    }[attempt.sampling]
    if attempt.sampling == "uniform" and (attempt.pairs_dropped or attempt.pairs_missing):
        whose = "in pairs from inside the rule whose members both took part"
    return f"{measure(attempt)} {whose}"


def measure(attempt: JudgedAttempt) -> str:
    return attempt._measure


def conditions(state: State, attempt: JudgedAttempt) -> list[str]:
    """What a reader must know before relying on it."""
    found, missing, clipping = [], state.protocol.outcome.missing, attempt.clipping
    if attempt.pairs_dropped:
        found.append(
            f"Before the coin, {counted(attempt.pairs_dropped, 'pair')} dropped out. A pair needs "
            "two consents, so groups that often refuse count for less than their share of those "
            "who would agree."
        )
    stage = state.stages[attempt.attempt]
    if late := sum(0 < stage.people <= max(pair.rows) for pair in state.analyzed(stage.number)):
        found.append(
            f"Release 0.2.0 drew {late:,} of its pairs from people who were added after its first "
            "draw. So its order was not a random one, and its level may not hold."
        )
    if clipping and clipping.plain_mean <= 0:
        found.append(
            f"The plain mean has since fallen to {clipping.plain_mean:.3g}. Under today's terms "
            "the rule would not be confirmed."
        )
    if attempt.pairs_missing and missing != "worst-case":
        lost = counted(attempt.pairs_missing, "missing pair")
        either = ", or that the treatment kept nobody in" if missing == "guarded" else ""
        found.append(
            f"With {lost}, it assumes that the arms did not affect which went missing{either}."
        )
    if clipping and clipping.treated_bad > clipping.control_bad:
        treated = counted(clipping.treated_bad, "treated person", "treated people")
        found.append(
            f"Clipping hides how badly {treated} did, against "
            f"{counted(clipping.control_bad, 'control')}: the worst difference was "
            f"{clipping.worst:.3g}, and the plain mean {clipping.plain_mean:.3g}."
        )
    if clipping and clipping.control_good > clipping.treated_good:
        found.append(
            f"Clipping hides how well {counted(clipping.control_good, 'control')} did, against "
            f"{counted(clipping.treated_good, 'treated person', 'treated people')}: the worst "
            f"difference was {clipping.worst:.3g}, and the plain mean {clipping.plain_mean:.3g}."
        )
    pairs, spec = state.analyzed(attempt.attempt), state.method.outcome
    censored = sum(spec.is_early(person) for pair in pairs for person in pair.arms())
    if censored and stage.terms.scoring and missing != "worst-case":
        found.append(
            f"Follow-up ended early for {counted(censored, 'person', 'people')}, so it is only "
            "about the time for which both members of a pair were followed."
        )
    if censored and not attempt.pairs_missing and missing != "worst-case":
        either = ", or that the treatment kept nobody in" if missing == "guarded" else ""
        found.append(f"It assumes that the arms did not affect who was lost to follow-up{either}.")
    if spec.scale and stage.terms.scoring:
        found.append("A logarithm speaks of typical values, and not of the mean or the total.")
    if attempt.sampling == "neighbors":
        found.append(
            "It began under release 0.1.0, which paired a uniform draw with their nearest "
            "neighbor. That favors typical people, so it may not hold for the rule as a whole."
        )
    if attempt.effect.method == "asymptotic":
        unseen = "Without bounds its level is approximate: a rare, large harm can go unseen."
        found.append(attempt.effect.note or unseen)
    return found

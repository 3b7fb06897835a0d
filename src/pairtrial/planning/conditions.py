"""How a simulated trial is run in practice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pairtrial.basics.messages import phrase
from pairtrial.basics.seeds import Seeds
from pairtrial.basics.text import counted
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.values import Outcome, PairOutcome
from pairtrial.planning.world import World

Leavers = Literal["random", "poor", "good"]
DAYS_A_WEEK = 7


@dataclass(frozen=True)
class Conditions:
    """Each round proposes ``batch`` pairs. A pair's outcomes come ``delay`` rounds later: a number,
    or a function of the pair's outcome. Each person refuses with probability ``refusal``.

    Once randomized, a person is lost with probability ``dropout``, or ``treated_dropout`` if they
    are treated. ``leavers`` who are ``"poor"`` or ``"good"`` are all among those doing worse, or
    better, than an untreated person picked at random.

    Under ``[recruitment]`` a round is a day, and there are so many ``arrivals`` a week.
    """

    batch: int = 1
    delay: int | Callable[[PairOutcome | None], int] = 0
    refusal: float = 0.0
    dropout: float = 0.0
    treated_dropout: float | None = None
    leavers: Leavers = "random"
    arrivals: float = 0.0

    @property
    def chances(self) -> tuple[float, float]:
        """Of leaving, for a control and for someone treated."""
        return self.dropout, self.dropout if self.treated_dropout is None else self.treated_dropout

    def seen(
        self, world: World, spec: OutcomeSpec, seeds: Seeds, row: int, treated: bool
    ) -> Outcome:
        """What is recorded of one person, who may leave."""
        outcome = world.outcome(row, treated)
        if not (chance := self.chances[treated]):
            return outcome
        luck, when, other = seeds.rng("dropout", row).random(3).tolist()
        if selective := self.leavers != "random":
            usual = world.outcome(int(other * len(world.partners.x)), False)
            lead = spec.compare(0, outcome, usual)
            sign = np.sign(lead.difference) if lead else 0
            chance *= 1 + (sign if self.leavers == "good" else -sign)
        return spec.left(outcome, when, selective) if luck < chance else outcome

    def in_words(self) -> list[str]:
        delay = self.delay if isinstance(self.delay, int) else 0
        when = f"after {counted(delay, 'more batch', 'more batches')}"
        when = when if delay else "before the next are"
        pace = f"Pairs are proposed {self.batch:,} at a time, and outcomes are known {when}."
        if self.arrivals:
            when = f"after {counted(delay, 'day')}" if delay else "at once"
            pace = f"People arrive at {self.arrivals:g} a week, and outcomes are known {when}."
        control, treated = self.chances
        leave = f"Of those randomized, {control:.0%} drop out"
        if treated != control:
            leave = f"Of the controls {control:.0%} drop out, and of the treated {treated:.0%}"
        why = {"random": "at random", "poor": "when doing badly", "good": "when doing well"}
        if any(self.chances):
            leave += f", {why[self.leavers]}"
        return [pace, f"Of those asked, {self.refusal:.0%} refuse. {leave}."]


def in_calendar_time(streams: bool, arrivals: float | None, weeks: float) -> dict[str, Any]:
    """The conditions for so many arrivals a week, and so many weeks to an outcome."""
    if not streams:
        if arrivals is not None or weeks:
            raise InputError(
                "arrivals and weeks are for people who arrive over time. Add [recruitment] to the "
                "protocol, or leave them out."
            )
        return {}
    if arrivals is None or not 0 < arrivals < 1e6:
        raise InputError(
            "The protocol has [recruitment], so give the number of arrivals a week, "
            + phrase("as in {arrivals:argument}.", arrivals=20)
        )
    if not 0 <= weeks < 1e4:
        raise InputError(f"weeks is {weeks}. Give the time to an outcome, such as 4.")
    return {"arrivals": arrivals, "delay": round(DAYS_A_WEEK * weeks)}

"""How a simulated trial is run in practice."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from pairtrial.errors import InputError
from pairtrial.outcomes.values import PairOutcome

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

    def in_words(self) -> list[str]:
        pace = f"Pairs a batch: {self.batch}. Batches before an outcome is known: {self.delay}."
        if self.arrivals:
            pace = (
                f"Arrivals a week: {self.arrivals:g}. Days until an outcome is known: {self.delay}."
            )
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
            "The protocol has [recruitment], so give the number of arrivals a week, such as 20."
        )
    if not 0 <= weeks < 1e4:
        raise InputError(f"weeks is {weeks}. Give the time to an outcome, such as 4.")
    return {"arrivals": arrivals, "delay": round(DAYS_A_WEEK * weeks)}

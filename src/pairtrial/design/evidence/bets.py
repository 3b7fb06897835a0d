"""Bets as plain data. A bet is fair by construction, however badly it was chosen."""

import bisect
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any

from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.outcomes.scoring import RAW, Scoring
from pairtrial.outcomes.values import Marks, PairOutcome, PairResult, marks_of


@dataclass(frozen=True, slots=True)
class PairedBet:
    """Multiplies wealth by 1 + g(D), where g is odd, non-decreasing and below 1 in size.

    g runs in straight lines from (0, 0) through each (knot, stake) and is flat beyond the last.
    ``adjustment`` is m(anchor) − m(partner), so it changes sign exactly when the members swap.
    """

    knots: tuple[float, ...] = ()
    stakes: tuple[float, ...] = ()
    adjustment: float = 0.0

    def __post_init__(self) -> None:
        knots, stakes = (0.0, *self.knots, math.inf), (0.0, *self.stakes)
        fair = (
            len(self.knots) == len(self.stakes)
            and math.isfinite(self.adjustment)
            and all(map(operator.lt, knots, knots[1:]))
            and all(map(operator.le, stakes, stakes[1:]))
            and stakes[-1] < 1
        )
        if not fair:
            raise InputError(
                "A paired bet needs positive, increasing knots, one non-decreasing stake "
                f"in [0, 1) for each, and a finite adjustment. Got {self}."
            )

    def adjusted(self, outcome: PairOutcome) -> float:
        """Take the covariates' part out of a difference.

        Args:
            outcome: A complete pair.

        Returns:
            D, less what the covariates predict of it.

        Example:
            >>> extend.PairedBet(adjustment=0.25).adjusted(extend.PairOutcome(0, (5.0, 4.0), 1.0))
            0.75
        """
        return outcome.difference + (self.adjustment if outcome.treated else -self.adjustment)

    def factor(self, outcome: PairOutcome) -> float:
        """Settle the bet.

        Args:
            outcome: A complete pair.

        Returns:
            What wealth is multiplied by.

        Example:
            >>> extend.PairedBet((2.0,), (0.5,)).factor(extend.PairOutcome(0, (5.0, 4.0), 1.0))
            1.25
        """
        return 1.0 + _stake(self.knots, self.stakes, self.adjusted(outcome))

    @property
    def worst_factor(self) -> float:
        """The least that any outcome could multiply wealth by."""
        return 1.0 - (self.stakes[-1] if self.stakes else 0.0)

    def scaled(self, scale: float, largest: float) -> "PairedBet":
        """Resize the bet.

        Args:
            scale: What each stake is multiplied by.
            largest: The most that any may come to.

        Returns:
            A new bet.

        Raises:
            InputError: It would not be fair.

        Example:
            >>> extend.PairedBet((1.0, 2.0), (0.2, 0.5)).scaled(2, 0.9).stakes
            (0.4, 0.9)
        """
        return PairedBet(self.knots, scaled(self.stakes, scale, largest), self.adjustment)


def scaled(stakes: Sequence[float], scale: float, largest: float) -> tuple[float, ...]:
    return tuple([each if (each := stake * scale) < largest else largest for stake in stakes])


def _stake(knots: Sequence[float], stakes: Sequence[float], difference: float) -> float:
    size = abs(difference)
    above = bisect.bisect_left(knots, size)
    if above == len(knots):
        stake = stakes[-1] if stakes else 0.0
    else:
        knot, stake = (knots[above - 1], stakes[above - 1]) if above else (0.0, 0.0)
        stake += (stakes[above] - stake) * ((size - knot) / (knots[above] - knot))
    return math.copysign(stake, difference)


@dataclass(frozen=True, slots=True)
class ScoredBet(PairedBet):
    """A paired bet whose D is the difference in scores, in which two worst outcomes tie.

    The guarded rule's second wealth has stakes of its own at the same knots, if it is ``guarded``.
    Its D is the difference once each adjusted score has been raised to the ``floor``.
    """

    scoring: Scoring = RAW
    guarded: tuple[float, ...] = ()
    floor: float | None = None

    def __post_init__(self) -> None:
        PairedBet.__post_init__(self)
        if self.guarded:
            PairedBet(self.knots, self.guarded)

    @classmethod
    def of(cls, bet: PairedBet, scoring: Scoring, bound: float | None) -> "ScoredBet":
        """It is leveled off where scores can differ no further, so that it risks no more there."""
        stakes = bet.stakes
        if bound is not None:
            beyond = bisect.bisect_left(bet.knots, bound + abs(bet.adjustment)) + 1
            stakes = stakes[:beyond] + stakes[beyond - 1 : beyond] * (len(stakes) - beyond)
        return cls(bet.knots, stakes, bet.adjustment, scoring)

    def adjusted(self, outcome: PairOutcome) -> float:
        if self.scoring == RAW and outcome._marks is None:
            return PairedBet.adjusted(self, outcome)
        return self._lead(outcome.treated, marks_of(outcome).compared)

    def floored(self, marks: Marks) -> float:
        """The second wealth's D."""
        floor = -math.inf if self.floor is None else self.floor
        return self._lead(marks.treated, marks.guarded, floor)

    def _lead(self, treated: int, marks: tuple[float, float], floor: float = -math.inf) -> float:
        (first, second), score, half = marks, self.scoring.one, self.adjustment / 2
        anchor = floor if first == -math.inf else max(score(first) - half, floor)
        partner = floor if second == -math.inf else max(score(second) + half, floor)
        return 0.0 if anchor == partner else partner - anchor if treated else anchor - partner

    def guarded_factor(self, marks: Marks) -> float:
        return 1.0 + _stake(self.knots, self.guarded or self.stakes, self.floored(marks))

    def factor_at_worst(self, marks: Marks) -> float:
        return 1.0 + _stake(self.knots, self.stakes, self._lead(marks.treated, marks.worst))

    def scaled(self, scale: float, largest: float) -> "ScoredBet":
        stakes, guarded = scaled(self.stakes, scale, largest), scaled(self.guarded, scale, largest)
        return ScoredBet(self.knots, stakes, self.adjustment, self.scoring, guarded, self.floor)


@dataclass(frozen=True, slots=True)
class PredictiveBet:
    """Stakes ``fraction`` of wealth on guessing the anchor's arm from its outcome.

    The guess is a step function of the anchor's score: ``guesses[i]`` (+1 treated, −1 control)
    applies above ``breaks[i - 1]`` and up to ``breaks[i]``.
    """

    fraction: float = 0.0
    breaks: tuple[float, ...] = ()
    guesses: tuple[int, ...] = (1,)

    def __post_init__(self) -> None:
        shaped = len(self.guesses) == len(self.breaks) + 1 and set(self.guesses) <= {-1, 1}
        if not (shaped and abs(self.fraction) < 1 and all(map(math.isfinite, self.breaks))):
            raise InputError(
                "A predictive bet needs a fraction in (−1, 1), finite breaks, and one more "
                f"guess (+1 or −1) than breaks. Got {self}."
            )

    def payoff(self, outcome: PairOutcome) -> int:
        """Judge the guess.

        Args:
            outcome: A complete pair.

        Returns:
            +1 if it was right, and −1 if not.

        Example:
            >>> extend.PredictiveBet(0.5).payoff(extend.PairOutcome(0, (5.0, 4.0), 1.0))
            1
        """
        guess = self.guesses[bisect.bisect_left(self.breaks, outcome.scores[0])]
        return -guess if outcome.treated else guess

    def factor(self, outcome: PairOutcome) -> float:
        """Settle the bet.

        Args:
            outcome: A complete pair.

        Returns:
            What wealth is multiplied by.

        Example:
            >>> extend.PredictiveBet(0.5).factor(extend.PairOutcome(0, (5.0, 4.0), 1.0))
            1.5
        """
        return 1.0 + self.fraction * self.payoff(outcome)

    @property
    def worst_factor(self) -> float:
        """The least that any outcome could multiply wealth by."""
        return 1.0 - abs(self.fraction)


Bet = PairedBet | PredictiveBet


def adjustment_of(bet: Bet | None, result: PairResult, spec: OutcomeSpec) -> float:
    """What a bet's covariates predicted of the treated less the control, on the average's scale."""
    if not (isinstance(bet, PairedBet) and result):
        return 0.0
    adjustment = -bet.adjustment if result.treated else bet.adjustment
    if isinstance(bet, ScoredBet):
        return adjustment / bet.scoring.stretch
    return adjustment if spec.scores_subtract else 0.0


def capped(bet: Bet, largest: float) -> Bet:
    """The bet with no more than this share of wealth at stake."""
    if isinstance(bet, PairedBet):
        return bet.scaled(1.0, largest)
    return replace(bet, fraction=max(min(bet.fraction, largest), -largest))


def bet_to_dict(bet: Bet) -> dict[str, Any]:
    """The bet as JSON-ready data."""
    data = {field.name: getattr(bet, field.name) for field in fields(bet)}
    if isinstance(bet, ScoredBet):
        scoring = None if bet.scoring == RAW else astuple(bet.scoring)
        return {"kind": "scored", **data, "scoring": scoring}
    return {"kind": "paired" if isinstance(bet, PairedBet) else "predictive", **data}


def bet_from_dict(data: Mapping[str, Any]) -> Bet:
    """The inverse of `bet_to_dict`."""
    if data["kind"] == "scored":
        knots, stakes, guarded = tuple(data["knots"]), tuple(data["stakes"]), tuple(data["guarded"])
        scoring = Scoring.stored(*data["scoring"]) if data["scoring"] else RAW
        return ScoredBet(knots, stakes, data["adjustment"], scoring, guarded, data["floor"])
    if data["kind"] == "paired":
        return PairedBet(tuple(data["knots"]), tuple(data["stakes"]), data["adjustment"])
    return PredictiveBet(data["fraction"], tuple(data["breaks"]), tuple(data["guesses"]))

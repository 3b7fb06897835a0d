"""The steps of a trial, for both drivers: learn, freeze, confirm and review; enter and bet.

A driver keeps the facts and hands them over with each call. What is fitted here is only a cache.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from pairtrial.basics.arrays import Floats
from pairtrial.basics.seeds import Seeds
from pairtrial.design import freezing
from pairtrial.design.context import Context
from pairtrial.design.engine import Engine
from pairtrial.design.evidence.bets import Bet
from pairtrial.design.evidence.budget import Outlook
from pairtrial.design.evidence.confirmation import Fresh, Terms, is_hopeless, judge, next_level
from pairtrial.design.method import Method, Sequel
from pairtrial.design.records import Match, Observation, is_complete
from pairtrial.design.rules.rule import Rule
from pairtrial.design.sources import Source, Turn
from pairtrial.design.space import Space
from pairtrial.protocol import Protocol

Entered = tuple[Observation, Bet]
Fact = TypeVar("Fact")
# Enrollment, the bets and a confirmation may each be on other scales.
_SCALES_KEPT = 4
# With less of the budget left than either of these, a second confirmation would only waste people.
_PAIRS_TO_RETRY, _SHARE_TO_RETRY = 16, 0.1


@dataclass(frozen=True, eq=False)
class Confirmation:
    """A frozen rule and its budget. The terms are on the scales of the first ``scale`` people."""

    rule: Rule
    budget: int
    terms: Terms
    scale: int

    def is_outside(self, x: Floats) -> bool:
        """Whether a pair of its own is one of those from outside the rule."""
        return self.terms.outside > 0 and not self.rule.holds(x).any()


class Choice(NamedTuple):
    """New pairs. They belong to the ``confirmation``, if there is one."""

    matches: list[Match]
    confirmation: Confirmation | None = None


class Progress(NamedTuple):
    """An automatic confirmation, which is ``complete`` once no more pairs can enter it.

    ``versions`` holds its pairs so far as corrected, and then perhaps as first recorded.
    """

    attempt: int
    budget: int
    terms: Terms
    versions: Sequence[Sequence[Fresh]]
    complete: bool


class Steps:
    """``space(scale)`` gives the covariates' scales from the first so many people.

    Pairs are ``learned`` in the order that they were completed, and ``entered`` in the order of
    their coins. Handing over the same observation again costs nothing.
    """

    def __init__(
        self,
        protocol: Protocol,
        method: Method,
        seeds: Seeds,
        components: Mapping[str, Any] | None,
        space: Callable[[int], Space],
    ) -> None:
        self._method = method
        self.context = lru_cache(_SCALES_KEPT)(
            lambda scale: Context(protocol, space(scale), seeds, components, method=method)
        )
        self._enrolling = _Follower(lambda scale: Engine(self.context(scale)), Engine.learn)
        self._betting = _Follower(lambda scale: Engine(self.context(scale)), _enter)
        self._watching = _Follower(lambda scale: _for_harm(self.context(scale)), _mirror)

    def enrollment(self, scale: int, learned: list[Observation]) -> Engine:
        """The engine that has learned from these pairs."""
        return self._enrolling.after(scale, learned)

    def choose(self, source: Source, turn: Turn, scale: int, learned: list[Observation]) -> Choice:
        """Pairs to learn from. Or, once it is time to freeze a rule, the first to confirm it.

        No rule is frozen until it has a pair.
        """
        engine = self.enrollment(scale, learned)
        context = engine.context
        if not (method := context.method).seeks_rule or "finish" in turn.sequels:
            return Choice(source.choose(engine, turn))
        complete = list(filter(is_complete, learned))
        posterior = context.posteriors.fit("enrollment", learned if engine.reads_one else complete)
        supply, left = source.supply(context.space, turn), method.budget - turn.used
        level = next_level(method, len(turn.sequels), 0, by_hand=False)
        hurdle = freezing.Hurdle(level, method.stream is not None)
        if to_learn := freezing.pairs_to_learn(posterior, supply, turn.used, turn.rejected, hurdle):
            return Choice(source.choose(engine, turn._replace(wanted=min(turn.wanted, to_learn))))
        # After a failure the model has been too hopeful once, and there is nothing more to save the
        # budget for. So the rule needs people for a quarter of it, and takes half if it can.
        room = math.ceil(left * (1 - method.outside))
        half = room // 2 if turn.sequels else 0
        rule, budget = freezing.freeze(posterior, supply._replace(fewest=half), room, hurdle)
        budget = max(budget, min(half, supply.inside(rule) // 2))
        budget, outside = freezing.with_outside(budget, method.outside, left, supply, rule)
        turn = turn._replace(undrawn=budget, outside=outside)
        if not (first := self.confirm(source, turn, scale, rule)):
            return Choice([])
        terms = freezing.terms_for(context, complete, rule, level, automatic=True)
        return Choice(first, Confirmation(rule, budget, replace(terms, outside=outside), scale))

    def confirm(self, source: Source, turn: Turn, scale: int, rule: Rule) -> list[Match]:
        """More pairs for a confirmation. They may be more than were asked for."""
        return source.draw(self.context(scale), rule, turn) if turn.undrawn > 0 else []

    def review(self, progress: Progress, spent: int) -> Sequel | None:
        """What follows an automatic confirmation, or ``None`` while it is to go on."""
        method, (attempt, budget, terms, versions, complete) = self._method, progress
        if not method.attempt_shares:
            return None
        enough = method.budget - spent >= max(_PAIRS_TO_RETRY, _SHARE_TO_RETRY * method.budget)
        if not (enough and attempt < len(method.attempt_shares)):
            return "finish" if complete else None
        if not complete:
            return "retry" if is_hopeless(versions[0], method, budget, terms) else None
        passed = all(judge(pairs, method, attempt, budget, terms).confirmed for pairs in versions)
        return "finish" if passed else "retry"

    def expected(self, terms: Terms, scale: int, x: Floats) -> tuple[float, float]:
        """The outcomes that a confirmation's terms expect of a pair's anchor and partner."""
        if not terms.slopes:
            return 0.0, 0.0
        anchor, partner = (self.context(scale).space.features(x) @ terms.slopes).tolist()
        return anchor, partner

    def outlook(self, x: Floats, scale: int, entered: list[Entered]) -> Outlook:
        """What to bet on the next pair, on the scales that stood at its coin.

        People who joined after the coin could have been chosen in the light of it.
        """
        return self._betting.after(scale, entered).outlook(x)

    def harm_bet(self, x: Floats, scale: int, entered: list[Entered]) -> Bet:
        """The harm signal's bet on that pair."""
        return self._watching.after(scale, entered).bet(x)


class _Follower(Generic[Fact]):
    """An engine that is taught a history. It starts afresh if that or the scale changes."""

    def __init__(
        self, build: Callable[[int], Engine], teach: Callable[[Engine, Fact], None]
    ) -> None:
        self._build, self._teach = build, teach
        self._state: tuple[int, Engine] | None = None
        self._taught: list[Fact] = []

    def after(self, scale: int, history: list[Fact]) -> Engine:
        continues = history[: len(self._taught)] == self._taught
        if self._state is None or self._state[0] != scale or not continues:
            self._state, self._taught = (scale, self._build(scale)), []
        for fact in history[len(self._taught) :]:
            self._teach(self._state[1], fact)
            self._taught.append(fact)
        # Facts that are read back from a log are only equal, and the same objects compare faster.
        self._taught = history.copy()
        return self._state[1]


def _for_harm(context: Context) -> Engine:
    mirrored = context.method.mirrored()
    return Engine.for_harm(Context(context.protocol, context.space, context.seeds, method=mirrored))


def _enter(engine: Engine, entered: Entered) -> None:
    engine.enter(*entered)


def _mirror(engine: Engine, entered: Entered) -> None:
    seen, bet = entered
    engine.enter(Observation(seen.x, seen.outcome.mirrored()), bet)

"""What the user believes about their own pool, turned into people to simulate."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pairtrial.basics.arrays import Bools, Floats, Ints, even_sample
from pairtrial.data.people import People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.method import Method
from pairtrial.design.rules.rule import Rule
from pairtrial.design.space import Space, space_of
from pairtrial.errors import InputError
from pairtrial.outcomes.base import OutcomeSpec
from pairtrial.planning.world import World
from pairtrial.protocol import Protocol

_MOST_SCORED = 2000


@dataclass(frozen=True, eq=False)
class Responders:
    """Who responds: the people marked in ``known``, or else a ``share`` of the pool, drawn anew."""

    share: float
    words: str
    known: Bools | None = None
    unrelated: bool = False

    @classmethod
    def stated(cls, belief: str | float, pool: People, unrelated: bool) -> "Responders":
        try:
            text = str(belief).strip()
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            rule = Rule.parse(str(belief), pool.columns)
            known = rule.holds(pool.x)
            if unrelated or not known.any():
                problem = "cannot be unrelated to the covariates" if unrelated else "fits nobody"
                raise InputError(
                    f"The rule {rule} {problem}. Change it, or give a share."
                ) from None
            words = f"The responders are those with {rule} ({known.sum():,} of {len(pool):,})."
            return cls(float(known.mean()), words, known)
        if not 0 < share <= 1:
            raise InputError(f"The share of responders is {belief}. Give one such as 0.15 or 15%.")
        how = (
            "scattered at random, so that no design can learn who they are"
            if unrelated
            else "marked out by one or two covariates that each run picks at random"
        )
        words = f"The responders are {100 * share:.3g}% of the pool, {how}."
        return cls(share, words if share < 1 else "Everyone responds.", None, unrelated)

    def draw(self, pool: People, rng: np.random.Generator) -> Bools:
        if self.known is not None:
            return self.known
        keys = [rng.random(len(pool))]
        sample = np.nan_to_num(pool.x[even_sample(len(pool), _MOST_SCORED)])
        varying = rng.permutation(np.flatnonzero(np.ptp(sample, axis=0) > 0))
        if len(varying) and not self.unrelated:
            first, second = (_extremity(pool, j, rng) for j in np.resize(varying, 2))
            # One covariate, with a second to split its ties; or the far end of both at once.
            alone = len(varying) == 1 or rng.random() < 0.5
            keys += [second, first] if alone else [first + second, np.minimum(first, second)]
        chosen = np.zeros(len(pool), dtype=bool)
        chosen[np.lexsort(keys)[-max(round(self.share * len(pool)), 1) :]] = True
        return chosen


def _extremity(pool: People, j: int, rng: np.random.Generator) -> Floats:
    """Each person's rank on one covariate, in a random direction or order of its levels."""
    _, codes, counts = np.unique(pool.x[:, j], return_inverse=True, return_counts=True)
    if j < len(pool.columns.numeric):
        order = np.arange(len(counts))[:: rng.choice([1, -1])]
    else:
        order = rng.permutation(len(counts))
    ranks = np.empty(len(counts))
    ranks[order] = counts[order].cumsum()
    return ranks[codes] / len(pool)


@dataclass(frozen=True, eq=False)
class Untreated:
    """Outcomes without the treatment: ``history``, with NaN for a blank, or a level and a spread.

    For a binary or time-to-event outcome, ``level`` is the chance of the high value or the event.
    """

    words: str
    level: float = 0.0
    spread: float = 0.0
    history: Floats | None = None
    skewed: bool = False

    @classmethod
    def stated(
        cls, spec: OutcomeSpec, spread: float | None, rate: float | None, history: Floats | None
    ) -> "Untreated":
        if spec.discrete:
            if spread is not None:
                raise InputError(
                    f"{spec.described.capitalize()} has a rate, not a spread. Give the rate."
                )
            source = "as given" if rate is not None else "a default: give the rate"
            if rate is None and history is not None:
                rate, source = float(np.nanmean(history)), "from the pool's recorded outcomes"
            rate = 0.5 if rate is None else rate
            if not 0 <= rate <= 1:
                raise InputError(f"The rate is {rate}. Give a chance between 0 and 1.")
            return cls(f"Untreated, the chance of {spec.rate_of} is {rate:.1%} ({source}).", rate)
        if rate is not None:
            raise InputError("A continuous outcome has a spread, not a rate. Give the spread.")
        if history is not None:
            words = f"(standard deviation {np.nanstd(history):.3g})"
            return cls(
                f"Untreated outcomes are those recorded in the pool {words}.", history=history
            )
        if spread is not None and not 0 < spread < np.inf:
            raise InputError(f"The spread is {spread}. Give a positive standard deviation.")
        source = "" if spread or spec.spread else " (a default: give the spread, or a history)"
        spread = spread or spec.spread or 2 * spec.gamma
        if spec.scale:
            words = f"with standard deviation {spread:g} and a mean of twice that{source}"
            words = f"Untreated outcomes are log-normal, {words}."
            return cls(words, 2 * spread, spread, skewed=True)
        words = f"Untreated outcomes are normal, with standard deviation {spread:g}{source}."
        return cls(words, sum(spec.bounds or ()) / 2, spread)

    def draw(self, rows: Ints, rng: np.random.Generator) -> Floats:
        if self.skewed:
            variance = np.log1p((self.spread / self.level) ** 2)
            return self.level * rng.lognormal(-variance / 2, np.sqrt(variance), len(rows))
        if self.history is None:
            return self.level + self.spread * rng.standard_normal(len(rows))
        known, own = self.history[~np.isnan(self.history)], self.history[rows]
        # A person drawn twice must not be their own perfect partner, so repeats are drawn afresh.
        first = np.zeros(len(rows), dtype=bool)
        first[np.unique(rows, return_index=True)[1]] = True
        return np.where(np.isnan(own) | ~first, rng.choice(known, len(rows)), own)


def benefit_sign(spec: OutcomeSpec) -> float:
    """Which way a benefit moves the outcome, or the chance of the high value or the event."""
    return spec.sign if spec.level_of(1) > spec.level_of(0) else -spec.sign


def unit_of_effect(spec: OutcomeSpec) -> str:
    """What follows an effect's size in a sentence."""
    if spec.discrete:
        return ", as P(win) − P(loss)" if spec.graded else ", as a change in that chance"
    unit = f" {spec.unit}" if spec.unit else ""
    return f"{unit} at the median, and in proportion elsewhere" if spec.scale else unit


def largest_effect(spec: OutcomeSpec, untreated: Untreated, harm: bool = False) -> float:
    """A chance cannot be moved past 0 or 1."""
    if not spec.discrete:
        return np.inf
    return 1 - untreated.level if (benefit_sign(spec) > 0) != harm else untreated.level


def checked_effects(
    spec: OutcomeSpec, untreated: Untreated, given: float | Sequence[float] | None
) -> list[float]:
    """The sizes of benefit to simulate."""
    room = largest_effect(spec, untreated)
    effects = [min(2 * spec.gamma, room)] if given is None else np.ravel(given).tolist()
    for effect in effects or [None]:
        if not isinstance(effect, int | float) or not 0 < effect < np.inf:
            raise InputError(
                f"The effect is {effect}. Give the size of the benefit as a positive number, "
                "whichever direction is better."
            )
        if effect > room + 1e-9:
            raise InputError(
                f"An effect of {effect:g} would take a rate of {untreated.level:g} outside 0 to 1. "
                f"Give at most {room:g}."
            )
    return [float(effect) for effect in dict.fromkeys(effects)]


@dataclass(frozen=True, eq=False)
class PlantedPool:
    """The user's own pool, with a benefit of size ``effect`` planted in its responders.

    So many ``arrivals`` may come from it in random order, and again from the start if it runs out.
    It then sets their scales, as earlier patients do in a live trial.
    Drawing a region takes long, so it is done only if it is ``scored``.
    """

    own: Protocol
    pool: People
    partners: PoolPartners
    responders: Responders
    untreated: Untreated
    effect: float
    name: str = "pool"
    arrivals: int | None = None
    scored: bool = True

    def protocol(self, **settings: Any) -> Protocol:
        return self.own.replace(**settings)

    @cached_property
    def space(self) -> Space:
        return space_of(self.pool.columns, self.pool.x)

    def for_budget(self, protocol: Protocol, times: float) -> "PlantedPool":
        """With arrivals to spare for so many times its budget, if it recruits over time."""
        if (stream := Method.of(protocol).stream) is None:
            return self
        return replace(self, arrivals=100 + round(8 * times * protocol.budget / stream.least_share))

    def world(self, rng: np.random.Generator) -> World:
        spec, pool = self.own.outcome, self.pool
        responds = self.responders.draw(pool, rng)
        rows = np.arange(len(pool))
        if self.arrivals is not None:
            rounds = -(-self.arrivals // len(pool))
            rows = np.concatenate([rng.permutation(rows) for _ in range(rounds)])[: self.arrivals]
        untreated = self.untreated.draw(rows, rng)
        gain = benefit_sign(spec) * self.effect * responds[rows].astype(float)
        outcome = spec.simulate(
            spec.level_of(np.array([untreated, spec.moved(untreated, gain)])), rng, 0.0
        )
        if self.arrivals is None:
            partners = copy.copy(self.partners)
            partners.set_free(np.ones(len(pool), dtype=bool))
        else:
            sites = None if pool.site_codes is None else pool.site_codes[rows]
            partners = PoolPartners(
                pool.columns, pool.x[rows], self.own.matching, self.partners.metric, sites
            )
        scored = even_sample(len(pool), _MOST_SCORED)
        matters = responds[scored] & (self.effect >= spec.gamma)
        return World(pool.columns, partners, outcome, pool.x[scored], matters, space=self.space)

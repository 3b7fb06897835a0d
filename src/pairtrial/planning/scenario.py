"""Made-up populations to simulate trials on."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pairtrial.basics.arguments import require, whole_number
from pairtrial.basics.arrays import Bools, Floats
from pairtrial.data.people import Columns, People
from pairtrial.design.matching.partners import FixedPartners, Partners, PoolPartners
from pairtrial.errors import InputError
from pairtrial.outcomes.registry import type_named
from pairtrial.outcomes.values import TypeName
from pairtrial.planning.world import World
from pairtrial.protocol import MatchingSpec, Protocol

Covariates = Mapping[str, NDArray[Any]]
_VALIDATION = 2000
_NEARBY = 0.01


@dataclass(frozen=True)
class Scenario:
    """A population, and what the treatment does to it. Higher outcomes are better.

    ``people(rng, n)`` draws covariates by name; columns of text are categorical. ``effect`` and
    ``baseline`` take such columns and give each person's benefit and untreated mean. ``noise`` is
    a standard deviation, or ``noise(rng, n)``. Responders are those whose effect is ``gamma`` or
    more.

    For a binary ``outcome`` the mean is the chance of success, and for an ordinal one that of the
    upper half of the grades. For ``"time-to-event"`` it is the chance of reaching the horizon
    without the event, and ``censoring`` that of leaving before it. ``partners`` come from the
    ``"pool"``, or are a ``"twin"``, or are ``"fresh"``: drawn within 0.01 of the anchor, as in the
    paper.
    """

    name: str
    people: Callable[[np.random.Generator, int], Mapping[str, ArrayLike]]
    effect: Callable[[Covariates], ArrayLike]
    _: KW_ONLY
    gamma: float
    baseline: Callable[[Covariates], ArrayLike] | float = 0.0
    noise: Callable[[np.random.Generator, int], ArrayLike] | float = 1.0
    outcome: TypeName = "continuous"
    censoring: float = 0.0
    pool_size: int = 1000
    partners: Literal["pool", "twin", "fresh"] = "pool"

    def __post_init__(self) -> None:
        require("people", self.people, Callable, "a function of a generator and a number of people")
        whole_number("pool_size", self.pool_size, 0)

    def protocol(self, **settings: Any) -> Protocol:
        """The protocol that this scenario runs under.

        Args:
            settings: Changes to it, as for `Protocol.replace`.

        Returns:
            The protocol.

        Raises:
            InputError: A setting is bad.

        Example:
            >>> people = lambda rng, n: {"age": rng.uniform(20, 80, n)}
            >>> ages = pt.Scenario("ages", people, lambda p: p["age"] > 60, gamma=0.5)
            >>> ages.protocol(budget=50).covariates.numeric
            ('age',)
        """
        columns = self._draw(np.random.default_rng(0), 2).columns
        own = {
            "id": "(id)",
            "budget": 200,
            "outcome": self._outcome_settings,
            "covariates": {"numeric": columns.numeric, "categorical": columns.categorical},
        }
        return Protocol.from_dict(own).replace(**settings)

    @property
    def _outcome_settings(self) -> dict[str, Any]:
        named = {"name": "(outcome)", "type": self.outcome, "better": "higher", "gamma": self.gamma}
        return named | type_named(self.outcome).needs

    def world(self, rng: np.random.Generator) -> World:
        """The people of one run, and fresh ones on whom its region is scored."""
        everyone = self._draw(rng, self.pool_size + _VALIDATION)
        columns, (x, validation) = everyone.columns, np.split(everyone.x, [self.pool_size])
        partners: Partners
        if self.partners == "pool":
            partners = PoolPartners(columns, x, MatchingSpec())
        elif self.partners in ("twin", "fresh"):
            others = x if self.partners == "twin" else _nearby(x, len(columns.numeric), rng)
            partners = FixedPartners(np.vstack([x, others]))
        else:
            raise InputError(f'partners is "{self.partners}". Use "pool", "twin" or "fresh".')
        x, size = partners.x, len(partners.x)
        untreated = self._values("baseline", columns, x)
        spec = type_named(self.outcome)(**self._outcome_settings)
        if not spec.discrete and callable(self.noise):
            untreated = untreated + _per_person("noise", self.noise(rng, size), size)
        elif not spec.discrete:
            untreated = untreated + self._values("noise", columns, x) * rng.standard_normal(size)
        treated = untreated + self._values("effect", columns, x)
        outcome = spec.simulate(np.array([untreated, treated]), rng, self.censoring)
        responders: Bools = self._values("effect", columns, validation) >= self.gamma
        return World(columns, partners, outcome, validation, responders)

    def _draw(self, rng: np.random.Generator, size: int) -> People:
        drawn = {name: np.asarray(values) for name, values in self.people(rng, size).items()}
        for name, values in drawn.items():
            if values.shape != (size,):
                raise InputError(
                    f'Scenario "{self.name}": people(rng, {size}) gave {name} with shape '
                    f"{values.shape}. Give one value for each person."
                )
        return people_of(drawn, size)

    def _values(self, what: str, columns: Columns, x: Floats) -> Floats:
        given = getattr(self, what)
        return _per_person(what, given(columns.decode(x)) if callable(given) else given, len(x))


def people_of(columns: Covariates, size: int) -> People:
    """Nameless people. Columns of text are categorical."""
    numeric = {name: values for name, values in columns.items() if values.dtype.kind in "iufb"}
    labels = {name: values for name, values in columns.items() if name not in numeric}
    return People.from_arrays([""] * size, numeric, labels)


def _per_person(what: str, given: ArrayLike, size: int) -> Floats:
    with suppress(TypeError, ValueError):
        values = np.asarray(given, dtype=float)
        if values.shape in ((), (size,)) and np.isfinite(values).all():
            return np.broadcast_to(values, size)
    raise InputError(f"A scenario's {what} must give one finite number for each person.")


def _nearby(x: Floats, numeric: int, rng: np.random.Generator) -> Floats:
    """Uniform in a small ball around each person, with the same categories."""
    direction = rng.standard_normal((len(x), numeric))
    radius = _NEARBY * rng.random((len(x), 1)) ** (1 / max(numeric, 1))
    moved = x.copy()
    moved[:, :numeric] += radius * direction / np.linalg.norm(direction, axis=1, keepdims=True)
    return moved

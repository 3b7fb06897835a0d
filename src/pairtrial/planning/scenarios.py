"""The built-in scenarios: modest effects in a clinic's pool, and the paper's large ones."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pairtrial.errors import InputError
from pairtrial.planning.scenario import Covariates, Scenario


def _square(rng: np.random.Generator, size: int) -> Covariates:
    return {"x1": rng.random(size), "x2": rng.random(size)}


def _control(people: Covariates) -> NDArray[Any]:
    return np.asarray(people["x1"] + 2 * people["x2"] - people["x1"] * people["x2"])


def _control_as_printed(people: Covariates) -> NDArray[Any]:
    return np.asarray(3 * people["x1"] - people["x1"] * people["x2"])


def paper_scenario(
    intercept: float = 0.5, noise_variance: float = 0.1, printed: bool = False
) -> Scenario:
    """The paper's synthetic model: a benefit of 1 where x1 + intercept < x2.

    Args:
        intercept: The larger it is, the fewer respond.
        noise_variance: Of each person's outcome.
        printed: Use the control mean as the paper prints it, x1 + 2·x1 − x1·x2, and not
            x1 + 2·x2 − x1·x2.

    Returns:
        A scenario for `simulate`.

    Example:
        >>> pt.simulate(paper.synthetic(intercept=0.3), runs=2).power.mean
        1.0
    """
    return Scenario(
        "paper",
        _square,
        lambda people: people["x1"] + intercept < people["x2"],
        gamma=0.2,
        baseline=_control_as_printed if printed else _control,
        noise=math.sqrt(noise_variance),
        partners="fresh",
    )


def _from_point(people: Covariates, x1: float, x2: float) -> NDArray[Any]:
    return np.asarray(np.hypot(people["x1"] - x1, people["x2"] - x2))


def _corners(people: Covariates) -> NDArray[Any]:
    low = (people["x1"] < 0.25) & (people["x2"] < 0.25)
    return np.asarray(low | ((people["x1"] > 0.75) & (people["x2"] > 0.75)))


def _twenty(rng: np.random.Generator, size: int) -> Covariates:
    """Eight uniform, six skewed and six categorical covariates."""
    people: dict[str, NDArray[Any]] = {f"x{j}": rng.random(size) for j in range(1, 9)}
    people |= {f"x{j}": rng.lognormal(size=size) for j in range(9, 15)}
    for j, levels in enumerate((2, 3, 3, 4, 2, 5), start=15):
        people[f"x{j}"] = rng.choice(list("abcde"[:levels]), size)
    return people


def _like_paper(name: str, effect: Any, **changes: Any) -> Scenario:
    return replace(paper_scenario(), name=name, effect=effect, **changes)


def _patients(rng: np.random.Generator, size: int) -> Covariates:
    """Seven numbers, three of them skewed, and three categories."""
    age = rng.normal(60, 12, size)
    return {
        "age": age,
        "severity": rng.standard_normal(size),
        "marker": rng.lognormal(0, 0.8, size),
        "pressure": 100 + 0.5 * age + rng.normal(0, 14, size),
        "weight": rng.normal(78, 14, size),
        "years_ill": rng.exponential(4, size),
        "visits": rng.poisson(2, size),
        "sex": rng.choice(["f", "m"], size),
        "smoker": rng.choice(["no", "yes"], size, p=[0.75, 0.25]),
        "region": rng.choice(["north", "east", "south", "west"], size, p=[0.4, 0.3, 0.2, 0.1]),
    }


def _prognosis(people: Covariates) -> NDArray[Any]:
    by_age, by_smoking = (people["age"] - 60) / 30, 0.3 * (people["smoker"] == "yes")
    return np.asarray(-by_age - 0.4 * people["severity"] - by_smoking)


def _modest(name: str, effect: Any) -> Scenario:
    return Scenario(
        f"modest-{name}", _patients, effect, gamma=0.2, baseline=_prognosis, pool_size=5000
    )


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        _modest("everyone", lambda people: 0.3),
        # The marker's 70th percentile, and below it the age's 60th.
        _modest("threshold", lambda people: 0.6 * (people["marker"] > 1.521)),
        _modest("two-conditions", lambda people: (people["age"] > 63.04) & (people["sex"] == "f")),
        _modest("gradient", lambda people: np.maximum(0.15 + 0.25 * people["severity"], 0)),
        _modest("null", lambda people: 0.0),
        paper_scenario(),
        _like_paper("disc", lambda people: _from_point(people, 0.6, 0.4) < 0.195),
        _like_paper("two-groups", _corners),
        _like_paper(
            "sparse", lambda people: (people["x3"] > 0.64) & (people["x16"] == "b"), people=_twenty
        ),
        # A bell that peaks at 1 in one corner, and falls through gamma where 12% lie inside.
        _like_paper("smooth", lambda people: 0.2 ** ((_from_point(people, 1, 1) / 0.391) ** 2)),
        _like_paper("everyone", lambda people: 0.25),
        _like_paper("null", lambda people: 0.0),
        _like_paper("harm", lambda people: -1.0 * (people["x1"] + 0.5 < people["x2"])),
        _like_paper(
            "null-heavy-tails",
            lambda people: 0.0,
            noise=lambda rng, size: math.sqrt(0.1) * rng.standard_t(1.5, size),
        ),
    )
}


def named_scenario(name: str) -> Scenario:
    """A built-in scenario."""
    if name not in SCENARIOS:
        raise InputError(f'There is no scenario "{name}". Choose from {", ".join(SCENARIOS)}.')
    return SCENARIOS[name]

"""The built-in scenarios: the paper's synthetic model, and others with its effect and noise."""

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

    The control mean is x1 + 2·x2 − x1·x2. With ``printed`` it is the paper's x1 + 2·x1 − x1·x2.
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


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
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

"""Populations beyond the built-in ones."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import polars as pl
from _common import DATA

import pairtrial as pt
from pairtrial.planning.scenarios import SCENARIOS


def bent(people):
    """A prognosis that no straight line follows."""
    older_man = (people["age"] > 60) & (people["sex"] == "m")
    usual_weight = np.abs(people["weight"] - 78) < 6
    return 0.8 * older_man + 0.7 * usual_weight + 0.5 * np.sin(2.5 * people["severity"])


def two_groups(people):
    """A fifth of people, and 3% more by a site and a low value."""
    return 1.5 * (
        (people["marker"] > 1.96) | (people["region"] == "south") & (people["weight"] < 63.5)
    )


BENT = replace(SCENARIOS["modest-threshold"], baseline=bent)
STRONG = replace(
    SCENARIOS["modest-two-conditions"],
    effect=lambda people: 2.5 * ((people["age"] > 70.1) & (people["sex"] == "f")),
)


def clinic(rng, size):
    age = rng.normal(58, 13, size)
    return {
        "age": age,
        "crp": np.exp(0.01 * age + rng.normal(0, 1.1, size)),
        "egfr": 130 - 0.8 * age + rng.normal(0, 15, size),
        "visits": rng.poisson(2, size),
        "sex": rng.choice(["f", "m"], size),
        "site": rng.choice(list("ABCDEFGH"), size, p=np.arange(8, 0, -1) / 36),
    }


def correlated(rng, size):
    shared = rng.normal(size=size)
    return {f"z{j}": 0.5 * shared + 0.866 * rng.normal(size=size) for j in range(1, 7)}


def shoppers(rng, size):
    people = {f"spend{j}": rng.pareto(1.5, size) for j in range(1, 5)}
    people["days"] = rng.integers(0, 365, size)
    people["device"] = rng.choice(["phone", "desk", "tablet"], size, p=[0.6, 0.35, 0.05])
    return people


LARGE = ("paper", "disc", "two-groups", "sparse", "smooth", "everyone")
HARDER = [
    replace(SCENARIOS["modest-threshold"], name="second-group", effect=two_groups, gamma=0.5),
    pt.Scenario(
        "clinic",
        clinic,
        lambda p: 9.0 * ((p["crp"] > 3.5) & np.isin(p["site"], ["B", "D", "G"])),
        gamma=3,
        baseline=lambda p: 0.2 * p["egfr"] - np.log(p["crp"]),
        noise=lambda rng, size: 2.5 * rng.standard_t(4, size),
        pool_size=3000,
    ),
    pt.Scenario(
        "saddle",
        correlated,
        lambda p: 2.5 * np.clip(p["z2"] * p["z5"] - 0.9, 0, 1),
        gamma=1,
        baseline=lambda p: p["z1"] + np.sin(2 * p["z3"]),
        noise=0.7,
        pool_size=4000,
    ),
    pt.Scenario(
        "shoppers",
        shoppers,
        lambda p: 30.0 * ((p["device"] == "tablet") | (np.abs(p["days"] - 100) < 14)),
        gamma=10,
        baseline=lambda p: 10 * np.log1p(p["spend1"]),
        noise=lambda rng, size: rng.exponential(10, size),
        pool_size=5000,
    ),
]


def wards(rng, size):
    frailty = rng.beta(2, 5, size)
    return {
        "frailty": frailty,
        "age": 55 + 45 * frailty + rng.normal(0, 8, size),
        "albumin": rng.normal(38, 5, size),
        "stay": rng.geometric(0.2, size),
        "bmi": rng.gamma(30, 0.9, size),
        "ward": rng.choice(
            ["medical", "surgical", "stroke", "burns"], size, p=[0.5, 0.3, 0.14, 0.06]
        ),
        "diabetes": rng.choice(["no", "yes"], size, p=[0.7, 0.3]),
    }


def pupils(rng, size):
    reading = rng.standard_normal(size)
    return {
        "reading": reading,
        "arithmetic": 0.6 * reading + 0.8 * rng.standard_normal(size),
        "absences": rng.negative_binomial(2, 0.25, size),
        "income": rng.lognormal(10, 0.7, size),
        "months": rng.integers(84, 108, size),
        "language": rng.choice(["first", "second"], size, p=[0.8, 0.2]),
        "school": rng.choice(list("ABCDEF"), size),
    }


def farms(rng, size):
    people = {name: rng.random(size) for name in ("rain", "clay", "slope", "distance")}
    return people | {
        "hectares": rng.pareto(2, size),
        "crop": rng.choice(["maize", "beans", "millet"], size, p=[0.6, 0.3, 0.1]),
    }


# Their effects are of one standard deviation or less.
WEAKER = [
    pt.Scenario(
        "wards",
        wards,
        lambda p: 4.0 * ((p["albumin"] < 34) | (p["ward"] == "burns")),
        gamma=1.5,
        baseline=lambda p: -10 * p["frailty"],
        noise=lambda rng, size: 2.8 * rng.standard_t(4, size),
        pool_size=4000,
    ),
    pt.Scenario(
        "pupils",
        pupils,
        lambda p: 0.9 / (1 + np.exp(2.5 * (p["reading"] + 0.5 - (p["language"] == "second")))),
        gamma=0.35,
        baseline=lambda p: 0.7 * p["reading"] - 0.03 * p["absences"],
        pool_size=4000,
    ),
    pt.Scenario(
        "farms",
        farms,
        lambda p: 1.0 * ((np.abs(p["rain"] - 0.45) < 0.2) & (p["clay"] > 0.4)),
        gamma=0.4,
        baseline=lambda p: np.sin(3 * p["rain"]) + 0.3 * (p["crop"] == "maize"),
        noise=lambda rng, size: rng.gamma(4, 0.5, size),
        pool_size=4000,
    ),
]


@cache
def _public(name, columns):
    rows = pl.read_csv(DATA / name, columns=columns, infer_schema_length=None).drop_nulls()
    return {column: rows[column].to_numpy().astype(_kind(rows[column])) for column in columns}


def _kind(column):
    return float if column.dtype.is_numeric() else str


def _drawn_from(name, columns, rng, size):
    people = _public(name, columns)
    rows = rng.choice(len(people[columns[0]]), size, replace=False)
    return {column: values[rows] for column, values in people.items()}


def held_out():
    """Real people's covariates, with effects and prognoses that played no part in tuning."""
    stroke = ("AGE", "RSBP", "RDELAY", "EXPDD", "SEX", "RCONSC", "RATRIAL", "RVISINF", "STYPE")
    survey = ("year", "age", "educ", "income", "partyid", "polviews", "sex", "race")
    patients = partial(_drawn_from, "trials/ist_subset.csv", stroke)
    return [
        pt.Scenario(
            "stroke patients: a gain of 1 that fades from 6 to 16 hours, U-shaped in pressure",
            patients,
            lambda p: np.clip((16 - p["RDELAY"]) / 10, 0, 1),
            gamma=0.4,
            baseline=lambda p: -2 * p["EXPDD"] - np.abs(p["RSBP"] - 150) / 40,
            noise=lambda rng, size: 0.8 * rng.standard_t(5, size),
            pool_size=5000,
        ),
        pt.Scenario(
            "stroke patients: a chance rises by 0.3 in the drowsy and those with fibrillation",
            patients,
            lambda p: 0.3 * ((p["RCONSC"] == "D") | (p["RATRIAL"] == "Y")),
            gamma=0.1,
            baseline=lambda p: 0.7 * (1 - p["EXPDD"]),
            outcome="binary",
            pool_size=5000,
        ),
        pt.Scenario(
            "a survey: the middle-aged without college gain 0.8, the old lose 0.3, skewed noise",
            partial(_drawn_from, "experiments/gss_welfare.csv", survey),
            lambda p: (
                0.8 * ((np.abs(p["age"] - 42) < 13) & (p["educ"] < 13)) - 0.3 * (p["age"] > 68)
            ),
            gamma=0.3,
            baseline=lambda p: 0.05 * p["partyid"] * p["polviews"] + 0.5 * (p["year"] > 1995),
            noise=lambda rng, size: rng.gamma(3, 0.58, size),
            pool_size=5000,
        ),
    ]

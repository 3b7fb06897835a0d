"""Populations beyond the built-in ones."""

import numpy as np

import pairtrial as pt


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


HARDER = [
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


# Their effects are of one standard deviation or less. No setting was chosen with them in view.
UNSEEN = [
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

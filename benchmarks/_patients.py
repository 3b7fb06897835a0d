"""Real patients and their real outcomes, with an effect planted in some of them."""

from dataclasses import dataclass
from functools import cache

import polars as pl
from _common import ACTG_CATEGORICAL, ACTG_NUMERIC, DATA, actg_protocol

from pairtrial.data.people import People
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.rules.rule import Rule
from pairtrial.outcomes.values import Outcome
from pairtrial.planning.world import World
from pairtrial.protocol import MatchingSpec


@cache
def actg_patients():
    """The people, and their CD4 counts at 20 weeks with each arm's mean change removed."""
    rows = pl.read_csv(DATA / "trials/ACTG175.txt", separator=" ", null_values="NA")
    change = (pl.col("cd420") - pl.col("cd40")).mean().over("arms")
    numeric = {name: rows[name].to_numpy() for name in ACTG_NUMERIC}
    labels = {name: rows[name].cast(str).to_numpy() for name in ACTG_CATEGORICAL}
    people = People.from_arrays([""] * len(rows), numeric, labels)
    return people, rows.select(pl.col("cd420") - change).to_numpy()[:, 0]


@dataclass(frozen=True)
class Planted:
    """ACTG175's patients come to three sites in a random order. Those who meet the rule gain."""

    name: str
    gain: float = 80

    def protocol(self, **settings):
        own = {"outcome": {"gamma": 40}, "recruitment": {"least_share": 0.6}}
        return actg_protocol(**own).replace(**settings)

    def world(self, rng):
        people, untreated = actg_patients()
        order = rng.permutation(len(untreated))
        columns, x, untreated = people.columns, people.x[order], untreated[order]
        responds = Rule.parse(self.name, columns).holds(x)
        partners = PoolPartners(columns, x, MatchingSpec(), sites=rng.integers(0, 3, len(x)))

        def outcome(row, treated):
            return Outcome(float(untreated[row] + self.gain * (treated and responds[row])))

        return World(columns, partners, outcome, x, responds)

import numpy as np
import pytest
from support.trials import protocol

from pairtrial.data.people import People
from pairtrial.design.freezing import Supply
from pairtrial.design.matching.partners import PoolPartners
from pairtrial.design.rules.rule import Rule
from pairtrial.design.sources import PoolSource, Turn
from pairtrial.design.space import space_of


@pytest.mark.parametrize(
    ("gone", "proposals", "expected"),
    [(180, 90, 820), (380, 190, 310), (600, 90, 400), (180, 190, 820)],
    ids=["none lost", "half discarded", "many struck off", "proposals released"],
)
def test_a_pools_supply_allows_for_the_people_that_proposals_use_up(gone, proposals, expected):
    people = People.from_arrays([""] * 1000, {"x": np.arange(1000.0)}, {})
    partners = PoolPartners.among(people, protocol().matching)
    partners.free[:gone] = False
    turn = Turn(wanted=1, serial=proposals, used=90, pending=[], rejected=False)
    assert PoolSource(partners).supply(space_of(people.columns, people.x), turn).people == expected


def test_a_rule_with_too_few_people_for_the_last_attempt_has_no_supply():
    people = People.from_arrays([""] * 100, {"x": np.arange(100.0)}, {})
    rules = [Rule.parse(text, people.columns) for text in ("x < 20", "x < 60", "everyone")]
    found = [[Supply(people.x, 100, few).inside(rule) for rule in rules] for few in (0, 50, 500)]
    assert found == [[20, 60, 100], [0, 60, 100], [0, 0, 100]]

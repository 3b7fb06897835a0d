import numpy as np
from support.designs import engine_for, mixed_people, observed, pairs_of, taught, twins, young

from pairtrial.design.matching.partners import PoolPartners
from pairtrial.protocol import MatchingSpec

PEOPLE = mixed_people(1500)


def members(engine, partners, count, **how):
    return np.array([match.x for match in engine.propose(partners, count, serial=0, **how)])


def test_both_members_of_most_pairs_are_responders():
    engine = taught(engine_for(PEOPLE), pairs_of(PEOPLE, 40))
    x = members(engine, PoolPartners(PEOPLE.columns, PEOPLE.x, MatchingSpec()), 60)
    both = young(x[:, 0]) & young(x[:, 1])
    assert 0.8 < both.mean() < 1


def test_after_rejection_enrollment_turns_to_the_boundary_once_no_other_group_is_likely():
    engine = taught(engine_for(PEOPLE), pairs_of(PEOPLE, 160))
    winning, mapping = (
        np.mean(np.abs(members(engine, twins(PEOPLE), 80, rejected=m)[:, 0, 0] - 40) < 4)
        for m in (False, True)
    )
    assert mapping > 0.25
    assert mapping > 2 * winning


def test_a_batch_spreads_over_rival_guesses():
    rng, pairs = np.random.default_rng(0), []
    for x in PEOPLE.x[:40]:
        benefit = 1.0 * (x[0] < 30 or x[0] > 70)
        pairs.append(observed(np.array([x, x]), 0, rng.normal([benefit, 0], 0.2)))
    ages = members(taught(engine_for(PEOPLE), pairs), twins(PEOPLE), 20)[:, 0, 0]
    assert min(np.sum(ages < 32), np.sum(ages > 68)) >= 3

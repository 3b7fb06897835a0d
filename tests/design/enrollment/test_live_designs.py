"""Every design runs live with either test, and a restart between steps changes nothing."""

import numpy as np
import pytest
from support.designs import mixed_people, protocol_for

import pairtrial as pt
from pairtrial.protocol.catalog import ENROLLMENTS, TESTS

PEOPLE = mixed_people(80)
POOL = {"id": list(PEOPLE.ids), **PEOPLE.columns.decode(PEOPLE.x)}
BASELINE = dict(zip(PEOPLE.ids, np.random.default_rng(0).normal(0, 0.3, 80), strict=True))


def conduct(trial_now):
    for _ in range(3):
        trial_now().propose(4)
        outcomes = {}
        for arms in trial_now().randomize_all():
            benefit = float(POOL["age"][int(arms.treated)] < 50)
            outcomes[arms.treated] = BASELINE[arms.treated] + benefit
            outcomes[arms.control] = BASELINE[arms.control]
        trial_now().record(outcomes)
    trial = trial_now()
    members = [pair.members for pair in trial.pairs()]
    return members, trial.status(unblind=True).e_value, list(trial.screen(POOL).in_region)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("enrollment", ENROLLMENTS)
def test_a_trial_reopened_at_every_step_is_the_same_trial(tmp_path, enrollment, test):
    early = {"committee": {"initial_pairs": 4}, "baseline": {"initial_pairs": 4}}
    protocol = protocol_for(PEOPLE, enrollment=enrollment, test=test, **early)
    protocol = protocol.replace(budget=12, stop="budget")
    unbroken = pt.Trial.create(None, protocol, POOL, seed=1)
    pt.Trial.create(tmp_path / "a.trial", protocol, POOL, seed=1)
    expected = conduct(lambda: unbroken)
    assert len(expected[0]) == 12
    assert conduct(lambda: pt.Trial.open(tmp_path / "a.trial")) == expected

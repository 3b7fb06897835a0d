import numpy as np
import pytest
from support.trials import Clock, enroll, evidence, pool, protocol, quiet, results, simple_trial

import pairtrial as pt

pytestmark = quiet
PEOPLE = pool(200)
SITE_OF = dict(zip(PEOPLE["id"], PEOPLE["site"], strict=True))
SITES = {"conduct": {"site": "site"}, "covariates": {"categorical": []}}


@pytest.mark.parametrize(
    "more", [{}, {"recruitment": {"least_share": 1}}, {"covariates": {"categorical": ["site"]}}]
)
def test_pairs_never_cross_sites_and_a_site_gets_its_own(more):
    trial = pt.Trial.create(None, protocol(**SITES).replace(**more), PEOPLE, seed=1)
    own = trial.propose(5, site="South")
    assert {SITE_OF[person] for pair in own for person in pair.members} == {"south"}
    for pair in trial.propose(25):
        assert [SITE_OF[person] for person in pair.members] == [pair.site] * 2
    assert sum(each.pairs_open for each in trial.status().sites) == 30
    assert [each.people for each in trial.status().sites] == [
        PEOPLE["site"].count(s) for s in ("north", "south")
    ]


def test_a_simulated_trial_keeps_to_sites_too():
    alone = {"id": list("abcd"), "x": [1, 1, 2, 2], "site": list("nsew"), "arm": list("tctc")}
    alone["y"] = [1, 0, 1, 0]
    done = [
        pt.replay(plan, alone, arm="arm", treated="t") for plan in (protocol(), protocol(**SITES))
    ]
    assert [each.pairs + each.discarded for each in done] == [2, 0]


def test_a_blank_respelled_or_foreign_site_is_refused():
    trial = simple_trial(people=PEOPLE, **SITES)
    for site, said in (("", "is blank"), ("North", "north"), ("south", "your own site")):
        with pytest.raises(pt.InputError, match=said):
            trial.acting_as("ana", "north").add({"id": ["new"], "x": [0.5], "site": [site]})
    with pytest.raises(pt.InputError, match="The sites are north, south"):
        trial.propose(site="east")


def test_someone_limited_to_a_site_gets_neither_evidence_nor_another_site(tmp_path):
    north = simple_trial(people=PEOPLE, **SITES).acting_as("ana", "north")
    for refused in (
        north.log,
        north.screen,
        north.pause,
        lambda: north.status(True),
        lambda: north.export(tmp_path),
        lambda: north.acting_as("ana", "south"),
    ):
        with pytest.raises(pt.TrialError, match="limited to one site"):
            refused()


def confirming(seed=1, **more):
    trial = simple_trial(people=PEOPLE, seed=seed, outcome={"bounds": [-1, 1]}, **SITES, **more)
    trial.confirm(40, "everyone", end_enrollment=True)
    return trial


def test_a_site_that_gains_and_enrolls_first_cannot_confirm_a_rule():
    trial = confirming()
    first = enroll(trial.acting_as(None, "north"), 40)
    assert 12 < len(first) < 28
    trial.record(results(first, 1))
    assert not evidence(trial).confirmations[0].confirmed
    trial.close()
    assert evidence(trial).confirmations[0].pairs_analyzed < 6


def test_neither_sites_nor_a_release_reorder_a_confirmation():
    def order(disturbed):
        trial = confirming(stop="budget")
        if disturbed:
            released, *others = trial.propose(10, site="south")
            trial.release(released.id, "Away")
            trial.record(results(trial.randomize_all(others), 0))
            assert trial.propose(site="south")[0].members == released.members
        trial.propose(40)
        trial.record(results(trial.randomize_all(), 0))
        return [pair.members for pair in trial._handle.read().analyzed(1)]

    assert order(True) == order(False)
    assert len(order(False)) == 40


def test_a_decline_taken_back_does_not_revive_its_slot():
    trial = confirming(stop="budget")
    declined, *others = trial.propose(4)
    trial.decline(declined.members[0], "No")
    trial.record(results(trial.randomize_all(others), 1))
    trial.decline(declined.members[0], "Yes after all", undo=True)
    assert trial.propose()[0].members != declined.members
    assert trial.status().confirmations[0].pairs_analyzed == 3


def test_on_a_stream_nobody_is_passed_over_for_a_partner_at_another_site():
    clock = Clock()
    plan = protocol(**SITES, recruitment={"wait_days": 2})
    trial = pt.Trial.create(None, plan, None, clock=clock)
    for person, site in (("a", "north"), ("b", "south")):
        assert trial.acting_as("ana", site).arrive({"id": person, "x": np.pi}).pair is None
    assert [each.id for each in trial.acting_as("ana", "south").status().waiting] == ["b"]
    clock.advance(3)
    trial.propose()
    assert (trial._handle.read().lapsed, trial._handle.read().passed_over) == (2, 0)


def test_an_amendment_keeps_a_slot_unless_the_pair_has_left_the_rule():
    trial = simple_trial(people=PEOPLE, **SITES)
    trial.confirm(10, "x < 0.9", end_enrollment=True)
    kept, lost = trial.propose(2)
    assert trial.amend(kept.members[0], {"x": 0.01}, "Measured again").released is None
    assert trial.amend(lost.members[0], {"x": 0.95}, "Measured again").released == lost.id
    assert evidence(trial).confirmations[0].pairs_dropped == 1


def test_after_refusals_the_claim_is_about_pairs_that_took_part():
    trial = confirming()
    trial.decline(trial.propose()[0].members[0], "No")
    trial.record(results(enroll(trial, 20), 1))
    finding = evidence(trial).findings[-1]
    assert "whose members both took part" in finding
    assert "groups that often refuse" in finding

from dataclasses import asdict

import pytest
from support.trials import (
    HALF_STAKE,
    enroll,
    evidence,
    pool,
    protocol,
    quiet,
    results,
    simple_trial,
)

from pairtrial import InputError, PairtrialWarning, Trial, TrialError
from pairtrial.basics.seeds import Seeds
from pairtrial.design.method import Method

pytestmark = quiet


def test_an_open_proposal_holds_its_people_and_its_place_across_restarts(tmp_path):
    first = simple_trial(tmp_path / "t", budget=5).propose(3)
    trial = Trial.open(tmp_path / "t", components=HALF_STAKE)
    with pytest.warns(PairtrialWarning, match="Only 2 of 4 pairs.*5 open proposals"):
        second = trial.propose(4)
    assert [pair.id for pair in trial.pairs()] == [pair.id for pair in first + second]
    assert len({person for pair in first + second for person in pair.members}) == 10


def test_arms_do_not_exist_before_the_coin_and_never_change_after_it():
    trial = simple_trial(seed=None)
    (pair,) = trial.propose()
    assert not {"treated", "control"} & asdict(pair).keys()
    assert trial.pairs()[0].treated is None
    arms = trial.randomize(pair.id)
    assert {arms.treated, arms.control} == set(pair.members)
    assert {trial.randomize(pair.id) for _ in range(30)} == {arms}
    assert [line.kind for line in trial.log()].count("randomized") == 1


def test_copies_of_one_live_trial_toss_different_coins(tmp_path):
    trial = simple_trial(seed=None, budget=40)
    trial.propose(40)
    trial.backup(tmp_path / "copy")
    assert not trial.rehearsal
    assert trial.randomize_all() != Trial.open(tmp_path / "copy").randomize_all()


def test_a_rehearsals_coin_is_keyed_by_the_proposal_whatever_the_order_of_tossing():
    trial = simple_trial(seed=0)
    pairs = trial.propose(20)
    for serial, pair in reversed(list(enumerate(pairs))):
        arms = trial.randomize(pair.id)
        assert arms.rehearsal
        assert arms.treated == pair.members[Seeds(0).coin(serial)]


def test_the_order_of_the_pools_rows_changes_no_pair():
    people = {"id": list("abcdef"), "x": [1] * 6, "site": ["north"] * 6}
    backwards = {name: values[::-1] for name, values in people.items()}
    assert simple_trial(people=people).propose(3) == simple_trial(people=backwards).propose(3)


def test_ids_that_look_like_numbers_stay_distinct_strings(tmp_path):
    ids = ["007", "7", "100000", "1E3", "NA", "=1+1"]
    simple_trial(tmp_path / "t", people={**pool(6), "id": ids})
    trial = Trial.open(tmp_path / "t", components=HALF_STAKE)
    receipt = trial.record(results(enroll(trial, 3), 1))
    assert sorted(receipt.stored) == sorted(ids)


def test_declining_retires_those_named_and_frees_the_partner_and_the_place():
    trial = simple_trial(people=pool(3), budget=1)
    (pair,) = trial.propose()
    leaver, partner = pair.members
    assert trial.decline(leaver, "moved away").returned == (partner,)
    (again,) = trial.propose()
    assert partner in again.members
    assert leaver not in again.members
    assert trial.participant(leaver).status == "retired"
    assert [pair.status for pair in trial.pairs(dropped=True)] == ["declined", "open"]
    with pytest.raises(TrialError, match="was declined"):
        trial.randomize(pair.id)


def test_someone_never_proposed_can_be_retired():
    trial = simple_trial(people=pool(3))
    trial.decline(["a001"], "died")
    assert sorted(trial.propose()[0].members) == ["a000", "a002"]


def test_a_randomized_member_found_ineligible_is_analyzed_as_randomized():
    trial = simple_trial(people=pool(2))
    (arms,) = enroll(trial, 1)
    with pytest.raises(TrialError, match=r"analyzed as randomized.*`note`"):
        trial.decline(arms.treated, "too young")
    trial.note(arms.treated, "too young", kind="ineligible")
    trial.record(results([arms], 1))
    assert trial.participant(arms.treated).notes[0].text == "too young"
    assert trial.randomize(arms.pair) == arms
    assert trial.propose() == []
    assert evidence(trial).e_value == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda trial: trial.randomize_all(["P0001", "P0009"]), 'no pair "P0009"'),
        (lambda trial: trial.decline(["a001", "nobody"], "no"), 'has the id "nobody"'),
        (lambda trial: trial.decline("P0001", "no"), "is a pair. Name its members"),
        (lambda trial: trial.decline("a001", " "), "reason is required"),
        (lambda trial: trial.propose(-1), "whole number"),
        (lambda trial: trial.propose(1.5), "whole number"),
        (lambda trial: trial.add(pool(101)), '"a000" is in the pool already'),
        (lambda trial: trial.add({**pool(1, "b"), "site": ["North"]}), "north"),
        (lambda trial: trial.note("a001", "rash"), "has not been randomized"),
        (lambda trial: trial.participant("A001"), 'Did you mean "a001"'),
    ],
)
def test_a_bad_request_changes_nothing(request_, message):
    trial = simple_trial()
    trial.propose(2)
    before = trial.verify()
    with pytest.raises(InputError, match=message):
        request_(trial)
    assert trial.verify() == before


@pytest.mark.parametrize("size", [1, 5])
def test_every_person_of_a_small_pool_is_accounted_for(size):
    trial = simple_trial(people=pool(size))
    with pytest.warns(PairtrialWarning, match="1 person .*nobody else is left"):
        pairs = trial.propose(10)
    status = trial.status()
    assert (len(pairs), status.people_free, status.people) == (size // 2, 1, size)
    assert "`add`" in status.next_steps[-1]


def test_starting_says_who_cannot_be_matched_and_why():
    people = {"id": list("abcd"), "x": [30, 60, 40, 42], "site": list("AABB")}
    with pytest.warns(PairtrialWarning, match=r"2 people \(a, b\).*caliper"):
        trial = simple_trial(people=people, matching={"exact": ["site"], "calipers": {"x": 5}})
    assert trial.pool().unmatched.keys() == {"a", "b"}
    assert [sorted(pair.members) for pair in trial.propose(2)] == [["c", "d"]]


def test_starting_names_a_column_that_never_varies():
    with pytest.warns(PairtrialWarning, match="site never varies"):
        simple_trial(people={**pool(10), "site": ["north"] * 10})


def test_a_distant_pair_gets_a_warning():
    trial = simple_trial(people={"id": ["a", "b"], "x": [0, 9], "site": ["north", "south"]})
    with pytest.warns(PairtrialWarning, match="Distant.*P0001"):
        trial.propose()


def test_people_added_later_are_paired_and_may_bring_a_new_category(tmp_path):
    trial = simple_trial(tmp_path / "t", people=pool(2), matching={"exact": ["site"]})
    more = {"id": ["z1", "z2"], "x": [0.1, None], "site": ["east", "east"]}
    assert trial.add(more, dry_run=True) == 2
    assert trial.status().people == 2
    trial.add(more)
    pairs = Trial.open(tmp_path / "t").propose(2)
    assert ["z1", "z2"] in [sorted(pair.members) for pair in pairs]


def test_an_added_id_that_a_spreadsheet_may_have_respelled_gets_a_warning():
    trial = simple_trial(people={**pool(2), "id": ["007", "008"]})
    with pytest.warns(PairtrialWarning, match="7 and 007"):
        trial.add({**pool(1), "id": ["7"]})


def test_a_pause_stops_proposals_and_coins_but_not_outcomes():
    trial = simple_trial()
    (arms,), (pair,) = enroll(trial, 1), trial.propose()
    trial.pause("audit")
    with pytest.warns(PairtrialWarning, match="paused"):
        assert trial.propose() == []
    with pytest.raises(TrialError, match="paused"):
        trial.randomize(pair.id)
    assert trial.randomize(arms.pair) == arms
    trial.record(results([arms], 1))
    assert (trial.status().state, trial.status().pairs_analyzed) == ("paused", 1)
    trial.resume()
    assert trial.randomize(pair.id).pair == pair.id


def test_closing_withdraws_proposals_for_good_and_still_takes_awaited_outcomes():
    trial = simple_trial()
    allocations, _ = enroll(trial, 2), trial.propose(2)
    with pytest.warns(PairtrialWarning, match="4 outcomes still awaited"):
        trial.close()
    trial.record(results(allocations, 1))
    status = trial.status()
    assert (status.state, status.pairs_open, status.pairs_analyzed) == ("closed", 0, 2)
    assert trial.propose() == []
    for request in (trial.resume, trial.pause, lambda: trial.add(pool(2, "b"))):
        with pytest.raises(TrialError, match="closed"):
            request()


@pytest.mark.parametrize("stop", ["efficacy", "budget"])
@pytest.mark.parametrize("least", [0, 11])
def test_enrollment_ends_exactly_at_the_limit_that_a_simulation_has(stop, least):
    trial = simple_trial(budget=13, stop=stop, min_pairs=least)
    while allocations := enroll(trial, 1):
        trial.record(results(allocations, 1))
        status = evidence(trial)
        ended = status.pairs_randomized >= Method.of(trial.protocol).pair_limit(
            status.rejected, False
        )
        assert status.state == ("follow-up" if ended else "enrolling")
    assert status.pairs_randomized == (13 if stop == "budget" else max(8, least))


def test_the_protocol_comes_back_as_it_went_in(tmp_path):
    plan = protocol(matching={"calipers": {"x": 0.5}}, outcome={"bounds": [0, 9]})
    Trial.create(tmp_path / "t", plan, pool(10))
    assert Trial.open(tmp_path / "t").protocol == plan

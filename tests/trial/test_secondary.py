"""Secondary and safety outcomes in a live trial."""

import csv

import numpy as np
import pytest
from support.reports import Page
from support.trials import Clock, enroll, evidence, protocol, quiet, results, simple_trial

import pairtrial as pt

pytestmark = quiet
CD8 = {"name": "cd8", "better": "higher"}
RASH = {"name": "rash", "type": "binary", "values": ["no", "yes"], "better": "lower"}
GRADE = {"name": "grade", "type": "ordinal", "values": ["none", "mild", "bad"], "better": "lower"}
DAYS = {"name": "days", "type": "time-to-event", "event": "ill", "horizon": 100, "better": "higher"}
WATCHED = {"safety": True}


def started(*secondary, pairs=2, **changes):
    trial = simple_trial(secondary=secondary, **{"stop": "budget", **changes})
    return trial, enroll(trial, pairs)


def by_arm(allocations, treated, control):
    return {a.treated: treated for a in allocations} | {a.control: control for a in allocations}


def test_they_change_nothing_of_the_test_the_pairs_or_the_stop():
    seen = []
    for secondary in ([], [CD8 | WATCHED, RASH]):
        trial, first = started(*secondary, pairs=5, stop="average")
        trial.record(results(first, 2))
        if secondary:
            trial.record(results(first[:3], -9), outcome="cd8")
            trial.correct({first[0].treated: "missing"}, "lost", outcome="cd8")
        trial.record(results(later := enroll(trial, 7), [2, 3] * 3 + [2]))
        status = evidence(trial)
        seen.append(([a.treated for a in later], status.state, status.e_value, status.average))
    assert seen[0] == seen[1]
    assert (status.state, status.secondary_awaited) == ("follow-up", {"cd8": 18, "rash": 24})


def test_a_table_gives_every_outcome_that_it_has_and_its_export_reads_back(tmp_path):
    trial, (first, _) = started(CD8, RASH, GRADE, DAYS, path=tmp_path / "a.trial")
    table = {"id": list(first.members), "y": [1, None], "rash": ["yes", "no"]}
    receipt = trial.record(table | {"days": [20, 100], "ill": [1, 0]})
    stored = {name: len(each.stored) for name, each in receipt.by_outcome.items()}
    assert stored == {"y": 1, "rash": 2, "days": 2}
    reopened = pt.Trial.open(tmp_path / "a.trial").participant(first.members[0])
    assert reopened.secondary == {
        "cd8": None,
        "rash": pt.Outcome(1.0),
        "grade": None,
        "days": pt.Outcome(20.0, True),
    }
    trial.export(tmp_path / "out")
    again = trial.record(tmp_path / "out" / "outcomes.csv")
    assert (again.stored, len(again.by_outcome["days"].unchanged)) == ((), 2)
    assert trial.verify()


def test_one_bad_cell_stores_no_outcome():
    trial, (first, _) = started(CD8, RASH)
    before = len(trial.log())
    with pytest.raises(pt.InputError, match=r"(?s)row 2.*cd8.*row 1.*rash"):
        trial.record({"id": first.members, "y": [1, 2], "cd8": [3, "x"], "rash": ["maybe", "no"]})
    with pytest.raises(pt.InputError, match="Its outcomes are: y, cd8, rash"):
        trial.record({first.treated: 1}, outcome="cd9")
    assert len(trial.log()) == before


@pytest.mark.parametrize("header", ["CD-8", "cd8 (cells)", "Killer cells"])
def test_a_column_that_may_be_one_of_them_is_not_passed_over_in_silence(header):
    trial, (first, _) = started(CD8 | {"label": "Killer cells"})
    with pytest.warns(pt.PairtrialWarning, match="so cd8 was not read"):
        trial.record({"id": [first.treated], "y": [1], header: [2]})


def test_one_column_at_two_visits_is_two_outcomes():
    later = {"name": "y", "better": "higher", "visit": "year_1_arm_1", "label": "y at a year"}
    trial, (first, _) = started(later, outcome={"visit": "week_4_arm_1"})
    visits = ["week_4_arm_1", "year_1_arm_1"]
    trial.record({"id": [first.treated] * 2, "redcap_event_name": visits, "y": [1, 2]})
    person = trial.participant(first.treated)
    assert (person.outcome.value, person.secondary["y at a year"].value) == (1, 2)
    with pytest.raises(pt.InputError, match="does not say whether y holds"):
        trial.record({"id": [first.control], "y": [5]})


def test_a_time_is_not_taken_for_the_primary_that_shares_its_column():
    survival = DAYS | {"name": "y", "where": {"PARAMCD": "OS"}, "label": "Survival"}
    trial, (first, _) = started(survival, outcome={"where": {"PARAMCD": "SBP"}})
    with pytest.raises(pt.InputError, match="does not say whether y holds"):
        trial.record({"id": [first.treated], "y": [50], "ill": [1]})


def test_outcomes_that_share_cells_on_purpose_are_exported_apart(tmp_path):
    ever = {"name": "ill", "type": "binary", "values": [0, 1], "better": "lower", "label": "Ever"}
    trial, (first, _) = started(DAYS, ever)
    trial.record({"id": [first.treated], "days": [50], "ill": [1]})
    trial.correct({first.treated: 0}, "another's", outcome="Ever")
    trial.export(tmp_path)
    assert trial.record(tmp_path / "outcomes.csv").by_outcome["Ever"].unchanged == (first.treated,)


def test_a_blank_flag_is_not_its_value_for_someone_who_has_not_been_seen(tmp_path):
    trial, (first, _) = started(RASH | {"blank": "no"})
    with pytest.warns(pt.PairtrialWarning, match='a blank rash there was not taken as "no"'):
        trial.record({"id": first.members, "y": [1, None], "rash": [None, None]})
    trial.record({first.members[1]: 2})
    trial.export(tmp_path)
    assert trial.record(tmp_path / "outcomes.csv").stored == ()
    rashes = [trial.participant(person).secondary["rash"] for person in first.members]
    assert rashes == [pt.Outcome(0.0), None]


@pytest.mark.parametrize(
    ("secondary", "fault"),
    [
        (CD8, "in double brackets"),
        ([CD8, CD8], "named in two outcomes"),
        ([CD8 | {"name": "y"}], "named in two outcomes"),
        ([DAYS, RASH | {"name": "ill"}], '"ill" is named in two outcomes'),
        ([CD8 | {"name": "id"}], "holds the id or the site"),
        ([CD8, RASH | {"safty": True}], r"number 2.*safety"),
        ([{"name": "cd8"}], "better"),
    ],
)
def test_a_protocol_says_what_is_wrong_with_one(secondary, fault):
    with pytest.raises(pt.InputError, match=fault):
        protocol(secondary=secondary)


@pytest.mark.parametrize("text", ["[subgroups]\n", "[secondary]\n[secondary]\n"])
def test_single_brackets_are_named_as_the_fault(tmp_path, text):
    (tmp_path / "p.toml").write_text(text, encoding="utf-8")
    with pytest.raises(pt.InputError, match=r"with \[\[s\w+\]\], in double brackets"):
        pt.Protocol.from_toml(tmp_path / "p.toml")


def test_each_has_its_own_dates_and_a_late_value_is_a_correction():
    clock = Clock()
    dated = CD8 | {"due_days": 7, "deadline_days": 10}
    trial, (first, second) = started(dated, clock=clock, outcome={"deadline_days": 30})
    assert trial.pairs(outcome="cd8")[0].measure_at.startswith("2030-01-08")
    clock.advance(11)
    trial.record(results([first], 1))
    assert trial.pairs(outcome="cd8")[1].late == second.members
    assert (trial.status().outcomes_awaited, trial.status().late) == (2, ())
    with pytest.raises(pt.InputError, match="counts as missing"):
        trial.record({first.treated: 1}, outcome="cd8")
    assert trial.record({first.treated: 1}, outcome="cd8", reason="found").late == (first.treated,)


def test_a_withdrawal_ends_them_all_and_taking_it_back_asks_again():
    trial, (first, _) = started(CD8, RASH)
    trial.record({first.treated: "no"}, outcome="rash")
    trial.withdraw(first.treated, "moved")
    assert trial.status().secondary_awaited == {"cd8": 3, "rash": 3}
    trial.withdraw(first.treated, "a mistake", undo=True)
    late = [trial.pairs(outcome=name)[0].late for name in ("y", "cd8", "rash")]
    assert late == [(first.treated,), (first.treated,), ()]


def test_pairs_enter_in_the_order_of_their_coins_but_are_all_tabulated(tmp_path):
    trial, pairs = started(CD8, pairs=12)
    trial.record(results(pairs[:2] + pairs[3:], 1), outcome="cd8")
    (cd8,) = evidence(trial).secondary
    assert (cd8.average.pairs, cd8.pairs_awaited) == (2, 10)
    assert f"{pairs[2].pair} comes first for cd8" in " ".join(trial.status().next_steps)
    text = Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert "cd8: people with a value 11 11" in text
    trial.record({pairs[2].control: "missing"}, outcome="cd8")
    (cd8,) = evidence(trial).secondary
    assert (cd8.average.pairs, cd8.pairs_missing, cd8.pairs_awaited) == (11, 1, 0)


def test_a_claim_waits_for_the_primary_and_no_correction_makes_one(tmp_path):
    noise = np.random.default_rng(0).normal(0, 1, 20)
    trial, pairs = started(CD8, CD8 | {"name": "null"}, pairs=20, budget=20, stop="average")
    trial.record(results(pairs, 3 + noise), outcome="cd8")
    trial.record(results(pairs, noise), outcome="null")
    cd8, _ = evidence(trial).secondary
    assert (cd8.average.lower > 0, cd8.shown) == (True, False)
    trial.record(results(pairs, 3 + noise))
    trial.correct(results(pairs, abs(noise)), "rechecked", outcome="null")
    assert [each.shown for each in evidence(trial).secondary] == [True, False]
    text = Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert "A benefit on average is shown for cd8 too." in text
    assert "by Holm's method" in text
    trial.export(tmp_path / "out")
    with (tmp_path / "out" / "corrections.csv").open(encoding="utf-8-sig") as file:
        assert {row["outcome"] for row in csv.DictReader(file)} == {"null"}


@pytest.mark.parametrize(
    ("spec", "bad", "good"),
    [(CD8, 1, 5), (RASH, "yes", "no"), (GRADE, "bad", "mild"), (DAYS, (9, 1), (100, 0))],
)
def test_harm_of_any_type_raises_the_signal_and_the_blind_see_nothing(spec, bad, good):
    statuses = []
    for values, harms in (((bad, good), True), ((good, bad), False)):
        trial, pairs = started(spec | WATCHED, pairs=20)
        trial.record(by_arm(pairs, *values), outcome=spec["name"])
        statuses.append((trial.status(), [line.summary for line in trial.log()]))
        seen = evidence(trial)
        assert (seen.harm_signal, seen.secondary[0].harm_signal) == (harms, harms)
        assert (seen.secondary[0].average.estimate < 0) == harms
    assert statuses[0] == statuses[1]


def test_a_claim_says_that_it_is_for_large_samples_and_a_logarithm_names_its_mean():
    noise = np.random.default_rng(0).normal(0, 1, 20)
    trial, pairs = started(CD8 | {"scale": "log"}, pairs=20, budget=20)
    trial.record(results(pairs, 3 + noise))
    logs = results(pairs, 3 + noise)
    trial.record({person: np.exp(value) for person, value in logs.items()}, outcome="cd8")
    said = " ".join(evidence(trial).findings)
    assert "shown for the geometric mean of cd8 too" in said
    assert "large-sample" in said


@pytest.mark.parametrize("leaving", [False, True])
def test_a_harm_signal_says_what_it_assumes_of_those_who_left(leaving, tmp_path):
    """It harms nobody if the controls who would do worst are the ones who leave."""
    trial, pairs = started(CD8 | WATCHED, pairs=20, outcome={"missing": "guarded"})
    outcomes = by_arm(pairs, 1, 5) | ({pairs[0].control: "missing"} if leaving else {})
    trial.record(outcomes)
    trial.record(outcomes, outcome="cd8")
    signals = [each for each in evidence(trial).findings if "arm signal" in each]
    assert ["keeps the sick in" in each for each in signals] == [leaving] * 2
    page = trial.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert page.count("keeps the sick in") == 2 * leaving


def test_a_replay_gives_them_too_and_does_without_one_that_the_file_lacks():
    rng, arm = np.random.default_rng(0), np.arange(200) % 2
    data = {"id": range(200), "x": rng.random(200), "site": ["a"] * 200, "arm": arm}
    data |= {"y": 3 * arm + rng.normal(size=200), "cd8": 10.0 * arm}
    plan = protocol(secondary=[CD8, RASH], stop="budget", design={"enrollment": "random"})
    with pytest.warns(pt.PairtrialWarning, match='no column "rash"'):
        cd8, rash = pt.replay(
            plan.replace(design={"adjust": False}), data, arm="arm", treated=1
        ).secondary
    assert (cd8.average.estimate, cd8.shown, rash.average.estimate) == (10, True, None)


def test_under_adaptive_enrollment_the_status_gives_a_claims_condition():
    trial, pairs = started(CD8, pairs=14, budget=14, design={"enrollment": "adaptive"})
    trial.record(results(pairs, [3, 4] * 7), outcome="cd8")
    trial.record(results(pairs, [3, 4] * 7))
    assert "Secondary claims can add up to α more" in " ".join(evidence(trial).findings)

"""Every later release must read earlier trials and protocols alike, and carry the trials on."""

import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from compatibility import readings
from compatibility.recipes_0_2_0 import OWN

import pairtrial
from pairtrial import Protocol, Trial

pytestmark = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")
HERE = Path(__file__).parent
TYPES = "continuous bounded binary time-to-event"
FIRST = [f"release-0.1.0/{name}" for name in f"{TYPES} predictive".split()]
SECOND = [
    f"release-0.2.0/{name}"
    for name in f"{TYPES} ordinal guarded stream subgroup restored growth own-parts".split()
]
THIRD = [f"release-0.3.0/{name}" for name in ("average", "second-rule", "stream", "upgraded")]


@pytest.fixture(params=FIRST + SECOND + THIRD)
def name(request):
    return request.param


@pytest.fixture
def said(name):
    """What its release said about the trial."""
    return json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture
def path(name, tmp_path):
    return Path(shutil.copy(HERE / f"{name}.trial", tmp_path))


@pytest.fixture
def trial(path, said):
    return opened(path, said)


def opened(path, said):
    """The trial on the day of its last event, before any more deadlines pass."""
    now, own = datetime.fromisoformat(said["now"]), OWN if path.stem == "own-parts" else None
    return Trial.open(path, user="statistician", clock=lambda: now, components=own)


def about(expected, rel=1e-9):
    """`pytest.approx` for the floats at any depth."""
    if isinstance(expected, dict):
        return {key: about(value, rel) for key, value in expected.items()}
    if isinstance(expected, list):
        return [about(value, rel) for value in expected]
    return pytest.approx(expected, rel=rel) if isinstance(expected, float) else expected


def test_a_protocol_file_has_the_same_settings(name, said):
    protocol = Protocol.from_toml(HERE / f"{name}.toml")
    assert readings.settings(protocol, said["settings"]) == said["settings"]


def test_a_trial_has_the_settings_that_it_began_with(trial, said):
    assert readings.settings(trial.protocol, said["settings"]) == said["settings"]


def test_a_trial_has_the_same_people_arms_outcomes_and_log(trial, said):
    assert readings.facts(trial) == said["facts"]


def test_a_trial_exports_the_same_pool_corrections_and_factors(trial, said, tmp_path):
    assert readings.tables(trial, tmp_path / "tables") == about(said["tables"])


def test_a_trial_has_the_same_e_value_decision_and_verdicts(trial, said):
    assert readings.evidence(trial) == about(said["evidence"])


@pytest.mark.parametrize("name", SECOND + THIRD)
def test_a_trial_has_the_same_sites_consents_masked_arms_and_bets(trial, said, tmp_path):
    assert readings.conduct(trial, tmp_path / "tables") == about(said["conduct"])


@pytest.mark.parametrize("name", SECOND + THIRD)
def test_a_trial_has_the_same_p_value_and_intervals(trial, said):
    assert readings.estimates(trial) == about(said["estimates"], rel=1e-6)


@pytest.mark.parametrize("name", THIRD)
def test_a_trial_has_the_same_secondary_outcomes_and_scores(trial, said, tmp_path):
    assert readings.further_facts(trial, tmp_path / "tables") == about(said["further_facts"])


@pytest.mark.parametrize("name", THIRD)
def test_a_trial_has_the_same_averages(trial, said):
    assert readings.averages(trial) == about(said["averages"], rel=1e-6)


@pytest.mark.parametrize("name", FIRST)
def test_a_trial_has_the_same_p_value_and_intervals_but_for_two_that_were_wrong(trial, said, name):
    found, then = readings.estimates(trial), said["estimates"]
    # Corrections could lower the p-value, and pairs that censoring left undecided were dropped.
    now, before = found.pop("p_value"), then.pop("p_value")
    assert now >= before * (1 - 1e-9)
    assert (now <= trial.protocol.alpha) == (
        said["evidence"]["rejected"] and not said["evidence"]["crossing_undone"]
    )
    if name.endswith("time-to-event"):
        assert found.pop("effect")["pairs"] > then.pop("effect")["pairs"]
    assert found == about(then, rel=1e-6)


def test_opening_and_reading_blind_leave_the_file_alone(name, path):
    # Years on, pairs are overdue and those who waited have lapsed, which reading must not log.
    trial = Trial.open(path, clock=lambda: datetime(2040, 1, 1, tzinfo=UTC))
    readings.facts(trial)
    trial.pool()
    trial.find("p0")
    trial.verify()
    assert path.read_bytes() == (HERE / f"{name}.trial").read_bytes()


def test_a_trial_verifies_up_to_the_head_that_it_had(trial, said):
    check = trial.verify(said["head"])
    assert (check.ok, check.head, check.events) == (True, said["head"], len(said["facts"]["log"]))


@pytest.mark.parametrize("name", FIRST)
def test_a_trial_goes_on_betting_for_growth(trial, said):
    trial.record(readings.as_outcomes(said["awaited_outcomes"]))
    assert trial.protocol.design.bet == "growth"
    assert trial.verify()


@pytest.mark.slow
@pytest.mark.parametrize("name", FIRST + SECOND)
def test_the_log_and_the_report_say_once_that_the_release_has_changed(trial, said, tmp_path):
    trial.report(tmp_path / "report.html")
    trial.status(unblind=True)
    told = [entry.summary for entry in trial.log() if entry.kind == "upgraded"]
    assert told == [f"The trial went on under pairtrial {pairtrial.__version__}."]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"Went on under pairtrial {pairtrial.__version__}" in page


def test_a_trial_can_be_carried_on_to_a_report_and_an_export(trial, path, said, tmp_path):
    before, confirming = said["facts"], bool(said["evidence"]["confirmations"])
    # Wins finish an open confirmation, and losses keep a main stage from ending early.
    treated, control = ("good", "bad") if confirming else ("bad", "good")

    def record(allocations):
        outcomes = {arms.treated: said[treated] for arms in allocations}
        outcomes |= {arms.control: said[control] for arms in allocations}
        trial.record(readings.as_outcomes(outcomes))

    def randomize():
        allocations = trial.randomize_all()
        masked = trial.protocol.conduct.masked
        assert {arms.treated is None for arms in allocations} == {masked}
        return trial.arms([arms.pair for arms in allocations]) if masked else allocations

    def enroll(count):
        proposals = trial.propose(count)
        assert proposals
        record(randomize())
        return proposals

    trial.export(tmp_path / "before")
    allocations = randomize()
    assert {arms.pair: {arms.treated, arms.control} for arms in allocations} == {
        pair["id"]: set(pair["members"]) for pair in before["pairs"] if pair["status"] == "open"
    }
    trial.record(readings.as_outcomes(said["awaited_outcomes"]))
    record(allocations)
    if trial.protocol.recruitment:
        trial.add({"id": list("wxyz"), "age": [50] * 4, "weight": [70] * 4, "site": ["north"] * 4})
    taken = {person["id"] for person in before["people"] if person["status"] != "free"}
    assert taken.isdisjoint(person for pair in enroll(2) for person in pair.members)
    while confirming and trial.status().state == "enrolling":
        enroll(8)

    trial = opened(path, said)
    status = trial.status(unblind=True)
    assert status.outcomes_awaited == 0
    if trial.protocol.stop == "subgroup":
        assert status.pairs_analyzed == len(trial.pairs()) >= len(before["pairs"])
    else:
        assert status.pairs_analyzed == before["status"]["pairs_randomized"] + 4 * (not confirming)
    verdicts = [attempt["confirmed"] for attempt in said["evidence"]["confirmations"]]
    verdicts[-1:] = [True] * confirming
    assert [attempt.confirmed for attempt in status.confirmations] == verdicts
    assert readings.facts(trial)["log"][: len(before["log"])] == before["log"]

    report = trial.report(tmp_path / "report.html").read_text(encoding="utf-8")
    # Until a masked trial is closed, its report lists nobody's events.
    assert "Admitted in week 2" in report
    trial.export(tmp_path / "tables")
    exported = readings.columns(tmp_path / "tables" / "pairs.csv", "pair treated")
    arms = dict(zip(exported["pair"], exported["treated"], strict=True))
    assert arms == {each.pair: each.treated for each in trial.arms()}
    assert readings.bets(tmp_path / "tables").items() >= readings.bets(tmp_path / "before").items()
    assert arms.items() > {(p["id"], p["treated"]) for p in before["pairs"] if p["treated"]}
    assert trial.verify(said["head"]).ok


@pytest.mark.parametrize("name", ["release-0.2.0/binary"])
def test_the_methods_name_the_release_that_began_the_trial(trial, tmp_path):
    page = trial.report(tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"begun with pairtrial 0.2.0 and analyzed with {pairtrial.__version__}." in page

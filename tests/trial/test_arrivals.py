"""People who arrive over time."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.reports import Page
from support.trials import Clock, evidence, planted, pool, protocol, quiet, results, simple_trial

import pairtrial as pt
from pairtrial.basics.cautions import collected_cautions
from pairtrial.basics.seeds import Seeds
from pairtrial.cli import main
from pairtrial.planning.conditions import Conditions
from pairtrial.planning.run import SimulatedTrial

pytestmark = quiet
ROLLING = {"recruitment": {"wait_days": 10, "least_share": 0.4}}


def empty(path=None, **changes):
    clock, plan = Clock(), protocol(**ROLLING).replace(**changes)
    return pt.Trial.create(
        path, plan, None, reference=pool(prefix="old"), seed=1, clock=clock
    ), clock


def person(name, x, site="north"):
    return {"id": name, "x": x, "site": site}


def stream(trial, clock, people, record=True):
    for values in zip(*people.values(), strict=True):
        trial.arrive(dict(zip(people, values, strict=True)))
        if (allocations := trial.randomize_all()) and record:
            trial.record(planted(people, allocations, 1.5))
        clock.advance(0.5)


def test_a_close_partner_is_taken_at_once_and_a_distant_one_only_as_time_runs_out():
    trial, clock = empty()
    assert trial.arrive(person("a", 0.01)).until == "2030-01-11T00:00:00Z"
    assert trial.arrive(person("b", 0.99, "south")).pair is None
    assert trial.arrive(person("c", 0.95, "south")).pair.members == ("b", "c")
    assert trial.arrive(person("d", 0.9, "south")).pair is None
    assert [each.id for each in trial.status().waiting] == ["a", "d"]
    clock.advance(8)
    assert [pair.members for pair in trial.propose(5)] == [("a", "d")]


def test_someone_lapses_as_an_event_and_can_be_screened_again_with_new_values(tmp_path):
    trial, clock = empty(tmp_path / "t", matching={"exact": ["site"]})
    trial.add({"id": ["a", "b"], "x": [0.1, 0.2], "site": ["north", "south"]})
    with pytest.raises(pt.InputError, match="in the pool already"):
        trial.arrive(person("a", 0.5))
    clock.advance(11)
    assert (trial.participant("a").status, trial.status().people_lapsed) == ("lapsed", 2)
    trial.arrive(person("a", 0.5, "south"))
    assert [line.kind for line in trial.log()[-2:]] == ["lapsed", "added"]
    assert trial.arrive(person("c", 0.5, "south")).pair.members == ("a", "c")
    again = pt.Trial.open(tmp_path / "t", clock=clock)
    assert (again.status().people, again.status().people_lapsed) == (4, 2)
    assert again.verify()


def test_those_in_a_proposal_do_not_lapse_but_a_partner_who_returns_late_does():
    trial, clock = empty()
    trial.add({"id": ["a", "b"], "x": [0.1, 0.1], "site": ["north"] * 2})
    trial.propose()
    clock.advance(11)
    assert (trial.propose(), trial.status().pairs_open) == ([], 1)
    trial.decline("a", "No")
    assert trial.participant("b").status == "lapsed"
    with pytest.raises(pt.InputError, match="in the pool already"):
        trial.arrive(person("a", 0.1))


def test_earlier_patients_are_never_enrolled_and_their_ids_are_free():
    trial, _ = empty()
    assert (trial.propose(), trial.status().people, trial.find("old")) == ([], 0, [])
    assert trial.arrive(person("old001", 0.5)).pair is None


def test_it_passes_over_those_who_do_not_respond_but_keeps_the_least_share(tmp_path):
    trial, clock = empty(budget=200, alpha=1e-30)
    people = pool(140, seed=3)
    stream(trial, clock, people)
    x = dict(zip(people["id"], people["x"], strict=True))
    enrolled = [x[member] for pair in trial.pairs() for member in pair.members]
    assert 0.38 <= len(enrolled) / 140 < 0.7
    assert np.mean(np.array(enrolled[-30:]) > 0.6) > 0.7
    text = Page(trial.report(tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert "Screened (n = 140)" in text
    assert "though a partner was to be had" in text


@pytest.mark.parametrize(
    "settings",
    [{}, {"stop": "subgroup"}, {"design": {"enrollment": "robustcal", "test": "predictive"}}],
)
def test_a_live_rolling_trial_fed_the_same_arrivals_is_the_simulated_one(settings):
    scenario = pt.Scenario(
        "own",
        lambda rng, n: {"x": rng.random(n), "site": rng.choice(list("aabc"), n)},
        lambda people: 2.0 * (people["x"] > 0.6),
        gamma=0.5,
        pool_size=300,
    )
    plan = scenario.protocol(budget=34, stop="budget", **ROLLING).replace(**settings)
    world, clock, due = scenario.world(np.random.default_rng(5)), Clock(), {}
    people = {
        plan.id: [f"{row:03}" for row in range(300)],
        **world.columns.decode(world.partners.x),
    }
    simulated = SimulatedTrial(world, plan, Seeds(2), Conditions(delay=4, arrivals=21))
    run = simulated.run(score_final=False)

    live = pt.Trial.create(None, plan, None, seed=2, clock=clock)
    for day in range(100):
        if live.status().state == "enrolling":
            live.add({name: list(values[3 * day : 3 * day + 3]) for name, values in people.items()})
            live.propose(34)
            due[day + 4] = live.randomize_all()
        for arms in due.pop(day, []):
            both = (arms.treated, True), (arms.control, False)
            live.record({member: world.outcome(int(member), arm) for member, arm in both})
        clock.advance(1)
    assert [tuple(map(int, pair.members)) for pair in live.pairs()] == run.members
    assert evidence(live).e_value == simulated.course.wealth.e_value != 1
    assert len(run.members) == 34


class HighOnly:
    def __init__(self, context):
        pass

    def learn(self, observation):
        pass

    def choose(self, offer):
        return offer.draw(lambda x: x[:, 0] > 0.5)

    def screen(self, x):
        raise NotImplementedError


def test_a_users_own_rule_chooses_among_those_waiting():
    plan = protocol(design={"enrollment": "custom:high"}, recruitment={"least_share": 0.01})
    trial = pt.Trial.create(None, plan, pool(30), seed=0, components={"high": HighOnly})
    x = dict(zip(pool(30)["id"], pool(30)["x"], strict=True))
    pairs = trial.propose(15)
    assert 3 < len(pairs) < 12
    assert all(x[pair.members[0]] > 0.5 for pair in pairs)


def test_a_confirmation_takes_every_arrival_inside_its_rule_and_claims_only_those_enrolled():
    trial = simple_trial(people=pool(20), clock=(clock := Clock()), **ROLLING)
    trial.record(results(trial.randomize_all([pair.id for pair in trial.propose(8)]), 1))
    clock.advance(11)
    trial.confirm(40, "x > 0.6", end_enrollment=True)
    stream(trial, clock, people := pool(150, prefix="b", seed=4))
    x = dict(zip(people["id"], people["x"], strict=True))
    assert all(x[member] > 0.6 for pair in trial.pairs() if pair.stage for member in pair.members)
    status = evidence(trial)
    assert (status.confirmations[0].confirmed, status.confirmations[0].sampling) == (
        True,
        "arrivals",
    )
    assert "in the first" in status.findings[-1]


@pytest.mark.parametrize(
    ("values", "message"), [((40, "north"), r"z \(x = 40\)"), ((0.5, "east"), "new category")]
)
def test_an_implausible_value_and_a_new_category_get_a_warning(values, message):
    with pytest.warns(pt.PairtrialWarning, match=message):
        empty()[0].arrive(person("z", *values))


def test_a_pool_trial_takes_no_arrivals_no_reference_and_no_empty_start():
    for attempt in (
        lambda: simple_trial().arrive(person("z", 0.5)),
        lambda: pt.Trial.create(None, protocol(), None),
        lambda: pt.Trial.create(None, protocol(), pool(), reference=pool()),
    ):
        with pytest.raises(pt.InputError, match=r"\[recruitment\]"):
            attempt()


def test_from_the_command_line_a_trial_starts_with_nobody(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text(
        'id = "id"\nbudget = 9\noutcome = { name = "y", better = "higher", gamma = 1 }\n'
        'covariates = { numeric = ["age"] }\n[recruitment]\nwait_days = 7\n'
    )

    def run(words):
        done = CliRunner().invoke(main, words.split(), catch_exceptions=False)
        return done.stdout + done.stderr

    run("start p.toml -o t")
    assert "a is waiting, until" in run("add t --set id=a --set age=50")
    assert json.loads(run("add t --set id=b --set age=50 --json"))["pair"]["members"] == ["a", "b"]
    assert "age" in run("add t --set id=c --set age=old")
    assert "2 screened (0 waiting" in run("status t")
    assert "Wrote" in run("report t -o r.html")


def test_an_arrival_names_every_pair_that_it_proposes_and_a_misspelled_site_is_doubted(tmp_path):
    plan = protocol(**ROLLING, conduct={"site": "site"})
    trial = pt.Trial.create(tmp_path / "t", plan, None, reference=pool(prefix="old"))
    trial.add({"id": ["a", "b"], "x": [0.5, 0.5], "site": ["north", "north"]})
    typed = ["add", str(trial.path), "--set=id=c", "--set=x=0.1", "--set=site=south"]
    said = CliRunner().invoke(main, typed).output
    assert "c is waiting" in said
    assert "Also proposed: P0001, a and b, at north." in said
    said = CliRunner().invoke(main, ["propose", str(trial.path), "--site=nrth"]).output
    assert 'Nobody has come to the site "nrth" yet. Did you mean "north"?' in said
    assert "Arrived: c." in [line.summary for line in trial.log()]


def test_a_doubtful_day_of_consent_is_warned_of():
    trial, _ = empty()
    trial.arrive(person("a", 0.5))
    with pytest.warns(pt.PairtrialWarning, match="before the trial began"):
        trial.consent("a", "2029-01-01")
    with pytest.warns(pt.PairtrialWarning, match=r"replaces the day of consent of a \(2029-01-01"):
        trial.consent("a", "2030-01-01")


@pytest.mark.parametrize("covariate", [[], ["site"]])
@pytest.mark.parametrize(
    ("known", "new", "doubted"),
    [
        ("northeast", "northwest", False),
        ("Site A", "Site B", False),
        ("10001", "10002", False),
        ("north", "nrth", True),
        ("St Mary, London", "St Mary, Lodnon", True),
    ],
)
def test_a_further_site_is_doubted_only_if_it_looks_misspelled(
    known, new, doubted, covariate, tmp_path
):
    plan = protocol(**ROLLING, conduct={"site": "site"}, covariates={"categorical": covariate})
    trial = pt.Trial.create(tmp_path / "t", plan, {"id": ["a"], "x": [0.5], "site": [known]})
    with collected_cautions() as doubts:
        trial.add({"id": ["b"], "x": [0.5], "site": [new]}, dry_run=True)
    assert [f'Did you mean "{known}"?' in doubt for doubt in doubts] == [True] * doubted
    typed = ["add", str(trial.path), "--set=id=b", "--set=x=0.5", f"--site={new}"]
    said = CliRunner().invoke(main, typed).output
    assert (said.count("Nobody has come to the site"), "Warning" in said) == (1, doubted)

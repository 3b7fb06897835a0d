"""The protocol's subgroups and described columns."""

import csv

import numpy as np
import pytest
from scipy import stats
from support.reports import Page
from support.trials import HALF_STAKE, enroll, evidence, pool, protocol, quiet, simple_trial

import pairtrial as pt
from pairtrial.design.analysis.groups import combined
from pairtrial.outcomes.regressions import cox

pytestmark = quiet
RNG = np.random.default_rng(3)
PEOPLE = pool(160) | {"kg": RNG.normal(70, 9, 160).round(1).tolist(), "race": ["a", "b"] * 80}
KG = dict(zip(PEOPLE["id"], PEOPLE["kg"], strict=True))
DESCRIBED = {"covariates": {"describe": ["kg", "race"]}}
LIGHT = DESCRIBED | {"subgroups": [{"name": "Light", "rule": "kg < 68"}]}


def studied(value, **changes):
    """Weight is not matched on, so most pairs have a member on each side of the rule."""
    settings = LIGHT | {"budget": 80, "stop": "budget", "design": {"adjust": False}}
    trial, rng = simple_trial(people=PEOPLE, **settings | changes), np.random.default_rng(0)
    pairs = enroll(trial, 80)
    values = {p: value(rng, KG[p], p == a.treated) for a in pairs for p in a.members}
    trial.record(values)
    arms = [[getattr(a, arm) for a in pairs] for arm in ("treated", "control")]
    return trial, [np.array([values[p] for p in arm if KG[p] < 68]) for arm in arms]


def test_it_compares_the_people_inside_whoever_their_partners_are(tmp_path):
    trial, (treated, controls) = studied(
        lambda rng, kg, arm: kg + rng.normal() + 9 * arm * (kg < 68)
    )
    (found,) = evidence(trial).subgroups
    assert (found.name, found.treated, found.controls) == ("Light", len(treated), len(controls))
    assert found.average.estimate == pytest.approx(treated.mean() - controls.mean())
    low, high = stats.ttest_ind(treated, controls, equal_var=False).confidence_interval(0.9)
    assert found.average.upper - found.average.lower == pytest.approx(high - low, rel=0.15)
    assert found.difference.estimate == found.average.estimate - found.others.estimate
    page = Page(trial.report(tmp_path / "r.html").read_text("utf-8"))
    assert page.row("Light (kg < 68)")[2] == f"{found.average.estimate:.3g}"
    assert "These intervals are nominal" in page.text
    assert "favors treatment →" in page.text


def test_grades_are_compared_by_mann_and_whitney():
    ordinal = {"type": "ordinal", "values": [0, 1, 2, 3], "gamma": 0.1}
    trial, (treated, controls) = studied(
        lambda rng, kg, arm: rng.integers(3) + arm, outcome=ordinal
    )
    wins = stats.mannwhitneyu(treated, controls).statistic / len(treated) / len(controls)
    assert evidence(trial).subgroups[0].average.estimate == pytest.approx(2 * wins - 1)


def test_times_are_compared_by_coxs_ratio():
    times = {"type": "time-to-event", "event": "died", "horizon": 99, "gamma": 0.1}
    trial, arms = studied(lambda rng, kg, arm: (rng.exponential(1 + arm), 1), outcome=times)
    arm = np.repeat([1.0, 0.0], list(map(len, arms)))[:, None]
    ratio, error = cox(np.vstack(arms)[:, 0], np.ones(len(arm), bool), arm)
    found = evidence(trial).subgroups[0].average
    assert found.estimate == pytest.approx(-ratio, abs=0.02)
    assert found.upper - found.lower == pytest.approx(2 * 1.645 * error, rel=0.25)


def test_a_group_with_few_people_or_no_spread_says_why_it_has_no_interval(tmp_path):
    rules = {"None": "kg < 0", "Few": "kg < 56", "All": "everyone"}
    named = [{"name": name, "rule": rule} for name, rule in rules.items()]
    trial, _ = studied(lambda rng, kg, arm: 0.1 + 0.2 * arm, subgroups=named)
    notes = [each.average.note for each in evidence(trial).subgroups]
    assert [note.split()[-1] for note in notes] == ["group.", "arm.", "unknown."]
    trial.report(tmp_path / "r.html")


def test_two_intervals_combine_as_their_variances_do():
    first, second = (pt.Average(e, e - w, e + w, 0.9, "difference") for e, w in ((5, 3), (1, 4)))
    assert combined(first, second, (1, -1)).lower == pytest.approx(4 - 5)
    assert combined(first, second, (1, -1), 0.5).upper == pytest.approx(4 + (9 + 16 - 12) ** 0.5)


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        ("weight < 3", "weight is not a covariate"),
        ('race == "c"', "nobody's race"),
        ("race < 3", "a000"),
    ],
)
def test_a_rule_that_does_not_fit_is_refused_before_the_trial_begins(tmp_path, rule, fault):
    with pytest.raises(pt.InputError, match=fault):
        simple_trial(
            tmp_path / "t", people=PEOPLE, subgroups=[{"name": "S", "rule": rule}], **DESCRIBED
        )
    assert not (tmp_path / "t").exists()


@pytest.mark.parametrize(
    "changes",
    [{"covariates": {"describe": [name]}} for name in ("x", "Y", "id")]
    + [{"subgroups": [{"name": "S", "rule": "x < 1"}, {"name": "s", "rule": "x > 1"}]}],
)
def test_nothing_is_named_twice(changes):
    with pytest.raises(pt.InputError, match="named"):
        protocol(**changes)


def test_described_columns_change_no_pair_and_no_bet():
    def course(**changes):
        trial = pt.Trial.create(None, protocol(**changes), PEOPLE, seed=1)
        for _ in range(3):
            trial.record({p: KG[p] for arms in enroll(trial, 4) for p in arms.members})
        return [pair.members for pair in trial.pairs()], evidence(trial).e_value

    assert course(**LIGHT) == course()


def test_described_columns_are_kept_through_arrivals_amendments_and_the_export(tmp_path):
    named = [*LIGHT["subgroups"], {"name": "B", "rule": 'race == "b"'}]
    design = {"enrollment": "random", "test": "custom:half"}
    plan = protocol(**DESCRIBED, subgroups=named, recruitment={}, design=design)
    trial = pt.Trial.create(tmp_path / "t", plan, None, reference=pool(9), components=HALF_STAKE)
    trial.add(PEOPLE)
    new = {"id": "new", "x": 0.5, "site": "north", "kg": "70,5", "race": ""}
    for bad, fault in (({"kg": "heavy"}, "not a number"), ({"race": "B"}, "spelled otherwise")):
        with pytest.raises(pt.InputError, match=fault):
            trial.arrive(new | bad)
    trial.arrive(new)
    assert trial.amend("new", {"race": "b"}, "Asked again").changed == ("race",)
    trial = pt.Trial.open(tmp_path / "t", components=HALF_STAKE)
    assert trial.participant("new").baseline == {
        "x": 0.5,
        "site": "north",
        "kg": "70.5",
        "race": "b",
    }
    trial.randomize_all()
    page = Page(trial.report(tmp_path / "r.html").read_text("utf-8"))
    mean = np.mean([(KG | {"new": 70.5})[p.treated] for p in trial.pairs() if p.treated])
    assert float(page.row("kg")[0].split()[0]) == pytest.approx(mean, abs=0.06)
    assert page.row("race: b")
    trial.export(tmp_path / "tables")
    with (tmp_path / "tables" / "pool.csv").open() as file:
        assert {r["id"]: float(r["kg"]) for r in csv.DictReader(file)} == KG | {"new": 70.5}
    assert trial.verify()


def test_a_word_among_described_numbers_is_kept_and_remarked_on():
    people = PEOPLE | {"kg": ["n/a", *("70,5" for _ in range(159))]}
    with pytest.warns(pt.PairtrialWarning, match='kg is "n/a".*kept as text'):
        trial = simple_trial(people=people, **DESCRIBED)
    assert [trial.participant(who).baseline["kg"] for who in ("a000", "a001")] == ["n/a", "70.5"]


def test_a_replay_reports_them():
    data = PEOPLE | {"arm": [0, 0, 1, 1] * 40, "y": [0.0, 0.1, 5.0, 5.2] * 40}
    plan = protocol(stop="budget", design={"enrollment": "random"}, **LIGHT)
    found = pt.replay(plan, data, arm="arm", treated=1)
    assert found.subgroups[0].average.estimate == pytest.approx(5.05, abs=0.2)
    assert "Subgroup, Light (nominal)" in str(found)

"""The same pairs give the same estimates, whoever made their analysis set."""

import numpy as np
import pytest
from scipy import stats
from support.reports import Page, Study

import pairtrial as pt
from pairtrial.design.analysis.analysis_set import AnalysisSet, AnalyzedPair
from pairtrial.design.evidence.course import Course
from pairtrial.design.method import Method
from pairtrial.outcomes.continuous import Continuous
from pairtrial.outcomes.values import Arms, Outcome
from pairtrial.trial.views.results import analysis_set

pytestmark = pytest.mark.filterwarnings("ignore::pairtrial.PairtrialWarning")


def analyzed_elsewhere(analysis):
    treated = [pair.arms.treated.value for pair in analysis.pairs]
    control = [pair.arms.control.value for pair in analysis.pairs]
    return pt.analyze({"t": treated, "c": control}, treated="t", control="c", better="higher")


def test_a_live_trial_gives_what_analyze_gives_of_its_pairs(tmp_path):
    study = Study(effect=1)
    study.record(study.randomize(35))
    live = analysis_set(study.trial._handle.read())
    elsewhere = analyzed_elsewhere(live)
    assert live.classical() == elsewhere.classical
    assert live.effect.lower == pytest.approx(elsewhere.effect.lower)
    t = stats.ttest_1samp(live.differences, 0).statistic
    assert Page(study.page(tmp_path)).row("t test")[0].startswith(f"t = {t:.4g}, df = 34")


def test_a_replay_keeps_each_persons_covariates_beside_their_outcome(tmp_path):
    rng = np.random.default_rng(0)
    age, arm = rng.uniform(20, 80, 80).round(1), rng.integers(2, size=80)
    data = {"id": list(range(80)), "age": age, "arm": arm, "y": age + 100 * arm}
    outcome = {"name": "y", "better": "higher", "gamma": 1}
    settings = {"id": "id", "budget": 10, "outcome": outcome, "covariates": {"numeric": ["age"]}}
    replay = pt.replay(pt.Protocol.from_dict(settings), data, arm="arm", treated=1)
    analysis = replay._analysis
    treated = [pair.arms.treated.value for pair in analysis.pairs]
    assert treated == pytest.approx(analysis.enrolled.treated[:, 0] + 100)
    assert analysis.classical() == analyzed_elsewhere(analysis).classical
    page = pt.write_report(replay, tmp_path / "replay.html").read_text(encoding="utf-8")
    assert "take no account of the stop" in page


def test_a_corrected_pair_keeps_its_outcomes_as_first_recorded():
    study = Study()
    (arms,) = study.randomize(1)
    study.trial.record({arms.treated: 9, arms.control: 1})
    study.trial.correct({arms.treated: 4}, "typo")
    (pair,) = analysis_set(study.trial._handle.read()).pairs
    assert (pair.first.treated.value, pair.arms.treated.value) == (9, 4)


@pytest.mark.parametrize("outcome", [{}, {"bounds": [0, 10]}])
def test_an_outcome_that_was_taken_back_is_not_counted_as_the_worst(outcome):
    study = Study(outcome=outcome)
    kept, undone = study.randomize(2)
    study.trial.record({kept.treated: 5, kept.control: 3, undone.treated: 9, undone.control: 8})
    study.trial.correct(undone.treated, "Someone else's", undo=True)
    effect = study.trial.status(unblind=True).effect
    assert (effect.estimate, effect.pairs) == (2, 1)


def test_futility_needs_the_setting_and_an_interval_below_gamma():
    spec = Continuous(name="y", better="higher", gamma=0.5)

    def signal(differences, watches=True):
        both = [Arms(Outcome(d), Outcome(0.0)) for d in differences]
        pairs = [AnalyzedPair(arms, arms, spec.result(0, *arms), None) for arms in both]
        return AnalysisSet(Course(Method(spec, signals_futility=watches)), pairs).futility_signal

    narrow, wide = [-0.1, 0.1] * 25, [-3.0, 3.0] * 25
    assert signal(narrow)
    assert not signal(narrow, watches=False)
    assert not signal(wide)
    assert not signal(narrow[:5])

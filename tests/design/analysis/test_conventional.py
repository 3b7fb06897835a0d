"""The conventional analysis, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel
from support.trials import protocol

from pairtrial.design.analysis.conventional import conventional
from pairtrial.outcomes.values import MISSING, Arms, Outcome

RNG = np.random.default_rng(0)
AGE, SITE = RNG.normal(60, 10, 240), RNG.integers(3, size=240)
ARM, SEEN = np.tile([1.0, 0.0], 120), RNG.random(240) > 0.15
LEVEL = 0.5 * ARM + (AGE - 60) / 20 + 0.4 * SITE + RNG.logistic(size=240)
DESIGN = np.c_[ARM, AGE, SITE == 1, SITE == 2][SEEN]
GRADES = {"type": "ordinal", "values": list("abcde"), "gamma": 0.1}
BINARY = {"type": "binary", "values": ["0", "1"], "gamma": 0.1}
TIMES = {"type": "time-to-event", "event": "e", "horizon": 20, "gamma": 0.1}


def ours(y, events=None, x=np.c_[AGE, SITE], **outcome):
    events = [None] * 240 if events is None else events.tolist()
    people = [
        Outcome(float(v), e) if s else MISSING for v, e, s in zip(y, events, SEEN, strict=True)
    ]
    pairs = list(map(Arms, people[::2], people[1::2]))
    return conventional(protocol(outcome=outcome).outcome, pairs, x.reshape(120, 2, -1), 1)


def agrees(found, theirs):
    assert (found.people, found.adjusted) == (SEEN.sum(), True)
    assert found.fit.estimate == pytest.approx(theirs.params[0], abs=1e-4)
    assert found.fit.error == pytest.approx(theirs.bse[0], rel=1e-3)
    assert found.p_value == pytest.approx(theirs.pvalues[0], rel=1e-2)
    assert found.interval(0.05) == pytest.approx(theirs.conf_int()[0], abs=1e-3)


@pytest.mark.parametrize("better", ["higher", "lower"])
def test_each_type_gets_its_usual_regression_on_everyone_observed(better):
    constant = sm.add_constant(DESIGN, prepend=False)
    linear = sm.OLS(LEVEL[SEEN], constant).fit()
    agrees(ours(LEVEL, better=better), linear)
    agrees(ours(np.exp(LEVEL), better=better, scale="log"), linear)
    agrees(
        ours(LEVEL > 1, better=better, **BINARY), sm.Logit(LEVEL[SEEN] > 1, constant).fit(disp=0)
    )
    grades = (LEVEL + 1).round().clip(0, 4)
    ordered = OrderedModel(grades[SEEN], DESIGN, distr="logit").fit(method="newton", disp=0)
    agrees(ours(grades, better=better, **GRADES), ordered)
    times = np.ceil(3 * np.exp(LEVEL))
    times, events = times.clip(0, 20), times <= 20
    cox = sm.PHReg(times[SEEN], DESIGN, events[SEEN]).fit()
    agrees(ours(times, events, better=better, **TIMES), cox)


def test_covariates_are_left_out_when_there_are_too_few_people_for_them():
    assert not ours(LEVEL, x=np.c_[AGE, np.arange(240) % 100]).adjusted


def test_there_is_none_when_the_outcomes_leave_the_effect_unbounded():
    assert ours(ARM, **BINARY) is None
    assert ours(0 * ARM, **BINARY) is None
    assert ours(np.full(240, 5), ARM == 0, **TIMES) is None
    assert ours(np.full(240, 20), ARM == 2, **TIMES) is None

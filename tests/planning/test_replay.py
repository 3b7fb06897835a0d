import numpy as np
import pytest
from support.data import public_file
from support.reports import Page

import pairtrial as pt
from pairtrial.basics.jsonable import jsonable

PROTOCOL = pt.Protocol.from_dict(
    {
        "id": "id",
        "budget": 40,
        "outcome": {"name": "y", "better": "higher", "gamma": 1},
        "covariates": {"numeric": ["age"]},
    }
)


def finished_trial(effect, size=300, arms=("drug", "placebo")):
    rng = np.random.default_rng(0)
    arm = rng.choice(arms, size)
    y = rng.normal(size=size) + effect * (arm == "drug")
    return {"id": [f"{i:03}" for i in range(size)], "age": rng.random(size), "arm": arm, "y": y}


def test_a_clear_benefit_is_found_in_the_right_direction_only():
    data = finished_trial(3)
    assert pt.replay(PROTOCOL, data, arm="arm", treated="drug").rejected
    assert not pt.replay(PROTOCOL, data, arm="arm", treated="placebo").rejected


def test_permuting_the_arms_removes_the_benefit():
    result = pt.replay(PROTOCOL, finished_trial(3), arm="arm", treated="drug", permute=True, runs=9)
    assert result.rejection_rate.mean < 0.3


def test_pairs_are_formed_blind_so_those_in_one_arm_are_discarded_for_good():
    data = finished_trial(0, 400, ("drug", "drug", "drug", "placebo"))
    result = pt.replay(PROTOCOL.replace(budget=200, stop="budget"), data, arm="arm", treated="drug")
    assert result.pairs + result.discarded == 200
    assert result.pairs / 200 == pytest.approx(2 * 0.75 * 0.25, abs=0.1)


def test_a_third_arm_needs_the_control_named_and_is_counted():
    data = finished_trial(3, arms=("drug", "placebo", "other"))
    with pytest.raises(pt.InputError, match="Say which is the control"):
        pt.replay(PROTOCOL, data, arm="arm", treated="drug")
    with pytest.raises(pt.InputError, match='never "pill"'):
        pt.replay(PROTOCOL, data, arm="arm", treated="pill", control="placebo")
    result = pt.replay(PROTOCOL, data, arm="arm", treated="drug", control="placebo")
    assert jsonable(result)["left_out"] == np.sum(data["arm"] == "other")


@pytest.mark.public_data
def test_the_indomethacin_trial_reads_as_fewer_events(tmp_path):
    outcome = {"name": "outcome", "type": "binary", "values": ["0_no", "1_yes"], "gamma": 0.05}
    protocol = PROTOCOL.replace(
        budget=200,
        stop="budget",
        outcome={**outcome, "better": "lower"},
        covariates={"numeric": ["age", "risk"], "categorical": ["site"]},
    )
    result = pt.replay(
        protocol, public_file("trials/indo_rct.csv"), arm="rx", treated="1_indomethacin"
    )
    assert (result.treated_people, result.control_people) == (295, 307)
    assert result.effect.lower < 52 / 307 - 27 / 295 < result.effect.upper
    assert result.effect.estimate > 0
    page = pt.write_report(result, tmp_path / "replay.html").read_text(encoding="utf-8")
    assert "replay of a finished trial" in page


def test_a_replay_can_take_patients_in_their_order_of_entry():
    rng = np.random.default_rng(0)
    arms, days = rng.integers(2, size=200), rng.permutation(200)
    data = {"id": list(range(200)), "x": rng.random(200), "arm": arms, "y": 3.0 * arms + days / 1e3}
    data["entered"] = [str(np.datetime64("2020-01-01") + day) for day in days]
    settings = {"id": "id", "budget": 10, "covariates": {"numeric": ["x"]}, "recruitment": {}}
    protocol = pt.Protocol.from_dict(
        {**settings, "outcome": {"name": "y", "better": "higher", "gamma": 1}}
    )
    how = {"arm": "arm", "treated": 1, "arrivals": 14}
    found = pt.replay(protocol, data, entry="entered", **how)
    assert found.rejected
    assert max(pair.arms.control.value for pair in found._analysis.pairs) < 0.1
    with pytest.raises(pt.InputError, match="one arm comes well before"):
        pt.replay(protocol, data, entry="arm", **how)


def test_several_runs_are_headlined_by_them_all_and_not_by_the_first(tmp_path):
    plan = PROTOCOL.replace(design={"enrollment": "random"})
    found = pt.replay(plan, finished_trial(0.5), arm="arm", treated="drug", runs=8)
    assert 0 < found.rejection_rate.mean < 1
    headline = f"{8 * found.rejection_rate.mean:.0f} of 8 runs rejected"
    assert str(found).startswith(headline)
    text = Page(pt.write_report(found, tmp_path / "r.html").read_text("utf-8")).text
    assert text.index(headline) < text.index("The first run")

import itertools
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from support.data import public_file

from pairtrial import InputError, PairtrialWarning, analyze
from pairtrial.basics.jsonable import jsonable
from pairtrial.cli import main

LONG = {"pair": "pair", "arm": "arm", "treated": "T", "outcome": "y", "better": "higher"}
WIDE = {"treated": "t", "control": "c", "better": "higher"}
TREATED, CONTROL = [5.5, 3.0, 8.0, 4.25, 7.0], [4.0, 3.5, 5.0, 4.25, 4.5]


def long(treated=TREATED, control=CONTROL):
    pairs = [f"p{i}" for i in range(len(treated))]
    arms = ["C"] * len(pairs) + ["T"] * len(pairs)
    return {"pair": pairs + pairs[::-1], "arm": arms, "y": [*control, *treated[::-1]]}


def command(file, flags):
    return CliRunner().invoke(main, ["analyze", str(file), "--better", "higher", *flags.split()])


def public(name, flags):
    result = command(public_file(f"pairs/{name}.csv"), f"{flags} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_darwins_maize_gives_fishers_values():
    eighths = [49, -67, 8, 16, 6, 23, 28, 41, 14, 29, 56, 24, 75, 60, -48]
    found = jsonable(analyze({"t": eighths, "c": [0] * 15}, **WIDE).classical)
    assert (round(found["t"], 3), round(found["p_t"], 4)) == (2.148, 0.0497)
    assert found["p_exact"] == 1726 / 32768


def test_students_sleep_data_gives_his_values():
    first = [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0]
    second = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4]
    found = jsonable(analyze(long(second, first), **LONG))
    assert (found["pairs"], found["rejected"]) == (10, True)
    assert found["effect"]["estimate"] == pytest.approx(1.58)
    tests = found["classical"]
    assert (round(tests["t"], 4), round(tests["p_t"], 6)) == (4.0621, 0.002833)
    assert tests["p_exact"] == 4 / 1024


@pytest.mark.public_data
def test_the_electric_company_classes_give_the_known_mean():
    found = public("electric", "--pair pair_id --arm treatment --treated 1 --outcome post_test")
    tests, effect = found["classical"], found["effect"]
    assert (round(tests["mean"], 3), round(tests["se"], 3)) == (5.657, 1.053)
    assert 0 < effect["lower"] < tests["lower"] < tests["upper"] < effect["upper"]


@pytest.mark.public_data
def test_the_retinopathy_eyes_give_the_known_wins_without_a_horizon():
    flags = "--pair id --arm trt --treated 1 --outcome futime --event status --type time-to-event"
    found = public("retinopathy", flags)
    assert (found["classical"]["wins"], found["classical"]["losses"]) == (83, 28)
    # Censoring leaves 80 pairs without a winner, and they count for what they show.
    assert (found["pairs"], found["effect"]["pairs"], len(found["missing"])) == (197, 197, 0)
    assert math.exp(-found["average"]["estimate"]) == pytest.approx(0.46, abs=0.005)
    assert found["e_value"] > 1e4


def test_clumped_scores_are_not_overstaked_and_a_censored_effect_shows_its_interval():
    """With three wins to a loss, the best stake adds 0.131 to the log of wealth for each."""
    rows = [(1, 0), (1, 0), (0, 1), (1, 0), (1, 1), (1, 1)] * 20 + [(2, 1)]
    people = [
        (i, arm, kind) for i, pair in enumerate(rows) for arm, kind in zip("tc", pair, strict=True)
    ]
    pair, arm, kinds = zip(*people, strict=True)
    times = {"time": [(1, 9, 2)[k] for k in kinds], "event": [int(k == 0) for k in kinds]}
    how = {"type": "time-to-event", "event": "event", "horizon": 9, "better": "higher"}
    found = analyze(
        {"pair": pair, "arm": arm, **times},
        pair="pair",
        arm="arm",
        treated="t",
        outcome="time",
        **how,
    )
    assert 0.1 * 80 < math.log(found.e_value) < 0.131 * 80
    assert "(asymptotic). Pairs are weighted" in str(found)


def test_long_and_wide_layouts_agree():
    assert analyze(long(), **LONG) == analyze({"t": TREATED, "c": CONTROL}, **WIDE)


def test_negating_the_outcomes_and_the_direction_changes_nothing():
    negated = long([-y for y in TREATED], [-y for y in CONTROL])
    assert analyze(negated, **LONG | {"better": "lower"}) == analyze(long(), **LONG)


def test_without_gamma_the_units_do_not_matter():
    scaled = analyze(long([1e6 * y for y in TREATED], [1e6 * y for y in CONTROL]), **LONG)
    assert scaled.e_value == pytest.approx(analyze(long(), **LONG).e_value)


def test_harm_is_never_reported_as_benefit():
    rng = np.random.default_rng(0)
    result = analyze({"t": rng.normal(-2, 1, 60), "c": rng.normal(0, 1, 60)}, **WIDE)
    assert not result.rejected
    assert result.effect.upper < 0
    assert result.classical.t < 0


@pytest.mark.parametrize("gamma", [None, 1.0])
def test_over_all_coin_patterns_the_mean_e_value_is_one(gamma):
    sizes = np.array([0.5, 40, 2, 0.01, 3])
    e_values = [
        analyze({"t": sizes * signs, "c": np.zeros(5)}, gamma=gamma, **WIDE).e_value
        for signs in itertools.product([-1, 1], repeat=5)
    ]
    assert np.mean(e_values) == pytest.approx(1)


def test_differences_that_tie_in_the_file_tie_in_the_ranks():
    decimals = analyze({"t": [1000.3, 0.1, 5.7, 2.0], "c": [1000.1, 0.3, 5.5, 1.0]}, **WIDE)
    integers = analyze({"t": [2, -2, 2, 10], "c": [0] * 4}, **WIDE)
    assert decimals.classical.p_wilcoxon == integers.classical.p_wilcoxon
    assert decimals.classical.p_exact == integers.classical.p_exact


def test_rows_that_make_no_pair_are_named_and_count_as_missing():
    data = long()
    data["arm"][0], data["pair"][1] = "T", "alone"
    with pytest.warns(PairtrialWarning, match="pair p0 has 2 treated and 0 control"):
        neutral = analyze(data, **LONG)
    with pytest.warns(PairtrialWarning, match="excluded 3 pairs"):
        worst = analyze(data, missing="worst-case", **LONG)
    assert (neutral.pairs, list(neutral.excluded)) == (3, ["p0", "alone", "p1"])
    assert worst.e_value < neutral.e_value


def test_a_blank_outcome_makes_a_named_missing_pair():
    with pytest.warns(PairtrialWarning, match="missing in 1 pair: p1"):
        result = analyze(long([5.5, None, 8, 4, 7]), **LONG)
    assert (result.pairs, result.missing, result.effect.pairs) == (5, ("p1",), 4)
    assert result.tipping_point.for_estimate == pytest.approx(-6.75)
    assert any("1 treated and 0 control" in note for note in result.notes)


def test_a_file_sorted_by_outcome_gets_a_warning():
    rng = np.random.default_rng(0)
    with pytest.warns(PairtrialWarning, match="sorted by outcome"):
        analyze({"t": np.sort(rng.normal(size=12)), "c": rng.normal(size=12)}, **WIDE)


@pytest.mark.parametrize(("no", "yes"), [(0, 1), ("FALSE", "TRUE"), (False, True)])
def test_zero_and_one_need_no_declaring(no, yes):
    data = {"t": [yes, no, yes, yes], "c": [no, no, yes, no]}
    result = analyze(data, type="binary", **WIDE)
    assert (result.effect.estimate, result.effect.method) == (0.5, "exact")


@pytest.mark.parametrize("values", [("no", "yes"), (1, 2)])
def test_other_binary_values_are_never_guessed(values):
    data = {"t": [values[1]] * 3, "c": [values[0]] * 3}
    with pytest.raises(InputError, match=r"values=\[.LOW., .HIGH.\]"):
        analyze(data, type="binary", **WIDE)
    assert analyze(data, type="binary", values=values, **WIDE).classical.wins == 3


def test_times_are_compared_by_the_horizon_and_censoring_can_leave_a_pair_undecided():
    data = {"t": [9, 2, 12, 3], "te": [1, 1, 1, 0], "c": [4, 8, 11, 7], "ce": [1, 0, 1, 1]}
    result = analyze(data, type="time-to-event", event=["te", "ce"], horizon=10, **WIDE)
    tests = result.classical
    assert (tests.wins, tests.losses, tests.ties, len(result.missing)) == (1, 1, 1, 0)
    assert "Censoring left 1 pair without a winner" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (long(), {"outcome": None}, "layout is not clear"),
        (long(), {"outcome": "z"}, 'no column "z"'),
        (long(), {"outcome": "arm"}, "named twice"),
        (long(), {"treated": "drug"}, "Its values are: C, T"),
        (long(), {"control": "T"}, "control value other than"),
        (long(), {"gamma": -1}, "gamma"),
        (long(), {"alpha": 5}, "alpha"),
        (long(), {"better": "up"}, "better"),
        (long(), {"horizon": 5}, "does not apply"),
        (long(), {"seed": -1}, "seed"),
        (long(), {"bounds": (0, 5)}, "outside the bounds"),
        (long(), {"type": "time-to-event"}, "`event=`"),
        (long(["<5", 1, 2, 3, 4]), {}, "not a number"),
        (long() | {"arm": [*"CCCCXTTTTT"]}, {}, 'is "X", but the arms are'),
        (long() | {"pair": [*"abcdefghij"]}, {}, "no pair with one member in each arm"),
        (long([], []), {}, "no rows"),
    ],
)
def test_bad_input_gets_a_clear_error(data, changes, message):
    with pytest.raises(InputError, match=message):
        analyze(data, **LONG | changes)


def test_a_long_file_read_as_wide_is_refused():
    with pytest.raises(InputError, match="Give each pair one row"):
        analyze({"id": [1, 1], "t": [1, 2], "c": [3, 4]}, pair="id", **WIDE)


def test_the_command_says_what_it_assumes_and_what_it_cannot_show(tmp_path):
    file = tmp_path / "pairs.csv"
    file.write_text("t;c\n1,5;1\n2;2,5\n", encoding="utf-8")
    output = command(file, "--treated t --control c --bounds 0,10").output
    assert "There may still be one" in output
    assert "must not depend on the outcomes" in output
    assert "(exact)" in output
    assert command(file, "--treated t --control c --bounds 0").exit_code == 2


def test_a_pair_may_be_named_by_several_columns():
    long = {
        "ward": ["a/b"] * 2 + ["a"] * 4 + ["c"] * 2,
        "number": ["1", "1", "b/1", "b/1", "2", "2", "2", "2"],
        "arm": list("TC" * 4),
        "y": [5, 1, 3, 2, 9, 2, 4, 4],
    }
    settings = {"arm": "arm", "treated": "T", "outcome": "y", "better": "higher"}
    result = analyze(long, pair=["ward", "number"], **settings)
    assert (result.pairs, result.excluded, result.effect.estimate) == (4, {}, 3)
    with pytest.warns(PairtrialWarning, match="pair") as caught:
        analyze(long, pair="number", **settings)
    assert "numbered within sites" in str(caught[0].message)
    wide = {"ward": ["a", "b"], "number": [1, 1], "t": [3, None], "c": [1, 1]}
    with pytest.warns(PairtrialWarning, match="missing in 1 pair: b/1"):
        analyze(wide, pair=("ward", "number"), treated="t", control="c", better="higher")

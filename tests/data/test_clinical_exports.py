"""One REDCap or ADaM export serves as the pool and as the outcomes."""

import csv

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import save
from support.trials import enroll, quiet

import pairtrial as pt
from pairtrial.basics.cautions import remarks_to
from pairtrial.cli import main
from pairtrial.data.covariates import read_people
from pairtrial.data.outcome_columns import read_outcomes

pytestmark = quiet
PEOPLE = range(1, 9)
# Odd people are treated, and fall by 12 more than their partners do.
BEFORE = {p: 150.0 + p + p % 2 for p in PEOPLE}
AFTER = {p: BEFORE[p] - 3 - 12 * (p % 2) for p in PEOPLE}


def redcap(people=PEOPLE, labeled=False):
    names = ["Record ID", "Event Name"] if labeled else ["record_id", "redcap_event_name"]
    events = ["intake_arm_1", "month_1_arm_1", "month_6_arm_1"]
    events = (
        ["Intake (Arm 1: All)", "Month 1 (Arm 1: All)", "Month 6 (Arm 1: All)"]
        if labeled
        else events
    )
    rows = []
    for p in people:
        rows.append([p, events[0], 30 + 5 * ((p + 1) // 2), None, None, BEFORE[p]])
        rows.append([p, events[1], None, (p + 1) // 2, "CT"[p % 2], 999.5])
        rows.append([p, events[2], None, None, None, AFTER[p]])
    return pd.DataFrame(rows, columns=[*names, "age", "pair", "arm", "y"])


def adam(people=PEOPLE):
    rows = [
        [p, "Y", 30 + 5 * ((p + 1) // 2), (p + 1) // 2, "CT"[p % 2], code, visit, value + shift]
        for p in people
        for code, shift in (("PULSE", -70 * p), ("SYSBP", 0))
        for visit, value in (("Baseline", BEFORE[p]), ("Month 1", 999.5), ("Month 6", AFTER[p]))
    ]
    header = ["USUBJID", "ITTFL", "age", "pair", "arm", "PARAMCD", "AVISIT", "y"]
    return pd.DataFrame(rows, columns=header)


def plan(key="record_id", outcome=(), covariates=("age", "y"), **options):
    return pt.Protocol(
        id=key,
        budget=4,
        stop="budget",
        outcome={"name": "y", "better": "lower", "gamma": 2, **dict(outcome)},
        covariates={"numeric": covariates},
        matching={"exact": covariates[:1]},
        design={"enrollment": "random"},
        input=options,
    )


SYSBP = {"PARAMCD": "SYSBP"}
RAW = plan(outcome={"visit": "month_6_arm_1"}, redcap_event="intake_arm_1")
ADAM = plan(
    "USUBJID",
    {"visit": "Month 6", "where": SYSBP},
    where=SYSBP | {"ITTFL": "Y", "AVISIT": "Baseline"},
)
KINDS = {
    "raw": (redcap, RAW),
    "labeled": (
        lambda people=PEOPLE: redcap(people, labeled=True),
        plan("Record ID", {"visit": "Month 6"}, redcap_event="Intake"),
    ),
    "adam": (adam, ADAM),
}
LONG = {"pair": "pair", "arm": "arm", "treated": "T", "outcome": "y", "better": "lower"}


def values(outcomes):
    return {int(person): outcome.value for person, outcome in outcomes.items()}


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


def test_one_export_starts_adds_and_records(kind, tmp_path):
    make, protocol = kind
    make().to_csv(tmp_path / "all.csv", index=False)
    trial = pt.Trial.create(None, protocol, make(range(1, 5)), seed=0)
    enroll(trial, 2)
    with pytest.warns(pt.PairtrialWarning, match="4 outcomes of people who have not been"):
        assert len(trial.record(tmp_path / "all.csv").stored) == 4
    assert trial.add(tmp_path / "all.csv") == 4
    enroll(trial, 2)
    trial.record(tmp_path / "all.csv")
    assert {p: trial.participant(p).outcome.value for p in PEOPLE} == AFTER
    assert read_people(make(), protocol).x[:, 1].tolist() == list(BEFORE.values())


def test_replay_and_analyze_take_the_outcome_from_its_visit_and_the_arm_from_any(kind):
    make, protocol = kind
    assert pt.replay(protocol, make(), arm="arm", treated="T").effect.estimate == 12
    options = pt.ReadOptions(where=protocol.outcome.where)
    result = pt.analyze(make(), visit=protocol.outcome.visit, options=options, **LONG)
    assert result.effect.estimate == 12
    assert any("a row for 8 of 8 people" in note for note in result.notes)


def test_someone_who_missed_the_visit_is_missing_and_keeps_their_arm(kind):
    make, protocol = kind
    options = pt.ReadOptions(where=protocol.outcome.where)
    result = pt.analyze(make()[:-1], visit=protocol.outcome.visit, options=options, **LONG)
    assert (result.missing, result.excluded) == (("4",), {})
    assert pt.replay(protocol, make()[:-1], arm="arm", treated="T").missing == 1


def test_an_undeclared_visit_is_never_guessed(kind):
    make, protocol = kind
    unsaid = protocol.replace(outcome={"visit": None})
    early = make()[~make().y.isin([999.5, *AFTER.values()])].query("y > 140")
    for export in (make(), early):
        with pytest.raises(pt.InputError, match="which visit is the outcome's"):
            read_outcomes(export, unsaid)
    with pytest.raises(pt.InputError, match="which visit is the outcome's"):
        pt.replay(unsaid, make(), arm="arm", treated="T")
    with pytest.raises(pt.InputError, match="`visit=`"):
        pt.analyze(make(), options=pt.ReadOptions(where=protocol.outcome.where), **LONG)
    with pytest.warns(pt.PairtrialWarning, match="No outcome is in for that visit"):
        assert read_outcomes(early, protocol) == {}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from(list(KINDS)), st.integers(0, 999))
def test_the_order_of_rows_and_columns_changes_nothing(name, seed):
    make, protocol = KINDS[name]
    shuffled = make().sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    assert values(read_outcomes(shuffled, protocol)) == AFTER
    assert np.array_equal(
        read_people(shuffled, protocol).sorted().x, read_people(make(), protocol).x
    )


def test_the_baseline_cannot_be_the_outcome():
    with pytest.raises(pt.InputError, match="cannot be the outcome too"):
        pt.replay(RAW.replace(outcome={"visit": "intake"}), redcap(), arm="arm", treated="T")
    with pytest.raises(pt.InputError, match="seems to be the baseline"):
        pt.analyze(redcap(), options=pt.ReadOptions(redcap_event="intake_arm_1"), **LONG)
    flat = {"record_id": list(PEOPLE), "age": [1] * 8, "y": list(BEFORE.values())}
    trial = pt.Trial.create(None, plan(), flat, seed=0)
    enroll(trial, 4)
    with pytest.raises(pt.InputError, match="the same as at baseline"):
        trial.record(flat)


def test_a_protocol_without_a_visit_still_takes_one_by_flag_or_alone_in_its_file():
    old = plan(covariates=["age"], redcap_event="intake_arm_1")
    assert values(read_outcomes(redcap(), old, pt.ReadOptions(redcap_event="month_6"))) == AFTER
    assert values(read_outcomes(redcap()[2::3], old)) == AFTER


@pytest.mark.parametrize(
    ("source", "option", "cause"),
    [
        (redcap(), {"redcap_event": "month_1_arm_1"}, "measured at month_6_arm_1"),
        (redcap(), {"redcap_event": "month_7"}, "has no event"),
        (redcap(), {"redcap_instance": 1}, "redcap_instance=.* cannot apply"),
        (redcap(), {"sheet": "1"}, "sheet=.* cannot apply"),
        (redcap(), {"delimiter": "tab"}, "delimiter=.* cannot apply"),
        (redcap(), {"encoding": "cp1250"}, "encoding=.* cannot apply"),
        (redcap(), {"header_row": 2}, "header_row=.* cannot apply"),
        (redcap(), {"where": {"site": "A"}}, "where=.* cannot apply"),
        (redcap(), {"date_order": "dmy"}, "date_order=.* cannot apply"),
        ({"record_id": [1], "y": [2]}, {"redcap_event": "month_6"}, "redcap_event=.* cannot apply"),
        ({"1": 2}, {"redcap_event": "month_6"}, "redcap_event=.* cannot apply"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_option_that_cannot_apply_is_refused(source, option, cause):
    with pytest.raises(pt.InputError, match=cause):
        read_outcomes(source, RAW, pt.ReadOptions(**option))


def test_the_protocols_rows_must_fit_the_first_pool_and_are_set_aside_for_a_plain_list():
    plain = {"USUBJID": ["new"], "age": [40], "y": [120]}
    with pytest.raises(pt.InputError, match=r"where under \[input\] cannot apply"):
        pt.Trial.create(None, ADAM, plain)
    trial = pt.Trial.create(None, ADAM, adam())
    with pytest.warns(pt.PairtrialWarning, match="was not applied"):
        assert trial.add(plain) == 1


def test_a_flag_chooses_the_pool_and_the_count_is_said_back():
    table, said = adam(), []
    table.loc[table.USUBJID > 6, ["ITTFL", "age"]] = ["N", -1]
    with remarks_to(said.append):
        assert len(read_people(table, ADAM, pt.ReadOptions(where={"arm": ["T", "C"]}))) == 6
    assert 'kept 6 of 8 people, where ITTFL is "Y"' in said[0]
    with pytest.raises(pt.InputError, match='ITTFL is never "Yes"'):
        read_people(table, ADAM, pt.ReadOptions(where={"ITTFL": "Yes"}))
    flagged = redcap().assign(eligible=[None, 1, None] * 6 + [None, 0, None] * 2)
    assert len(read_people(flagged, RAW.replace(input={"where": {"eligible": 1}}))) == 6


def test_adam_rows_that_disagree_are_refused_with_what_tells_them_apart():
    assert len(read_people(adam(), plan("USUBJID", covariates=["age"]))) == 8
    with pytest.raises(pt.InputError, match=r"several values of y .* differ in AVISIT"):
        read_people(adam(), plan("USUBJID"))
    with pytest.raises(pt.InputError, match="several parameters: PULSE, SYSBP"):
        read_outcomes(adam(), plan("USUBJID", {"visit": "Month 6"}))
    carried = adam().tail(1).assign(DTYPE="LOCF", y=1.0)
    with pytest.raises(pt.InputError, match="differ in DTYPE"):
        read_outcomes(pd.concat([adam(), carried]), ADAM)
    with pytest.warns(pt.PairtrialWarning, match="derived and not observed"):
        read_outcomes(carried, ADAM)
    observed = pt.ReadOptions(where={"DTYPE": ""})
    assert values(read_outcomes(pd.concat([adam(), carried]), ADAM, observed)) == AFTER


def test_a_change_that_is_blank_at_baseline_is_not_taken_from_later():
    table = adam().query("PARAMCD == 'SYSBP' and AVISIT != 'Month 1'").assign(CHG=[None, -3] * 8)
    with pytest.raises(pt.InputError, match="a blank in row"):
        read_people(table, plan("USUBJID", covariates=["CHG"]))


def test_any_long_table_is_read_by_its_own_columns():
    table = adam().query("PARAMCD == 'SYSBP'").drop(columns="PARAMCD")
    table = table.rename(columns={"USUBJID": "who", "AVISIT": "when"})
    protocol = plan("who", {"where": {"when": "Month 6"}}, where={"when": "Baseline"})
    assert pt.replay(protocol, table, arm="arm", treated="T").effect.estimate == 12
    assert values(read_outcomes(table, protocol)) == AFTER


def test_a_column_that_only_happens_to_be_called_visit_is_left_alone():
    flat = {"record_id": [1, 2], "visit": ["May", "June"], "y": [3, 4]}
    assert values(read_outcomes(flat, plan(covariates=["age"]))) == {1: 3, 2: 4}


@pytest.mark.parametrize(
    "text",
    [
        "id,better___1,better___2,exit_complete\na,1,0,0\nb,0,0,2\nc,0,0,0\nd,0,1,0\ne,0,0,\n",
        "id,Better (choice=Yes),Better (choice=No),Complete?\na,Checked,Unchecked,Incomplete\n"
        "b,Unchecked,Unchecked,Complete\nc,Unchecked,Unchecked,Incomplete\n"
        "d,Unchecked,Checked,Incomplete\n",
    ],
    ids=["raw", "labeled"],
)
def test_an_unticked_box_counts_only_on_a_form_that_was_filled_in(tmp_path, text):
    name = text.split(",")[1]
    declared = [0, 1] if "___" in name else ["Unchecked", "Checked"]
    box = {"name": name, "type": "binary", "values": declared, "gamma": 0.1}
    with pytest.warns(pt.PairtrialWarning, match="not in yet in row 4"):
        found = read_outcomes(save(tmp_path, text), plan("id", box))
    assert {person: outcome.value for person, outcome in found.items()} == {"a": 1, "b": 0, "d": 0}


def test_repeats_are_joined_on_the_id_wherever_it_stands_and_whatever_r_wrote(tmp_path):
    text = (
        "clinic,record_id,redcap_repeat_instrument,redcap_repeat_instance,age,y\n"
        "X,k,NA,NA,44,NA\nNA,k,labs,1,NA,7\nX,m,NA,NA,61,NA\nNA,m,labs,1,NA,9\n"
    )
    for protocol in (plan(), plan(missing_codes=["NA"])):
        assert read_people(save(tmp_path, text), protocol).x.tolist() == [[44, 7], [61, 9]]
    indexed = redcap().set_index(["record_id", "redcap_event_name"])
    assert len(read_people(indexed, RAW)) == 8


def test_the_events_of_two_arms_make_one_pool(tmp_path):
    export = redcap()
    export.loc[12:, "redcap_event_name"] = export.redcap_event_name.str.replace("arm_1", "arm_2")
    export.to_csv(tmp_path / "a.csv", index=False)
    settings = "--id record_id --covariates age --outcome y --better lower --gamma 1 --budget 2"
    for events in ("intake_arm_1 --redcap-event intake_arm_2", "intake"):
        words = f"{settings} --visit month_6 --force --redcap-event {events}".split()
        paths = [str(tmp_path / "a.csv"), "-o", str(tmp_path / "p.toml")]
        assert "a pool of 8" in CliRunner().invoke(main, ["init", *paths, *words]).output
        protocol = pt.Protocol.from_toml(tmp_path / "p.toml")
        assert values(read_outcomes(export, protocol)) == AFTER
    with pytest.warns(pt.PairtrialWarning, match=r"other REDCap arms too \(month_6_arm_2"):
        assert len(read_outcomes(export, RAW)) == 4


@pytest.mark.parametrize("name", ["raw", "labeled"])
def test_allocations_are_laid_out_for_redcaps_import(tmp_path, name):
    make, protocol = KINDS[name]
    trial = pt.Trial.create(None, protocol, make())
    expected = [
        [person, "intake_arm_1", arms.pair, arm]
        for arms in enroll(trial, 3)
        for person, arm in ((arms.treated, "treated"), (arms.control, "control"))
    ]
    trial.export(tmp_path)
    with (tmp_path / "redcap_allocations.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["record_id", "redcap_event_name", "pairtrial_pair", "pairtrial_arm"]
    assert sorted(rows) == sorted(expected)


@pytest.mark.parametrize("flag", ["ABLFL", "VSBLFL", "LBLOBXFL"])
def test_a_row_flagged_as_the_baseline_is_not_the_outcome(flag):
    table = adam().query("PARAMCD == 'SYSBP' and AVISIT == 'Baseline'")
    table = table.assign(AVISIT="Visit 3", **{flag: "Y"})
    for export in (table, table.drop(columns="AVISIT")):
        with pytest.raises(pt.InputError, match=f"as the baseline \\({flag} is Y\\)"):
            pt.analyze(export, **LONG)
    with pytest.warns(pt.PairtrialWarning, match="yet it was read as the outcome"):
        pt.analyze(table, visit="Visit 3", **LONG)
    assert pt.analyze(table.assign(**{flag: ""}), **LONG).pairs == 4


@pytest.mark.parametrize("visit", ["Visita basal", "Línea de base", "Inclusion", "Woche 0", "J0"])
def test_a_baseline_is_known_in_other_languages(visit):
    table = adam().query("PARAMCD == 'SYSBP' and AVISIT == 'Baseline'").assign(AVISIT=visit)
    with pytest.raises(pt.InputError, match="seems to be the baseline"):
        pt.analyze(table, **LONG)

import numpy as np
import pytest
from support.data import public_file
from support.paper_files import write_ihdp, write_proact

from pairtrial import InputError, paper
from pairtrial.planning.run import run_trial

MONTH = 365.25 / 12


def world_of(source, seed=0):
    return source.world(np.random.default_rng(seed))


@pytest.mark.public_data
@pytest.mark.parametrize(("number", "share"), [(1, 0.337), (4, 0.529)])
def test_ihdp_has_its_known_share_of_responders(number, share):
    source = paper.ihdp(public_file(f"ihdp/ihdp_npci_{number}.csv"))
    world = world_of(source)
    assert (source.effects >= 4.5).mean() == pytest.approx(share, abs=5e-4)
    assert (len(world.partners.free), len(world.validation)) == (530, 217)
    assert np.std(np.diff(source.outcomes)[:, 0] - source.effects) == pytest.approx(2**0.5, abs=0.1)


def test_an_ihdp_pair_is_twins_who_show_the_infants_own_effect(tmp_path):
    source = paper.ihdp(write_ihdp(tmp_path))
    run = run_trial(source, source.protocol(stop="budget", design={"enrollment": "passive"}), 0, 0)
    assert run.pairs == 57
    assert set(run.differences.round(9)) == {3, 6}
    world = world_of(source)
    np.testing.assert_array_equal(*np.split(world.partners.x, 2))
    np.testing.assert_array_equal(world.responders, world.validation[:, 0] > 0)
    assert not set(world.validation[:, 0]) & set(world.partners.x[:, 0])
    assert set(world.validation[:, 0]) != set(world_of(source, 1).validation[:, 0])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "too few rows"),
        (lambda text: text[:-40], "row 80 has 11 of the 30 columns"),
        (lambda text: text.replace(",", ";"), "row 1 has 1 of the 30 columns"),
        (lambda text: "2" + text[1:], 'row 1: treatment is "2", not 0 or 1'),
        (lambda text: text[:-2] + "nan", 'row 80: x25 is "nan", not a number'),
        (lambda text: "PK\x03\x04\x00\x00" + text, "ihdp.csv"),
    ],
)
def test_a_malformed_ihdp_file_says_what_is_expected_and_where_to_get_it(tmp_path, spoil, message):
    path = write_ihdp(tmp_path)
    path.write_text(spoil(path.read_text("utf-8")), "utf-8")
    with pytest.raises(InputError, match=f"{message}.*30 numbers.*CEVAE"):
        paper.ihdp(path)


def test_absent_data_say_where_to_get_them(tmp_path):
    with pytest.raises(InputError, match=r"none\.csv.*CEVAE"):
        paper.ihdp(tmp_path / "none.csv")
    with pytest.raises(InputError, match=r"has no PROACT_ALSFRS\.csv.*Apply for access"):
        paper.proact(tmp_path)
    with pytest.raises(InputError, match=r"is not a folder.*Apply for access"):
        paper.proact(tmp_path / "none")


def test_proact_takes_nine_items_and_the_monthly_slope_of_their_sum(tmp_path):
    visits = [
        "1,200,4,4,4,4,,1,4,0,2,2,,3",  # a gastrostomy and the revised scale: the sum is 28
        "1,-30,0,0,0,0,0,,0,0,0,0,0,",  # before day 0
        "1,,0,0,0,0,0,,0,0,0,0,0,",  # no day
        "1,0,,0,0,0,0,,0,0,0,0,0,",  # an item is blank
        "1,20,4,4,4,4,3,2,4,4,4,3,4,1",  # both alternatives, never added: the sum is 34
        "1,400,0,0,0,0,0,,0,0,0,0,0,",  # over a year later
    ]
    source = paper.proact(write_proact(tmp_path, visits, ["1,yes"]))
    assert source.x[0].tolist() == [4, 4, 4, 4, 3, 4, 4, 3, 4]
    assert source.slopes[0] == pytest.approx(-6 / 180 * MONTH)
    assert source.used[0]


def test_proact_counts_those_whom_it_leaves_out(tmp_path):
    def visit(subject, day):
        return f"{subject},{day},4,4,4,4,4,,4,4,4,4,4,"

    visits = [visit(s, day) for s, last in ((1, 60), (2, 99), (3, 99)) for day in (0, last)]
    source = paper.proact(write_proact(tmp_path, [*visits, visit(4, "")], ["2,Yes", "2,No", "3,"]))
    assert len(source.x) == 60
    assert list(source.left_out.values()) == [2, 2]


def test_a_proact_pair_is_a_user_and_a_close_non_user_in_either_order(tmp_path):
    source = paper.proact(write_proact(tmp_path, size=300))
    run = run_trial(source, source.protocol(stop="budget", design={"enrollment": "passive"}), 0, 0)
    assert run.pairs == 70
    np.testing.assert_allclose(run.differences, MONTH / 120)
    world = world_of(source)
    assert 20 < sum(world.arms(row, row + 70) for row in range(70)) < 50
    anchors, partners = np.split(world.partners.x, 2)
    assert np.square(anchors - partners).sum() < np.square(anchors - partners[::-1]).sum() / 3
    assert world.responders.tolist() == [True] * 30
    assert not np.array_equal(world.validation, world_of(source, 1).validation)


def test_proacts_older_file_names_are_read(tmp_path):
    write_proact(tmp_path)
    (tmp_path / "PROACT_ALSFRS.csv").rename(tmp_path / "alsfrs.csv")
    (tmp_path / "PROACT_RILUZOLE.csv").rename(tmp_path / "Riluzole.csv")
    assert paper.proact(tmp_path).used.sum() == 20


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"visits": ["7,0,9,4,4,4,4,,4,4,4,4,4,"]}, r"row 2 \(id 7\): Q1_Speech is 9, not 0 to 4"),
        ({"visits": ["7,soon,4,4,4,4,4,,4,4,4,4,4,"]}, r"row 2 \(id 7\): ALSFRS_Delta"),
        ({"answers": ["7,Maybe"]}, r'row 2 \(id 7\): Subject_used_Riluzole is "Maybe"'),
        ({"size": 6}, "only 2 users and 4 non-users"),
    ],
)
def test_malformed_proact_files_name_the_cell_and_what_is_expected(tmp_path, files, message):
    with pytest.raises(InputError, match=f"(?s){message}.*Apply for access"):
        paper.proact(write_proact(tmp_path, **files))


def test_a_missing_proact_item_is_named(tmp_path):
    path = write_proact(tmp_path) / "PROACT_ALSFRS.csv"
    path.write_text(path.read_text("utf-8").replace("Q8_Walking", "other"), "utf-8")
    with pytest.raises(InputError, match=r'no column "Q8_Walking".*Apply for access'):
        paper.proact(tmp_path)

import csv
import html
import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.console import PASSWORD, Site, Visitor
from support.trials import Clock, enroll, pool, protocol, quiet, results

from pairtrial import Outcome, Trial
from pairtrial.basics.cautions import caution, collected_cautions
from pairtrial.trial.log.state import State
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = quiet
BOTH = {"consent0": "yes", "consent1": "yes"}
RECORD, CORRECT, NOTE = "/participant/record", "/participant/correct", "/participant/note"


def outcome_of(site, person):
    return site.trial.participant(person).outcome


def test_the_coin_needs_both_consents_and_then_a_confirmation(site, coordinator):
    form = coordinator.get("/pairs/P0003")
    assert coordinator.send(form, "/consent").marked == ["consent0"]
    assert coordinator.send(form, "/consent", consent0="yes", day0="2031-01-01").marked == ["day0"]
    coordinator.send(form, "/consent", consent0="yes", day0="2029-12-24")
    assert coordinator.get("/pairs/P0003/randomize").path == "/pairs/P0003"
    hasty = coordinator.client.post("/pairs/P0003/randomize", data=form.form("/consent")[1])
    assert hasty.status_code == 422
    question = coordinator.send(coordinator.get("/pairs/P0003"), "/consent", consent1="yes")
    assert site.trial.pairs()[-1].consented == ("2029-12-24", "2030-01-01")
    assert len(site.events("randomized")) == 2

    slip = coordinator.send(question, "/randomize")
    assert site.events()[-1].user == "coordinator"
    arms = site.trial.randomize("P0003")
    assert f"{arms.treated} Treatment" in slip.text
    assert f"{arms.control} Control" in slip.text


def test_a_pause_that_comes_before_the_confirmation_stops_the_coin(site, coordinator):
    question = coordinator.send(coordinator.get("/pairs/P0003"), "/consent", **BOTH)
    site.trial.pause()
    assert "Nothing was randomized" in coordinator.send(question, "/randomize").text


def test_declining_needs_a_person_and_a_reason_and_returns_the_partner(site, coordinator):
    page = coordinator.fill("/pairs/P0003/decline", reason="Moved away")
    assert (page.marked, "Moved away" in page.text) == (["member0"], True)
    stale = coordinator.get("/pairs/P0003/decline")
    coordinator.send(page, "/decline", member1="yes", reason="Moved away")
    assert "already been declined" in coordinator.send(stale, "/decline", member0="yes").text
    assert [site.trial.participant(p).status for p in site.open.members] == ["free", "retired"]
    coordinator.fill("/participant/decline", site.open.members[0], reason="Duplicate")
    assert site.trial.status().people_retired == 2


@pytest.mark.parametrize("action", ["/propose", "/randomize", RECORD, NOTE, "/confirm"])
def test_a_double_click_and_a_reload_do_the_work_once(site, coordinator, action):
    person = site.arms[0].treated
    page, typed = {
        "/propose": lambda: (coordinator.get("/"), {"count": "1"}),
        "/randomize": lambda: (
            coordinator.send(coordinator.get("/pairs/P0003"), "/consent", **BOTH),
            {},
        ),
        RECORD: lambda: (coordinator.get(RECORD, id=person), {"value": "3"}),
        NOTE: lambda: (coordinator.get(NOTE, id=person), {"text": "Rash"}),
        "/confirm": lambda: (coordinator.upload("people", "id,x,site\nb1,0.5,north"), {}),
    }[action]()
    cookie = coordinator.client.get_cookie(site.app.config["SESSION_COOKIE_NAME"])
    before, together = len(site.events()), threading.Barrier(2)

    def click(_):
        twin = site.visitor()
        twin.client.set_cookie(cookie.key, cookie.value)
        together.wait()
        return twin.send(page, action, **typed)

    with ThreadPoolExecutor(2) as threads:
        pages = [*threads.map(click, range(2)), coordinator.send(page, action, **typed)]
    assert len({(page.status, page.path) for page in pages}) == 1
    assert "Nothing was done twice" in pages[-1].text
    assert len(site.events()) == before + 1


def test_a_form_that_is_changed_or_opened_afresh_is_no_repeat(site, coordinator):
    person = site.arms[0].treated
    page = coordinator.get(NOTE, id=person)
    coordinator.send(page, NOTE, text="Rash")
    coordinator.send(page, NOTE, text="Fever", serious="yes")
    coordinator.fill(NOTE, person, text="Rash")
    notes = [(note.text, note.serious) for note in site.trial.participant(person).notes]
    assert notes == [("Rash", False), ("Fever", True), ("Rash", False)]


@pytest.mark.parametrize("count", ["", "0", "51", "1.5", "²", "9" * 5000])
def test_an_impossible_number_of_pairs_is_marked(site, coordinator, count):
    page = coordinator.send(coordinator.get("/"), "/propose", count=count)
    assert (page.marked, page.field("count")["value"]) == (["count"], count)


def test_the_trials_cautions_reach_the_user(coordinator):
    page = coordinator.send(coordinator.get("/"), "/propose", count="40")
    assert "Only 27 of 40 pairs could be proposed" in page.text


def test_cautions_stay_with_their_own_thread():
    together = threading.Barrier(2)

    def work(text):
        with collected_cautions() as cautions:
            together.wait()
            caution(text)
            together.wait()
        return cautions

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(work, "ab")) == [["a"], ["b"]]


@pytest.mark.parametrize(
    "typed",
    [{"value": v} for v in ("", "<5", "1,234", "nan", "1e999")] + [{"value": "3", "kind": "worst"}],
)
def test_a_bad_outcome_is_kept_and_marked(site, coordinator, typed):
    page = coordinator.fill(RECORD, site.arms[0].treated, **typed)
    assert (page.status, page.marked) == (422, ["value"])
    assert page.field("value")["value"] == typed["value"]
    assert not site.events("recorded")


TIMED = {"type": "time-to-event", "event": "died", "horizon": 365, "values": ["no", "yes"]}


@pytest.mark.parametrize(
    ("spec", "typed", "stored"),
    [
        ({}, {"value": " -2,5 "}, Outcome(-2.5)),
        ({"bounds": [0, 10]}, {"kind": "missing", "reason": "Moved"}, Outcome(kind="missing")),
        ({}, {"kind": "worst"}, Outcome(kind="worst")),
        ({"type": "binary", "values": ["ill", "well"]}, {"value": "well"}, Outcome(1.0)),
        ({"type": "ordinal", "values": ["ill", "fair", "well"]}, {"value": "well"}, Outcome(2.0)),
        (TIMED, {"value": "90", "event": "no"}, Outcome(90.0, False)),
    ],
)
def test_each_kind_of_outcome_can_be_entered(tmp_path, spec, typed, stored):
    site = Site(tmp_path, outcome=spec)
    site.visitor("coordinator").fill(RECORD, site.arms[0].control, **typed)
    assert outcome_of(site, site.arms[0].control) == stored


def test_an_implausible_value_is_stored_only_once_that_value_is_vouched_for(site, coordinator):
    site.trial.record(results(enroll(site.trial, 6), 1.0))
    person = site.arms[0].treated
    page = coordinator.fill(RECORD, person, value="140")
    assert page.marked == ["checked"]
    page = coordinator.send(page, RECORD, value="1400", checked="140")
    assert (page.marked, outcome_of(site, person)) == (["checked"], None)
    coordinator.send(page, RECORD, value="1400", checked=page.field("checked")["value"])
    assert outcome_of(site, person) == Outcome(1400.0)


def test_a_value_from_the_command_line_is_not_overwritten_but_can_be_corrected(site, coordinator):
    person = site.arms[0].treated
    form = coordinator.get(RECORD, id=person)
    Trial.open(site.path).record({person: 1})
    assert "use “Correct the outcome”" in coordinator.send(form, RECORD, value="2").text
    assert coordinator.fill(CORRECT, person, value="2").marked == ["reason"]
    assert "1 is now 2" in coordinator.fill(CORRECT, person, value="2", reason="Typo").text
    assert outcome_of(site, person) == Outcome(2.0)


def test_an_overdue_outcome_is_flagged_and_goes_in_as_a_correction(tmp_path):
    site = Site(tmp_path, outcome={"deadline_days": 30})
    page = site.visitor("coordinator").get("/")
    assert ("31 Jan 2030" in page.text, "overdue" in page.text) == (True, False)
    site.clock.advance(31)
    coordinator, person = site.visitor("coordinator"), site.arms[0].treated
    assert "2 pairs overdue" in coordinator.get("/").text
    coordinator.fill(CORRECT, person, value="4", reason="The lab was late")
    assert outcome_of(site, person) == Outcome(4.0)


def test_progress_counts_pairs_by_week_including_the_empty_ones(site):
    site.clock.advance(14)
    enroll(site.trial, 3)
    text = site.visitor("coordinator").get("/progress").text
    assert "14 Jan 2030 3 7 Jan 2030 0 31 Dec 2029 2" in text


def test_people_are_found_by_part_of_an_id_and_pairs_by_theirs(site, coordinator):
    assert site.trial.find("A09") == [f"a09{i}" for i in range(10)]
    assert "Page 2 of 2" in coordinator.get("/participants", q="a", page="99").text
    assert coordinator.get("/participants", q=" a007 ").path == "/participant"
    assert coordinator.get("/participants", q="p0002").path == "/pairs/P0002"
    assert "No id in the pool" in coordinator.get("/participants", q="zz").text
    assert coordinator.get("/participant", id="zz").status == 404
    assert coordinator.get("/pairs/P9").status == 404


def test_odd_ids_and_reasons_show_as_typed_and_run_nowhere(tmp_path):
    ids = ["<b>x</b>", "=1+1", "a/../b", "two  words", "50% & #1?", '"Ñ" \'+', "{{7*7}}", ".."]
    site = Site(tmp_path, people=pool(8) | {"id": ids})
    site.trial.propose(1)
    site.trial.randomize_all()
    site.trial.add({"id": ["=2+2"], "x": [0.5], "site": ["north"]})
    visitor = site.visitor("statistician")
    pages = [visitor.fill("/participant/decline", "=2+2", reason="<b>why</b>")]
    for person in ids:
        assert person in html.unescape(visitor.get("/participants", q=person).html)
        pages.append(visitor.fill(RECORD, person, value="1"))
        pages.append(visitor.fill(NOTE, person, text="<b>x</b> =1+1"))
        assert "<b>x</b> =1+1" in pages[-1].text
        assert outcome_of(site, person) == Outcome(1.0)
    visitor.unblind()
    pages += [visitor.get(url) for url in ("/pairs", "/pairs/P0001/slip", "/report", "/audit")]
    assert "=2+2 left the pool: <b>why</b>" in pages[-1].text
    assert not [page.path for page in pages if any(tag == "b" for tag, _ in page.elements)]
    cells = [
        cell for row in csv.reader(io.StringIO(visitor.get("/audit.csv").html)) for cell in row
    ]
    assert "'=2+2 left the pool: <b>why</b>" in cells


def test_a_statistician_pauses_resumes_and_closes_without_unblinding(site, statistician):
    for action, state in (("/pause", "paused"), ("/resume", "enrolling")):
        assert statistician.send(statistician.get("/manage"), action).marked == ["reason"]
        statistician.send(statistician.get("/manage"), action, reason="Supply")
        assert site.trial.status().state == state
    assert statistician.fill("/close", reason="Funding").marked == ["understood"]
    page = statistician.fill("/close", reason="Funding", understood="yes")
    assert "4 outcomes still awaited" in page.text
    assert (site.trial.status().state, site.events("unblinded")) == ("closed", [])


def test_an_arrival_is_told_to_wait_or_is_paired_and_a_doubtful_value_is_shown_back_first(tmp_path):
    clock, plan = Clock(), protocol(recruitment={"wait_days": 2})
    trial = Trial.create(tmp_path / "t", plan, None, reference=pool(), clock=clock)
    Accounts(trial.path).add("ana", "coordinator", PASSWORD)
    visitor = Visitor(create_app(trial, clock=lambda: clock().timestamp()))
    visitor.fill("/sign-in", username="ana", password=PASSWORD)

    today = visitor.fill("/arrive", column0="<b>a", column1="0.5", column2="north")
    assert "<b>a is waiting, until 3 Jan 2030" in today.text
    assert "Lapses soon" in today.text
    assert today.text.index("Enter an arrival") < today.text.index("Pairs to contact")
    for value, label, fault in (("half", "north", "not a number"), ("0.5", "North", "alike.")):
        refused = visitor.fill("/arrive", column0="b", column1=value, column2=label).text
        assert fault in refused
        assert "the table" not in refused
        assert "reading option" not in refused
    typed = {"column0": "b", "column1": "50", "column2": "north"}
    doubted = visitor.fill("/arrive", **typed)
    assert ("Far from everyone else" in doubted.text, trial.status().people) == (True, 1)
    assert "b is waiting" in visitor.send(doubted, "/arrive", **typed).text
    paired = visitor.fill("/arrive", column0="c", column1="0.5", column2="north")
    assert paired.path == "/pairs/P0001"


def test_a_trial_on_hold_can_be_paused(site, statistician, monkeypatch):
    monkeypatch.setattr(State, "places", 0)
    monkeypatch.setattr(State, "on_hold", property(lambda state: not state.paused))
    statistician.send(statistician.get("/manage"), "/pause", reason="A harm signal")
    assert site.trial.status().state == "paused"

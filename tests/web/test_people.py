"""What the pages say of each person is true of them."""

import pytest
from support.console import PASSWORD, Site, Visitor
from support.trials import Clock, pool, protocol, quiet

from pairtrial import PairtrialWarning, Trial
from pairtrial.web.accounts import Accounts
from pairtrial.web.app import create_app

pytestmark = quiet
STAFF = ("coordinator", "statistician")


class Clinic:
    """People arrive, and wait for ten days. The twins a and b are proposed as P0001."""

    def __init__(self, folder):
        self.clock, plan = Clock(), protocol(recruitment={"wait_days": 10, "least_share": 1})
        self.trial = Trial.create(folder / "t", plan, None, reference=pool(), clock=self.clock)
        Accounts(self.trial.path).add("ana", "coordinator", PASSWORD)
        self.ana = Visitor(create_app(self.trial))
        self.ana.sign_in("ana")
        self.arrive("a", 0.5)
        assert self.arrive("b", 0.5).pair.id == "P0001"

    def arrive(self, person, x):
        return self.trial.arrive({"id": person, "x": x, "site": "north"})

    def listed(self, status):
        page = self.ana.get("/participants", status=status)
        links = (attrs["href"] for _, attrs in page.elements if attrs.get("class") == "id")
        return [link.split("=")[1] for link in links]


@pytest.fixture
def clinic(tmp_path):
    return Clinic(tmp_path)


def test_everyone_is_listed_without_a_search_and_by_their_status(clinic):
    clinic.trial.add({"id": ["old"], "x": [0.1], "site": ["north"]})
    clinic.clock.advance(11)
    many = pool(14, "w")
    clinic.trial.add({name: column[2:] for name, column in many.items()})
    clinic.clock.advance(1)
    clinic.trial.add({name: column[:2] for name, column in many.items()})
    clinic.trial.decline("w002", "No")
    clinic.trial.withdraw("w003", "Moved")
    assert clinic.listed("free") == [*many["id"][4:], "w000", "w001"]
    assert "See all 12 who wait" in clinic.ana.get("/").text
    others = [clinic.listed(status) for status in ("retired", "withdrawn", "lapsed", "proposed")]
    assert others == [["w002"], ["w003"], ["old"], ["a", "b"]]
    assert len(clinic.listed("")) == 17


@pytest.mark.parametrize("days", [1, 11])
@pytest.mark.parametrize("step", ["release", "decline", "withdraw", "reinstate"])
def test_only_those_with_time_left_are_said_to_be_back(clinic, step, days):
    if step == "reinstate":
        clinic.trial.decline("b", "A slip")
    clinic.clock.advance(days)
    page = {
        "release": lambda: clinic.ana.fill("/pairs/P0001/release", reason="r"),
        "decline": lambda: clinic.ana.fill("/pairs/P0001/decline", member0="yes", reason="r"),
        "withdraw": lambda: clinic.ana.fill("/participant/withdraw", "a", reason="r"),
        "reinstate": lambda: clinic.ana.fill("/participant/reinstate", "b", reason="r"),
    }[step]()
    lapsed = clinic.trial.participant("b").status == "lapsed"
    assert lapsed == (days > 10) == ("time to wait has run out" in page.text)
    assert ("b is back" in page.text) != lapsed


def test_withdrawing_one_of_an_open_pair_says_before_and_after_that_it_ends(clinic):
    form = clinic.ana.get("/participant/withdraw", id="a")
    assert "This ends the proposal P0001, with b." in form.text
    assert "That ends P0001. b is back" in clinic.ana.send(form, "/withdraw", reason="r").text


def test_an_arrival_does_not_bring_a_released_pair_back_but_asking_does(clinic):
    clinic.trial.release("P0001", "No room this week")
    far = clinic.arrive("c", 0.99)
    assert (far.pair, far.others) == (None, ())
    (again,) = clinic.trial.propose(1)
    assert set(again.members) == {"a", "b"}
    clinic.trial.release(again.id, "Still no room")
    assert set(clinic.arrive("d", 0.51).pair.members) in ({"a", "d"}, {"b", "d"})


def test_whoever_unmasks_keeps_the_arm_and_both_pages_tell_everyone(tmp_path):
    site = Site(tmp_path, conduct={"masked": True})
    (arms,), nurse, other = site.trial.arms("P0001"), *map(site.visitor, STAFF)
    nurse.fill("/participant/unmask", arms.control, reason="A bleed", understood="yes")
    for _ in range(2):
        page = nurse.get("/participant/unmask", id=arms.control)
        assert f"{arms.control} has the control." in page.text
    assert "has the" not in other.get("/participant/unmask", id=arms.control).text
    assert "has the" not in nurse.get("/participant/unmask", id=site.arms[1].members[0]).text
    for person in arms.members:
        text = other.get("/participant", id=person).text
        assert "unmasked in an emergency by coordinator on 1 Jan 2030" in text
        assert "A bleed" not in text
    assert "was unmasked" not in other.get("/participant", id=site.arms[1].members[0]).text


def test_only_the_withdrawn_members_slip_warns_and_so_does_asking_for_arms(site):
    gone, stays = site.arms[0].members
    site.trial.withdraw(gone, "Moved")
    pharmacist = site.visitor("pharmacist")
    slips = [pharmacist.get("/pairs/P0001/slip", id=person).text for person in (gone, stays)]
    assert ["Do not dispense" in slip for slip in slips] == [True, False]
    with pytest.warns(PairtrialWarning, match=f"not to be dispensed to: {gone}"):
        site.trial.arms(gone)


@pytest.mark.parametrize(("missing", "offered"), [("guarded", False), ("neutral", True)])
def test_worst_is_offered_only_where_it_is_taken(tmp_path, missing, offered):
    timed = {"type": "time-to-event", "event": "died", "horizon": 100, "missing": missing}
    site = Site(tmp_path, outcome=timed)
    assessor = site.visitor("assessor")
    form = assessor.get("/participant/record", id=site.arms[0].treated)
    assert ("Worst" in form.text, "worst" in assessor.get("/upload/outcomes").text) == (
        offered,
    ) * 2
    assessor.send(form, "/record", kind="worst")
    assert bool(site.events("recorded")) == offered


def test_a_closed_trial_offers_nothing_that_it_would_refuse(site, coordinator):
    site.trial.close()
    assert "Amend" not in coordinator.get("/participant", id=site.open.members[0]).text
    assert "Add people" not in coordinator.get("/participants").text
    assert "nobody can be added" in coordinator.get("/upload/people").text

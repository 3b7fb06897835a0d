"""Every form, sent stale, twice, and after an ended sign-in. Its answer is held against the log."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import pytest
from support.console import PASSWORD, Site
from support.trials import quiet

pytestmark = quiet
WORDS = "In my own words"
HOUR = 1 / 24


@dataclass
class Case:
    """How to come to a form and fill it in, the events that it logs, and what a colleague does
    meanwhile. That ``spoils`` it, unless the two do not touch. Addresses may name the person ``r``,
    who is randomized, ``p``, who is proposed, and ``f``, who is free."""

    address: str
    typed: dict
    logs: list[str]
    colleague: Callable
    spoils: bool = True
    before: Callable = lambda t, who: None
    protocol: dict = field(default_factory=dict)
    file: str = ""


WHY = {"reason": WORDS}
SURE = WHY | {"understood": "yes"}
NEWCOMER = {"id": ["new"], "x": [0.5], "site": ["north"]}
CASES = {
    "enrolling.propose": Case("/propose", {"count": "1"}, ["proposed"], lambda t, w: t.pause()),
    "enrolling.arrive": Case(
        "/arrive",
        {"column0": "new", "column1": "0.5", "column2": "north"},
        ["added"],
        lambda t, w: t.add(NEWCOMER),
        before=lambda t, w: t.pause(),
        protocol={"recruitment": {"least_share": 1}},
    ),
    "enrolling.consent": Case(
        "/pairs/P0003/consent",
        {"consent0": "yes", "day0": "2029-12-31"},
        ["consented"],
        lambda t, w: t.consent(w["p"]),
    ),
    "enrolling.randomize": Case(
        "/pairs/P0003/randomize",
        {},
        ["randomized"],
        lambda t, w: t.release("P0003", "Theirs"),
        before=lambda t, w: t.consent(t.pairs()[-1].members),
    ),
    "enrolling.release": Case(
        "/pairs/P0003/release", WHY, ["released"], lambda t, w: t.randomize("P0003")
    ),
    "enrolling.decline": Case(
        "/pairs/P0003/decline",
        WHY | {"member0": "yes"},
        ["declined"],
        lambda t, w: t.release("P0003", "Theirs"),
    ),
    "undoing.decline": Case(
        "/participant/decline?id={f}", WHY, ["declined"], lambda t, w: t.decline(w["f"], "Theirs")
    ),
    "undoing.withdraw": Case(
        "/participant/withdraw?id={p}", WHY, ["declined", "left"], lambda t, w: t.randomize("P0003")
    ),
    "undoing.reinstate": Case(
        "/participant/reinstate?id={f}",
        WHY,
        ["reinstated"],
        lambda t, w: t.withdraw(w["f"], "Theirs"),
        before=lambda t, w: t.decline(w["f"], "At first"),
    ),
    "undoing.redate": Case(
        "/participant/consent?id={p}",
        {"day": "2029-12-31"},
        ["consented"],
        lambda t, w: t.consent(w["p"], "2029-12-30"),
        before=lambda t, w: t.consent(w["p"]),
    ),
    "undoing.amend": Case(
        "/participant/amend?id={f}",
        WHY | {"column0": "0.25"},
        ["amended"],
        lambda t, w: t.amend(w["f"], {"x": 0.75}, "Theirs"),
    ),
    "outcomes.record": Case(
        "/participant/record?id={r}",
        WHY | {"kind": "worst"},
        ["recorded", "noted"],
        lambda t, w: t.record({w["r"]: 1}),
    ),
    "outcomes.correct": Case(
        "/participant/correct?id={r}",
        WHY | {"value": "3"},
        ["corrected"],
        lambda t, w: t.correct({w["r"]: 2}, "Theirs"),
        before=lambda t, w: t.record({w["r"]: 1}),
    ),
    "outcomes.take_back": Case(
        "/participant/take-back?id={r}",
        WHY,
        ["corrected"],
        lambda t, w: t.correct({w["r"]: 2}, "Theirs"),
        before=lambda t, w: t.record({w["r"]: 1}),
    ),
    "participants.note": Case(
        "/participant/note?id={r}",
        {"text": WORDS},
        ["noted"],
        lambda t, w: t.note(w["r"], "Theirs"),
        spoils=False,
    ),
    "dispensing.unmask": Case(
        "/participant/unmask?id={r}",
        SURE,
        ["unmasked"],
        lambda t, w: t.arms(w["r"], emergency="Theirs"),
        spoils=False,
        protocol={"conduct": {"masked": True}},
    ),
    "uploads.confirm": Case(
        "/upload/outcomes/confirm",
        WHY,
        ["recorded"],
        lambda t, w: t.record({w["r"]: "missing"}, reason="Theirs"),
        file="id,y\n{r},missing",
    ),
    "steering.pause": Case("/pause", WHY, ["paused"], lambda t, w: t.pause("Theirs")),
    "steering.resume": Case(
        "/resume",
        WHY,
        ["resumed"],
        lambda t, w: (t.resume(), t.pause("For another reason")),
        before=lambda t, w: t.pause(),
    ),
    "steering.close": Case("/close", SURE, ["closed"], lambda t, w: t.close("Theirs")),
    "steering.date": Case(
        "/date",
        {"day": "2031-01-01"},
        ["date-confirmed"],
        lambda t, w: t.confirm_date("2031-01-01"),
        before=lambda t, w: t._handle.clock.advance(365),
        protocol={"outcome": {"deadline_days": 30}},
    ),
    "results.unblind": Case(
        "/unblind", {"understood": "yes"}, ["unblinded"], lambda t, w: t.pause(), spoils=False
    ),
}
# These change no trial, and lead to the page named when they are sent twice.
OTHERS = {
    "account.sign_in": ("/sign-in", {"username": "statistician", "password": PASSWORD}, "/"),
    "account.sign_out": ("/sign-out", {}, "/sign-in"),
    "account.password": ("/password", {"current": PASSWORD, "new": WORDS, "again": WORDS}, "/"),
    "results.blind": ("/blind", {}, "/"),
    "uploads.choose": ("/upload/people", {}, "/upload/people"),
}
# What a notice can claim, and the event that makes it true. Its group names whom it is about.
CLAIMS = {
    r"1 new pair to contact: (\w+)": "proposed",
    r"(\w+) is waiting": "added",
    r"The consent of (\w+) is recorded": "consented",
    r"(\w+) consented on": "consented",
    r"(\w+) is randomized": "randomized",
    r"(\w+) is released": "released",
    r"(\w+) left the pool": "declined",
    r"That ends (\w+)": "declined",
    r"(\w+) has withdrawn": "left",
    r"of (\w+) is taken back\.": "reinstated",
    r"The baseline of (\w+) is amended": "amended",
    r"Recorded for (\w+)": "recorded",
    r"Recorded 1 outcome()": "recorded",
    r"Corrected for (\w+)": "corrected",
    r"The outcome of (\w+) is taken back, and awaited": "corrected",
    r"on (\w+) is logged": "noted",
    r"The trial is paused\.()": "paused",
    r"The trial is resumed\.()": "resumed",
    r"The trial is closed\.()": "closed",
    r"The date is confirmed\.()": "date-confirmed",
}
# These two answer with a page, and not with a notice.
SHOWN = {"unmasked": r"\w+ has the (treatment|control)\.", "unblinded": "Unblinded. Keep this"}


class Sitting:
    """A statistician at one form, and the log from then on."""

    def __init__(self, folder, case):
        self.case, self.site = case, Site(folder, **case.protocol)
        trial = self.site.trial
        free = next(p for p in trial.find("a") if trial.participant(p).status == "free")
        self.who = {"r": self.site.arms[0].members[0], "p": self.site.open.members[0], "f": free}
        case.before(trial, self.who)
        self.visitor, self.action = self.site.visitor("statistician"), case.address.split("?")[0]
        if case.file:
            self.form = self.visitor.upload("outcomes", case.file.format_map(self.who))
        else:
            self.form = self.visitor.get(case.address.format_map(self.who))

    def send(self):
        return self.visitor.send(self.form, self.action, **self.case.typed)

    def send_after_the_sign_in_ends(self):
        self.site.clock.advance(HOUR)
        before, asked = self.logged(), self.send()
        assert (asked.path, "is kept" in asked.text) == ("/sign-in", True)
        page = self.visitor.send(asked, "/sign-in", username="statistician", password=PASSWORD)
        assert self.logged() == before
        return page

    def logged(self):
        """What the form logged. Each page of results logs a look of its own."""
        entries = self.site.trial._handle.read().entries
        return [
            line
            for line, entry in zip(self.site.events(), entries, strict=True)
            if line.user == "statistician"
            and line.kind not in ("signed-in", "analyzed", "withdrawn", "expired")
            and getattr(entry.event, "through", "") != "status"
        ]

    def check(self, page, stored):
        """The page claims all that was logged and no more, and typed words are never dropped."""
        logged, claimed = self.logged(), set()
        assert [line.kind for line in logged] == (self.case.logs if stored else [])
        for text in (text for tone, text in page.notices if tone == "done"):
            claims = [(m[1], kind) for each, kind in CLAIMS.items() if (m := re.search(each, text))]
            assert claims, f"Add this notice to CLAIMS: {text}"
            for whom, kind in claims:
                assert any(e.kind == kind and whom in ("", *e.about) for e in logged), text
                claimed.add(kind)
        claimed |= {kind for kind, words in SHOWN.items() if re.search(words, page.text)}
        assert claimed == {line.kind for line in logged}
        if stored:
            assert not re.search("Nothing was stored|was not stored", page.text)
        else:
            assert {"caution", "error"} & {tone for tone, _ in page.notices}
        if WORDS in self.case.typed.values():
            events = repr([entry.event for entry in self.site.trial._handle.read().entries])
            assert (WORDS in events) == stored
            assert stored or WORDS in page.text


@pytest.fixture(params=CASES)
def sitting(request, tmp_path):
    return Sitting(tmp_path, CASES[request.param])


def test_no_form_escapes(site):
    forms = {rule.endpoint for rule in site.app.url_map.iter_rules() if "POST" in rule.methods}
    assert forms == CASES.keys() | OTHERS.keys()


def test_a_stale_form(sitting):
    sitting.case.colleague(sitting.site.trial, sitting.who)
    sitting.check(sitting.send(), stored=not sitting.case.spoils)


def test_a_restored_form_that_is_then_doubled(sitting):
    page = sitting.send_after_the_sign_in_ends()
    sitting.check(page, stored=False)
    if sitting.case.file:
        # A file ends with its session.
        sitting.form = sitting.visitor.upload("outcomes", sitting.case.file.format_map(sitting.who))
    else:
        assert sitting.case.typed.items() <= page.form(sitting.action)[1].items()
        sitting.form = page
    # Over a slow link the first answer is drawn, and never seen.
    for _ in range(2):
        sitting.check(sitting.send(), stored=True)
    sitting.site.clock.advance(HOUR)
    asked = sitting.send()
    assert "had already been sent" in asked.text
    assert "not stored" not in sitting.visitor.sign_in("statistician").text
    assert [line.kind for line in sitting.logged()] == sitting.case.logs


def test_a_form_that_is_both_stale_and_restored(sitting):
    sitting.case.colleague(sitting.site.trial, sitting.who)
    page = sitting.send_after_the_sign_in_ends()
    sitting.check(page, stored=False)
    # These two show nothing that could go stale. The trial refuses them when they are sent.
    if sitting.case.spoils and sitting.action not in ("/propose", "/arrive"):
        assert "Check it, and send it again" not in page.text


@pytest.mark.parametrize("endpoint", OTHERS)
def test_the_other_forms_store_nothing_twice_or_late(site, statistician, endpoint):
    address, typed, reached = OTHERS[endpoint]
    data = statistician.get("/password").forms[0][1] | typed
    pages = [statistician.client.post(address, data=data, follow_redirects=True) for _ in range(2)]
    assert [page.request.path for page in pages] == [reached] * 2
    site.clock.advance(HOUR)
    late = statistician.client.post(address, data=data, follow_redirects=True).text
    assert ("was not stored" in late) == (endpoint in ("results.blind", "uploads.choose"))
    assert ("password is changed" in late) == (endpoint == "account.password")
    assert {line.kind for line in site.events() if line.user == "statistician"} == {"signed-in"}

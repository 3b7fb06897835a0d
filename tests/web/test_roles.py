"""No role sees an arm, or another site's people, where it should not.

Two trials differ only in what must stay hidden. Whatever gave it away would differ too.
"""

import re

import pytest
from click.testing import CliRunner
from support.console import PASSWORD, Site
from support.trials import pool, quiet

from pairtrial import InputError
from pairtrial.cli import main
from pairtrial.trial.commands import enrolling

pytestmark = quiet
PEOPLE = pool(60)
SOUTH = [p for p, site in zip(PEOPLE["id"], PEOPLE["site"], strict=True) if site == "south"]
CHANGING = re.compile(r'"(csrf_token|once)" value="[^"]*"|\b[0-9a-f]{64}\b')


def two_sites(folder, masked, monkeypatch, coin=0):
    """Each site has randomized, declined and open pairs, outcomes, notes and someone late."""
    monkeypatch.setattr(enrolling, "_toss", lambda *_: coin)
    site = Site(
        folder,
        people=PEOPLE,
        conduct={"site": "site", "masked": masked},
        outcome={"deadline_days": 30},
    )
    for name in ("north", "south"):
        there = site.trial.acting_as(None, name)
        late, done, declined, _ = there.propose(4)
        there.randomize_all([late.id, done.id])
        there.record({done.members[0]: 1, done.members[1]: 2})
        there.correct({done.members[0]: 3}, "Typo")
        there.note(done.members[0], "Rash", serious=True)
        there.decline(declined.members[0], "No")
    site.clock.advance(31)
    for role in ("coordinator", "assessor", "pharmacist"):
        site.accounts.add(f"north-{role}", role, PASSWORD, "north")
    return site


def addresses(rule, pairs, people):
    if "name" in rule.arguments:
        return [{"name": pair} for pair in pairs]
    if "kind" in rule.arguments:
        return [{"kind": "outcomes"}, {"kind": "people"}]
    if rule.rule == "/participants":
        return [{"q": text} for text in ("a", *pairs)]
    return [{"id": person} for person in people] if rule.rule.startswith("/participant") else [{}]


def visits(site, name, where="north"):
    """Every route for each kind of pair and person there: opened, sent blank, and filled in."""
    visitor, urls = site.visitor(name), site.app.url_map.bind("localhost")
    pairs = [pair for pair in site.trial.pairs(dropped=True) if pair.site == where][-4:]
    people = [*(pair.members[0] for pair in pairs), SOUTH[-1] if where == "south" else "nobody"]
    filled = {"reason": "r", "value": "5", "text": "t", "kind": "other", "count": "1"}
    tokens, role = visitor.get("/password").forms[0][1], site.accounts.get(name).role
    for rule in site.app.url_map.iter_rules():
        if rule.endpoint == "static" or rule.endpoint.startswith(("account", "steering")):
            continue
        # A role is refused before the address is read, so one address stands for all.
        admitted = role in site.app.view_functions[rule.endpoint].access.roles
        for values in addresses(rule, [pair.id for pair in pairs], people)[
            : None if admitted else 1
        ]:
            for method, data in (("GET", {}), ("POST", tokens), ("POST", tokens | filled)):
                if method in rule.methods:
                    url = urls.build(rule.endpoint, values, method)
                    page = visitor.client.open(url, method=method, data=data, follow_redirects=True)
                    assert admitted or page.status_code == 403
                    yield url, CHANGING.sub("", page.text)
    if role not in ("monitor", "pharmacist"):
        # A spreadsheet's respelling would be answered with the right id, were that known.
        rows = "".join(f"\n{person.upper()},1" for person in people)
        yield "upload", visitor.upload("outcomes", f"id,y{rows}").text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "masked", "sees"),
    [
        *[(name, True, False) for name in ("statistician", "monitor")],
        *[(name, True, False) for name in ("north-coordinator", "north-assessor")],
        *[(name, False, False) for name in ("monitor", "north-assessor")],
        *[(name, False, True) for name in ("north-coordinator", "north-pharmacist")],
        ("north-pharmacist", True, True),
    ],
)
def test_arms_reach_only_the_slips_of_those_who_may_see_them_and_sites_stay_apart(
    tmp_path_factory, monkeypatch, name, masked, sees
):
    seen = []
    for coin in (0, 1):
        site = two_sites(tmp_path_factory.mktemp("t"), masked, monkeypatch, coin)
        before = len(site.events())
        seen.append(list(visits(site, name)))
    told = {url for (url, one), (_, other) in zip(*seen, strict=True) if one != other}
    assert bool(told) == sees
    assert all(url.endswith("/slip") for url in told)

    if name.startswith("north"):
        for url, text in [*seen[1], *visits(site, name, "south")]:
            assert not [person for person in SOUTH if person in text], url
        done = (line for line in site.events()[before:] if line.kind not in ("expired", "analyzed"))
        assert not {person for line in done for person in line.about} & set(SOUTH)


def test_the_pharmacist_sees_no_outcome_and_each_look_is_logged(tmp_path, monkeypatch):
    site = two_sites(tmp_path, True, monkeypatch)
    pair = next(p for p in site.trial.pairs() if p.site == "north" and p.number and not p.awaited)
    site.trial.correct({pair.members[0]: 987.5}, "Typo")
    assert not [url for url, text in visits(site, "north-pharmacist") if "987.5" in text]
    looks = [line for line in site.events("unmasked") if pair.id in line.about]
    assert [line.user for line in looks] == ["north-pharmacist"]


def test_a_masked_trials_tables_wait_until_it_is_closed(tmp_path, monkeypatch):
    site = two_sites(tmp_path, True, monkeypatch)
    statistician = site.visitor("statistician")
    statistician.unblind()
    assert not re.search(r"a\d+ \((treated|control)\)", statistician.get("/report").text)
    assert statistician.get("/downloads/tables.zip").status == 409
    assert "Download the tables" not in statistician.get("/downloads").text
    site.trial.close()
    assert "Download the tables" in statistician.get("/downloads").text
    assert statistician.client.get("/downloads/tables.zip").status_code == 200


@pytest.mark.parametrize("flags", [[], ["--json"], ["--site", "north"]])
def test_no_command_but_arms_shows_a_masked_arm(tmp_path_factory, monkeypatch, flags):
    def printed(coin):
        site = two_sites(tmp_path_factory.mktemp("t"), True, monkeypatch, coin)
        first, second = next(
            p for p in site.trial.pairs() if p.site == "north" and p.number
        ).members
        lines = [
            *("randomize --all", "pairs --dropped", "status", "propose", f"consent {first}"),
            *(f"record --id {first} --value 1", f"note {first} rash", f"arms {first}"),
            *(f"{name} {second} --reason r" for name in ("decline", "release", "withdraw")),
            *(f"amend {first} --set x=1 --reason r", f"correct --undo {first} --reason r"),
        ]
        for name, *rest in map(str.split, lines):
            output = CliRunner().invoke(main, [name, str(site.path), *rest, *flags]).output
            assert "--site" not in flags or not [person for person in SOUTH if person in output]
            yield name, re.sub(r"20\d\d-\S+", "", output)

    assert [name for name, _ in set(printed(0)) - set(printed(1))] == ["arms"]


def test_only_site_staff_can_be_limited_to_a_site(site):
    with pytest.raises(InputError, match="whole trial"):
        site.accounts.add("stan", "statistician", PASSWORD, "north")

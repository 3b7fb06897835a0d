import io

import pytest
from support.console import PASSWORD, Page, Site
from support.trials import quiet

from pairtrial import InputError
from pairtrial.web.app import LARGEST_REQUEST, create_app

pytestmark = quiet
COORDINATOR, MONITOR, BLIND, UNBLINDED = "coordinator", "monitor", "statistician", "unblinded"
ASSESSOR, PHARMACIST = "assessor", "pharmacist"
STATISTICIANS = {BLIND, UNBLINDED}
STAFF = {COORDINATOR, *STATISTICIANS}
SIGNED_IN = {ASSESSOR, PHARMACIST, MONITOR, *STAFF}
# Written out apart from the code, so that opening a route to anyone takes two changes.
ALLOWED = {
    "static account.sign_in": {"stranger", *SIGNED_IN},
    "account.sign_out account.password overview.today": SIGNED_IN,
    """overview.progress enrolling.pairs enrolling.propose enrolling.pair enrolling.consent
    enrolling.randomize enrolling.arrive enrolling.decline enrolling.release dispensing.unmask
    undoing.decline undoing.withdraw undoing.reinstate undoing.amend undoing.redate
    steering.date""": STAFF,
    """overview.outcomes uploads.choose uploads.confirm outcomes.record outcomes.correct
    outcomes.take_back participants.note""": {ASSESSOR, *STAFF},
    "participants.find participants.show": {ASSESSOR, PHARMACIST, *STAFF},
    "dispensing.slip": {PHARMACIST, *STAFF},
    "dispensing.dispense": {PHARMACIST},
    """audit.trail audit.trail_file audit.corrections audit.verify
    audit.open_report""": {MONITOR, *STATISTICIANS},
    """steering.manage steering.pause steering.resume steering.close
    results.unblind results.blind""": STATISTICIANS,
    """results.evidence results.region results.report results.downloads results.report_file
    results.tables results.screened""": {UNBLINDED},
}
WHO = {endpoint: who for endpoints, who in ALLOWED.items() for endpoint in endpoints.split()}


def arrive(site, who):
    visitor = site.visitor({"stranger": None, UNBLINDED: BLIND}.get(who, who))
    if who == UNBLINDED:
        visitor.unblind()
    return visitor, visitor.get("/password").forms[0][1]


def test_every_route_has_a_decision_on_who_may_use_it(site):
    assert {endpoint for endpoint, _, _ in site.routes()} == set(WHO)


@pytest.mark.parametrize("who", ["stranger", *sorted(SIGNED_IN)])
def test_every_route_admits_exactly_its_roles(site, who):
    visitor, tokens = arrive(site, who)
    for endpoint, method, url in site.routes():
        before = site.events()
        response = visitor.client.open(url, method=method, data=tokens)
        led_to = (response.location or "").split("?")[0]
        if who == ASSESSOR and url.startswith("/upload/people"):
            assert response.status_code == 403
        elif who in WHO[endpoint]:
            assert response.status_code in (200, 303, 422), (method, url)
            assert led_to not in ("/sign-in", "/unblind") or endpoint == "account.sign_out"
        elif who == "stranger":
            assert led_to == "/sign-in", (method, url)
        elif who == BLIND and UNBLINDED in WHO[endpoint]:
            assert led_to == "/unblind", (method, url)
        else:
            assert response.status_code == 403, (method, url)
        if who not in WHO[endpoint] or who == MONITOR:
            assert site.events() == before
        if who in WHO[endpoint] and endpoint in ("account.sign_out", "results.blind"):
            visitor, tokens = arrive(site, who)
        response.close()


def test_a_route_that_names_no_role_is_open_to_nobody(site):
    site.app.add_url_rule("/forgotten", view_func=lambda: "secret")
    assert site.visitor().get("/forgotten").path == "/sign-in"
    assert site.visitor("statistician").get("/forgotten").status == 403


def test_no_form_is_taken_without_its_own_sessions_token(site):
    visitor, _ = arrive(site, UNBLINDED)
    _, anothers = arrive(site, COORDINATOR)
    before = site.events()
    for _, method, url in site.routes():
        for tokens in ({"once": "1"}, anothers) if method == "POST" else ():
            page = Page(visitor.client.post(url, data={**tokens, "count": "1", "reason": "x"}))
            assert (page.status, "form has expired" in page.text) == (400, True), url
    assert site.events() == before


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *[(host, 200) for host in ("localhost:8000", "[::1]:1", "TRIAL.example.org:8443")],
        *[(host, 400) for host in ("other.example", "localhost.other.example", "x@localhost")],
    ],
)
def test_only_known_host_names_are_answered(site, host, status):
    client = create_app(site.trial, allowed_hosts=["trial.example.org"]).test_client()
    assert client.get("/sign-in", headers={"Host": host}).status_code == status


def test_an_address_is_refused_as_a_host_name(site):
    with pytest.raises(InputError, match="not a host name"):
        create_app(site.trial, allowed_hosts=["https://trial.example.org"])


def test_pages_forbid_outside_content_framing_and_caching(coordinator):
    for page in (coordinator.get("/"), coordinator.get("/nowhere"), coordinator.get("/audit")):
        policy = page.response.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy
        assert page.response.headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("tls", [False, True])
def test_the_cookie_is_hidden_from_scripts_and_secure_behind_tls(site, tls):
    headers = create_app(site.trial, tls=tls).test_client().get("/sign-in").headers
    assert "HttpOnly" in headers["Set-Cookie"]
    assert "SameSite=Lax" in headers["Set-Cookie"]
    assert ("Secure" in headers["Set-Cookie"]) == ("Strict-Transport-Security" in headers) == tls


def test_two_trials_on_one_machine_keep_their_cookies_apart(site, tmp_path_factory):
    other = Site(tmp_path_factory.mktemp("other"))
    assert site.app.config["SESSION_COOKIE_NAME"] != other.app.config["SESSION_COOKIE_NAME"]


def test_a_file_over_the_limit_is_refused_with_the_limit(coordinator):
    page = coordinator.fill("/upload/people", file=(io.BytesIO(bytes(LARGEST_REQUEST)), "x.csv"))
    assert page.status == 413
    assert "20 MB" in page.text


@pytest.mark.parametrize(
    ("wanted", "reached"),
    [("/pairs?status=open",) * 2, ("//other.example", "/"), ("/\\other.example", "/")],
)
def test_signing_in_leads_on_to_the_consoles_own_pages_only(site, wanted, reached):
    visitor = site.visitor()
    url, fields = visitor.get("/sign-in", next=wanted).form("/sign-in")
    typed = {"username": "coordinator", "password": PASSWORD}
    assert visitor.client.post(url, data=fields | typed).location == reached


def test_every_field_has_a_label_and_no_id_is_used_twice(site):
    site.trial.record({site.arms[0].treated: 1})
    visitor, _ = arrive(site, BLIND)
    pages = [visitor.get(url) for _, method, url in site.routes() if method == "GET"]
    pages.append(visitor.upload("outcomes", f"id,y\n{site.arms[0].control},2"))
    for page in pages:
        ids = [attrs["id"] for _, attrs in page.elements if "id" in attrs]
        assert len(ids) == len(set(ids)), page.path
        labeled = {attrs.get("for") for tag, attrs in page.elements if tag == "label"}
        for (previous, _), (tag, attrs) in zip(page.elements, page.elements[1:], strict=False):
            if tag in ("input", "select", "textarea") and "hidden" not in (
                attrs.get("type"),
                *attrs,
            ):
                wrapped = previous == "label" and attrs.get("type") in ("radio", "checkbox")
                assert wrapped or attrs["id"] in labeled, (page.path, attrs)

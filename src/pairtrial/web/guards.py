"""What stands before and after every page: the host, the session, the role and the headers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from urllib.parse import urlsplit

from flask import Response, abort, current_app, g, request, session
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError

from pairtrial.web.accounts import ROLES, Role
from pairtrial.web.current import console, signed_in
from pairtrial.web.forms import address, fingerprint_of, go
from pairtrial.web.sessions import Desk
from pairtrial.web.wording import UNKNOWN_HOST

View = TypeVar("View", bound=Callable[..., Any])

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'{}; img-src 'self' data:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)
_HEADERS = {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@dataclass(frozen=True)
class Access:
    """Who may open a page. Used as a decorator; a page without one is open to nobody."""

    roles: tuple[Role, ...] = ()
    public: bool = False
    unblinded: bool = False

    def __call__(self, view: View) -> View:
        vars(view)["access"] = self
        return view


public = Access(public=True)
any_role = Access(ROLES)
staff = Access(("coordinator", "statistician"))
outcome_takers = Access((*staff.roles, "assessor"))
dispensers = Access((*staff.roles, "pharmacist"))
site_staff = Access((*staff.roles, "assessor", "pharmacist"))
auditors = Access(("monitor", "statistician"))
statisticians = Access(("statistician",))
unblinded = Access(("statistician",), unblinded=True)


def host_name(header: str) -> str:
    """The name in a Host header, without its port or brackets."""
    try:
        parts = urlsplit(f"//{header}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == header and "@" not in header else ""


def check_request() -> ResponseReturnValue | None:
    # Another site could point its own name at this address, and then read the pages.
    if host_name(request.headers.get("Host", "")) not in console().hosts:
        return Response(UNKNOWN_HOST, 400, mimetype="text/plain")
    if request.endpoint == "static":
        return None
    console().watch.look()
    token = session.get("token")
    user = g.signed_in = console().sessions.resume(token) if token else None
    if request.endpoint is None:
        return None
    access = getattr(current_app.view_functions[request.endpoint], "access", Access())
    if access.public:
        return None
    if user is None:
        return _to_sign_in()
    if user.account.role not in access.roles:
        abort(403)
    if access.unblinded and not user.unblinded:
        return go("results.unblind")
    g.shows_results = access.unblinded
    return None


def may(endpoint: str) -> bool:
    """Whether the user's role may open a page. Menus and buttons ask this too."""
    access: Access = getattr(current_app.view_functions[endpoint], "access", Access())
    return signed_in().account.role in access.roles


def _to_sign_in() -> ResponseReturnValue:
    """Say what became of a form that was sent, and hold it for the account whose sign-in ended."""
    methods = request.url_rule.methods if request.url_rule else None
    wanted = address() if "GET" in (methods or ()) and address() != "/" else None
    if request.method != "POST" or request.endpoint == "account.sign_out":
        return go("account.sign_in", next=wanted)
    if desk := _senders_desk():
        typed, has_passwords = request.form.to_dict(), request.blueprint == "account"
        if earlier := desk.sent.get(fingerprint_of(typed)):
            return go(
                "account.sign_in", next=earlier[0], form="changed" if has_passwords else "sent"
            )
        if not has_passwords:
            desk.drafts[address()] = typed
            return go("account.sign_in", next=wanted, form="kept")
    return go("account.sign_in", next=wanted, form="lost")


def _senders_desk() -> Desk | None:
    view = current_app.view_functions[request.endpoint or ""]
    if "name" not in session or not hasattr(view, "keeps_drafts"):
        return None
    try:
        current_app.extensions["csrf"].protect()
    except CSRFError:
        return None
    return console().sessions.desk(session["name"])


def add_headers(response: Response) -> Response:
    # The report's style sheet and its plots' styles are inline. Scripts never are.
    inline = " 'unsafe-inline'" if g.get("shows_results") or g.get("inline_styles") else ""
    response.headers.update(_HEADERS)
    response.headers["Content-Security-Policy"] = _POLICY.format(inline)
    if request.endpoint != "static":
        # The next person at a shared computer must not find results behind the Back button.
        response.headers["Cache-Control"] = "no-store"
    if current_app.config["SESSION_COOKIE_SECURE"]:
        response.headers["Strict-Transport-Security"] = "max-age=31536000"
    return response

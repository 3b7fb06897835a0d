"""A console on a small trial, and a visitor who reads its pages and fills in its forms."""

import io
import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from html import unescape
from html.parser import HTMLParser

from support.trials import Clock, enroll, simple_trial
from werkzeug.serving import make_server

from pairtrial.web.accounts import ROLES, Accounts
from pairtrial.web.app import create_app

PASSWORD = "correct horse battery"


class Page(HTMLParser):
    """A response as a reader meets it: its words, its elements and what its forms would send."""

    def __init__(self, response):
        super().__init__()
        self.response, self.status = response, response.status_code
        self.html = response.get_data().decode("utf-8", "replace")
        self.path = response.request.path
        self.elements, self.forms, self._words = [], [], []
        self._field = None
        self.feed(self.html)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.elements.append((tag, attrs))
        self._words.append(" " * (tag in ("td", "th", "dd", "dt")))
        if tag == "form":
            self.forms.append((attrs["action"], {}))
        elif tag in ("select", "textarea"):
            self._field = tag, attrs["name"]
            self.forms[-1][1][attrs["name"]] = ""
        elif tag == "option" and "selected" in attrs:
            self.forms[-1][1][self._field[1]] = attrs["value"]
        elif tag == "input" and {"name", "value"} <= attrs.keys():
            sent = attrs["type"] not in ("checkbox", "radio") or "checked" in attrs
            self.forms[-1][1].update({attrs["name"]: attrs["value"]} if sent else {})

    def handle_endtag(self, tag):
        if tag == "textarea":
            self._field = None

    def handle_data(self, data):
        self._words.append(data)
        if self._field and self._field[0] == "textarea":
            self.forms[-1][1][self._field[1]] += data.removeprefix("\n")

    @property
    def notices(self):
        """The tone and the words of what the page reports of the last step."""
        found = re.findall(r'class="notice (\w+)" role="\w+"[^>]*>(.*?)</p>', self.html, re.DOTALL)
        return [(tone, unescape(re.sub("<[^>]*>", "", text)).strip()) for tone, text in found]

    def form(self, action):
        return next(form for form in self.forms if form[0].split("?")[0].endswith(action))

    def field(self, name):
        return next(attrs for _, attrs in self.elements if attrs.get("id") == name)

    @property
    def marked(self):
        return [
            attrs["id"] for _, attrs in self.elements if "aria-invalid" in attrs and "id" in attrs
        ]


class Visitor:
    def __init__(self, app, address="127.0.0.1"):
        self.client = app.test_client()
        self.client.environ_base["REMOTE_ADDR"] = address

    def get(self, path, **query):
        return Page(self.client.get(path, query_string=query or None, follow_redirects=True))

    def send(self, page, action, **typed):
        url, fields = page.form(action)
        return Page(self.client.post(url, data=fields | typed, follow_redirects=True))

    def fill(self, path, person=None, **typed):
        """Open a page, and send the form that goes back to it."""
        return self.send(self.get(path, **({"id": person} if person else {})), path, **typed)

    def sign_in(self, name, password=PASSWORD):
        return self.fill("/sign-in", username=name, password=password)

    def upload(self, kind, content, name="data.csv", **options):
        content = content.encode("utf-8") if isinstance(content, str) else content
        return self.fill(f"/upload/{kind}", file=(io.BytesIO(content), name), **options)

    def unblind(self):
        return self.fill("/unblind", understood="yes")


class Site:
    """P0001 and P0002 are randomized and P0003 is open. Each role has an account of its name."""

    def __init__(self, folder, app_options=None, **changes):
        self.clock, self.path = Clock(), folder / "study.trial"
        self.trial = simple_trial(self.path, clock=self.clock, **changes)
        self.arms = enroll(self.trial, 2)
        self.open = self.trial.propose(1)[0]
        self.accounts = Accounts(self.path)
        for role in ROLES:
            self.accounts.add(role, role, PASSWORD)
        self.app = create_app(
            self.trial, clock=lambda: self.clock().timestamp(), **(app_options or {})
        )
        self.app.testing = True

    def visitor(self, role=None, address="127.0.0.1"):
        visitor = Visitor(self.app, address)
        if role:
            assert visitor.sign_in(role).path != "/sign-in"
        return visitor

    def events(self, kind=None):
        return [line for line in self.trial.log() if kind in (None, line.kind)]

    def routes(self):
        """Every method and address in the route table, filled in with this trial's ids."""
        urls, found = self.app.url_map.bind("localhost"), {}
        for rule in self.app.url_map.iter_rules():
            for method in sorted(rule.methods - {"HEAD", "OPTIONS"}):
                for pair, kind in (("P0001", "outcomes"), ("P0003", "people")):
                    known = {"name": pair, "kind": kind, "filename": "console.css"}
                    values = {name: known[name] for name in rule.arguments}
                    if rule.rule.startswith("/participant"):
                        held = self.arms[0].members[0] if pair == "P0001" else self.open.members[0]
                        values["id"] = held
                    found[rule.endpoint, method, urls.build(rule.endpoint, values, method)] = None
        return list(found)


@contextmanager
def serving(app):
    """The console on a free port of this machine, inside this process. Yields its address."""
    server = make_server("127.0.0.1", 0, app, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=[0.02])
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.port}/"
    finally:
        server.shutdown()
        thread.join()


@contextmanager
def running(*words):
    """A real console on a free port of this machine. Yields what it printed."""
    command = [sys.executable, "-m", "pairtrial", *map(str, words), "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            lines = []
            for line in process.stdout:
                lines.append(line)
                if line == "}\n":
                    break
            yield json.loads("".join(lines))
        finally:
            process.terminate()

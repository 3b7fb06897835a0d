"""The manual's set-up behind nginx, on this machine's loopback addresses."""

import os
import re
import shutil
import socket
import ssl
import subprocess
import time
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import pytest
from support.console import PASSWORD, running
from support.trials import quiet

pytestmark = [pytest.mark.slow, quiet]
MANUAL = (Path(__file__).parents[2] / "docs" / "console.md").read_text(encoding="utf-8")
NAME = "trial.example.org"
NGINX = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")


class Client:
    """A browser that knows the console by ``host``, and reaches it through ``connect``."""

    def __init__(self, connect, host, **headers):
        self.connect = connect
        self.headers = {"Host": host, "Referer": f"https://{host}/", **headers}

    def ask(self, path, body=None, kind="application/x-www-form-urlencoded"):
        with closing(HTTPConnection("127.0.0.1")) as connection:
            connection.sock = self.connect()
            headers = self.headers | {"Content-Type": kind}
            connection.request("POST" if body else "GET", path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
        if cookie := response.getheader("Set-Cookie"):
            self.headers["Cookie"] = cookie.split(";")[0]
        return response

    def tokens(self, path):
        return dict(re.findall(r'name="(csrf_token|once)" value="([^"]*)"', self.ask(path).text))

    def sign_in(self, password):
        typed = {"username": "coordinator", "password": password}
        return self.ask("/sign-in", urlencode(self.tokens("/sign-in") | typed))

    def upload(self, content):
        parts = [(f'name="{k}"', v) for k, v in self.tokens("/upload/outcomes").items()]
        parts.append(('name="file"; filename="week.csv"', content))
        body = "".join(
            f"--X\r\nContent-Disposition: form-data; {h}\r\n\r\n{v}\r\n" for h, v in parts
        )
        return self.ask("/upload/outcomes", body + "--X--\r\n", "multipart/form-data; boundary=X")


@pytest.fixture
def console(site):
    """The port of a console that was started with the manual's command."""
    flags = re.search(r"pairtrial serve study.trial (.*--tls-proxy.*)", MANUAL)[1].split()
    with running("serve", site.path, *flags) as printed:
        yield urlsplit(printed["url"]).port


@contextmanager
def nginx(folder, console):
    """The manual's server block, with only its ports and its certificate's place changed."""
    request = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN={NAME}"
    files = f"-addext subjectAltName=DNS:{NAME} -keyout {NAME}.key -out {NAME}.pem"
    command = ["openssl", *request.split(), *files.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    block = re.search(r"^server \{.*?^\}", MANUAL, re.DOTALL | re.MULTILINE)[0]
    changes = {" 443 ": f" 127.0.0.1:{port} ", ":8000": f":{console}", "/etc/ssl": str(folder)}
    for old, new in changes.items():
        assert old in block
        block = block.replace(old, new)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {kind}; " for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}\n"
        f"http {{ access_log off; {scratch}\n{block}\n}}",
        encoding="utf-8",
    )
    with subprocess.Popen([NGINX, "-p", f"{folder}{os.sep}", "-c", "nginx.conf"]) as process:
        try:
            while process.poll() is None:
                with (
                    suppress(ConnectionRefusedError),
                    socket.create_connection(("127.0.0.1", port)),
                ):
                    break
                time.sleep(0.02)
            yield port
        finally:
            process.terminate()


@pytest.mark.skipif(
    not (NGINX and shutil.which("openssl")), reason="Install nginx: apt-get install nginx-light"
)
def test_the_manuals_nginx_serves_the_console(site, console, tmp_path):
    with nginx(tmp_path, console) as port:
        tls = ssl.create_default_context(cafile=tmp_path / f"{NAME}.pem")

        def visitor(address="127.0.0.1", host=NAME, **headers):
            def connect():
                plain = socket.create_connection(("127.0.0.1", port), 60, (address, 0))
                return tls.wrap_socket(plain, server_hostname=NAME)

            return Client(connect, f"{host}:{port}", **headers)

        ana = visitor()
        welcome = ana.sign_in(PASSWORD)
        assert (welcome.status, welcome.getheader("Location")) == (303, "/")
        assert re.match("__Host-.*; Secure", welcome.getheader("Set-Cookie"))
        assert welcome.getheader("Strict-Transport-Security")
        # Without the manual's limit, nginx would refuse more than a megabyte.
        preview = ana.upload(f"id,y\n{site.arms[0].treated},1" + "\n" * 1_100_000)
        assert "1 outcome to store" in ana.ask(preview.getheader("Location")).text
        assert visitor(host="other.example").ask("/sign-in").status == 400

        # A visitor's own header neither escapes the throttle nor turns it on someone else.
        guesser = visitor(**{"X-Forwarded-For": "127.0.0.3"})
        assert [guesser.sign_in("wrong").status for _ in range(6)] == [422] * 5 + [429]
        assert site.events("sign-in-failed")[-1].summary.endswith("from 127.0.0.1.")
        if can_bind("127.0.0.3"):
            assert visitor("127.0.0.3").sign_in(PASSWORD).status == 303


def can_bind(address):
    """Some systems have only one loopback address."""
    with suppress(OSError), socket.create_server((address, 0)):
        return True
    return False


def test_ipv4_visitors_in_ipv6_form_have_a_throttle_each(console):
    def sign_in(forwarded, password):
        def connect():
            return socket.create_connection(("127.0.0.1", console), 60)

        return Client(connect, NAME, **{"X-Forwarded-For": forwarded}).sign_in(password).status

    assert [sign_in("::ffff:192.0.2.1", "wrong") for _ in range(6)] == [422] * 5 + [429]
    assert sign_in("192.0.2.1", PASSWORD) == 429
    assert sign_in("::ffff:192.0.2.2", PASSWORD) == sign_in("2001:db8::1", PASSWORD) == 303

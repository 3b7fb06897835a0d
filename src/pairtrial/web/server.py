"""The console on waitress."""

import ipaddress
import logging
import socket
from collections.abc import Sequence
from typing import Any

import waitress

from pairtrial.api import Trial
from pairtrial.basics.cautions import caution
from pairtrial.basics.messages import phrase
from pairtrial.basics.text import quoted
from pairtrial.errors import InputError
from pairtrial.web.app import LARGEST_REQUEST, create_app

# Enough that pages are still served while several people wait for one model fit.
_THREADS = 16


class Server:
    """A console at ``url``, which answers once `run` is called."""

    def __init__(
        self,
        trial: Trial,
        listener: socket.socket,
        allowed_hosts: Sequence[str] = (),
        tls_proxy: str | None = None,
    ) -> None:
        proxy = _proxy_settings(tls_proxy) if tls_proxy else {}
        host, port = listener.getsockname()[:2]
        address = ipaddress.ip_address(host)
        app = create_app(trial, allowed_hosts=[host, *allowed_hosts], tls=bool(tls_proxy))
        if not address.is_loopback and not tls_proxy:
            caution(
                "Other machines can reach this console, and passwords would cross the network "
                "unencrypted. Put it behind a TLS proxy, "
                + phrase("and name that with {tls_proxy:argument}.")
            )
        if (address.is_unspecified or tls_proxy) and not allowed_hosts:
            caution(
                phrase(
                    "Give {allowed_hosts:argument} the name that people will type, "
                    "or they are refused."
                )
            )
        shown = "localhost" if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url = f"http://{shown}:{port}/"
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._waitress = waitress.create_server(
            app,
            sockets=[listener],
            threads=_THREADS,
            ident="pairtrial",
            # Above the console's own limit, so that most files too large get its explanation.
            max_request_body_size=5 * LARGEST_REQUEST,
            **proxy,
        )

    def run(self) -> None:
        """Answer until interrupted."""
        try:
            self._waitress.run()
        finally:
            self._waitress.close()


def listen(host: str, port: int) -> socket.socket:
    """Take the port, or say why it cannot be had."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror or error).partition(" (")[0]
        raise InputError(
            f"The console cannot listen on {host}, port {port}: {cause}. "
            + phrase("Choose another with {port:argument}, or check {host:argument}.")
        ) from None


def _proxy_settings(address: str) -> dict[str, Any]:
    try:
        proxy = str(ipaddress.ip_address(address))
    except ValueError:
        raise InputError(
            phrase("{tls_proxy:argument}")
            + f" is {quoted(address)}. Give the proxy's IP address, such as 127.0.0.1."
        ) from None
    # Sign-in is throttled by address, and without the header everyone would share the proxy's.
    return {
        "url_scheme": "https",
        "trusted_proxy": proxy,
        "trusted_proxy_headers": {"x-forwarded-for"},
    }

"""Where the server listens, and who may read or steer through it."""

import hmac
import ipaddress
import os
import re
import socket
from collections.abc import Iterable
from typing import NamedTuple

from ...design.errors import RequestError

_ADDRESS = re.compile(r"(?:(\[[\w:.%]+\]|[\w.-]*|\*):)?(\d{1,5}|\*)", re.ASCII)
_HOST = re.compile(r"(?:\[([\da-f:.]+)\]|([\w.-]+?)\.?)(?::\d{1,5})?", re.ASCII)
_TOKEN = re.compile(r"[!-~]{16,256}")


class Rights(NamedTuple):
    read: bool
    steer: bool


class Guard:
    """The arguments are those of `WebServer`. `open_port` is None where it is not an option."""

    def __init__(
        self, address: str, token: str | None, open_port: bool | None, hosts: Iterable[str]
    ) -> None:
        if token is not None and not _TOKEN.fullmatch(token):
            raise RequestError("token= takes 16 to 256 ASCII characters, without spaces")
        match = _ADDRESS.fullmatch(address)
        if not match or (port := int(match[2].replace("*", "0"))) > 65535:
            raise RequestError(f"{address!r} is not HOST:PORT; write it like 127.0.0.1:8073")
        host = (match[1] or "localhost").strip("[]").lower()
        self._address, self._token, self._open = address, token, bool(open_port)
        self._family, self._where = _resolved(host, port)
        self._local = ipaddress.ip_address(self._where[0]).is_loopback
        if not (self._local or token or open_port):
            message = f"other machines can reach {address}; protect the page with token="
            if open_port is not None:
                message += ", or let anyone watch and listen with open_port=True"
            raise RequestError(message)
        self._proxied = {_named(name) for name in ([hosts] if isinstance(hosts, str) else hosts)}
        machine = socket.gethostname().lower()
        own = () if self._local else (machine, f"{machine.partition('.')[0]}.local")
        self._names = {"localhost", host, *own, *self._proxied}

    def listen(self) -> tuple[socket.socket, str]:
        """The listening socket, and the page's URL."""
        try:
            listener = socket.create_server(self._where, family=self._family)
        except OSError as error:
            reason = os.strerror(error.errno or 0).lower()
            raise OSError(f"cannot listen on {self._address}: {reason}; choose another") from None
        host, port = listener.getsockname()[:2]
        if ipaddress.ip_address(host).is_unspecified:
            host = socket.gethostname()
        return listener, f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    def knows_host(self, header: str) -> bool:
        """DNS rebinding needs a name of the other site's, so any numeric address is safe."""
        name = _host_name(header)
        try:
            return bool(ipaddress.ip_address(name))
        except ValueError:
            return name in self._names

    def knows_origin(self, origin: str, host: str) -> bool:
        """Whether a request comes from this server's own page."""
        scheme, _, place = origin.lower().partition("://")
        if scheme not in ("http", "https"):
            return False
        # A reverse proxy may have put its upstream's address in the Host header.
        rewritten = _host_name(place) in self._proxied and _host_name(host) not in self._proxied
        return place == host.lower() or rewritten

    def rights(self, token: str) -> Rights:
        if self._token is None:
            return Rights(read=True, steer=self._local and not self._open)
        known = token.isascii() and hmac.compare_digest(token, self._token)
        return Rights(read=known or self._open, steer=known)


def _resolved(host: str, port: int) -> tuple[socket.AddressFamily, tuple[str, int]]:
    host = {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host, host)
    try:
        family, *_, where = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        raise RequestError(
            f"cannot find the host {host}; give an address of this machine"
        ) from None
    return family, where  # type: ignore[return-value]


def _host_name(header: str) -> str:
    match = _HOST.fullmatch(header.lower())
    return (match[1] or match[2]) if match else ""


def _named(host: str) -> str:
    if not (name := _host_name(host)):
        raise RequestError(f"hosts= takes a name such as radio.example.org, not {host!r}")
    return name

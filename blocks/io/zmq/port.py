"""A ZeroMQ socket that listens or connects under the access rules."""

import errno
import math
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import zmq
from zmq.utils.monitor import parse_monitor_message

from ....design.errors import RequestError
from ....design.events import warn
from .access import Access, allowed_keys, key_pair, public_key
from .address import check_path_free, is_local, normal, socket_file
from .context import SafeContext

POLL_INTERVAL = 0.05
"""Seconds for which a socket call may block, and so how soon a stop is noticed."""

_DOMAIN = "phasebank"
_RETRY = 0.5
# Seconds after which to warn of a listener that has not completed the handshake.
_HANDSHAKE = 2.0
_STATE, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)
_MISMATCH = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_EVENTS = (
    zmq.EVENT_CONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | _MISMATCH
    | zmq.EVENT_DISCONNECTED
    | zmq.EVENT_CONNECT_RETRIED
)
_DEFAULTS = {
    "linger": 0,
    "reconnect_ivl": 50,
    "reconnect_ivl_max": 500,
    # Detects a vanished host. ZeroMQ's heartbeats would time out under back-pressure.
    "tcp_keepalive": 1,
    "tcp_keepalive_idle": 5,
    "tcp_keepalive_intvl": 2,
    "tcp_keepalive_cnt": 5,
}


def readable(socket: zmq.Socket[bytes]) -> bool:
    return bool(cast(int, socket.get(_STATE)) & _READABLE)


def _close_sockets(*sockets: zmq.Socket[bytes] | None) -> None:
    for socket in filter(None, sockets):
        socket.close(0)


class Port:
    """A socket with its context, monitor and authenticator. `options` are pyzmq's attributes.

    Attributes:
        address: Where it listens or connects, with the number of a port that was given as `*`.
        turned_away: How many times a peer came with a key that is not allowed.
        connects: How many times a peer has connected.
        disconnects: How many times one has disconnected.
        protocol_errors: How many times libzmq dropped a connection for a bad or oversized frame.
    """

    def __init__(
        self,
        kind: int,
        address: str,
        *,
        bind: bool,
        access: Access | None = None,
        watch: bool = False,
        **options: Any,
    ) -> None:
        if not isinstance(access, Access | None):
            raise TypeError(
                f"access must be an Access, such as Access(key=, allow=), not {access!r}"
            )
        self.address, self.bound = normal(address), bind
        self.turned_away = self.connects = self.disconnects = self.protocol_errors = 0
        self._retry_at = self._handshake_due = math.inf
        self._was_connected = self._handshake_failed = False
        self._mismatches = self._foreign = 0
        self._shared = self.address.startswith("inproc://")
        self._context: zmq.Context[Any] = zmq.Context.instance() if self._shared else SafeContext()
        self._authenticator: Any = None
        self._file: Path | None = None
        self.socket: zmq.Socket[bytes] = self._context.socket(kind)
        self.monitor = self.socket.get_monitor_socket(_EVENTS) if watch else None
        # The garbage collector could end the context before its sockets, which never returns.
        weakref.finalize(self, _close_sockets, self.socket, self.monitor).atexit = False
        try:
            for name, value in {**_DEFAULTS, "ipv6": "[" in address, **options}.items():
                setattr(self.socket, name, value)
            (self._listen if bind else self._connect)(access or Access())
        except BaseException as error:
            self.close()
            if isinstance(error, zmq.ZMQError):
                raise self._explain(error) from None
            raise

    def poll_events(self) -> None:
        """Process connection events. A port made with `watch` must call this regularly.

        Raises PermissionError if the listener has rejected this side's key, and RequestError if
        it speaks another protocol.
        """
        while self.monitor and readable(self.monitor):
            self._note(parse_monitor_message(self.monitor.recv_multipart())["event"])
        if time.monotonic() > self._handshake_due:
            self._handshake_due = math.inf
            self._warn_of_mismatch()
        # libzmq does not reconnect to a peer that broke the protocol or the size limit.
        if time.monotonic() > self._retry_at and not readable(self.socket):
            self._retry_at = math.inf
            self.protocol_errors += self._was_connected
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self.address)
            self.socket.connect(self.address)

    def close(self, linger: float = 0.0) -> None:
        """Close, giving queued messages at most `linger` seconds to leave."""
        if self.socket.closed:
            return
        if self.monitor:
            while readable(self.monitor):  # A full monitor holds a lock that the next call needs.
                self.monitor.recv_multipart()
            self.socket.disable_monitor()
            self.monitor.close(0)
        if self._file and self._file.is_socket():
            self._file.unlink(missing_ok=True)
        if self._shared and self.bound:  # Closing would free the name only a moment later.
            with suppress(zmq.ZMQError):
                self.socket.unbind(self.address)
        self.socket.close(round(1000 * linger))
        if self._authenticator:
            self._authenticator.stop()
        if not self._shared:
            self._context.term()

    def callback(self, domain: str, key: bytes) -> bool:
        """Whether a peer's key is allowed. Called by pyzmq's authenticator."""
        self.turned_away += key not in self._allowed
        return key in self._allowed

    def _note(self, event: int) -> None:
        shaking_hands, self._handshake_due = self._handshake_due < math.inf, math.inf
        if event == zmq.EVENT_CONNECTED:
            self._handshake_due = time.monotonic() + _HANDSHAKE
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.connects += 1
            self._mismatches = 0
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._retry_at, self._foreign = math.inf, 0
        elif event == zmq.EVENT_DISCONNECTED:
            if shaking_hands and not self.connects:  # Any other failure has an event of its own.
                self._note_foreign_peer()
            self._was_connected = self.connects > self.disconnects and not self._handshake_failed
            self.disconnects += self._was_connected
            self._retry_at = math.inf if self.bound else time.monotonic() + _RETRY
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH and not self.bound:
            raise PermissionError(
                f"{self.address} rejected this key; have its public key allowed there"
            )
        elif not self.bound:
            self._mismatches += 1
            if self._mismatches == 2:  # A single failure may be a peer shutting down.
                self._warn_of_mismatch()
        self._handshake_failed = bool(event & (_MISMATCH | zmq.EVENT_HANDSHAKE_FAILED_AUTH))

    def _note_foreign_peer(self) -> None:
        self._foreign += 1
        if self._foreign == 2:  # A single failure may be a TCP self-connection.
            raise RequestError(
                f"{self.address} answers, but is not ZeroMQ, or not the right kind of socket; "
                "check the port, and write rtl_tcp:// for an rtl_tcp server"
            )

    def _warn_of_mismatch(self) -> None:
        warn(
            f"{self.address} answers but makes no connection: check that it is ZeroMQ and the "
            "right kind of pipe, that both sides have keys or neither, and that server_key= is "
            "the listener's; still trying",
            RuntimeWarning,
        )

    def _listen(self, access: Access) -> None:
        if access.key and access.allow and not self._shared:
            from zmq.auth.thread import ThreadAuthenticator

            self._allowed = allowed_keys(access.allow)
            self.socket.curve_publickey, self.socket.curve_secretkey = key_pair(access.key)
            self.socket.curve_server = True
            self.socket.zap_domain = _DOMAIN.encode()
            authenticator = ThreadAuthenticator(self._context)
            authenticator.configure_curve_callback(_DOMAIN, self)
            authenticator.start()
            self._authenticator = authenticator
        elif not (is_local(self.address) or access.open_port):
            raise RequestError(
                f"{self.address} is open to other hosts; listen on 127.0.0.1, or give keys "
                "(key= and allow=; see `phasebank keys`), or accept an open port (open_port=True)"
            )
        check_path_free(self.address)
        self.socket.bind(self.address)
        self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._file = socket_file(self.address)

    def _connect(self, access: Access) -> None:
        if self.address.startswith("tcp") and (
            "*" in self.address or int(self.address.rpartition(":")[2]) == 0
        ):
            raise RequestError(
                f"cannot connect to {self.address}; name the listener's host and port"
            )
        if access.key and access.server_key:
            self.socket.curve_publickey, self.socket.curve_secretkey = key_pair(access.key)
            self.socket.curve_serverkey = public_key(access.server_key)
        # With a domain, libzmq drops a foreign peer rather than read it as ZMTP 1.0.
        self.socket.zap_domain = _DOMAIN.encode()
        self.socket.connect(self.address)

    def _explain(self, error: zmq.ZMQError) -> Exception:
        what = f"cannot {'listen on' if self.bound else 'connect to'} {self.address}"
        if error.errno == errno.EADDRINUSE:
            return OSError(f"{what}: it is in use; close what holds it, or choose another port")
        if error.errno in (errno.ENODEV, errno.EADDRNOTAVAIL):
            return RequestError(
                f"{what}: give the numeric address of one of this host's interfaces"
            )
        if error.errno == errno.ENOENT:
            return RequestError(f"{what}: there is no such folder; an absolute path is ipc:///...")
        if error.errno == errno.ENAMETOOLONG:
            return RequestError(f"{what}: give a path of at most {zmq.IPC_PATH_MAX_LEN} bytes")
        return RequestError(f"{what}: {error.strerror.partition(' (addr=')[0]}")

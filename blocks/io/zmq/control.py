"""Changes a running extractor's channels through a socket: a JSON request, a JSON reply."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

import zmq

from ....design.errors import RequestError
from ...core.node import Processor
from ..control import MAX_REQUEST, VERSION, Controller, json_object
from .access import Access
from .port import POLL_INTERVAL, Port

_MAX_REPLY = 1 << 24
_CHANGE_TIMEOUT = 60  # Seconds. A change may have to compile kernels.
_LISTED: dict[str, tuple[type, ...]] = {"key": (int,), "name": (str,)} | dict.fromkeys(
    ("frequency", "width", "out_rate"), (int, float)
)


class ControlServer:
    """Answers requests to list, add, remove and retune channels, until it is closed.

    Args:
        extractor: The `Extractor` to control, or several, each by the name of its group.
        address: Where to listen, such as tcp://127.0.0.1:5600 or ipc://PATH.
        access: The keys, which any address beyond this machine needs.
        status: The graph's `status` method, with which to answer the request `status`.

    Attributes:
        address: Where it listens, with the number of a port that was given as `*`.

    Raises:
        ValueError: The address is malformed, or is open to other hosts without keys.
        OSError: The address is in use.

    Examples:
        >>> extractor = Extractor(rate=2.4e6, center=119e6)
        >>> with ControlServer(extractor, "ipc://control") as server:
        ...     print(server.address)  # For `phasebank control`, while the graph runs.
        ipc://control
    """

    def __init__(
        self,
        extractor: Processor | Mapping[str, Processor],
        address: str,
        *,
        access: Access | None = None,
        status: Callable[[], object] | None = None,
    ) -> None:
        self._controller, self._closing = Controller(extractor, status), threading.Event()
        # A REP socket loses its next reply after a stray message from a peer that has gone.
        self._port = Port(zmq.ROUTER, address, bind=True, access=access, maxmsgsize=MAX_REQUEST)
        self.address = self._port.address
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening. Safe to call twice."""
        self._closing.set()
        self._thread.join()
        self._port.close(linger=POLL_INTERVAL)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self) -> None:
        socket = self._port.socket
        while not self._closing.is_set():
            if not socket.poll(round(1000 * POLL_INTERVAL)):
                continue
            frames = socket.recv_multipart()
            if b"" in frames:  # A request's envelope ends with an empty frame.
                body = frames.index(b"") + 1
                reply = self._controller.answer(_only(frames[body:]))
                socket.send_multipart([*frames[:body], reply.encode()])


def ask(
    address: str, request: dict[str, Any], *, access: Access | None = None, timeout: float = 5
) -> dict[str, Any]:
    """Send one request and return the reply; raises RequestError if the request is refused."""
    port = Port(zmq.REQ, address, bind=False, access=access, watch=True, maxmsgsize=_MAX_REPLY)
    try:
        port.socket.send_json({"version": VERSION, **request}, zmq.NOBLOCK)
        began = time.monotonic()
        while not port.socket.poll(round(1000 * POLL_INTERVAL)):
            port.poll_events()
            limit = timeout + _CHANGE_TIMEOUT * (port.connects > port.disconnects)
            if not time.monotonic() - began < limit:
                raise TimeoutError(
                    f"no answer from {address} in {limit:g} s; does an extract listen for "
                    "control there?"
                )
        reply = json_object(_only(port.socket.recv_multipart()))
    finally:
        port.close()
    if reply is None or not (reply.get("ok") is False or _is_listing(reply.get("channels"))):
        raise RuntimeError(f"{address} is not the control socket of an extract")
    if not reply.get("ok"):
        raise RequestError("".join(filter(str.isprintable, str(reply.get("error")))))
    return reply


def _only(frames: list[bytes]) -> bytes:
    return frames[0] if len(frames) == 1 else b""


def _is_listing(channels: object) -> bool:
    return isinstance(channels, list) and all(
        isinstance(channel, dict) and all(type(channel.get(k)) in t for k, t in _LISTED.items())
        for channel in channels
    )

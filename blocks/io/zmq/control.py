"""Changes a running extractor's channels through a socket: a JSON request, a JSON reply."""

import json
import threading
import time
from dataclasses import asdict
from typing import Any, Self

import zmq

from ....design.errors import RequestError
from ...core.units import parse_hertz
from ...extract.extractor import Extractor
from .access import Access
from .port import POLL_INTERVAL, Port

VERSION = 1
_MAX_REQUEST, _MAX_REPLY = 1 << 16, 1 << 24
_CHANGE_TIMEOUT = 60  # Seconds. A change may have to compile kernels.
_LISTED: dict[str, tuple[type, ...]] = {"key": (int,), "name": (str,)} | dict.fromkeys(
    ("frequency", "width", "out_rate"), (int, float)
)
_FIELDS = {
    "list": set(),
    "add": {"frequency", "width", "out_rate", "name"},
    "remove": {"channel"},
    "retune": {"channel", "frequency"},
}


class ControlServer:
    """Answers requests to list, add, remove and retune channels, until it is closed.

    Args:
        extractor: The block to control.
        address: Where to listen, such as tcp://127.0.0.1:5600 or ipc://PATH.
        access: The keys, which any address beyond this machine needs.

    Attributes:
        address: Where it listens, with the number of a port that was given as `*`.
    """

    def __init__(self, extractor: Extractor, address: str, *, access: Access | None = None) -> None:
        if not isinstance(extractor, Extractor):
            raise TypeError(f"the first argument must be an Extractor, not {extractor!r}")
        self._extractor, self._closing = extractor, threading.Event()
        self._port = Port(zmq.REP, address, bind=True, access=access, maxmsgsize=_MAX_REQUEST)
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
            try:
                frames = socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:  # libzmq has dropped a message that was no request.
                continue
            try:
                reply = {"ok": True, **self._execute(_parsed(frames))}
            except (ValueError, ArithmeticError, MemoryError) as error:
                reply = {"ok": False, "error": str(error)}
            socket.send_json({"version": VERSION, **reply}, default=float)

    def _execute(self, request: dict[str, Any]) -> dict[str, Any]:
        extractor, command, reply = self._extractor, request["command"], {}
        if command == "add":
            out_rate = None if request.get("out_rate") is None else _hertz(request, "out_rate")
            if not isinstance(name := request.get("name", ""), str):
                raise RequestError('"name" must be text')
            frequency, width = _hertz(request, "frequency"), _hertz(request, "width")
            reply["key"] = extractor.add(frequency, width, out_rate=out_rate, name=name)
        elif command == "remove":
            reply["key"] = self._key(request)
            extractor.remove(reply["key"])
        elif command == "retune":
            reply["key"] = self._key(request)
            extractor.retune(reply["key"], _hertz(request, "frequency"))
        channels = [{"key": key, **asdict(spec)} for key, spec in extractor.channels.items()]
        for channel in channels:
            del channel["mode"]  # No part of the protocol.
        return {**reply, "channels": channels}

    def _key(self, request: dict[str, Any]) -> int:
        wanted = request.get("channel")
        if type(wanted) is int:
            return wanted
        if not (wanted and isinstance(wanted, str)):
            raise RequestError('"channel" must be a key or a name')
        # Channels are often named by numbers, which must not be mistaken for keys.
        keys = [
            key
            for key, spec in self._extractor.channels.items()
            if wanted in (spec.name, str(key), f"key={key}")
        ]
        if not keys:
            raise RequestError(f"no channel has the name or key {wanted!r}; list shows them")
        if keys[1:]:
            choices = " or ".join(f"'key={key}'" for key in keys[:5])
            raise RequestError(
                f"{wanted!r} is the name or key of {len(keys)} channels; give {choices}"
            )
        return keys[0]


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
        reply = _json_object(port.socket.recv_multipart())
    finally:
        port.close()
    if reply is None or not (reply.get("ok") is False or _is_listing(reply.get("channels"))):
        raise RuntimeError(f"{address} is not the control socket of an extract")
    if not reply.get("ok"):
        raise RequestError("".join(filter(str.isprintable, str(reply.get("error")))))
    return reply


def _is_listing(channels: object) -> bool:
    return isinstance(channels, list) and all(
        isinstance(channel, dict) and all(type(channel.get(k)) in t for k, t in _LISTED.items())
        for channel in channels
    )


def _json_object(frames: list[bytes]) -> dict[str, Any] | None:
    try:
        (value,) = map(json.loads, frames)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _parsed(frames: list[bytes]) -> dict[str, Any]:
    request = _json_object(frames)
    if request is None:
        raise RequestError('a request is one JSON object, such as {"command": "list"}')
    if request.get("version", VERSION) != VERSION:
        raise RequestError(f"this extract speaks version {VERSION} of the control protocol")
    command = request.get("command")
    if not isinstance(command, str) or command not in _FIELDS:
        raise RequestError(f'"command" must be one of: {", ".join(_FIELDS)}')
    if unknown := request.keys() - _FIELDS[command] - {"version", "command"}:
        raise RequestError(f"{command} takes no {min(unknown)!r}")
    return request


def _hertz(request: dict[str, Any], field: str) -> float:
    value = request.get(field)
    if isinstance(value, str):
        return parse_hertz(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise RequestError(f'"{field}" must be a number of Hz')
    return float(value)

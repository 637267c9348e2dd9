"""The requests that change a running extractor's channels, whichever way they arrive."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from ...design.errors import RequestError
from ..core.units import parse_hertz
from ..extract.extractor import Extractor

VERSION = 1
MAX_REQUEST = 1 << 16
_FIELDS = {
    "list": set(),
    "status": set(),
    "add": {"frequency", "width", "out_rate", "name"},
    "remove": {"channel"},
    "retune": {"channel", "frequency"},
}


class Controller:
    """Turns a JSON request into a reply. `status` is a graph's method of that name."""

    def __init__(self, extractor: Extractor, status: Callable[[], Any] | None = None) -> None:
        if not isinstance(extractor, Extractor):
            raise TypeError(f"the first argument must be an Extractor, not {extractor!r}")
        self._extractor, self._status = extractor, status

    def answer(self, request: bytes) -> str:
        try:
            reply = {"ok": True, **self._execute(_parsed(request))}
        except (ValueError, ArithmeticError, MemoryError) as error:
            reply = {"ok": False, "error": str(error)}
        return json.dumps({"version": VERSION, **reply}, default=float)

    def _execute(self, request: dict[str, Any]) -> dict[str, Any]:
        extractor, command = self._extractor, request["command"]
        reply: dict[str, Any] = {}
        if command == "status":
            if self._status is None:
                raise RequestError("this script gave its ControlServer no status to report")
            reply = status_fields(self._status())
        elif command == "add":
            out_rate = None if request.get("out_rate") is None else hertz_field(request, "out_rate")
            if not isinstance(name := request.get("name", ""), str):
                raise RequestError('"name" must be text')
            frequency, width = hertz_field(request, "frequency"), hertz_field(request, "width")
            reply["key"] = extractor.add(frequency, width, out_rate=out_rate, name=name)
        elif command == "remove":
            reply["key"] = self._key(request)
            extractor.remove(reply["key"])
        elif command == "retune":
            reply["key"] = self._key(request)
            extractor.retune(reply["key"], hertz_field(request, "frequency"))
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


def status_fields(status: Any) -> dict[str, Any]:
    """A graph's `Status` for JSON, which has no minus infinity for the level of silence."""
    return asdict(status) | {"level": status.level if math.isfinite(status.level) else None}


def json_object(text: bytes | str) -> dict[str, Any] | None:
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _parsed(text: bytes) -> dict[str, Any]:
    request = json_object(text)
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


def hertz_field(request: dict[str, Any], field: str) -> float:
    value = request.get(field)
    if isinstance(value, str):
        return parse_hertz(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise RequestError(f'"{field}" must be a number of Hz')
    return float(value)

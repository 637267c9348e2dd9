"""The requests that change a running extractor's channels, whichever way they arrive."""

import json
import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

from ...design.errors import RequestError
from ..core.node import Processor
from ..core.units import parse_hertz
from ..receive.audio.modes import check_mode
from .groups import Groups

VERSION = 1
MAX_REQUEST = 1 << 16
CHANGING = threading.Lock()
"""Held from the trial of a change until it is made, as each server has a thread of its own."""
_LISTED = ("frequency", "width", "out_rate", "name")
_FIELDS = {
    "list": set(),
    "status": set(),
    "add": {"frequency", "width", "out_rate", "name", "mode", "group"},
    "remove": {"channel"},
    "retune": {"channel", "frequency"},
}


class Controller:
    """Turns a JSON request into a reply. `status` is a graph's method of that name."""

    def __init__(
        self, channels: Processor | Mapping[str, Processor], status: Callable[[], Any] | None = None
    ) -> None:
        self._groups, self._status = Groups(channels), status
        if not self._groups.steerable:
            raise TypeError(f"the first argument must be an Extractor, not {channels!r}")

    def answer(self, request: bytes) -> str:
        try:
            with CHANGING:
                reply = {"ok": True, **self._execute(_parsed(request))}
        except (ValueError, ArithmeticError, MemoryError) as error:
            reply = {"ok": False, "error": str(error)}
        return json.dumps({"version": VERSION, **reply}, default=float)

    def _execute(self, request: dict[str, Any]) -> dict[str, Any]:
        groups, command = self._groups, request["command"]
        reply: dict[str, Any] = {}
        if command == "status":
            if self._status is None:
                raise RequestError("this script gave its ControlServer no status to report")
            reply = status_fields(self._status())
        elif command == "add":
            out_rate = None if request.get("out_rate") is None else hertz_field(request, "out_rate")
            name, mode = request.get("name", ""), request.get("mode", "")
            if not (isinstance(name, str) and isinstance(mode, str)):
                raise RequestError(f'"{"mode" if isinstance(name, str) else "name"}" must be text')
            if mode:
                check_mode(mode)
            frequency, width = hertz_field(request, "frequency"), hertz_field(request, "width")
            group = groups.to_add_to(request.get("group"))
            own = groups.steerable[group].add(
                frequency, width, out_rate=out_rate, name=name, mode=mode
            )
            reply["key"] = groups.key(group, own)
        elif command in ("remove", "retune"):
            reply["key"] = self._key(request)
            group, own = groups.locate(reply["key"])
            if command == "remove":
                groups.steerable[group].remove(own)
            else:
                groups.steerable[group].retune(own, hertz_field(request, "frequency"))
        return {**reply, "channels": self._listing()}

    def _listing(self) -> list[dict[str, Any]]:
        groups = self._groups
        return [
            {"key": groups.key(group, own)}
            | {field: getattr(spec, field) for field in _LISTED}
            | groups.label(group)
            for group, block in groups.steerable.items()
            for own, spec in block.channels.items()
        ]

    def _key(self, request: dict[str, Any]) -> int:
        wanted, listing = request.get("channel"), self._listing()
        if type(wanted) is int:
            if not any(channel["key"] == wanted for channel in listing):
                raise RequestError(f"there is no channel with the key {wanted}")
            return wanted
        if not (wanted and isinstance(wanted, str)):
            raise RequestError('"channel" must be a key or a name')
        # Channels are often named by numbers, which must not be mistaken for keys.
        keys: list[int] = [
            each["key"]
            for each in listing
            if wanted in (each["name"], str(each["key"]), f"key={each['key']}")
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

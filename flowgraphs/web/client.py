"""One browser's WebSocket.

The page sends JSON: {"view": [low, high, columns, rows]} for the waterfall, {"listen": {...}} for
audio, with the fields of a `Tuning` or a `Scan`, and null in either to stop it. It gets JSON (a
status, lines, the key that a scan is `following`, or an error) and binary messages: four float64,
which are the kind, the low and high Hz and the columns, then int16 values.

Nothing is queued for a browser. Each turn sends what is newest, so a slow one just sees less.
"""

import asyncio
import json
import math
import struct
from collections.abc import Iterator
from typing import Any

from aiohttp import WSMsgType, web

from ...blocks.io.control import json_object
from ...design.errors import RequestError
from .following import Follower, Scan
from .listener import WIDTHS, Listener, Threshold, Tuning
from .spectrum import DEPTH, ROWS_PER_SECOND, Waterfall
from .taps import Taps

MORE_ROWS, ALL_ROWS, AUDIO = range(3)
STALL_TIMEOUT = 20.0
_MAX_COLUMNS = 4096
_REDRAW_INTERVAL = 0.2
_HEADER = struct.Struct("<4d")


class Client:
    def __init__(self, socket: web.WebSocketResponse, taps: Taps) -> None:
        self._socket, self._taps = socket, taps
        self._view: tuple[float, float, int, int] | None = None
        self._drawn: Waterfall | None = None
        self._rows_sent, self._next_redraw = 0, 0.0
        self._wanted: Tuning | Scan | None = None
        self._following: int | None = None
        self._listener: Listener | None = None
        self._retune = False
        self._status, self._lines = "", list[dict[str, Any]]()

    async def serve(self) -> None:
        """Returns when the browser has gone, has stalled, or has sent a bad request."""
        tasks = [asyncio.create_task(each) for each in (self._receive(), self._send())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                if not isinstance(task.exception(), OSError | RequestError):
                    task.result()
        finally:
            for task in tasks:
                task.cancel()
            if self._listener:
                self._taps.release(self._listener)

    async def _receive(self) -> None:
        async for message in self._socket:
            request = json_object(message.data) if message.type is WSMsgType.TEXT else None
            if request is None:
                return
            if "view" in request:
                self._view, self._drawn = _view(request["view"]), None
            if "listen" in request:
                self._wanted, self._retune = _tuning(request["listen"]), True
            await asyncio.sleep(0.01)  # A flood of requests must not take the GIL from the graph.

    async def _send(self) -> None:
        while True:
            for message in (*self._audio(), *self._news(), *self._rows()):
                async with asyncio.timeout(STALL_TIMEOUT):
                    if isinstance(message, str):
                        await self._socket.send_str(message)
                    else:
                        await self._socket.send_bytes(message)
            await asyncio.sleep(1 / ROWS_PER_SECOND)

    def _news(self) -> Iterator[str]:
        if (status := self._taps.status_text()) is not self._status:
            self._status = status
            yield status
            if (lines := self._taps.lines()) != self._lines:
                self._lines = lines
                yield json.dumps({"lines": lines}, default=float)

    def _rows(self) -> Iterator[bytes]:
        waterfall, now = self._taps.spectrum.waterfall, asyncio.get_running_loop().time()
        if not (waterfall and self._view and (end := waterfall.count)):
            return
        low, high, columns, height = self._view
        kind, first = MORE_ROWS, self._rows_sent
        if waterfall is not self._drawn:
            if now < self._next_redraw:
                return
            kind, first, self._next_redraw = ALL_ROWS, 0, now + _REDRAW_INTERVAL
        if first < end:
            rows, low, high = waterfall.read(max(first, end - height), end, low, high, columns)
            self._drawn, self._rows_sent = waterfall, end
            yield _HEADER.pack(kind, low, high, rows.shape[1]) + rows.astype("<i2").tobytes()

    def _audio(self) -> Iterator[bytes | str]:
        if isinstance(listener := self._listener, Follower):
            if self._retune and isinstance(self._wanted, Scan) and listener.is_playing():
                listener.scan = self._wanted  # With no new thread, the call plays on.
                self._retune, self._following = False, None
            if not self._retune and listener.following != self._following:
                self._following = listener.following
                yield json.dumps({"following": self._following})
        if listener:
            ended = not listener.is_alive()
            if self._retune or ended:
                self._taps.release(listener)
            elif audio := listener.take():
                yield _HEADER.pack(AUDIO, 0, 0, 1) + audio
            if ended:
                self._listener = None
                if not self._retune:
                    yield json.dumps({"error": listener.error})
        # Only once the old thread has ended, so that a browser never has more than one.
        if self._retune and not self._listener:
            self._retune, self._following = False, None
            try:
                self._listener = self._taps.listen(self._wanted) if self._wanted else None
            except RequestError as error:
                yield json.dumps({"error": str(error)})


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e15


def _view(value: Any) -> tuple[float, float, int, int] | None:
    if value is None:
        return None
    if not (isinstance(value, list) and len(value) == 4 and all(map(_is_number, value))):
        raise RequestError("a view is four numbers")
    low, high, columns, rows = value
    columns, rows = max(math.floor(columns), 1), max(math.ceil(rows), 1)
    return low, high, min(columns, _MAX_COLUMNS), min(rows, DEPTH)


def _tuning(value: Any) -> Tuning | Scan | None:
    match value:
        case None:
            return None
        case {"mode": str(mode), "key": int(key)} if mode in WIDTHS:
            return Tuning(mode, _threshold(value), key=key)
        case {"mode": str(mode), "frequency": hertz} if mode in WIDTHS and _is_number(hertz):
            return Tuning(mode, _threshold(value), frequency=hertz)
        case {"mode": str(mode), "lockout": list(lockout), "modes": dict(modes), "hold": hold} if (
            all(each in list(WIDTHS) for each in (mode, *modes.values()))
            and all(map(_is_number, (*lockout, hold or 0)))
        ):
            threshold = _threshold(value)
            least = threshold if isinstance(threshold, float) else 0.0
            return Scan(mode, modes, least, frozenset(map(round, lockout)), hold)
    raise RequestError("a tuning has a mode, and a key, a frequency or a lockout")


def _threshold(tuning: dict[str, Any]) -> Threshold:
    value = tuning.get("squelch", False)
    if isinstance(value, bool):
        return value
    if value == "auto":
        return "auto"
    if not _is_number(value):
        raise RequestError("a squelch is true, false, auto or dB")
    return float(value)

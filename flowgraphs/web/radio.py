"""The requests that change a running radio's centre, gain and ppm."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...blocks import SoapySource
from ...blocks.io.control import CHANGING, VERSION, hertz_field, json_object
from ...blocks.io.radio.radio import Gain
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph

_FIELDS = ("center", "gain", "ppm")


class RadioControl:
    """Turns a JSON request into a reply, as a `Controller` does for channels."""

    def __init__(self, graph: Flowgraph, radio: SoapySource) -> None:
        self._graph, self._radio = graph, radio

    def settings(self) -> dict[str, Any]:
        """None is the driver's default, or unknown."""
        radio, streams = self._radio, self._radio.streams()
        return {
            "center": streams[0].center if streams else None,
            "gain": dict(radio.gain) if isinstance(radio.gain, Mapping) else radio.gain,
            "ppm": "auto" if self._has_auto_ppm() else radio.ppm,
        }

    def answer(self, request: bytes) -> str:
        reply: dict[str, Any] = {"ok": True}
        try:
            with CHANGING:
                self._execute(json_object(request))
        except (ValueError, ArithmeticError, RuntimeError, OSError) as error:
            reply = {"ok": False, "error": str(error)}
        return json.dumps({"version": VERSION, **reply, **self.settings()}, default=float)

    def _execute(self, request: dict[str, Any] | None) -> None:
        if request is None or request.keys() - {*_FIELDS}:
            raise RequestError(f"a request is a JSON object with any of: {', '.join(_FIELDS)}")
        gain = _gain(request["gain"]) if "gain" in request else None
        ppm = _number("ppm", request["ppm"]) if "ppm" in request else None
        if ppm is not None and self._has_auto_ppm():
            raise RequestError("this run measures the ppm itself")
        if "center" in request:
            center = _number("center", hertz_field(request, "center"))
            try:
                self._graph.check_change(self._radio, (replace(self._radio.stream, center=center),))
            except ValueError as error:
                raise RequestError(f"the run could not go on at that centre: {error}") from None
            self._radio.retune(center)
        self._radio.adjust(gain=gain, ppm=ppm)

    def _has_auto_ppm(self) -> bool:
        # By name, since a `Deferred` may stand for the block.
        return any(node.name == "AutoPpm" for node in self._graph.nodes)


def _number(field: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise RequestError(f'"{field}" must be a number')
    return float(value)


def _gain(value: object) -> Gain:
    if isinstance(value, dict) and value:
        return {name: _number("gain", decibels) for name, decibels in value.items()}
    if isinstance(value, str) and value != "auto":
        raise RequestError(f"{value!r} is not a gain; give dB, dB by element, or auto")
    return "auto" if value == "auto" else _number("gain", value)

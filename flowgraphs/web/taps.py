"""What the server knows of its graph."""

import json
import time
from collections.abc import Mapping
from typing import Any

from ...blocks import ChannelSpec, ProcessSink, Source
from ...blocks.core.node import Node
from ...blocks.io.control import status_fields
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph
from .levels import LevelTap
from .listener import Listener, Tuning
from .spectrum import SpectrumTap

VERSION = 1
MAX_LISTENERS = 8
_REFRESH, _CHANNELS_PER_SECOND = 0.25, 1000
"""A status is reused for so many seconds, or longer if it has many channels, to bound its cost."""


class Taps:
    """Taps a graph's source and its channels. Only the server's thread may use it."""

    def __init__(self, graph: Flowgraph, channels: Node | None, bins: int | None) -> None:
        self._graph, self._channels = graph, channels
        self.spectrum = SpectrumTap(bins)
        self.levels = LevelTap(self.spectrum)
        sources = [node for node in graph.nodes if isinstance(node, Source)]
        if len(sources) != 1:
            raise RequestError(f"a page shows one source, and this graph has {len(sources)} so far")
        if channels is not None and channels not in graph.nodes:
            raise RequestError("channels= must be a block that is connected in the graph")
        self.source = sources[0]
        self._listeners: list[Listener] = []
        self._status: dict[str, Any] = {}
        self._text, self._expires = "", 0.0

    def connect(self) -> None:
        self._graph.connect(self.source, self.spectrum)
        self._graph.connect(self._channels or self.source, self.levels)
        self._decoders = [node for node in self._graph.nodes if isinstance(node, ProcessSink)]

    def status(self) -> dict[str, Any]:
        """All but the decoders' lines."""
        if time.monotonic() >= self._expires:
            channels = self._listed()
            self._status = {
                "version": VERSION,
                "time": round(time.time(), 1),
                **status_fields(self._graph.status()),
                "band": self._band(),
                "channels": channels,
            }
            self._text = json.dumps(self._status, default=float)
            self._expires = time.monotonic() + max(_REFRESH, len(channels) / _CHANNELS_PER_SECOND)
        return self._status

    def status_text(self) -> str:
        self.status()
        return self._text

    def refresh(self) -> None:
        self._expires = 0.0

    def lines(self) -> list[dict[str, Any]]:
        lines = sorted(line for sink in self._decoders for line in sink.latest.copy())
        return [{"time": when, "frequency": hertz, "text": text} for when, hertz, text in lines]

    def plan(self) -> list[ChannelSpec]:
        return [
            ChannelSpec(each["frequency"], each["width"], name=each["name"], mode=each["mode"])
            for each in self._listed()
        ]

    def listen(self, tuning: Tuning) -> Listener:
        self._listeners = [each for each in self._listeners if each.is_alive()]
        if len(self._listeners) >= MAX_LISTENERS:
            raise RequestError(f"{MAX_LISTENERS} people are listening already; try again later")
        listener = Listener(tuning)
        listener.start()
        self._listeners.append(listener)
        tap = self.spectrum if tuning.key is None else self.levels
        tap.listeners = [*tap.listeners, listener]
        return listener

    def release(self, listener: Listener) -> None:
        for tap in (self.spectrum, self.levels):
            tap.listeners = [each for each in tap.listeners if each is not listener]
        listener.stop()

    def _band(self) -> dict[str, Any] | None:
        if not (waterfall := self.spectrum.waterfall):
            return None
        (low, high), stream = waterfall.band, waterfall.stream
        return {"center": stream.center, "rate": stream.rate, "low": low, "high": high}

    def _listed(self) -> list[dict[str, Any]]:
        measured = self.levels.read()
        # An extractor also knows widths, modes, and the channels that give no samples.
        specs = getattr(self._channels, "channels", None)
        if not isinstance(specs, Mapping):
            listed = [{"key": key, **each, "mode": ""} for key, each in measured.items()]
        else:
            listed = [
                {"key": key}
                | (measured.get(key) or self.levels.unmeasured(key, spec.frequency))
                | {name: getattr(spec, name) for name in ("name", "frequency", "width", "mode")}
                for key, spec in specs.items()
            ]
        return sorted(listed, key=lambda channel: channel["frequency"])

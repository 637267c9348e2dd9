"""What the server knows of its graph."""

import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ...blocks import ChannelSpec, Processor, ProcessSink, Source, Squelch
from ...blocks.io.control import status_fields
from ...blocks.io.groups import Groups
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
    """Taps a graph's source and its channels. Only the server's thread may use it.

    `modes` has the demodulator of each group that has one for all its channels.
    """

    def __init__(
        self,
        graph: Flowgraph,
        channels: Processor | Mapping[str, Processor] | None,
        bins: int | None,
        modes: Mapping[str, str],
    ) -> None:
        self._graph, self._modes = graph, modes
        self.spectrum = SpectrumTap(bins)
        sources = [node for node in graph.nodes if isinstance(node, Source)]
        if len(sources) != 1:
            raise RequestError(f"a page shows one source, and this graph has {len(sources)} so far")
        self.source = sources[0]
        # With no such block, the source itself may give channels.
        self.groups = Groups(channels or {"": self.source})  # type: ignore[dict-item]
        if not all(block in graph.nodes for block in self.groups.blocks.values()):
            raise RequestError("channels= must be a block that is connected in the graph")
        self._levels: dict[str, LevelTap] = {}
        self._listeners: list[Listener] = []
        self._status: dict[str, Any] = {}
        self._text, self._expires = "", 0.0

    def connect(self) -> None:
        self._graph.connect(self.source, self.spectrum)
        claimed: list[Squelch] = []  # Groups may share a grid, and each have its own squelch.
        for name, block in self.groups.blocks.items():
            after = (node for node in self._graph.fed_by(block) if node not in claimed)
            squelch = next((node for node in after if isinstance(node, Squelch)), None)
            tap = self._levels[name] = LevelTap(self.spectrum, has_squelch=squelch is not None)
            self._graph.connect(block, tap)
            if squelch:
                self._graph.connect(squelch, tap.activity)
                claimed.append(squelch)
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
        specs = []
        for each in self._listed():
            group, own = self.groups.locate(each["key"])
            listed = getattr(self.groups.blocks[group], "channels", None)
            known = listed.get(own) if isinstance(listed, Mapping) else None
            spec = known or ChannelSpec(each["frequency"], each["width"], name=each["name"])
            specs.append(replace(spec, mode=each["mode"]))
        return specs

    def listen(self, tuning: Tuning) -> Listener:
        self._listeners = [each for each in self._listeners if each.is_alive()]
        if len(self._listeners) >= MAX_LISTENERS:
            raise RequestError(f"{MAX_LISTENERS} people are listening already; try again later")
        tap: SpectrumTap | LevelTap = self.spectrum
        if tuning.key is not None:
            group, own = self.groups.locate(tuning.key)
            tap, tuning = self._levels[group], tuning._replace(key=own)
        listener = Listener(tuning)
        listener.start()
        self._listeners.append(listener)
        tap.listeners = [*tap.listeners, listener]
        return listener

    def release(self, listener: Listener) -> None:
        taps: list[SpectrumTap | LevelTap] = [self.spectrum, *self._levels.values()]
        for tap in taps:
            tap.listeners = [each for each in tap.listeners if each is not listener]
        listener.stop()

    def _band(self) -> dict[str, Any] | None:
        if not (waterfall := self.spectrum.waterfall):
            return None
        (low, high), stream = waterfall.band, waterfall.stream
        return {"center": stream.center, "rate": stream.rate, "low": low, "high": high}

    def _listed(self) -> list[dict[str, Any]]:
        listed = [channel for group in self._levels for channel in self._channels_of(group)]
        return sorted(listed, key=lambda channel: channel["frequency"])

    def _channels_of(self, group: str) -> Iterator[dict[str, Any]]:
        tap = self._levels[group]
        channels = tap.read()
        # An extractor also knows widths, modes, and the channels that give no samples.
        if isinstance(specs := getattr(self.groups.blocks[group], "channels", None), Mapping):
            channels = {
                key: channels.get(key, {"level": None, "above_noise": None})
                | {name: getattr(spec, name) for name in ("name", "frequency", "width", "mode")}
                for key, spec in specs.items()
            }
        label = self.groups.label(group)
        for key, channel in channels.items():
            mode = (label and self._modes.get(group)) or channel.get("mode", "")
            activity = tap.activity.read(key, channel["frequency"])
            yield {"key": self.groups.key(group, key), **channel, **activity, "mode": mode, **label}

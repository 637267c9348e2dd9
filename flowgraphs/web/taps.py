"""What the server knows of its graph."""

import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...blocks import (
    AutoPpm,
    ChannelSpec,
    DcBlocker,
    IqBalancer,
    Mixer,
    PpmCorrector,
    Processor,
    ProcessSink,
    Source,
    Squelch,
)
from ...blocks.core.node import Node
from ...blocks.core.rows import KEY_STRIDE
from ...blocks.core.stream import Chunk
from ...blocks.io.control import status_fields
from ...blocks.io.groups import Groups
from ...design.errors import RequestError
from ..runtime.flowgraph import Flowgraph
from .activity import Tee
from .following import Follower, Scan
from .levels import LevelTap
from .listener import Listener, Tuning, one_row
from .spectrum import SpectrumTap

VERSION = 1
MAX_LISTENERS = 8
_REFRESH, _CHANNELS_PER_SECOND = 0.25, 1000
"""A status is reused for so many seconds, or longer if it has many channels, to bound its cost."""


class Taps:
    """Taps a graph's source and its channels. Only the server's thread may call it.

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
        self._followers: list[Follower] = []
        self._squelches: dict[str, Squelch] = {}
        self._status: dict[str, Any] = {}
        self._text, self._expires = "", 0.0

    def connect(self) -> None:
        self._graph.connect(next(self._correctors(self.source), self.source), self.spectrum)
        for name, block in self.groups.blocks.items():
            node, squelch = next(self._unclaimed_squelches(block), (None, None))
            on_burst = partial(self._pass_burst, name)
            tap = self._levels[name] = LevelTap(self.spectrum, on_burst, has_squelch=bool(squelch))
            self._graph.connect(block, tap)
            if squelch:
                self._squelches[name] = squelch
                if isinstance(node, Mixer):
                    node.insert_after(squelch, Tee(tap.activity))
                else:
                    self._graph.connect(squelch, tap.activity)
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
        """A channel that several groups have alike is listed once."""
        specs = []
        for each in self._listed():
            group, own = self.groups.locate(each["key"])
            listed = getattr(self.groups.blocks[group], "channels", None)
            known = listed.get(own) if isinstance(listed, Mapping) else None
            spec = known or ChannelSpec(each["frequency"], each["width"], name=each["name"])
            specs.append(replace(spec, mode=each["mode"]))
        return list(dict.fromkeys(specs))

    def squelch(self) -> float | str | None:
        """The threshold of the graph's first squelch that has one for all its channels."""
        return next((each.threshold for each in self._squelches.values() if each.threshold), None)

    def listen(self, wanted: Tuning | Scan) -> Listener:
        self._listeners = [each for each in self._listeners if each.is_alive()]
        if len(self._listeners) >= MAX_LISTENERS:
            raise RequestError(f"{MAX_LISTENERS} people are listening already; try again later")
        tap: SpectrumTap | LevelTap = self.spectrum
        if isinstance(wanted, Tuning) and wanted.key is not None:
            group, own = self.groups.locate(wanted.key)
            if wanted.squelch is True and self._threshold(group, own):
                wanted = Scan(wanted.mode, {str(wanted.key): wanted.mode}, only=wanted.key)
            else:
                tap, wanted = self._levels[group], wanted._replace(key=own)
        listener: Listener
        if isinstance(wanted, Scan):
            listener = follower = Follower(wanted, self._mode, self._noise)
            self._followers = [*self._followers, follower]
        else:
            listener = Listener(wanted)
            tap.listeners = [*tap.listeners, listener]
        listener.start()
        self._listeners.append(listener)
        return listener

    def release(self, listener: Listener) -> None:
        taps: list[SpectrumTap | LevelTap] = [self.spectrum, *self._levels.values()]
        for tap in taps:
            tap.listeners = [each for each in tap.listeners if each is not listener]
        self._followers = [each for each in self._followers if each is not listener]
        listener.stop()

    def _correctors(self, feeder: Node) -> Iterator[Node]:
        """The blocks that shift the band, after which signals lie on their channels."""
        for node in self._graph.fed_by(feeder):
            if isinstance(node, AutoPpm | PpmCorrector):
                yield node
            elif isinstance(node, DcBlocker | IqBalancer):
                yield from self._correctors(node)

    def _unclaimed_squelches(self, block: Processor) -> Iterator[tuple[Node, Squelch]]:
        """Each with the node that it is or is in. Groups may share a grid, but no squelch."""
        for node in self._graph.fed_by(block):
            first = node.blocks[0] if isinstance(node, Mixer) and node.blocks else node
            if isinstance(first, Squelch) and first not in self._squelches.values():
                yield node, first

    def _pass_burst(self, group: str, chunk: Chunk) -> None:
        """The graph's threads call this, and through it `_mode` and `_noise`."""
        stream, squelch = chunk.stream, self._squelches.get(group)
        for follower in self._followers:
            mute = not (stream.real or (squelch and squelch.mute))
            for row, channel in enumerate(stream.channels or ()):
                key, hertz = self.groups.key(group, channel.key), stream.frequencies[row]
                follower.consider(key, round(float(hertz)), one_row(chunk, row), mute=mute)

    def _mode(self, key: int) -> str:
        group, own = self.groups.locate(key)
        specs = getattr(self.groups.blocks[group], "channels", None)
        spec = specs.get(own % KEY_STRIDE) if isinstance(specs, Mapping) else None
        return self._listed_mode(group, spec.mode if spec else "")

    def _listed_mode(self, group: str, own: str) -> str:
        return (self._modes.get(group) if self.groups.label(group) else "") or own

    def _noise(self, key: int) -> float:
        group, own = self.groups.locate(key)
        return self._levels[group].noise(own)

    def _threshold(self, group: str, key: int) -> float | str | None:
        squelch = self._squelches.get(group)
        return (
            (squelch.levels.get(key % KEY_STRIDE, squelch.threshold) or None) if squelch else None
        )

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
            channel["mode"] = self._listed_mode(group, channel.get("mode", ""))
            channel["squelch"] = self._threshold(group, key)
            activity = tap.activity.read(key, channel["frequency"])
            yield {"key": self.groups.key(group, key), **channel, **activity, **label}

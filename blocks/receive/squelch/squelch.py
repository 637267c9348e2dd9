"""Passes each channel only while something is on the air."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from itertools import islice
from typing import Any, Literal

import numpy as np

from ....design.errors import RequestError
from ...core.multi import MultiLaneBlock
from ...core.origin import BankOrigin
from ...core.outlet import LaneSamples
from ...core.segments import Renaming, Summarizer
from ...core.stream import Channel, Samples, Stream, Streams
from .detector import MEASURES, FrameDetector, Threshold
from .gate import Activity, Gate, GateHistory
from .noise_floor import EPOCH, frame_length

CHUNK_RATE = 80.0
MAX_REMEMBERED = 4096
"""Channels beyond those of the lane at hand. Retunes and new channels bring ever more."""


class Squelch(MultiLaneBlock, Summarizer):
    """Passes each channel only while it is `threshold` dB above its own noise floor.

    A channel's bursts come as chunks of one row, in a lane of its own. Their indices are those
    of the input, so each burst keeps its time. `Chunk.burst` has its level.

    The latency is 24 averaging periods of about 50 independent samples, plus `lead` (up to 10 s)
    and `attack` (up to 1 s) or the 0.2 s of a fade. At the start it is up to a second, while the
    floor is measured.

    Args:
        threshold: dB above the noise floor; or "auto", which opens for the weakest signal that can
            be told from noise; or None to pass all that `levels` leaves out.
        levels: The thresholds of single channels by their keys, where 0 leaves one open.
        mode: The modulation, as for a `Demodulator`. With it, a rise of the noise or a crash of
            static does not open the squelch, and a fade of up to 0.2 s does not mute or close it.
        lead: Seconds kept before each burst.
        tail: Seconds kept after it.
        attack: Seconds for which a signal must last to count, so that a click does not.
        floor: The noise floor in dBFS, in place of measuring it.
        mute: Put zeros for the parts of a burst that are only noise, such as its lead and tail,
            so that a `Demodulator` is silent there.
        mark_ends: Follow each burst with an empty chunk, at a later index. Blocks and decoders
            then finish the burst at once, rather than when the next one begins.
        chunk_rate: The chunks a second to aim at, over all open channels. Each has a fixed cost in
            every later block; fewer mean more latency, up to a second.

    Raises:
        ValueError: A value is out of range, or it is called on an array: it needs a flowgraph.

    Examples:
        >>> burst = np.repeat([0, 0.5j, 0], 10_000)
        >>> squelch = Squelch(10, floor=-60)
        >>> Flowgraph().connect(ArraySource(burst, rate=25e3), squelch, NullSink()).run()
        >>> squelch.activity[0].bursts
        1
    """

    holds_back = gives_bursts = True
    shared_by_lanes = ("_histories",)  # A channel may move between lanes.

    def __init__(
        self,
        threshold: float | Literal["auto"] | None,
        *,
        levels: Mapping[int, float] | None = None,
        mode: str | Mapping[int, str] | None = None,
        lead: float = 0.01,
        tail: float = 0.05,
        attack: float = 0.0,
        floor: float | None = None,
        mute: bool = False,
        mark_ends: bool = False,
        chunk_rate: float = CHUNK_RATE,
    ) -> None:
        self.levels = dict(levels or {})
        self.mode = dict(mode) if isinstance(mode, Mapping) else mode
        for each in mode.values() if isinstance(mode, Mapping) else filter(None, [mode]):
            if each not in MEASURES:
                raise RequestError(f"{each!r} is not a mode; use {', '.join(MEASURES)}")
        if isinstance(threshold, str) and threshold != "auto":
            raise RequestError(f"the squelch threshold is dB or 'auto', not {threshold!r}")
        fixed = None if isinstance(threshold, str) else threshold
        for level in (*filter(None, self.levels.values()), fixed):
            if level is not None and not 0 < level <= 200:
                raise RequestError(f"the squelch threshold must be from 0 to 200 dB, not {level:g}")
        if not (0 <= lead <= 10 and 0 <= tail <= 3600):
            raise RequestError(
                f"lead= is 0 to 10 s and tail= 0 to 3600 s, not {lead:g} and {tail:g}"
            )
        if not 0 <= attack <= 1:
            raise RequestError(f"attack= is 0 to 1 s, not {attack:g}")
        if floor is not None and not abs(floor) <= 200:
            raise RequestError(f"the noise floor must be from -200 to 200 dBFS, not {floor:g}")
        if not chunk_rate > 0:
            raise RequestError(f"chunk_rate= must be positive, not {chunk_rate:g}")
        self.chunk_rate = chunk_rate
        self.threshold: Threshold = threshold
        self.lead, self.tail, self.floor = lead, tail, floor
        self.attack, self.mute, self.mark_ends = attack, mute, mark_ends
        self._histories: OrderedDict[tuple[int, float], GateHistory] = OrderedDict()

    @property
    def activity(self) -> list[Activity]:
        """The channels that have opened so far, lowest frequency first: the latest 4096 or more."""
        seen = (replace(history.activity) for history in list(self._histories.values()))
        return sorted((a for a in seen if a.bursts), key=lambda activity: activity.frequency)

    def reset(self) -> None:
        lanes = self.running_lanes()
        if not lanes or lanes[0] is self:
            self._histories.clear()
        super().reset()

    def setup(self) -> None:
        histories = [self._history(single) for single in self.output_lanes]
        self._gate = Gate(self, self.output_lanes, self.position, histories, self.summarized)
        self._by_lane = dict(zip((s.lane for s in self.output_lanes), histories, strict=True))
        surplus = len(self._histories) - len(histories) - MAX_REMEMBERED
        for key in list(islice(self._histories, max(surplus, 0))):
            del self._histories[key]

    def state_key(self, stream: Stream) -> object:
        return replace(stream, start_ns=None)  # Another centre has another noise floor.

    def open(self, streams: Streams) -> None:
        super().open(streams)
        for lane in self.running_lanes():  # Load the kernels while no live stream waits for them.
            rows = np.atleast_2d(lane.stream.zeros(EPOCH * frame_length(lane.stream)))
            if len(rows):
                trial = FrameDetector(lane, np.ones(len(rows)), 0)
                trial.decide(trial.measure(rows, 0), np.zeros((len(rows), 0), np.uint8))

    def settling(self, db: float) -> int:
        return max(lane._gate.settling() for lane in self.running_lanes())

    def summary(self) -> Any:
        histories = self._histories.items()
        rows = [[lane, *astuple(h.activity)] for (lane, _), h in histories if h.activity.seconds]
        return {"position": self.position, "rows": rows}

    def add_summary(self, summary: Any, renaming: Renaming) -> None:
        self.position = summary["position"]
        for lane, own, name, bursts, seconds, peak in summary["rows"]:
            frequency = renaming.frequency(own)
            key = renaming.keys.get(lane, lane), frequency
            total = self._histories.setdefault(key, GateHistory(Activity(frequency, name))).activity
            total.bursts, total.seconds = total.bursts + bursts, total.seconds + seconds
            total.peak = max(total.peak, peak)

    def describe_lanes(self, stream: Stream) -> Streams:
        return single_lanes(stream)

    def process_lanes(self, samples: Samples) -> Sequence[LaneSamples]:
        outputs = list(self._gate.feed(np.atleast_2d(samples)))
        for output in outputs:
            self._keep(output.lane, self._by_lane[output.lane])
        return outputs

    def drain_lanes(self) -> Sequence[LaneSamples]:
        return list(self._gate.drain())

    def held_from(self) -> int | None:
        return self._gate.held_from()

    def _history(self, single: Stream) -> GateHistory:
        frequency, name = float(single.frequencies[0]), (single.channels or [Channel(0, 0)])[0].name
        known = self._histories.get((single.lane, frequency))
        return self._keep(single.lane, known or GateHistory(Activity(frequency, name)))

    def _keep(self, lane: int, history: GateHistory) -> GateHistory:
        """Make it the last to be forgotten."""
        key = lane, history.activity.frequency
        self._histories[key] = history
        self._histories.move_to_end(key)
        return history


def single_lanes(stream: Stream) -> Streams:
    """Each row as a lane of its own, numbered by its key."""
    if stream.channels is None:
        return (stream,)
    # A bank's channel can still be merged, and only a copy of an origin outlasts a change of rows.
    origin = replace(stream.origin) if isinstance(stream.origin, BankOrigin) else stream.origin
    return tuple(replace(stream, channels=(c,), lane=c.key, origin=origin) for c in stream.channels)

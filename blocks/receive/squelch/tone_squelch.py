"""Detects CTCSS and DCS, and passes only the calls that have the wanted one."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ....design.errors import RequestError
from ....design.multirate.farrow import interpolation_table
from ....kernels.filters.farrow import TAPS
from ....kernels.memory import readable
from ....kernels.receive.discriminator import discriminate
from ....kernels.receive.subaudible import (
    HOP,
    RATE,
    SILENT,
    WINDOW,
    find_subaudible,
    subaudible_tables,
)
from ...core.multi import MultiLaneBlock
from ...core.outlet import LaneSamples
from ...core.rows import row_values
from ...core.segments import Renaming, Summarizer
from ...core.stream import Burst, Samples, Stream, Streams
from ...core.units import format_hertz
from ...filters.farrow import Farrow
from .squelch import MAX_REMEMBERED, single_lanes
from .tone_gate import ToneGate
from .tone_names import ToneNames, tone_name

Tone = str | float | None

LOWEST_RATE, HIGHEST_RATE = 4e3, 400e3
_PASS_HZ, _STOP_HZ, _STOPBAND = 260, 410, 10 ** (-55 / 20)
_LEAST_SHARE = 0.2
"""Of a burst's windows, for its tone to be reported. A held vowel can pass for one briefly."""


class ToneSquelch(MultiLaneBlock, Summarizer):
    """Finds the CTCSS tone or DCS code of each FM call, and can keep only the calls that have one.

    It goes between a `Squelch` and a `Demodulator`, and puts the tone in `Chunk.burst`. A channel
    with a wanted tone is held back by up to 1.3 s, so a call is kept from its start. It must last
    about half a second. Other channels pass at once.

    A tone must be within 1% and deviate by 80 Hz. An inverted code is reported as the normal one
    that it equals: `D023I` is `D047`.

    Args:
        tone: The wanted one, such as 100.0, "D023" or, inverted, "D023I". With None, tones are
            only reported.
        tones: The same for single channels by their keys, where "off" leaves one unexamined.

    Raises:
        ValueError: The tone is malformed, the input is real, or its rate does not suit FM voice.

    Examples:
        >>> time = np.arange(16_000) / 16e3
        >>> call, tones = np.exp(5j * np.sin(2 * np.pi * 88.5 * time)), ToneSquelch(100.0)
        >>> Flowgraph().connect(ArraySource(call, rate=16e3), tones, NullSink()).run()
        >>> tones.heard
        {0.0: {'88.5': 1}}
    """

    holds_back = gives_bursts = True
    shared_by_lanes = ("_heard",)

    def __init__(self, tone: Tone = None, *, tones: Mapping[int, Tone] | None = None) -> None:
        def name(tone: Tone) -> str | None:
            return None if tone == "off" else "" if tone is None else tone_name(tone)

        self._default = name(tone)
        self._wanted = {key: name(each) for key, each in (tones or {}).items()}
        self._heard: dict[float, Counter[str]] = {}

    @property
    def heard(self) -> dict[float, dict[str, int]]:
        """By channel frequency, how many bursts had each tone, whether they were kept or not."""
        return {hertz: dict(tones) for hertz, tones in list(self._heard.items())}

    def set_examined(self, key: int, *, examined: bool) -> None:
        """Whether a channel that has not begun is examined for the common tone, from any thread."""
        self.reconfigure(_wanted=self._wanted | {key: self._default if examined else None})

    def reset(self) -> None:
        lanes = self.running_lanes()
        if not lanes or lanes[0] is self:
            self._heard.clear()
        super().reset()

    def describe_lanes(self, stream: Stream) -> Streams:
        wanted = row_values(stream, self._wanted, self._default)
        if any(wanted) and not _suits(stream):
            raise RequestError(
                f"tone= needs IQ channels of {format_hertz(LOWEST_RATE, 'S/s')} to "
                f"{format_hertz(HIGHEST_RATE, 'S/s')}; extract an FM voice channel first"
            )
        return single_lanes(stream)

    def state_key(self, stream: Stream) -> object:
        return replace(stream, start_ns=None)

    def open(self, streams: Streams) -> None:
        super().open(streams)
        windows = np.zeros((1, 1)), np.zeros((1, 1), np.intp)
        find_subaudible(subaudible_tables(), np.zeros((1, WINDOW), np.float32), *windows)

    def settling(self, db: float) -> int:
        return math.ceil(self.stream.rate * 3)  # The reach each way, with a window and the filter.

    def summary(self) -> Any:
        return list(self.heard.items())

    def add_summary(self, summary: Any, renaming: Renaming) -> None:
        for hertz, tones in summary:
            self._heard.setdefault(renaming.frequency(hertz), Counter()).update(tones)

    def setup(self) -> None:
        stream, rate = self.stream, self.stream.rate
        self._row_tones = wanted = row_values(stream, self._wanted, self._default)
        self._examined = [r for r, tone in enumerate(wanted) if tone is not None and _suits(stream)]
        self._names = [ToneNames(wanted[row] or "") for row in self._examined]
        self._tables, self._farrow = subaudible_tables(), Farrow(Fraction(rate) / RATE, real=True)
        if count := len(self._examined):
            table = interpolation_table(_PASS_HZ / rate, _STOP_HZ / rate, _STOPBAND, TAPS)
            self._farrow.arrange([table] * count, [0] * count, [-1] * count)
        self.clear_state()

    def clear_state(self) -> None:
        rate, count = self.stream.rate, len(self._examined)
        self._window = math.ceil(Fraction(self.position * RATE, HOP) / Fraction(rate))
        self._farrow.seek(self.position, self._window * HOP)
        self._last, self._low = np.zeros((count, 1), np.complex64), np.zeros((count, 0), np.float32)
        self._previous, self._sounding = [""] * count, [0] * len(self._row_tones)
        self._votes: list[Counter[str]] = [Counter() for _ in self._row_tones]
        self._gates = {r: ToneGate(rate, self.position) for r, t in enumerate(self._row_tones) if t}

    def process_lanes(self, samples: Samples) -> list[LaneSamples]:
        rows = np.atleast_2d(samples)
        for row, gate in self._gates.items():
            gate.add(rows[row])
        if self._examined:
            self._search(rows if len(self._examined) == len(rows) else rows[self._examined])
        passed = [
            self._labelled(row, rows[row], self.position, self._burst_of(row))
            for row in range(len(rows))
            if row not in self._gates and rows.size
        ]
        return [*passed, *self._released(self._middle(self._window - 1))]

    def drain_lanes(self) -> list[LaneSamples]:
        counts = self.summarized[0] <= self.position / self.stream.rate < self.summarized[1]
        for row in self._examined:
            heard = self._votes[row] if row in self._gates else filter(None, [self._tone_of(row)])
            if (tones := list(heard)) and counts:
                self._heard.setdefault(float(self.stream.frequencies[row]), Counter()).update(tones)
            self._votes[row] = Counter()
        while len(self._heard) > MAX_REMEMBERED:
            del self._heard[next(iter(self._heard))]
        return list(self._released(None))

    def held_from(self) -> int | None:
        held = (gate.held_from() for gate in self._gates.values())
        return min((index for index in held if index is not None), default=None)

    def _search(self, rows: Samples) -> None:
        source = np.concatenate([self._last, rows], axis=1)
        radians, self._last = np.empty(rows.shape, np.float32), source[:, -1:]
        discriminate(readable(source), radians)
        fresh = self._farrow(radians) * np.float32(self.stream.rate / (2 * math.pi))
        low = np.concatenate([self._low, fresh], axis=1)
        count = max((low.shape[1] - WINDOW) // HOP + 1, 0)
        self._low = low[:, count * HOP :]
        if count:
            hertz, words = np.empty((len(low), count)), np.empty((len(low), count), np.intp)
            find_subaudible(self._tables, low, hertz, words)
            for place, found in enumerate(zip(hertz.tolist(), words.tolist(), strict=True)):
                self._count(place, *found)
            self._window += count

    def _count(self, place: int, hertz: list[float], words: list[int]) -> None:
        """A tone counts where two windows in a row agree."""
        row = self._examined[place]
        for window, found in enumerate(zip(hertz, words, strict=True), self._window):
            self._sounding[row] += found[0] != SILENT
            name = self._names[place].name(*found)
            if name and name == self._previous[place]:
                self._votes[row][name] += 1
                if gate := self._gates.get(row):
                    gate.found(self._middle(window), wanted=name == self._row_tones[row])
            self._previous[place] = name

    def _middle(self, window: int) -> int:
        return int((window * HOP + WINDOW // 2) * self.stream.rate / RATE)

    def _tone_of(self, row: int) -> str:
        for tone, votes in self._votes[row].most_common(1):
            # The windows that lie across an end of the call cannot agree.
            if votes >= _LEAST_SHARE * (self._sounding[row] - 2 * WINDOW / HOP):
                return tone
        return ""

    def _released(self, searched: int | None) -> Iterator[LaneSamples]:
        for row, gate in self._gates.items():
            for index, samples in gate.release(searched):
                if samples is None:
                    lane = self.output_lanes[row]
                    yield LaneSamples(lane.lane, lane.zeros(0), index + 1)
                else:
                    burst = Burst(gate.level, self._row_tones[row] or "")
                    yield self._labelled(row, samples, index, burst)

    def _burst_of(self, row: int) -> Burst | None:
        return self.input_burst and Burst(self.input_burst.level, self._tone_of(row))

    def _labelled(self, row: int, samples: Samples, index: int, burst: Burst | None) -> LaneSamples:
        lane = self.output_lanes[row]
        return LaneSamples(
            lane.lane, samples if lane.channels is None else samples[None], index, burst
        )


def _suits(stream: Stream) -> bool:
    return not stream.real and LOWEST_RATE <= stream.rate <= HIGHEST_RATE

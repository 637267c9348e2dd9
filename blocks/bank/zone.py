"""One Nyquist zone, by one set of phase rotators and no FFT."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...design.bank.coerce import DesignLike, bank_for
from ...design.errors import RequestError
from ...design.limits import MAX_PATHS, BlockPhase, check_count
from ...design.zero_phase import bank_correction, synthesis_after
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.zero_phase import CausalFilter, ZeroPhase
from .engines import Analysis, Synthesis, tail_length
from .grid import Grid, checked_bins
from .merge_layout import frame_instants


class Zone(Block):
    """Decimates one Nyquist zone to baseband: a single channel of a `Channelizer`.

    Args:
        zones: The number of equal zones across the sample rate: 2 to 8192.
        zone: Which to take. Zone k is centred at `np.fft.fftfreq(zones, 1 / rate)[k]`.
        to_zone: Interpolate back to the full rate, with the signal in this zone. A real input then
            gives a real output.
        analog_zone: For a real ADC that undersamples: the signal lay between
            `(analog_zone - 1) * rate / 2` and `analog_zone * rate / 2`. The inversion of an even
            zone is undone, and the stream's centre gives the true frequency.
        attenuation: The stopband attenuation, in dB.
        passband: The fraction of a zone that is flat to 0.1 dB.
        edges: As for `Channelizer`.
        phase: As for `Channelizer`.
        design: As for `Channelizer`.

    Attributes:
        look_ahead: With zero phase, the most input samples that an output waits for.

    Raises:
        ValueError: There is no such zone, or the specification cannot be met.

    Examples:
        >>> baseband = Zone(8, 2)(1j ** np.arange(8000))
        >>> len(baseband), round(float(abs(baseband[-1])), 1)
        (1000, 1.0)
    """

    finds_nonfinite = takes_partial_frames = True

    def __init__(
        self,
        zones: int,
        zone: int,
        *,
        to_zone: int | None = None,
        analog_zone: int | None = None,
        attenuation: float = 80,
        passband: float = 0.8,
        edges: Literal["clean", "raw"] = "clean",
        phase: BlockPhase = "nonlinear",
        design: DesignLike | None = None,
    ) -> None:
        zones = check_count("zones", zones, 2, MAX_PATHS)
        self.design = bank_for(
            zones, design, passband=passband, attenuation=attenuation, edges=edges, phase=phase
        )
        if analog_zone is not None and (analog_zone < 1 or analog_zone % 1):
            raise RequestError(f"analogue zones are counted from 1, so there is no {analog_zone}")
        self.decimation = size = self.design.channels
        self.interpolation = 1 if to_zone is None else size
        (self._zone,) = checked_bins([zone], size, "zone")
        self._target = None if to_zone is None else checked_bins([to_zone], size, "zone")[0]
        self._analog = analog_zone
        self._inverted = analog_zone is not None and analog_zone % 2 == 0
        self._passes, self.holds_back = 1 if to_zone is None else 2, phase == "zero"
        self._correction, self.look_ahead = None, 0
        if self.holds_back:
            banks = [self.design, synthesis_after(self.design)][: self._passes]
            self._correction = bank_correction(banks, attenuation)
            self.look_ahead = self._correction.look_ahead * size

    def describe(self, stream: Stream) -> Stream:
        if stream.channels is not None:
            raise RequestError(f"{self.name} takes one signal, not {len(stream.channels)} channels")
        if self._analog and not stream.real:
            raise RequestError("an analogue zone is for a real ADC, but these samples are complex")
        grid = Grid(self.decimation, stream.rate, real=stream.real)
        grid.bins([self._zone], "zone")
        offset = float(grid.centers[self._zone])
        folds = (self._analog or 1) // 2 * stream.rate
        center = (stream.center or 0.0) + folds + (-offset if self._inverted else offset)
        lag = self._passes * self.design.delay - (self.decimation - 1)
        delay = stream.delay + (0 if self._correction else lag / stream.rate)
        if self._target is None:
            return replace(stream, rate=grid.spacing, center=center, real=False, delay=delay)
        grid.bins([self._target], "zone")
        full_rate = replace(stream, delay=delay)
        if self._analog:
            return replace(full_rate, center=center - float(grid.centers[self._target]))
        return full_rate

    def setup(self) -> None:
        real = self.stream.real
        gain = Grid(self.decimation, self.stream.rate, real=real).gains[[self._zone]]
        # A real signal's mirror zone is its conjugate, which undoes an inversion at no cost.
        zone = -self._zone if self._inverted else self._zone
        down = Analysis(self.design, [zone], gain, real=real, report=self.report_nonfinite)
        size, up = self.decimation, None
        if self._target is not None and self._correction:
            up = Synthesis(synthesis_after(self.design), [self._target], np.arange(size), real=real)
        elif self._target is not None:
            up = Synthesis(self.design, [self._target], frame_instants(self.design), real=real)
        self._stages: list[CausalFilter] = [down, up] if up else [down]
        if self._correction:
            self._zero_phase = ZeroPhase(
                self._correction,
                self.stream.zeros(0),
                before=down,
                after=up,
                decimation=size,
                interpolation=self.interpolation,
                step=size,
            )
            self._stages = [self._zero_phase]
        self.clear_state()

    def clear_state(self) -> None:
        for stage in self._stages:
            stage.clear(self.position)

    def settling(self, db: float) -> int:
        return self.design.settling(db) * self._passes

    def flush_padding(self) -> int:
        return 0 if self._correction else tail_length(self.design) * self._passes

    def process(self, samples: Samples) -> Samples:
        for stage in self._stages:
            samples = stage(samples)
        return samples.reshape(-1)

    def drain(self) -> Samples:
        return self._zero_phase.drain().reshape(-1)

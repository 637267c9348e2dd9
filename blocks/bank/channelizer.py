"""The uniform analysis bank."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...design.bank.coerce import AnyBank, DesignLike, TapsLike, bank_for, edges_of, phase_of
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...design.limits import BlockPhase
from ...design.zero_phase import PhaseCorrection, bank_correction
from ...kernels.filters.nco import prepare_nco
from ...kernels.simd.path_tile import TILE_WIDTH
from ..core.block import check_rate_known
from ..core.origin import BankOrigin
from ..core.row_block import RowBlock, each_row, joined
from ..core.rows import for_each_row
from ..core.stream import Samples, Stream, checked_hertz
from ..filters.rotator import rotated
from ..filters.zero_phase import ZeroPhase
from .engines import Analysis, tail_length
from .grid import Grid, channel_count, check_one_of, checked_bins, uneven_spacing

RING_OUT_DB = 120


class _DesignedBank(NamedTuple):
    design: AnyBank
    split: BankOrigin
    only: list[int] | None
    correction: PhaseCorrection | None

    def grid(self, stream: Stream) -> Grid:
        return Grid(self.split.channels, stream.rate, self.split.offset, stream.real)

    @property
    def lag(self) -> float:
        """In input samples. An output sample is made when the last sample of its frame has come."""
        return 0.0 if self.correction else self.split.delay - (self.design.channels - 1)


class Channelizer(RowBlock):
    """Splits a band into evenly spaced channels, with a polyphase filter bank.

    The output has a row a channel. Row k is centred at `np.fft.fftfreq(channels, 1 / rate)[k]`,
    and a real input gives only the rows from 0 Hz upwards. Each row of an input is split by
    itself, so an array of shape (antenna, time) gives (antenna, channel, time).

    In a flowgraph the channels of several rows are the rows of one stream. Each name begins with
    its input row's, such as `ant0`. After another bank, `only` takes numbers and not frequencies.

    Zero phase runs FIR paths where they are faster: up to about 75 taps in a path or 900 in all,
    and with `oversample=2`. It also applies to a `design` or `taps`. With `oversample=2` a `design`
    has `channels / 2` paths.

    Args:
        channels: The number of channels across the sample rate: 2 to 8192.
        spacing: The channel spacing in Hz, in place of `channels`. It must divide the sample rate.
        attenuation: The stopband attenuation, in dB.
        passband: The fraction of the output rate that is flat to 0.1 dB.
        edges: With "clean", the stopband begins 1 - passband / 2 output rates from a centre.
            "raw" is faster, but leaves boundary aliases outside the passband.
        phase: "linear" is nearly linear phase, at more computation and delay. "exact" is a
            linear-phase FIR, and the faster of the two with clean edges. "zero" has no delay
            either, and is the fastest of the three for a sharp filter; see `look_ahead`.
        oversample: The output rate, in spacings: 1, or 2 for passbands that overlap.
        only: The numbers k of the rows to give, in this order.
        offset: Shifts the channel grid up, in Hz.
        ring_out: Flush the filters' tails at the end of the input, so that an
            `ExactSynthesizer` can restore the last samples too.
        rate: The sample rate in Hz, when called on arrays. Without it, Hz are cycles per sample.
        center: The band's centre in Hz, when called on arrays.
        design: A design, a saved one, or each path's sections, in place of the specification.
        taps: Your own FIR prototype at the input rate, or a file of it, used as given.

    Raises:
        ValueError: The spacing does not divide the sample rate, or the specification cannot be met.

    Examples:
        >>> bank = Channelizer(spacing=25e3, rate=200e3, center=162e6)
        >>> bank(np.ones(8000, complex)).shape, float(bank.frequencies[1])
        ((8, 1000), 162025000.0)
    """

    finds_nonfinite = takes_partial_frames = widens_integers = True

    def __init__(
        self,
        channels: int | None = None,
        *,
        spacing: float | None = None,
        attenuation: float = 80,
        passband: float = 0.8,
        edges: Literal["clean", "raw"] = "clean",
        phase: BlockPhase = "nonlinear",
        oversample: int = 1,
        only: Iterable[int] | None = None,
        offset: float = 0.0,
        ring_out: bool = False,
        rate: float | None = None,
        center: float | None = None,
        design: DesignLike | None = None,
        taps: TapsLike | None = None,
    ) -> None:
        check_one_of(channels, spacing)
        Stream(1.0 if rate is None else rate, center)
        self._channels, self._spacing, self.array_rate, self._center = (
            channels,
            spacing,
            rate,
            center,
        )
        self._given, self._oversample = (design, taps), oversample
        self._specification: dict[str, Any] = {
            "passband": passband,
            "attenuation": attenuation,
            "edges": edges,
            "phase": phase,
        }
        self._only = list(only) if isinstance(only, Iterable) else only
        self._offset, self._ring_out = checked_hertz("offset", offset), bool(ring_out)
        self.holds_back = phase == "zero"
        self._banks: dict[int, _DesignedBank] = {}
        if spacing is None or rate is not None:
            self._use(self._bank_for(rate or 1.0))

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The centre of each row in Hz: absolute if the stream's centre is known."""
        frequencies: NDArray[np.float64] = self.by_input_row(
            self.describe(self._input()).frequencies
        )
        return frequencies

    @property
    def delay(self) -> float:
        """Output sample n shows the input at n / output rate - delay seconds.

        It is that of a channel's centre, and counts input samples if the rate is unknown.
        """
        rate = self._input().rate
        return self._bank_for(rate).lag / rate

    @property
    def look_ahead(self) -> int:
        """With zero phase, the most input samples that an output waits for."""
        bank = self._bank_for(self._input().rate)
        return bank.correction.look_ahead * bank.design.channels if bank.correction else 0

    def describe(self, stream: Stream) -> Stream:
        check_rate_known(self, "offset", self._offset, stream)
        bank = self._bank_for(stream.rate)
        grid = bank.grid(stream)
        output = replace(
            stream,
            rate=stream.rate / bank.design.channels,
            real=False,
            delay=stream.delay + bank.lag / stream.rate,
            channels=grid.channels(grid.bins(bank.only)),
            origin=replace(bank.split, real=stream.real),
        )
        return for_each_row(stream, output)

    def setup(self) -> None:
        self._use(self._bank_for(self.stream.rate))
        grid = self._bank.grid(self.stream)
        bins = grid.bins(self._bank.only)
        self._nco = prepare_nco([-grid.offset], grid.rate) if grid.offset else None
        real = grid.real and not self._nco
        self._engines = [
            self._new_engine(bins, grid.gains[bins], real) for _ in self.stream.frequencies
        ]
        self.clear_state()

    def clear_state(self) -> None:
        for analysis in self._engines:
            analysis.clear(self.position)

    def process(self, samples: Samples) -> Samples:
        # Fast path: the general one costs too much on short chunks.
        if samples.ndim == 1 and not self._nco:
            return self._engines[0](samples)
        return joined(
            [
                analysis(rotated(row, self._nco, self.position) if self._nco else row)
                for analysis, row in each_row(self._engines, np.asarray(samples))
            ]
        )

    def drain(self) -> Samples:
        return joined([engine.drain() for engine in self._engines if isinstance(engine, ZeroPhase)])

    def settling(self, db: float) -> int:
        return self.design.settling(db)

    def flush_padding(self) -> int:
        if self._ring_out:
            return self.design.settling(RING_OUT_DB)
        return 0 if self.holds_back else tail_length(self.design)

    def describe_array(self, samples: Samples) -> Stream:
        return replace(super().describe_array(samples), center=self._center)

    def _new_engine(
        self, bins: list[int], gains: NDArray[np.float64], real: bool
    ) -> Analysis | ZeroPhase:
        design, split, _, correction = self._bank
        analysis = Analysis(
            design,
            bins,
            gains,
            real=real,
            oversample=split.oversample,
            report=self.report_nonfinite,
        )
        if not correction:
            return analysis
        size, empty = design.channels, np.zeros(0, np.float32 if real else np.complex64)
        # The correction commutes with the bank. A tile of paths costs about as much as four rows.
        on_band = (
            isinstance(design, Bank)
            and split.oversample == 1
            and len(bins) > 4 * math.ceil(size * (2 - real) / TILE_WIDTH)
            and correction.is_quiet(design, self._specification["attenuation"])
        )
        before, after = (None, analysis) if on_band else (analysis, None)
        return ZeroPhase(
            correction,
            empty,
            before=before,
            after=after,
            decimation=size,
            step=size,
            report=self.report_nonfinite,
        )

    def _input(self) -> Stream:
        return self.stream if self.running_lanes() else self.describe_array(np.zeros(0, complex))

    def _use(self, bank: _DesignedBank) -> None:
        self._bank, self.design, self.decimation = bank, bank.design, bank.design.channels

    def _bank_for(self, rate: float) -> _DesignedBank:
        """With `spacing`, the number of channels follows the rate."""
        count = self._channels
        if self._spacing is not None:
            count = int(ratio := channel_count(self._spacing, rate, self._oversample))
            if count != ratio:
                fact, remedy = uneven_spacing(self._spacing, rate, self._oversample)
                raise RequestError(f"{fact}; {remedy}, and phasebank.split takes any")
        assert count is not None
        if count not in self._banks:
            self._banks[count] = self._new_bank(count)
        return self._banks[count]

    def _new_bank(self, channels: int) -> _DesignedBank:
        asked, designed = self._specification, all(each is None for each in self._given)
        design = bank_for(channels, *self._given, self._oversample, **asked)
        size = design.channels * int(self._oversample)
        # A merge inverts or equalises these very paths, which another machine may not find again.
        inverted = isinstance(design, Bank) and not design.lowpass and not self.holds_back
        split = BankOrigin(
            channels=size,
            offset=self._offset,
            real=False,
            passband=design.passband,
            attenuation=float(asked["attenuation"]) if designed else None,
            edges=asked["edges"] if designed and isinstance(design, Bank) else edges_of(design),
            phase="zero" if self.holds_back else phase_of(design),
            delay=design.delay,
            ring_out=self._ring_out,
            paths=_listed(design) if inverted else None,
            oversample=int(self._oversample),
        )
        only = None if self._only is None else checked_bins(self._only, size)
        correction = bank_correction([design], asked["attenuation"]) if self.holds_back else None
        return _DesignedBank(design, split, only, correction)


def _listed(design: AnyBank) -> list[list[list[complex]]]:
    assert isinstance(design, Bank)
    return [[list(section) for section in path.sections] for path in design.prototype.paths]

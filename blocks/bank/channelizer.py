"""The uniform analysis bank."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...design.bank.coerce import AnyBank, DesignLike, TapsLike, bank_for, edges_of, phase_of
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...kernels.filters.nco import plan_nco
from ..core.block import check_rate_known
from ..core.origin import BankOrigin
from ..core.row_block import RowBlock, each_row, joined
from ..core.rows import for_each_row
from ..core.stream import Samples, Stream, checked_hertz
from ..filters.rotator import rotated
from .engines import Analysis, tail_length
from .grid import Grid, channel_count, check_one_of, checked_bins, uneven_spacing

RING_OUT_DB = 120


class _Plan(NamedTuple):
    design: AnyBank
    split: BankOrigin
    only: list[int] | None

    def grid(self, stream: Stream) -> Grid:
        return Grid(self.split.channels, stream.rate, self.split.offset, stream.real)

    @property
    def lag(self) -> float:
        """In input samples. An output sample is made when the last sample of its frame has come."""
        return self.split.delay - (self.design.channels - 1)


class Channelizer(RowBlock):
    """Splits a band into evenly spaced channels, with a polyphase filter bank.

    The output has a row a channel. Row k is centred at `np.fft.fftfreq(channels, 1 / rate)[k]`,
    and a real input gives only the rows from 0 Hz upwards. Each row of an input is split by
    itself, so an array of shape (antenna, time) gives (antenna, channel, time).

    Args:
        channels: The number of channels across the sample rate: 2 to 8192.
        spacing: The channel spacing in Hz, in place of `channels`. It must divide the sample rate.
        attenuation: The stopband attenuation, in dB.
        passband: The fraction of the output rate that is flat to 0.1 dB.
        edges: With "clean", the stopband begins 1 - passband / 2 output rates from a centre.
            "raw" is faster, but leaves boundary aliases outside the passband.
        phase: "linear" is nearly linear phase, at more computation and delay. "exact" is a
            linear-phase FIR, and the faster of the two with clean edges.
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
        phase: Literal["nonlinear", "linear", "exact"] = "nonlinear",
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
        self._plans: dict[int, _Plan] = {}
        if spacing is None or rate is not None:
            self._use(self._plan_for(rate or 1.0))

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
        return self._plan_for(rate).lag / rate

    def describe(self, stream: Stream) -> Stream:
        check_rate_known(self, "offset", self._offset, stream)
        plan = self._plan_for(stream.rate)
        grid = plan.grid(stream)
        output = replace(
            stream,
            rate=stream.rate / plan.design.channels,
            real=False,
            delay=stream.delay + plan.lag / stream.rate,
            channels=grid.channels(grid.bins(plan.only)),
            origin=replace(plan.split, real=stream.real),
        )
        return for_each_row(stream, output)

    def setup(self) -> None:
        self._use(self._plan_for(self.stream.rate))
        grid = self._plan.grid(self.stream)
        bins = grid.bins(self._plan.only)
        self._nco = plan_nco([-grid.offset], grid.rate) if grid.offset else None
        real = grid.real and not self._nco
        analysis = partial(
            Analysis,
            self.design,
            bins,
            grid.gains[bins],
            real=real,
            oversample=self._plan.split.oversample,
            report=self.report_nonfinite,
        )
        self._engines = [analysis() for _ in self.stream.frequencies]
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

    def settling(self, db: float) -> int:
        return self.design.settling(db)

    def flush_padding(self) -> int:
        if self._ring_out:
            return self.design.settling(RING_OUT_DB)
        return tail_length(self.design)

    def describe_array(self, samples: Samples) -> Stream:
        return replace(super().describe_array(samples), center=self._center)

    def _input(self) -> Stream:
        return self.stream if self.running_lanes() else self.describe_array(np.zeros(0, complex))

    def _use(self, plan: _Plan) -> None:
        self._plan, self.design, self.decimation = plan, plan.design, plan.design.channels

    def _plan_for(self, rate: float) -> _Plan:
        """With `spacing`, the number of channels follows the rate."""
        count = self._channels
        if self._spacing is not None:
            count = int(ratio := channel_count(self._spacing, rate, self._oversample))
            if count != ratio:
                fact, remedy = uneven_spacing(self._spacing, rate, self._oversample)
                raise RequestError(f"{fact}; {remedy}, and phasebank.split takes any")
        assert count is not None
        if count not in self._plans:
            self._plans[count] = self._new_plan(count)
        return self._plans[count]

    def _new_plan(self, channels: int) -> _Plan:
        asked, designed = self._specification, all(each is None for each in self._given)
        design = bank_for(channels, *self._given, self._oversample, **asked)
        size = design.channels * int(self._oversample)
        raw = isinstance(design, Bank) and not design.lowpass
        split = BankOrigin(
            channels=size,
            offset=self._offset,
            real=False,
            passband=design.passband,
            attenuation=float(asked["attenuation"]) if designed else None,
            edges=asked["edges"] if designed and isinstance(design, Bank) else edges_of(design),
            phase=phase_of(design),
            delay=design.delay,
            ring_out=self._ring_out,
            paths=_listed(design) if self._ring_out and raw and self._oversample == 1 else None,
            oversample=int(self._oversample),
        )
        return _Plan(design, split, None if self._only is None else checked_bins(self._only, size))


def _listed(design: AnyBank) -> list[list[list[complex]]]:
    assert isinstance(design, Bank)
    return [[list(section) for section in path.sections] for path in design.prototype.paths]

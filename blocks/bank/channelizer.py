"""The uniform analysis bank."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...design.bank.coerce import AnyBank, DesignLike, TapsLike, bank_for, edges_of, phase_of
from ...design.errors import RequestError
from ...design.filterbank import Bank
from ...kernels.nco import plan_nco
from ..core.block import Block
from ..core.origin import BankOrigin
from ..core.stream import Samples, Stream, checked_hertz
from ..filters.rotator import rotated
from .engines import Analysis, tail_length
from .grid import Grid, checked_bins

RING_OUT_DB = 120


class Channelizer(Block):
    """Splits a band into evenly spaced channels, with a polyphase filter bank.

    The output has a row a channel. Row k is centred at `np.fft.fftfreq(channels, 1 / rate)[k]`,
    and a real input gives only the rows from 0 Hz upwards.

    Args:
        channels: How many span the sample rate: 2 to 8192.
        attenuation: How far unwanted signals are held down, in dB.
        passband: The fraction of the output rate that is flat to 0.1 dB.
        edges: With "clean", all beyond 1 - passband / 2 output rates from a centre is rejected.
            "raw" is faster, but the part of a channel outside its passband holds aliases.
        phase: "linear" keeps the shape of pulses, for more work and delay. "exact" does so
            exactly, with FIR paths, and is the faster of the two with clean edges.
        oversample: The output rate, in spacings: 1, or 2 for passbands that overlap.
        only: The numbers k of the rows to give, in this order.
        offset: Hz by which the whole grid moves up.
        ring_out: Go on after the input until the filters are silent, so that an
            `ExactSynthesizer` can restore the last samples too.
        rate: The sample rate, for bare arrays. Without it, Hz are cycles per sample.
        design: A design, a saved one, or each path's sections, in place of the specification.
        taps: Your own FIR prototype at the input rate, or a file of it, used as given.
    """

    _sanitizes_itself = True

    def __init__(
        self,
        channels: int,
        *,
        attenuation: float = 80,
        passband: float = 0.8,
        edges: Literal["clean", "raw"] = "clean",
        phase: Literal["nonlinear", "linear", "exact"] = "nonlinear",
        oversample: int = 1,
        only: Iterable[int] | None = None,
        offset: float = 0.0,
        ring_out: bool = False,
        rate: float | None = None,
        design: DesignLike | None = None,
        taps: TapsLike | None = None,
    ) -> None:
        self.design = bank_for(
            channels,
            design,
            taps,
            oversample,
            passband=passband,
            attenuation=attenuation,
            edges=edges,
            phase=phase,
        )
        self.decimation, self._rate = self.design.channels, rate
        size, designed = self.decimation * int(oversample), design is None and taps is None
        self._only = None if only is None else checked_bins(only, size)
        raw = isinstance(self.design, Bank) and not self.design.lowpass
        self._split = BankOrigin(
            channels=size,
            offset=checked_hertz("offset", offset),
            real=False,
            passband=self.design.passband,
            attenuation=float(attenuation) if designed else None,
            edges=edges if designed and isinstance(self.design, Bank) else edges_of(self.design),
            phase=phase_of(self.design),
            delay=self.design.delay,
            ring_out=bool(ring_out),
            paths=_listed(self.design) if ring_out and raw and oversample == 1 else None,
            oversample=int(oversample),
        )

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The centre of each row in Hz: absolute if the stream's centre is known."""
        output = self.output if self._started else self.describe(self._guess(np.zeros(0, complex)))
        return output.frequencies

    def describe(self, stream: Stream) -> Stream:
        if stream.channels is not None:
            raise RequestError(
                f"{self.name} splits one signal, but got {len(stream.channels)} channels; "
                "give it one of them, as with row="
            )
        self._check_rate_known("offset", self._split.offset, stream)
        grid = self._grid(stream)
        # An output sample is made when the last sample of its frame has come.
        lag = self._split.delay - (self.decimation - 1)
        return replace(
            stream,
            rate=stream.rate / self.decimation,
            real=False,
            delay=stream.delay + lag / stream.rate,
            channels=grid.channels(grid.bins(self._only)),
            origin=replace(self._split, real=stream.real),
        )

    def setup(self) -> None:
        grid = self._grid(self.stream)
        bins = grid.bins(self._only)
        self._nco = plan_nco([-grid.offset], grid.rate) if grid.offset else None
        real = grid.real and not self._nco
        self._analysis = Analysis(
            self.design,
            bins,
            grid.gains[bins],
            real=real,
            oversample=self._split.oversample,
            report=self._report_nonfinite,
        )
        self.clear_state()

    def clear_state(self) -> None:
        self._analysis.clear(self.position)

    def process(self, samples: Samples) -> Samples:
        if self._nco:
            samples = rotated(samples, self._nco, self.position)
        return self._analysis(samples)

    def settling(self, db: float) -> int:
        return self.design.settling(db)

    def _tail_length(self) -> int:
        if self._split.ring_out:
            return self.design.settling(RING_OUT_DB)
        return tail_length(self.design)

    def _grid(self, stream: Stream) -> Grid:
        return Grid(self._split.channels, stream.rate, self._split.offset, stream.real)


def _listed(design: AnyBank) -> list[list[list[complex]]]:
    assert isinstance(design, Bank)
    return [[list(section) for section in path.sections] for path in design.prototype.paths]

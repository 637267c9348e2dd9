"""From a real signal to an analytic one, and back.

Both use two real all-passes a quarter turn apart, for the real and the imaginary part.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from ...design.allpass import Allpass, Reals, as_array
from ...design.bank.coerce import DEFAULTS, DesignLike, as_mpath, changed, phase_of
from ...design.errors import RequestError
from ...design.limits import Phase, StagePhase, check_choice, check_specification
from ...design.mpath import MPath
from ...design.multirate.hilbert import covering, quadrature_pair
from ...design.multirate.qmf import QmfDesign, qmf_design, qmf_tail
from ...design.pair import AllpassPair
from ...design.statespace import ALTERNATING, StateSpace, in_parts
from ...design.zero_phase import LEAST_ATTENUATION, PhaseCorrection
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir
from ..filters.zero_phase import ZeroPhase

PASSBAND = 0.92

_designed = lru_cache(maxsize=32)(qmf_design)


class _Quadrature(Block):
    """What the two directions share: the half-band, which for a `band` depends on the rate."""

    design: QmfDesign
    finds_nonfinite = takes_partial_frames = True

    def _specify(
        self,
        passband: float,
        attenuation: float,
        phase: Phase,
        form: Literal["odd", "even"],
        band: Sequence[float] | None,
        design: DesignLike | Allpass | None,
    ) -> None:
        check_choice("form", form, "odd", "even")
        self._band = None if band is None else as_array("band", band)
        self._specification = form, attenuation, phase
        if self._band is not None and self._band.shape != (2,):
            raise RequestError(f"the band is a low and a high edge in Hz, not {band}")
        if band is not None and (design is not None or passband != PASSBAND):
            raise RequestError("band= takes the place of passband= and of design=: give just one")
        given = {"passband": passband, "attenuation": attenuation, "phase": phase}
        asked = changed(given, passband=PASSBAND)
        if design is None:
            plain = passband if band is None else DEFAULTS["passband"]
            self.design = qmf_design(form, None, plain, attenuation, phase, warp=1)
        elif form == "even" or isinstance(design, Allpass):
            self.design = qmf_design(form, design, **asked)
        else:
            self.design = as_mpath(design, 2, **asked)

    def _halfband(self, rate: float) -> tuple[QmfDesign, float]:
        """At this rate of the real signal: the half-band, and the centre to which it is moved."""
        if self._band is None:
            return self.design, 0.25
        form, attenuation, phase = self._specification
        # Moving the centre would bend a linear phase, and undo the polyphase form.
        symmetric = phase == "linear" or self.decimation * self.interpolation == 2
        low, high = self._band
        passband, center = covering(low, high, rate, symmetric=symmetric)
        warp = math.exp(abs(math.log(math.tan(math.pi * center))))
        return _designed(form, None, passband, attenuation, phase, warp), center

    def _delay(self, rate: float) -> float:
        """In samples of the real signal, at the middle of the band."""
        middle = 0.25 if self._band is None else self._band.mean() / rate
        return float(quadrature_pair(*self._halfband(rate)).group_delay(middle))

    def _setup_pair(self) -> StateSpace:
        """The two all-passes side by side, at the rate of the real signal."""
        self.design, center = self._halfband(self.stream.rate * self.interpolation)
        self._pair: AllpassPair = quadrature_pair(self.design, center)
        return StateSpace.of([self._pair.first, self._pair.second])

    def settling(self, db: float) -> int:
        return self._pair.settling(db) + 2

    def flush_padding(self) -> int:
        return -(-qmf_tail(self.design) // self.interpolation)


class Hilbert(_Quadrature):
    """Converts a real signal to an analytic (IQ) one, like `scipy.signal.hilbert`.

    With linear phase or at half the rate, a `band` gets the symmetric filter that covers it. The
    even form has no linear-phase version, and at half the rate is slower than the odd.

    Args:
        decimate: Decimate by 2, with a quarter of the input's sample rate moved to 0 Hz.
        passband: The fraction of 0 to half the sample rate that is flat and free of images, about
            its middle. The default is from 0.02 to 0.48 of the sample rate.
        attenuation: The image rejection there, in dB.
        phase: With "linear", the real part at the full rate is the input itself, delayed. With
            "zero" it is not delayed, as in scipy, and `flush` gives the last samples.
        form: Whether the half-band's order is "odd" or "even".
        band: The passband as (low, high) in Hz, in place of `passband`.
        design: A half-band, or for the even form an `Allpass`, in place of the specification.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The input is complex, or the specification cannot be met.

    Examples:
        >>> iq = Hilbert()(np.cos(0.5 * np.arange(2000)))
        >>> round(float(abs(iq[-1])), 3)
        1.0
    """

    def __init__(
        self,
        *,
        decimate: bool = False,
        passband: float = PASSBAND,
        attenuation: float = 80,
        phase: StagePhase = "nonlinear",
        form: Literal["odd", "even"] = "odd",
        band: Sequence[float] | None = None,
        design: DesignLike | Allpass | None = None,
        rate: float | None = None,
    ) -> None:
        self.decimation, self.array_rate = (
            _factor("decimate", decimate, "a Decimator after it"),
            rate,
        )
        check_choice("phase", phase, *get_args(StagePhase))
        self.holds_back = phase == "zero"
        if phase == "zero":
            check_specification(DEFAULTS["passband"], attenuation, "nonlinear")
            phase = "nonlinear"
            attenuation = max(attenuation, LEAST_ATTENUATION) if design is None else attenuation
        self._specify(passband, attenuation, phase, form, band, design)

    @property
    def look_ahead(self) -> int:
        """With zero phase, the most input samples that an output waits for."""
        rate = self.stream.rate if self.running_lanes() else self.array_rate or 1.0
        return self._correction(rate).look_ahead + self.decimation if self.holds_back else 0

    def describe(self, stream: Stream) -> Stream:
        if not stream.real:
            raise RequestError(
                "an analytic signal is made from real samples, and these are complex already; "
                "a QMF separates their positive frequencies from the negative"
            )
        lag = self._delay(stream.rate) + 1 - self.decimation
        delay = stream.delay + (0 if self.holds_back else lag / stream.rate)
        analytic = replace(stream, real=False, delay=delay)
        if self.decimation == 1:
            return analytic
        center = (stream.center or 0.0) + stream.rate / 4
        return replace(analytic, rate=stream.rate / 2, center=center)

    def setup(self) -> None:
        both = self._setup_pair().fed([[1], [1]])
        system: StateSpace | list[StateSpace]
        if self.decimation == 1:
            system = both
        elif isinstance(self.design, Allpass):  # The odd samples, times (-j)^n.
            system = both.decimating(2).repeated(2).mixed(in_parts(np.diag([-1j, 1j])))
        else:
            # Times (-j)^n, the even samples are the real part and the odd ones the imaginary part.
            signs = _signs(self.design)
            odd, even = (StateSpace.of([path]).repeated(2) for path in self.design.paths)
            system = [even.fed(signs), odd.fed(-signs)]
        signals, report = len(self.stream.frequencies), self.report_nonfinite
        iir = BlockIir(system, signals, frames=self.decimation, report=report)
        self._filter: BlockIir | ZeroPhase = iir
        if self.holds_back:  # The filter gives two floats for each output sample.
            correction, empty = self._correction(self.stream.rate), self.stream.zeros(0)
            self._filter = ZeroPhase(
                correction,
                empty,
                after=iir,
                decimation=self.decimation,
                interpolation=2,
                report=report,
            )
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(self.position)

    def process(self, samples: Samples) -> Samples:
        return self._analytic(self._filter(samples), samples.shape[:-1])

    def drain(self) -> Samples:
        assert isinstance(self._filter, ZeroPhase)
        return self._analytic(self._filter.drain(), self.stream.zeros(0).shape[:-1])

    def flush_padding(self) -> int:
        return 0 if self.holds_back else super().flush_padding()

    def _analytic(self, parts: Samples, rows: tuple[int, ...]) -> Samples:
        """The filter's output, which is floats that alternate between the two parts."""
        analytic = parts.view(np.complex64)
        if self.holds_back and self.decimation == 2:
            analytic *= 1j  # The mixer is a sample ahead too.
        return analytic.reshape(*rows, analytic.shape[-1])

    def _correction(self, rate: float) -> PhaseCorrection:
        """The real part's own all-pass. A decimator keeps odd samples, so it is fed one late."""
        first = quadrature_pair(*self._halfband(rate)).first
        return PhaseCorrection.of(first, 1 - self.decimation, self._specification[1])


class InverseHilbert(_Quadrature):
    """Converts an analytic (IQ) signal to a real one, rejecting any negative frequencies.

    After a `Hilbert` with the same arguments the whole is an all-pass with no aliases. With
    linear phase it is a plain delay instead, within the passband. The even form at half the
    rate does leave aliases, which within the passband are 6 dB above `attenuation`.

    Args:
        interpolate: Interpolate by 2, as the inverse of `Hilbert(decimate=True)`.
        passband: The flat fraction of 0 to half the output's sample rate, about its middle.
        attenuation: The rejection of negative frequencies, in dB.
        phase: "nonlinear" or "linear", as for `Hilbert`.
        form: As for `Hilbert`.
        band: The real signal's passband as (low, high) in Hz, in place of `passband`.
        design: As for `Hilbert`.
        rate: The input's sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The input is real, or the specification cannot be met.

    Examples:
        >>> real = InverseHilbert(interpolate=True)(np.ones(1000, complex))
        >>> real.shape, real.dtype.name
        ((2000,), 'float32')
    """

    def __init__(
        self,
        *,
        interpolate: bool = False,
        passband: float = PASSBAND,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        form: Literal["odd", "even"] = "odd",
        band: Sequence[float] | None = None,
        design: DesignLike | Allpass | None = None,
        rate: float | None = None,
    ) -> None:
        self.interpolation = _factor("interpolate", interpolate, "an Interpolator before it")
        self.array_rate = rate
        self._specify(passband, attenuation, phase, form, band, design)

    def describe(self, stream: Stream) -> Stream:
        if stream.real:
            raise RequestError("InverseHilbert takes complex samples, and these are real already")
        rate, center = stream.rate * self.interpolation, stream.center
        if self.interpolation == 2 and center is not None:
            center -= rate / 4
        delay = stream.delay + self._delay(rate) / rate
        return replace(stream, rate=rate, center=center, real=True, delay=delay)

    def setup(self) -> None:
        pair, design = self._setup_pair(), self.design
        # If each part passes the path that it has not yet passed, magnitudes come back exactly,
        # but every phase is a quarter turn off. That would defeat a linear-phase design.
        linear = isinstance(design, MPath) and phase_of(design) == "linear"
        if self.interpolation == 1:
            parts = [[1, 0], [0, -1]] if linear else [[0, 1], [1, 0]]
            system = pair.fed(parts).mixed([[0.5, 0.5]])
        elif isinstance(design, Allpass):  # Times j^n, with zeros between.
            frame = pair.fed([[1, 0], [0, -1]]).mixed([[1, 1]]).interpolating(2)
            system = frame.repeated(2).fed(in_parts(np.diag(ALTERNATING)))
        else:
            parts = [[0, -1], [-1, 0]] if linear else [[1, 0], [0, -1]]
            signs = np.kron(_signs(design), np.eye(2))
            system = StateSpace.of(design.paths).fed(parts).repeated(2).mixed(signs)
        signals, report = len(self.stream.frequencies), self.report_nonfinite
        self._filter = BlockIir(system, signals, frames=self.interpolation, report=report)
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(2 * self.position)

    def process(self, samples: Samples) -> Samples:
        real = self._filter(samples)
        return real.reshape(*samples.shape[:-1], real.shape[-1])


def _factor(name: str, by_two: bool, remedy: str) -> int:
    if by_two not in (False, True):
        raise RequestError(f"{name} is True for a factor of 2, or False; for more, put {remedy}")
    return 2 if by_two else 1


def _signs(design: MPath) -> Reals:
    """(-1)^m for two frames, with the sign that leaves path 0 a gain of +1 at 0 Hz."""
    return np.diag(ALTERNATING * (-1) ** design.paths[0].order)

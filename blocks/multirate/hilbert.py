"""From a real signal to an analytic one, and back.

Both use a half-band moved up by a quarter of the rate, G(-jz), which passes the positive
frequencies. Its two paths give the real and the imaginary part, so all arithmetic is real.
"""

from dataclasses import replace

import numpy as np

from ...design.allpass import DELAY, Allpass, Reals
from ...design.bank.coerce import DesignLike, as_mpath, changed, phase_of
from ...design.errors import RequestError
from ...design.limits import Phase
from ...design.mpath import MPath
from ...design.multirate.halfband import design_halfband
from ...design.statespace import ALTERNATING, StateSpace
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.iir import BlockIir

PASSBAND = 0.92


class Hilbert(Block):
    """Turns a real signal into a complex one that holds its positive frequencies only.

    Args:
        decimate: Whether to halve the rate, with a quarter of the old rate moved to 0 Hz.
        passband: The fraction of 0 to half the rate that is flat and free of images, about its
            middle. The default is from 0.02 to 0.48 of the rate.
        attenuation: How far the image is held down there, in dB.
        phase: With "linear", the real part at the full rate is the input itself, delayed.
        design: A half-band, in place of the specification.
    """

    _sanitizes_itself = True

    def __init__(
        self,
        *,
        decimate: bool = False,
        passband: float = PASSBAND,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | None = None,
    ) -> None:
        self.decimation = _factor("decimate", decimate, "a Decimator after it")
        self.design = _halfband(design, passband, attenuation, phase)

    def describe(self, stream: Stream) -> Stream:
        if not stream.real:
            raise RequestError(
                "an analytic signal is made from real samples, and these are complex already; "
                "a QMF separates their positive frequencies from the negative"
            )
        delay = stream.delay + (self.design.delay + 1 - self.decimation) / stream.rate
        analytic = replace(stream, real=False, delay=delay)
        if self.decimation == 1:
            return analytic
        center = (stream.center or 0.0) + stream.rate / 4
        return replace(analytic, rate=stream.rate / 2, center=center)

    def setup(self) -> None:
        signals, report = len(self.stream.frequencies), self._report_nonfinite
        if self.decimation == 1:
            system = _quadrature(self.design).fed([[1], [1]])
            self._filter = BlockIir(system, signals, report=report)
            return
        # Times (-j)^n, the even samples are the real part and the odd ones the imaginary part.
        signs = _signs(self.design)
        odd, even = (StateSpace.of([path]).repeated(2) for path in self.design.paths)
        paths = [even.fed(signs), odd.fed(-signs)]
        self._filter = BlockIir(paths, signals, frames=2, report=report)
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(self.position)

    def settling(self, db: float) -> int:
        return self.design.settling(db)

    def process(self, samples: Samples) -> Samples:
        analytic = self._filter(samples).view(np.complex64)
        return analytic.reshape(*samples.shape[:-1], analytic.shape[-1])


class InverseHilbert(Block):
    """Turns an analytic signal into a real one, leaving out any negative frequencies.

    After a `Hilbert` with the same arguments the whole is an all-pass with no aliases. With
    linear phase it is a plain delay instead, within the passband.

    Args:
        interpolate: Whether to double the rate, as the way back from `Hilbert(decimate=True)`.
    """

    _sanitizes_itself = True

    def __init__(
        self,
        *,
        interpolate: bool = False,
        passband: float = PASSBAND,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        design: DesignLike | None = None,
    ) -> None:
        self.interpolation = _factor("interpolate", interpolate, "an Interpolator before it")
        self.design = _halfband(design, passband, attenuation, phase)

    def describe(self, stream: Stream) -> Stream:
        if stream.real:
            raise RequestError("InverseHilbert takes complex samples, and these are real already")
        rate, center = stream.rate * self.interpolation, stream.center
        if self.interpolation == 2 and center is not None:
            center -= rate / 4
        delay = stream.delay + self.design.delay / rate
        return replace(stream, rate=rate, center=center, real=True, delay=delay)

    def setup(self) -> None:
        # If each part passes the path that it has not yet passed, magnitudes come back exactly,
        # but every phase is a quarter turn off. That would defeat a linear-phase design.
        linear = phase_of(self.design) == "linear"
        if self.interpolation == 1:
            parts = [[1, 0], [0, -1]] if linear else [[0, 1], [1, 0]]
            system = _quadrature(self.design).fed(parts).mixed([[0.5, 0.5]])
        else:
            parts = [[0, -1], [-1, 0]] if linear else [[1, 0], [0, -1]]
            signs = np.kron(_signs(self.design), np.eye(2))
            system = StateSpace.of(self.design.paths).fed(parts).repeated(2).mixed(signs)
        signals, report = len(self.stream.frequencies), self._report_nonfinite
        self._filter = BlockIir(system, signals, frames=self.interpolation, report=report)
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(2 * self.position)

    def settling(self, db: float) -> int:
        return self.design.settling(db)

    def process(self, samples: Samples) -> Samples:
        real = self._filter(samples)
        return real.reshape(*samples.shape[:-1], real.shape[-1])


def _factor(name: str, by_two: bool, remedy: str) -> int:
    if by_two not in (False, True):
        raise RequestError(f"{name} is True for a factor of 2, or False; for more, put {remedy}")
    return 2 if by_two else 1


def _halfband(
    design: DesignLike | None, passband: float, attenuation: float, phase: Phase
) -> MPath:
    if design is not None:
        specification = {"passband": passband, "attenuation": attenuation, "phase": phase}
        return as_mpath(design, 2, **changed(specification, passband=PASSBAND))
    return design_halfband(passband=passband, attenuation=attenuation, phase=phase)


def _signs(design: MPath) -> Reals:
    """(-1)^m for two frames, with the sign that leaves path 0 a gain of +1 at 0 Hz."""
    return np.diag(ALTERNATING * (-1) ** design.paths[0].order)


def _quadrature(design: MPath) -> StateSpace:
    """A0(-z²) and z^-1 A1(-z²) side by side, at the full rate and signed as in `_signs`."""
    first, second = design.paths
    poles = [np.sqrt(-path.poles) for path in design.paths]
    real, imaginary = (Allpass.from_poles(np.concatenate([p, -p])) for p in poles)
    sign = (-1) ** (first.order + second.order)
    return StateSpace.of([real, Allpass([DELAY, *imaginary.sections], sign)])

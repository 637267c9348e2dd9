"""The M-path prototype H(z) = (1/M) Σ z^-n A_n(z^M)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .allpass import Allpass, Complexes, Reals, as_array, decay_samples, decibels
from .errors import RequestError

Path = Allpass | Iterable[Iterable[complex]]


@dataclass(frozen=True, init=False, repr=False)
class MPath:
    """A polyphase IIR low-pass, 1/M of the sample rate wide: H(z) = (1/M) Σ z^-n A_n(z^M).

    Frequencies are in cycles per input sample, or in the units of `rate` where that is given.

    Args:
        paths: Each A_n, as a real `Allpass` or a list of its sections.
        passband: The fraction of the channel spacing over which `attenuation` is measured.

    Raises:
        ValueError: There are fewer than 2 paths, or one is complex or unstable.

    Examples:
        >>> halfband = MPath([[(1, 0.1413)], [(1, 0.5899)]], passband=0.5)
        >>> halfband.multipliers, round(halfband.attenuation)
        (2, 60)
    """

    paths: tuple[Allpass, ...]
    passband: float

    def __init__(self, paths: Iterable[Path], passband: float = 0.8) -> None:
        allpasses = tuple(path if isinstance(path, Allpass) else Allpass(path) for path in paths)
        if len(allpasses) < 2:
            raise RequestError(f"an M-path filter needs at least 2 paths, not {len(allpasses)}")
        if not all(path.gain == 1 and path.is_real for path in allpasses):
            raise RequestError("the paths of an M-path filter must be real, with a gain of 1")
        if not 0 < passband < 1:
            raise RequestError(f"passband is a fraction of the spacing below 1, not {passband}")
        object.__setattr__(self, "paths", allpasses)
        object.__setattr__(self, "passband", float(passband))

    def __repr__(self) -> str:
        size = f"{len(self.paths)} paths, {self.multipliers} multipliers"
        return f"<MPath: {size}, passband {self.passband:g}>"

    @cached_property
    def multipliers(self) -> int:
        """The number of coefficients that are not zero, in all paths."""
        return sum(path.multipliers for path in self.paths)

    @cached_property
    def poles(self) -> Complexes:
        """The poles in z^M, one row per path; shorter paths are padded with zeros."""
        poles = np.zeros((len(self.paths), self._orders.max()), dtype=complex)
        for row, path in zip(poles, self.paths, strict=True):
            row[: path.order] = path.poles
        poles.flags.writeable = False
        return poles

    @cached_property
    def attenuation(self) -> float:
        """The least attenuation of anything that aliases into the passband, in dB."""
        offsets = band_grid(self.passband / 2, 32 * (self._orders.max() + 1))
        return -float(decibels(peak(worst_alias(self, offsets))))

    @cached_property
    def delay(self) -> float:
        """The group delay at 0 Hz, in input samples."""
        count = len(self.paths)
        sections = (section for path in self.paths for section in path.sections)
        each = ((len(s) - 1) * (1 - s[-1].real) / sum(s).real for s in sections)
        return (count - 1) / 2 + sum(each)

    @cached_property
    def phase_error(self) -> float:
        """The greatest departure from linear phase in the passband, in degrees."""
        offsets = band_grid(self.passband / 2, 16 * (self._orders.max() + 1))
        frequency = offsets / len(self.paths)
        return phase_departure(self.response(frequency), frequency, self.delay)

    def response(self, frequency: ArrayLike, rate: float = 1.0) -> Complexes:
        """The complex gain at each frequency."""
        offsets = as_array("frequency", frequency) / rate * len(self.paths)
        means = [responses.mean(axis=1) for responses in self._path_responses(offsets.ravel())]
        return np.concatenate(means).reshape(offsets.shape)

    def zones(self, offsets: ArrayLike) -> Complexes:
        """The gain at `offsets` spacings from the centre of every Nyquist zone: one row per zone.

        Zone k is centred on k / M cycles per sample. For large M this is far quicker than
        `response` at the same frequencies.
        """
        return np.concatenate(
            [np.fft.fft(responses, norm="forward") for responses in self._path_responses(offsets)]
        ).T

    def settling(self, db: float) -> int:
        """The input samples until the impulse response has decayed by `db` dB."""
        return len(self.paths) * (int(self._orders.max()) + 1 + decay_samples(self.poles, db))

    def rounded(self) -> "MPath":
        """A copy with coefficients rounded to single precision, as the kernels hold them."""
        return MPath([path.rounded() for path in self.paths], self.passband)

    @cached_property
    def _orders(self) -> NDArray[np.int_]:
        return np.array([path.order for path in self.paths])

    @cached_property
    def _sections(self) -> Reals:
        """Every section as (1, a1, a2), indexed by its place in the path and then the path."""
        depth = max(len(path.sections) for path in self.paths)
        rows = [
            [(*section, 0.0)[:3] for section in path.sections]
            + [(1.0, 0.0, 0.0)] * (depth - len(path.sections))
            for path in self.paths
        ]
        return np.array(rows, dtype=float).reshape(len(rows), depth, 3).transpose(1, 2, 0).copy()

    def _path_responses(self, offsets: ArrayLike) -> Iterator[Complexes]:
        """z^-n A_n(z^M), one row per offset, in batches that fit the CPU's cache."""
        count = len(self.paths)
        angles = 2 * np.pi * as_array("offsets", offsets).ravel()[:, None]
        delays = np.arange(count) / count + self._orders
        for angle in np.array_split(angles, 1 + angles.size * count // 2**14):
            taps = np.exp(-1j * angle * np.arange(3))
            denominator = np.ones((len(angle), count), dtype=complex)
            for sections in self._sections:
                denominator *= taps @ sections
            yield np.exp(-1j * angle * delays) * denominator.conj() / denominator


def worst_alias(design: MPath, offsets: ArrayLike, first_zone: int = 1) -> Reals:
    """The greatest magnitude at each offset among the zones other than 0.

    With `first_zone=2` the zone below, whose signal is the neighbour's, is left out too.
    """
    others = slice(1, len(design.paths) + 1 - first_zone)
    spectra = (
        np.fft.fft(responses, norm="forward")[:, others]
        for responses in design._path_responses(offsets)
    )
    return np.concatenate([abs(zones).max(axis=1, initial=0) for zones in spectra])


def band_grid(edge: float, count: int) -> Reals:
    """Frequencies from 0 to `edge` that are densest at the edge, as a filter's ripples are."""
    return edge * np.sin(np.linspace(0, np.pi / 2, count))


def peak(samples: Reals) -> float:
    """The greatest value of a smooth curve, with a parabola through the highest sample."""
    top = int(samples.argmax())
    if top in (0, len(samples) - 1):
        return float(samples[top])
    before, at, after = samples[top - 1 : top + 2]
    return float(at + (after - before) ** 2 / (8 * (2 * at - before - after)))


def phase_departure(response: Complexes, frequency: Reals, delay: float) -> float:
    """The greatest difference in degrees between a phase and that of the best pure delay.

    `delay` need only be near enough to keep the phase from wrapping between frequencies.
    """
    phase = np.unwrap(np.angle(response * np.exp(2j * np.pi * frequency * delay)))
    high = 2 * abs(phase).max()
    low = -high
    for _ in range(40):
        error = phase - (low + high) / 2 * frequency / frequency.max()
        low, high = (
            ((low + high) / 2, high) if error.max() > -error.min() else (low, (low + high) / 2)
        )
    return float(np.degrees(abs(error).max()))

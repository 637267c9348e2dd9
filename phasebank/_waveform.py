"""Samples in memory, with their rate, frequencies and times."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._presentation import Overview, as_html, as_text, data_array
from .blocks.core.rows import antenna_name, antennas_of, check_row_count
from .blocks.core.segments import SampleRun
from .blocks.core.stream import Channel, Samples, Stream
from .blocks.core.units import format_hertz
from .design.errors import RequestError

if TYPE_CHECKING:
    import xarray


class Gap(NamedTuple):
    """A place where a waveform's samples do not follow one another in time.

    Attributes:
        position: The index in `samples` of the first sample after it.
        seconds: How much time is missing.
        lost: How many samples were lost; 0 if they were left out on purpose, as by a squelch.

    Examples:
        >>> gap = Gap(position=3, seconds=0.002, lost=2)  # As in `Waveform.gaps`.
        >>> np.insert(np.ones(5), gap.position, np.zeros(gap.lost)).tolist()
        [1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0]
    """

    position: int
    seconds: float
    lost: int


class Waveform:
    """One signal or several channels in memory: what `read`, `split` and the others return.

    `np.asarray` gives its samples. An index or a slice gives a `Waveform` of those rows or times.

    Args:
        samples: Real or complex numbers, with time last: (time,) or (antenna, time).
        rate: The sample rate in Hz. Without it, Hz are cycles per sample.
        center: The frequency in Hz that lies at 0 Hz in the samples.
        start_ns: When the first sample was taken, in nanoseconds since 1970 UTC.

    Attributes:
        samples: complex64 or float32, of shape ([antenna,] [channel,] time). Gaps take no room.

    Raises:
        ValueError: The samples are not an array of numbers, or the rate is not positive.

    Examples:
        >>> band = Waveform(np.ones(1000, complex), rate=1e6, center=162e6)
        >>> band[100:200].samples.shape, float(band[100:200].times[0])
        ((100,), 0.0001)
    """

    samples: Samples
    _runs: tuple[SampleRun, ...]
    """Never empty. Their streams list the rows of `samples` in C order."""
    _audio = False

    def __init__(
        self,
        samples: ArrayLike,
        *,
        rate: float = 1.0,
        center: float | None = None,
        start_ns: int | None = None,
    ) -> None:
        self.samples = _as_samples(samples)
        *shape, length = self.samples.shape
        check_row_count(math.prod(shape))
        names = [antenna_name(place[0]) for place in np.ndindex(*shape)] if shape else []
        rows = tuple(Channel(key, 0.0, name) for key, name in enumerate(names)) or None
        stream = Stream(rate, center, self.samples.dtype.kind != "c", start_ns, channels=rows)
        self._runs = (SampleRun(0, length, stream),)

    @classmethod
    def _of(cls, samples: Samples, runs: Iterable[SampleRun], *, audio: bool = False) -> Self:
        made = cls.__new__(cls)
        made.samples, made._runs, made._audio = samples, tuple(runs), audio
        return made

    @property
    def stream(self) -> Stream:
        """The description of the first samples as blocks take it, with `delay` and `start_ns`."""
        return self._runs[0].stream

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `samples`."""
        return self.samples.shape

    @property
    def rate(self) -> float:
        """The sample rate in Hz."""
        return float(self.stream.rate)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """Each channel's centre in Hz, or one signal's: an offset, if the band's is unknown."""
        return self._by_channel(self.stream.frequencies)

    @property
    def names(self) -> list[str]:
        """Each channel's name, which may be empty."""
        names = np.array([c.name for c in self.stream.channels or [Channel(0, 0.0)]], object)
        antenna = "".join(self.antennas[:1])
        return [name.removeprefix(antenna).strip() for name in self._by_channel(names).flat]

    @property
    def antennas(self) -> list[str]:
        """The names along the first axis if it counts antennas, such as `ant0`; otherwise none."""
        names = antennas_of(self.stream)
        return names if self.samples.ndim > 1 and len(names) == len(self.samples) else []

    @property
    def times(self) -> NDArray[np.float64]:
        """The instant that each sample shows, in seconds from the source's sample 0.

        The filters' delay is taken off, so the first few of a channel may be negative.
        """
        parts = [self._begins(run) + np.arange(run.length) / self.rate for run in self._runs]
        return np.concatenate(parts)

    @property
    def gaps(self) -> list[Gap]:
        """Where samples are missing. `times` jumps there."""
        first = self._runs[0]
        gaps = [Gap(0, first.lost / self.rate, first.lost)] if first.lost else []
        for before, run in pairwise(self._runs):
            seconds = self._begins(run) - self._begins(before) - before.length / self.rate
            if run.lost or abs(seconds) * self.rate > 0.5:
                gaps.append(Gap(run.position, seconds, run.lost))
        return gaps

    def at(self, frequency: float) -> Self:
        """The channel nearest to this frequency in Hz. Raises ValueError if none covers it."""
        distances = abs(self.frequencies - frequency)
        place = np.unravel_index(distances.argmin(), distances.shape)
        if not distances[place] <= self.rate / 2:
            raise RequestError(
                f"no channel covers {format_hertz(frequency)}; the nearest is at "
                f"{format_hertz(self.frequencies[place])}"
            )
        antennas = (slice(None),) * bool(self.antennas)
        return self[(*antennas, *place)[: self.samples.ndim - 1]]

    def with_samples(self, samples: ArrayLike) -> Self:
        """Other samples of the same shape, with this one's rate, frequencies and times."""
        array = _as_samples(samples)
        if array.shape != self.shape:
            raise RequestError(f"the samples must have the shape {self.shape}, not {array.shape}")
        real = array.dtype.kind != "c"
        runs = (run._replace(stream=replace(run.stream, real=real)) for run in self._runs)
        return self._of(array, runs, audio=self._audio and real)

    def to_xarray(self) -> "xarray.DataArray":
        """The samples with the dimensions ([antenna,] [frequency,] time). Needs xarray."""
        return data_array(self._overview(), self.times)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Samples:
        return np.array(self.samples, dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.samples)

    def __iter__(self) -> Iterator[Self]:
        if self.samples.ndim == 1:
            raise TypeError("this Waveform is one signal, with no rows; iterate over its samples")
        return (self[row] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Self:
        *rows, time = _one_an_axis(key, self.samples.ndim)
        if not isinstance(time, slice) or time.step not in (None, 1):
            raise IndexError("a Waveform is cut in time by start:stop; otherwise index its samples")
        start, stop, _ = time.indices(self.shape[-1])
        places = np.arange(len(self.stream.frequencies)).reshape(self.shape[:-1])
        chosen = np.ravel(places[tuple(rows)]).tolist()
        if not chosen or len(set(chosen)) < len(chosen):
            raise IndexError("choose at least one row, and each only once")
        runs = []
        for run in _between(self._runs, start, stop, self.shape[-1]):
            channels = run.stream.channels and tuple(run.stream.channels[row] for row in chosen)
            runs.append(run._replace(stream=replace(run.stream, channels=channels)))
        return self._of(self.samples[(*rows, time)], runs, audio=self._audio)

    def __repr__(self) -> str:
        return as_text(self._overview())

    def _repr_html_(self) -> str:
        return as_html(self._overview())

    def _overview(self) -> Overview:
        first, last = self._runs[0], self._runs[-1]
        return Overview(
            self.samples,
            self.stream,
            self.frequencies,
            self.names,
            self.antennas,
            audio=self._audio,
            span=(self._begins(first), self._begins(last) + last.length / self.rate),
            gaps=[(gap.seconds, gap.lost) for gap in self.gaps],
            retuned=len({run.stream.frequencies.tobytes() for run in self._runs}) > 1,
        )

    def _by_channel(self, values: NDArray[Any]) -> NDArray[Any]:
        values = values.reshape(self.shape[:-1])
        return np.atleast_1d(values[0] if self.antennas else values)

    def _begins(self, run: SampleRun) -> float:
        ours, theirs = self.stream.start_ns, run.stream.start_ns
        later = 0 if ours is None or theirs is None else theirs - ours
        return run.stream.seconds(run.first) + later / 1e9


def _as_samples(samples: ArrayLike) -> Samples:
    try:
        array = np.asarray(samples)
    except ValueError:
        raise RequestError("the rows must be of equal length") from None
    if array.dtype.kind not in "iufc" or not array.ndim or 0 in array.shape[:-1]:
        raise RequestError(
            f"samples are an array of numbers, with time last; got {array.dtype} of shape "
            f"{array.shape}"
        )
    return array.astype(np.complex64 if array.dtype.kind == "c" else np.float32, copy=False)


def _one_an_axis(key: Any, axes: int) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    if any(part is None for part in parts):
        raise IndexError("a Waveform takes no new axis; index its samples")
    dots = next((place for place, part in enumerate(parts) if part is ...), len(parts))
    before, after = parts[:dots], parts[dots + 1 :]
    if len(before) + len(after) > axes:
        raise IndexError(f"too many indices for a Waveform with {axes} axes")
    return [*before, *[slice(None)] * (axes - len(before) - len(after)), *after]


def _between(runs: tuple[SampleRun, ...], start: int, stop: int, length: int) -> list[SampleRun]:
    """The runs of the samples from position `start` up to `stop`."""
    kept = []
    for run in runs:
        shift = run.first - run.position
        part = run.within(start + shift, stop + shift) if run.length or stop == length else None
        if part:
            kept.append(part._replace(position=part.position - start))
    return kept or [SampleRun(0, 0, runs[0].stream)]

"""What travels along an edge of a flowgraph: chunks of samples, each with its description."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...design.errors import RequestError
from .origin import Origin

Samples: TypeAlias = NDArray[Any]

CLOCK_STEP_NS = 500_000_000
"""A smaller change of `Stream.start_ns` corrects drift. From this on, the clock has been set."""


class Channel(NamedTuple):
    """Describes one row of a multichannel stream.

    Attributes:
        key: Identifies the channel among those of its block, and stays the same through a retune.
        offset: Its centre frequency in Hz, relative to the stream's.
        name: A label.

    Examples:
        >>> stream = Stream(25e3, 162e6, channels=(Channel(0, -25e3, "AIS 1"),))
        >>> stream.frequencies.tolist()
        [161975000.0]
    """

    key: int
    offset: float
    name: str = ""


@dataclass(frozen=True)
class Stream:
    """The description of a stream of samples: its sample rate, centre frequency, time and channels.

    Sample `n` shows the signal as it was `n / rate - delay` seconds after `start_ns`.

    Attributes:
        rate: The sample rate in Hz.
        center: The centre frequency in Hz, or None if unknown.
        real: Whether the samples are float32 rather than complex64.
        start_ns: When the source took its sample 0, in nanoseconds since 1970 UTC, if known. A
            live source corrects it now and then, to follow the computer's clock.
        delay: The group delay of the filters so far, in seconds, at a channel's centre.
        channels: What each row holds if the samples are 2-D, or None if they are 1-D.
        lane: Tells apart streams that share an edge, such as channels at different rates.
        origin: How a band was split, so that it can be merged again. A JSON object given here
            becomes an `Origin`, which still reads as that object.

    Raises:
        ValueError: The sample rate is not positive, or the centre frequency is not finite.

    Examples:
        >>> Channelizer(8).start(Stream(rate=200e3, center=162e6)).rate
        25000.0
    """

    rate: float = 1.0
    center: float | None = None
    real: bool = False
    start_ns: int | None = None
    delay: float = 0.0
    channels: tuple[Channel, ...] | None = None
    lane: int = 0
    origin: Mapping[str, Any] | None = field(default=None, hash=False, repr=False)

    def __post_init__(self) -> None:
        if not _is_finite(self.rate) or self.rate <= 0:
            raise RequestError(
                f"the sample rate must be a positive number of Hz, not {_shown(self.rate)}"
            )
        if self.center is not None:
            checked_hertz("centre", self.center)
        if not isinstance(self.origin, Origin | None):
            object.__setattr__(self, "origin", Origin.parse(self.origin))

    def __getstate__(self) -> dict[str, Any]:
        """An unpickled dtype would be a copy, and fast paths compare dtypes by identity."""
        return {name: value for name, value in vars(self).items() if name != "dtype"}

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """float32 or complex64."""
        return np.dtype(np.float32 if self.real else np.complex64)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """Each channel's centre in Hz: an offset, where the stream's centre is unknown."""
        offsets = [0.0] if self.channels is None else [c.offset for c in self.channels]
        return (self.center or 0.0) + np.array(offsets, np.float64)

    @cached_property
    def row_keys(self) -> tuple[int, ...] | None:
        return None if self.channels is None else tuple(c.key for c in self.channels)

    def seconds(self, index: int) -> float:
        """How long after the source's sample 0 the signal was as this sample shows it."""
        return index / self.rate - self.delay

    def time_ns(self, index: int) -> int | None:
        """The same instant in nanoseconds since 1970 UTC, if known."""
        return None if self.start_ns is None else self.start_ns + round(1e9 * self.seconds(index))

    def zeros(self, length: int) -> Samples:
        """Silence of this stream's type and shape."""
        rows = () if self.channels is None else (len(self.channels),)
        return np.zeros((*rows, length), self.dtype)


def checked_hertz(name: str, value: float) -> float:
    if not _is_finite(value):
        raise RequestError(f"the {name} must be a finite number of Hz, not {_shown(value)}")
    return float(value)


def _is_finite(value: float) -> bool:
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def _shown(value: object) -> str:
    return f"the text {value!r}" if isinstance(value, str) else str(value)


Streams: TypeAlias = tuple[Stream, ...]
"""Everything on one edge: a stream a lane, and usually just one."""


class Burst(NamedTuple):
    """What has been measured of a transmission so far. Its last chunk has the final figures.

    Attributes:
        level: The mean power in dBFS while the signal was present, before any demodulator or gain.
        tone: Its CTCSS tone or DCS code, such as `100.0` or `D023`, or empty.

    Examples:
        >>> Chunk(np.zeros(100, np.float32), 0, Stream(), burst=Burst(-42.0, "D023")).burst.tone
        'D023'
    """

    level: float
    tone: str = ""


@dataclass(frozen=True, slots=True, eq=False)
class Chunk:
    """Consecutive samples of a stream, with their position and description.

    The index jumps after a loss, which `lost` marks, and where samples were left out on
    purpose, as by a squelch. A chunk with no samples marks a loss that no sample follows, the
    end of a lane, or else, if its index jumps, the end of a burst.

    Attributes:
        samples: complex64 or float32, with time along the last axis. They must not be modified.
        index: The position of the first sample in its stream.
        stream: Their description.
        lost: How many samples of this stream were lost just before this chunk.
        last: Whether its lane ends here while the stream goes on, as when a channel is removed.
        burst: After a squelch, the figures of the transmission. Every `Block` passes them on.

    Examples:
        >>> Chunk(np.zeros(100, np.complex64), 500, Stream(rate=1e6)).end
        600
    """

    samples: Samples
    index: int
    stream: Stream
    lost: int = 0
    last: bool = False
    burst: Burst | None = None

    @property
    def end(self) -> int:
        """The index that follows the last sample."""
        return self.index + int(self.samples.shape[-1])

    def checked_samples(self) -> Samples:
        """The samples, contiguous and of the stream's type. Raises if they belie the stream."""
        stream, samples = self.stream, self.samples
        rows = () if stream.channels is None else (len(stream.channels),)
        if samples.shape[:-1] != rows or (stream.real and samples.dtype.kind == "c"):
            raise ValueError(
                f"it gave {samples.dtype} of shape {samples.shape} where its description "
                f"promises {stream.dtype} of shape {(*rows, samples.shape[-1])}"
            )
        return np.ascontiguousarray(samples, stream.dtype)

    def pieces(self, size: int) -> Iterable["Chunk"]:
        """The chunk, cut in time wherever it would hold more than `size` bytes."""
        return (self,) if self.samples.nbytes <= size else self._cut(self.samples, size, Chunk)

    def _cut(self, samples: Samples, size: int, make: Callable[..., "Chunk"]) -> Iterator["Chunk"]:
        step = max(samples.shape[-1] * size // samples.nbytes, 1)
        for start in range(0, samples.shape[-1], step):
            lost, last = 0 if start else self.lost, self.last and start + step >= samples.shape[-1]
            part = samples[..., start : start + step]
            yield make(part, self.index + start, self.stream, lost, last, self.burst)

"""Takes short snapshots of a band: from a stream as it passes, or from all over a recording."""

from collections.abc import Iterator

import numpy as np

from ....design.errors import RequestError
from ....kernels.simd.integer_samples import AnySamples
from ...core.integer_chunk import unwidened
from ...core.segments import SeekableSource
from ...core.stream import Samples, Stream
from .carriers import CarrierFinder
from .channel_list import Carriers, ChannelList


def check_band(stream: Stream) -> None:
    if not is_tuned_band(stream):
        raise RequestError(
            "ppm= needs one band of IQ samples whose centre is known, as from center="
        )


def is_tuned_band(stream: Stream) -> bool:
    """Several rows must be antennas, which share an oscillator."""
    return not stream.real and (stream.center or 0) > 0 and len(set(stream.frequencies)) == 1


class Snapshots:
    """Collects `length` consecutive samples from a stream, beginning at `due` or after it."""

    def __init__(self, length: int) -> None:
        self._samples, self._filled, self.due = np.zeros(length, np.complex64), 0, 0

    def fill(self, samples: AnySamples, index: int) -> Samples | None:
        """The snapshot, if these samples complete it. Set `due` then, before filling more."""
        if index > self.due + self._filled:
            self.due, self._filled = index, 0
        first = self.due + self._filled - index
        if first >= samples.shape[-1]:
            return None
        part = np.atleast_2d(samples[..., first : first + len(self._samples) - self._filled])[0]
        self._samples[self._filled : self._filled + len(part)] = part
        self._filled = (self._filled + len(part)) % len(self._samples)
        return None if self._filled else self._samples


def survey(
    source: SeekableSource, channels: ChannelList, reach: float, budget: float, most: int
) -> Iterator[tuple[float, float, Carriers]]:
    """The time, centre and carriers of snapshots that are spread evenly over a recording.

    They hold about `budget` samples in all, and are no more than `most`.
    """
    runs = [r for r in source.runs() if is_tuned_band(r.stream)] * (len(source.streams()) == 1)
    length, due = sum(run.length for run in runs), 0.0
    finders: dict[tuple[float, float], CarrierFinder] = {}
    for run in runs:
        if due >= run.length:
            due -= run.length
            continue
        stream, center = run.stream, float(run.stream.frequencies[0])
        if (key := (stream.rate, center)) not in finders:
            finders = {key: CarrierFinder(stream, channels, 1e-6 * reach * center)}
        finder = finders[key]
        step = max(finder.length * max(length / budget, 1), length / most)
        while (first := run.first + int(max(due, 0))) + finder.length <= run.end:
            chunks = source.between(first, first + finder.length)
            snapshot = np.hstack([np.atleast_2d(unwidened(chunk))[0] for chunk in chunks])
            yield stream.seconds(first + finder.length // 2), center, finder(snapshot)
            due = max(due, 0) + step
        due -= run.length

"""The base of the filters that sit at one frequency of a band, and can be moved as they run."""

import math
from collections.abc import Iterable

import numpy as np

from ...design.errors import RequestError
from ...design.toolbox.weighted import Filter, Mix
from ..core.block import Block
from ..core.stream import Samples, Stream, Streams
from ..core.units import format_hertz
from .branches import Branches


class Tuned(Block):
    """Filters each row whose band holds `frequency`, with a design for that row's offset.

    A frequency outside every band is refused. Once running, a band may be retuned away from it.
    """

    frequency: float | None
    _passes_others = True

    def _design_for(self, offset: float, stream: Stream) -> Filter:
        """The filter for a row in which the frequency lies so many Hz from the centre."""
        raise NotImplementedError

    def describe(self, stream: Stream) -> Stream:
        if not self.running_lanes() and stream.channels is None:
            self._check_reach(self.frequency, [stream])
        for offset in self._offsets(self.frequency, stream).values():
            self._design_for(offset, stream)
        return stream

    def outputs(self, streams: Streams) -> Streams:
        self._check_reach(self.frequency, streams)
        return super().outputs(streams)

    def setup(self) -> None:
        self._filters: dict[int, Branches] = {}
        self.retuned()

    def clear_state(self) -> None:
        for branches in self._filters.values():
            branches.clear()

    def retuned(self) -> None:
        filters, real = {}, self.stream.real
        for row, offset in self._offsets(self.frequency, self.stream).items():
            mix = Mix.of(self._design_for(offset, self.stream))
            branches = self._filters.get(row)
            if branches and branches.fits(mix):
                branches.change(mix)
            else:
                branches = Branches(
                    mix, real=real, shiftable=not real and self.frequency is not None
                )
            filters[row] = branches
        self._filters = filters

    def process(self, samples: Samples) -> Samples:
        if samples.ndim == 1 and self._filters:
            return self._filters[0](samples).reshape(-1)
        result = samples.copy() if self._passes_others else np.zeros_like(samples)
        for row, branches in self._filters.items():
            result[row] = branches(samples[row])[0, 0]
        return result

    def settling(self, db: float) -> int:
        """The input samples until the state has decayed by `db` dB, once started."""
        offsets = self._offsets(self.frequency, self.stream).values()
        designs = (self._design_for(offset, self.stream) for offset in offsets)
        return max((Mix.of(design).settling(db) for design in designs), default=0)

    def describe_array(self, samples: Samples) -> Stream:
        stream = super().describe_array(samples)
        self._check_reach(self.frequency, [stream])
        return stream

    def _retune(self, frequency: float | None, **settings: float | None) -> None:
        """Change the settings that are not None."""
        if frequency is not None:
            self._check_reach(frequency, [block.stream for block in self.running_lanes()])
        settings["frequency"] = frequency
        self.reconfigure(**{name: value for name, value in settings.items() if value is not None})

    def _offsets(self, frequency: float | None, stream: Stream) -> dict[int, float]:
        """Where the frequency lies in each row that holds it. None is every row's centre."""
        centers = stream.frequencies
        offsets = np.zeros(len(centers)) if frequency is None else frequency - centers
        held = (abs(offsets) <= stream.rate / 2) & (offsets >= (0 if stream.real else -math.inf))
        return {int(row): float(offsets[row]) for row in np.flatnonzero(held)}

    def _check_reach(self, frequency: float | None, streams: Iterable[Stream]) -> None:
        lows, highs, hint = [], [], ""
        for stream in streams:
            if self._offsets(frequency, stream):
                return
            lows += list(stream.frequencies - (0 if stream.real else stream.rate / 2))
            highs += list(stream.frequencies + stream.rate / 2)
            if stream.rate == 1:
                hint = "; for an array, give rate="
            elif stream.center:
                hint = "; frequencies are absolute"
        if lows and frequency is not None:
            raise RequestError(
                f"{self.name}: {format_hertz(frequency)} is outside the sampled band, "
                f"between {format_hertz(min(lows))} and {format_hertz(max(highs))}{hint}"
            )


def check_positive(**hertz: float | None) -> None:
    """Refuse at once what no stream could make right."""
    for name, value in hertz.items():
        if value is not None and not 0 < value < math.inf:
            raise RequestError(f"the {name} must be a positive number of Hz, not {value}")

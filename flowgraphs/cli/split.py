"""`phasebank split`."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cyclopts import Parameter

from ... import blocks
from ...blocks.core.units import format_hertz, parse_hertz
from ...design.errors import RequestError
from .filter_options import FilterOptions
from .notch_options import NotchOptions
from .parallel_options import ParallelOptions
from .values import BankPhase, Hertz, Oversample, SourceName, Whole, Words
from .web_options import WebJob


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True)
class GridOptions:
    channels: Whole | None = None
    """How many channels span the sample rate."""
    spacing: Hertz | None = None
    """Hz from one channel to the next, such as 25k, in place of --channels."""
    only: Words = ()
    """The channels to keep, by frequency (433.9M,433.95M) or by number (0,3,-2)."""
    offset: Hertz = 0.0
    """Move every channel up by this many Hz."""
    oversample: Oversample = 1
    taps: Path | None = None
    """Your own FIR prototype, used as given: numbers as text, .npy, or float32 as .f32."""
    ring_out: bool = False
    """Flush the filters' tails, so that `merge --exact` restores the last samples too."""

    def __post_init__(self) -> None:
        if (self.channels is None) == (self.spacing is None):
            raise RequestError("give one of --channels M and --spacing HZ")
        if self.spacing is not None and self.spacing <= 0:
            raise RequestError(f"--spacing must be above 0 Hz, not {format_hertz(self.spacing)}")

        if self.oversample not in (1, 2):
            raise RequestError(f"--oversample is 1 or 2, not {self.oversample}")

    def block(self, stream: blocks.Stream, filters: FilterOptions) -> blocks.Processor:
        count = stream.rate / self.spacing if self.spacing else self.channels or 0
        if self.spacing:
            _check_spacing(self.spacing, stream.rate)
        if not math.isclose(count, round(count), rel_tol=1e-9):
            return self._uneven(stream, filters)
        if self.spacing and round(count) % self.oversample:
            raise RequestError(
                f"--oversample 2 needs an even number of channels, and this spacing gives "
                f"{count:.0f}; the nearest that work are {self._nearest(stream.rate, count)}"
            )
        only = self._chosen(stream, count) if count > 0 else None
        return blocks.Channelizer(
            round(count),
            only=only,
            offset=self.offset,
            ring_out=self.ring_out,
            oversample=self.oversample,
            taps=self.taps,
            **asdict(filters),
        )

    def _nearest(self, rate: float, count: float) -> str:
        step = self.oversample
        counts = step * math.ceil(count / step), step * math.floor(count / step)
        return " and ".join(f"{format_hertz(rate / m)} (--channels {m})" for m in counts)

    def _chosen(self, stream: blocks.Stream, count: float) -> list[int] | None:
        words = [word for text in self.only for word in text.split(",")]
        return [self._number(word, stream, count) for word in words] or None

    def _number(self, word: str, stream: blocks.Stream, count: float) -> int:
        """A bare whole number below the count is a channel's number; all else is a frequency."""
        if re.fullmatch(r"\s*[+-]?\d{1,4}\s*", word) and abs(int(word)) < count:
            return int(word)
        hertz, center, spacing = parse_hertz(word), stream.center or 0.0, stream.rate / count
        if abs(hertz - center) > stream.rate / 2:
            low, high = (format_hertz(center + side * stream.rate / 2) for side in (-1, 1))
            raise RequestError(f"--only {word} is no channel's number, nor within {low} to {high}")
        number = round((hertz - center - self.offset) / spacing)
        nearest = center + self.offset + number * spacing
        if abs(hertz - nearest) > spacing / 4:
            raise RequestError(
                f"no channel is centred near --only {word}: the nearest is at "
                f"{format_hertz(nearest)}; move the grid with --offset, or use phasebank extract"
            )
        return number % round(count) if abs(number) >= count else number

    def _uneven(self, stream: blocks.Stream, filters: FilterOptions) -> blocks.Processor:
        """No bank has this spacing, so each channel is taken out by its frequency."""
        from ...blocks.extract.grid import grid_extractor

        assert self.spacing
        spacing, count = self.spacing, stream.rate / self.spacing
        nearest = self._nearest(stream.rate, count)
        fact = f"{format_hertz(spacing)} does not divide {format_hertz(stream.rate)}"
        if filters.edges == "raw" or filters.design or self.taps or self.ring_out:
            raise RequestError(
                f"{fact}, as raw edges, --design, --taps and --ring-out need; "
                f"the nearest spacings that do are {nearest}"
            )
        warnings.warn(
            f"{fact}, so the split is slower and cannot be merged; "
            f"the nearest spacings that do are {nearest}",
            stacklevel=1,
        )
        numbers, first = self._chosen(stream, count), (stream.center or 0.0) + self.offset
        return grid_extractor(
            stream,
            spacing,
            only=numbers and [first + k * spacing for k in numbers],
            offset=self.offset,
            passband=filters.passband,
            attenuation=filters.attenuation,
            phase=filters.phase,
            oversample=self.oversample,
        )


def _check_spacing(spacing: float, rate: float) -> None:
    from ...design.limits import MAX_PATHS

    if not rate / MAX_PATHS <= spacing <= rate / 2:
        raise RequestError(
            f"at a rate of {format_hertz(rate)}, --spacing must be from "
            f"{format_hertz(rate / MAX_PATHS)} to {format_hertz(rate / 2)}, "
            f"not {format_hertz(spacing)}"
        )


@Parameter(name="*", group="Filter")
@dataclass(kw_only=True, frozen=True)
class _Filters(FilterOptions):
    phase: BankPhase | None = None  # type: ignore[assignment]


def split(
    source: SourceName,
    /,
    *more: str,
    grid: GridOptions | None = None,
    job: WebJob | None = None,
    filters: _Filters | None = None,
    notches: NotchOptions | None = None,
    parallel: ParallelOptions | None = None,
) -> None:
    """Split a band into evenly spaced channels, at the spacing's rate or twice that.

    For example:
        phasebank split band.sigmf-meta --spacing 25k -o channels

    Args:
        more: Further recordings. Each then goes into a folder of its name, within the output.
    """
    from .deferred import suited_to

    job = job or WebJob()
    asked, specification = grid or GridOptions(), (filters or _Filters())
    if specification.phase is None:
        given = specification.design or asked.taps
        specification = replace(specification, phase="nonlinear" if given else job.audio.phase)

    @contextmanager
    def chain(band: blocks.Source) -> Iterator[list[blocks.Processor]]:
        before = (notches or NotchOptions()).processors()
        bank = suited_to(band, lambda stream: asked.block(stream, specification))
        job.show(source, bank, read_only=True)
        with job.tail() as after:
            yield [*before, bank, *after]

    parallel = parallel or ParallelOptions()
    job.check_single(several=parallel.asked or bool(more))
    parallel.run(job, parallel.open(job, source, *more), chain)

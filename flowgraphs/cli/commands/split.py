"""`phasebank split`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cyclopts import Parameter

from .... import blocks
from ....blocks.core.units import format_hertz, parse_hertz
from ....design.errors import RequestError
from ...receiver.options.values import BankPhase, Hertz, Oversample, SourceName, Whole, Words
from ..filter_options import FilterOptions
from ..notch_options import NotchOptions
from ..parallel_options import ParallelOptions
from ..web_options import WebJob


@Parameter(name="*", group="Channels")
@dataclass(kw_only=True)
class GridOptions:
    channels: Whole | None = None
    """The number of channels across the input's sample rate."""
    spacing: Hertz | None = None
    """The channel spacing, such as 25k. Give this or --channels."""
    only: Words = ()
    """The channels to keep, by frequency (433.9M,433.95M) or by number (0,3,-2)."""
    offset: Hertz = 0.0
    """Shift the channel grid up by this many Hz."""
    oversample: Oversample = 1
    taps: Path | None = None
    """Your own FIR prototype's taps, used as given: text, .npy, or float32 as .f32."""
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
        from ....blocks.extract.splitter import splitter

        words = [word for text in self.only for word in text.split(",")]
        options = asdict(self) | asdict(filters)
        options["only"] = list(map(_choice, words)) or None
        return splitter(stream, **options)


def _choice(word: str) -> float:
    """A bare whole number may be a channel's number; all else is a frequency."""
    return int(word) if re.fullmatch(r"\s*[+-]?\d{1,4}\s*", word) else parse_hertz(word)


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
    r"""Split a band into evenly spaced channels with a polyphase filter bank.

    Each channel's sample rate is the spacing, or twice that with --oversample 2.

    For example:
        phasebank split band.sigmf-meta --spacing 25k -o channels
        phasebank split air.wav --spacing 25k --squelch 10 --demod am -o heard
        phasebank split soapy:driver=rtlsdr --rate 2.4M --center 162M \
            --spacing 25k --web 8073

    Args:
        more: More recordings, as a batch. Each gets its own subfolder of the output.
    """
    from ..deferred import suited_to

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

"""`phasebank extract`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ... import blocks
from .control import parse_channel
from .job import Job
from .notch_options import NotchOptions
from .parallel_options import ParallelOptions
from .squelch_options import SquelchOptions
from .values import Attenuation, Hertz, Phase, SourceName


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class _Job(Job):
    output: Annotated[
        str, Parameter(name=["--output", "-o"], group="Output", allow_leading_hyphen=True)
    ] = ""
    """A file, a folder, - for standard output, or a ZeroMQ address."""


def extract(
    source: SourceName,
    /,
    *,
    channel: Annotated[tuple[str, ...], Parameter(allow_leading_hyphen=True)] = (),
    plan: Path | None = None,
    width: Hertz | None = None,
    out_rate: Hertz | None = None,
    attenuation: Attenuation = 80,
    ripple: float = 0.1,
    stop: float = 0.625,
    phase: Phase = "nonlinear",
    skip_outside: bool = False,
    explain: bool = False,
    control: str | None = None,
    notches: NotchOptions | None = None,
    squelch: SquelchOptions | None = None,
    parallel: ParallelOptions | None = None,
    job: _Job | None = None,
) -> None:
    """Take out channels by frequency and width, anywhere in the band.

    For example:
        phasebank extract harbour.wav --channel 161.975M:25k --channel 162.025M:25k -o ais

    Args:
        channel: FREQ:WIDTH, or in full NAME=FREQ:WIDTH:RATE. May be repeated.
        plan: A CSV of name, frequency and width, a gqrx bookmark file or a CHIRP export.
        width: The width of the channels that state none.
        out_rate: Samples a second for the channels that state none: by default 1.25 widths.
        ripple: How flat a channel is across its width, in dB.
        stop: Where the attenuation begins, in widths from a channel's centre.
        skip_outside: Leave out the channels that are not in the band, rather than refuse.
        explain: Print the way chosen, with its cost and delay. Without -o, do no more.
        control: Listen at this ZeroMQ address for `phasebank control`.
    """
    job, parallel = job or _Job(), parallel or ParallelOptions()
    channels = [blocks.ChannelSpec(**parse_channel(text, width)) for text in channel]
    channels += blocks.read_plan(plan, width=width) if plan else []
    if not (channels or control):
        raise ValueError("name the channels with --channel FREQ:WIDTH or --plan FILE")
    if not (job.output or explain):
        raise ValueError("say where the channels go with -o, such as -o channels")
    if control and parallel.asked:
        raise ValueError("--control changes one running stream; leave out --jobs and --scheduler")
    extractor = blocks.Extractor(
        channels,
        out_rate=out_rate,
        attenuation=attenuation,
        ripple=ripple,
        stop=stop,
        phase=phase,
        outside="skip" if skip_outside else "refuse",
    )

    @contextmanager
    def chain(_: "blocks.Source") -> Iterator[list["blocks.Processor"]]:
        before = (notches or NotchOptions()).processors()
        with (
            (squelch or SquelchOptions()).processors() as after,
            _listening(extractor, control, job),
        ):
            yield [*before, extractor, *after]

    (band,) = parallel.open(job, source)
    with closing(band):
        if explain:
            where = sys.stderr if job.output == "-" else sys.stdout
            print(extractor.explain(_stream(band, peek=not job.output)), file=where, flush=True)
        if job.output:
            parallel.run(job, [band], chain)


@contextmanager
def _listening(extractor: "blocks.Extractor", address: str | None, job: Job) -> Iterator[None]:
    if address is None:
        yield
        return
    with blocks.ControlServer(extractor, address, access=job.pipe.access()) as server:
        print(f"phasebank: listening for control at {server.address}", file=sys.stderr)
        yield


def _stream(source: "blocks.Source", *, peek: bool) -> "blocks.Stream":
    if streams := source.streams():
        return streams[0]
    if not peek:
        raise ValueError("only its samples can tell this source's rate; use --explain without -o")
    for chunk in source.chunks():
        return chunk.stream
    raise ValueError("the source ended before it told its rate")

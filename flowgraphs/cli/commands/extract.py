"""`phasebank extract`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from .... import blocks
from ....design.errors import RequestError
from ...receiver.options.values import (
    Attenuation,
    BankPhase,
    Decibels,
    Hertz,
    Seconds,
    SourceName,
    Words,
    parse_channel,
)
from ..detection_options import AutoOptions
from ..messages import say
from ..notch_options import NotchOptions
from ..parallel_options import ParallelOptions
from ..plan_options import PlanOptions
from ..web_options import WebJob

if TYPE_CHECKING:
    from ...runtime.flowgraph import Flowgraph


@Parameter(name="*", group="Input")
@dataclass(kw_only=True)
class _Job(WebJob):
    control: str | None = None
    """Listen at this ZeroMQ address for `phasebank control`."""

    def _require_output(self) -> None:
        """--explain needs none."""

    def _binds(self, source: str) -> list[bool]:
        return super()._binds(source) + [True] * (self.control is not None)

    def extractor(self, channels: list["blocks.ChannelSpec"], **options: Any) -> "blocks.Extractor":
        if self.control is None and self.page.web is None:
            return blocks.Extractor(channels, **options)
        from ..steered import SteeredExtractor

        return SteeredExtractor(self, channels, **options)

    @contextmanager
    def _serving(self, graph: "Flowgraph") -> Iterator[None]:
        with ExitStack() as servers:
            servers.enter_context(super()._serving(graph))
            if self.control is not None:
                server = blocks.ControlServer(
                    self.shown["channels"],
                    self.control,
                    access=self.keys.access(),
                    status=graph.status,
                )
                say(f"listening for control at {servers.enter_context(server).address}")
            yield


def extract(
    source: SourceName,
    /,
    *,
    channel: Words = (),
    plan: PlanOptions | None = None,
    out_rate: Hertz | None = None,
    attenuation: Attenuation = 80,
    ripple: Decibels = 0.1,
    stop: float = 0.625,
    phase: BankPhase | None = None,
    latency: Seconds | None = None,
    skip_outside: bool = False,
    explain: bool = False,
    auto: AutoOptions | None = None,
    notches: NotchOptions | None = None,
    parallel: ParallelOptions | None = None,
    job: _Job | None = None,
) -> None:
    r"""Downconvert channels of any frequency and bandwidth, anywhere in the band.

    For example:
        phasebank extract band.sigmf-meta --channel 433.995M:20k -o siren
        phasebank extract band.sigmf-meta --auto -o found
        phasebank extract soapy:driver=rtlsdr --rate 2.4M --center 119M \
            --plan air.csv --squelch 10 --demod am -o heard

    Args:
        channel: Centre frequency and bandwidth as FREQ:WIDTH, or NAME=FREQ:WIDTH:RATE with a name
            and a sample rate. May be repeated.
        out_rate: The sample rate of channels that give none; by default 1.25 times the width.
        ripple: The passband ripple across a channel's width, in dB.
        stop: The stopband edge, as its distance from a channel's centre over the channel's width.
        latency: The most time from a sample to its output; by default 25ms, or what the narrowest
            channel needs.
        skip_outside: Skip channels outside the band, which are otherwise an error.
        explain: Print the filter stages, their cost and their delay. Without -o, stop there.
    """
    job, parallel = job or _Job(), parallel or ParallelOptions()
    plan, auto = plan or PlanOptions(), auto or AutoOptions()
    auto.check(
        channel=channel,
        plan=plan.plan,
        control=job.control,
        skip_outside=skip_outside,
        explain=explain,
        jobs=parallel.jobs,
        scheduler=parallel.scheduler,
    )
    channels = [blocks.ChannelSpec(**parse_channel(text, plan.width)) for text in channel]
    if not (channels or plan.plan or job.control or job.page.web or auto.auto):
        raise RequestError(
            "name the channels with --channel FREQ:WIDTH or --plan FILE, or give --auto"
        )
    if not (job.has_output or explain):
        raise RequestError("say where the channels go with -o, such as -o channels, or --exec")
    if job.control and parallel.asked:
        raise RequestError("--control changes one running stream; leave out --jobs and --scheduler")
    job.check_single(several=parallel.asked)

    filters: dict[str, Any] = {
        "out_rate": out_rate,
        "attenuation": attenuation,
        "ripple": ripple,
        "stop": stop,
        "phase": phase or job.audio.phase,
        "latency": latency,
    }

    least = job.audio.least_auto_width(plan.width, out_rate) if auto.auto else 0.0

    @contextmanager
    def chain(_: "blocks.Source") -> Iterator[list["blocks.Processor"]]:
        before = (notches or NotchOptions()).processors()
        with (
            job.tail(extractor.channels) as after,
            auto.in_place_of(extractor, width=plan.width, min_width=least, **filters) as chosen,
        ):
            job.show(source, chosen, read_only=False)
            yield [*before, chosen, *after]

    (band,) = parallel.open(job, source)
    with closing(band):
        extractor = job.extractor(
            channels + plan.channels(band), outside="skip" if skip_outside else "refuse", **filters
        )
        if explain:
            where = sys.stderr if "-" in job.outputs or job.decoders.exec else sys.stdout
            print(extractor.explain(_stream(band, peek=not job.has_output)), file=where, flush=True)
        if job.has_output:
            parallel.run(job, [band], chain)


def _stream(source: "blocks.Source", *, peek: bool) -> "blocks.Stream":
    if streams := source.streams():
        return streams[0]
    if not peek:
        raise RequestError(
            "this source's sample rate is unknown until samples arrive; use --explain without -o"
        )
    for chunk in source.chunks():
        return chunk.stream
    raise RequestError("the source ended before it sent its sample rate")

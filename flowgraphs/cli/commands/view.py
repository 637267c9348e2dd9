"""`phasebank view`."""

import threading
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from .... import blocks
from ....design.errors import RequestError
from ....design.events import warn
from ...receiver.options.addresses import is_radio
from ...receiver.options.channels import (
    DetectionOptions,
    PlanOptions,
)
from ...receiver.options.settings import Settings, WebOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ...receiver.options.values import Hertz, Seconds, SourceName, Whole
from ..running import run_graph
from ..sweeping import SweepOptions, parse_span, refuse_sweep_options, swept

if TYPE_CHECKING:
    from ...runtime.flowgraph import Flowgraph


def view(
    source: SourceName,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    force: bool = False,
    channels: Whole | None = None,
    spacing: Hertz | None = None,
    offset: Hertz = 0.0,
    span: Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="HZ")] = None,
    bins: Whole | None = None,
    history: Seconds | None = None,
    scan: bool = False,
    sweep: SweepOptions | None = None,
    plan: PlanOptions | None = None,
    detection: DetectionOptions | None = None,
    input: SourceOptions | None = None,
    page: WebOptions | None = None,
) -> None:
    """Plot a spectrum and waterfall, or channel activity.

    A folder or stream of channels is plotted as each one's power against time.
    Without -o a window opens, which follows a live input; --web uses a browser.

    For example:
        phasebank view band.sigmf-meta --spacing 25k -o band.png
        phasebank view soapy:driver=rtlsdr --rate 2.4M --center 162M --web 8073
        phasebank view soapy:driver=rtlsdr --rate 2.4M --span 88M:108M

    Args:
        output: A .png, .svg or .pdf file, written when the stream ends or at Ctrl-C.
        force: Replace that file if it exists.
        channels: Overlay a grid of this many channels.
        spacing: Overlay a channel grid of this spacing, such as 25k.
        offset: Shift the grid by this many Hz.
        span: Zoom in on LOW:HIGH, or on a width about the centre. A radio sweeps from LOW to
            HIGH if that is not within its band.
        bins: FFT bins, 1024 by default. More bins give less time resolution.
        history: Show only this much of the most recent input. A live window shows 10 s.
        scan: Mark the signals that `phasebank scan` finds.
    """
    from ...receiver.channels import planned
    from ...receiver.detection import make_scanner
    from ...receiver.serving import serving_page, title_of
    from ...receiver.sources import make_source
    from ...runtime.flowgraph import Flowgraph

    if channels is not None and (spacing is not None or channels < 1):
        raise RequestError("give the grid as --channels, which is 1 or more, or as --spacing")
    plan = plan or PlanOptions()
    if plan.width is not None and not plan.plan:
        raise RequestError("--width applies to a plan's channels; give --plan, or leave it out")
    if not plan.plan:
        refuse(given(plan), "plan=")
    if not scan:
        refuse(given(detection), "--scan")
    input, page = input or SourceOptions(), page or WebOptions()
    Settings(input=input, page=page).check([source])
    if page.web is not None and output is None:
        pictorial = {"history": history, "scan": scan, "force": force}
        refuse([name for name, value in pictorial.items() if value], "a window or -o, not --web")
    limits = parse_span(span)
    if not (is_radio(source) and isinstance(limits, tuple)):
        refuse_sweep_options(sweep)
    elif page.web is not None:
        refuse(given(sweep), "a window or -o, not --web")
    shown: dict[str, Any] = {"bins": bins, "span": limits, "title": title_of(source)}
    graph, node = Flowgraph(), make_source(source, input, list_quiet=True)
    with closing(node):
        if is_radio(source) and (given(sweep) or _is_beyond_band(limits, node, input)):
            if page.web is not None:
                warn("span= reaches beyond the radio's band, and --web does not sweep")
            elif channels:
                raise RequestError("a sweep has no one band to divide; give the grid as --spacing")
            else:
                node = swept(graph, node, limits, input, sweep, output, force)
                shown |= {"span": None, "sweep": node}
        scanner = make_scanner(detection, node) if scan else None
        spacing = _spacing_of(channels, node) if channels else spacing
        marks = planned(plan, node)
        if output is not None or page.web is None:
            sink = blocks.ViewSink(
                output,
                spacing=spacing,
                offset=offset,
                channels=marks,
                scanner=scanner,
                history=history,
                force=force,
                **shown,
            )
            graph.connect(node, *([scanner] if scanner else []), sink)
        if page.web is None:
            _draw(graph, node, sink)
            return
        bank = _channelizer(marks, spacing, offset)
        graph.connect(node, *([bank] if bank else []), blocks.NullSink())
        options = shown | {"channels": bank, "read_only": True, "open_port": input.keys.open_port}
        with serving_page(graph, page, **options):
            run_graph(graph, node)


def _draw(graph: "Flowgraph", node: "blocks.Source", sink: "blocks.ViewSink") -> None:
    def stop_with_the_window() -> None:
        sink.wait()
        node.stop()

    if sink.path is None:
        threading.Thread(target=stop_with_the_window, daemon=True).start()
    if run_graph(graph, node):
        sink.wait()


def _is_beyond_band(span: object, radio: "blocks.Source", input: SourceOptions) -> bool:
    if not (isinstance(span, tuple) and len(span) == 2 and 0 <= span[0] < span[1]):
        return False
    stream = next(iter(radio.streams() or ()), None)
    if stream and (stream.real or stream.channels):
        return False
    rate, center = (stream.rate, stream.center) if stream else (input.rate, input.center)
    return bool(max(abs(edge - (center or 0.0)) for edge in span) > (rate or 0.0) / 2)


def _spacing_of(channels: int, source: "blocks.Source") -> float:
    if not (streams := source.streams()):
        raise RequestError("this source has no known sample rate yet; use --spacing")
    return streams[0].rate / channels


def _channelizer(
    plan: list["blocks.ChannelSpec"], spacing: float | None, offset: float
) -> "blocks.Processor | None":
    """The block that gives a page the channels of a plan or a grid."""
    if plan and spacing is not None:
        raise RequestError("--web lists the channels of a plan or of a grid; give only one")
    if spacing is None:
        return blocks.Extractor(plan, outside="skip") if plan else None
    return blocks.grid(spacing, offset=offset)

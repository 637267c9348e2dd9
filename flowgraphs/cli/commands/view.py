"""`phasebank view`."""

import threading
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from .... import blocks
from ....design.errors import RequestError
from ...receiver.options.channels import (
    DetectionOptions,
    PlanOptions,
)
from ...receiver.options.settings import Settings, WebOptions
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ...receiver.options.values import Hertz, Seconds, SourceName, Whole, parse_frequencies
from ..running import run_graph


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

    Args:
        output: A .png, .svg or .pdf file, written when the stream ends or at Ctrl-C.
        force: Replace that file if it exists.
        channels: Overlay a grid of this many channels.
        spacing: Overlay a channel grid of this spacing, such as 25k.
        offset: Shift the grid by this many Hz.
        span: Zoom in on LOW:HIGH, or on a width about the centre.
        bins: FFT bins, 1024 by default. More bins give less time resolution.
        history: Show only this much of the most recent input. A live window shows 10 s.
        scan: Mark the signals that `phasebank scan` finds.
    """
    from ...receiver.channels import planned
    from ...receiver.detection import detection_arguments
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
    node = make_source(source, input, list_quiet=True)
    scanner = blocks.Scanner(**detection_arguments(detection, node)) if scan else None
    if channels:
        streams = node.streams()
        if not streams:
            raise RequestError("this source has no known sample rate yet; use --spacing")
        spacing = streams[0].rate / channels
    marks = planned(plan, node)
    shown: dict[str, Any] = {"bins": bins, "span": _span(span), "title": title_of(source)}
    chain: list[Any] = [node, *([scanner] if scanner else [])]
    graph = Flowgraph()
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
        graph.connect(*chain, sink)
    if page.web is not None:
        bank = _channelizer(marks, spacing, offset)
        graph.connect(node, *([bank] if bank else []), blocks.NullSink())
        options = shown | {"channels": bank, "read_only": True, "open_port": input.keys.open_port}
        with serving_page(graph, page, **options):
            run_graph(graph, node)
        return

    def stop_with_the_window() -> None:
        sink.wait()
        node.stop()

    if output is None:
        threading.Thread(target=stop_with_the_window, daemon=True).start()
    if run_graph(graph, node):
        sink.wait()


def _span(text: str | None) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    hertz = parse_frequencies(text)
    return tuple(hertz) if hertz[1:] else hertz[0]


def _channelizer(
    plan: list["blocks.ChannelSpec"], spacing: float | None, offset: float
) -> "blocks.Processor | None":
    """The block that gives a page the channels of a plan or a grid."""
    if plan and spacing is not None:
        raise RequestError("--web lists the channels of a plan or of a grid; give only one")
    if spacing is None:
        return blocks.Extractor(plan, outside="skip") if plan else None
    return blocks.grid(spacing, offset=offset)

"""`phasebank view`."""

import threading
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ... import blocks
from ...design.errors import RequestError
from .detection_options import DetectionOptions
from .job import Input
from .plan_options import PlanOptions
from .running import run_chain
from .unused import given, refuse
from .values import Hertz, Seconds, SourceName, Whole


def view(
    source: SourceName,
    /,
    *,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    force: bool = False,
    channels: Whole | None = None,
    spacing: Hertz | None = None,
    offset: Hertz = 0.0,
    bins: Whole | None = None,
    history: Seconds | None = None,
    scan: bool = False,
    plan: PlanOptions | None = None,
    detection: DetectionOptions | None = None,
    input: Input | None = None,
) -> None:
    """Draw a spectrum and waterfall, or the activity of channels.

    A folder or a pipe of channels is drawn as each one's power against time.
    --plan marks the channels of a list.
    Without -o a window opens, and follows a radio or a pipe live.

    For example:
        phasebank view band.sigmf-meta --spacing 25k -o band.png

    Args:
        output: A .png, .svg or .pdf file, written when the stream ends or at Ctrl-C.
        force: Replace that file if it exists.
        channels: Lay the grid of so many channels over the band.
        spacing: Lay a grid of this spacing over the band, such as 25k.
        offset: Shift the grid by so many Hz.
        bins: FFT bins, 1024 by default. More bins give less time resolution.
        history: Show only the last so much of the stream. A live window shows 10 s.
        scan: Mark the signals that `phasebank scan` finds.
    """
    if channels is not None and (spacing is not None or channels < 1):
        raise RequestError("give the grid as --channels, which is 1 or more, or as --spacing")
    plan = plan or PlanOptions()
    if plan.width is not None and not plan.plan:
        raise RequestError("--width is that of a plan's channels; give --plan, or leave it out")
    detection = detection or DetectionOptions()
    if not scan:
        refuse(given(detection), "--scan")
    scanner = detection.scanner() if scan else None
    node = (input or Input()).open(source)
    if channels:
        streams = node.streams()
        if not streams:
            raise RequestError("this source does not tell its rate in advance; use --spacing")
        spacing = streams[0].rate / channels
    sink = blocks.ViewSink(
        output,
        bins=bins,
        spacing=spacing,
        offset=offset,
        channels=plan.channels(node),
        scanner=scanner,
        history=history,
        title=Path(source).resolve().name if Path(source).exists() else source,
        force=force,
    )

    def stop_with_the_window() -> None:
        sink.wait()
        node.stop()

    if output is None:
        threading.Thread(target=stop_with_the_window, daemon=True).start()
    if run_chain(node, *([scanner] if scanner else []), sink):
        sink.wait()

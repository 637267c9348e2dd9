"""The line on a terminal: a bar for a recording, and the counters for a live stream."""

import math
from datetime import timedelta

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ...blocks.core.node import Node, Source
from ...blocks.core.units import format_hertz
from ..runtime.flowgraph import Flowgraph
from ..runtime.status import Status


def status_line(graph: Flowgraph, source: Node, share: tuple[int, int] | None = None) -> Live:
    def render() -> RenderableType:
        status = graph.status()
        length = source.length if isinstance(source, Source) and not source.live else None
        if not status.samples:
            return Text("starting" if length else "waiting for samples", style="dim")
        if not length:
            return counters_line(status)
        before, length = share or (0, length)
        return _bar(status, length, before, getattr(graph, "resumed", 0))

    return Live(
        console=Console(stderr=True, soft_wrap=False),
        get_renderable=render,
        transient=True,
        redirect_stdout=False,
    )


def _bar(status: Status, length: int, before: int, resumed: int) -> Table:
    """The samples `before` this graph's, and those of them that were `resumed`, took no time."""
    done, fresh = min((before + status.samples) / length, 1.0), status.samples - resumed
    left = _clock(status.seconds * (1 - done) * length / fresh) if fresh > 0 else "?"
    row = Table.grid(padding=(0, 2))
    row.add_row(ProgressBar(1.0, done, width=32), f"{done:4.0%}", _rate(status), f"{left} left")
    return row


def counters_line(status: Status) -> Text:
    level = f"{status.level:.1f} dBFS" if math.isfinite(status.level) else "silent"
    line = Text(no_wrap=True, overflow="ellipsis")
    line.append(f"{_clock(status.seconds)}  in {_rate(status)}  load {status.load:.0%}  ")
    line.append(f"level {level}  ")
    line.append(f"lost {status.lost:,}", style="bold red" if status.lost else "")
    for counters in status.counters.values():
        for what, count in counters.items():
            if count and what != "lost":
                line.append(f"  {what.replace('_', ' ')} {count:,}", style="yellow")
    return line


def _rate(status: Status) -> str:
    return format_hertz(float(f"{status.rate:.3g}"), "S/s")


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))

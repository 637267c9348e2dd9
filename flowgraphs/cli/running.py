"""Running a command's graph, and telling the user how it goes."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from .events import showing_events
from .messages import say
from .summary import summary

if TYPE_CHECKING:
    from ...blocks.core.node import Node, Source
    from ..runtime.flowgraph import Flowgraph


def run_graph(graph: Flowgraph, source: Node, share: tuple[int, int] | None = None) -> bool:
    """Run a graph, showing the progress of `source`, and then sum up what was lost on the way.

    Returns False if SIGTERM or SIGHUP ended it, after which the command should end too.
    """
    with watching(graph, source, share):
        graph.run()
    return not graph.terminated


def as_one(recordings: Sequence[Source]) -> Source:
    """Stands for all the recordings of a job in segments, whose progress is shown as one."""
    from ...blocks.core.node import Source

    # Dask would print tracebacks for failures that are reported here in a line.
    logging.getLogger("distributed.client").disabled = True
    whole = Source()
    whole.length = sum(each.length or 0 for each in recordings)
    return whole


@contextmanager
def watching(
    graph: Flowgraph, source: Node, share: tuple[int, int] | None = None
) -> Iterator[None]:
    """Show the graph's events and progress, and afterwards its counters.

    In a batch, `share` is the samples before this recording, and those of all.
    """
    from ...blocks.core.segments import SeekableSource

    endless = not (isinstance(source, SeekableSource) or getattr(source, "length", None))
    try:
        with (
            showing_events(streaming=endless or getattr(source, "live", False)),
            _display(graph, source, share),
            _outliving_the_terminal(),
        ):
            yield
    finally:
        for line in summary(graph):
            say(line)


@contextmanager
def _outliving_the_terminal() -> Iterator[None]:
    """After a hangup, every write to the terminal would raise an error."""
    terminals = [descriptor for descriptor in (1, 2) if os.isatty(descriptor)]
    try:
        yield
    finally:
        for descriptor in terminals:
            if not os.isatty(descriptor):
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _display(
    graph: Flowgraph, source: Node, share: tuple[int, int] | None
) -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from .progress import status_line

    return status_line(graph, source, share)

"""Running a command's graph, and telling the user how it goes."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from .events import showing_events
from .messages import say
from .summary import summary

if TYPE_CHECKING:
    from ...blocks.core.node import Node
    from ..runtime.flowgraph import Flowgraph


def run_chain(*nodes: Node) -> bool:
    """Run a source through blocks into a sink, then sum up what was lost on the way.

    Returns False if SIGTERM or SIGHUP ended it, after which the command should end too.
    """
    from ..runtime.flowgraph import Flowgraph

    return run_graph(Flowgraph().connect(*nodes), nodes[0])


def run_graph(graph: Flowgraph, source: Node) -> bool:
    """The same for a graph that is already connected. Progress is that of `source`."""
    with watching(graph, source):
        graph.run()
    return not graph.terminated


@contextmanager
def watching(graph: Flowgraph, source: Node) -> Iterator[None]:
    """Show the graph's events and progress, and afterwards its counters."""
    from ...blocks.core.segments import SeekableSource

    endless = not (isinstance(source, SeekableSource) or getattr(source, "length", None))
    try:
        with (
            showing_events(streaming=endless or getattr(source, "live", False)),
            _display(graph, source),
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


def _display(graph: Flowgraph, source: Node) -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from .progress import status_line

    return status_line(graph, source)

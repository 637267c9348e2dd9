"""Running a command's graph, and telling the user how it goes."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TYPE_CHECKING

from .messages import say

if TYPE_CHECKING:
    from ...blocks.core.node import Node
    from ..runtime.flowgraph import Flowgraph
    from ..runtime.status import Status


def run_chain(*nodes: Node) -> None:
    """Run a source through blocks into a sink, then sum up what was lost on the way."""
    from ..runtime.flowgraph import Flowgraph

    run_graph(Flowgraph().connect(*nodes), nodes[0])


def run_graph(graph: Flowgraph, source: Node) -> None:
    """The same for a graph that is already connected. Progress is that of `source`."""
    try:
        with (
            reporting_compilation(),
            _reporting("phasebank.outputs", _Say()),
            _display(graph, source),
        ):
            graph.run()
    finally:
        for line in _summary(graph.status()):
            say(line)


def _summary(status: Status) -> Iterator[str]:
    if status.lost:
        share = status.lost / (status.lost + status.samples)
        yield f"lost {status.lost:,} input samples ({100 * share:.3g}%); the gaps are marked"
    for name, counters in status.counters.items():
        counts = [f"{what.replace('_', ' ')} {n:,}" for what, n in counters.items() if n]
        if counts:
            yield f"{name}: {', '.join(counts)}"


def _display(graph: Flowgraph, source: Node) -> AbstractContextManager[object]:
    if not sys.stderr.isatty():
        return nullcontext()
    from .progress import status_line

    return status_line(graph, source)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


class _SayOnce(_Say):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            super().emit(record)


def reporting_compilation() -> AbstractContextManager[None]:
    return _reporting("phasebank.compile", _SayOnce())


@contextmanager
def _reporting(logger: str, handler: logging.Handler) -> Iterator[None]:
    log = logging.getLogger(logger)
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)

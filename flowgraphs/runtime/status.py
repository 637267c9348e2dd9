"""A running graph's rate, load, level and losses."""

import math
import time
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...blocks.core.integer_chunk import unwidened
from ...blocks.core.node import Source
from ...blocks.core.stream import Chunk
from .worker import Worker

_WINDOW = 2.0


@dataclass(frozen=True)
class Status:
    """The counters of a run. `rate` and `load` are averages over the last few seconds.

    Attributes:
        seconds: How long the graph has run.
        samples: How many samples the sources have given; for channels, how many of each.
        lost: How many the sources have lost, counted in the same way.
        rate: The measured input sample rate.
        load: The fraction of the time that the busiest block or sink was at work.
        level: The mean power of the newest input, in dBFS.
        counters: Each node's own totals by its name, such as `nonfinite` or `overflows`.

    Examples:
        >>> graph = Flowgraph().connect(ArraySource(np.ones(1000)), NullSink())
        >>> graph.run()
        >>> status: Status = graph.status()
        >>> status.samples, status.lost
        (1000, 0)
    """

    seconds: float = 0.0
    samples: int = 0
    lost: int = 0
    rate: float = 0.0
    load: float = 0.0
    level: float = -math.inf
    counters: dict[str, dict[str, int]] = field(default_factory=dict)


class _Snapshot(NamedTuple):
    time: float
    samples: int
    busy: list[float]


class Monitor:
    """Works out a status when asked, so that a run which nobody watches pays nothing."""

    def __init__(self, workers: Sequence[Worker]) -> None:
        self._workers = workers
        self._sources = [worker for worker in workers if isinstance(worker.node, Source)]
        self._ended: float | None = None
        self._first = self._read()
        self._recent = deque([self._first], maxlen=64)

    def freeze(self) -> None:
        """From now on, report on the run as a whole."""
        self._ended = self._ended or time.monotonic()

    def status(self) -> Status:
        now = self._read()
        earlier = [self._first, *self._recent.copy()]
        then = max((r for r in earlier if now.time - r.time >= _WINDOW), default=self._first)
        if self._ended:
            then = self._first
        elif now.time - earlier[-1].time > _WINDOW / 16:
            self._recent.append(now)
        span = max(now.time - then.time, 1e-9)
        busiest = max(new - old for new, old in zip(now.busy, then.busy, strict=True))
        return Status(
            seconds=now.time - self._first.time,
            samples=now.samples,
            lost=sum(worker.lost for worker in self._sources),
            rate=(now.samples - then.samples) / span,
            load=min(busiest / span, 1.0),
            level=max(_level(worker.latest) for worker in self._sources),
            counters=self._counters(),
        )

    def _read(self) -> _Snapshot:
        samples = sum(worker.samples for worker in self._sources)
        return _Snapshot(self._ended or time.monotonic(), samples, [w.busy for w in self._workers])

    def _counters(self) -> dict[str, dict[str, int]]:
        seen: Counter[str] = Counter()
        named = {}
        for worker in self._workers:
            name = worker.node.name
            seen[name] += 1
            named[name if seen[name] == 1 else f"{name} {seen[name]}"] = worker.node.counters()
        return named


def _level(chunk: Chunk | None) -> float:
    if chunk is None:
        return -math.inf
    magnitudes = np.abs(np.asarray(unwidened(chunk)[..., -(1 << 14) :]))
    power = np.square(magnitudes[np.isfinite(magnitudes)], dtype=np.float64).sum() / magnitudes.size
    return 10 * math.log10(power) if power else -math.inf

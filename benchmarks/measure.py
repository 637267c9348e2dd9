"""Timing, noise and tables for all the benchmarks."""

import os
import platform
import re
import resource
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CHUNK = 1 << 17


@dataclass(frozen=True)
class Timing:
    """The seconds that each round took."""

    seconds: tuple[float, ...]

    @property
    def best(self) -> float:
        """A shared processor only ever adds time, and slows SIMD code more than scalar code."""
        return min(self.seconds)

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)

    @property
    def spread(self) -> str:
        """How much longer the median round took."""
        return f"({self.median / self.best - 1:.0%})"

    def median_ratio(self, other: "Timing") -> float:
        """Round by round, for runs that are too long to find the machine quiet."""
        return statistics.median(a / b for a, b in zip(self.seconds, other.seconds, strict=True))

    def speed(self, samples: int) -> str:
        """MS/s, with the spread."""
        return f"{samples / self.best / 1e6:.0f} {self.spread}"


def race(
    runners: Mapping[str, Callable[[], object]],
    *,
    rounds: int = 7,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, Timing]:
    """Run each in turn, round after round, so that a drift of the machine hits all alike.

    A first round warms up and is not counted. A runner that times itself, as a peer in another
    process does, returns its seconds as a float.
    """
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds + 1):
        for name, run in runners.items():
            began = clock()
            result = run()
            seconds[name].append(result if type(result) is float else clock() - began)
    return {name: Timing(tuple(taken[1:])) for name, taken in seconds.items()}


def children_cpu_seconds() -> float:
    """Of all the processes that this one has started and waited for."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def noise(length: int, *, real: bool = False) -> NDArray[Any]:
    floats = np.random.default_rng(0).standard_normal(length * (2 - real), np.float32)
    return floats if real else floats.view(np.complex64)


def streamed(
    block: Callable[[NDArray[Any]], object], samples: NDArray[Any], chunk: int = CHUNK
) -> Callable[[], None]:
    """A runner that feeds the samples to a block a chunk at a time."""
    parts = [samples[..., at : at + chunk] for at in range(0, samples.shape[-1], chunk)]

    def run() -> None:
        for part in parts:
            block(part)

    return run


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.processor()
    return (
        f"{name}, {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    )


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, each row as soon as it is measured."""
    print(f"\n{title}\n")
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)

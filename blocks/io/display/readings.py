"""All that a picture shows, as plain values that can be handed to a window's process."""

import json
from dataclasses import dataclass, field, fields
from typing import IO, Any

import numpy as np

from .history import Powers


@dataclass(kw_only=True)
class Reading:
    """What a meter has measured so far. Powers are relative to a tone of amplitude 1."""

    table: Powers
    """The peak power in each cell: rows are time steps, and columns frequencies or channels."""
    times: tuple[float, float]
    """Seconds from the source's sample 0 to the beginning and to the end of the table."""
    start_ns: int | None
    absolute: bool
    """Whether frequencies are absolute, rather than offsets from an unknown centre."""
    mean: Powers
    """The mean power in each column."""
    band: tuple[float, float] | None = None
    """Hz at the outer edges of the columns, if they are those of a spectrum."""
    channels: list[tuple[float, str]] = field(default_factory=list)
    """Otherwise, the frequency and name of each column."""
    marks: list[tuple[float, float, str]] = field(default_factory=list)
    """The frequency, width and name of each channel to lay over a spectrum."""
    signals: list[tuple[float, float, tuple[tuple[float, float], ...]]] = field(
        default_factory=list
    )
    """The frequency, width and bursts of each signal that a scanner has found, strongest first."""
    grid: tuple[float, float] | None = None
    """The centre of one channel and the spacing, of a grid to lay over a spectrum."""
    title: str = ""
    notes: list[str] = field(default_factory=list)

    def send(self, pipe: IO[bytes]) -> None:
        """Write a line of JSON and then the arrays' bytes."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        arrays = [np.ascontiguousarray(values.pop(name), np.float32) for name in ("table", "mean")]
        pipe.write(json.dumps([self.table.shape, values]).encode() + b"\n")
        pipe.writelines(array.tobytes() for array in arrays)
        pipe.flush()

    @classmethod
    def receive(cls, pipe: IO[bytes]) -> "Reading | None":
        """The next reading, or None if the sender has gone."""
        line = pipe.readline()
        if not line.endswith(b"\n"):
            return None
        values: dict[str, Any]
        (rows, columns), values = json.loads(line)
        size = 4 * (rows + 1) * columns
        if len(data := pipe.read(size)) < size:
            return None
        numbers = np.frombuffer(data, np.float32).reshape(rows + 1, columns)
        return cls(table=numbers[:-1], mean=numbers[-1], **values)

"""Writes one period of a rotated recording."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ....core.stream import Chunk, Streams
from ..formats.periods import Header, Journal
from ..write.overwrite import OverwritePolicy
from ..write.sink import FileSink


class PeriodSink(FileSink):
    """A `FileSink` on a new period's folder, which enters each of its files in the journal.

    Attributes:
        overdue_since: The host's monotonic time at which the stream was first seen past its end.
    """

    def __init__(self, parent: Path, header: Header, **options: Any) -> None:
        self.journal, self.header = Journal(parent, header), header
        self.overdue_since: float | None = None
        super().__init__(self.journal.period.path, **options)

    def open(self, streams: Streams) -> None:
        super().open(streams)
        assert self._outputs
        self._outputs.recordings.policy = _Announcing(self.journal)
        self.journal.announce(filter(None, [self._outputs.shared.collection]))
        self._empty = True

    def write(self, chunk: Chunk) -> None:
        self.journal.touch()
        super().write(chunk)
        if self._empty:  # So that the folder opens from its first moment.
            self._empty = False
            self.suspend()

    def suspend(self) -> None:
        """Write what is buffered, and hold no file open until more comes."""
        if outputs := self._outputs:
            with self._lock:
                self._flush(outputs)
                outputs.release_files()
                self._raise_failure()


class _Announcing(OverwritePolicy):
    """Every file is checked here just before it is created."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(force=False)
        self._journal = journal

    def check_overwrite(self, paths: Iterable[Path]) -> list[Path]:
        existing = super().check_overwrite(paths := list(paths))
        self._journal.announce(paths)
        return existing

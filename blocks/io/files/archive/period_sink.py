"""Writes one period of a rotated recording."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from .....design.events import report
from ....core.stream import Chunk, Streams
from ..formats.periods import Header, Journal
from ..write.file_events import FileEvents
from ..write.folder import GoneError, OutputFolder
from ..write.outputs import Outputs
from ..write.overwrite import OverwritePolicy, with_metadata
from ..write.sink import FileSink
from ..write.targets import Target


class PeriodSink(FileSink):
    """A `FileSink` on a new period's folder, which enters each of its files in the journal.

    If the user moves or deletes that folder, the period goes on in another, and loses no sample.

    Args:
        renewed: Gives the header for such a further folder.
        events: Those of all periods.

    Attributes:
        journals: One for each of its folders.
        until_ns: Its end, or that of a call that has run past it.
        overdue_since: The host's monotonic time at which the stream was first seen past its end.
    """

    def __init__(
        self,
        parent: OutputFolder,
        header: Header,
        renewed: Callable[[Header], Header],
        events: FileEvents,
        **options: Any,
    ) -> None:
        self.journals, self.header = [Journal(parent.path, header)], header
        self._parent, self._renewed = parent, renewed
        self.overdue_since: float | None = None
        self.until_ns, self._events = header.end_ns, events
        super().__init__(self.journals[0].period.path, **options)
        self._target = replace(self._target, period_ns=header.start_ns)

    def open(self, streams: Streams) -> None:
        self._streams, self._empty = streams, True
        super().open(streams)

    def _new_outputs(self, *arguments: Any) -> Outputs:
        outputs, journal = super()._new_outputs(*arguments), self.journals[-1]
        outputs.recordings.policy, outputs.shared.grown = _Announcing(journal), set()
        journal.announce(filter(None, [outputs.shared.collection]))
        return outputs

    def _new_events(self, target: Target) -> FileEvents:
        return self._events

    def _close_events(self) -> None:
        """The events serve all periods, so the `RotatingSink` closes them."""

    def write(self, chunk: Chunk) -> None:
        super().write(chunk)
        if self._empty:  # So that the folder opens from its first moment.
            self._empty = False
            self.suspend()

    def suspend(self) -> None:
        """Write what is buffered, and hold no file open until more comes."""
        with self._lock:
            if self._outputs:
                self._flush()
                self._outputs.release_files()
                self._raise_failure()

    def size(self) -> int:
        """The bytes in its files. Only those that have changed are measured again."""
        with self._lock:
            if not self._outputs:
                return 0
            self._outputs.sync()
            shared = self._outputs.shared
            grown, shared.grown = shared.grown or (), set()
            journal = self.journals[-1]
        paths = [path for writer in grown for path in with_metadata(writer.path)]
        return journal.size([*paths, *filter(None, [shared.collection])])

    def _flush(self, *, verify: bool = False) -> None:
        if (outputs := self._outputs) and not self._failure:
            with self._capturing_failure():
                try:
                    outputs.recordings.verify(files=verify)
                    self.journals[-1].touch()
                except (GoneError, FileNotFoundError):
                    self._renew(outputs)
        super()._flush()

    def _renew(self, old: Outputs) -> None:
        if self._parent.is_gone():
            raise GoneError(self._parent.path)
        with contextlib.suppress(OSError):
            old.recordings.close(failed=True)
        gone = self.journals[-1].period
        self.journals.append(Journal(self._parent.path, self._renewed(self.header), gone.copy + 1))
        self.path = self.journals[-1].period.path
        target = replace(old.target, path=self.path)
        self._outputs = self._new_outputs(target, self._streams)
        self._outputs.shared.counts = self._counts
        message = f"the period {gone.path} was moved or removed, and goes on in {self.path}"
        report("rotation", "moved", message)


class _Announcing(OverwritePolicy):
    """Every file is checked here just before it is created."""

    def __init__(self, journal: Journal) -> None:
        super().__init__(force=False)
        self._journal = journal

    def check_overwrite(self, paths: Iterable[Path]) -> list[Path]:
        existing = super().check_overwrite(paths := list(paths))
        self._journal.announce(paths)
        return existing

"""The tasks that write files: in place where the output's length is known, or else from spools."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ...blocks.core.errors import error_context
from ...blocks.core.node import Processor
from ...blocks.core.segments import Extent, Renaming, SampleRun, SeekableSource, SegmentSink
from ...blocks.io.files.written import FileHandler, WrittenFile
from .journal import JobJournal
from .layout import output_runs, outputs_by_segment
from .segment import Outcome, Segment
from .segment_writer import SegmentWriter
from .spool import SpoolWriter, progress, spooled
from .stitcher import Stitcher
from .task import Task

_MARKER_TEXT = """\
phasebank is writing here in segments. If it no longer runs, it was killed, and the ends of these
recordings may hold zeros in place of samples. Run it again with --resume, or delete this file.
"""
_BATCHING, _LOOK_AHEAD, _CALL = 2.0, 18.0, 60.0
"""Seconds: what a squelch may gather before it decides, the most that all blocks look ahead, and
how long a call is followed beyond its segment. The next segment supplies the rest of a longer one.
"""


class _ClosedFiles(FileHandler):
    def __init__(self) -> None:
        self.rows: list[Any] = []

    def add(self, file: WrittenFile) -> None:
        self.rows.append([str(file.path.absolute()), *file[1:]])


class _FileTask(Task):
    """The sink's `on_file` waits until the output is complete, so that a resumed job never
    rewrites a file that a command has had.
    """

    sink: SegmentSink

    def __init__(
        self, source: SeekableSource, processors: Sequence[Processor], sink: SegmentSink
    ) -> None:
        super().__init__(source, processors, sink)
        self._handler: FileHandler | None = sink.on_file

    def stop(self) -> None:
        if self._handler:
            self._handler.stop()

    def _journal_folder(self, fingerprint: str) -> Path:
        self._closed_files, self._writes = _ClosedFiles(), False
        return self.sink.journal_folder(self._outputs)

    def _open_sink(self, journal: JobJournal, resuming: bool, *, keep: bool) -> None:
        if resuming and (rows := journal.files()) is not None:
            if self._handler or all(
                Path(row[0]).exists() for row in rows
            ):  # A command may move them.
                self._closed_files.rows, self._journal = rows, journal
                return
            journal.forget_files()
        self.sink.on_file = self._closed_files
        self.sink.take_over(resuming and journal.owns_output, keep=keep)
        self._writes = True
        with error_context(self.sink):
            self.sink.open(self._outputs)
        super()._open(journal, resuming)
        journal.owns_output = True

    def _close_output(self) -> None:
        try:
            with error_context(self.sink), closing(self.sink):
                self._commit()
        finally:
            counters = self.sink.counters()
            self.sink.on_file = self._handler
        if self.is_complete:
            self.journal.note_files(self._closed_files.rows)
            counters |= self._run_commands()
        self.counts = self.counts + Counter({(self.sink.name, k): n for k, n in counters.items()})

    def _commit(self) -> None: ...

    def _run_commands(self) -> dict[str, int]:
        if not (handler := self._handler):
            return {}
        files = [WrittenFile(Path(path), *rest) for path, *rest in self._closed_files.rows]
        places, handled = {file: n for n, file in enumerate(files)}, self.journal.handled()
        handler.on_done = lambda file: self.journal.note_handled(places[file])
        handler.open(live=False)
        with closing(handler):
            for place, file in enumerate(files):
                if place not in handled and not self._job.stopping.is_set():
                    handler.add(file)
        self.is_complete = not self._job.stopping.is_set()
        return handler.counters()


class InPlaceTask(_FileTask):
    """Reserves each segment's extents in the output's files, which the segment then fills."""

    def note(self, number: int, outcome: Outcome) -> None:
        """An early end cuts off what follows an unfinished segment, so `_deliver` notes them."""

    def _open(self, journal: JobJournal, resuming: bool) -> None:
        self._unwritten: dict[int, list[Extent]] = {}
        self._clipped, self._is_skipping = 0, resuming
        with closing(self._chain()) as chain:
            runs = output_runs(chain, self._inputs)
        self._assigned = outputs_by_segment(runs, journal.cuts, self._rate)
        self._open_sink(journal, resuming, keep=True)

    def _work(self, number: int) -> Segment | Outcome | None:
        extents = self._unwritten[number] = []
        for run in self._assigned[number] if self._writes else ():
            self._reserve(run, extents)
        if self._is_skipping:
            if (outcome := self.journal.outcome(number)) and all(map(_is_stored, extents)):
                self.collect(number, outcome, is_new=False)  # At once, or a stop would cut it off.
                return None
            self._is_skipping = False
            self.journal.forget_from(number)
        output = partial(SegmentWriter, extents, self._job.slots)
        return self._segment(number, margin=self._summary_margin, make_output=output)

    def _reserve(self, run: SampleRun, extents: list[Extent]) -> None:
        with error_context(self.sink):
            extent = self.sink.reserve(run)
        if not extent.offsets:
            return
        extents.append(extent)
        if self._marker is None:
            self._marker = extent.offsets[0][0].with_name(f"UNFINISHED-{self.journal.token}.txt")
            self._marker.write_text(_MARKER_TEXT)

    def _deliver(self, number: int, outcome: Outcome, renaming: Renaming) -> bool:
        del self._unwritten[number]
        self._clipped += outcome.clipped
        self.journal.note(number, outcome)
        return True

    def _commit(self) -> None:
        if self._writes:
            unwritten = [extent for extents in self._unwritten.values() for extent in extents]
            self.sink.commit(unwritten, self._clipped)


def _is_stored(extent: Extent) -> bool:
    """Whether the files of a finished segment are still as long as it left them."""
    sample, _ = extent.encode(extent.run.stream.zeros(1))
    size = extent.run.length * sample.nbytes // len(extent.offsets)
    return all(path.stat().st_size >= offset + size for path, offset in extent.offsets)


class SpooledTask(_FileTask):
    """For bursts. Each segment spools its own, and the sink gets them as from a plain run."""

    def progress(self, number: int) -> int:
        return progress(self.journal.spool(number))

    def _open(self, journal: JobJournal, resuming: bool) -> None:
        if not resuming and journal.exists and not self.sink.overwrites:
            raise FileExistsError(
                f"{self.sink.path} holds an interrupted job; give resume=True to go on with it, "
                "or force=True to start again"
            )
        self._stitcher = Stitcher()
        self._open_sink(journal, resuming, keep=False)
        self._marker = journal.folder.absolute() / f"running-{journal.token}"
        self._marker.touch()

    def _work(self, number: int) -> Segment | Outcome | None:
        spool = self.journal.spool(number)
        if (outcome := self.journal.outcome(number)) and (spool.exists() or not self._writes):
            return outcome
        margin = round(_BATCHING * self._rate + min(self._warmup, _LOOK_AHEAD * self._rate))
        output = partial(SpoolWriter, spool, self._interval(number), round(_CALL * self._rate))
        return self._segment(number, margin=margin, make_output=output)

    def _deliver(self, number: int, outcome: Outcome, renaming: Renaming) -> bool:
        chunks = spooled(self.journal.spool(number)) if self._writes else ()
        try:
            with error_context(self.sink):
                for chunk in self._stitcher.joined(chunks, renaming):
                    if self._job.stopping.is_set():
                        return False
                    self.sink.write(chunk)
        except FileExistsError:
            self.journal.owns_output = False
            raise
        return True

    def _close_output(self) -> None:
        try:
            super()._close_output()
        except FileExistsError:  # The sink buffers, and so may find that out only now.
            self.journal.owns_output = False
            raise
        if self._journal and self._journal.files() is not None:
            for number in range(len(self.journal.cuts) - 1):
                self.journal.spool(number).unlink(missing_ok=True)

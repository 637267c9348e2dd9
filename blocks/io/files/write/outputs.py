"""Routes a sink's samples and losses to the writer of each channel."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .....design.errors import RequestError
from ....core.segments import SampleRun
from ....core.stream import Stream, Streams
from ...feed import pause_length, silence
from .overwrite import OverwritePolicy
from .recording_set import RecordingSet
from .targets import Target
from .writers.coalesce import Batch
from .writers.raw import RawWriter
from .writers.scatter import Scatter
from .writers.writer import ChannelWriter, Cursor


class Outputs:
    """Gives each channel its writer. A recording is made when its first sample comes."""

    def __init__(
        self, target: Target, streams: Streams, policy: OverwritePolicy, *, live: bool
    ) -> None:
        self.recordings = RecordingSet(target, streams, policy, live=live)
        self.target, self.shared = target, self.recordings.shared
        self._current: dict[tuple[int, int], ChannelWriter] = {}
        self._bulk: dict[int, _BulkWriter] = {}
        self._resumable: dict[tuple[object, ...], ChannelWriter] = {}
        # By channel: a loss that waits for the samples after it, or else for the end.
        self._losses: dict[tuple[int, int], Cursor] = {}

    def write(self, batch: Batch) -> None:
        bulk = self._bulk.get(batch.stream.lane)
        if bulk and bulk.takes(batch):
            bulk.write(batch)
            return
        self._end_bulk(batch.stream.lane)
        writers, count = [], batch.end - batch.first
        for row, parts in enumerate(batch.rows()):
            cursor = Cursor(batch.stream, row, batch.first, batch.lost, batch.burst)
            if added := self._add(cursor, count, parts):
                writers.append(added[0])
        if len(writers) > 1:
            self._bulk[batch.stream.lane] = _BulkWriter(writers, batch)
        self.recordings.publish_first()

    def reserve(self, run: SampleRun) -> list[tuple[Path, int]]:
        """Each row's file and byte offset. An empty run has none."""
        self._end_bulk(run.stream.lane)
        offsets = []
        try:
            for row in range(len(run.stream.frequencies)):
                cursor = Cursor(run.stream, row, run.first, run.lost)
                if added := self._add(cursor, run.length, None):
                    offsets.append((added[0].path.absolute(), added[1]))
        except Exception:
            self.truncate(offsets)
            raise
        self.recordings.publish_first()
        return offsets

    def truncate(self, unwritten: Sequence[tuple[Path, int]]) -> None:
        """End each file at the first of these byte offsets that is in it."""
        for lane in list(self._bulk):
            self._end_bulk(lane)
        ends = dict(reversed(unwritten))
        for path, size in ends.items():
            self.recordings.writer_of(path).truncate(size)
        if ends:
            self._losses.clear()

    def end_burst(self, stream: Stream) -> None:
        """Close the files of these channels if they hold a burst each, and flush their pipes."""
        self._end_bulk(stream.lane)
        for row in range(len(stream.frequencies)):
            key = Cursor(stream, row, 0, 0).key
            if not (writer := self._current.get(key)):
                continue
            if pipe := self.shared.pipes.get(writer.path):
                length = pause_length(writer.encoding, stream.rate)
                pipe.feed.put(silence(writer.encoding, length), filler=True)
            elif self.recordings.holds_one_call(writer):
                self.recordings.retire(self._current.pop(key))
            elif writer.burst:
                writer.end_burst()
                self.recordings.note_call(writer)

    def leave_out(self, batch: Batch) -> int:
        """Mark as lost what was not written of this batch. Returns its samples, in all rows."""
        self._end_bulk(batch.stream.lane)
        total = 0
        for row in range(len(batch.stream.frequencies)):
            loss = Cursor(batch.stream, row, batch.end, 0)
            writer, earlier = self._current.get(loss.key), self._losses.get(loss.key)
            written = writer and writer.cursor and _same_format(writer.cursor, loss)
            reached = writer.next_index if writer and written else -1
            missing = max(batch.end - max(reached, batch.first), 0)
            unmarked = (batch.lost if reached < batch.first else 0) + (
                earlier.lost if earlier else 0
            )
            if missing + unmarked:
                self._losses[loss.key] = loss._replace(lost=missing + unmarked)
            total += missing
        return total

    def resume(self) -> None:
        """After a failure: go on in the files that are left, and start anew for the others."""
        self.release_files()
        gone = self.recordings.resume()
        self._current = {key: each for key, each in self._current.items() if each not in gone}
        self._resumable = {key: each for key, each in self._resumable.items() if each not in gone}

    def sync(self) -> None:
        """Bring the writers' sizes and counts up to date."""
        for bulk in self._bulk.values():
            bulk.sync()

    def release_files(self) -> None:
        """Close every descriptor. A later write opens its file again."""
        for lane in list(self._bulk):
            self._end_bulk(lane)
        self.shared.files.close()

    def mark_final_losses(self) -> None:
        while self._losses:
            self._mark_final(self._losses.popitem()[1])

    def _mark_final(self, loss: Cursor) -> None:
        """A loss extends the recording that it follows, but never starts one."""
        writer = self._current.get(loss.key)
        if writer and writer.cursor and _same_format(writer.cursor, loss):
            writer.add(loss, 0, ())

    def _add(
        self, cursor: Cursor, count: int, parts: Sequence[NDArray[Any]] | None
    ) -> tuple[ChannelWriter, int] | None:
        """Returns the samples' writer and byte offset, or None if there is only a loss."""
        earlier = self._losses.pop(cursor.key, None) if self._losses else None
        if earlier:
            if _same_format(earlier, cursor):
                cursor = cursor._replace(lost=earlier.lost + cursor.lost)
            else:
                self._mark_final(earlier)
        if not count:
            self._losses[cursor.key] = cursor
            return None
        writer = None
        try:
            writer = self._writer(cursor)
            begins = (cursor.burst or self.recordings.timed) and not writer.follows(cursor)
            offset = writer.add(cursor, count, parts)
            if begins:
                self.recordings.note_call(writer)
            return writer, offset
        except OSError:
            if earlier and not (writer and writer.cursor is cursor):  # It is still to be marked.
                self._losses[cursor.key] = earlier
            raise

    def _end_bulk(self, lane: int) -> None:
        self.sync()
        self._bulk.pop(lane, None)

    def _writer(self, cursor: Cursor) -> ChannelWriter:
        key = cursor.key
        old = self._current.get(key)
        if old and self._continues(old, cursor):
            return old
        if self._current and self.target.form != "folder":
            raise RequestError(
                f"{self.target.path} holds one channel at one rate, and now there is another; "
                "name a folder"
            )
        if old:
            self.recordings.retire(old)
            del self._current[key]
        # A set holds a channel once at each rate, so a return to a rate resumes its recording.
        earlier = self._resumable.get(kind := (key, cursor.stream.rate, cursor.stream.real))
        self._current[key] = earlier or self.recordings.start(cursor, repeat=old is not None)
        if self.shared.collection:
            self._resumable[kind] = self._current[key]
        return self._current[key]

    def _continues(self, writer: ChannelWriter, cursor: Cursor) -> bool:
        """Whether these samples belong in the writer's file."""
        if not (writer.cursor and _same_format(writer.cursor, cursor)):
            return False
        # In a folder, a gap or retune that the format cannot mark starts a new file.
        return (
            self.target.form != "folder"
            or not isinstance(writer, RawWriter)
            or writer.path in self.shared.pipes
            or writer.holds(cursor)
        )


class _BulkWriter:
    """The fast path for rows that continue without a gap or retune: one call appends them all.

    It bypasses the rows' writers, whose sizes and counts are out of date until `sync`.
    """

    def __init__(self, writers: list[ChannelWriter], batch: Batch) -> None:
        self._writers, self._stream, self._end = writers, batch.stream, batch.end
        self._unsynced, self._scatter = 0, None
        if all(writer.append_only for writer in writers):
            self._scatter = Scatter([(w.path, w.size) for w in writers], writers[0].shared.files)

    def takes(self, batch: Batch) -> bool:
        unbroken = batch.first == self._end and not batch.lost
        return unbroken and (batch.stream is self._stream or batch.stream == self._stream)

    def write(self, batch: Batch) -> None:
        count, self._end = batch.end - batch.first, batch.end
        if self._scatter is None:
            for writer, parts in zip(self._writers, batch.rows(), strict=True):
                writer.extend(count, parts)
            return
        rows = batch.joined()
        if self._scatter.write(rows) == len(rows):
            self._unsynced += count
            return
        # A write failed. The writers repeat it, raise the error and leave the files valid.
        self.sync()
        for writer, row in zip(self._writers, rows, strict=True):
            writer.extend(count, [row])

    def sync(self) -> None:
        if self._unsynced:
            for writer in self._writers:
                writer.extend(self._unsynced, None)
            self._unsynced = 0


def _same_format(one: Cursor, other: Cursor) -> bool:
    return (one.stream.rate, one.stream.real) == (other.stream.rate, other.stream.real)

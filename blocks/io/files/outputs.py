"""The recordings that one sink writes."""

import contextlib
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.segments import SampleRun
from ...core.stream import Stream, Streams
from ..feed import Feed, pause_length, silence
from .coalesce import Batch
from .names import stated_rates
from .output_names import burst_tag
from .overwrite import OverwritePolicy, conflicting_files, prepare_folder, with_metadata
from .tar import MEMBER_LIMIT
from .targets import Target, is_set
from .writers.bulk import BulkWriter
from .writers.npy import NpyWriter
from .writers.queued_pipe import QueuedPipe
from .writers.raw import RawWriter
from .writers.sigmf import SigmfWriter, write_collection
from .writers.wav import WavWriter
from .writers.writer import ChannelWriter, Cursor, Shared

WRITERS = {"sigmf": SigmfWriter, "wav": WavWriter, "npy": NpyWriter, "raw": RawWriter}
MAX_RECORDINGS = (MEMBER_LIMIT - 1) // 2
"""In an archive each is two files, beside the collection."""


class Outputs:
    """Gives each channel its writer. A recording is made when its first sample comes."""

    def __init__(
        self, target: Target, streams: Streams, policy: OverwritePolicy, *, live: bool
    ) -> None:
        self.target, self.policy, self._live = target, policy, live
        collected = (target.form, target.container) == ("folder", "sigmf") and is_set(streams)
        self.shared = Shared(collection=target.collection if collected else None)
        self._current: dict[tuple[int, int], ChannelWriter] = {}
        self._bulk: dict[int, BulkWriter] = {}
        self._made: dict[str, ChannelWriter] = {}
        self._recordings: dict[tuple[object, ...], ChannelWriter] = {}
        # By channel: a loss that waits for the samples after it, or else for the end.
        self._losses: dict[tuple[int, int], Cursor] = {}
        self._unmarked = target.form == "folder" and target.container != "sigmf"
        self._timed = self._unmarked and target.per_burst
        self._published, self._begun = 0, False
        self._new_folder = target.form == "folder" and not target.path.exists()
        self._to_overwrite = self._check_target(streams)

    def write(self, batch: Batch) -> None:
        bulk = self._bulk.get(batch.stream.lane)
        if bulk and bulk.takes(batch):
            bulk.write(batch)
            return
        self._end_bulk(batch.stream.lane)
        writers, count = [], batch.end - batch.first
        for row, parts in enumerate(batch.rows()):
            cursor = Cursor(batch.stream, row, batch.first, batch.lost)
            if added := self._add(cursor, count, parts):
                writers.append(added[0])
        if len(writers) > 1:
            self._bulk[batch.stream.lane] = BulkWriter(writers, batch)
        if not self._published:
            self.publish()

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
        if not self._published:
            self.publish()
        return offsets

    def truncate(self, unwritten: Sequence[tuple[Path, int]]) -> None:
        """End each file at the first of these byte offsets that is in it."""
        for lane in list(self._bulk):
            self._end_bulk(lane)
        ends = dict(reversed(unwritten))
        for path, size in ends.items():
            self._made[path.name.casefold()].truncate(size)
        if ends:
            self._losses.clear()

    def end_burst(self, stream: Stream) -> None:
        """Close the files of these channels if they hold a burst each, and flush their pipes."""
        self._end_bulk(stream.lane)
        for row in range(len(stream.frequencies)):
            key = _key(Cursor(stream, row, 0, 0))
            if not (writer := self._current.get(key)):
                continue
            if pipe := self.shared.pipes.get(writer.path):
                length = pause_length(writer.encoding, stream.rate)
                pipe.feed.put(silence(writer.encoding, length), filler=True)
            elif self._timed:
                self._current.pop(key).close()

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
        writer = self._current.get(_key(loss))
        if writer and writer.cursor and _same_format(writer.cursor, loss):
            writer.add(loss, 0, ())

    def _add(
        self, cursor: Cursor, count: int, parts: Sequence[NDArray[Any]] | None
    ) -> tuple[ChannelWriter, int] | None:
        """Returns the samples' writer and byte offset, or None if there is only a loss."""
        if self._losses and (earlier := self._losses.pop(_key(cursor), None)):
            if _same_format(earlier, cursor):
                cursor = cursor._replace(lost=earlier.lost + cursor.lost)
            else:
                self._mark_final(earlier)
        if not count:
            self._losses[_key(cursor)] = cursor
            return None
        writer = self._writer(cursor)
        return writer, writer.add(cursor, count, parts)

    def _end_bulk(self, lane: int) -> None:
        for bulk in self._bulk.values():
            bulk.sync()
        self._bulk.pop(lane, None)

    def _writer(self, cursor: Cursor) -> ChannelWriter:
        key = _key(cursor)
        old = self._current.get(key)
        if old and self._continues(old, cursor):
            return old
        if self._current and self.target.form != "folder":
            raise RequestError(
                f"{self.target.path} holds one channel at one rate, and now there is another; "
                "name a folder"
            )
        if old:
            old.close()
            del self._current[key]
        # A set holds a channel once at each rate, so a return to a rate resumes its recording.
        earlier = self._recordings.get(kind := (key, cursor.stream.rate, cursor.stream.real))
        self._current[key] = earlier or self._start(cursor, repeat=old is not None)
        if self.shared.collection:
            self._recordings[kind] = self._current[key]
        return self._current[key]

    def publish(self, *, finished: bool = False) -> None:
        """Bring the collection up to date."""
        if self._made and (finished or self._published != self.shared.revision):
            self._write_collection(finished=finished)
            self._published = self.shared.revision

    def _write_collection(self, *, finished: bool) -> None:
        if self.shared.collection:
            writers = [each for each in self._made.values() if isinstance(each, SigmfWriter)]
            write_collection(self.shared.collection, writers, self.shared.origin, finished=finished)

    def close(self, *, failed: bool) -> None:
        for pipe in self.shared.pipes.values():
            pipe.feed.end()  # One reader may wait for the end of them all, in any order.
        for writer in self._made.values():
            writer.close()
        for pipe in self.shared.pipes.values():
            pipe.close()
        if not any(writer.count for writer in self._made.values()):
            self._remove_empty_set()
        elif failed:
            with contextlib.suppress(OSError):
                self.publish()
        else:
            self.publish(finished=True)
        if self._to_overwrite and not failed:
            warnings.warn(f"no sample came, so {self.target.path} is as it was", stacklevel=2)

    def _remove_empty_set(self) -> None:
        if self._begun and self.shared.collection:
            self.shared.collection.unlink(missing_ok=True)
        if self._begun and self._new_folder:
            with contextlib.suppress(OSError):
                self.target.path.rmdir()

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

    def _begin(self) -> None:
        """Mark a set as unfinished before its first file is touched, in case the run is killed."""
        collection = self.shared.collection
        if collection and collection.is_symlink():
            collection.unlink()
        self._write_collection(finished=False)
        self._begun = True
        for path in self._to_overwrite:
            if path != collection:
                path.unlink(missing_ok=True)
        self._to_overwrite = []

    def _start(self, cursor: Cursor, repeat: bool) -> ChannelWriter:
        if not self._begun:
            self._begin()
        if self.shared.collection and len(self._made) == MAX_RECORDINGS:
            raise RequestError(
                f"{self.target.path} is full at {MAX_RECORDINGS:,} recordings: with more it could "
                "not be read. It is valid; go on with another output"
            )
        encoding, path = self.target.encoding(cursor.stream.real), self.target.file(cursor)
        if self._is_channel_pipe(path) and path.name.casefold() not in self._made:
            self._open_pipe(cursor)
        elif self.target.form != "pipe":
            path = self._free_path(cursor, repeat)
            for old in self.policy.check_overwrite(with_metadata(path)):
                old.unlink()
        writer = WRITERS[self.target.container](path, encoding, self.shared)
        self._made[path.name.casefold()] = writer
        return writer

    def _is_channel_pipe(self, path: Path) -> bool:
        return self._unmarked and self.target.container != "npy" and path.is_fifo()

    def _open_pipe(self, cursor: Cursor) -> None:
        path, stream = self.target.file(cursor), cursor.stream
        if path not in self.shared.pipes:
            size = self.target.encoding(stream.real).size
            feed = Feed(f"the reader of {path}", stream.rate, size, live=self._live)
            self.shared.pipes[path] = QueuedPipe(path, feed, self.shared.stopped, live=self._live)

    def _free_path(self, cursor: Cursor, repeat: bool) -> Path:
        """A name that this run has not used."""
        key, path = f"key{_key(cursor)[1]}", self.target.file(cursor)
        time_ns = cursor.stream.time_ns(cursor.first)
        if self._timed and time_ns is not None:
            tag = burst_tag(cursor, _key(cursor)[1], time_ns)
            paths = (self.target.file(cursor, tag + f"n{n}" * (n > 1)) for n in itertools.count(1))
            return next(path for path in paths if path.name.casefold() not in self._made)
        if repeat or (self._unmarked and cursor.first > 0):
            path = self.target.file(cursor, f"{key}-at{cursor.first:012}")
        elif path.name.casefold() in self._made:
            path = self.target.file(cursor, key)
        while path.name.casefold() in self._made:
            path = path.with_name(f"again{'-' if self.target.names == 'gqrx' else '_'}{path.name}")
        return path

    def _check_target(self, streams: Streams) -> list[Path]:
        """Refuse now what could not be written. Returns the files that will be replaced."""
        target = self.target
        cursors = [Cursor(s, row, 0, 0) for s in streams for row in range(len(s.frequencies))]
        for stream in streams:
            target.encoding(stream.real)
        if target.form == "pipe":
            return []
        paths = conflicting_files(target, cursors, self.shared.collection)
        to_overwrite = self.policy.check_overwrite(
            path for path in paths if not self._is_channel_pipe(path)
        )
        prepare_folder(target.path if target.form == "folder" else target.path.parent)
        if cursors and target.form == "file" and target.container in ("raw", "npy"):
            _check_name(target, cursors[0])
        for cursor in cursors if self._unmarked else ():
            if self._is_channel_pipe(target.file(cursor)):
                self._open_pipe(cursor)  # Its reader must get an end, even if no sample comes.
        return to_overwrite


def _key(cursor: Cursor) -> tuple[int, int]:
    stream = cursor.stream
    return (0, stream.channels[cursor.row].key) if stream.channels else (1, stream.lane)


def _same_format(one: Cursor, other: Cursor) -> bool:
    return (one.stream.rate, one.stream.real) == (other.stream.rate, other.stream.real)


def _check_name(target: Target, cursor: Cursor) -> None:
    """The name of a raw or .npy file is the only place for its rate."""
    rates = stated_rates(target.path.name)
    if not any(abs(rate - cursor.stream.rate) <= 1 for rate in rates):
        stem = replace(target, path=Path("x"), form="stem")
        warnings.warn(
            f"the name {target.path.name} does not state the true sample rate, which readers need; "
            f"one like {stem.file(cursor)} does",
            stacklevel=2,
        )

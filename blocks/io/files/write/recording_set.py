"""Creates, names, lists and closes the recordings that one sink writes."""

import contextlib
import itertools
import time
from dataclasses import replace
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ....core.stream import CLOCK_STEP_NS, Streams
from ...feed import Feed
from ..formats.names import stated_rates
from ..formats.sigmf import DATA, META
from ..tar import MEMBER_LIMIT
from .file_events import FileEvents
from .folder import NO_SPACE, GoneError, OutputFolder
from .output_names import burst_tag, start_tag
from .overwrite import OverwritePolicy, conflicting_files, with_metadata
from .targets import Target, is_set
from .writers.compressed import COMPRESSED_WRITERS
from .writers.npy import NpyWriter
from .writers.pipe import QueuedPipe
from .writers.raw import RawWriter
from .writers.sigmf import SigmfWriter, write_collection
from .writers.wav import WavWriter
from .writers.writer import ChannelWriter, Cursor, Shared

WRITERS: dict[str, type[ChannelWriter]] = {
    "sigmf": SigmfWriter,
    "wav": WavWriter,
    "npy": NpyWriter,
    "raw": RawWriter,
    **COMPRESSED_WRITERS,
}
MAX_RECORDINGS = (MEMBER_LIMIT - 1) // 2
"""In an archive each is two files, beside the collection."""


class RecordingSet:
    """Touches no existing file until the first recording starts.

    Attributes:
        timed: Whether each burst gets a file, named by its time.
        events: Is told of each file.
    """

    def __init__(
        self, target: Target, streams: Streams, policy: OverwritePolicy, *, live: bool
    ) -> None:
        self.target, self.policy, self._live = target, policy, live
        collected = (target.form, target.container) == ("folder", "sigmf") and is_set(streams)
        self.shared = Shared(collection=target.collection if collected else None)
        self.shared.keeps_samples = policy.keeps_samples
        self.events = FileEvents()
        self._retired: set[ChannelWriter] = set()
        self._made: dict[str, ChannelWriter] = {}
        self._names: set[str] = set()
        self._folder: OutputFolder | None = None
        self._stored, self._publish_at = False, 0.0
        self._unmarked = target.form == "folder" and target.container != "sigmf"
        self.timed = self._unmarked and target.per_burst
        self._published, self._begun = 0, False
        self._new_folder = target.form == "folder" and not target.path.exists()
        self._to_overwrite = self._check_target(streams)
        self._channels = _identities(streams)

    def check_change(self, streams: Streams) -> None:
        """Refuse channels that would fail at their first sample."""
        target, channels = self.target, _identities(streams)
        if target.form != "folder":
            if len(self._channels | channels) > 1:
                raise RequestError(f"{target.path} cannot take another channel; name a folder")
            self._channels |= channels
            return
        if self.shared.collection and len(self._made) + len(channels) > MAX_RECORDINGS:
            raise RequestError(f"{target.path} is full at {MAX_RECORDINGS:,} recordings")
        paths = conflicting_files(target, _cursors(streams), None)
        try:
            self.policy.check_overwrite(
                path for path in paths if not (self._is_own(path) or self._is_channel_pipe(path))
            )
        except FileExistsError as error:
            raise RequestError(str(error)) from None

    def _is_own(self, path: Path) -> bool:
        data = path.with_suffix(DATA) if path.suffix == META else path
        return data.name.casefold() in self._names

    def verify(self, *, files: bool) -> None:
        """Raises GoneError if the folder has gone, or with `files` if an open one was deleted."""
        if self._folder and self._folder.is_gone():
            raise GoneError(self._folder.path)
        if files and (path := self.shared.files.deleted()):
            raise GoneError(path)

    def resume(self) -> set[ChannelWriter]:
        """Raises OSError while the folder takes no file. Returns the recordings that are gone."""
        assert self._folder
        self._folder.restore()
        self._folder.probe()
        gone = set()
        for name, writer in list(self._made.items()):
            files = with_metadata(writer.path)
            if writer.path in self.shared.pipes or (writer.count and all(map(Path.exists, files))):
                continue
            if not (writer.count and writer.path.exists()):  # Nothing is left worth keeping.
                for path in files:
                    path.unlink(missing_ok=True)
                self._names.discard(name)
            gone.add(self._made.pop(name))
        self.shared.revision += 1
        self._published = 0
        return gone

    def retire(self, writer: ChannelWriter) -> None:
        """Close a recording. Of a burst's, which may be one of very many, keep only the name."""
        writer.close()
        if self.shared.collection:  # The recording resumes if its sample rate returns.
            return
        self._hand_over(writer)
        if self.holds_one_call(writer):
            self._stored |= bool(self._made.pop(writer.path.name.casefold()).count)
        else:
            self._retired.add(writer)

    def holds_one_call(self, writer: ChannelWriter) -> bool:
        return self._unmarked and writer.is_file and bool(self.timed or writer.burst)

    def note_call(self, writer: ChannelWriter) -> None:
        """A call has begun or ended in this recording, if it has calls."""
        if writer.is_file and writer.count and (self.timed or writer.burst):
            self.events.growing(writer.written(final=False))

    def _hand_over(self, writer: ChannelWriter) -> None:
        """Of a recording that is closed for good."""
        if self.shared.grown is not None:
            self.shared.grown.add(writer)
        if writer.is_file and writer.count and writer.path.exists():
            is_call = bool(self.timed or writer.burst)
            self.events.closed(writer.written(final=True), is_call=is_call)

    def writer_of(self, path: Path) -> ChannelWriter:
        return self._made[path.name.casefold()]

    def publish(self, *, finished: bool = False) -> None:
        """Bring the collection up to date."""
        if self._made and (finished or self._published != self.shared.revision):
            began = time.thread_time()
            self._write_collection(finished=finished)
            self._published = self.shared.revision
            self._publish_at = time.monotonic() + 10 * (time.thread_time() - began)

    def publish_if_due(self) -> None:
        """The same, but a long collection so seldom that it takes a tenth of the time at most."""
        if time.monotonic() >= self._publish_at:
            self.publish()

    def publish_first(self) -> None:
        """Write the collection at once if it lists nothing yet."""
        if not self._published:
            self.publish()

    def _write_collection(self, *, finished: bool) -> None:
        if self.shared.collection:
            writers = [each for each in self._made.values() if isinstance(each, SigmfWriter)]
            write_collection(self.shared.collection, writers, self.shared.origin, finished=finished)

    def close(self, *, failed: bool) -> None:
        for pipe in self.shared.pipes.values():
            pipe.feed.end()  # One reader may wait for the end of them all, in any order.
        writers = [writer for writer in self._made.values() if writer not in self._retired]
        with contextlib.ExitStack() as each:  # A codec's last bytes may meet a full disk.
            for writer in reversed(writers):
                each.callback(writer.close)
        for pipe in self.shared.pipes.values():
            pipe.close()
        if not (self._stored or any(writer.count for writer in self._made.values())):
            self._remove_empty_set()
        elif failed:
            with contextlib.suppress(OSError):
                self.publish()
        else:
            self.publish(finished=True)
        for writer in writers:  # Only now, so that a command finds the set complete.
            self._hand_over(writer)
        self.shared.grown = None  # Breaks a reference cycle that would keep every writer alive.
        if self._to_overwrite and not failed:
            warn(f"no sample came, so {self.target.path} is as it was")

    def _remove_empty_set(self) -> None:
        if self._begun and self.shared.collection:
            self.shared.collection.unlink(missing_ok=True)
        if self._begun and self._new_folder:
            with contextlib.suppress(OSError):
                self.target.path.rmdir()

    def _begin(self) -> None:
        """Mark a set as unfinished before its first file is touched, in case the run is killed."""
        collection = self.shared.collection
        if collection and collection.is_symlink():
            collection.unlink()
        try:
            self._write_collection(finished=False)
        except OSError as error:
            if error.errno not in NO_SPACE or not self._to_overwrite:
                raise
            self._remove_replaced(None)  # Free space by removing the files to overwrite.
            self._write_collection(finished=False)
        self._begun = True
        self._remove_replaced(collection)

    def _remove_replaced(self, spared: Path | None) -> None:
        for path in self._to_overwrite:
            if path != spared:
                path.unlink(missing_ok=True)
        self._to_overwrite = []

    def start(self, cursor: Cursor, repeat: bool) -> ChannelWriter:
        """A new recording. With `repeat`, the channel has had one before."""
        if not self._begun:
            self._begin()
        if self.shared.collection and len(self._made) == MAX_RECORDINGS:
            raise RequestError(
                f"{self.target.path} is full at {MAX_RECORDINGS:,} recordings: with more it could "
                "not be read. It is valid; go on with another output"
            )
        encoding, path = self.target.encoding(cursor.stream.real), self.target.file(cursor)
        if self._is_channel_pipe(path) and path.name.casefold() not in self._names:
            self._open_pipe(cursor)
        elif self.target.form != "pipe":
            path = self._free_path(cursor, repeat)
            for old in self.policy.check_overwrite(with_metadata(path)):
                old.unlink()
        writer = WRITERS[self.target.container](path, encoding, self.shared)
        self._made[path.name.casefold()] = writer
        self._names.add(path.name.casefold())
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
        key, path = f"key{cursor.key[1]}", self.target.file(cursor)
        time_ns = cursor.stream.time_ns(cursor.first)
        if self.target.names == "time" and time_ns is None:
            raise RequestError(
                "names by time need a source with timestamps; give it start_ns=, which may be now"
            )
        if (self.timed or self.target.names == "time") and time_ns is not None:
            tag = burst_tag(cursor, cursor.key[1], time_ns) if self.timed else start_tag(cursor)
            paths = (self.target.file(cursor, tag + f"n{n}" * (n > 1)) for n in itertools.count(1))
            return next(path for path in paths if path.name.casefold() not in self._names)
        if repeat or (self._unmarked and cursor.first > 0 and not self._continues_audio(cursor)):
            path = self.target.file(cursor, f"{key}-at{cursor.first:012}")
        elif path.name.casefold() in self._names:
            path = self.target.file(cursor, key)
        while path.name.casefold() in self._names:
            path = path.with_name(f"again{'-' if self.target.names == 'gqrx' else '_'}{path.name}")
        return path

    def _continues_audio(self, cursor: Cursor) -> bool:
        """Whether audio goes on from the period before, and so keeps the name that it had there."""
        start, time_ns = self.target.period_ns, cursor.time_ns
        if start is None or time_ns is None or cursor.burst or not cursor.stream.real:
            return False
        return time_ns - start < CLOCK_STEP_NS and not self.timed

    def _check_target(self, streams: Streams) -> list[Path]:
        """Refuse now what could not be written. Returns the files that will be replaced."""
        target, cursors = self.target, _cursors(streams)
        for stream in streams:
            target.check_stream(stream)
        if target.form == "pipe":
            return []
        paths = conflicting_files(target, cursors, self.shared.collection)
        to_overwrite = self.policy.check_overwrite(
            path for path in paths if not self._is_channel_pipe(path)
        )
        self._folder = OutputFolder(target.path if target.form == "folder" else target.path.parent)
        if cursors and target.form == "file" and target.container in ("raw", "npy"):
            _check_name(target, cursors[0])
        for cursor in cursors if self._unmarked else ():
            if self._is_channel_pipe(target.file(cursor)):
                self._open_pipe(cursor)  # Its reader must get an end, even if no sample comes.
        return to_overwrite


def _cursors(streams: Streams) -> list[Cursor]:
    return [Cursor(s, row, 0, 0) for s in streams for row in range(len(s.frequencies))]


def _identities(streams: Streams) -> set[tuple[int, float]]:
    return {(key, stream.rate) for stream in streams for key in stream.row_keys or ()}


def _check_name(target: Target, cursor: Cursor) -> None:
    """The name of a raw or .npy file is the only place for its rate."""
    rates = stated_rates(target.path.name)
    if not any(abs(rate - cursor.stream.rate) <= 1 for rate in rates):
        stem = replace(target, path=Path("x"), form="stem")
        warn(
            f"the name {target.path.name} does not state the true sample rate, which readers need; "
            f"one like {stem.file(cursor)} does"
        )

"""The recordings that one sink writes."""

import contextlib
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ....design.errors import RequestError
from ...core.stream import Chunk, Streams
from .claims import Permission, in_the_way, prepare_folder, with_metadata
from .gather import Batch
from .names import stated
from .targets import Target, is_set
from .writers.bundle import Bundle
from .writers.raw import RawWriter
from .writers.sigmf import SigmfWriter, write_collection
from .writers.wav import WavWriter
from .writers.writer import Mark, Shared, Writer

_WRITERS = {"sigmf": SigmfWriter, "wav": WavWriter, "raw": RawWriter}


class Outputs:
    """Gives each channel its writer. A recording is made when its first sample comes."""

    def __init__(self, target: Target, streams: Streams, permission: Permission) -> None:
        self.target, self._permission = target, permission
        collected = (target.form, target.container) == ("folder", "sigmf") and is_set(streams)
        self.shared = Shared(collection=target.collection if collected else None)
        self._current: dict[tuple[int, int], Writer] = {}
        self._bundles: dict[int, Bundle] = {}
        self._made: dict[str, Writer] = {}
        self._published = 0
        self._doomed = self._claim(streams)

    def write(self, batch: Batch) -> None:
        bundle = self._bundles.get(batch.stream.lane)
        if bundle and bundle.takes(batch):
            bundle.write(batch)
            return
        self._unbundle(batch.stream.lane)
        writers, count = [], batch.end - batch.first
        for row, parts in enumerate(batch.rows()):
            mark = Mark(batch.stream, row, batch.first, batch.lost)
            # A loss at the very end is worth a mark, but not a recording of its own.
            if writer := self._writer(mark) if count else self._open_for(mark):
                writer.add(mark, count, parts)
                writers.append(writer)
        if count and len(writers) > 1:
            self._bundles[batch.stream.lane] = Bundle(writers, batch)
        if not self._published:
            self.publish()

    def reserve(self, chunk: Chunk) -> list[tuple[Path, int]]:
        self._unbundle(chunk.stream.lane)
        places = []
        for row in range(len(chunk.stream.frequencies)):
            mark = Mark(chunk.stream, row, chunk.index, chunk.lost)
            writer = self._writer(mark)
            places.append((writer.path, writer.add(mark, chunk.end - chunk.index, None)))
        if not self._published:
            self.publish()
        return places

    def cut_back(self, ends: Mapping[Path, int]) -> None:
        for lane in list(self._bundles):
            self._unbundle(lane)
        for path, size in ends.items():
            self._made[path.name.casefold()].cut_back(size)

    def _unbundle(self, lane: int) -> None:
        for bundle in self._bundles.values():
            bundle.settle()
        self._bundles.pop(lane, None)

    def _writer(self, mark: Mark) -> Writer:
        if writer := self._open_for(mark):
            return writer
        key = _key(mark)
        old = self._current.get(key)
        if self._current and self.target.form != "folder":
            raise RequestError(
                f"{self.target.path} holds one channel at one rate, and now there is another; "
                "name a folder"
            )
        if old:
            old.close()
            del self._current[key]
        self._current[key] = self._start(mark, repeat=old is not None)
        return self._current[key]

    def _open_for(self, mark: Mark) -> Writer | None:
        """The writer that already takes such samples, if there is one."""
        writer = self._current.get(_key(mark))
        return (
            writer if writer and writer.mark and self._serves(writer, writer.mark, mark) else None
        )

    def publish(self, *, finished: bool = False) -> None:
        """Bring the collection up to date."""
        if self.shared.collection and (finished or self._published != self.shared.revision):
            writers = [each for each in self._made.values() if isinstance(each, SigmfWriter)]
            write_collection(self.shared.collection, writers, self.shared.origin, finished=finished)
            self._published = self.shared.revision

    def close(self, *, failed: bool) -> None:
        for writer in self._made.values():
            writer.close()
        if failed:
            with contextlib.suppress(OSError):
                self.publish()
        else:
            self.publish(finished=True)
        if self._doomed and not failed:
            warnings.warn(f"no sample came, so {self.target.path} is as it was", stacklevel=2)

    def _serves(self, writer: Writer, last: Mark, mark: Mark) -> bool:
        if (last.stream.rate, last.stream.real) != (mark.stream.rate, mark.stream.real):
            return False
        # In a folder, a new file tells of what its format cannot mark.
        return (
            self.target.form != "folder" or not isinstance(writer, RawWriter) or writer.holds(mark)
        )

    def _start(self, mark: Mark, repeat: bool) -> Writer:
        for path in self._doomed:
            path.unlink(missing_ok=True)
        self._doomed = []
        late = mark.first > 0 and self.target.form == "folder" and self.target.container != "sigmf"
        key, path = f"key{_key(mark)[1]}", self.target.file(mark)
        if repeat or late:
            path = self.target.file(mark, f"{key}-at{mark.first:012}")
        elif path.name.casefold() in self._made:
            path = self.target.file(mark, key)
        while path.name.casefold() in self._made:
            path = path.with_name(f"again_{path.name}")
        if self.target.form != "pipe":
            for old in self._permission.replaceable(with_metadata(path)):
                old.unlink()
        encoding = self.target.encoding(mark.stream.real)
        writer = _WRITERS[self.target.container](path, encoding, self.shared)
        self._made[path.name.casefold()] = writer
        return writer

    def _claim(self, streams: Streams) -> list[Path]:
        """Refuse now what could not be written. Returns the files that will be replaced."""
        target = self.target
        marks = [Mark(s, row, 0, 0) for s in streams for row in range(len(s.frequencies))]
        for stream in streams:
            target.encoding(stream.real)
        if target.form == "pipe":
            return []
        doomed = self._permission.replaceable(in_the_way(target, marks, self.shared.collection))
        prepare_folder(target.path if target.form == "folder" else target.path.parent)
        if marks and (target.form, target.container) == ("file", "raw"):
            _check_name(target, marks[0])
        return doomed


def _key(mark: Mark) -> tuple[int, int]:
    stream = mark.stream
    return (0, stream.channels[mark.row].key) if stream.channels else (1, stream.lane)


def _check_name(target: Target, mark: Mark) -> None:
    """A raw file's name is the only place for its rate."""
    rates, _, _ = stated(target.path.name)
    if not any(abs(rate - mark.stream.rate) <= 1 for rate in rates):
        stem = replace(target, path=Path("x"), form="stem")
        warnings.warn(
            f"the name {target.path.name} does not tell the true rate, so readers will need it; "
            f"one like {stem.file(mark)} does",
            stacklevel=2,
        )

"""The recordings that one sink writes."""

import contextlib
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.segments import Extent, SampleRun
from ...core.stream import Streams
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
        # By channel: a loss that waits for the samples after it, or else for the end.
        self._losses: dict[tuple[int, int], Mark] = {}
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
            if added := self._add(mark, count, parts):
                writers.append(added[0])
        if len(writers) > 1:
            self._bundles[batch.stream.lane] = Bundle(writers, batch)
        if not self._published:
            self.publish()

    def reserve(self, run: SampleRun) -> list[tuple[Path, int]]:
        """Each row's file and byte offset. An empty run has none."""
        self._unbundle(run.stream.lane)
        offsets = []
        for row in range(len(run.stream.frequencies)):
            if added := self._add(Mark(run.stream, row, run.first, run.lost), run.length, None):
                offsets.append((added[0].path.absolute(), added[1]))
        if not self._published:
            self.publish()
        return offsets

    def truncate(self, unwritten: Iterable[Extent]) -> None:
        """End each file where the first of these extents begins in it."""
        for lane in list(self._bundles):
            self._unbundle(lane)
        ends = dict(reversed([pair for extent in unwritten for pair in extent.offsets]))
        for path, size in ends.items():
            self._made[path.name.casefold()].cut_back(size)
        if ends:
            self._losses.clear()

    def mark_final_losses(self) -> None:
        while self._losses:
            self._mark_final(self._losses.popitem()[1])

    def _mark_final(self, loss: Mark) -> None:
        """A loss extends the recording that it follows, but never starts one."""
        writer = self._current.get(_key(loss))
        if writer and writer.mark and _same_format(writer.mark, loss):
            writer.add(loss, 0, ())

    def _add(
        self, mark: Mark, count: int, parts: Sequence[NDArray[Any]] | None
    ) -> tuple[Writer, int] | None:
        """Returns the samples' writer and byte offset, or None if there is only a loss."""
        if self._losses and (earlier := self._losses.pop(_key(mark), None)):
            if _same_format(earlier, mark):
                mark = mark._replace(lost=earlier.lost + mark.lost)
            else:
                self._mark_final(earlier)
        if not count:
            self._losses[_key(mark)] = mark
            return None
        writer = self._writer(mark)
        return writer, writer.add(mark, count, parts)

    def _unbundle(self, lane: int) -> None:
        for bundle in self._bundles.values():
            bundle.settle()
        self._bundles.pop(lane, None)

    def _writer(self, mark: Mark) -> Writer:
        key = _key(mark)
        old = self._current.get(key)
        if old and self._continues(old, mark):
            return old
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

    def _continues(self, writer: Writer, mark: Mark) -> bool:
        """Whether these samples belong in the writer's file."""
        if not (writer.mark and _same_format(writer.mark, mark)):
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


def _same_format(one: Mark, other: Mark) -> bool:
    return (one.stream.rate, one.stream.real) == (other.stream.rate, other.stream.real)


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

"""Writes recordings."""

import contextlib
import os
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from .....design.errors import RequestError
from .....design.events import warn
from ....core.node import Source
from ....core.segments import Extent, SampleRun, SegmentSink
from ....core.stream import Chunk, Stream, Streams
from ...encoding import Encoding
from ...rounding import RoundingCheck
from ..content import STDIO
from ..read.source import FileSource
from ..written import FileHandler, WrittenFile
from .file_events import FileEvents
from .folder import explained
from .outputs import Outputs
from .overwrite import OverwritePolicy
from .recording_set import WRITERS
from .sigmf_archive import Archive
from .targets import Target
from .writers.coalesce import Coalescer
from .writers.compressed import CODECS
from .writers.pipe import QueuedPipe
from .writers.scatter import load_scatter_kernel

_FLUSH_INTERVAL = 0.5


class FileSink(SegmentSink):
    """Writes a signal as one recording, and channels as a folder with a recording each.

    What is written is valid at every moment, and at most about a second behind. In SigMF each
    gap, loss and retune starts a new capture. Integers saturate, and `counters()` gives the number
    of clipped samples. The bursts of a squelch are entered in the folder's call log.

    A loss at the end of a stream is a last capture with no samples in SigMF. In other formats it is
    filled like any other. A loss alone never makes a file.

    Args:
        path: A file, a stem, a folder, or `-` for standard output.
        format: `sigmf`, `sigmf16`, `wav`, `wav16`, `npy`, `flac`, `ogg`, `opus`, `mp3`, or raw
            `cf32`, `cs16`, `cs8`, `cu8`, `f32` or `s16`. By default the extension tells, and
            without one it is `sigmf`.
        force: Replace files that exist.
        names: Another form for the file names that the sink chooses: `hz` for SDR++ and IQEngine,
            `gqrx`, or `time` for the UTC start.
        per_burst: Make the output a folder, and name each burst's file by its UTC time. SigMF
            keeps its bursts as captures.
        on_file: A `FileCommand`, which gets each file once it is closed.

    Raises:
        ValueError: The name or format does not suit the samples.
        FileExistsError: When the graph starts, if a file exists and `force` is not set.
        OSError: The disk is full, or a file is deleted while it is written; see `RetryingSink`.

    Examples:
        >>> source = ArraySource(np.zeros(1000, complex), rate=1e6, center=162e6)
        >>> Flowgraph().connect(source, FileSink("band.sigmf-meta")).run()
        >>> FileSource("band.sigmf-meta").length
        1000
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        force: bool = False,
        names: str | None = None,
        per_burst: bool = False,
        on_file: FileHandler | None = None,
    ) -> None:
        self.path = Path(path)
        self._target = replace(Target.of(path, format, names), per_burst=per_burst)
        if on_file and self._target.form == "pipe":
            raise RequestError(f"on_file= needs files, and {self.summary_name} is a pipe")
        self.on_file: FileHandler | None = on_file
        self._policy = OverwritePolicy(force)
        self.overwrites = force
        self._outputs: Outputs | None = None
        self._counts: Counter[str] = Counter()
        self._pipes: dict[Path, QueuedPipe] = {}

    @property
    def summary_name(self) -> str:
        return "standard output" if self.path == STDIO else str(self.path)

    def open(self, streams: Streams) -> None:
        self.close()
        target, self._archive = self._target.for_streams(streams), None
        if target.form == "archive":
            self._archive = Archive(target, streams, self._policy)
            target = self._archive.staging
        self._events = self._new_events(target)
        self._packed: WrittenFile | None = None
        outputs = self._new_outputs(target, streams)
        self._outputs, self._counts = outputs, outputs.shared.counts
        self._pipes, self._rounding = outputs.shared.pipes, RoundingCheck(live=self.live)
        self._encodings: dict[bool, Encoding] = {}
        direct = WRITERS[target.container].append_only
        self._coalescer = Coalescer(outputs.shared.files.capacity if direct else 0)
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._failure: Exception | None = None
        self._raised = False
        if self.live:
            warm_up(target, streams)
        if target.form != "pipe":
            threading.Thread(
                target=self._flush_periodically, args=(self._closed,), daemon=True
            ).start()

    def _new_outputs(self, target: Target, streams: Streams) -> Outputs:
        outputs = Outputs(target, streams, self._policy, live=self.live)
        if not self._archive:
            outputs.recordings.events = self._events
        return outputs

    def _new_events(self, target: Target) -> FileEvents:
        events = FileEvents(target.path if target.form == "folder" else None, self.on_file)
        events.handler.open(live=self.live)
        return events

    def _close_events(self) -> None:
        self._events.close()

    def resume(self, streams: Streams) -> None:
        if self._outputs is None:
            self.open(streams)
            return
        if self._outputs.target.form == "pipe":
            raise RuntimeError("it may hold part of a sample, so no more can follow")
        with self._lock:
            self._outputs.resume()
            self._failure, self._raised = None, False

    def check_streams(self, streams: Streams) -> None:
        self._target.check_count(streams)
        for stream in streams:
            self._target.check_stream(stream)
        if outputs := self._outputs:
            outputs.recordings.check_change(streams)

    def protect_input(self, source: Source) -> None:
        if isinstance(source, FileSource):
            self._policy.protect(source.paths)

    def _encoding(self, stream: Stream) -> Encoding:
        """How this stream's samples are stored."""
        if stream.real not in self._encodings:
            self._encodings[stream.real] = self._target.encoding(stream.real)
        return self._encodings[stream.real]

    def write(self, chunk: Chunk) -> None:
        if self._outputs is None:
            raise RuntimeError("the FileSink is not open")
        if chunk.stream.channels == ():
            return
        if not (chunk.samples.size or chunk.lost):
            self._end_burst(chunk.stream)
            return
        if self._archive and not self._packed:
            stream = chunk.stream
            self._packed = WrittenFile(
                self.path, stream.rate, stream.center, time_ns=stream.time_ns(chunk.index)
            )
        self._rounding.add(chunk, self._encoding(chunk.stream))
        encoded, clipped = self._encoding(chunk.stream).encode(chunk.samples)
        self._count_clipped(clipped)
        with self._lock:
            self._coalescer.add(chunk, encoded)
            piped = self._outputs.target.form == "pipe" or self._pipes
            if self._coalescer.full or piped or self._failure:
                self._flush()
            self._raise_failure()

    def _end_burst(self, stream: Stream) -> None:
        with self._lock:
            self._flush()
            assert self._outputs
            with self._capturing_failure():
                self._outputs.end_burst(stream)
            self._raise_failure()

    def journal_folder(self, streams: Streams) -> Path:
        target = self._target.for_streams(streams)
        if target.form == "pipe":
            raise RequestError(f"segments are written to files, and {self.path} is a pipe")
        if target.form == "folder":
            return target.path / ".phasebank-job"
        return super().journal_folder(streams)

    def take_over(self, resuming: bool, *, keep: bool) -> None:
        self._policy.force = self.overwrites or resuming
        self._policy.keeps_samples = resuming and keep and self._target.form != "archive"

    def reserve(self, run: SampleRun) -> Extent:
        outputs = self._outputs
        if outputs is None:
            raise RuntimeError("the FileSink is not open")
        if (codec := outputs.target.container) in CODECS:
            raise RequestError(f"{codec} is written in order; leave out jobs= and scheduler=")
        offsets = []
        with self._lock:
            self._flush()
            with self._capturing_failure():
                offsets = outputs.reserve(run)
            self._raise_failure()
        return Extent(run, offsets, self._encoding(run.stream).encode)

    def commit(self, unwritten: Iterable[Extent], clipped: int) -> None:
        if outputs := self._outputs:
            with self._lock, self._capturing_failure():
                outputs.truncate([offset for extent in unwritten for offset in extent.offsets])
            self._count_clipped(clipped)

    def _count_clipped(self, clipped: int) -> None:
        if clipped and not self._counts["clipped"]:
            warn("samples clip at full scale; lower the gain, or write floats")
        self._counts["clipped"] += clipped

    def counters(self) -> dict[str, int]:
        dropped = sum(pipe.feed.dropped for pipe in list(self._pipes.values()))
        counts = {"clipped": 0, **self._counts, **({"dropped": dropped} if self._pipes else {})}
        return counts | (self.on_file.counters() if self.on_file else {})

    def final_error(self) -> Exception | None:
        return self.on_file.final_error() if self.on_file else None

    def finish(self) -> None:
        if self.on_file:  # The graph cannot stop a sink that is waiting in `close`.
            self.close()

    def stop(self) -> None:
        if outputs := self._outputs:
            outputs.shared.stopped.set()
        if self.on_file:
            self.on_file.stop()

    def close(self) -> None:
        if self._outputs is None:
            return
        self._closed.set()
        with self._lock:
            self._flush(verify=True)
            outputs, self._outputs = self._outputs, None
            if not self._failure:
                with self._capturing_failure():
                    outputs.mark_final_losses()
            with self._capturing_failure():
                outputs.recordings.close(failed=self._failure is not None)
        try:
            if self._archive:
                self._archive.pack()
                if self.path.is_file() and not self._archive.is_empty:
                    self._events.closed(self._packed or WrittenFile(self.path, 0.0), is_call=False)
        finally:
            self._close_events()
        self._rounding.report()
        if not self._raised:
            self._raise_failure()

    def _flush_periodically(self, closed: threading.Event) -> None:
        """Write a slow stream's buffered samples, even if no more follow."""
        while not closed.wait(_FLUSH_INTERVAL):
            with self._lock:
                if self._outputs and not closed.is_set():
                    self._flush(verify=True)
                    with self._capturing_failure():
                        self._outputs.recordings.publish_if_due()

    def _flush(self, *, verify: bool = False) -> None:
        """With `verify`, first look for deleted files, to which writes would still succeed."""
        outputs = self._outputs
        assert outputs
        if verify:
            with self._capturing_failure():
                outputs.recordings.verify(files=True)
        for batch in self._coalescer.take():
            if not self._failure:
                with self._capturing_failure():
                    outputs.write(batch)
            if self._failure and not isinstance(self._failure, BrokenPipeError):
                self._counts["unwritten"] += outputs.leave_out(batch)

    @contextlib.contextmanager
    def _capturing_failure(self) -> Iterator[None]:
        """Keeps the first error for the caller, since it may happen on the sink's own thread."""
        try:
            yield
        except Exception as error:
            self._failure = self._failure or explained(error, self.path)

    def _raise_failure(self) -> None:
        if self._failure:
            self._raised = True
            raise self._failure


def warm_up(target: Target, streams: Streams) -> None:
    """Load the kernels before a live source starts, as that would stall it."""
    load_scatter_kernel()
    for stream in streams:
        target.encoding(stream.real).encode(stream.zeros(1))

"""One recording, its blocks and its sink, cut into segments."""

import copy
import hashlib
import math
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ...blocks.core.chain import Chain
from ...blocks.core.node import Processor, Sink
from ...blocks.core.segments import Renaming, SeekableSource
from ...design.errors import RequestError
from .chain import Counts, counts, flattened, open_copies, summarizers, warmup_samples
from .journal import JobJournal
from .layout import cuts, index_before, segment_count
from .segment import Outcome, Segment

# The error is to be below -100 dB, and near a resonance a filter's state exceeds the signal.
SETTLED_DB = 130


class Job(NamedTuple):
    """What the recordings of one run have in common.

    Attributes:
        slots: How many segments run at once.
        seconds: The length of a segment, if the user has chosen one.
        settings: Text that differs if the results would.
    """

    slots: int
    seconds: float | None
    resume: bool
    settings: str
    stopping: threading.Event


class Task:
    """Gives the segments in order of time, and collects their outcomes in that order.

    This one keeps only the blocks' summaries. Its subclasses write the samples too.

    Attributes:
        samples: How many have been collected, of which `resumed` were finished by an earlier run.
        is_complete: Whether nothing is left to do.
    """

    def __init__(self, source: SeekableSource, processors: Sequence[Processor], sink: Sink) -> None:
        # Chains may share a source, and one must not close the files that another is reading.
        self.source, self.sink, self._originals = copy.copy(source), sink, processors
        sink.protect_input(source)
        if len(source.streams()) > 1:
            raise RequestError(f"the channels of {source.path} differ in timing; name one of them")
        self._inputs, self._processors = source.runs(), processors
        self._rate = self._inputs[0].stream.rate
        self.length = sum(run.length for run in self._inputs)
        with closing(self._chain()) as chain:
            self._warmup = warmup_samples(chain, SETTLED_DB)
            self._outputs = chain.outputs(source.streams())
        self.reset()

    def reset(self) -> None:
        self.samples = self.resumed = self.lost = 0
        self.counts: Counts = Counter()
        self.is_complete = self._is_open = False
        self._marker: Path | None = None
        self._journal: JobJournal | None = None

    @property
    def journal(self) -> JobJournal:
        assert self._journal
        return self._journal

    def segments(self, job: Job) -> Iterator[tuple[int, Segment | Outcome]]:
        """Each with its number. Of one that an earlier run finished there is just the outcome."""
        self._job, self._is_open = job, True
        if summarizers(self._originals):  # The originals add up the summaries.
            self._processors = copy.deepcopy(self._originals)
            Chain(*self._originals).open(self.source.streams())
        fingerprint = self._fingerprint()
        journal = JobJournal(self._journal_folder(fingerprint), fingerprint)
        if resuming := job.resume and journal.exists:
            journal.load()
        else:
            count = segment_count(self.length, self._warmup, job.slots)
            if job.seconds:
                count = min(math.ceil(self.length / (job.seconds * self._rate)), self.length)
            journal.cuts = cuts(self._inputs, count)
        self._open(journal, resuming)
        for number in range(len(journal.cuts) - 1):
            if work := self._work(number):
                yield number, work

    def note(self, number: int, outcome: Outcome) -> None:
        """A segment has finished, perhaps before an earlier one."""
        self.journal.note(number, outcome)

    def progress(self, number: int) -> int:
        """How many samples a running segment has read, as far as is known."""
        return 0

    def collect(self, number: int, outcome: Outcome, *, is_new: bool) -> None:
        renaming = Renaming({}, {})
        try:
            for block, summary in zip(summarizers(self._originals), outcome.summaries, strict=True):
                block.add_summary(summary, renaming)
        except (ValueError, KeyError, TypeError, IndexError, AttributeError):
            if is_new:
                raise
            raise RequestError(
                f"{self.journal.folder} is damaged; leave out resume=True to start again"
            ) from None
        if not self._deliver(number, outcome, renaming):
            return
        samples, lost = self.stored(number)
        self.samples, self.lost = self.samples + samples, self.lost + lost
        self.resumed += 0 if is_new else samples
        self.counts = self.counts + outcome.counts
        if number == len(self.journal.cuts) - 2:
            self.is_complete = True
            self.close()

    def stored(self, number: int) -> tuple[int, int]:
        """How many samples the recording holds in a segment, and how many it lost."""
        first, end = self.journal.cuts[number : number + 2]
        parts = [part for run in self._inputs if (part := run.within(first, end))]
        return sum(part.length for part in parts), sum(part.lost for part in parts)

    def cancel(self) -> None:
        """Remove the marker file, which stops the segments on every machine."""
        if self._marker:
            self._marker.unlink(missing_ok=True)

    def stop(self) -> None:
        """From another thread: the job has been told to end."""

    def close(self) -> None:
        """The outputs end with the last segment that was collected."""
        if not self._is_open:
            return
        self._is_open = False
        self.cancel()
        if self._journal and not self._journal.has_progress:
            self._journal.remove()
        if summarizers(self._originals):
            self.counts = self.counts + counts(self._originals)
            Chain(*self._originals).close()
        with closing(self.source):
            self._close_output()

    def forget(self) -> None:
        """The whole job is done, so nothing will be resumed."""
        if self._journal:
            self._journal.remove()

    def _journal_folder(self, fingerprint: str) -> Path:
        """With no output to lie beside, it is in the user's cache."""
        with suppress(OSError, RuntimeError):
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            (jobs := cache.absolute() / "phasebank" / "jobs").mkdir(parents=True, exist_ok=True)
            if os.access(jobs, os.W_OK):
                return jobs / fingerprint[:32]
        return Path(tempfile.mkdtemp(prefix="phasebank-job-"))

    def _open(self, journal: JobJournal, resuming: bool) -> None:
        if not resuming:
            journal.create()
        self._journal = journal

    def _work(self, number: int) -> Segment | Outcome | None:
        """None if it has been collected already."""
        return self.journal.outcome(number) or self._segment(number, margin=self._summary_margin)

    def _deliver(self, number: int, outcome: Outcome, renaming: Renaming) -> bool:
        """Give the segment's samples to the sink. Returns False if the job was stopped first."""
        return True

    def _close_output(self) -> None: ...

    @property
    def _summary_margin(self) -> int:
        """A scanner's last frame reaches beyond the segment, and a gap shows only after it."""
        return self._warmup // 8 + 1 if summarizers(self._processors) else 0

    def _segment(self, number: int, **more: Any) -> Segment:
        first, end = self.journal.cuts[number : number + 2]
        since, last = index_before(self._inputs, first, self._warmup), self.journal.cuts[-1]
        where = since, first, end, last
        more |= {"interval": self._interval(number), "marker": self._marker}
        return Segment(self.source, self._processors, *where, **more)

    def _interval(self, number: int) -> tuple[float, float]:
        first, end = self.journal.cuts[number : number + 2]
        is_last = end == self.journal.cuts[-1]
        return (
            first / self._rate if number else -math.inf,
            math.inf if is_last else end / self._rate,
        )

    def _chain(self) -> Chain:
        return open_copies(self._processors, self.source.streams())

    def _fingerprint(self) -> str:
        paths = sorted(path.resolve() for path in getattr(self.source, "paths", [self.source.path]))
        files = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
        names = [block.name for block in flattened(self._processors)]
        facts = files, self._inputs, names, self._outputs, self._job.settings
        return hashlib.sha256(ascii(facts).encode()).hexdigest()

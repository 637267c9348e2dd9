"""Bare samples, which can mark neither a gap nor a retune."""

import numpy as np

from ......design.events import warn
from .....core.stream import CLOCK_STEP_NS
from .writer import ChannelWriter, Cursor

MAX_FILL = 10.0
"""The longest loss, in seconds, that is filled with zeros."""

_WARNINGS = {
    "filled": "samples were lost, and are replaced by zeros",
    "gaps": "there is a gap, which is left out, so any later times are off",
    "retunes": "the centre frequency changes during the recording",
}


class RawWriter(ChannelWriter):
    """Keeps time by filling short losses with zeros, and warns of all that it cannot mark."""

    def holds(self, cursor: Cursor) -> bool:
        """Whether frequency and time stay true if these samples go into the same file."""
        assert self.cursor
        unmoved = cursor.first == self.next_index or self._fillable(cursor)
        before = self.cursor.stream
        same = (cursor.frequency, cursor.stream.delay) == (self.cursor.frequency, before.delay)
        return unmoved and same and cursor.stream.center == before.center and not self._set(cursor)

    def begin(self, cursor: Cursor) -> None:
        if self.cursor is None:
            return
        gap = cursor.first - self.next_index
        if self._fillable(cursor):
            self._warn("filled", gap)
            silence, _ = self.encoding.encode(np.zeros(min(gap, 1 << 16), np.float32))
            silence = silence.view(np.uint8)
            for done in range(0, gap, 1 << 16):
                count = min(gap - done, 1 << 16)
                self.extend(count, [silence[: count * self.encoding.size]])
        elif gap or cursor.lost or self._set(cursor):
            self._warn("gaps", 1)
        if cursor.frequency != self.cursor.frequency:
            self._warn("retunes", 1)

    def _set(self, cursor: Cursor) -> bool:
        """Whether the stream's clock was set, rather than corrected for drift."""
        assert self.cursor
        old, new = self.cursor.stream.start_ns, cursor.stream.start_ns
        return old != new and (old is None or new is None or abs(new - old) >= CLOCK_STEP_NS)

    def _fillable(self, cursor: Cursor) -> bool:
        gap = cursor.first - self.next_index
        return 0 < gap <= cursor.lost and gap <= MAX_FILL * cursor.stream.rate

    def _warn(self, counter: str, amount: int) -> None:
        if not self.shared.counts[counter]:
            where = "standard output" if str(self.path) == "-" else self.path
            warn(f"{where}: {_WARNINGS[counter]}; only SigMF can mark that")
        self.shared.counts[counter] += amount

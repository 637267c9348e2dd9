"""Bare samples, which can mark neither a gap nor a retune."""

import warnings

import numpy as np

from .writer import Mark, Writer

LONGEST_FILL = 10.0
"""The longest loss, in seconds, that silence stands in for."""

_TELLINGS = {
    "filled": "samples were lost, and silence stands in their place",
    "gaps": "there is a gap, which is left out, so any later times are off",
    "retunes": "the frequency changes on the way",
}


class RawWriter(Writer):
    """Keeps time by filling short losses with silence, and tells of all that it cannot mark."""

    def holds(self, mark: Mark) -> bool:
        """Whether frequency and time stay true if these samples go into the same file."""
        if self.mark is None:
            return True
        unmoved = mark.first == self.next_index or self._fillable(mark)
        return unmoved and mark.meaning == self.mark.meaning

    def begin(self, mark: Mark) -> None:
        if self.mark is None:
            return
        gap = mark.first - self.next_index
        if self._fillable(mark):
            self._tell("filled", gap)
            silence, _ = self.encoding.encode(np.zeros(min(gap, 1 << 16), np.float32))
            silence = silence.view(np.uint8)
            for done in range(0, gap, 1 << 16):
                count = min(gap - done, 1 << 16)
                self.extend(count, [silence[: count * self.encoding.size]])
        elif gap or mark.lost or mark.stream.start_ns != self.mark.stream.start_ns:
            self._tell("gaps", 1)
        if mark.frequency != self.mark.frequency:
            self._tell("retunes", 1)

    def _fillable(self, mark: Mark) -> bool:
        gap = mark.first - self.next_index
        return 0 < gap <= mark.lost and gap <= LONGEST_FILL * mark.stream.rate

    def _tell(self, counter: str, amount: int) -> None:
        if not self.shared.counts[counter]:
            where = "standard output" if str(self.path) == "-" else self.path
            warnings.warn(f"{where}: {_TELLINGS[counter]}; only SigMF can mark that", stacklevel=2)
        self.shared.counts[counter] += amount

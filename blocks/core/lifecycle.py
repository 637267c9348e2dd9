"""The one place that drains, restarts and relabels a block at a gap, a retune or an end.

the next chunk               the block's methods     its output
follows on                   process                 follows on
has another centre or time   retuned                 changes description at that sample
follows a gap                drain, clear_state      jumps, with the loss marked
has another rate or rows     drain, setup            changes description at once
is empty, and skips ahead    drain, clear_state      ends a burst, with a chunk like it
never comes                  process zeros, drain    ends, with any last loss marked
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from .outlet import Outlet, Output
from .stream import Chunk, Streams

if TYPE_CHECKING:
    from .block import Block


class Lifecycle:
    """Drives a started block through the chunks of one input lane."""

    def __init__(self, block: "Block") -> None:
        self._block = block
        self._outlets = {stream.lane: Outlet(stream) for stream in block._output_streams}
        self._expected: int | None = None
        self._resumed = 0
        self._ready: list[Chunk] = []

    def follow(self, chunk: Chunk) -> list[Chunk]:
        block, old, new = self._block, self._block.stream, chunk.stream
        changed = new is not old and new != old
        reshaped = changed and block._state_key(new) != block._state_key(old)
        broken = reshaped or chunk.lost or chunk.index != self._expected
        if broken and block.holds_back and self._expected is not None:
            self._emit(block._drain_lanes())
        length = chunk.samples.shape[-1]
        bare = not (length or chunk.lost or chunk.last)
        if bare and self._expected not in (None, chunk.index):
            self._ready += [mark for outlet in self._outlets.values() for mark in outlet.pause()]
        outputs, block.stream = block._adopt(new) if changed else (), new
        if changed:
            self.relabel(outputs, deferred=block.holds_back and not broken)
        if reshaped:
            block._needs_setup = True
        elif changed:
            block.retuned()
        if broken:
            self._restart(chunk)
        self._expected = chunk.index + length
        if self._expected > block.position:
            skipped = block.position - chunk.index
            samples = chunk.samples[..., skipped:] if skipped else chunk.samples
            self._emit(block._run(samples, block._process_lanes))
        return self._take()

    def finish(self, *, last: bool) -> list[Chunk]:
        """The stream has ended or, if `last`, only this lane."""
        if self._expected is not None:
            if self._block.position != self._resumed:  # After a last loss nothing is left.
                self._emit(self._block._flush_lanes())
            self._expected = None if last else self._block.position
            for outlet in self._outlets.values():
                self._close(outlet, last=last)
        return self._take()

    def relabel(self, outputs: Streams, *, deferred: bool = False) -> None:
        """Describe the outputs anew: at once, or `deferred` until what is held back has left."""
        block, streams = self._block, {stream.lane: stream for stream in outputs}
        block._set_streams(block.stream, outputs)
        lane_of = {c.key: stream.lane for stream in outputs for c in stream.channels or ()}
        for lane, outlet in list(self._outlets.items()):
            # A channel that moves must end in its old lane first, or its chunks could cross.
            moved = any(lane_of.get(c.key, lane) != lane for c in outlet.stream.channels or ())
            if moved or lane not in streams:
                self._close(self._outlets.pop(lane), last=True)
        for lane, stream in streams.items():
            index = block.output_index(block.position, stream)
            if lane in self._outlets:
                self._outlets[lane].relabel(stream, index if deferred else None)
            else:
                self._outlets[lane] = Outlet(stream, index)

    def _restart(self, chunk: Chunk) -> None:
        """Resume at the next whole frame, so that frames and NCO phases stay on their grid."""
        block = self._block
        # Where no sample was left out on purpose, every skipped output counts as lost.
        contiguous = chunk.index - chunk.lost == self._expected
        since = block.position if contiguous else chunk.index - chunk.lost
        block._seek(chunk.index + -chunk.index % block.decimation)
        self._resumed = block.position
        for outlet in self._outlets.values():
            index = block.output_index(block.position, outlet.stream)
            skipped = index - block.output_index(since, outlet.stream)
            outlet.seek(index, skipped if chunk.lost or (contiguous and skipped > 0) else None)

    def _emit(self, outputs: Sequence[Output]) -> None:
        for stream, samples, first in outputs:
            self._ready += self._outlets[stream.lane].label(samples, first)

    def _close(self, outlet: Outlet, *, last: bool) -> None:
        if outlet.used or not self._block._bursty:  # A channel that never opened gets no file.
            self._ready += outlet.close(last=last)

    def _take(self) -> list[Chunk]:
        ready, self._ready = self._ready, []
        return ready

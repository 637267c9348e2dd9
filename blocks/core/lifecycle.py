"""The one place that drains, restarts and relabels a block at a gap, a retune or an end.

the next chunk               the block's methods     its output
follows on                   process                 follows on
has another centre or time   retuned                 changes description at that sample
follows a gap                drain, clear_state      jumps, with the loss marked
has another rate or rows     drain, setup            changes description at once
is empty, and skips ahead    drain, clear_state      ends a burst, with a chunk like it
never comes                  process zeros, drain    ends, with any last loss marked
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from ...design.errors import RequestError
from ...design.events import warn
from ...kernels.simd.integer_samples import IntegerSamples
from ...kernels.simd.sanitize import count_nonfinite, sanitized
from .hooks import BlockHooks
from .integer_chunk import unwidened
from .outlet import LaneSamples, Outlet
from .stream import Chunk, Samples, Stream, Streams

_Result = TypeVar("_Result")
_EARLY_CHECKS = 8
"""The first chunks after which the count of output samples is checked. Later an error shows at the
next gap or at the end, since the count is cumulative."""


class Lifecycle:
    """Drives a block through the samples of one input lane. `reset` must come first."""

    def __init__(self, block: BlockHooks, stream: Stream) -> None:
        self._block = block
        block._set_streams(stream, block._checked_outputs(stream))
        self._needs_setup = True
        self._partial_frame: Samples | None = None

    def reset(self) -> None:
        self._outlets = {stream.lane: Outlet(stream) for stream in self._block._output_streams}
        self._expected: int | None = None
        self._block.input_burst = None
        self._resumed = 0
        self._ready: list[Chunk] = []
        self._checks_count = not self._block._gives_bursts()
        self._early_checks = 0 if self._block.holds_back else _EARLY_CHECKS
        self._seek(0)

    def follow(self, chunk: Chunk) -> list[Chunk]:
        block, end = self._block, chunk.end
        if chunk.stream is not block.stream or chunk.index != self._expected or chunk.lost:
            self._follow_change(chunk)
        if chunk.burst is not block.input_burst and end > chunk.index:
            block.input_burst = chunk.burst
            for outlet in self._outlets.values():
                outlet.burst = chunk.burst
        self._expected = end
        if end > block.position:
            skipped = block.position - chunk.index
            samples: Any = unwidened(chunk) if block._takes_integers else chunk.samples
            self.run(samples[..., skipped:] if skipped else samples, self._process, type(None))
            if self._early_checks:
                self._early_checks -= 1
                self._check_count()
        ready, self._ready = self._ready, []
        return ready

    def _follow_change(self, chunk: Chunk) -> None:
        """Handle the gap or the new description that comes with this chunk."""
        block, old, new = self._block, self._block.stream, chunk.stream
        changed = new is not old and new != old
        reshaped = changed and block.state_key(new) != block.state_key(old)
        broken = reshaped or chunk.lost or chunk.index != self._expected
        if broken and self._expected is not None:
            if block.holds_back:
                self._emit(block._drain_lanes())
            self._check_count()
        bare = not (chunk.end > chunk.index or chunk.lost or chunk.last)
        if bare and self._expected not in (None, chunk.index):
            self._ready += [mark for outlet in self._outlets.values() for mark in outlet.pause()]
        outputs, block.stream = block._checked_outputs(new) if changed else (), new
        if changed:
            self.relabel(outputs, deferred=block.holds_back and not broken)
        if reshaped:
            self._needs_setup = True
        elif changed:
            block.retuned()
        if broken:
            self._restart(chunk)

    def finish(self, *, last: bool) -> list[Chunk]:
        """The stream has ended or, if `last`, only this lane."""
        if self._expected is not None:
            if self._block.position != self._resumed:  # After a last loss nothing is left.
                self._emit(self._block._flush_lanes())
                self._check_count()
            self._expected = None if last else self._block.position
            for outlet in self._outlets.values():
                self._close(outlet, last=last)
        ready, self._ready = self._ready, []
        return ready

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
            if known := self._outlets.get(lane):
                same_rows = known.stream.row_keys == stream.row_keys
                known.relabel(stream, index if deferred and same_rows else None)
            else:
                self._outlets[lane] = Outlet(stream, index)

    def run(
        self, samples: Samples, process: Callable[[Samples], _Result], empty: Callable[[], _Result]
    ) -> _Result:
        """Call `process` on the next samples, made finite, or `empty` if they complete no frame."""
        block = self._block
        if not isinstance(samples, IntegerSamples):  # Those are contiguous and finite already.
            samples = np.ascontiguousarray(samples, block.stream.dtype)
            if not block.finds_nonfinite:
                samples = finite(block, samples)
        if block.takes_partial_frames or block.decimation == 1:
            result = process(samples)
            block.position += samples.shape[-1]
            return result
        end = block.position + samples.shape[-1]
        if self._partial_frame is not None:
            samples = np.concatenate([self._partial_frame, samples], axis=-1)
        length = samples.shape[-1]
        whole = length - length % block.decimation
        self._partial_frame = samples[..., whole:].copy() if whole < length else None
        block.position = end - length
        output = process(np.ascontiguousarray(samples[..., :whole])) if whole else empty()
        block.position = end
        return output

    def pad_and_drain(self) -> Iterator[LaneSamples]:
        """The output for the block's padding, up to a whole frame, and what it holds back."""
        block = self._block
        padding = block.flush_padding()
        padding += -(block.position + padding) % block.decimation
        parts: list[LaneSamples] = self.run(block.stream.zeros(padding), self._collect, list)
        yield from parts
        if block.holds_back:
            yield from block._drain_lanes()
            self._seek(block.position)

    def _collect(self, samples: Samples) -> list[LaneSamples]:
        return list(self._block._process_lanes(samples))

    def _process(self, samples: Samples) -> None:
        block = self._block
        if block._has_one_output:  # Fast path: the general one costs too much on short chunks.
            self._ready += self._outlets[block.output.lane].label(block.process(samples))
        else:
            self._emit(block._process_lanes(samples))

    def _seek(self, position: int) -> None:
        block = self._block
        block.position = position
        self._partial_frame = None
        if self._needs_setup:
            before = set(vars(block))
            block.setup()
            block._setup_attributes |= vars(block).keys() - before
            self._needs_setup = False
        elif block._can_clear:
            block.clear_state()
        else:
            block.setup()

    def _restart(self, chunk: Chunk) -> None:
        """Resume at the next whole frame, so that frames and NCO phases stay on their grid."""
        block = self._block
        # Where no sample was left out on purpose, every skipped output counts as lost.
        contiguous = chunk.index - chunk.lost == self._expected
        since = block.position if contiguous else chunk.index - chunk.lost
        frame = block.decimation
        self._seek(chunk.index + -chunk.index % frame)
        if block.decimation != frame:  # `setup` has chosen another for the new stream.
            self._seek(chunk.index + -chunk.index % block.decimation)
        self._resumed = block.position
        for outlet in self._outlets.values():
            index = block.output_index(block.position, outlet.stream)
            skipped = index - block.output_index(since, outlet.stream)
            outlet.seek(index, skipped if chunk.lost or (contiguous and skipped > 0) else None)

    def _emit(self, parts: Iterable[LaneSamples]) -> None:
        for lane, samples, index, burst in parts:
            if (outlet := self._outlets.get(lane)) is None:
                raise RequestError(f"it gave samples in lane {lane}, which it has not described")
            outlet.burst = burst or outlet.burst
            self._ready += outlet.label(samples, index)

    def _check_count(self) -> None:
        """Warn, once, if the block has not given as many samples as it declares."""
        block = self._block
        for outlet in self._outlets.values() if self._checks_count else ():
            if outlet.index != (due := block.output_index(block.position, outlet.stream)):
                self._checks_count = False
                warn(
                    f"{block.name} has reached output sample {outlet.index} where {due} is due, so "
                    "its samples get wrong times; declare its decimation and interpolation, "
                    "output_index(), or holds_back",
                    RuntimeWarning,
                )
                return

    def _close(self, outlet: Outlet, *, last: bool) -> None:
        # A channel that never opened gets no chunk, and so no file.
        if outlet.used or not self._block._gives_bursts():
            self._ready += outlet.close(last=last)


def finite(block: BlockHooks, samples: Samples) -> Samples:
    """The samples with zeros for NaN and infinity, which the block counts."""
    if (clean := sanitized(samples)) is not samples:
        count_as_nonfinite(block, samples)
    return clean


def count_as_nonfinite(block: BlockHooks, samples: Samples) -> None:
    if not block.nonfinite:
        message = f"{block.name} got NaN or infinite samples, and replaces them with zero"
        warn(message, RuntimeWarning)
    block.nonfinite += count_nonfinite(samples)

"""Reading a recording's samples at any position."""

import os
import threading
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ...core.stream import Samples
from ..encoding import Encoding
from ..system import read_at
from .content import File, Pipe
from .descriptors import Descriptors
from .probe import label
from .recording import Recording
from .sanity import refuse_false_floats

_CHECK_BYTES = 1 << 14
_scratch = threading.local()


class SampleReader:
    """The samples of one recording, numbered from 0 as they lie in its file."""

    def __init__(self, recording: Recording) -> None:
        assert recording.encoding
        self.recording, self.encoding = recording, recording.encoding
        self._frame = recording.encoding.size * recording.rows
        self._ends = np.cumsum(recording.sizes, dtype=np.int64)
        self.length = int(self._ends[-1]) // self._frame

    def check(self) -> None:
        """Refuse a missing, empty or mistyped file, and warn of a partial last sample."""
        path = self.recording.path
        if not path.exists():
            raise RequestError(f"the samples are missing: there is no {path}")
        if not self.length:
            raise RequestError(f"cannot read {path}: it is empty, or ends before its first sample")
        if not os.access(path, os.R_OK):
            raise RequestError(f"cannot read {path}: permission is denied")
        _warn_of_partial_sample(self.recording, int(self._ends[-1]) % self._frame)
        if self.encoding.kind == "f" and not self.recording.trusted:
            block = int(np.argmax(self.recording.sizes))
            offset, size = self.recording.offsets[block], self.recording.sizes[block]
            file, step = File(path, offset, size), size // 4 // self._frame * self._frame
            places = (0,) if size <= 4 * _CHECK_BYTES else range(0, 4 * step, step)
            count = _CHECK_BYTES * 4 // len(places)
            _check_floats(self.recording, b"".join(file.read(p, count) for p in places))

    def read(self, position: int, out: Samples, files: Descriptors) -> None:
        """Fill a contiguous array, which has a row a channel if the recording has several."""
        size = out.shape[-1] * self._frame
        direct = self.encoding.native and self.recording.rows == 1
        stored = out.view(np.uint8) if direct else _scratch_bytes(size)
        self._fill(position * self._frame, stored, files)
        if self.recording.rows > 1:
            out[...] = decoded(self.encoding, stored, self.recording.rows)
        elif not direct:
            self.encoding.decode(stored, out)

    def _fill(self, byte: int, buffer: NDArray[np.uint8], files: Descriptors) -> None:
        recording, view = self.recording, buffer.data
        block = int(self._ends.searchsorted(byte, "right")) if len(self._ends) > 1 else 0
        descriptor = files.take(recording.path)
        try:
            while view:
                left = int(self._ends[block]) - byte
                if left <= 0:
                    block += 1
                    continue
                offset = recording.offsets[block] + recording.sizes[block] - left
                count = read_at(descriptor, view[:left], offset)
                if not count:
                    raise OSError(f"{recording.path} became shorter while it was being read")
                byte, view = byte + count, view[count:]
        finally:
            files.release(recording.path, descriptor)


def piped(pipe: Pipe, recording: Recording, chunk: int) -> Iterator[Samples]:
    """The samples as they arrive, wherever the writer happens to cut them."""
    assert recording.encoding
    frame = recording.encoding.size * recording.rows
    buffer = np.empty(max(chunk // recording.rows, 1) * frame, np.uint8)
    left = recording.sizes[0] if recording.sizes else 1 << 62
    held, total = 0, 0
    pipe.skip(recording.offsets[0])
    while count := pipe.fill(buffer[held : held + left], frame - held):
        left, whole = left - count, (held + count) // frame * frame
        held = held + count - whole
        if whole:
            if total < _CHECK_BYTES:
                _check_floats(recording, buffer[: min(whole, _CHECK_BYTES)].tobytes())
            total += whole
            yield decoded(recording.encoding, buffer[:whole], recording.rows)
            buffer[:held] = buffer[whole : whole + held]
    if pipe.stopped.is_set():
        return
    if not total:
        raise RequestError(f"{label(pipe.path)} is empty, or ended before its first sample")
    _warn_of_partial_sample(recording, held)
    if not left and pipe.fill(buffer, 1) > _CHECK_BYTES:
        warnings.warn("more follows the samples that the header counts; left out", stacklevel=2)


def decoded(encoding: Encoding, stored: NDArray[np.uint8], rows: int) -> Samples:
    samples = encoding.decode(stored)
    return samples if rows == 1 else np.ascontiguousarray(samples.reshape(-1, rows).T)


def _scratch_bytes(size: int) -> NDArray[np.uint8]:
    """This thread's scratch buffer, which is reused so that it stays in the cache."""
    buffer: NDArray[np.uint8] | None = getattr(_scratch, "buffer", None)
    if buffer is None or len(buffer) < size:
        buffer = _scratch.buffer = np.empty(size, np.uint8)
    return buffer[:size]


def _check_floats(recording: Recording, stored: bytes) -> None:
    assert recording.encoding
    try:
        refuse_false_floats(stored, recording.encoding)
    except RequestError as error:
        raise RequestError(f"cannot read {label(recording.path)}: {error}") from None


def _warn_of_partial_sample(recording: Recording, leftover: int) -> None:
    if leftover and recording.encoding:
        warnings.warn(
            f"the last sample of {label(recording.path)} is cut after {leftover} bytes, and is "
            f"left out; if the file is whole, its type is not {recording.encoding.name}",
            stacklevel=2,
        )

"""Reading a recording's samples at any position."""

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .....design.errors import RequestError
from .....design.events import warn
from .....kernels.memory import empty_output, whole_pages
from .....kernels.simd.integer_samples import AnySamples
from ....core.stream import Samples
from ...encoding import Encoding
from ..content import Pipe
from ..descriptors import Descriptors
from ..formats import sdriq, wav
from ..formats.names import is_audio
from ..formats.parts import check_alike, continues
from ..recording import Recording
from .probe import label, naming
from .sample_types import as_complex, likelier_type, refuse_false_floats

_CHECK_BYTES = 3 << 12
_CHECK_PLACES = 6
_MAX_PADDING = 1 << 14
_COMPRESSED_SPAN = 16 << 20


class SampleReader:
    """The samples of one recording, numbered from 0 as they lie in its file."""

    def __init__(self, recording: Recording) -> None:
        assert recording.encoding
        self.recording, self.encoding = recording, recording.encoding
        self._frame = recording.frame
        self._ends = np.cumsum(recording.sizes, dtype=np.int64)
        self.length = int(self._ends[-1]) // self._frame

    def check(self) -> None:
        """Refuse a missing, empty or mistyped file, and warn of a partial last sample."""
        path = self.recording.path
        if not path.exists():
            raise RequestError(f"the samples are missing: there is no {path}")
        if not self.length and self.recording.unfinished:
            raise RequestError(f"the set in {path.parent} was not finished, and holds no sample")
        if not self.length:
            raise RequestError(f"cannot read {path}: it is empty, or ends before its first sample")
        if not os.access(path, os.R_OK):
            raise RequestError(f"cannot read {path}: permission is denied")
        _warn_of_partial_sample(self.recording, int(self._ends[-1]) % self._frame)
        if not self.recording.trusted:
            _check_type(self.recording, self._excerpts())

    def _excerpts(self) -> bytes:
        """Whole samples from several places, since a recording may begin with silence."""
        size = self.length * self._frame
        if self.recording.file_of(0).decompressor:
            size = min(size, _COMPRESSED_SPAN)
        places = _CHECK_PLACES if size > _CHECK_PLACES * _CHECK_BYTES else 1
        excerpts = np.empty((places, min(size, _CHECK_PLACES * _CHECK_BYTES // places)), np.uint8)
        unit = math.lcm(self._frame, 16)
        with contextlib.closing(Descriptors(os.O_RDONLY)) as files:
            for place, excerpt in enumerate(excerpts):
                self._fill(place * (size // places // unit * unit), excerpt, files)
        return excerpts.tobytes()

    def read(self, position: int, out: Samples, files: Descriptors) -> None:
        """Fill a contiguous array, which has a row a channel if the recording has several."""
        size = out.shape[-1] * self._frame
        direct = self.encoding.native and self.recording.rows == 1
        stored = out.view(np.uint8) if direct else empty_output((size,), np.dtype(np.uint8))
        self._read_bytes(position, stored, files)
        if self.recording.rows > 1:
            out[...] = decoded(self.encoding, stored, self.recording.rows)
        elif not direct:
            self.encoding.decode(stored, out)

    def read_signal(self, position: int, length: int, files: Descriptors) -> AnySamples:
        """The samples of a recording with one row. Integers may be left for a later thread."""
        stored = empty_output((length * self._frame,), np.dtype(np.uint8))
        self._read_bytes(position, stored, files)
        return self.encoding.decode_later(stored)

    def _read_bytes(self, position: int, stored: NDArray[np.uint8], files: Descriptors) -> None:
        self._fill(position * self._frame, stored, files)
        if self.recording.format == sdriq.FORMAT:
            before = np.empty(min(position * self._frame, sdriq.OVERLAP), np.uint8)
            self._fill(position * self._frame - len(before), before, files)
            _warn_of_later_header(self.recording, before, stored)

    def _fill(self, byte: int, buffer: NDArray[np.uint8], files: Descriptors) -> None:
        recording, view = self.recording, buffer.data
        block = int(self._ends.searchsorted(byte, "right")) if len(self._ends) > 1 else 0
        while view:
            left = int(self._ends[block]) - byte
            if left <= 0:
                block += 1
                continue
            file, end = recording.file_of(block), recording.offsets[block] + recording.sizes[block]
            count = file.read_into(view[:left], end - left, files)
            if not count:
                raise OSError(f"{file.path} became shorter while it was being read")
            byte, view = byte + count, view[count:]


def piped(pipe: Pipe, recording: Recording, chunk: int) -> Iterator[AnySamples]:
    """The samples as they arrive, through any further WAVs that `cat` has put after the first."""
    header = wav.read(pipe)[0] if recording.format == "WAV" else None  # As the file has it.
    yield from _piped_part(pipe, recording, chunk)
    while header and wav.skip_to_next_part(pipe):
        with naming(pipe.path):
            before, (header,) = header, wav.read(pipe)
            check_alike(before, header, "a later part")
            if header.captures[0].center not in (None, before.captures[0].center):
                raise RequestError("its parts differ in centre; save it as a file first")
        if not continues(before, header):
            warn("the parts in a pipe are joined across a gap in time")
        part = replace(recording, offsets=header.offsets, sizes=header.sizes, trusted=True)
        yield from _piped_part(pipe, part, chunk)
    if any(pipe.read(0, _MAX_PADDING)) and not pipe.stopped.is_set():
        warn("data after the header's sample count is left out")


def _piped_part(pipe: Pipe, recording: Recording, chunk: int) -> Iterator[AnySamples]:
    """Whole samples, wherever the writer happens to cut them."""
    assert recording.encoding
    frame = recording.frame
    buffer = whole_pages(max(chunk // recording.rows, 1) * frame)
    left = recording.sizes[0] if recording.sizes else 1 << 62
    held, total, before = 0, 0, np.empty(0, np.uint8)
    pipe.skip(recording.offsets[0])
    while count := pipe.fill(buffer[held : held + left], frame - held):
        left, whole = left - count, (held + count) // frame * frame
        held = held + count - whole
        if whole:
            if total < _CHECK_BYTES and not recording.trusted:
                _check_type(recording, buffer[: min(whole, _CHECK_PLACES * _CHECK_BYTES)].tobytes())
            if recording.format == sdriq.FORMAT:
                before = _warn_of_later_header(recording, before, buffer[:whole])
            total += whole
            if recording.rows == 1 and recording.encoding.kind != "f":
                yield recording.encoding.decode_later(buffer[:whole].copy())
            else:
                yield decoded(recording.encoding, buffer[:whole], recording.rows)
            buffer[:held] = buffer[whole : whole + held]
    if pipe.stopped.is_set():
        return
    if not total:
        raise RequestError(f"{label(pipe.path)} is empty, or ended before its first sample")
    _warn_of_partial_sample(recording, held)


def decoded(encoding: Encoding, stored: NDArray[np.uint8], rows: int) -> Samples:
    samples = encoding.decode(stored)
    return samples if rows == 1 else np.ascontiguousarray(samples.reshape(-1, rows).T)


def _check_type(recording: Recording, stored: bytes) -> None:
    """Refuse absurd floats, and question any other type that the user did not choose."""
    claimed, source = recording.encoding, recording.evidence["encoding"]
    assert claimed
    likely = None if source == "option" else likelier_type(stored, claimed)
    stereo = recording.rows == 2 and is_audio(recording.name)
    bare = recording.rows == 1 and recording.format in ("raw", "NumPy")
    if claimed.real and source != "option" and (stereo or bare):
        likely = as_complex(stored, likely or claimed, stereo=stereo) or likely
    if likely:
        warn(
            f"{label(recording.path)} is read as {claimed.name}, by the {source}, but its samples "
            f"look like {likely.name}; if they are, give format={likely.name!r}"
        )
    with naming(recording.path):
        refuse_false_floats(stored, claimed)


def _warn_of_later_header(
    recording: Recording, before: NDArray[np.uint8], stored: NDArray[np.uint8]
) -> NDArray[np.uint8]:
    """An .sdriq states no size, so a join shows only while reading. Returns the next `before`."""
    seam = np.concatenate([before, stored[: sdriq.OVERLAP]])
    if sdriq.holds_header(seam) or sdriq.holds_header(stored):
        warn(
            f"{label(recording.path)} is several .sdriq files joined: each later header is read "
            "as samples, and its rate, centre and time are ignored; keep them as numbered files, "
            "and give parts=True"
        )
    return np.concatenate([before, stored[-sdriq.OVERLAP :]])[-sdriq.OVERLAP :]


def _warn_of_partial_sample(recording: Recording, leftover: int) -> None:
    if leftover and recording.encoding:
        warn(
            f"the last sample of {label(recording.path)} is cut after {leftover} bytes, and is "
            f"left out; if the file is whole, its type is not {recording.encoding.name}"
        )

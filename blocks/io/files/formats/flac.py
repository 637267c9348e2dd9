"""FLAC, decoded by libsndfile. Channels pair up as I and Q, as in WAV."""

import contextlib
import copy
import threading
from pathlib import Path
from typing import Any

import numpy as np

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from ..compression import Decompressor
from ..content import Content, File
from ..recording import Recording
from ..written import TAG_SPAN, WrittenFile
from .names import is_audio

_UNKNOWN_LENGTH = 1 << 62
_LEAST_MP3 = 1024
"""Bytes. The decoder complains on standard error of a file with a single frame."""
_STEP = 4096
"""Frames in a read that may meet the end of a file that was cut short."""


def recognises(content: Content) -> bool:
    return content.read(0, 4) == b"fLaC"


def read(content: Content) -> list[Recording]:
    if not isinstance(content, File) or content.decompressor or not content.is_whole:
        raise RequestError("FLAC is read only from a file of its own; save or unpack it first")
    decoder, samples = FlacDecoder(content.path), copy.copy(content)
    samples.decode_with(decoder)
    real = decoder.channels % 2 == 1 or is_audio(content.alias.name)
    recording = Recording("FLAC", samples, [0], [decoder.size])
    recording.rows = decoder.channels if real else decoder.channels // 2
    encoding = Encoding.named(f"{'' if real else 'c'}s{8 * decoder.type.itemsize}")
    if tag := WrittenFile.from_tag(content.path, content.read(0, TAG_SPAN)):
        rate = tag.rate if abs(tag.rate - decoder.rate) <= 1 else None
        recording.learn("header", rate=rate, center=tag.frequency, time=tag.time_ns, tick_ns=1)
    recording.learn("header", encoding=encoding, rate=float(decoder.rate))
    return [recording]


def sound_library() -> Any:
    try:
        import soundfile
    except OSError as error:  # A wheel for a rare platform does not bring the library.
        raise RequestError(f"compressed audio needs libsndfile 1.1 or later: {error}") from None
    return soundfile


def decodable_seconds(path: Path) -> float:
    """Of any compressed audio, which is decoded if it was not closed and so states no length."""
    if path.suffix == ".mp3" and path.stat().st_size < _LEAST_MP3:
        return 0.0
    with contextlib.suppress(RuntimeError), _opened(path) as file:
        frames = file.frames if file.frames < _UNKNOWN_LENGTH else _count_frames(file)
        return float(frames / file.samplerate)
    return 0.0


def _opened(path: Path) -> Any:
    class Forward(sound_library().SoundFile):  # type: ignore[misc]
        """soundfile would seek after each read, which fails near the end of an unclosed FLAC."""

        def seekable(self) -> bool:
            return False

    return Forward(path)


def _count_frames(file: Any) -> int:
    count = 0
    with contextlib.suppress(RuntimeError):
        while size := len(file.read(_STEP, "int16")):
            count += size
    return count


class FlacDecoder(Decompressor):
    """The samples as interleaved integers of 16 or 32 bits."""

    def __init__(self, path: Path) -> None:
        self.path, self.codec, self._lock = path, "FLAC", threading.RLock()
        self._file: Any = None
        self._next = 0
        try:
            with _opened(path) as file:
                self.rate, self.channels, frames = file.samplerate, file.channels, file.frames
                self.type = np.dtype("<i2" if file.subtype in ("PCM_S8", "PCM_16") else "<i4")
                whole = frames < _UNKNOWN_LENGTH and _reaches(file, frames)
            if not whole:
                with _opened(path) as file:
                    frames = _count_frames(file)
                warn(f"{path} was not closed, or is cut short; reading {frames:,} samples")
        except RuntimeError as error:
            raise RequestError(f"its FLAC header is damaged ({_cause(error)})") from None
        self._frame = self.channels * self.type.itemsize
        self.size = frames * self._frame

    def __reduce__(self) -> tuple[Any, ...]:
        return FlacDecoder, (self.path,)

    def read(self, offset: int, count: int) -> bytes:
        first, skipped = divmod(offset, self._frame)
        frames = -(-(min(offset + count, self.size) - first * self._frame) // self._frame)
        with self._lock:
            try:
                if self._file is None:
                    self._file, self._next = _opened(self.path), 0
                if first != self._next:
                    self._file.seek(first)
                samples = self._file.read(frames, self.type.name)
            except RuntimeError as error:
                self.close()
                raise RequestError(f"{self.path} is damaged ({_cause(error)})") from None
            self._next = first + len(samples)
        return bytes(samples.astype(self.type, copy=False).tobytes()[skipped : skipped + count])

    def close(self) -> None:
        with self._lock:
            file, self._file = self._file, None
            if file is not None:
                file.close()


def _reaches(file: Any, frames: int) -> bool:
    with contextlib.suppress(RuntimeError):
        file.seek(max(frames - 1, 0))
        return len(file.read(1)) == min(frames, 1)
    return False


def _cause(error: RuntimeError) -> str:
    return str(getattr(error, "error_string", error)).removeprefix("Error : ").rstrip(".")

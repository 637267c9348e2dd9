"""WAV in its RIFF, RIFX and RF64 forms."""

import struct
from array import array
from dataclasses import replace

from .....design.errors import RequestError
from .....design.events import warn
from ...encoding import Encoding
from ..content import HEADER_LIMIT, Content, File, Pipe
from ..recording import Recording
from . import wav_extras
from .names import is_audio

CHUNK_LIMIT = 1000
"""The most chunks in a file, not counting KiwiSDR's blocks."""

_UNKNOWN = 0xFFFFFFFF
_WRAP = 1 << 32
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_INTEGER, 8): "u", (_FLOAT, 32): "f", (_FLOAT, 64): "f"}
_KINDS |= {(_INTEGER, bits): "i" for bits in (16, 24, 32, 64)}


def recognises(content: Content) -> bool:
    return content.suffix == ".wav" or _has_magic(content.read(0, 12))


def read(content: Content) -> list[Recording]:
    head = content.read(0, 12)
    if not _has_magic(head):
        raise RequestError(
            "it has no WAV header; if it holds raw samples, give it the extension of "
            "their type, such as .cs16"
        )
    order = ">" if head.startswith(b"RIFX") else "<"
    recording = Recording("WAV", content, array("q"), array("q"))
    chunks = _walk(content, order, recording)
    if b"fmt " not in chunks or not recording.offsets:
        missing = "data" if b"fmt " in chunks else "fmt"
        raise RequestError(f"its WAV header is truncated or damaged: there is no {missing} chunk")
    encoding, recording.rows, rate = _format(chunks[b"fmt "], order, is_audio(content.alias.name))
    recording.learn("header", encoding=encoding)
    wav_extras.learn(recording, chunks, rate)
    recording.learn("header", rate=float(rate) or None)
    return [recording]


def skip_to_next_part(pipe: Pipe) -> bool:
    """After the samples in a pipe: pass any other chunks, and say whether a WAV follows them."""
    for _ in range(CHUNK_LIMIT):
        header = pipe.read(0, 12)
        size = int.from_bytes(header[4:8], "little")
        if _has_magic(header):
            return True
        if header.startswith(b"\0"):
            pipe.skip(len(pipe.head()) - len(pipe.head().lstrip(b"\0")))
        elif _is_chunk(header[:8]) and size <= HEADER_LIMIT:
            pipe.skip(len(pipe.read(0, 8 + size)))
        else:
            break
    return False


def _has_magic(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _walk(content: Content, order: str, recording: Recording) -> dict[bytes, bytes]:
    """Note where the samples lie, and return the other chunks of interest."""
    chunks: dict[bytes, bytes] = {}
    position = 12
    for _ in range(CHUNK_LIMIT):
        header = content.read(position, 12)
        if _has_magic(header) or not _is_chunk(header[:8]):
            if isinstance(content, File) and recording.offsets:
                recording.rest = _next_part(content, order, position)
            return chunks
        name, (size,) = header[:4], struct.unpack(f"{order}I", header[4:8])
        if name == b"kiwi" and not recording.offsets:
            chunks[name], position = wav_extras.walk_kiwi(content, position, recording)
            if isinstance(content, File):
                recording.rest = _next_part(content, order, position)
            return chunks
        position += 8
        if name == b"data":
            if size == _UNKNOWN and len(ds64 := chunks.get(b"ds64", b"")) >= 16:
                size = int.from_bytes(ds64[8:16], "little")
            if isinstance(content, Pipe):
                recording.offsets = [position]
                # A writer that cannot seek leaves a size that means nothing.
                recording.sizes = [size] if 0 < size < 0x7FFF0000 else []
                return chunks
            following = _next_part(content, order, position)
            end = content.size - (following.size if following else 0)
            size = _data_size(content, order, end, position, size)
            recording.offsets = [*recording.offsets, position]
            recording.sizes = [*recording.sizes, size]
        elif name in (b"fmt ", b"ds64", *wav_extras.CHUNKS) and name not in chunks:
            if size > HEADER_LIMIT:
                raise RequestError(f"its {name.decode()} chunk is over the limit of 1 MiB")
            chunks[name] = content.read(position, size)
        unpadded = size % 2 and _has_magic(content.read(position + size, 12))
        position += size + size % 2 - unpadded
    raise RequestError(f"it has more than {CHUNK_LIMIT} chunks, which is the limit")


def _next_part(file: File, order: str, position: int) -> File | None:
    """A WAV that `cat` put after the chunks, or after padding that the RIFF size counts."""
    counted = 8 + struct.unpack(f"{order}I", file.read(4, 4))[0]
    places = (place for place in (position, counted) if place >= position)
    return next((file.part(place) for place in places if _has_magic(file.read(place, 12))), None)


def _is_chunk(header: bytes) -> bool:
    return len(header) == 8 and header[:4].replace(b" ", b"").replace(b"_", b"").isalnum()


def _data_size(content: Content, order: str, end: int, start: int, size: int) -> int:
    left = end - start

    def only_chunks_follow(length: int) -> bool:
        """Samples can look like one chunk, but not like several that end with the part."""
        place = start + length + length % 2
        for _ in range(16):
            if any(_has_magic(content.read(each, 12)) for each in (place - length % 2, place)):
                return True
            if not _is_chunk(header := content.read(place, 8)):
                break
            (skip,) = struct.unpack(f"{order}I", header[4:])
            place += 8 + skip + skip % 2
        return place in (end, end + 1)

    padded = size + size % 2
    wrapped = size + (left - size) // _WRAP * _WRAP
    if size == left or (size < left and only_chunks_follow(size)):
        return size
    if size > left or size == _UNKNOWN or (size == 0 and wrapped == 0):
        _warn_of_size(content, f"gives {size} bytes of samples, as after a recorder crash", left)
        return left
    if wrapped > size:
        size = wrapped if only_chunks_follow(wrapped) else left
        _warn_of_size(content, "gives a size that wrapped around at 4 GiB", size)
    elif any(after := content.read(start + padded, min(left - padded, 4096))) and not _is_chunk(
        after[:8]
    ):
        warn(
            f"{content.path}: {left - size} bytes follow the samples that the WAV header counts, "
            "and are left out"
        )
    return size


def _warn_of_size(content: Content, fault: str, size: int) -> None:
    warn(f"{content.path}: the WAV header {fault}; reading {size} bytes")


def _format(chunk: bytes, order: str, audio: bool) -> tuple[Encoding, int, int]:
    """The sample type, the number of rows and the rate. Channels pair up as I and Q."""
    if len(chunk) < 16:
        raise RequestError("its WAV header is truncated or damaged: the fmt chunk is too short")
    tag, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == _EXTENSIBLE and len(chunk) >= 28:
        tag = struct.unpack_from(f"{order}I", chunk, 24)[0]
    if tag not in (_INTEGER, _FLOAT):
        raise RequestError(f"it holds compressed audio (WAV format {tag:#x}); convert it to PCM")
    stored = bits + -bits % 8
    if (tag, bits) == (_INTEGER, 24) and frame == 4 * channels:
        stored = 32
    if not channels or (tag, stored) not in _KINDS or frame not in (0, channels * stored // 8):
        raise RequestError(
            f"its WAV header is damaged: {channels} channels of {bits} bits in {frame} bytes"
        )
    real = audio or channels % 2 == 1
    name = f"{'r' if real else 'c'}{_KINDS[tag, stored]}{stored}_{'be' if order == '>' else 'le'}"
    encoding = Encoding.named(name)
    if stored == 8:
        encoding = replace(encoding, zero=128.0, full_scale=128.0)
    return encoding, channels if real else channels // 2, rate

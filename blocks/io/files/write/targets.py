"""From an output's name and format to the files that will be written."""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from .....design.errors import RequestError
from ....core.stream import Stream, Streams
from ...encoding import Encoding
from ..content import STDIO, check_file_name, is_pipe
from ..formats.raw import TYPES
from ..formats.sigmf import ARCHIVE, COLLECTION, DATA, META
from .output_names import descriptive_name, gqrx_name, sigmf_name, start_tag
from .writers.compressed import CODECS, check_codec
from .writers.writer import Cursor

_RAW = ("cf32", "cs16", "cs8", "cu8", "f32", "s16")
# Each format's container and sample type. Without a `c` the type is real or complex as the stream.
FORMATS = {
    "sigmf": ("sigmf", "f32"),
    "sigmf16": ("sigmf", "s16"),
    "wav": ("wav", "f32"),
    "wav16": ("wav", "s16"),
    "npy": ("npy", "f32"),
    **{name: (name, "s16") for name in CODECS},
    **{name: ("raw", name) for name in _RAW},
}
_CONTAINERS = dict.fromkeys((META, DATA, ARCHIVE, COLLECTION), "sigmf")
_CONTAINERS |= {".wav": "wav", ".npy": "npy"} | {f".{name}": name for name in CODECS}
_UNTYPED = (".bin", ".dat", ".iq", ".raw")
_UNWRITTEN = (".sdriq", ".coco", ".mat", ".csv", ".txt", ".m4a", ".aac", ".gz", ".zip")


def check_format(format: str | None) -> None:
    if format is not None and format.lower() not in FORMATS:
        raise RequestError(f"{format!r} is not an output format; use {', '.join(FORMATS)}")


def output_encoding(container: str, type: str, real: bool) -> Encoding:
    """How an entry of `FORMATS` stores a real or a complex stream."""
    if real or type.startswith("c"):
        return Encoding.named(type)
    if container == "raw":
        raise RequestError(f"{type} holds a real signal, and this one is complex; use c{type}")
    return Encoding.named(f"c{type}")


@dataclass(frozen=True)
class Target:
    """An output.

    Attributes:
        form: `file` or `pipe` for one recording, `stem` for one whose name is still to be
            completed, `folder` or `archive` for any number.
        container: `sigmf`, `wav`, `npy`, `raw`, or a codec such as `flac`.
        names: `hz`, `gqrx` or `time`, for file names in another form than our own.
        per_burst: Whether each burst gets a file that is named by its time.
        period_ns: The start of the period, if it is the folder of one.
    """

    path: Path
    form: str
    container: str
    type: str | None
    collection_name: str = f"channels{COLLECTION}"
    names: str | None = None
    per_burst: bool = False
    period_ns: int | None = None

    @classmethod
    def of(
        cls, name: str | os.PathLike[str], format: str | None, names: str | None = None
    ) -> "Target":
        if names not in (None, "hz", "gqrx", "time"):
            raise RequestError(f"FileSink(names=) is hz, gqrx or time, not {names!r}")
        target = cls._parse(name, format or ("cf32" if names == "gqrx" else None))
        if names and target.form in ("file", "pipe"):
            raise RequestError(
                f"{name} is a whole name; for FileSink(names=), give a folder or a stem"
            )
        if names == "gqrx" and (target.container, target.type) != ("raw", "cf32"):
            raise RequestError("gqrx plays only raw cf32; give a folder or a stem, and no format")
        if (target.form, target.container) == ("pipe", "npy"):
            raise RequestError("a .npy begins with its length, so it needs a file; or pipe cf32")
        return replace(target, names=names)

    @classmethod
    def _parse(cls, name: str | os.PathLike[str], format: str | None) -> "Target":
        text, path = os.fspath(name), Path(name)
        if not text:
            raise RequestError("the name of the output is empty")
        check_file_name(text)
        check_format(format)
        container, type = FORMATS[format.lower()] if format else (None, None)
        suffix = path.suffix.lower()
        if text.endswith(("/", os.sep)) or path.is_dir():
            return cls(path, "folder", container or "sigmf", type)
        if suffix in _CONTAINERS:
            return _by_container(path, container, type)
        if suffix in TYPES:
            if TYPES[suffix] not in _RAW:
                raise RequestError(f"{suffix} cannot be written; use {', '.join(FORMATS)}")
            if format and (container, type) != ("raw", TYPES[suffix]):
                raise RequestError(f"{format} under the name {path} would be misread; drop one")
            container, type = "raw", TYPES[suffix]
        elif suffix in _UNWRITTEN or (suffix in _UNTYPED and not format and not is_pipe(path)):
            raise RequestError(
                f"{suffix} does not name a supported output format; end the name in .sigmf-meta, "
                ".wav, .flac, .opus, .npy, .cf32, .cs16, .cs8 or .cu8, "
                "or use .bin with FileSink(format=)"
            )
        if is_pipe(path):
            return cls(
                path, "archive" if container == "sigmf" else "pipe", container or "raw", type
            )
        exact = suffix in TYPES or (suffix in _UNTYPED and container != "sigmf")
        return cls(path, "file" if exact else "stem", container or "sigmf", type)

    def for_streams(self, streams: Streams) -> "Target":
        """A stem becomes a folder if the streams have channels, or bursts get a file each."""
        if self.path == STDIO and sys.stdout.isatty():
            raise RequestError("samples would flood the terminal; pipe them on, or name a file")
        self.check_count(streams)
        several = is_set(streams) or self.per_burst
        return replace(self, form="folder") if several and self.form == "stem" else self

    def check_count(self, streams: Streams) -> None:
        count = sum(len(stream.frequencies) for stream in streams)
        if count > 1 and self.form in ("file", "pipe"):
            where = "standard output" if self.path == STDIO else self.path
            raise RequestError(
                f"{where} takes one channel, not {count}; name a folder, or choose one channel"
            )

    def check_stream(self, stream: Stream) -> None:
        """Refuse samples that the format cannot hold."""
        self.encoding(stream.real)
        if self.container in CODECS:
            check_codec(self.container, stream)

    @property
    def collection(self) -> Path:
        return self.path / self.collection_name

    def encoding(self, real: bool) -> Encoding:
        if self.type is None:
            return Encoding.named("f32" if real else "cf32")
        return output_encoding(self.container, self.type, real)

    def file(self, cursor: Cursor, tag: str = "") -> Path:
        """The file for a channel's samples. A `tag` sets it apart from others of its frequency."""
        if self.form in ("file", "pipe"):
            return self.path.with_suffix(DATA) if self.container == "sigmf" else self.path
        folder, stem = (
            (self.path.parent, self.path.name) if self.form == "stem" else (self.path, "")
        )
        if self.names == "gqrx":
            return folder / gqrx_name(cursor, stem, tag)
        if self.names == "time" and not tag:
            tag = start_tag(cursor)
        hz = self.names == "hz"
        if self.container == "sigmf":
            stem += f"_{tag}" * bool(stem and tag and self.names == "time")
            return folder / ((stem or sigmf_name(cursor, tag, hz=hz)) + DATA)
        raw = self.container == "raw"
        suffix = self.encoding(cursor.stream.real).name if raw else self.container
        return folder / f"{descriptive_name(cursor, stem, tag, hz=hz, raw=raw)}.{suffix}"


def admits_folder(name: str) -> bool:
    """Whether the name is a folder's, or leaves that open."""
    path = Path(name)
    if name.endswith(("/", os.sep)) or path.is_dir():
        return True
    return not (is_pipe(path) or path.suffix.lower() in (*_CONTAINERS, *TYPES, *_UNTYPED))


def admits_wav(name: str) -> bool:
    """Whether the name leaves the format open, or asks for WAV."""
    suffix = (
        "" if name.endswith(("/", os.sep)) or Path(name).is_dir() else Path(name).suffix.lower()
    )
    return suffix == ".wav" or suffix not in (*_CONTAINERS, *TYPES, *_UNTYPED)


def is_set(streams: Streams) -> bool:
    """Whether these are channels rather than one signal."""
    return len(streams) != 1 or streams[0].channels is not None


def _by_container(path: Path, container: str | None, type: str | None) -> Target:
    suffix = path.suffix.lower()
    wanted = _CONTAINERS[suffix]
    type = type and type.removeprefix("c")
    if wanted in CODECS:
        if container not in (None, wanted):
            raise RequestError(f"{path} holds {wanted}; leave out the format")
        type = "s16"
    if wanted == "npy" and (container not in (None, "raw", wanted) or type not in (None, "f32")):
        raise RequestError(f"{path} holds floats; leave out the format")
    if container not in (None, "raw", wanted) or type not in (None, "f32", "s16", "s8"):
        raise RequestError(f"{path} cannot hold that format; use {wanted} or {wanted}16")
    if (wanted, type) == ("wav", "s8"):
        raise RequestError("WAV is written in floats or 16 bits; use wav or wav16")
    if suffix == COLLECTION:
        return Target(path.parent, "folder", wanted, type, path.name)
    form = "archive" if suffix == ARCHIVE else "pipe" if is_pipe(path) else "file"
    return Target(path, form, wanted, type)

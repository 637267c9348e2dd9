"""SigMF recordings, and the collection that ties a set of them together."""

import contextlib
import hashlib
import json
import os
from array import array
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ......design.atomic import replacing
from ......design.errors import RequestError
from .....core.origin import Origin
from .....core.stream import Burst
from ....encoding import Encoding
from ...formats.sigmf import META
from ...formats.sigmf_meta import EXTENSION, OWN_METADATA_LIMIT
from ...timestamps import format_time
from ...written import WrittenFile
from .writer import ChannelWriter, Cursor, Shared, create, rounded_level

VERSION = "1.2.5"
MAX_ORIGIN_BYTES = 4096
"""A longer origin is kept in the collection alone, and not in each of thousands of channels."""

_TAIL = b"\n  ]\n}\n"
_FIGURES_SIZE = len(', "phasebank:level": -100.0, "phasebank:tone": "D023I"}')
"""A burst's capture ends in so many bytes, which are written again with its final figures."""


class SigmfWriter(ChannelWriter):
    """The captures come last in the metadata, so that one more takes a single small write."""

    def __init__(self, path: Path, encoding: Encoding, shared: Shared) -> None:
        super().__init__(path, encoding, shared)
        self.metadata = path.with_suffix(META)
        self._digest = hashlib.sha512()
        self._tail_at = 0
        self._starts, self._places = array("q"), array("q")
        # If the last capture is a burst's: its figures as written, and the digest up to them.
        self._figures: tuple[bytes, Any] | None = None

    @property
    def digest(self) -> str:
        """The SHA-512 of the metadata."""
        whole = self._digest.copy()
        whole.update(_TAIL)
        return whole.hexdigest()

    def written(self, *, final: bool) -> WrittenFile:
        return super().written(final=final)._replace(path=self.metadata)

    def end_burst(self) -> None:
        if self._figures and self.burst and (final := _figures(self.burst)) != self._figures[0]:
            with self.metadata.open("r+b", buffering=0) as file:
                file.seek(self._tail_at - len(final))
                file.write(final)
            self._figures = final, self._figures[1]
            self._digest = self._figures[1].copy()
            self._digest.update(final)
            self.shared.revision += 1

    def begin(self, cursor: Cursor) -> None:
        self.end_burst()
        capture = json.dumps(self._capture(cursor))
        figures = _figures(cursor.burst) if cursor.burst else b""
        capture = capture[:-1] + figures.decode() if figures else capture
        if self._tail_at:
            addition = f",\n    {capture}".encode()
            if self._tail_at + len(addition) + len(_TAIL) > OWN_METADATA_LIMIT:
                raise RequestError(
                    f"{self.metadata} is full at {len(self._starts):,} captures: with more it "
                    "could not be read. It is valid; go on with another output"
                )
            self._insert(addition)
        else:
            pairs = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in self._global(cursor).items())
            overall = ",\n    ".join(pairs)
            addition = (
                f'{{\n  "global": {{\n    {overall}\n  }},\n'
                f'  "annotations": [],\n  "captures": [\n    {capture}'
            ).encode()
            create(self.metadata, addition + _TAIL)
        self._digest.update(addition.removesuffix(figures))
        self._figures = (figures, self._digest.copy()) if figures else None
        self._digest.update(figures)
        self._starts.append(self.count)
        self._places.append(self._tail_at)
        self._tail_at += len(addition)
        self.shared.revision += 1

    def truncate(self, size: int) -> None:
        super().truncate(size)
        kept = bisect_left(self._starts, self.count)
        if 0 < kept < len(self._starts):
            self._tail_at, self._figures = self._places[kept], None
            del self._starts[kept:], self._places[kept:]
            self._insert(b"")
            os.truncate(self.metadata, self._tail_at + len(_TAIL))
            self._digest = hashlib.sha512(self.metadata.read_bytes()[: self._tail_at])
            self.shared.revision += 1

    def close(self) -> None:
        with contextlib.suppress(OSError):  # The capture stays valid with its first figures.
            self.end_burst()
        super().close()
        if self._tail_at and not self.count:
            self.metadata.unlink(missing_ok=True)

    def _insert(self, addition: bytes) -> None:
        with self.metadata.open("r+b", buffering=0) as file:
            try:
                file.seek(self._tail_at)
                text = addition + _TAIL
                while text:
                    text = text[file.write(text) :]
            except OSError:
                file.truncate(self._tail_at + len(_TAIL))
                file.seek(self._tail_at)
                file.write(_TAIL)
                raise

    def _global(self, cursor: Cursor) -> dict[str, Any]:
        stream, encoding = cursor.stream, self.encoding
        keys: dict[str, Any] = {
            "core:datatype": datatype(encoding),
            "core:sample_rate": float(stream.rate),
            "core:version": VERSION,
            "core:recorder": "phasebank",
            "core:extensions": [EXTENSION],
        }
        if self.shared.collection:
            keys["core:collection"] = self.shared.collection.stem
        if stream.channels:
            channel = stream.channels[cursor.row]
            keys |= {"phasebank:channel": int(channel.key), "phasebank:lane": stream.lane}
            if channel.name:
                keys |= {"core:description": channel.name, "phasebank:name": channel.name}
        if isinstance(origin := stream.origin, Origin) and self._is_short(origin):
            keys["phasebank:origin"] = origin.brief() if self.shared.collection else dict(origin)
        return keys

    def _is_short(self, origin: Origin) -> bool:
        if self.shared.origin is not origin:
            self.shared.origin, self.shared.origin_size = origin, len(json.dumps(origin.brief()))
        return self.shared.origin_size <= MAX_ORIGIN_BYTES or not self.shared.collection

    def _capture(self, cursor: Cursor) -> dict[str, Any]:
        stream, time = cursor.stream, cursor.stream.time_ns(cursor.first)
        keys: dict[str, Any] = {
            "core:sample_start": self.count,
            "core:global_index": int(cursor.first),
            "core:frequency": None if cursor.frequency is None else float(cursor.frequency),
            "core:datetime": None if time is None else format_time(time),
            "phasebank:lost": int(cursor.lost) or None,
            "phasebank:delay": float(stream.delay) or None,
        }
        if stream.channels:
            keys["phasebank:center"] = None if stream.center is None else float(stream.center)
            keys["phasebank:offset"] = float(stream.channels[cursor.row].offset)
        return {key: value for key, value in keys.items() if value is not None}


def _figures(burst: Burst) -> bytes:
    level = f', "phasebank:level": {rounded_level(burst)}'
    both = f'{level}, "phasebank:tone": {json.dumps(burst.tone)}'
    text = both if burst.tone and len(both) < _FIGURES_SIZE else level
    return f"{text:{_FIGURES_SIZE - 1}}}}".encode()


def datatype(encoding: Encoding) -> str:
    order = "" if encoding.bits == 8 else "_be" if encoding.big_endian else "_le"
    return f"{'r' if encoding.real else 'c'}{encoding.kind}{encoding.bits}{order}"


def write_collection(
    path: Path, writers: Sequence[SigmfWriter], origin: Mapping[str, Any] | None, *, finished: bool
) -> None:
    """Replace the collection atomically."""
    streams = [{"name": w.metadata.stem, "hash": w.digest} for w in writers if w.count]
    collection: dict[str, Any] = {
        "core:version": VERSION,
        "core:extensions": [EXTENSION],
        "phasebank:finished": finished,
        "core:streams": streams,
    }
    if origin is not None:
        collection["phasebank:origin"] = dict(origin)
    text = json.dumps({"collection": collection}).replace("}, {", "},\n{") + "\n"
    with replacing(path, sync=False) as file:
        file.write(text.encode())

"""Playing a stream at its sample rate."""

import time
from collections.abc import Iterable, Iterator

from .integer_chunk import unwidened
from .stream import Chunk

_PIECE = 0.04
"""Seconds in a chunk at most, so that the stream flows evenly and stops promptly."""
_MAX_WAIT = 0.5


def throttled(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """Each sample when its time has come. Long gaps are skipped, and long delays not made up."""
    origin = None
    for chunk in chunks:
        stream, samples = chunk.stream, unwidened(chunk)
        frame = samples.nbytes // max(samples.shape[-1], 1)
        for piece in chunk.pieces(frame * max(int(_PIECE * stream.rate), 1)):
            now, begin = time.monotonic(), piece.index / stream.rate
            # A lane that follows another through the same seconds is late by design.
            late = origin is not None and now - origin - begin > _MAX_WAIT and not stream.channels
            if origin is None or late or origin + begin - now > _MAX_WAIT:
                origin = now - begin
            time.sleep(max(origin + piece.end / stream.rate - now, 0))
            yield piece

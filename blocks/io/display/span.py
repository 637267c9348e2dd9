"""The part of a band that a picture shows."""

import math
from typing import TypeAlias

from ....design.errors import RequestError
from ...core.stream import Stream

Span: TypeAlias = float | tuple[float, float]
"""A width in Hz about the band's centre, or the lowest and highest Hz."""


def check_span(span: Span | None) -> None:
    if span is None:
        return
    edges = span if isinstance(span, tuple | list) else (0, span)
    if len(edges) != 2 or not -math.inf < edges[0] < edges[1] < math.inf:
        raise RequestError("span= is a width in Hz, or a low and then a higher frequency")


def limits_of(span: Span, stream: Stream) -> tuple[float, float]:
    if isinstance(span, tuple | list):
        return float(span[0]), float(span[1])
    low = (stream.center or 0.0) - (0 if stream.real else span / 2)
    return low, low + span


def is_audio_range(span: Span | None, stream: Stream) -> bool:
    """Whether it is in Hz of a real signal that, like demodulated audio, keeps an RF centre."""
    if not (isinstance(span, tuple | list) and stream.real and stream.channels is None):
        return False
    return span[0] < stream.rate / 2 and 0 < span[1] <= (stream.center or 0.0)

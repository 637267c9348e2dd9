"""Which of the channels opened so far suit a signal."""

from collections.abc import Iterable
from dataclasses import dataclass

from .tracker import Signal

_WEAKER_DB = 10


@dataclass(eq=False)
class AutoChannel:
    key: int
    frequency: float
    width: float
    level: float
    """That of the signal on which it was first opened, in dBFS."""
    quiet: float = 0.0
    """Seconds since its signal was last on."""


def near(channels: Iterable[AutoChannel], wanted: AutoChannel, signal: Signal) -> list[AutoChannel]:
    """A quick first choice, as every signal is matched against every channel."""
    reach = 3 * wanted.width + signal.width
    low, high = signal.frequency - reach, signal.frequency + reach
    return [channel for channel in channels if low <= channel.frequency <= high]


def holds(channel: AutoChannel, wanted: AutoChannel, signal: Signal) -> bool:
    """Whether it lies within the channel of a much stronger signal, and without far more noise."""
    reach = abs(channel.frequency - signal.frequency) + signal.width / 2
    weak = signal.level < channel.level - _WEAKER_DB
    return weak and reach <= channel.width / 2 and channel.width <= 4 * wanted.width


def serves(channel: AutoChannel, wanted: AutoChannel, signal: Signal) -> bool:
    """Whether a channel holds the signal about as well as the one that it would be given."""
    room = min((channel.width - signal.width) / 2, channel.width / 4)
    tolerance = max(room, 0.1 * max(channel.width, signal.width))
    wide_enough = min(wanted.width, signal.width) <= channel.width <= 4 * wanted.width
    offset = min(abs(channel.frequency - f) for f in (signal.frequency, wanted.frequency))
    return wide_enough and offset <= tolerance

"""Tells when two decoders have heard one transmission through overlapping channels."""

from collections import OrderedDict, deque
from collections.abc import Callable, Mapping

from ...extract.spec import ChannelSpec

_SAME_TIME = 3.0
"""Seconds of the stream. A pipe holds 1.5 s of audio, so a line's time is known no better."""
_MAX_LINES, _MAX_REPEATS = 4096, 32


class Duplicates:
    """Remembers the latest lines. `channels` gives the present channels by key."""

    def __init__(self, channels: Callable[[], Mapping[int, ChannelSpec]]) -> None:
        self._channels = channels
        self._seen: OrderedDict[int, deque[tuple[float, set[int]]]] = OrderedDict()

    def is_duplicate(self, line: str, key: int, seconds: float) -> bool:
        """Whether another channel gave this line at this time. A channel's own repeats are not."""
        earlier = self._seen.setdefault(hash(line), deque(maxlen=_MAX_REPEATS))
        self._seen.move_to_end(hash(line))
        if len(self._seen) > _MAX_LINES:
            self._seen.popitem(last=False)
        for time, keys in earlier:
            if abs(time - seconds) <= _SAME_TIME and key not in keys and self._overlaps(key, keys):
                keys.add(key)
                return True
        earlier.append((seconds, {key}))
        return False

    def _overlaps(self, key: int, others: set[int]) -> bool:
        channels = self._channels()
        if (own := channels.get(key)) is None:
            return False
        return any(
            abs(own.frequency - other.frequency) < (own.width + other.width) / 2
            for other in filter(None, map(channels.get, others))
        )

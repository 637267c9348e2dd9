"""Which channel each signal gets, and when a channel opens, changes and closes."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ....design.events import warn
from ...core.segments import Renaming
from .channels import Passband, Sizing, band_of
from .tracker import MAX_SIGNALS
from .tracks import Track

_WEAKER = 10 ** (-10 / 10)
"""A decoder hears only the stronger of two signals this far apart, so one channel does for both."""
_TOO_WIDE = 4
"""A channel that is wider than a signal needs by more than this would cost it over 6 dB of SNR."""
_SAME_CENTER = 1 / 12
"""In widths. A channel is 1.2 times as wide as its signal, which leaves this much on each side."""


@dataclass(eq=False)
class AutoChannel:
    key: int
    passband: Passband
    room: float
    """The widest passband that its sample rate holds."""
    owner: Track
    """The signal that it follows."""
    quiet: float = 0.0
    """Seconds since a signal was last on in it."""


class Allocator:
    """Gives each signal a channel, which then follows it.

    Attributes:
        known: The latest channels, open or not.
        open: By key.
        turned_away: How many signals had to wait for a channel.
    """

    def __init__(self, most: int, *, has_fixed_rate: bool) -> None:
        self.known: deque[AutoChannel] = deque(maxlen=MAX_SIGNALS)
        self.open: dict[int, AutoChannel] = {}
        self.turned_away = 0
        self._most, self._has_fixed_rate = most, has_fixed_rate
        self._waiting: set[Track] = set()

    def close_idle(self, seconds: float) -> None:
        """Close what has been quiet for longer, and the second of two that follow one signal."""
        kept: dict[Track, AutoChannel] = {}
        for channel in sorted(self.open.values(), key=lambda channel: -channel.passband.width):
            channel.owner = channel.owner.current
            if channel.quiet <= seconds:
                kept.setdefault(channel.owner, channel)
        self.open = {key: c for key, c in self.open.items() if kept.get(c.owner) is c}

    def serve(self, due: Iterable[Track], since: float, seconds: float, sizing: Sizing) -> None:
        """Hold these signals for the next `seconds`, the strongest first."""
        tracks, (low, high) = sorted(due, key=lambda track: -track.power), band_of(sizing.stream)
        for each in self.open.values():
            each.quiet += seconds
        owned, active = {c.owner: c for c in self.open.values()}, set(tracks)
        waited, self._waiting = {track.current for track in self._waiting}, set()
        for track in tracks:
            signal = Passband(*track.band_since(since))
            if not low <= signal.frequency <= high:  # It belongs to another tuning.
                continue
            channel = owned.get(track)
            if channel is None or channel.owner is not track:
                channel = self._shared(track, signal, sizing) or self._opened(track, signal, sizing)
            if channel is None:
                self._turn_away(track, is_new=track not in waited)
                continue
            channel.quiet = 0
            if channel.owner not in active and _is_centered(channel.passband, signal):
                channel.owner = track
            if channel.owner is track:
                self._follow(channel, signal, sizing)

    def adopt(self, later: Iterable[AutoChannel], renaming: Renaming) -> None:
        """Take in the channels of the next segment, which has centred each anew."""
        keys = renaming.keys
        for channel in later:
            near = self._near(self.known, channel.passband, channel.passband)
            free = (c for c in near if c.key not in keys.values())
            if same := next((c for c in free if _is_centered(c.passband, channel.passband)), None):
                (known, _), (own, width) = same.passband, channel.passband
                if abs(known - own) <= _SAME_CENTER * width:
                    renaming.frequencies[round(own, 3)] = known
                same.passband = Passband(renaming.frequency(own), width)
            else:
                same = replace(channel, key=self.known[-1].key + 1 if self.known else 0)
                self.known.append(same)
            keys[channel.key] = same.key

    def _shared(self, track: Track, signal: Passband, sizing: Sizing) -> AutoChannel | None:
        """An open channel on this signal, or that of a much stronger one which holds it."""
        wanted = sizing.suited(signal)
        for channel in self._near(self.open.values(), signal, wanted):
            frequency, width = channel.passband
            holds = abs(frequency - signal.frequency) + signal.width / 2 <= width / 2
            is_weak = track.power < _WEAKER * channel.owner.power
            on_it = _is_centered(channel.passband, signal) and (
                channel.quiet > 0 or holds or wanted.width <= width
            )
            if frequency == wanted.frequency or (holds and is_weak) or (on_it and not sizing.step):
                return channel
        return None

    def _opened(self, track: Track, signal: Passband, sizing: Sizing) -> AutoChannel | None:
        """The channel that it had before, or an earlier one on its frequency, or a new one."""
        if len(self.open) >= self._most:
            return None
        wanted, (low, high) = sizing.suited(signal), band_of(sizing.stream)
        earlier = [
            c
            for c in self._near(self.known, signal, wanted)
            if c.key not in self.open
            and low + c.passband.width / 2 <= c.passband.frequency <= high - c.passband.width / 2
            and (
                c.owner.current is track
                or c.passband.frequency == wanted.frequency
                or (_is_centered(c.passband, signal) and not sizing.step)
            )
        ]
        if not earlier:
            key = self.known[-1].key + 1 if self.known else 0
            room = sizing.widest if self._has_fixed_rate else sizing.room_for(wanted.width)
            self.known.append(AutoChannel(key, wanted, room, track))
        channel = max(earlier or [self.known[-1]], key=lambda c: c.owner.current is track)
        channel.owner, self.open[channel.key] = track, channel
        return channel

    def _near(
        self, channels: Iterable[AutoChannel], signal: Passband, wanted: Passband
    ) -> list[AutoChannel]:
        """Those that overlap the signal and are not far too wide for it, the nearest first."""
        widest, center = _TOO_WIDE * wanted.width, signal.frequency
        reach = widest + signal.width
        near = [c for c in channels if abs(c.passband.frequency - center) < reach]
        return sorted(
            (c for c in near if c.passband.width <= widest or c.passband[0] == wanted.frequency),
            key=lambda c: abs(c.passband.frequency - center),
        )

    def _follow(self, channel: AutoChannel, signal: Passband, sizing: Sizing) -> None:
        channel.passband = sizing.following(channel.passband, signal, channel.room)
        if channel.passband.width > channel.room:
            # Another sample rate starts another recording, so it leaves room for the next change.
            channel.room = min(max(channel.passband.width, 2 * channel.room), sizing.widest)

    def _turn_away(self, track: Track, *, is_new: bool) -> None:
        if not self.turned_away:
            message = f"{self._most} channels are open, so further signals must wait"
            warn(f"{message}; max_channels= raises the limit")
        self.turned_away += is_new
        self._waiting.add(track)


def _is_centered(channel: Passband, signal: Passband) -> bool:
    return abs(channel.frequency - signal.frequency) <= channel.width / 4

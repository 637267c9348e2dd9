"""Adds up the audio of channels that come and go, with a fade wherever one starts or stops."""

from collections import deque

import numpy as np

from ...core.stream import Samples

FADE_SECONDS = 0.005


class _Track:
    """A channel's samples that wait, and whether it was heard in the last `fade` samples."""

    def __init__(self, fade: int) -> None:
        self.parts: deque[tuple[int, Samples]] = deque()
        self.heard = np.zeros(fade, bool)


class MixBus:
    """With `priority`, only the channel with the lowest key is heard of those that have samples.

    Attributes:
        fade: The samples in a fade. `render` looks so far ahead, to end one with its channel.
        end: The index that follows the latest sample.
    """

    def __init__(self, rate: float, *, priority: bool) -> None:
        self.fade, self.end, self._priority = max(round(FADE_SECONDS * rate), 1), 0, priority
        self._tracks: dict[int, _Track] = {}

    def add(self, key: int, index: int, samples: Samples) -> None:
        if key not in self._tracks:
            self._tracks[key] = _Track(self.fade)
        self._tracks[key].parts.append((index, samples))
        self.end = max(self.end, index + len(samples))

    def render(self, first: int, end: int) -> Samples | None:
        """The mix from where the last call ended. None if no channel has a sample there."""
        mix, count, fade = None, end - first, self.fade
        taken = np.zeros(count, bool)
        for key, track in sorted(self._tracks.items()):
            if track.parts[0][0] >= end:
                continue
            samples, present = self._take(track, first, end)
            heard = present[:count] & present[fade:]
            if self._priority:
                heard, taken = heard & ~taken, taken | heard
            recent = np.concatenate([track.heard, heard])
            mix = np.zeros(count, np.float32) if mix is None else mix
            if recent.all():
                mix += samples[:count]
            elif recent.any():  # A moving average turns each step into a ramp.
                sums = np.cumsum(recent)
                mix += samples[:count] * ((sums[fade:] - sums[:count]) / fade)
            track.heard = recent[count:]
            if not track.parts:
                del self._tracks[key]
        return mix

    def _take(self, track: _Track, first: int, end: int) -> tuple[Samples, Samples]:
        """Its samples up to a fade past `end`, and where it has any."""
        length = end + self.fade - first
        samples, present = np.zeros(length, np.float32), np.zeros(length, bool)
        for index, part in track.parts:
            begin, stop = max(index - first, 0), min(index + len(part) - first, length)
            if begin >= length:
                break
            if begin < stop:
                samples[begin:stop] = part[begin + first - index : stop + first - index]
                present[begin:stop] = True
        while track.parts and track.parts[0][0] + len(track.parts[0][1]) <= end:
            track.parts.popleft()
        return samples, present

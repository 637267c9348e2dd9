"""Automatic gain control (AGC) with look-ahead, hang and release.

    y[n] = g[n] x[n - frames · frame],   g = TARGET / level

At each frame boundary the level becomes the peak of the samples in the delay line, unless it was
higher: then it is held for `hang` frames, and after that falls by `release` a frame. The gain
ramps linearly from one boundary to the next, so no output exceeds TARGET.

Layout: one row of floats per signal. I and Q count alike, since either can clip.
"""

import numpy as np

from .compile import monomorphic_kernel
from .memory import Floats
from .subnormals import flush_subnormals, restore

TARGET = 0.7
LEVEL, HANG, GAIN, SLOPE, STATE_SIZE = range(5)
"""The columns of `state`."""


@monomorphic_kernel
def control_gain(
    hang: int,
    release: float,
    floors: Floats,
    state: Floats,
    peaks: Floats,
    line: Floats,
    position: int,
    source: Floats,
    target: Floats,
) -> None:
    """Fill `target`. `floors` holds each row's lowest level, and `position` counts floats.

    `line` is the delay line, of shape (rows, frames, frame), and `peaks` has each frame's peak.
    """
    mode = flush_subnormals()
    _, frames, frame = line.shape
    for row in range(len(source)):
        own, done = state[row], 0
        while done < source.shape[1]:
            slot, first = (position + done) // frame % frames, (position + done) % frame
            if not first:
                coming = floors[row]
                for peak in peaks[row]:
                    coming = max(coming, peak)
                own[GAIN] = TARGET / max(own[LEVEL], floors[row])
                own[HANG] = max(own[HANG] - 1, 0)
                if not own[HANG]:
                    own[LEVEL] *= release
                if coming >= own[LEVEL]:
                    own[LEVEL], own[HANG] = coming, hang
                own[SLOPE] = (TARGET / own[LEVEL] - own[GAIN]) / frame
                peaks[row, slot] = 0
            count = min(frame - first, source.shape[1] - done)
            new, out = source[row, done : done + count], target[row, done : done + count]
            old, gain, slope = line[row, slot, first : first + count], own[GAIN], own[SLOPE]
            # Magnitudes order as their bits do, and a maximum of integers is vectorised.
            top = np.float32(peaks[row, slot]).view(np.int32)
            for i in range(count):
                out[i] = old[i] * (gain + slope * np.float32(np.int32(first + i)))
                old[i] = new[i]
                top = max(top, np.int32(np.float32(new[i]).view(np.int32) & 0x7FFFFFFF))
            peaks[row, slot] = np.int32(top).view(np.float32)
            done += count
    restore(mode)

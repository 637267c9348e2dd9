"""Automatic gain control (AGC) with look-ahead, hang and release.

    y[n] = g[n] x[n - frames · frame],   g = TARGET / level

At each frame boundary the level becomes the peak of the latest frames, those in the delay line and
those of the hang time before them, but falls by no more than `release`. The gain ramps linearly
from one boundary to the next, so no output exceeds TARGET.

Layout: one row of floats per signal. I and Q count alike, since either can clip.
"""

import numpy as np

from ..compile import monomorphic_kernel
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore

TARGET = 0.7
LEVEL, GAIN, SLOPE, STATE_SIZE = range(4)
"""The columns of `state`."""


@monomorphic_kernel
def control_gain(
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

    `line` is the delay line, of shape (rows, frames, frame), and `peaks` a ring with the peak
    of each of the latest frames.
    """
    mode = flush_subnormals()
    _, frames, frame = line.shape
    for row in range(len(source)):
        own, done = state[row], 0
        while done < source.shape[1]:
            number, first = divmod(position + done, frame)
            slot = number % peaks.shape[1]
            if not first:
                level = max(np.float32(own[LEVEL] * release), floors[row])
                for peak in peaks[row]:
                    level = max(level, peak)
                own[GAIN] = TARGET / max(own[LEVEL], floors[row])
                own[LEVEL], own[SLOPE] = level, (TARGET / level - own[GAIN]) / frame
                peaks[row, slot] = 0
            count = min(frame - first, source.shape[1] - done)
            new, out = source[row, done : done + count], target[row, done : done + count]
            old = line[row, number % frames, first : first + count]
            gain, slope = own[GAIN], own[SLOPE]
            # Magnitudes order as their bits do, and a maximum of integers is vectorised.
            top = np.float32(peaks[row, slot]).view(np.int32)
            for i in range(count):
                out[i] = old[i] * (gain + slope * np.float32(np.int32(first + i)))
                old[i] = new[i]
                top = max(top, np.int32(np.float32(new[i]).view(np.int32) & 0x7FFFFFFF))
            peaks[row, slot] = np.int32(top).view(np.float32)
            done += count
    restore(mode)

"""Automatic gain control (AGC) with look-ahead, hang, release and a ceiling for noise.

    y[n] = g[n] x[n - frames · frame],   g = TARGET / level

At each frame boundary the level becomes the peak of the latest `span` frames, those in the delay
line and those of the hang time before them, but falls by no more than `release`. The gain ramps
linearly from one boundary to the next, so no output exceeds TARGET.

With `limits_noise` the level also stays high enough to keep noise at NOISE_RMS. The noise is the
quietest delay line's worth in the last MEMORY frames, unless the kurtosis shows steady tones.

Layout: one row of floats per signal. I and Q count alike, since either can clip.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import monomorphic_kernel, routine
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore

TARGET, NOISE_RMS, MEMORY = 0.7, 0.03, 512
SETTINGS = np.dtype(
    [
        ("floor", np.float32),  # The lowest level.
        ("release", np.float32),
        ("span", np.intp),  # With 0, the gain is fixed at TARGET / floor.
        ("limits_noise", np.bool_),
    ],
    align=True,
)
PEAK_LEVEL, LEVEL, GAIN, SLOPE, AGE, STATE_SIZE = range(6)
"""The columns of `state`. AGE counts frames."""
SQUARES, FOURTHS, QUIET, RINGS = range(4)
"""The rings of `moments`: each frame's sums of x² and x⁴, and the delay line's mean square."""

_TONES_KURTOSIS, _NOISE_KURTOSIS = 2.3, 2.7
"""One tone has 1.5, two equal ones 2.25, and noise 3."""


@routine
def _noise_level(
    rings: NDArray[np.float64], number: int, age: int, span: int, frames: int, frame: int
) -> float:
    """The level for which noise comes out at NOISE_RMS, as frame `number` begins."""
    squares = fourths = 0.0
    for back in range(1, min(span, age) + 1):
        squares += rings[SQUARES, (number - back) % MEMORY]
        fourths += rings[FOURTHS, (number - back) % MEMORY]
        if back == frames:
            rings[QUIET, number % MEMORY] = squares / (frames * frame)
    rings[SQUARES, number % MEMORY] = rings[FOURTHS, number % MEMORY] = 0
    if age < frames or not squares:
        return 0.0
    quiet = math.inf
    for back in range(min(age - frames + 1, MEMORY)):
        quiet = min(quiet, rings[QUIET, (number - back) % MEMORY])
    kurtosis = fourths * min(span, age) * frame / squares**2
    share = (kurtosis - _TONES_KURTOSIS) / (_NOISE_KURTOSIS - _TONES_KURTOSIS)
    return TARGET / NOISE_RMS * math.sqrt(quiet) * min(max(share, 0.0), 1.0)


@monomorphic_kernel
def control_gain(
    settings: NDArray[np.void],
    state: Floats,
    peaks: Floats,
    line: Floats,
    moments: NDArray[np.float64],
    position: int,
    source: Floats,
    target: Floats,
) -> None:
    """Fill `target`. `position` counts floats.

    `line` is the delay line, of shape (rows, frames, frame), and `peaks` a ring with the peak
    of each of the latest frames.
    """
    mode = flush_subnormals()
    _, frames, frame = line.shape
    for row in range(len(source)):
        own, rings, done = state[row], moments[row], 0
        floor, span = settings[row]["floor"], settings[row]["span"]
        limits_noise = settings[row]["limits_noise"]
        while done < source.shape[1]:
            number, first = divmod(position + done, frame)
            slot = number % peaks.shape[1]
            if not first:
                level = max(own[PEAK_LEVEL] * settings[row]["release"], floor)
                for back in range(1, span + 1):
                    level = max(level, peaks[row, slot - back])
                own[PEAK_LEVEL] = level
                if limits_noise:
                    noise = _noise_level(rings, number, int(own[AGE]), span, frames, frame)
                    level, own[AGE] = max(level, np.float32(noise)), own[AGE] + 1
                own[GAIN] = TARGET / max(own[LEVEL], floor)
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
            if limits_noise:
                squares, fourths = rings[SQUARES, number % MEMORY], rings[FOURTHS, number % MEMORY]
                for value in new:
                    square = np.float64(value) ** 2
                    squares, fourths = squares + square, fourths + square * square
                rings[SQUARES, number % MEMORY], rings[FOURTHS, number % MEMORY] = squares, fourths
            done += count
    restore(mode)

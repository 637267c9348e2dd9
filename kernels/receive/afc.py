"""Automatic frequency control, fed forward: each frame is shifted by its burst's mean frequency.

    frequency[k] = Σ_j w[j] moment[j] / Σ_j w[j] power[j],   moment = power · mean frequency

The weight w is 1 for frame k and those of the look-ahead, and decays for earlier ones. The earlier
ones are forgotten when the power ahead rises or falls, since another transmitter has then begun.

Layout: one row of interleaved complex samples per signal, with one sample before the first frame.
`measures` has the shape (rows, frames, 2), for power and moment. Frequencies are radians a sample.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore
from .discriminator import angle

AHEAD = 12
"""Frames of look-ahead, with the present one."""
STATE = np.dtype(
    [
        ("frames", np.float64),  # With power and moment: the decayed sums of the earlier frames.
        ("power", np.float64),
        ("moment", np.float64),
        ("frequency", np.float64),
        ("phase", np.float64),
    ]
)

_TINY = 1e-35
_STEP = 3.5
"""The ratio of powers that marks a new burst."""
_NEIGHBOUR = 1.25
"""A frequency beyond so many times the limit is a neighbour's, at the channel's edge."""


@inline
def _total(values: Floats) -> float:
    a = b = 0.0
    for n in range(len(values) // 2):
        a, b = a + values[2 * n], b + values[2 * n + 1]
    return a + b


@monomorphic_kernel
def measure_frames(source: Floats, first: int, scratch: Floats, measures: Floats) -> None:
    """Fill `measures` from frame `first` on. `scratch` has two rows of a frame's even length."""
    mode = flush_subnormals()
    weights, turns, length = scratch[0], scratch[1], scratch.shape[1]
    for row in range(len(source)):
        for frame in range(first, measures.shape[1]):
            x = source[row, 2 * frame * length :]
            for n in range(length):
                a, b, c, d = x[2 * n + 2], x[2 * n + 3], x[2 * n], x[2 * n + 1]
                weights[n], turns[n] = a * a + b * b, angle(a * c + b * d, b * c - a * d)
            power = _total(weights) / length
            # Weights equal to the power would pull the mean towards the noise, and so towards 0.
            # Limited ones only leave out the pauses of on-off keying.
            scale, one = np.float32(4 / max(power, _TINY)), np.float32(1)
            for n in range(length):
                weaker = min(weights[n], x[2 * n] ** 2 + x[2 * n + 1] ** 2)
                weights[n] = min(scale * weaker, one) ** 2
                turns[n] *= weights[n]
            weight = _total(weights)
            measures[row, frame, 0] = power
            measures[row, frame, 1] = power * _total(turns) / weight if weight > 0 else 0
    restore(mode)


@monomorphic_kernel
def follow(
    states: NDArray[np.void],
    limits: NDArray[np.float64],
    decay: float,
    measures: Floats,
    source: Floats,
    target: Floats,
) -> None:
    """Fill `target` with all frames of `measures` but the last AHEAD - 1."""
    mode = flush_subnormals()
    count = measures.shape[1] - AHEAD + 1
    length = target.shape[1] // (2 * count)
    for row in range(len(source)):
        state, limit, x, y = states[row], limits[row], source[row, 2:], target[row]
        for frame in range(count):
            power = moment = peak = 0.0
            for j in range(frame, frame + AHEAD):
                power, moment = power + measures[row, j, 0], moment + measures[row, j, 1]
                peak = max(peak, measures[row, j, 0])
            earlier = state["power"] / max(state["frames"], 1e-9)
            if power > _STEP * AHEAD * earlier or _STEP * peak < earlier:
                state["frames"] = state["power"] = state["moment"] = 0
            if (power := power + state["power"]) > 0:
                mean = (moment + state["moment"]) / power
                is_own = abs(mean) < _NEIGHBOUR * limit
                state["frequency"] = min(max(mean, -limit), limit) if is_own else 0.0
            if measures[row, frame, 0] > 0:
                state["frames"] = decay * state["frames"] + 1
                state["power"] = decay * state["power"] + measures[row, frame, 0]
                state["moment"] = decay * state["moment"] + measures[row, frame, 1]

            phase, frequency = state["phase"], state["frequency"]
            phasor = complex(math.cos(phase), -math.sin(phase))
            step = complex(math.cos(frequency), -math.sin(frequency))
            for n in range(frame * length, (frame + 1) * length):
                z = complex(x[2 * n], x[2 * n + 1]) * phasor
                y[2 * n], y[2 * n + 1], phasor = z.real, z.imag, phasor * step
            state["phase"] = (phase + frequency * length) % (2 * math.pi)
    restore(mode)

"""AM and FM detectors, with their audio filters and a fade on either side of silence.

    FREQUENCY   d[n] = arg(x[n] conj(x[n - 1])) - offset,   offset = its mean in the guard
    ENVELOPE    d[n] = |x[n]| / carrier[n] - 1,   carrier = |x| through two one-pole low-passes
    LINEAR      d[n] = x[n]

    y[n] = fade[n] H{d}[n],   H = up to SECTIONS biquads, which LINEAR skips

Silence is a run of SILENCE or more zeros. The fade is 0 within `guard` samples of it, and reaches 1
after `fade` more.

Layout: one row of interleaved complex samples per signal, each with its own settings and state. A
source row has one sample before the first that is detected, and its look-ahead after the last.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel
from ..memory import Floats
from ..simd.subnormals import flush_subnormals, restore
from .discriminator import angle

LINEAR, ENVELOPE, FREQUENCY = range(3)
SECTIONS, SILENCE = 3, 16

SETTINGS = np.dtype(
    [
        ("detector", np.intp),
        ("guard", np.intp),
        ("fade", np.intp),
        ("smoothing", np.float64),  # Of the carrier's low-passes: 1 minus their pole.
        ("sections", np.float64, (SECTIONS, 5)),  # b0, b1, b2, a1, a2
    ]
)
STATE = np.dtype(
    [
        ("sound", np.intp),  # Counts down from SILENCE with each zero.
        ("run", np.intp),  # Samples since the last silence.
        ("ramp", np.intp),
        ("carrier", np.float64, (2,)),
        ("delays", np.float64, (2 * SECTIONS,)),
    ]
)

_MAX_ENVELOPE = 2.5
"""In carriers. Modulation stays below 2, so more than this is a stronger carrier."""


@inline
def _discriminate(x: Floats, out: Floats) -> None:
    for n in range(len(out) // 2):
        a, b, c, d = x[2 * n + 2], x[2 * n + 3], x[2 * n], x[2 * n + 1]
        out[2 * n], out[2 * n + 1] = angle(a * c + b * d, b * c - a * d), 0


@inline
def _biquad(
    sections: NDArray[np.float64], k: int, x: float, z0: float, z1: float
) -> tuple[float, float, float]:
    """Section k in transposed direct form II: its output and its next state."""
    y = sections[k, 0] * x + z0
    return y, sections[k, 1] * x + z1 - sections[k, 3] * y, sections[k, 2] * x - sections[k, 4] * y


@monomorphic_kernel
def detect(
    settings: NDArray[np.void], states: NDArray[np.void], source: Floats, target: Floats
) -> None:
    """Fill `target`. The look-ahead of `source` is at least `guard + fade + SILENCE` samples."""
    mode = flush_subnormals()
    for row in range(len(source)):
        own, state, x, out = settings[row], states[row], source[row], target[row]
        detector, guard, fade, sections = (
            own["detector"],
            own["guard"],
            own["fade"],
            own["sections"],
        )
        sound, run, ramp, delays = state["sound"], state["run"], state["ramp"], state["delays"]
        rough, carrier = state["carrier"][0], state["carrier"][1]
        z0, z1, z2, z3, z4, z5 = delays  # As locals they stay in registers.
        ahead = guard + fade + SILENCE
        if detector == FREQUENCY:
            _discriminate(x, out)
        for n in range(len(out) // 2):
            coming = 2 * (n + 1 + ahead)
            sound = SILENCE if x[coming] != 0 or x[coming + 1] != 0 else max(sound - 1, 0)
            run = run + 1 if sound else 0
            ramp = min(ramp + 1, fade) if run > ahead + guard else max(ramp - 1, 0)
            gain = 1.0 if ramp == fade else (ramp / fade) ** 2 * (3 - 2 * ramp / fade)
            re, im = x[2 * n + 2], x[2 * n + 3]
            if detector == LINEAR:
                out[2 * n], out[2 * n + 1] = gain * re, gain * im
                continue
            # The first two thirds of the guard may hold noise. The last gives the carrier's mean.
            age = run - ahead - 2 * guard // 3
            if detector == FREQUENCY:
                if guard and not ramp:
                    carrier += (out[2 * n] - carrier) / max(age, 1)
                value = out[2 * n] - carrier
            else:
                envelope = math.sqrt(np.float64(re) ** 2 + np.float64(im) ** 2)
                if ramp:
                    rough += own["smoothing"] * (envelope - rough)
                    carrier += own["smoothing"] * (rough - carrier)
                else:
                    rough = carrier = carrier + (envelope - carrier) / max(age, 1)
                carrier = max(carrier, envelope / _MAX_ENVELOPE)
                value = envelope / carrier - 1 if carrier else 0.0
            value, z0, z1 = _biquad(sections, 0, value, z0, z1)
            value, z2, z3 = _biquad(sections, 1, value, z2, z3)
            value, z4, z5 = _biquad(sections, 2, value, z4, z5)
            out[2 * n], out[2 * n + 1] = gain * value, 0
        state["sound"], state["run"], state["ramp"] = sound, run, ramp
        state["carrier"][0], state["carrier"][1] = rough, carrier
        delays[0], delays[1], delays[2], delays[3], delays[4], delays[5] = z0, z1, z2, z3, z4, z5
    restore(mode)

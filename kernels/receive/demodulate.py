"""AM and FM detectors, with their audio filters and a fade on either side of silence.

    FREQUENCY   d[n] = arg(x[n] conj(x[n - 1])) - offset,   offset = its mean in the guard
    ENVELOPE    d[n] = e[n] / carrier[n] - 1,   e = |x|
    IN_PHASE    the same with e = Re x, for a carrier that has been brought to phase 0
    LINEAR      d[n] = x[n]

    y[n] = fade[n] (H4 (H0 H1 + H2 H3)){d}[n],   biquads, which LINEAR skips

The carrier is e through POLES one-pole low-passes, which read `lead` samples ahead to cancel their
delay. Without `divides`, d = e - carrier. H0 H1 and H2 H3 are the branches of an all-pass pair, or
else H2 is zero.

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
from .discriminator import discriminate_row

LINEAR, ENVELOPE, IN_PHASE, FREQUENCY = range(4)
SECTIONS, POLES, SILENCE = 5, 4, 16

SETTINGS = np.dtype(
    [
        ("detector", np.intp),
        ("guard", np.intp),
        ("fade", np.intp),
        ("lead", np.intp),
        ("divides", np.bool_),
        ("smoothing", np.float64),  # 1 minus the carrier's pole. With 0, FM keeps its offset.
        ("sections", np.float64, (SECTIONS, 5)),  # b0, b1, b2, a1, a2
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("sound", np.intp),  # Counts down from SILENCE with each zero.
        ("run", np.intp),  # Samples since the last silence.
        ("ramp", np.intp),
        ("carrier", np.float64, (POLES,)),
        ("delays", np.float64, (2 * SECTIONS,)),
    ]
)

_MAX_ENVELOPE, _MAX_IN_PHASE = 2.5, 12.0
"""In carriers. AM stays below 2, unless selective fading has taken the carrier away."""


@inline
def _envelopes(x: Floats, ahead: Floats, out: Floats) -> None:
    for n in range(len(out) // 2):
        a, b, c, d = x[2 * n], x[2 * n + 1], ahead[2 * n], ahead[2 * n + 1]
        out[2 * n], out[2 * n + 1] = math.sqrt(a * a + b * b), math.sqrt(c * c + d * d)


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
        detector, guard, fade, lead = own["detector"], own["guard"], own["fade"], own["lead"]
        sections, smoothing = own["sections"], own["smoothing"]
        sound, run, ramp = state["sound"], state["run"], state["ramp"]
        c0, c1, c2, carrier = state["carrier"]  # As locals the state stays in registers.
        z0, z1, z2, z3, z4, z5, z6, z7, z8, z9 = state["delays"]
        ahead, paired, divides = guard + fade + SILENCE, sections[2, 0] != 0, own["divides"]
        least = 1 / (_MAX_ENVELOPE if detector == ENVELOPE else _MAX_IN_PHASE)
        if detector == FREQUENCY:
            discriminate_row(x, out, 2)
        elif detector == ENVELOPE:
            _envelopes(x[2:], x[2 + 2 * lead :], out)
        elif detector == IN_PHASE:
            for n in range(0, len(out), 2):
                out[n], out[n + 1] = x[n + 2], x[n + 2 + 2 * lead]
        for n in range(len(out) // 2):
            coming = 2 * (n + 1 + ahead)
            sound = SILENCE if x[coming] != 0 or x[coming + 1] != 0 else max(sound - 1, 0)
            run = run + 1 if sound else 0
            ramp = min(ramp + 1, fade) if run > ahead + guard else max(ramp - 1, 0)
            gain = 1.0 if ramp == fade else (ramp / fade) ** 2 * (3 - 2 * ramp / fade)
            if detector == LINEAR:
                out[2 * n], out[2 * n + 1] = gain * x[2 * n + 2], gain * x[2 * n + 3]
                continue
            value: float = np.float64(out[2 * n])
            if detector == FREQUENCY:
                if smoothing and not ramp:
                    # Two thirds of the guard may hold noise. The last gives the carrier's mean.
                    carrier += (value - carrier) / max(run - ahead - 2 * guard // 3, 1)
                value -= carrier
            else:
                c0 += smoothing * (out[2 * n + 1] - c0)
                c1 += smoothing * (c0 - c1)
                c2 += smoothing * (c1 - c2)
                carrier += smoothing * (c2 - carrier)
                level = max(carrier, least * abs(value))
                value -= level
                if divides and level:
                    value /= level
            first, z0, z1 = _biquad(sections, 0, value, z0, z1)
            first, z2, z3 = _biquad(sections, 1, first, z2, z3)
            if paired:
                second, z4, z5 = _biquad(sections, 2, value, z4, z5)
                second, z6, z7 = _biquad(sections, 3, second, z6, z7)
                first += second
            value, z8, z9 = _biquad(sections, 4, first, z8, z9)
            out[2 * n], out[2 * n + 1] = gain * value, 0
        state["sound"], state["run"], state["ramp"] = sound, run, ramp
        for k, each in enumerate((c0, c1, c2, carrier)):
            state["carrier"][k] = each
        for k, each in enumerate((z0, z1, z2, z3, z4, z5, z6, z7, z8, z9)):
            state["delays"][k] = each
    restore(mode)

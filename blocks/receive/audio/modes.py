"""What each mode does to a channel: its detector, its audio filters and its level."""

import cmath
import functools
import math
from typing import NamedTuple

from ....design.allpass import Reals
from ....design.errors import RequestError
from ....design.multirate.farrow import interpolation_table
from ....kernels.filters.farrow import TAPS
from ....kernels.receive.demodulate import ENVELOPE, FREQUENCY, LINEAR, SECTIONS
from ...core.units import format_hertz
from .gain import MAX_GAIN

Section = tuple[float, float, float, float, float]
"""b0, b1, b2, a1 and a2 of a biquad."""


class Mode(NamedTuple):
    detector: int
    low: float
    """With `high`: the audio's passband in Hz, where the sample rates allow that much."""
    high: float
    transition: float
    """Hz from the passband to the stopband."""
    min_rate: float
    ample_rate: float
    """A sample rate that holds any signal of this mode."""


MODES = {
    "am": Mode(ENVELOPE, 100, 10e3, 3e3, 2e3, 25e3),
    "nfm": Mode(FREQUENCY, 250, 3e3, 3e3, 4e3, 32e3),
    "fm": Mode(FREQUENCY, 0, math.inf, math.inf, 100, math.inf),
    "wfm": Mode(FREQUENCY, 20, 15e3, 4e3, 40e3, 256e3),
    "usb": Mode(LINEAR, 200, 3e3, 300, 2e3, 12e3),
    "lsb": Mode(LINEAR, 200, 3e3, 300, 2e3, 12e3),
    "cw": Mode(LINEAR, 450, 950, 200, 25, 12e3),
}

MAX_GUARD, FADE = 0.02, 0.005
"""Seconds that are muted beside silence, and that the fade then takes."""
_DEEMPHASIS = {"nfm": 750e-6, "wfm": 75e-6}
_NFM_DEVIATION, _WFM_DEVIATION, _LEVEL = 5e3, 75e3, 0.6
"""A tone of 1 kHz at the full deviation, or at 100% AM, comes out with this amplitude."""
_CARRIER_HZ = 15
_STOPBAND = 10 ** (-70 / 20)
_MAX_TAPS = 8192


class Recipe(NamedTuple):
    """One mode at one sample rate. Its stages run in this order."""

    shift_in: float
    """Hz by which the channel is moved, to centre a sideband as in Weaver's method."""
    settings: tuple[int, int, int, float, list[Section]]
    """For the detector's kernel."""
    table: Reals
    """The Farrow filter, which sets the bandwidth and gives the audio rate."""
    delay: float
    """The detector's, in samples."""
    shift_out: float
    max_gain: float
    """Of the AGC. With 1, it only limits peaks."""


def check_mode(mode: str) -> None:
    if mode not in MODES:
        raise RequestError(f"{mode!r} is not a mode; use {', '.join(MODES)}")


@functools.lru_cache(maxsize=256)
def design_recipe(
    name: str, rate: float, width: float, guard: int, audio_rate: float, deemphasis: float | None
) -> Recipe:
    """For a channel `width` Hz wide. A carrier is muted for `guard` samples beside silence."""
    mode, fade = MODES[name], max(round(FADE * rate), 1)
    if rate < mode.min_rate:
        raise RequestError(
            f"{name} needs a channel of {format_hertz(mode.min_rate, 'S/s')} or more, not "
            f"{format_hertz(rate, 'S/s')}; make it wider"
        )
    high = min(mode.high, 0.4 * audio_rate)
    if mode.detector == LINEAR:
        high = high if name == "cw" else min(high, 0.4 * rate)
        middle, half = (mode.low + high) / 2, min((high - mode.low) / 2, 0.4 * rate)
        table = _lowpass(name, half, min(half + mode.transition, rate - half), rate)
        shift = -middle if name == "lsb" else middle
        settings = LINEAR, 0, fade, 0.0, _padded([])
        return Recipe(0.0 if name == "cw" else -shift, settings, table, 0.0, shift, MAX_GAIN)

    high = min(high, 0.4 * rate)
    table = _lowpass(name, high, min(high + mode.transition, rate - high, audio_rate / 2), rate)
    hertz_per_radian, delay = rate / (2 * math.pi), 0.5
    if name == "am":
        sections, delay = [*_highpass(mode.low / rate, 2), (_LEVEL, 0.0, 0.0, 0.0, 0.0)], 0.0
    elif name == "fm":
        # A difference of phases droops as sinc(f / rate), which these three taps undo.
        side = -hertz_per_radian / width / 20
        sections, delay, guard, fade = [(side, -22 * side, side, 0.0, 0.0)], 1.5, 0, 1
    else:
        deviation, order = (_NFM_DEVIATION, 4) if name == "nfm" else (_WFM_DEVIATION, 2)
        seconds = _DEEMPHASIS[name] if deemphasis is None else deemphasis
        sections = _highpass(mode.low / rate, order)
        delay = 0.0 if seconds else delay  # The sampled pole is half a sample early.
        guard = guard if name == "nfm" else int(MAX_GUARD * rate)  # To average out the bass.
        sections.append(_deemphasis(seconds, rate, _LEVEL * hertz_per_radian / deviation))
    smoothing = -math.expm1(-2 * math.pi * _CARRIER_HZ / rate)
    settings = mode.detector, guard, fade, smoothing, _padded(sections)
    return Recipe(0.0, settings, table, delay, 0.0, 1.0)


def _lowpass(name: str, pass_edge: float, stop_edge: float, rate: float) -> Reals:
    if 4.5 * rate / (stop_edge - pass_edge) > _MAX_TAPS:
        raise RequestError(
            f"{format_hertz(rate, 'S/s')} is too high a rate for {name}; extract the channel first"
        )
    return interpolation_table(pass_edge / rate, stop_edge / rate, _STOPBAND, TAPS)


def _highpass(corner: float, order: int) -> list[Section]:
    """Butterworth, of even order, with its corner in cycles per sample."""
    k, sections = math.tan(math.pi * corner), []
    for pair in range(order // 2):
        damping = 2 * k * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        b = 1 / (1 + damping + k * k)
        sections.append((b, -2 * b, b, 2 * (k * k - 1) * b, (1 - damping + k * k) * b))
    return sections


def _deemphasis(seconds: float, rate: float, gain: float) -> Section:
    """One pole, with this gain at 1 kHz. Its aliasing cancels the discriminator's droop."""
    pole = math.exp(-1 / (seconds * rate)) if seconds else 0.0
    return gain * abs(1 - pole * cmath.exp(2j * math.pi * 1e3 / rate)), 0.0, 0.0, -pole, 0.0


def _padded(sections: list[Section]) -> list[Section]:
    return sections + [(1.0, 0.0, 0.0, 0.0, 0.0)] * (SECTIONS - len(sections))

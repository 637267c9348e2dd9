"""What each mode does to a channel: its detector, its audio filters and its level."""

import cmath
import functools
import math
from typing import NamedTuple

from ....design.allpass import Reals
from ....design.errors import RequestError
from ....design.multirate.farrow import interpolation_table
from ....kernels.filters.farrow import TAPS
from ....kernels.receive.demodulate import ENVELOPE, FREQUENCY, IN_PHASE, LINEAR, POLES
from ...core.units import format_hertz
from .gain import FIXED, LIMITER, MAX_GAIN, GainLaw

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
    "sam": Mode(IN_PHASE, 100, 10e3, 3e3, 2e3, 25e3),
    "nfm": Mode(FREQUENCY, 300, 3e3, 3e3, 4e3, 32e3),
    "fm": Mode(FREQUENCY, 0, math.inf, math.inf, 100, math.inf),
    "wfm": Mode(FREQUENCY, 20, 15e3, 4e3, 40e3, 256e3),
    "usb": Mode(LINEAR, 200, 3e3, 300, 2e3, 12e3),
    "lsb": Mode(LINEAR, 200, 3e3, 300, 2e3, 12e3),
    "cw": Mode(LINEAR, 450, 950, 200, 25, 12e3),
}

MAX_GUARD, FADE = 0.02, 0.005
"""Seconds that are muted beside silence, and that the fade then takes."""
_DEEMPHASIS = {"nfm": 750e-6, "wfm": 75e-6}
_DEVIATION, _LEVEL = {"nfm": 5e3, "wfm": 75e3}, 0.6
"""A tone of 1 kHz at the full deviation, or at 100% AM, comes out with this amplitude."""
_CARRIER_HZ = 72
"""Each pole of the carrier's low-pass. Together they pass 96% at 10 Hz, and 0.3% at 300 Hz."""
_STOP_IN_LOWS, _RIPPLE_DB, _ORDER = 0.855, 0.05, 7
"""The elliptic high-pass. From 300 Hz it is 45 dB down at 256 Hz, above every CTCSS tone."""
_SIDEBAND_AGC = GainLaw(MAX_GAIN, hang=0.5, limits_noise=True)
_STOPBAND = 10 ** (-70 / 20)
_MAX_TAPS = 8192
_PASS: Section = 1.0, 0.0, 0.0, 0.0, 0.0
_STOP: Section = 0.0, 0.0, 0.0, 0.0, 0.0


class AudioSettings(NamedTuple):
    """The arguments of a `Demodulator` that shape the audio."""

    rate: float
    deemphasis: float | None
    band: tuple[float, float] | None
    agc: bool


class DetectorSettings(NamedTuple):
    """A record of the detector kernel's `SETTINGS`."""

    detector: int
    guard: int
    fade: int
    lead: int = 0
    divides: bool = False
    smoothing: float = 0.0
    sections: tuple[Section, ...] = (_PASS, _PASS, _STOP, _STOP, _PASS)


class Recipe(NamedTuple):
    """One mode at one sample rate. Its stages run in this order."""

    mode: str
    high: float
    """The top of the audio's passband, in Hz."""
    shift_in: float
    """Hz by which the channel is moved, to centre a sideband as in Weaver's method."""
    settings: DetectorSettings
    table: Reals
    """The Farrow filter, which sets the bandwidth and gives the audio rate."""
    delay: float
    """The detector's, in samples."""
    shift_out: float
    gain: GainLaw

    def settling(self, db: float) -> float:
        """The input samples in which the detector and its filters forget their state."""
        settings, radius = self.settings, 1 - (self.settings.smoothing or 0.5)
        for *_, a1, a2 in settings.sections:
            root = cmath.sqrt(a1 * a1 - 4 * a2)
            radius = max(radius, abs(-a1 + root) / 2, abs(-a1 - root) / 2)
        decay = (db + 40) / (-20 * math.log10(radius))  # The margin covers repeated poles.
        return settings.guard + settings.fade + decay + int(self.table.shape[2])


def check_mode(mode: str) -> None:
    if mode not in MODES:
        raise RequestError(f"{mode!r} is not a mode; use {', '.join(MODES)}")


@functools.lru_cache(maxsize=256)
def design_recipe(name: str, rate: float, width: float, guard: int, audio: AudioSettings) -> Recipe:
    """For a channel `width` Hz wide. NFM is muted for `guard` samples beside silence."""
    mode, fade = MODES[name], max(round(FADE * rate), 1)
    if rate < mode.min_rate:
        raise RequestError(
            f"{name} needs a channel of {format_hertz(mode.min_rate, 'S/s')} or more, not "
            f"{format_hertz(rate, 'S/s')}; make it wider"
        )
    low, high, transition = _passband(name, rate, audio)
    if mode.detector == LINEAR:
        middle, half = (low + high) / 2, min((high - low) / 2, 0.4 * rate)
        table = _lowpass(name, half, min(half + transition, rate - half), rate)
        shift, gain = -middle if name == "lsb" else middle, _SIDEBAND_AGC if audio.agc else FIXED
        settings = DetectorSettings(LINEAR, 0, fade)
        return Recipe(
            name, high, 0.0 if name == "cw" else -shift, settings, table, 0.0, shift, gain
        )

    table = _lowpass(name, high, min(high + transition, rate - high, audio.rate / 2), rate)
    if not low:
        highpass = _PASS, _PASS, _STOP, _STOP
    elif audio.band or name == "nfm":
        highpass = _elliptic_highpass(low / rate)
    else:
        highpass = _butterworth_highpass(low / rate), _PASS, _STOP, _STOP
    # AM needs the longest guard to settle its carrier, and broadcast FM to average out the bass.
    guard = guard if name == "nfm" else int(MAX_GUARD * rate)
    settings, hertz_per_radian = DetectorSettings(mode.detector, guard, fade), rate / (2 * math.pi)
    if mode.detector != FREQUENCY:
        smoothing = -math.expm1(-2 * math.pi * _CARRIER_HZ / rate)
        lead = round(POLES * (1 - smoothing) / smoothing)
        settings = settings._replace(lead=lead, divides=audio.agc, smoothing=smoothing)
        last, delay = (_LEVEL if audio.agc else 1.0, 0.0, 0.0, 0.0, 0.0), 0.0
    elif name == "fm":
        # A difference of phases droops as sinc(f / rate), which these three taps undo.
        side = -hertz_per_radian / width / 20
        settings = settings._replace(guard=0, fade=1)
        last, delay = (side, -22 * side, side, 0.0, 0.0), 1.5
    else:
        seconds = _DEEMPHASIS[name] if audio.deemphasis is None else audio.deemphasis
        settings = settings._replace(smoothing=float(low > 0))
        last = _deemphasis(seconds, rate, _LEVEL * hertz_per_radian / _DEVIATION[name])
        delay = 0.0 if seconds else 0.5  # The sampled pole is half a sample early.
    settings = settings._replace(sections=(*highpass, last))
    return Recipe(name, high, 0.0, settings, table, delay, 0.0, LIMITER if audio.agc else FIXED)


def _passband(name: str, rate: float, audio: AudioSettings) -> tuple[float, float, float]:
    """The audio's edges, and the width of the low-pass's transition."""
    mode = MODES[name]
    low, high = audio.band or (mode.low, mode.high)
    high = min(high, 0.4 * audio.rate, math.inf if name == "cw" else 0.4 * rate)
    if not audio.band:
        return low, high, mode.transition
    if low >= high:
        raise RequestError(
            f"audio_band= begins at {format_hertz(low)}, and these sample rates carry audio only "
            f"up to {format_hertz(high)}; make the channel wider, or raise audio_rate="
        )
    # The other sideband must be stopped from 100 Hz on, as it is by default.
    sharper = low + 100 if mode.detector == LINEAR else max(high / 5, 300)
    return low, high, min(mode.transition, sharper)


def _lowpass(name: str, pass_edge: float, stop_edge: float, rate: float) -> Reals:
    if 4.5 * rate / (stop_edge - pass_edge) > _MAX_TAPS:
        raise RequestError(
            f"{format_hertz(rate, 'S/s')} is too high a rate for {name}; extract the channel first"
        )
    return interpolation_table(pass_edge / rate, stop_edge / rate, _STOPBAND, TAPS)


def _butterworth_highpass(corner: float) -> Section:
    """Of second order, with its corner in cycles per sample."""
    k = math.tan(math.pi * corner)
    damping = math.sqrt(2) * k
    b = 1 / (1 + damping + k * k)
    return b, -2 * b, b, 2 * (k * k - 1) * b, (1 - damping + k * k) * b


def _elliptic_highpass(edge: float) -> tuple[Section, Section, Section, Section]:
    """The two branches of an all-pass pair, two sections each, scaled so that they add."""
    from ....design.toolbox.classical import design_pair

    pair = design_pair(edge, _STOP_IN_LOWS * edge, ripple=_RIPPLE_DB, order=_ORDER)
    sections = []
    for branch in pair.first, pair.second:
        for gain, section in zip((branch.gain.real / 2, 1.0), branch.sections, strict=True):
            a = [each.real for each in section]
            b0, b1, b2, *_ = (gain * each for each in (*a[::-1], 0.0))
            _, a1, a2, *_ = (*a, 0.0)
            sections.append((b0, b1, b2, a1, a2))
    return sections[0], sections[1], sections[2], sections[3]


def _deemphasis(seconds: float, rate: float, gain: float) -> Section:
    """One pole, with this gain at 1 kHz. Its aliasing cancels the discriminator's droop."""
    pole = math.exp(-1 / (seconds * rate)) if seconds else 0.0
    return gain * abs(1 - pole * cmath.exp(2j * math.pi * 1e3 / rate)), 0.0, 0.0, -pole, 0.0

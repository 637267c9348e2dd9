"""Audio from AM, FM, sideband and CW channels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ....design.errors import RequestError
from ....design.events import warn
from ....kernels.filters.nco import Nco, prepare_nco
from ....kernels.memory import readable
from ....kernels.receive.demodulate import LINEAR, SETTINGS, SILENCE, STATE, detect
from ...core.rows import row_values
from ...core.stream import Samples, Stream, Streams
from ...core.units import format_hertz
from ...filters.farrow import Farrow
from ...filters.rotator import rotated
from ..look_ahead import LookAheadBlock, carried
from ..squelch.noise_floor import flat_share, frame_length
from .gain import Agc
from .modes import FADE, MAX_GUARD, MODES, AudioSettings, Recipe, check_mode, design_recipe
from .predetection import MAX_TRACKING_RATE, CarrierRecovery, Predetector, TrackingFilter

_MAX_AHEAD = 1.0
_LEAST_EDGE, _LEAST_BAND = 20, 50


class Demodulator(LookAheadBlock):
    """Mono audio from each channel, at a level that does not depend on the signal's strength.

    Output sample n shows the instant n / audio_rate, so the last 0.1 s comes only from `flush`.
    Audio fades at the ends of the input and beside runs of zeros, such as `Squelch(mute=True)`
    leaves.

    The audio passband is limited to 0.4 of the input's sample rate, and of the audio's. In a
    channel narrower than 1 kHz the latency is up to 1 s, and a channel that is removed may lose
    that much of its end.

    `sam` finds the carrier within 2 kHz of the centre, or a quarter of the sample rate, and adds
    0.13 s of latency. The tracking filter of `nfm` acts below a CNR of 9.5 dB, at up to 200 kS/s.
    `fm` scales its output by the width of the narrowest channel with the same sample rate, or after
    a bank by the passband.

    Args:
        mode: `am`, `sam` (synchronous AM), `nfm` (voice), `fm` (flat, for decoders), `wfm`
            (broadcast), `usb`, `lsb` or `cw`. Or a mode for each channel's key, where those left
            out get `nfm`.
        audio_rate: The output sample rate, from 4 to 384 kS/s.
        deemphasis: The time constant of `nfm` and `wfm` in seconds, in place of 750 and 75 µs.
        audio_band: The audio's passband, (low, high) in Hz, with steep edges. `cw` sounds at its
            middle. Among several modes, `fm` and `cw` keep their own.
        agc: False leaves the gain fixed, with no limiter: AM, SSB and CW then keep the amplitude
            that they have in the channel.
        threshold_extension: Pass weak `nfm` through a tracking filter, which removes clicks.
        rate: The input sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The input is real, or its rate does not suit the mode.

    Examples:
        >>> demodulator = Demodulator("am", rate=25e3)
        >>> channel = 1e-4j * (1 + 0.5 * np.cos(2 * np.pi * np.arange(25_000) / 25))
        >>> audio = np.concatenate([demodulator(channel), demodulator.flush()])
        >>> len(audio), round(float(audio.max()), 1)
        (48000, 0.3)
    """

    def __init__(
        self,
        mode: str | Mapping[int, str],
        *,
        audio_rate: float = 48_000,
        deemphasis: float | None = None,
        audio_band: tuple[float, float] | None = None,
        agc: bool = True,
        threshold_extension: bool = True,
        rate: float | None = None,
    ) -> None:
        self._modes, self._default = (
            (dict(mode), "nfm") if isinstance(mode, Mapping) else ({}, mode)
        )
        for each in (self._default, *self._modes.values()):
            check_mode(each)
        self._first_modes = frozenset((self._default, *self._modes.values()))
        if not 4e3 <= audio_rate <= 384e3:
            raise RequestError(f"audio_rate= must be from 4k to 384k, not {audio_rate:g}")
        if deemphasis is not None and not 0 <= deemphasis <= 0.01:
            raise RequestError(f"deemphasis= must be from 0 to 10 ms, not {deemphasis:g} s")
        self.audio_rate, self.deemphasis, self.array_rate = float(audio_rate), deemphasis, rate
        self.audio_band = None if audio_band is None else _checked_band(audio_band)
        self.agc, self.threshold_extension = agc, threshold_extension

    def set_mode(self, key: int, mode: str) -> None:
        """Give a channel that has not begun its own mode, from any thread."""
        check_mode(mode)
        self.reconfigure(_modes=self._modes | {key: mode})

    def state_key(self, stream: Stream) -> object:
        return super().state_key(stream), self._stages_for(stream)

    def _stages_for(self, stream: Stream) -> tuple[bool, frozenset[str]]:
        """Whether the audio is real before its filter, and the modes that need a predetector."""
        modes = self._first_modes.union(self._modes_of(stream))
        # A sideband stays complex until it has been filtered.
        return all(MODES[m].detector != LINEAR for m in modes), modes & {"nfm", "sam"}

    def _modes_of(self, stream: Stream) -> list[str]:
        return row_values(stream, self._modes, self._default)

    def describe(self, stream: Stream) -> Stream:
        if stream.real:
            raise RequestError("it takes IQ, and this signal is real; extract a channel first")
        if stream.rate == 1 and self.array_rate is None:
            raise RequestError("it needs the sample rate of an array; give rate=")
        self._recipes_for(stream)
        return replace(stream, rate=self.audio_rate, real=True)

    def open(self, streams: Streams) -> None:
        super().open(streams)
        recipes = (recipe for lane in self.running_lanes() for recipe in lane._recipes)
        high = min((r.high for r in recipes if self._takes_band(r.mode)), default=math.inf)
        if self.audio_band and high < self.audio_band[1]:
            warn(
                f"audio_band= ends at {format_hertz(high)}, which is all that the sample rates "
                "carry; make the channel wider, or raise audio_rate="
            )

    def _takes_band(self, mode: str) -> bool:
        return not self._modes or mode not in ("fm", "cw")

    def settling(self, db: float) -> int:
        detector = max((recipe.settling(db) for recipe in self._recipes), default=0)
        agc = self._agc.settling() * self.stream.rate / self.audio_rate
        return math.ceil(self._reach + self._fade_ahead + detector + agc)

    def _recipes_for(self, stream: Stream) -> list[Recipe]:
        # Noise can fill a squelch's first frame, the channel's filter rings for another, and a
        # third gives the carrier's mean.
        guard = min(3 * frame_length(stream), int(MAX_GUARD * stream.rate))
        given = stream.rate, flat_share(stream) * stream.rate, guard
        audio = AudioSettings(self.audio_rate, self.deemphasis, self.audio_band, self.agc)
        own_band = audio._replace(band=None)
        modes = self._modes_of(stream)
        return [design_recipe(m, *given, audio if self._takes_band(m) else own_band) for m in modes]

    def _prepare(self) -> None:
        rate = self.stream.rate
        self._recipes: list[Recipe] = []
        self._predetectors: dict[str, Predetector] = {}
        self._real, modes = self._stages_for(self.stream)
        if "nfm" in modes and self.threshold_extension and rate <= MAX_TRACKING_RATE:
            self._predetectors["nfm"] = TrackingFilter(rate, flat_share(self.stream) * rate)
        if "sam" in modes and rate >= MODES["sam"].min_rate:
            self._predetectors["sam"] = CarrierRecovery(rate)
        self._reach = max((each.reach for each in self._predetectors.values()), default=0)
        self._raw = np.zeros((0, 2 * self._reach), np.complex64)
        self._fade_ahead = math.ceil((MAX_GUARD + FADE) * rate) + 1 + SILENCE
        self._held = np.zeros((0, 1 + self._fade_ahead), np.complex64)
        self._states = np.zeros(0, STATE)
        self._farrow = Farrow(Fraction(rate) / Fraction(self.audio_rate), real=self._real)
        # A squelch's first frame can begin with noise, which must not get the gain of silence.
        ahead = min(1.5 * frame_length(self.stream) / rate, _MAX_AHEAD)
        self._agc = Agc(self.output, ahead=ahead)

    def _arrange(self, former: Sequence[int]) -> None:
        pairs = zip(self._recipes_for(self.stream), former, strict=True)
        recipes = self._recipes = [new if row < 0 else self._recipes[row] for new, row in pairs]
        self._held, self._states = carried(self._held, former), carried(self._states, former)
        self._raw = carried(self._raw, former)
        self._rows_of = {
            mode: [row for row, recipe in enumerate(recipes) if recipe.mode == mode]
            for mode in self._predetectors
        }
        self._settings = np.array([tuple(recipe.settings) for recipe in recipes], SETTINGS)
        self._nco_in = _nco([recipe.shift_in for recipe in recipes], self.stream.rate)
        self._nco_out = _nco([recipe.shift_out for recipe in recipes], self.audio_rate)
        self._agc.arrange([recipe.gain for recipe in recipes], former)
        if recipes:
            delays = [self._reach + self._fade_ahead + recipe.delay for recipe in recipes]
            self._farrow.arrange([recipe.table for recipe in recipes], delays, former)
            agc_delay = self._agc.delay * self.stream.rate / self.audio_rate
            self._look_ahead = math.ceil(self._farrow.look_ahead + agc_delay) + 1

    def _clear(self) -> None:
        self._held, self._states = np.zeros_like(self._held), np.zeros_like(self._states)
        self._farrow.seek(self.position, self._next_out)
        self._raw = np.zeros_like(self._raw)
        self._agc.seek(self._next_out)
        self._began = self.position

    def _process_rows(self, rows: Samples) -> Samples:
        if not len(rows):
            end = self.output_index(self.position + rows.shape[1], self.output)
            return self.output.zeros(end - self._next_out)
        if self.position == self._began and rows.size:
            self._agc.begin_muted(rows[:, 0] == 0)
        detected = np.empty_like(rows)
        if self._nco_in:
            rows = rotated(rows, self._nco_in, self.position)
        source = np.concatenate([self._held, self._predetected(rows)], axis=1)
        self._held = source[:, rows.shape[1] :]
        detect(self._settings, self._states, readable(source), detected.view(np.float32))
        first, audio = (
            self._farrow.position,
            self._farrow(detected.real if self._real else detected),
        )
        if self._nco_out:
            audio = rotated(audio, self._nco_out, first)
        return self._agc(np.ascontiguousarray(audio.real))

    def _predetected(self, rows: Samples) -> Samples:
        """The rows, `_reach` samples later."""
        reach, count = self._reach, rows.shape[1]
        if not (reach and count):
            return rows
        source = np.concatenate([self._raw, rows], axis=1)
        self._raw, result = source[:, count:], source[:, reach : reach + count].copy()
        for mode, chosen in self._rows_of.items():
            if chosen:
                stage = self._predetectors[mode]
                result[chosen] = stage(source[chosen], self.position - reach, count)
        return result


def _checked_band(band: tuple[float, float]) -> tuple[float, float]:
    low, high = map(float, band) if np.shape(band) == (2,) else (math.nan, math.nan)
    if not ((low == 0 or low >= _LEAST_EDGE) and low + _LEAST_BAND <= high < math.inf):
        raise RequestError(
            f"audio_band= takes a low edge of 0 or from {_LEAST_EDGE} Hz, and a high edge at least "
            f"{_LEAST_BAND} Hz above it, such as 300 and 3000; not {band!r}"
        )
    return low, high


def _nco(shifts: Sequence[float], rate: float) -> Nco | None:
    return prepare_nco(shifts, rate) if any(shifts) else None

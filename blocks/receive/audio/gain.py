"""Fixed and automatic gain."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....design.errors import RequestError
from ....kernels.memory import readable
from ....kernels.receive.agc import AGE, MEMORY, RINGS, SETTINGS, STATE_SIZE, TARGET, control_gain
from ...core.block import Block
from ...core.engine import RowEngine
from ...core.stream import Samples, Stream
from ..look_ahead import LookAheadBlock, carried

_FRAME_SECONDS, _MAX_FRAME = 0.01, 1 << 18
_FRAMES = 8
"""The look-ahead. It gives a decoder time to learn the lower noise before a burst begins."""
_MAX_HANG, _RANGE_DB = 1.0, 160
MAX_GAIN = 1e6


class GainLaw(NamedTuple):
    """How the gain of one row moves."""

    max_gain: float
    hang: float = 0.0
    """Seconds for which the gain is held after a peak."""
    release: float = 40
    """dB a second by which it then rises. With 0 it is fixed."""
    limits_noise: bool = False


LIMITER, FIXED = GainLaw(1.0, release=600), GainLaw(1.0, release=0)


class Gain(Block):
    """Multiplies every sample by a constant.

    Args:
        db: The gain, from -200 to 200 dB.

    Raises:
        ValueError: The gain is out of range.

    Examples:
        >>> Gain(20)(np.array([0.05, -0.025])).tolist()
        [0.5, -0.25]
    """

    def __init__(self, db: float) -> None:
        if not abs(db) <= 200:
            raise RequestError(f"the gain must be from -200 to 200 dB, not {db:g}")
        self.db = db

    def settling(self, db: float) -> int:
        return 0

    def process(self, samples: Samples) -> Samples:
        return samples * np.float32(10 ** (self.db / 20))


class AutoGain(LookAheadBlock):
    """AGC that brings each channel's peaks to 0.7 of full scale, with up to 120 dB of gain.

    It looks 80 ms ahead, so the gain is down before a burst begins. After each peak it holds the
    gain for a second, so on-off keying keeps its depth, and then raises it by 40 dB a second.

    Args:
        rate: The sample rate in Hz, when called on arrays.

    Raises:
        ValueError: The sample rate is unknown.

    Examples:
        >>> gain = AutoGain(rate=1e3)
        >>> raised = np.concatenate([gain(np.full(500, 1e-3)), gain.flush()])
        >>> round(float(raised.max()), 3)
        0.7
    """

    def __init__(self, *, rate: float | None = None) -> None:
        self.array_rate = rate

    def describe(self, stream: Stream) -> Stream:
        if stream.rate == 1 and self.array_rate is None:
            raise RequestError("automatic gain needs the sample rate; give rate=")
        return replace(stream, origin=None)  # Channels of unequal gains cannot be merged.

    def settling(self, db: float) -> int:
        return self._agc.settling()

    def _prepare(self) -> None:
        self._agc = Agc(self.stream)
        self._look_ahead = self._agc.delay

    def _arrange(self, former: Sequence[int]) -> None:
        self._agc.arrange([GainLaw(MAX_GAIN, _MAX_HANG)] * len(former), former)

    def _clear(self) -> None:
        self._agc.seek(self.position)

    def _process_rows(self, rows: Samples) -> Samples:
        return self._agc(rows)


class Agc(RowEngine):
    """Runs the AGC kernel on rows, and takes its delay out.

    Args:
        stream: Gives the sample rate and type.
        ahead: Seconds of look-ahead, if 80 ms are too few.

    Attributes:
        delay: The samples that are held back.
    """

    def __init__(self, stream: Stream, *, ahead: float = 0.0) -> None:
        self._frame = frame = min(max(round(_FRAME_SECONDS * stream.rate), 1), _MAX_FRAME)
        self._seconds = seconds = frame / stream.rate
        self._frames = frames = max(_FRAMES, round(ahead / seconds))
        self.delay = frames * frame
        self._parts = 1 if stream.real else 2
        shapes = (
            (STATE_SIZE,),
            (frames + round(_MAX_HANG / seconds),),
            (frames, self._parts * frame),
        )
        self._state = [np.zeros((0, *shape), np.float32) for shape in shapes]
        self._state.append(np.zeros((0, RINGS, MEMORY * stream.real)))
        self._position = self._first_out = 0

    def arrange(self, laws: Sequence[GainLaw], former: Sequence[int]) -> None:
        """Change the rows. Row r goes on from row `former[r]`; -1 is silence."""
        self._laws = laws
        self._settings = np.array([self._record(law) for law in laws], SETTINGS)
        self._state = [carried(each, former) for each in self._state]

    def _record(self, law: GainLaw) -> tuple[float, float, int, bool]:
        span = self._frames + round(law.hang / self._seconds) if law.release else 0
        release = 10 ** (-law.release * self._seconds / 20)
        return TARGET / law.max_gain, release, span, law.limits_noise

    def seek(self, index: int) -> None:
        self._position, self._first_out = index, index + self.delay
        for each in self._state:
            each.fill(0)

    def begin_muted(self, rows: NDArray[np.bool_]) -> None:
        """These rows begin with a squelch's zeros, so their first sound is a signal, not noise."""
        self._state[0][rows, AGE] = self._frames + 1

    def settling(self) -> int:
        """The samples after which no earlier one bears on the gain."""
        frames = (
            (law.hang + _RANGE_DB / law.release) / self._seconds + MEMORY * law.limits_noise
            for law in self._laws
            if law.release
        )
        return self.delay + self._frame * (math.ceil(max(frames, default=0)) + 2)

    def __call__(self, rows: Samples) -> Samples:
        state, peaks, line, moments = self._state
        result, position = np.empty_like(rows), self._position * self._parts
        floats = readable(rows), result.view("f4")
        control_gain(self._settings, state, peaks, line, moments, position, *floats)
        early = max(self._first_out - self._position, 0)
        self._position += rows.shape[1]
        return np.ascontiguousarray(result[:, early:])

"""Fixed and automatic gain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....design.errors import RequestError
from ....kernels.memory import readable
from ....kernels.receive.agc import STATE_SIZE, TARGET, control_gain
from ...core.block import Block
from ...core.engine import RowEngine
from ...core.stream import Samples, Stream
from ..look_ahead import LookAheadBlock, carried

_FRAME_SECONDS, _MAX_FRAME = 0.01, 1 << 18
_FRAMES = 8
"""The look-ahead. It gives a decoder time to learn the lower noise before a burst begins."""
_RELEASE_DB_PER_SECOND = 40
MAX_GAIN = 1e6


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

    def _prepare(self) -> None:
        self._agc = Agc(self.stream, hang=1.0)
        self._look_ahead = self._agc.delay

    def _arrange(self, former: Sequence[int]) -> None:
        self._agc.arrange([MAX_GAIN] * len(former), former)

    def _clear(self) -> None:
        self._agc.clear()

    def _process_rows(self, rows: Samples) -> Samples:
        return self._agc(rows)


class Agc(RowEngine):
    """Runs the AGC kernel on rows, and takes its delay out.

    Args:
        stream: Gives the sample rate and type.
        hang: Seconds for which the gain is held after a peak.
        ahead: Seconds of look-ahead, if 80 ms are too few.

    Attributes:
        delay: The samples that are held back.
    """

    def __init__(self, stream: Stream, *, hang: float, ahead: float = 0.0) -> None:
        frame = min(max(round(_FRAME_SECONDS * stream.rate), 1), _MAX_FRAME)
        seconds = frame / stream.rate
        frames = max(_FRAMES, round(ahead / seconds))
        self.delay = frames * frame
        self._release = 10 ** (-_RELEASE_DB_PER_SECOND * seconds / 20)
        self._parts = 1 if stream.real else 2
        shapes = (STATE_SIZE,), (frames + round(hang / seconds),), (frames, self._parts * frame)
        self._state = [np.zeros((0, *shape), np.float32) for shape in shapes]
        self._taken = 0

    def arrange(self, max_gains: Sequence[float], former: Sequence[int]) -> None:
        """Change the rows. Row r goes on from row `former[r]`; -1 is silence."""
        self._floors = (TARGET / np.array(max_gains)).astype(np.float32)
        self._state = [carried(each, former) for each in self._state]

    def clear(self) -> None:
        self._taken = 0
        for each in self._state:
            each.fill(0)

    def __call__(self, rows: Samples) -> Samples:
        state, peaks, line = self._state
        settings = self._release, self._floors
        result, position = np.empty_like(rows), self._taken * self._parts
        control_gain(*settings, state, peaks, line, position, readable(rows), result.view("f4"))
        early = max(self.delay - self._taken, 0)
        self._taken += rows.shape[1]
        return np.ascontiguousarray(result[:, early:])

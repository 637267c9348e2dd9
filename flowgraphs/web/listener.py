"""One browser's audio, demodulated in a thread that the graph never waits for."""

import queue
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from ...blocks import Chain, Demodulator, Extractor, Processor, Resampler, Squelch
from ...blocks.core.stream import Chunk, Samples, Stream

AUDIO_RATE = 48_000
WIDTHS = {
    "am": 10e3,
    "sam": 10e3,
    "nfm": 12.5e3,
    "wfm": 200e3,
    "usb": 6e3,
    "lsb": 6e3,
    "cw": 1e3,
    "fm": 20e3,
}
"""Hz that each mode takes from the band, where no channel is chosen."""
_MAX_SECONDS, _MAX_SAMPLES = 0.5, 1 << 22
"""The backlog beyond which input is dropped."""
_IDLE_GAIN = 0.1
"""With no squelch, the gain while there is no signal: a detector's noise is louder than speech."""
_RAMP = 0.02
"""Seconds that a change of that gain takes."""

Threshold = bool | float | Literal["auto"]


class Tuning(NamedTuple):
    mode: str
    squelch: Threshold
    """True is the graph's own squelch, or "auto" where it has none."""
    key: int | None = None
    """A channel of the graph."""
    frequency: float = 0.0
    """Without a key: Hz, anywhere in the band."""
    squelched: bool = False
    """Whether the samples have passed a squelch already."""


class Player:
    """The blocks for one tuning."""

    def __init__(self, tuning: Tuning, stream: Stream) -> None:
        self.tuning, mode = tuning, tuning.mode
        self._front, self._detector = Chain(), None
        self._back: Processor = Resampler(AUDIO_RATE)
        self._waiting: deque[Chunk] = deque()
        self._signals: list[tuple[float, float]] = []  # From and to, in seconds.
        if tuning.key is not None and stream.real:  # It is audio already.
            return
        blocks: list[Processor] = []
        if tuning.key is None:
            width = min(WIDTHS[mode], 0.8 * stream.rate / (1 + stream.real))
            blocks.append(Extractor([(tuning.frequency, width)], phase="linear"))
        if tuning.squelch:
            threshold: Threshold = "auto" if tuning.squelch is True else tuning.squelch
            blocks.append(Squelch(threshold, mode=mode, tail=0.5, mute=True, mark_ends=True))
        elif not tuning.squelched and mode not in ("usb", "lsb", "cw"):  # Their AGC limits noise.
            self._detector = Squelch("auto", mode=mode, tail=_RAMP)
        self._front, self._back = Chain(*blocks), Demodulator(mode, audio_rate=AUDIO_RATE)

    def load_kernels(self, stream: Stream) -> None:
        Chain(self._front, self._back).open((stream,))

    def play(self, chunk: Chunk) -> Iterator[Samples]:
        for part in self._front.work(chunk):
            if not self._detector:
                yield from (audio.samples for audio in self._back.work(part))
                continue
            rate = part.stream.rate
            for burst in self._detector.work(part):
                self._note(burst.index / rate, burst.end / rate)
            self._waiting.extend(self._back.work(part))
            undecided = self._detector.held_from()
            decided = (part.end if undecided is None else undecided) / rate - _RAMP
            while self._waiting and self._waiting[0].end <= decided * AUDIO_RATE:
                yield self._hushed(self._waiting.popleft())

    def _note(self, start: float, end: float) -> None:
        if self._signals and start < self._signals[-1][1] + _RAMP:
            start = self._signals.pop()[0]
        self._signals.append((start, end))

    def _hushed(self, audio: Chunk) -> Samples:
        times = np.arange(audio.index, audio.end) / AUDIO_RATE
        self._signals = [each for each in self._signals if each[1] * AUDIO_RATE > audio.index]
        gain = np.full(len(times), _IDLE_GAIN)
        for start, end in self._signals:
            gain = np.clip(np.minimum(times - start, end - times) / _RAMP, gain, 1)
        return np.asarray(gain * audio.samples)


def one_row(chunk: Chunk, row: int) -> Chunk:
    single = replace(chunk.stream, center=None, channels=None, lane=0)
    return Chunk(chunk.samples[row], chunk.index, single, chunk.lost, burst=chunk.burst)


def load_kernels() -> None:
    """Compiling or loading them holds the GIL for longer than a live stream can wait."""
    stream = Stream(2.4e6)
    Player(Tuning("nfm", squelch=True, frequency=310e3), stream).load_kernels(stream)


class Listener(threading.Thread):
    """Turns the chunks that it is offered into 16-bit audio, and drops what it cannot keep up with.

    Attributes:
        error: Why it has ended, if it has and was not stopped.
    """

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(name="listener", daemon=True)
        self.tuning, self.error = tuning, "the audio has failed; see the receiver's log"
        self._chunks: queue.SimpleQueue[tuple[Chunk, Tuning] | None] = queue.SimpleQueue()
        self._audio: deque[bytes] = deque(maxlen=128)
        self._offered = self._taken = 0
        self._stopping = False

    def offer(self, chunk: Chunk) -> None:
        if self._offered - self._taken < min(_MAX_SECONDS * chunk.stream.rate, _MAX_SAMPLES):
            self._offered += max(chunk.samples.size, 1)
            self._chunks.put((chunk, self.tuning))

    def take(self) -> bytes:
        """The audio made since the last call."""
        return b"".join(self._audio.popleft() for _ in range(len(self._audio)))

    def is_playing(self) -> bool:
        return self.is_alive() and not self._stopping

    def stop(self) -> None:
        self._stopping = True
        self._chunks.put(None)

    def run(self) -> None:
        player = None
        try:
            while (offered := self._chunks.get()) and not self._stopping:
                chunk, tuning = offered
                if not player or player.tuning != tuning:
                    player = Player(tuning, chunk.stream)
                for samples in player.play(chunk):
                    audio = np.clip(32767 * samples, -32767, 32767)
                    self._audio.append(audio.astype("<i2").tobytes())
                self._taken += max(chunk.samples.size, 1)
        except (ValueError, ArithmeticError, MemoryError) as error:
            self.error = str(error)

"""One browser's audio, demodulated in a thread that the graph never waits for."""

import queue
import threading
from collections import deque
from typing import NamedTuple

import numpy as np

from ...blocks import Chain, Demodulator, Extractor, Processor, Resampler, Squelch
from ...blocks.core.stream import Chunk, Stream

AUDIO_RATE = 48_000
ACTIVE_DB = 8
"""How far above its noise floor a channel counts as active."""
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


class Tuning(NamedTuple):
    mode: str
    squelch: bool
    key: int | None = None
    """A channel of the graph."""
    frequency: float = 0.0
    """Without a key: Hz, anywhere in the band."""

    def chain(self, stream: Stream) -> Chain:
        if self.key is not None and stream.real:  # It is audio already.
            return Chain(Resampler(AUDIO_RATE))
        blocks: list[Processor] = []
        if self.key is None:
            width = min(WIDTHS[self.mode], 0.8 * stream.rate / (1 + stream.real))
            blocks.append(Extractor([(self.frequency, width)], phase="linear"))
        if self.squelch:
            blocks.append(Squelch(ACTIVE_DB, mode=self.mode, tail=0.5, mute=True, mark_ends=True))
        return Chain(*blocks, Demodulator(self.mode, audio_rate=AUDIO_RATE))


def load_kernels() -> None:
    """Compiling or loading them holds the GIL for longer than a live stream can wait."""
    stream = Stream(2.4e6)
    Tuning("nfm", squelch=True, frequency=310e3).chain(stream).open((stream,))


class Listener(threading.Thread):
    """Turns the chunks that it is offered into 16-bit audio, and drops what it cannot keep up with.

    Attributes:
        error: Why it has ended, if it has and was not stopped.
    """

    def __init__(self, tuning: Tuning) -> None:
        super().__init__(name="listener", daemon=True)
        self.tuning, self.error = tuning, "the audio has failed; see the receiver's log"
        self._chunks: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()
        self._audio: deque[bytes] = deque(maxlen=128)
        self._offered = self._taken = 0
        self._stopping = False

    def offer(self, chunk: Chunk) -> None:
        if self._offered - self._taken < min(_MAX_SECONDS * chunk.stream.rate, _MAX_SAMPLES):
            self._offered += max(chunk.samples.size, 1)
            self._chunks.put(chunk)

    def take(self) -> bytes:
        """The audio made since the last call."""
        return b"".join(self._audio.popleft() for _ in range(len(self._audio)))

    def stop(self) -> None:
        self._stopping = True
        self._chunks.put(None)

    def run(self) -> None:
        chain = None
        try:
            while (chunk := self._chunks.get()) and not self._stopping:
                chain = chain or self.tuning.chain(chunk.stream)
                for result in chain.work(chunk):
                    audio = np.clip(32767 * result.samples, -32767, 32767)
                    self._audio.append(audio.astype("<i2").tobytes())
                self._taken += max(chunk.samples.size, 1)
        except (ValueError, ArithmeticError, MemoryError) as error:
            self.error = str(error)

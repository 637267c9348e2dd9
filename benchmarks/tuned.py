"""The peer of tuned_bank.c, in whichever of its blockings is the fastest on this machine."""

import ctypes
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from liquid import build, pointer
from measure import CHUNK, race
from numpy.typing import NDArray

from phasebank.kernels.memory import whole_pages

_ROWS = (8, 12, 16)
_BATCH_SAMPLES = (1 << 9, 1 << 10, 1 << 11)


class TunedBank:
    """A FIR bank that keeps no history, so its output is shorter than its input."""

    def __init__(self, channels: int, taps: NDArray[np.float32], rows: int, batch: int) -> None:
        self._channels, self._batch = channels, batch * channels
        self._history = len(taps) - channels
        sizes = {"CHANNELS": channels, "TAPS": len(taps) // channels, "ROWS": rows, "BATCH": batch}
        flags = [f"-D{name}={size}" for name, size in sizes.items()]
        self._library = build("tuned_bank.c", *flags, "-ffp-contract=fast", "-lfftw3f")
        self._library.channelize.argtypes = ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long
        trial = _empty(self._batch)
        self._library.prepare(pointer(taps), pointer(trial))

    def __call__(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        batches = (len(samples) - self._history) // self._batch
        output = _empty(batches * self._batch)
        self._library.channelize(pointer(samples), pointer(output), batches)
        return output.reshape(-1, self._channels).T

    def streamed(self, samples: NDArray[np.complex64]) -> Callable[[], float]:
        """A runner that reads overlapping chunks where they lie, into one buffer, by CPU time."""
        batches = max(CHUNK // self._batch, 1)
        step = batches * self._batch
        starts = range(0, len(samples) - self._history - step + 1, step)
        chunks, output = [pointer(samples[start:]) for start in starts], _empty(step)
        target = pointer(output)

        def run(_keep: object = (samples, output)) -> float:
            began = time.thread_time()
            for chunk in chunks:
                self._library.channelize(chunk, target, batches)
            return (time.thread_time() - began) * len(samples) / (len(chunks) * step)

        return run


def fastest(channels: int, taps: NDArray[np.float32], samples: NDArray[Any]) -> TunedBank:
    blockings = {
        (rows, max(size // channels // rows, 1) * rows) for rows in _ROWS for size in _BATCH_SAMPLES
    }
    banks = {str(each): TunedBank(channels, taps, *each) for each in blockings}
    times = race({name: bank.streamed(samples) for name, bank in banks.items()}, rounds=15)
    return banks[min(times, key=lambda name: times[name].best)]


def _empty(length: int) -> NDArray[np.complex64]:
    return whole_pages(8 * length).view(np.complex64)

"""liquid-dsp as a peer. Its loops run in C, so that Python costs it nothing."""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@functools.cache
def build(source: str) -> ctypes.CDLL:
    """Compile a C file of this folder against Debian's libliquid-dev, and load it."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "peer.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC", "-lliquid", "-lm"]
        subprocess.run(["cc", Path(__file__).with_name(source), "-o", library, *flags], check=True)
        return ctypes.CDLL(str(library))


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Firpfbch:
    """`firpfbch_crcf` as an analyzer, into a buffer that it reuses, a frame a row."""

    def __init__(self, channels: int, taps: NDArray[np.float32]) -> None:
        self._library, self._channels = build("firpfbch.c"), channels
        self._library.create.restype = ctypes.c_void_p
        made = self._library.create(channels, len(taps) // channels, pointer(taps))
        self._bank = ctypes.c_void_p(made)
        self._output = np.empty(0, np.complex64)

    def __call__(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        if len(self._output) < len(samples):
            self._output = np.empty_like(samples)
        frames = len(samples) // self._channels
        self._library.run(
            self._bank, self._channels, frames, pointer(samples), pointer(self._output)
        )
        return self._output[: frames * self._channels].reshape(frames, -1).T

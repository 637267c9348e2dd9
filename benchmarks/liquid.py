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
def build(source: str, *libraries: str) -> ctypes.CDLL:
    """Compile a C file of this folder against a library, by default liquid-dsp, and load it."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "peer.so"
        flags = ["-O3", "-march=native", "-shared", "-fPIC", *(libraries or ["-lliquid"]), "-lm"]
        subprocess.run(["cc", Path(__file__).with_name(source), "-o", library, *flags], check=True)
        return ctypes.CDLL(str(library))


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Firpfbch:
    """`firpfbch_crcf`, or oversampled `firpfbch2_crcf`, into a buffer that it reuses."""

    def __init__(self, channels: int, taps: NDArray[np.float32], oversample: int = 1) -> None:
        library, suffix = build("firpfbch.c"), "2" * (oversample - 1)
        create, self._run = library[f"create{suffix}"], library[f"run{suffix}"]
        create.restype = ctypes.c_void_p
        self._bank = ctypes.c_void_p(create(channels, len(taps) // channels, pointer(taps)))
        self._channels, self._hop = channels, channels // oversample
        self._output = np.empty(0, np.complex64)

    def __call__(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        frames = len(samples) // self._hop
        if len(self._output) < frames * self._channels:
            self._output = np.empty(frames * self._channels, np.complex64)
        self._run(self._bank, self._channels, frames, pointer(samples), pointer(self._output))
        return self._output[: frames * self._channels].reshape(frames, -1).T

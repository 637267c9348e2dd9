"""Compiles every kernel in advance, by running each kind of block on a little noise.

A kernel is compiled for the types that it is called with, so only a real call is sure to match.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import blocks as b
from ..blocks.io.encoding import Encoding
from ..blocks.io.files.write.writers.scatter import load_scatter_kernel
from ..design import design_halfband, wordlength
from ..kernels.cache import write_errors
from .runtime.flowgraph import Flowgraph

_RATE = 48e3
_READ = ("s8", "u8", "s16", "u16", "s32", "u32", "s64", "u24", "f32_be", "f64")
_WRITTEN = ("s8", "u8", "s16")


def warm() -> None:
    """Raises OSError, before most of the work, if the kernels cannot be saved."""
    write_errors.clear()
    for _ in _jobs():
        if write_errors:
            raise OSError(
                f"the kernels cannot be saved in {Path(write_errors[0].filename or '').parent}: "
                f"{write_errors[0].strerror}; set NUMBA_CACHE_DIR to a writable folder"
            )


def _jobs() -> Iterator[object]:
    for name in _READ:
        yield Encoding.named(name).decode(np.zeros(24, np.uint8))
    for name in _WRITTEN:
        yield Encoding.named(name).encode(np.zeros(1, np.float32))
    load_scatter_kernel()
    yield None

    # A weak burst of FM, since the receiver's kernels run only where there is a signal.
    time = np.arange(round(2 * _RATE)) / _RATE
    noise = np.random.default_rng(0).standard_normal(2 * len(time)).view(complex)
    burst = (abs(time - 1.2) < 0.4) * np.exp(3j * np.sin(2 * np.pi * 700 * time))
    band = 0.01 * noise + 0.02 * burst
    for chain in _chains():
        Flowgraph().connect(b.ArraySource(band, rate=_RATE), *chain, b.NullSink()).run()
        yield chain


def _chains() -> Iterator[list[b.Processor]]:
    yield [b.Channelizer(8), b.Synthesizer()]
    yield [b.Channelizer(8, phase="exact"), b.Synthesizer()]
    yield [b.Channelizer(64, passband=0.98, phase="zero")]
    yield [b.Channelizer(256, only=range(12))]
    yield [b.Extractor([(0, 2e3)])]
    yield [b.Extractor([(500 * n, 500) for n in range(-32, 32)], latency=1)]
    yield [b.IqBalancer(), b.Rotator(100), b.Afc(), b.AutoGain(), b.Scanner()]
    yield [b.FixedPointFilter(wordlength.realize(design_halfband(), bits=16))]
    yield [b.Squelch("auto", mode="nfm"), b.ToneSquelch(), b.Demodulator("nfm")]
    yield [b.Demodulator("sam", audio_rate=44_101)]

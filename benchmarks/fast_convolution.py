"""The extractor beside fast convolution on FFTW, and how many channels one core holds live."""

import ctypes
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from liquid import build, pointer
from measure import machine, noise, print_table, race, streamed
from numpy.typing import NDArray

from phasebank.blocks import Extractor

BLOCK = 0.02
# The sample rate, whether it is real, and a channel's width and output rate.
COMPLEX, REAL = (10.24e6, False, 12.5e3, 16e3), (64.8e6, True, 9.6e3, 12e3)
LIVE_RATE = 20e6


def places(count: int, real: bool) -> NDArray[np.float64]:
    """Scattered centres, in cycles per sample."""
    return np.random.default_rng(0).uniform(0.03 if real else -0.47, 0.47, count)


def fftw(rate: float, real: bool, out_rate: float, count: int) -> Callable[[NDArray[Any]], object]:
    library = build("fftw.c", "-fcx-limited-range", "-lfftw3f")
    hop, outputs = round(rate * BLOCK), round(out_rate * BLOCK)
    length, bins = hop * 5 // 4, outputs * 5 // 4
    starts = np.minimum(places(count, real) % 1 * length, length - bins).astype(np.intc)
    library.create.restype, library.filter.restype = ctypes.c_void_p, ctypes.POINTER(ctypes.c_float)
    made = ctypes.c_void_p(library.create(hop, outputs, real, count, pointer(starts)))

    def run(samples: NDArray[Any], _keep: object = starts) -> Any:
        return library.filter(made, pointer(samples))

    tone = np.exp(2j * np.pi * (starts[0] + 8) / length * np.arange(2 * hop))
    for part in np.split(2 * tone.real.astype(np.float32) if real else tone.astype("c8"), 2):
        rows = run(part)
    assert abs(np.hypot(*rows[:2]) - 1) < 1e-3
    return run


def against_fftw() -> Iterator[list[object]]:
    for (rate, real, width, out_rate), counts in (
        (COMPLEX, (1, 10, 100, 1000)),
        (REAL, (100, 1000)),
    ):
        hop = round(rate * BLOCK)
        samples = noise(hop * (6 if real else 24), real=real)
        for count in counts:
            channels = [(f, width) for f in places(count, real) * rate]
            blocks = {
                phase: Extractor(channels, rate=rate, out_rate=out_rate, phase=phase)
                for phase in ("nonlinear", "linear")
            }
            blocks["FFTW"] = fftw(rate, real, out_rate, count)
            runners = {name: streamed(block, samples, hop) for name, block in blocks.items()}
            times = [t.best for t in race(runners, rounds=15, clock=time.process_time).values()]
            ratios = [f"{times[2] / ours:.2f}" for ours in times[:2]]
            cells = [f"{1e9 * seconds / len(samples):.1f}" for seconds in times]
            yield ["real" if real else "complex", count, *ratios, *cells]


def live() -> Iterator[list[object]]:
    samples = noise(round(LIVE_RATE / 2))
    for count in (1000, 2000, 4000, 8192):
        channels = [(f, 12.5e3) for f in places(count, False) * LIVE_RATE]
        extractor = Extractor(channels, rate=LIVE_RATE, out_rate=16e3)
        timing = race({"": streamed(extractor, samples)}, rounds=5, clock=time.process_time)[""]
        yield [count, f"{timing.best * LIVE_RATE / len(samples):.0%}"]


def main() -> None:
    print(machine())
    header = ["input", "channels", "×", "linear ×", "phasebank", "linear", "FFTW"]
    print_table("Times FFTW's speed, then CPU ns an input sample", header, against_fftw())
    print_table("12.5 kHz channels from 20 MS/s", ["channels", "share of one core"], live())


if __name__ == "__main__":
    main()

"""The Hilbert, QMF and rate-changing blocks against liquid-dsp, and on silence after a burst."""

import ctypes
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from liquid import build, pointer
from measure import CHUNK, machine, noise, print_table, race, streamed
from numpy.typing import NDArray

from phasebank.blocks import (
    Decimator,
    Hilbert,
    Interpolator,
    InverseHilbert,
    QmfAnalyzer,
    QmfSynthesizer,
    QmfTree,
)
from phasebank.design import design_halfband

LENGTH = 32 * CHUNK
ROUNDS = 15

Filter = Callable[[NDArray[Any]], NDArray[Any]]


def liquid(kind: str, m: int, rows: int) -> Filter:
    """One of the filters in two_path.c at 80 dB, writing into a buffer that it reuses."""
    library = build("two_path.c")
    create, run = library[f"create_{kind}"], library[f"run_{kind}"]
    create.restype = ctypes.c_void_p
    state = ctypes.c_void_p(create(m, ctypes.c_float(80)))
    output = np.empty((CHUNK // 2, rows), np.complex64)

    def call(samples: NDArray[Any]) -> NDArray[Any]:
        run(state, len(samples) // 2, pointer(samples), pointer(output))
        return output[: len(samples) // 2].T

    return call


def rejection(block: Filter, frequency: float, *, real: bool) -> float:
    """How many dB the strongest alias or image of a tone is down. Also checks that it passes."""
    wave = np.exp(2j * np.pi * frequency * np.arange(1 << 14))
    output = np.atleast_2d(block(wave.real.astype("f") if real else wave.astype("F")))[:, -4096:]
    spectrum = abs(np.fft.fft(output.astype(complex), norm="forward"))
    lines = np.sort(spectrum[:, :2048] if np.isrealobj(output) else spectrum, axis=None)
    if lines[-1] < 0.49:
        raise RuntimeError("a filter lost its passband tone")
    return float(20 * np.log10(lines[-1] / lines[-2]))


def against_liquid() -> Iterator[list[str]]:
    six = design_halfband(passband=0.92, coefficients=6)
    hilbert = "firhilbf, m = 25", liquid("hilbert", 25, 1)
    halves = "resamp2_crcf, m = 12", liquid("qmf", 12, 2)
    cases: list[tuple[str, Filter, tuple[str, Filter], bool]] = [
        ("decimating Hilbert, 6 coefficients", Hilbert(decimate=True, design=six), hilbert, True),
        ("half-band decimator, 6 coefficients", Decimator(design=six), hilbert, True),
        ("complex QMF", QmfAnalyzer(), halves, False),
    ]
    for name, ours, (peer_name, peer), real in cases:
        for block in (ours, peer):
            if (down := rejection(block, 1 / 8, real=real)) < 70:
                raise RuntimeError(f"{name}: an image is only {down:.0f} dB down")
        samples = noise(LENGTH, real=real)
        runners = {"ours": streamed(ours, samples), "peer": streamed(peer, samples)}
        our, their = race(runners, rounds=ROUNDS, clock=time.thread_time).values()
        ratio = f"{their.best / our.best:.1f}"
        yield [name, our.speed(LENGTH), peer_name, their.speed(LENGTH), ratio]


def every_block() -> Iterator[list[str]]:
    cases: list[tuple[str, Filter, bool, int]] = [
        ("Hilbert()", Hilbert(), True, 1),
        ("Hilbert(decimate=True)", Hilbert(decimate=True), True, 1),
        ('Hilbert(decimate=True, phase="linear")', Hilbert(decimate=True, phase="linear"), True, 1),
        ("InverseHilbert(interpolate=True)", InverseHilbert(interpolate=True), False, 2),
        ("QmfAnalyzer()", QmfAnalyzer(), False, 1),
        ('QmfAnalyzer(form="odd")', QmfAnalyzer(form="odd"), True, 1),
        ('QmfAnalyzer(form="even")', QmfAnalyzer(form="even"), True, 1),
        ("QmfSynthesizer()", QmfSynthesizer(), False, 1),
        ("QmfTree(4)", QmfTree(4), False, 1),
        ("Decimator(2)", Decimator(2), False, 1),
        ("Decimator(100)", Decimator(100), False, 1),
        ('Decimator(100, phase="linear")', Decimator(100, phase="linear"), False, 1),
        ("Interpolator(2)", Interpolator(2), False, 2),
        ("Interpolator(100)", Interpolator(100), False, 100),
    ]
    for name, block, real, growth in cases:
        rows = 2 if isinstance(block, QmfSynthesizer) else 1
        loud = noise(LENGTH // growth, real=real).reshape(rows, -1).squeeze()
        chunk = CHUNK // growth // rows
        burst = np.where(np.arange(loud.shape[-1]) % chunk < 64, loud, 0)
        runners = {"noise": chunked(block, loud, chunk), "burst": chunked(block, burst, chunk)}
        busy, quiet = race(runners, rounds=ROUNDS, clock=time.thread_time).values()
        kind = "real" if real else "complex"
        yield [f"`{name}`", kind, busy.speed(LENGTH), f"{quiet.best / busy.best:.2f}"]


def chunked(block: Filter, samples: NDArray[Any], chunk: int) -> Callable[[], object]:
    """Like `streamed`, with the chunks of 2-D samples contiguous, as they are in a flowgraph."""
    parts = [samples[..., at : at + chunk].copy() for at in range(0, samples.shape[-1], chunk)]
    return lambda: all(block(part) is not None for part in parts)


def main() -> None:
    print(machine())
    print_table(
        "Two-path filters, MS/s on one core",
        ["block", "phasebank", "liquid-dsp", "its speed", "ratio"],
        against_liquid(),
    )
    print_table(
        "MS/s at the higher rate, and the cost of silence after a burst",
        ["block", "input", "noise", "silence / noise"],
        every_block(),
    )


if __name__ == "__main__":
    main()

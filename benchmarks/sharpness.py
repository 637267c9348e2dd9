"""Where all-pass paths win and where FIR paths do: 64 channels, against the filter's sharpness."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from measure import machine, noise, print_table, race, streamed
from numpy.typing import NDArray
from scipy import optimize, signal
from tuned import fastest

from phasebank.blocks import Channelizer
from phasebank.design import FirBank, design_bank

CHANNELS = 64
MASKS = [(0.8, 80), (0.9, 80), (0.95, 80), (0.98, 80), (0.8, 120)]
SAMPLES = noise(1 << 23)
PERIOD, ROLL_OFF = 4096, 0.35
"""Of the QPSK signal. It repeats after so many output samples."""


def exact_taps(passband: float, attenuation: float) -> NDArray[np.float64]:
    design = design_bank(CHANNELS, passband=passband, attenuation=attenuation, phase="exact")
    assert isinstance(design, FirBank)
    return design.taps


def banks(passband: float, attenuation: float) -> dict[str, Callable[[], Channelizer]]:
    def designed(phase: Any) -> Callable[[], Channelizer]:
        return lambda: Channelizer(
            CHANNELS, passband=passband, attenuation=attenuation, phase=phase
        )

    taps = signal.minimum_phase(exact_taps(passband, attenuation), half=False, n_fft=1 << 21)
    makers = {phase: designed(phase) for phase in ("nonlinear", "zero", "exact")}
    return makers | {"minimum": lambda: Channelizer(CHANNELS, taps=taps)}


def channel(bank: Channelizer, band: NDArray[Any]) -> NDArray[np.complex128]:
    return np.concatenate([bank(band)[0], bank.flush()[0]]).astype(complex)


def latency(bank: Channelizer) -> float:
    """In output samples: the group delay at the centre, or with zero phase the longest wait."""
    return float(bank.look_ahead or bank.design.delay) / CHANNELS


def ringing(bank: Channelizer) -> int:
    """An impulse's output samples, from the first to the last that are within 60 dB of the peak."""
    band = np.zeros(PERIOD * CHANNELS, np.complex64)
    band[len(band) // 2] = 1
    response = abs(channel(bank, band))
    return int(np.ptp(np.flatnonzero(response > 1e-3 * response.max())))


def evm(bank: Channelizer, passband: float) -> float:
    """In per cent, of QPSK that fills the passband, with the best timing, gain and phase."""
    count = int(PERIOD * passband / (1 + ROLL_OFF))
    symbols = np.fft.fft(1j ** np.random.default_rng(0).integers(4, size=count))

    def shaping(length: int) -> tuple[NDArray[np.int_], NDArray[np.float64]]:
        """The bins of a period, and the root-raised cosine."""
        bins = np.fft.fftfreq(length, 1 / length).round().astype(int)
        slope = (abs(bins) / count - (1 - ROLL_OFF) / 2) / ROLL_OFF
        return bins, np.cos(np.pi / 2 * np.clip(slope, 0, 1))

    bins, pulse = shaping(PERIOD * CHANNELS)
    band = np.tile(np.fft.ifft(symbols[bins % count] * pulse), 3)
    bins, pulse = shaping(PERIOD)
    matched = np.fft.fft(channel(bank, band)[PERIOD : 2 * PERIOD]) * pulse

    def error(delay: float) -> float:
        got = np.zeros(count, complex)
        np.add.at(got, bins % count, matched * np.exp(2j * np.pi * bins * delay / PERIOD))
        alike = abs(np.vdot(got, symbols)) / np.linalg.norm(got) / np.linalg.norm(symbols)
        return float(100 * np.sqrt(1 - alike**2))

    near = min(bank.delay / CHANNELS + np.arange(-1, 6, 0.25), key=error)
    return float(optimize.minimize_scalar(error, bounds=(near - 0.25, near + 0.25)).fun)


def rows() -> Iterator[list[str]]:
    every = {mask: banks(*mask) for mask in MASKS}
    runners = {
        f"{mask} {name}": streamed(make(), SAMPLES)
        for mask, makers in every.items()
        for name, make in makers.items()
    }
    for mask in MASKS:
        taps = exact_taps(*mask).astype(np.float32)
        runners[f"{mask} C"] = fastest(CHANNELS, taps, SAMPLES).streamed(SAMPLES)
    times = race(runners, rounds=21, clock=time.thread_time)
    for mask, makers in every.items():
        passband, attenuation = mask
        speeds = {name: len(SAMPLES) / times[f"{mask} {name}"].best for name in (*makers, "C")}
        columns = (
            [f"{speeds['C'] / 1e6:.0f}"],
            [f"{speeds[name] / 1e6:.0f}" for name in makers],
            [f"{latency(make()):.0f}" for make in makers.values()],
            [f"{ringing(make())}" for make in makers.values()],
            [f"{evm(make(), passband):.1f}" for make in makers.values()],
        )
        yield [f"{passband}, {attenuation}", *(" / ".join(cells) for cells in columns)]


if __name__ == "__main__":
    print(machine())
    header = ["passband, dB", "tuned C, MS/s", "MS/s", "delay", "ringing", "EVM, %"]
    print_table("nonlinear / zero / exact / minimum-phase FIR", header, rows())

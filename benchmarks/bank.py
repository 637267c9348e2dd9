"""The bare bank beside its peers: one core, streamed from memory, at the same mask.

Given numbers of channels, it measures only the first two tables, at those sizes.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fir import NumpyFir, prototype
from liquid import Firpfbch
from measure import CHUNK, machine, noise, print_table, race, streamed
from numpy.typing import NDArray
from tuned import fastest

from phasebank.blocks import Channelizer, Synthesizer

SIZES = [8, 16, 25, 64, 96, 97, 100, 192, 256, 1024, 4096]
SAMPLES = noise(1 << 23)
"""Larger than the cache, so that every chunk comes from memory."""

Bank = Callable[[NDArray[Any]], NDArray[Any]]


def checked(
    bank: Bank, channels: int, *, boundary_aliases: bool = False, oversample: int = 1
) -> Bank:
    """The bank, once tones have shown it flat to 0.1 dB and 80 dB down where it should be."""
    for spacings in np.multiply((1, 1.39, 1.47)[: 3 - boundary_aliases], oversample):
        tone = np.exp(2j * np.pi * spacings / channels * np.arange(2500 * channels))
        rows = bank(tone.astype(np.complex64))[:, -100:]
        levels = 10 * np.log10(np.mean(abs(rows) ** 2, axis=1) + 1e-30)
        away = abs((spacings - np.arange(channels) + channels / 2) % channels - channels / 2)
        assert abs(levels[away <= 0.4 * oversample]).max(initial=0) <= 0.1, (bank, channels)
        assert levels[away >= 0.6 * oversample].max() <= -80, (bank, channels)
    return bank


def liquid(channels: int, oversample: int = 1) -> Bank:
    """The fastest of several, which differ by up to a fifth though made alike."""
    taps = prototype(channels // oversample)
    if oversample == 2:  # It takes an even number of taps a path, and divides by the channels.
        taps = np.pad(taps * channels, channels // 2)
    banks = {str(n): Firpfbch(channels, taps, oversample) for n in range(4)}
    part = SAMPLES[: CHUNK // channels * channels]
    times = race(
        {name: partial(bank, part) for name, bank in banks.items()}, clock=time.thread_time
    )
    return checked(
        banks[min(times, key=lambda name: times[name].best)], channels, oversample=oversample
    )


def gnuradio(channels: int, folder: Path) -> Callable[[], float]:
    prototype(channels).tofile(folder / "taps")
    script, source = Path(__file__).with_name("gnuradio_bank.py"), folder / "band.cf32"

    def run(target: object) -> float:
        words = ["/usr/bin/python3", script, folder / "taps", channels, source, target]
        return float(subprocess.check_output(list(map(str, words))).split()[-1])

    def through_files(samples: NDArray[Any]) -> NDArray[Any]:
        samples.tofile(source)
        run(folder)
        return np.array([np.fromfile(folder / f"{k}.cf32", np.complex64) for k in range(channels)])

    checked(through_files, channels)
    SAMPLES[: 1 << 20].tofile(source)
    return lambda: run(4 * len(SAMPLES) >> 20) / 4


def against_peers(channels: int, folder: Path) -> tuple[list[object], list[object]]:
    """A row of ratios, and a row of speeds."""
    taps, chunk = prototype(channels), CHUNK // channels * channels
    samples = SAMPLES[: len(SAMPLES) // chunk * chunk]
    tuned = fastest(channels, taps, samples)
    checked(tuned, channels)
    ours = {
        "raw": checked(Channelizer(channels, edges="raw"), channels, boundary_aliases=True),
        "clean": checked(Channelizer(channels), channels),
        "exact": checked(Channelizer(channels, phase="exact"), channels),
    }
    others = {
        "liquid-dsp": liquid(channels),
        "numpy": checked(NumpyFir(channels, taps), channels),
        "copy": np.copy,
    }
    runners: dict[str, Callable[[], object]] = {
        **{name: streamed(bank, samples, chunk) for name, bank in ours.items()},
        "C": tuned.streamed(samples),
        **{name: streamed(bank, samples, chunk) for name, bank in others.items()},
    }
    times = race(runners, rounds=15, clock=time.thread_time)
    speeds = [timing.speed(len(samples)) for timing in times.values()]
    theirs = "-"
    if channels <= 256:  # GNU Radio has a buffer and a port for each channel.
        theirs = race({"": gnuradio(channels, folder)}, rounds=3)[""].speed(len(SAMPLES))
    ratios = [f"{times['C'].best / times[name].best:.2f}" for name in ours]
    ratios += [f"{times['liquid-dsp'].best / times[name].best:.1f}" for name in ours]
    return [channels, *ratios], [channels, *speeds[:-1], theirs, speeds[-1]]


def variants() -> Iterator[list[object]]:
    rows = [part.reshape(64, -1) for part in np.split(SAMPLES, len(SAMPLES) // CHUNK)]
    burst = np.concatenate([SAMPLES[:CHUNK], 0 * SAMPLES[CHUNK:]])

    def each(bank: Bank, parts: list[NDArray[Any]]) -> Callable[[], object]:
        return lambda: sum(bank(part).size for part in parts)

    runners: dict[str, Callable[[], object]] = {"liquid-dsp": streamed(liquid(64), SAMPLES)}
    for edges in ("raw", "clean"):
        cases = {
            "4 channels": streamed(Channelizer(64, edges=edges, only=[1, 9, 30, 50]), SAMPLES),
            "1 channel": streamed(Channelizer(64, edges=edges, only=[9]), SAMPLES),
            "linear phase": streamed(Channelizer(64, edges=edges, phase="linear"), SAMPLES),
            "synthesis": each(Synthesizer(64, edges=edges), rows),
            "chunks of 4096": streamed(Channelizer(64, edges=edges), SAMPLES, 4096),
            "burst, then silence": streamed(Channelizer(64, edges=edges), burst),
        }
        runners |= {f"{edges}, {name}": run for name, run in cases.items()}
    times = race(runners, rounds=15, clock=time.thread_time)
    peer = times.pop("liquid-dsp")
    for name, timing in times.items():
        yield [name, timing.speed(len(SAMPLES)), f"{peer.best / timing.best:.1f}"]


def oversampled() -> Iterator[list[object]]:
    for phase in ("nonlinear", "exact"):
        cells = []
        for channels in (64, 256):
            bank = Channelizer(channels, oversample=2, phase=phase)
            banks = {"ours": checked(bank, channels, oversample=2), "peer": liquid(channels, 2)}
            runners = {name: streamed(each, SAMPLES) for name, each in banks.items()}
            ours, peer = race(runners, rounds=11, clock=time.thread_time).values()
            cells += [f"{peer.best / ours.best:.1f}", ours.speed(len(SAMPLES))]
        yield [phase, *cells]


def main() -> None:
    print(machine())
    sizes, ours = [int(word) for word in sys.argv[1:]], ["raw", "clean", "exact"]
    with tempfile.TemporaryDirectory() as folder:
        rows = [against_peers(channels, Path(folder)) for channels in sizes or SIZES]
    ratios = [f"{name} × {peer}" for peer in ("C", "liquid") for name in ours]
    print_table("Multiples of a peer's speed", ["channels", *ratios], (row[0] for row in rows))
    peers = ["tuned C", "liquid-dsp", "numpy", "GNU Radio", "copy"]
    print_table("MS/s", ["channels", *ours, *peers], (row[1] for row in rows))
    if sizes:
        return
    print_table("64 channels", ["case", "MS/s", "× liquid-dsp"], variants())
    header = ["phase", "64: ×", "MS/s", "256: ×", "MS/s"]
    print_table("Oversampled by 2, beside liquid-dsp's firpfbch2", header, oversampled())


if __name__ == "__main__":
    main()

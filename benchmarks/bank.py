"""The bare bank beside its peers: one core, streamed from memory, at the same mask."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from fir import NumpyFir, prototype
from liquid import Firpfbch
from measure import CHUNK, machine, noise, print_table, race, streamed
from numpy.typing import NDArray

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
    times = race({name: partial(bank, part) for name, bank in banks.items()})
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


def against_peers(folder: Path) -> Iterator[list[object]]:
    for channels in SIZES:
        taps, chunk = prototype(channels), CHUNK // channels * channels
        samples = SAMPLES[: len(SAMPLES) // chunk * chunk]
        banks = {
            "raw": checked(Channelizer(channels, edges="raw"), channels, boundary_aliases=True),
            "clean": checked(Channelizer(channels), channels),
            "liquid": liquid(channels),
            "numpy": checked(NumpyFir(channels, taps), channels),
            "copy": np.copy,
        }
        times = race(
            {name: streamed(bank, samples, chunk) for name, bank in banks.items()}, rounds=11
        )
        speeds = [timing.speed(len(samples)) for timing in times.values()]
        theirs = "-"
        if channels <= 256:  # It has a buffer and a port for each channel.
            theirs = race({"": gnuradio(channels, folder)}, rounds=3)[""].speed(len(SAMPLES))
        ratios = [f"{times['liquid'].best / times[ours].best:.1f}" for ours in ("raw", "clean")]
        yield [channels, *ratios, *speeds[:4], theirs, speeds[4]]


def variants() -> Iterator[list[object]]:
    rows = [part.reshape(64, -1) for part in np.split(SAMPLES, len(SAMPLES) // CHUNK)]
    burst = np.concatenate([SAMPLES[:CHUNK], 0 * SAMPLES[CHUNK:]])

    def each(bank: Bank, parts: list[NDArray[Any]]) -> Callable[[], object]:
        return lambda: sum(bank(part).size for part in parts)

    runners: dict[str, Callable[[], object]] = {"liquid-dsp": streamed(liquid(64), SAMPLES)}
    for edges in ("raw", "clean"):
        cases = {
            "all channels": streamed(Channelizer(64, edges=edges), SAMPLES),
            "4 channels": streamed(Channelizer(64, edges=edges, only=[1, 9, 30, 50]), SAMPLES),
            "1 channel": streamed(Channelizer(64, edges=edges, only=[9]), SAMPLES),
            "linear phase": streamed(Channelizer(64, edges=edges, phase="linear"), SAMPLES),
            "synthesis": each(Synthesizer(64, edges=edges), rows),
            "chunks of 4096": streamed(Channelizer(64, edges=edges), SAMPLES, 4096),
            "burst, then silence": streamed(Channelizer(64, edges=edges), burst),
        }
        runners |= {f"{edges}, {name}": run for name, run in cases.items()}
    times = race(runners, rounds=15)
    for name, timing in times.items():
        yield [
            name,
            timing.speed(len(SAMPLES)),
            f"{times['liquid-dsp'].best / timing.best:.1f}",
        ]


def other_banks() -> Iterator[list[object]]:
    for oversample, options in [
        (1, {"phase": "exact"}),
        (2, {}),
        (2, {"phase": "exact"}),
    ]:
        cells = []
        for channels in (64, 256):
            bank = Channelizer(channels, oversample=oversample, **options)
            ours = checked(bank, channels, oversample=oversample)
            peer = liquid(channels, oversample)
            mine, theirs = race({b: streamed(b, SAMPLES) for b in (ours, peer)}, rounds=11).values()
            cells += [f"{theirs.best / mine.best:.1f}", mine.speed(len(SAMPLES))]
        yield [oversample, options or "default", *cells]


def main() -> None:
    print(machine())
    peers = ["liquid-dsp", "numpy", "GNU Radio", "copy"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Times liquid-dsp, then MS/s",
            ["channels", "raw ×", "clean ×", "raw", "clean", *peers],
            against_peers(Path(folder)),
        )
    print_table("64 channels", ["case", "MS/s", "× liquid-dsp"], variants())
    header = ["oversample", "options", "64: ×", "MS/s", "256: ×", "MS/s"]
    print_table("Times liquid-dsp's firpfbch or firpfbch2", header, other_banks())


if __name__ == "__main__":
    main()

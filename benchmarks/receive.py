"""The CPU time of 200 squelched NFM channels, from a recording at 20 MS/s to a WAV a transmission.

The blocks are those of `extract --demod nfm --squelch auto`, and all their threads share one core.
Each row adds a stage to the one before, so the differences are what the stages cost.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import machine, noise, print_table, race
from scipy import fft

from phasebank import Receiver
from phasebank.blocks import (
    Demodulator,
    Extractor,
    FileSink,
    FileSource,
    NullSink,
    Squelch,
    ToneSquelch,
)
from phasebank.flowgraphs import Flowgraph

RATE, WIDTH, CHANNELS, SECONDS = 20_000_000, 12.5e3, 200, 8
PERIODS = 10
"""In a second. Between two changes of the talkers, the band repeats with that period."""
OFFSETS = WIDTH * np.random.default_rng(1).choice(np.arange(-720, 720, 2), CHANNELS, replace=False)
# The channels on the air in each second.
TRAFFIC = {
    "20 on the air": lambda second: OFFSETS[second // 2 :: 10],
    "all 200 on the air": lambda second: OFFSETS,
}


def period(talkers):
    """Noise, and at each offset a tone in FM that is 25 dB above the noise in its channel."""
    length, narrow = RATE // PERIODS, 2500
    signal = np.exp(2.5j * np.sin(2 * np.pi * 1e3 / PERIODS * np.arange(narrow) / narrow))
    lines = fft.fftshift(fft.fft(signal, norm="forward")) * np.sqrt(2 * WIDTH / RATE * 10**2.5)
    spectrum = np.zeros(length, np.complex64)
    for offset in talkers:  # In phase, they would add up to peaks that clip.
        phase = np.exp(1j * offset**2)
        spectrum[round(offset / PERIODS) + np.arange(narrow) - narrow // 2] += lines * phase
    band = noise(length) + fft.ifft(spectrum, norm="forward")
    return np.rint(3 * band.view(np.float32)).clip(-127, 127).astype(np.int8)


def record(path, traffic):
    with path.open("wb") as file:
        for second in range(SECONDS):
            file.write(period(traffic(second)).tobytes() * PERIODS)


def runner(path, stages):
    def run():
        extractor = Extractor([(150e6 + f, WIDTH) for f in OFFSETS], phase="linear")
        squelch = Squelch("auto", mode="nfm", tail=0.5, attack=0.02, mute=True, mark_ends=True)
        blocks = [FileSource(path), extractor, squelch, ToneSquelch(), Demodulator("nfm")][:stages]
        with tempfile.TemporaryDirectory() as folder:
            files = FileSink(folder, format="wav16", per_burst=True)
            graph = Flowgraph().connect(*blocks, files if stages > 5 else NullSink())
            began = time.process_time()
            graph.run()
            seconds = time.process_time() - began
            assert stages < 6 or len(list(Path(folder).glob("[!.]*"))) == len(squelch.activity) > 0
        return seconds

    return run


def grouped(path, count):
    """The whole receiver, with the channels dealt out to this many groups."""

    def run():
        with tempfile.TemporaryDirectory() as folder:
            receiver = Receiver(path, demod="nfm", squelch="auto")
            for place in range(count):
                channels = [(150e6 + f, WIDTH) for f in OFFSETS[place::count]]
                receiver.add(channels, output=Path(folder, f"group{place}"))
            assert receiver.graph  # Designing the filters is no part of the running cost.
            began = time.process_time()
            receiver.run()
            return time.process_time() - began

    return run


def main():
    print(machine())
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    stages = [
        "reading cs8",
        "and extracting",
        "and the squelch",
        "and tones",
        "and NFM",
        "and WAV files",
    ]
    columns, ratios = [], []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "band_150M_20000k.cs8")
        for traffic in TRAFFIC.values():
            record(path, traffic)
            runners = {name: runner(path, count) for count, name in enumerate(stages, 1)}
            timings = race(runners, rounds=5).values()
            columns.append([f"{timing.best / SECONDS:.3f}" for timing in timings])
            one, four = race({n: grouped(path, n) for n in (1, 4)}, rounds=5).values()
            ratios.append(f"{four.best / one.best:.2f}")
    print_table(
        f"{CHANNELS} squelched NFM channels from 20 MS/s: CPU time as a share of real time",
        ["stages", *TRAFFIC],
        zip(stages, *columns, strict=True),
    )
    print("\nThe target for the last row is below 0.35.")
    print(f"In four groups the last row costs {' and '.join(ratios)} times as much; at most 1.15.")


if __name__ == "__main__":
    main()

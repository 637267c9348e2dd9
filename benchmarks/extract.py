"""The CPU time of scattered channels, against GNU Radio at the same mask.

GNU Radio's filters get the length that Kaiser's formula gives an equiripple design, which is a
third shorter than what its own `firdes` needs. Its best chain is the fastest of several, found by
trying them. Both sides take the same length of noise over and over, so from the cache, and give
1.25 widths of output rate. Figures are medians, since each of GNU Radio's is a difference.
"""

import json
import math
import os
import subprocess
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
from measure import CHUNK, machine, noise, print_table, race

from phasebank.blocks import Extractor

GNURADIO_PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
XLATING, FFT = "freq_xlating_fir_filter", "freq_xlating_fft_filter"
SAMPLES = 1 << 24
# The rate, the width, and the ways to lower the rate in stages that are worth trying.
NARROW = (10e6, 12.5e3, [(640,), (32, 20), (64, 10), (160, 4), (16, 10, 4), (40, 8, 2), (80, 4, 2)])
WIDE = (2.5e6, 200e3, [(10,), (5, 2), (2, 5)])


class GnuRadio:
    def __init__(self):
        command = [GNURADIO_PYTHON, "-I", Path(__file__).with_name("extract_gnuradio.py")]
        self._peer = subprocess.Popen(command, stdin=-1, stdout=-1, text=True)

    def runner(self, rate, width, places, first, factors, samples=SAMPLES):
        """It returns the seconds for `SAMPLES` samples, of which it may run a part."""
        job = {"rate": rate, "offsets": places, "first": first, "samples": samples}
        job["stages"] = stages(rate, width, factors)

        def run():
            print(json.dumps(job), file=self._peer.stdin, flush=True)
            for line in self._peer.stdout:
                if line.startswith("seconds"):
                    return float(line.split()[1]) * SAMPLES / samples
            raise SystemExit("GNU Radio did not run; set GNURADIO_PYTHON to a Python that has it")

        return run

    def best_chain(self, rate, width, ways):
        chains = [(first, factors) for first in (XLATING, FFT) for factors in ways]
        runners = {c: self.runner(rate, width, offsets(rate, 1), *c, SAMPLES // 4) for c in chains}
        timings = race(runners, rounds=2)
        return min(chains, key=lambda chain: timings[chain].median)

    def close(self):
        self._peer.communicate()


def stages(rate, width, factors):
    """The decimation and taps of each stage, for 0.1 dB and 80 dB from 0.625 widths."""
    rates = [rate / math.prod(factors[:done]) for done in range(len(factors) + 1)]
    db = (80 - 20 * math.log10(0.0115 / len(factors))) / 2
    taps = [(db - 13) * high / (14.6 * (low - 1.125 * width)) for high, low in pairwise(rates)]
    return list(zip(factors, map(math.ceil, taps), strict=True))


def offsets(rate, count):
    return np.random.default_rng(1).uniform(-0.45 * rate, 0.45 * rate, count).tolist()


def ours(rate, width, count, **options):
    extractor = Extractor([(f, width) for f in offsets(rate, count)], rate=rate, **options)
    chunk = noise(CHUNK)

    def run():
        for _ in range(SAMPLES // CHUNK):
            extractor(chunk)

    return run


def main():
    print(machine())
    peer = GnuRadio()
    rate, width, _ = NARROW
    narrow, wide = peer.best_chain(*NARROW), peer.best_chain(*WIDE)
    runners = {
        "1": ours(rate, width, 1),
        "10": ours(rate, width, 10),
        "100": ours(rate, width, 100),
        "100 at 48 kS/s": ours(rate, width, 100, out_rate=48e3),
        "100, linear phase": ours(rate, width, 100, phase="linear"),
        "1 of 200 kHz from 2.5 MS/s": ours(*WIDE[:2], 1),
        "1: best": peer.runner(rate, width, offsets(rate, 1), *narrow),
        "100: best": peer.runner(rate, width, offsets(rate, 100), *narrow, 1 << 21),
        "100: one filter": peer.runner(rate, width, offsets(rate, 100), XLATING, (640,), 1 << 20),
        "1 of 200 kHz from 2.5 MS/s: best": peer.runner(*WIDE[:2], offsets(WIDE[0], 1), *wide),
    }
    timings = race(runners, rounds=5, clock=time.process_time)
    peer.close()
    cells = {name: f"{1e9 * timing.median / SAMPLES:.2f}" for name, timing in timings.items()}
    print_table(
        "Channels of 12.5 kHz from 10 MS/s, in CPU ns an input sample",
        ["channels", "phasebank", "GNU Radio, best chain", "GNU Radio, one filter each"],
        (
            [name, *(cells.get(f"{name}{peer}", "-") for peer in ("", ": best", ": one filter"))]
            for name in cells
            if ":" not in name
        ),
    )
    print(f"\nGNU Radio's best chains, with their decimations: {narrow} and {wide}")


if __name__ == "__main__":
    main()

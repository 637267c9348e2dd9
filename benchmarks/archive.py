"""The cost of a file and of a period as a rotated recording grows, with a limit on its size."""

import itertools
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from measure import machine, print_table

from phasebank import blocks

COUNTS = (1000, 5000, 30_000, 100_000)
STREAM = blocks.Stream(1e3, 100e6, real=True, start_ns=1_772_323_200 * 10**9)
BURST = np.zeros(100, np.float32)


def milliseconds(period: int, counts: tuple[int, ...]) -> Iterator[float]:
    """CPU time a burst, for those since the count before. Bursts come a second apart."""
    with tempfile.TemporaryDirectory() as folder:
        sink = blocks.RotatingSink(folder, period, keep_bytes=1e12, format="wav", per_burst=True)
        with closing(sink):
            sink.open((STREAM,))
            for first, end in itertools.pairwise((0, *counts)):
                began = time.process_time()
                for index in range(1000 * first, 1000 * end, 1000):
                    sink.write(blocks.Chunk(BURST, index, STREAM))
                    sink.write(blocks.Chunk(BURST[:0], index + 500, STREAM))
                yield 1e3 * (time.process_time() - began) / (end - first)


def main() -> None:
    print(machine())
    files, periods = milliseconds(365 * 86_400, COUNTS), milliseconds(1, COUNTS[:3])
    rows = [("a file, all in one period", *(f"{each:.2f}" for each in files))]
    rows.append(("a period of one file", *(f"{each:.2f}" for each in periods), ""))
    print_table("Milliseconds of CPU time", ["up to", *(f"{n:,}" for n in COUNTS)], rows)


if __name__ == "__main__":
    main()

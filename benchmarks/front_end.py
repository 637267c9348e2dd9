"""The CPU time of finding and correcting a radio's flaws, at 20 MS/s with 200 channels.

The first three rows are paid by every run: the count of clipped samples, and the check for a
frequency error of a recording or of a stream.
"""

import tempfile
import time

import numpy as np
from measure import machine, noise, print_table, race, streamed

from phasebank.blocks import Afc, AutoPpm, Chunk, FileSource, IqBalancer, Stream, measure_ppm
from phasebank.blocks.io.clipping import ClipMeter
from phasebank.blocks.io.encoding import Encoding
from phasebank.blocks.receive.front_end.channel_list import ChannelList
from phasebank.blocks.receive.front_end.ppm_check import PpmCheck

BAND, SECONDS, CHUNK = Stream(20e6, 460e6), 8, 1 << 19
CHANNELS = [(460e6 + 75e3 * k, 12.5e3) for k in range(-100, 100)]
CHUNKS = round(SECONDS * BAND.rate / CHUNK)


def chunk_with_calls():
    """Noise, and FM on every tenth channel, 20 ppm low."""
    seconds, samples = np.arange(CHUNK) / BAND.rate, 10 * noise(CHUNK)
    for frequency, _ in CHANNELS[::10]:
        cycles = (frequency - 460e6 - 9200) * seconds + 0.4 * np.sin(2 * np.pi * 1e3 * seconds)
        samples += 2 * np.exp(2j * np.pi * cycles)
    return samples


def new_check():
    return PpmCheck(lambda _: ChannelList(CHANNELS), ppm=0, pending=20, is_grid=False, afc=False)


def metered(integers):
    meter = ClipMeter(live=False)
    for n in range(CHUNKS):
        meter.add(integers, n * CHUNK, BAND.rate)


def main(file):
    samples = chunk_with_calls()
    stored = samples.view(np.float32).astype(np.int8)
    np.tile(stored, CHUNKS).tofile(file)
    file.flush()
    source = FileSource(file.name, rate=BAND.rate, center=BAND.center)
    integers = Encoding.named("cs8").decode_later(stored)
    rows = noise(200 * SECONDS * 15_625).reshape(200, -1)

    def through(node):
        node.open((BAND,))
        take = getattr(node, "work", None) or node.write
        for n in range(CHUNKS):
            take(Chunk(samples, n * CHUNK, BAND))

    runners = {
        "clipping": lambda: metered(integers),
        "check of a recording": lambda: new_check().examine(source),
        "check of a stream": lambda: through(new_check()),
        "measure_ppm": lambda: measure_ppm(source, CHANNELS),
        "AutoPpm": lambda: through(AutoPpm(CHANNELS)),
        "IqBalancer": lambda: through(IqBalancer()),
        "Afc on all channels": streamed(Afc(rate=15_625), rows, 512),
    }
    timings = race(runners, rounds=3, clock=time.process_time)
    print_table(
        machine(),
        ["", "ns an input sample", "% of a core"],
        [
            [name, f"{1e9 * t.median / (CHUNKS * CHUNK):.3f}", f"{100 * t.median / SECONDS:.2f}"]
            for name, t in timings.items()
        ],
    )


if __name__ == "__main__":
    with tempfile.NamedTemporaryFile(suffix=".cs8") as recording:
        main(recording)

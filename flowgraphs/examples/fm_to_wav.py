"""A block of your own: demodulate narrow FM channels, and write a WAV file for each.

python fm_to_wav.py band.sigmf-meta audio 433.5e6 434.02e6
"""

import sys
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from phasebank.blocks import Block, Extractor, FileSink, FileSource, Stream
from phasebank.flowgraphs import Flowgraph


class FmDemodulator(Block):
    """Each channel's frequency, as a fraction of `full_scale` Hz."""

    def __init__(self, full_scale: float) -> None:
        self.full_scale = full_scale

    def describe(self, stream: Stream) -> Stream:
        return replace(stream, real=True)

    def setup(self) -> None:
        self.last = self.stream.zeros(1)

    def process(self, samples: NDArray[np.complex64]) -> NDArray[np.float32]:
        joined = np.concatenate([self.last, samples], axis=-1)
        self.last = joined[..., -1:]
        turns: NDArray[np.float32] = np.angle(samples * joined[..., :-1].conj()) / (2 * np.pi)
        return turns * np.float32(self.stream.rate / self.full_scale)


def main(recording: str, folder: str, *frequencies: str) -> None:
    channels = [(float(frequency), 12.5e3) for frequency in frequencies]
    graph = Flowgraph()
    graph.connect(
        FileSource(recording),
        Extractor(channels, out_rate=16e3),
        FmDemodulator(full_scale=8e3),
        FileSink(folder, format="wav16"),
    )
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

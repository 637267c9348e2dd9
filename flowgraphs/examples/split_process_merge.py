"""Take an interferer out of a band: split it, silence one channel, and merge the rest.

python split_process_merge.py band.sigmf-meta 434.02e6 quiet.sigmf-meta

What lies on the boundaries between channels is weakened too, so this suits signals on the grid.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from phasebank.blocks import Block, Channelizer, FileSink, FileSource, Synthesizer
from phasebank.flowgraphs import Flowgraph


class Mute(Block):
    """Silences the channel that is nearest to a frequency."""

    def __init__(self, frequency: float) -> None:
        self.frequency = frequency

    def process(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        muted = samples.copy()
        muted[np.abs(self.stream.frequencies - self.frequency).argmin()] = 0
        return muted


def main(recording: str, frequency: str, output: str) -> None:
    graph = Flowgraph()
    graph.connect(
        FileSource(recording),
        Channelizer(64),
        Mute(float(frequency)),
        Synthesizer(),
        FileSink(output),
    )
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Split a recording into 64 channels, and write each as a SigMF recording.

python recording_to_channels.py band.sigmf-meta channels
"""

import sys

from phasebank.blocks import Channelizer, FileSink, FileSource
from phasebank.flowgraphs import Flowgraph


def main(recording: str, folder: str) -> None:
    graph = Flowgraph()
    graph.connect(FileSource(recording), Channelizer(64), FileSink(folder))
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

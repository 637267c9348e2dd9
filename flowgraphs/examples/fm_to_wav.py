"""Demodulate narrow FM channels, and write a WAV file for each.

python fm_to_wav.py band.sigmf-meta audio 433.5e6 434.02e6
"""

import sys

from phasebank.blocks import Demodulator, Extractor, FileSink, FileSource
from phasebank.flowgraphs import Flowgraph


def main(recording: str, folder: str, *frequencies: str) -> None:
    channels = [(float(frequency), 12.5e3) for frequency in frequencies]
    graph = Flowgraph()
    graph.connect(
        FileSource(recording),
        Extractor(channels, phase="linear"),  # A group delay that varies would distort FM.
        Demodulator("nfm", audio_rate=16e3),
        FileSink(folder, format="wav16"),
    )
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

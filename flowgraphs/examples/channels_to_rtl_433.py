"""Decode several frequencies at once, with an rtl_433 for each.

python channels_to_rtl_433.py band.sigmf-meta 433.42e6 433.92e6

Each message is printed as a line of JSON, with its channel's frequency under `hertz`.
"""

import sys

from phasebank.blocks import AutoGain, Extractor, FileSource, ProcessSink
from phasebank.flowgraphs import Flowgraph

COMMAND = "rtl_433 -f {frequency} -s {rate} -r cs16:- -F json -K hertz={frequency}"


def main(recording: str, *frequencies: str) -> None:
    channels = [(float(frequency), 200e3) for frequency in frequencies]
    graph = Flowgraph()
    graph.connect(
        FileSource(recording),
        Extractor(channels, out_rate=250e3),
        AutoGain(),
        ProcessSink(COMMAND, format="cs16", on_line=lambda _, line: print(line, flush=True)),
    )
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

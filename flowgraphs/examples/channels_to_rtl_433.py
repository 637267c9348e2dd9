"""A sink of your own: decode several frequencies at once, with an rtl_433 for each.

python channels_to_rtl_433.py band.sigmf-meta 433.42e6 433.92e6

Each message is printed as a line of JSON, with its channel's frequency under `hertz`.
"""

import sys
from subprocess import PIPE, Popen
from threading import Thread

from phasebank.blocks import Chunk, Extractor, FileSource, Sink, Stream
from phasebank.flowgraphs import Flowgraph


def relay(decoder: Popen[bytes]) -> None:
    """Print whole lines. Decoders that shared standard output would mix theirs."""
    with decoder:
        for line in decoder.stdout or ():
            sys.stdout.buffer.write(line)
            sys.stdout.buffer.flush()


class Rtl433(Sink):
    def __init__(self) -> None:
        self.decoders: list[Popen[bytes]] = []

    def open(self, streams: tuple[Stream, ...]) -> None:
        (stream,) = streams
        for frequency in stream.frequencies:
            command = ["rtl_433", "-f", f"{frequency:.0f}", "-s", f"{stream.rate:.0f}"]
            command += ["-r", "cf32:-", "-F", "json", "-K", f"hertz={frequency:.0f}"]
            self.decoders.append(Popen(command, stdin=PIPE, stdout=PIPE))
            Thread(target=relay, args=(self.decoders[-1],)).start()

    def write(self, chunk: Chunk) -> None:
        for decoder, row in zip(self.decoders, chunk.samples, strict=True):
            assert decoder.stdin
            decoder.stdin.write(row.tobytes())

    def close(self) -> None:
        for decoder in self.decoders:
            assert decoder.stdin
            decoder.stdin.close()


def main(recording: str, *frequencies: str) -> None:
    channels = [(float(frequency), 200e3) for frequency in frequencies]
    graph = Flowgraph()
    graph.connect(FileSource(recording), Extractor(channels, out_rate=250e3), Rtl433())
    graph.run()


if __name__ == "__main__":
    main(*sys.argv[1:])

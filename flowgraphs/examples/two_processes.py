"""One graph, cut in two: this process splits a recording and another writes the channels.

python two_processes.py band.sigmf-meta channels

A pipe that is fed from a file loses nothing, whichever end starts first.
"""

import multiprocessing
import sys

from phasebank.blocks import Channelizer, FileSink, FileSource, ZmqSink, ZmqSource
from phasebank.flowgraphs import Flowgraph


def write(address: str, folder: str) -> None:
    Flowgraph().connect(ZmqSource(address), FileSink(folder)).run()


def main(recording: str, folder: str) -> None:
    pipe = ZmqSink("tcp://127.0.0.1:*")
    graph = Flowgraph().connect(FileSource(recording), Channelizer(64), pipe)
    # A forked process would inherit ZeroMQ's sockets without its threads.
    spawn = multiprocessing.get_context("spawn")
    writer = spawn.Process(target=write, args=(pipe.address, folder), daemon=True)
    writer.start()
    with graph:
        writer.join()
    sys.exit(writer.exitcode)


if __name__ == "__main__":
    main(*sys.argv[1:])

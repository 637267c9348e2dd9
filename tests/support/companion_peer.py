"""Flowgraphs around the installed blocks, run by GNU Radio's Python: FOLDER SCENARIO.

Each prints = and a line of JSON among GNU Radio's log, and lives until its standard input ends.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

sys.path.append(sys.argv[1])
import phasebank_grc

graph = gr.top_block()


def children():
    return Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()


def endless():
    bank, sink = phasebank_grc.Channelizer(4, rate=1e6), blocks.null_sink(8)
    graph.connect(blocks.null_source(8), blocks.throttle(8, 1e5), bank, sink)
    graph.start()
    while not sink.nitems_read(0):
        time.sleep(0.01)
    return bank


def running():
    global bank
    bank = endless()
    return children()


def stopped():
    global bank
    bank, workers = endless(), children()
    graph.stop()
    graph.wait()
    return workers


def worker_terminated():
    bank = endless()
    os.kill(int(*children()), 15)
    graph.wait()
    return bank.error


def ended_downstream():
    bank = phasebank_grc.Extractor(np.array([(0, 10e3), (1e5, 80e3)]), rate=1e6)
    sink = blocks.vector_sink_c()
    graph.connect(blocks.null_source(8), bank, blocks.head(8, 1000), sink)
    graph.run()
    return len(sink.data()), bank.rates, children()


def locked_and_rerun():
    """Gives the samples of two runs, of which the first is reconfigured on the way."""
    source = blocks.vector_source_f(np.load("band.npy"))
    bank = phasebank_grc.Channelizer(8, rate=1e6, center=1e8, real=True, only=[3, 1])
    throttle, fed, sink = blocks.throttle(4, 1e5), blocks.vector_sink_f(), blocks.vector_sink_c()
    graph.connect(source, throttle, bank, sink)
    graph.connect(throttle, fed)
    graph.start()
    while not sink.data():
        time.sleep(0.01)
    graph.lock()
    graph.unlock()
    graph.wait()
    np.save("fed.npy", np.float32(fed.data()))  # A lock makes the throttle itself lose samples.
    source.rewind()
    graph.run()
    np.save("channel.npy", sink.data())
    return {str(tag.key): float(str(tag.value)) for tag in sink.tags()}


def refused():
    try:
        phasebank_grc.Extractor([(5e6, 10e3)], rate=1e6)
    except phasebank_grc.PhasebankError as error:
        return str(error), children()


print("=", json.dumps(globals()[sys.argv[2]]()), flush=True)
sys.stdin.read()

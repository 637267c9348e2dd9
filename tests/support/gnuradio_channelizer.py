"""Run by the system's Python: FOLDER CHANNELS OVERSAMPLE splits band.npy with taps.npy."""

import sys

import numpy as np
from gnuradio import blocks, gr
from gnuradio.filter import pfb

folder, channels, oversample = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
graph = gr.top_block()
bank = pfb.channelizer_ccf(channels, np.load(f"{folder}/taps.npy").tolist(), float(oversample))
sinks = [blocks.vector_sink_c() for _ in range(channels)]
graph.connect(blocks.vector_source_c(np.load(f"{folder}/band.npy")), bank)
for port, sink in enumerate(sinks):
    graph.connect((bank, port), sink)
graph.run()
np.save(f"{folder}/rows.npy", np.array([sink.data() for sink in sinks], np.complex64))

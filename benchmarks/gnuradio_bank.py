"""GNU Radio's polyphase channelizer, run by the system's Python.

gnuradio_bank.py TAPS CHANNELS INPUT.cf32 REPEATS    prints the seconds that the graph ran
gnuradio_bank.py TAPS CHANNELS INPUT FOLDER          writes a file a channel, from cf32 or cs16
"""

import sys
import time

import numpy as np
from gnuradio import blocks, gr
from gnuradio.filter import pfb

BUFFER = 1 << 18


def main(taps: str, count: str, source: str, target: str) -> None:
    graph, channels = gr.top_block(), int(count)
    bank = pfb.channelizer_ccf(channels, np.fromfile(taps, np.float32).tolist(), 1.0)
    if target.isdigit():
        samples = np.fromfile(source, np.complex64)
        front = [blocks.vector_source_c(samples, True), blocks.head(8, len(samples) * int(target))]
        sink = blocks.null_sink(8)
        ports = [(sink, k) for k in range(channels)]
    else:
        front = [blocks.file_source(4 if source.endswith(".cs16") else 8, source)]
        if source.endswith(".cs16"):
            front.append(blocks.interleaved_short_to_complex(True, False, 32768.0))
        ports = [(blocks.file_sink(8, f"{target}/{k}.cf32"), 0) for k in range(channels)]
    # With its default buffers the bank gets only a few frames a call.
    for block in front:
        block.set_min_output_buffer(BUFFER)
    graph.connect(*front, bank)
    for k, port in enumerate(ports):
        graph.connect((bank, k), port)
    graph.start()
    began = time.perf_counter()
    graph.wait()
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main(*sys.argv[1:])

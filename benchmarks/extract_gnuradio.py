"""Runs under GNU Radio's Python. For each job on standard input, prints its CPU seconds.

A job is a line of JSON: `rate`, `samples`, `offsets`, `first` (the kind of the first stage) and
`stages`, each a decimation and a number of taps. The source's own time is taken off.
"""

import json
import sys
import time

import numpy as np
from gnuradio import blocks, filter, gr

NOISE = np.random.default_rng(0).standard_normal(1 << 17, np.float32).view(np.complex64).tolist()


def chain(rate, offset, first, stages):
    def lowpass(factor, count):
        instants = np.arange(count) - (count - 1) / 2
        return (np.sinc(instants / factor) * np.kaiser(count, 8) / factor).tolist()

    (factor, taps), *rest = ((factor, lowpass(factor, count)) for factor, count in stages)
    if first == "freq_xlating_fir_filter":
        yield filter.freq_xlating_fir_filter_ccf(factor, taps, offset, rate)
    else:
        # This is freq_xlating_fft_filter, without the hierarchical block around it.
        turns = 2 * np.pi * offset / rate
        yield filter.fft_filter_ccc(
            factor, (taps * np.exp(1j * turns * np.arange(len(taps)))).tolist()
        )
        yield blocks.rotator_cc(-turns * factor)
    for factor, taps in rest:
        yield (filter.fft_filter_ccf if len(taps) > 48 * factor else filter.fir_filter_ccf)(
            factor, taps
        )


def seconds(samples, chains):
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    source = blocks.vector_source_c(NOISE, True)
    # Large buffers are faster, but for many chains making them would take much of a short run.
    for block in (source, head, *(chains[0] if len(chains) == 1 else ())):
        block.set_min_output_buffer(1 << 17)
    graph.connect(source, head)
    for stages in chains:
        graph.connect(head, *stages, blocks.null_sink(gr.sizeof_gr_complex))
    began = time.process_time()
    graph.run()
    return time.process_time() - began


gr.logging().set_default_level(gr.log_levels.err)
for line in sys.stdin:
    job = json.loads(line)
    chains = [list(chain(job["rate"], f, job["first"], job["stages"])) for f in job["offsets"]]
    print("seconds", seconds(job["samples"], chains) - seconds(job["samples"], [[]]), flush=True)

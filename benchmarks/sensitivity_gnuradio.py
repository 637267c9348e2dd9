"""Runs under GNU Radio's Python: each line of standard input is a job in JSON, and gets a reply.

A job has `source` (cf32 at 96 kS/s), `target` (16-bit audio), `width` and `mode`. The channel
filter has the passband and stopband of phasebank's.
"""

import json
import sys

from gnuradio import analog, blocks, filter, gr

RATE = 96_000


def stages(width, mode):
    yield filter.fir_filter_ccf(2, filter.firdes.low_pass_2(1, RATE, 0.5625 * width, width / 8, 80))
    if mode == "nfm":
        yield analog.nbfm_rx(48_000, 48_000, tau=750e-6, max_dev=5e3)
        yield blocks.float_to_short(1, 32767 / 2)
    else:
        yield analog.quadrature_demod_cf(48_000 / 6.2832 / width)
        yield filter.rational_resampler_fff(147, 320)
        yield blocks.float_to_short(1, 32767)


gr.logging().set_default_level(gr.log_levels.err)
for line in sys.stdin:
    job, graph = json.loads(line), gr.top_block()
    source = blocks.file_source(gr.sizeof_gr_complex, job["source"])
    sink, chain = (
        blocks.file_sink(gr.sizeof_short, job["target"]),
        [*stages(job["width"], job["mode"])],
    )
    graph.connect(source, *chain, sink)
    graph.run()
    sink.close()
    print("done", flush=True)

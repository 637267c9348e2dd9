"""A GNU Radio flowgraph for the tests to talk to. It runs under the system's Python.

`send BLOCK TAGS TYPE` prints its address and plays a ramp once it has read a line.
`take BLOCK TAGS ADDRESS WIDTH COUNT` prints the samples and tags that it got, as JSON.
"""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import blocks, gr, zeromq

LENGTH = 20_000


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), value, pmt.intern("peer")))


def time_tag(offset, seconds, fraction):
    stamp = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return tag(offset, "rx_time", stamp)


def send(graph, block, tags, kind):
    others = [True, None, 2**40, -3, 1j, "text", [1, 2.0], {"a": 1, "b": (2, "c")}]
    others += [np.arange(3, dtype=t) for t in (np.uint8, np.int16, np.float32, np.complex64)]
    marks = [
        *(tag(0, "other", pmt.to_pmt(value)) for value in others),
        tag(0, "rx_rate", pmt.from_double(1e6)),
        tag(0, "rx_freq", pmt.from_double(433.92e6)),
        time_tag(0, 1_700_000_000, 0.25),
        tag(5001, "rx_freq", pmt.from_double(434e6)),
        time_tag(12_345, 1_700_000_000, 0.25 + (12_345 + 777) / 1e6),
    ]
    real = kind == "float"
    ramp = np.arange(LENGTH) * (1 if real else 1 - 1j)
    source = (blocks.vector_source_f if real else blocks.vector_source_c)(
        ramp, block == "pub", 1, marks
    )
    size = 4 if real else 8
    sink = getattr(zeromq, f"{block}_sink")(size, 1, "tcp://127.0.0.1:*", 100, tags)
    graph.connect(source, blocks.throttle(size, 5e5), sink)
    print(sink.last_endpoint(), flush=True)
    input()
    graph.start()
    input()


def take(graph, block, tags, address, width, count):
    width, count = int(width), int(count)
    source = getattr(zeromq, f"{block}_source")(8, width, address, 100, tags)
    sink = blocks.vector_sink_c(width)
    graph.connect(source, sink)
    graph.start()
    while len(sink.data()) < width * count:
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    samples = np.array(sink.data())[: width * count].view(float).tolist()
    found = [[t.offset, str(t.key), pmt.to_python(t.value)] for t in sink.tags()]
    print(json.dumps({"samples": samples, "tags": found}))


if __name__ == "__main__":
    role, block, tags, *rest = sys.argv[1:]
    {"send": send, "take": take}[role](gr.top_block(), block, tags == "True", *rest)

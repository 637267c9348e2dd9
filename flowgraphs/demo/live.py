"""The demo's band as an endless stream, with a channel on each signal."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...blocks import ChannelSpec, Chunk, Extractor, NullSink, Source, Stream
from ...blocks.core.stream import Streams
from ..runtime.flowgraph import Flowgraph
from .band import CENTER, RATE, SIGNALS, SPACING, waterfall_band


class DemoBand(Source):
    """The same few seconds of signals again and again, in noise that does not repeat."""

    def streams(self) -> Streams:
        return (Stream(RATE, CENTER),)

    def chunks(self) -> Iterator[Chunk]:
        (stream,), random = self.streams(), np.random.default_rng(0)
        seconds = itertools.cycle(waterfall_band().reshape(-1, round(RATE)))
        for index, band in zip(itertools.count(0, round(RATE)), seconds):
            noise = random.standard_normal(2 * len(band), np.float32).view(np.complex64)
            yield Chunk(band + np.float32(2e-4) * noise, index, stream)


def live_demo() -> tuple[Flowgraph, Extractor]:
    """The graph, which plays in real time, and the block that gives its channels."""
    top = CENTER + SPACING * (len(SIGNALS) // 2)
    channels = [
        ChannelSpec(top - k * SPACING, 0.8 * SPACING, name=signal.name, mode=signal.mode)
        for k, signal in enumerate(SIGNALS)
    ]
    source, extractor = DemoBand(), Extractor(channels, phase="linear")
    return Flowgraph().connect(source, extractor, NullSink()).throttle(source), extractor

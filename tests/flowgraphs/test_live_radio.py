"""A radio through real graphs."""

import json
import time

import numpy as np
import pytest

from phasebank.blocks import ArraySink, Channelizer, FileSink, NullSink, Rotator, SoapySource
from phasebank.flowgraphs import Flowgraph
from support.radio import FakeRadio


@pytest.mark.parametrize("offset", [0, 7_777])
def test_time_and_channel_phase_are_right_after_a_gap_that_is_no_multiple_of_m(tmp_path, offset):
    tone, channels = 3 * 62_500 + offset + 4_321, 16
    radio = FakeRadio(tmp_path, tone=100e6 + tone, faults="overflow@40003:12345")
    sink = ArraySink()
    graph = Flowgraph()
    graph.connect(
        SoapySource(radio.device, duration=0.1), Channelizer(16, offset=offset), sink
    ).run()

    unbroken = 0.5 * np.exp(2j * np.pi * tone / 1e6 * np.arange(100_000))
    wanted = Channelizer(channels, offset=offset, rate=1e6)(unbroken)
    (resumed,) = (chunk for chunk in sink.chunks if chunk.lost)
    assert (resumed.index - resumed.lost, resumed.index) == (40_003 // 16, -(-52_348 // 16))
    last = sink.chunks[-1]
    assert np.abs(last.samples[3]).min() > 0.49
    np.testing.assert_allclose(last.samples, wanted[:, last.index : last.end], atol=1e-3)
    assert last.stream == sink.chunks[0].stream
    assert last.stream.seconds(last.end) + last.stream.delay == pytest.approx(0.1)
    assert (graph.status().lost, graph.status().samples) == (12_345, 100_000 - 12_345)


def test_the_radio_starts_only_when_every_block_is_ready(tmp_path):
    radio = FakeRadio(tmp_path)

    class Slow(Rotator):
        def open(self, streams):
            time.sleep(0.1)
            super().open(streams)
            self.ready = time.monotonic()

    block = Slow(1e3)
    Flowgraph().connect(SoapySource(radio.device, duration=0.01), block, NullSink()).run()
    assert radio.logged("activate")[0] > block.ready


def test_a_retune_reaches_the_metadata_of_the_recording_and_of_the_channels(tmp_path):
    source, channels = SoapySource(FakeRadio(tmp_path).device), ArraySink()
    graph = Flowgraph().connect(source, FileSink(tmp_path / "band"))
    with graph.connect(source, Channelizer(4), channels):
        while not channels.chunks:
            time.sleep(0.01)
        source.retune(101e6)
        while channels.chunks[-1].stream.center != 101e6:
            time.sleep(0.01)
    assert channels.chunks[-1].stream.frequencies[1] == 101.25e6
    captures = json.loads((tmp_path / "band.sigmf-meta").read_text())["captures"]
    assert [capture["core:frequency"] for capture in captures] == [100e6, 101e6]
    assert all("core:datetime" in capture for capture in captures)


def test_an_unplugged_radio_leaves_a_valid_recording(tmp_path):
    import sigmf

    radio = FakeRadio(tmp_path, faults="overflow@10000:999/unplug@50000:99")
    with pytest.raises(TimeoutError, match="no samples"):
        Flowgraph().connect(
            SoapySource(radio.device, timeout=0.3), FileSink(tmp_path / "band")
        ).run()
    recording = sigmf.fromfile(str(tmp_path / "band.sigmf-meta"))
    recording.validate()
    assert len(recording.read_samples()) == 50_000 - 999
    second = recording.get_captures()[1]
    assert (second["core:sample_start"], second["core:global_index"]) == (10_000, 10_999)

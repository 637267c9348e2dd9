import itertools
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import (
    ArraySource,
    Channel,
    Channelizer,
    Chunk,
    RtlPowerSink,
    Squelch,
    Stream,
    SweepSource,
    ZmqSink,
    ZmqSource,
)
from phasebank.blocks.extract.spec import ChannelSpec
from phasebank.blocks.io.display import sink as sink_module
from phasebank.blocks.io.display.drawing import Picture
from phasebank.blocks.io.display.meters import SpectrumMeter
from phasebank.blocks.io.display.sink import ViewSink
from phasebank.design.plot.figures import new_figure
from phasebank.flowgraphs import Flowgraph
from support.signals import noise, tone
from support.swept import SimulatedRadio

BAND = Stream(1e6, 433.92e6, start_ns=1_700_000_000 * 10**9)
HOSTILE = r"$\frac{$ a_b"


def fed(sink, *chunks):
    sink.open((chunks[0].stream,))
    for chunk in chunks:
        sink.write(chunk)
    return sink


def texts(figure):
    from matplotlib.text import Text

    figure.draw_without_rendering()
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize(("name", "magic"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml")])
def test_a_graph_writes_the_picture_and_replaces_it_only_by_force(tmp_path, name, magic):
    path = tmp_path / name
    Flowgraph().connect(ArraySource(noise(5000)), ViewSink(path)).run()
    assert path.read_bytes().startswith(magic)
    with pytest.raises(FileExistsError, match="force"):
        ViewSink(path)
    assert ViewSink(path, force=True).path == path


def test_axes_are_in_radio_frequency_and_time_with_grid_and_plan(tmp_path):
    marks = [ChannelSpec(434e6, 50e3, name=HOSTILE), ChannelSpec(1e6, 1e3, name="far")]
    sink = ViewSink(tmp_path / "a.png", spacing=250e3, offset=10e3, channels=marks, title=HOSTILE)
    figure = fed(sink, Chunk(noise(100_000), 500_000, BAND, lost=7)).figure()
    waterfall = figure.axes[1]
    assert waterfall.get_xlim() == pytest.approx((433.42, 434.42), abs=1e-3)
    assert waterfall.get_ylim() == pytest.approx((0.6, 0.5), abs=1e-3)
    lines = [segment[0, 0] for segment in waterfall.collections[0].get_segments()]
    assert lines == pytest.approx([433.555, 433.805, 434.055, 434.305, 433.975, 434.025])
    shown = texts(figure)
    assert shown.count(HOSTILE) == 2
    assert "far" not in shown
    assert any("7 samples lost" in text and "2023-11-14 22:13:20" in text for text in shown)


def test_one_channel_among_thousands_shows_and_names_stay_text(tmp_path):
    rows = tuple(Channel(k, 1e3 * k, HOSTILE) for k in range(3000))
    samples = noise((3000, 64)) / 1000
    samples[1234] = 1
    figure = fed(ViewSink(tmp_path / "a.png"), Chunk(samples, 0, Stream(channels=rows))).figure()
    cells = figure.axes[0].images[0].get_array()
    assert cells.max() == pytest.approx(0, abs=0.01)
    assert len(cells) < figure.axes[0].bbox.height
    assert 1 - cells[:, 0].argmax() / len(cells) == pytest.approx(1234 / 3000, abs=0.005)
    assert any(text.replace("\\$", "$").startswith(HOSTILE) for text in texts(figure))


@pytest.mark.parametrize("live", [False, True])
def test_only_a_live_stream_that_is_too_fast_is_thinned(tmp_path, monkeypatch, live):
    class Clock:
        thread_time = itertools.count(step=0.1).__next__

    monkeypatch.setattr(sink_module, "time", Clock)
    sink, samples = ViewSink(tmp_path / "a.png"), tone(0.1, 20_000)
    sink.live = live
    figure = fed(sink, *(Chunk(samples, 20_000 * k, BAND) for k in range(10))).figure()
    assert any("% measured" in text for text in texts(figure)) == live
    assert not np.isnan(figure.axes[1].images[0].get_array().filled(np.nan)).any()


def test_silence_is_drawn_and_too_few_samples_are_refused(tmp_path):
    Flowgraph().connect(ArraySource(np.zeros(5000)), ViewSink(tmp_path / "a.png")).run()
    with pytest.raises(ValueError, match="1024 samples"):
        Flowgraph().connect(ArraySource(noise(100)), ViewSink(tmp_path / "b.png")).run()
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("a.jpeg", {}, "ends in"),
        ("nowhere/a.png", {}, "no folder"),
        ("a.png", {"bins": 7}, "bins"),
        ("a.png", {"spacing": 0}, "spacing"),
        ("a.png", {"history": float("nan")}, "history"),
        ("a.png", {"offset": 5}, "spacing too"),
    ],
)
def test_bad_requests_are_refused_at_once(tmp_path, name, options, reason):
    with pytest.raises(ValueError, match=reason):
        ViewSink(tmp_path / name, **options)


@pytest.mark.parametrize("span", [10e3, (433.915e6, 433.925e6)])
def test_a_span_resolves_what_the_whole_band_cannot(tmp_path, span):
    samples = sum(0.1 * tone(hertz, 300_000, rate=1e6) for hertz in (2000, 2200, 50e3))
    axes = fed(ViewSink(tmp_path / "a.png", span=span), Chunk(samples, 0, BAND)).figure().axes[0]
    megahertz, levels = axes.lines[0].get_data()
    assert axes.get_xlim() == pytest.approx((433.915, 433.925), abs=1e-9)
    at = [levels[abs(megahertz - f) < 15e-6].max() for f in (433.922, 433.9221, 433.9222)]
    assert at[::2] == pytest.approx([-20, -20], abs=0.9) and at[1] < -80


def test_audio_that_keeps_its_rf_centre_takes_a_span_in_audio_frequencies(tmp_path):
    audio = np.cos(2 * np.pi * np.arange(48_000) / 48, dtype=np.float32)
    sink = ViewSink(tmp_path / "a.png", span=(0, 4e3))
    axes = fed(sink, Chunk(audio, 0, Stream(48e3, 162e6, real=True))).figure().axes[0]
    kilohertz, levels = axes.lines[0].get_data()
    assert kilohertz[np.argmax(levels)] == pytest.approx(1, abs=0.01)


def test_of_a_span_wider_than_the_band_the_band_is_drawn_and_that_is_said(tmp_path):
    with pytest.warns(UserWarning, match="covers only 433.* of the span"):
        sink = fed(ViewSink(tmp_path / "a.png", span=(420e6, 450e6)), Chunk(noise(9999), 0, BAND))
        sink.finish()
    waterfall = sink.figure().axes[1]
    assert np.ptp(waterfall.get_xlim()) == pytest.approx(BAND.rate / 1e6, rel=0.05)
    assert not np.ma.is_masked(waterfall.images[0].get_array())


def test_a_span_outside_the_band_is_refused(tmp_path):
    sink = fed(ViewSink(tmp_path / "a.png", span=(1e6, 2e6)), Chunk(noise(9999), 0, BAND))
    with pytest.raises(ValueError, match="nothing from 1 MHz to 2 MHz"):
        sink.finish()


def test_a_squelched_channel_is_bright_and_quiet_ones_have_rows(tmp_path):
    loud, quiet, beyond = (
        Stream(25e3, 162e6, channels=(Channel(k, k * 25e3, name),), lane=k)
        for k, name in enumerate(["loud", "quiet", "beyond"])
    )
    plan = [ChannelSpec(161.975e6, 10e3, name="planned"), ChannelSpec(162e6, 10e3)]
    sink = ViewSink(tmp_path / "a.png", channels=plan, span=60e3)
    sink.open((loud, quiet, beyond))
    for stream in (loud, beyond):
        sink.write(Chunk(0.3 * tone(0.1, 5000)[None], 0, stream))
    axes = sink.figure().axes[0]
    names = [text.split()[0] for text in texts(axes.figure) if " 16" in text]
    assert list(dict.fromkeys(names)) == ["planned", "loud", "quiet"]
    assert axes.images[0].norm(-10.5) > 0.8


def test_a_pipe_tells_of_the_channels_that_its_squelch_keeps_closed(tmp_path):
    samples = 1e-3 * noise(400_000) + 0.1 * tone(0.25, 400_000) * (np.arange(400_000) > 300_000)
    writer, sink = ZmqSink("tcp://127.0.0.1:*"), ViewSink(tmp_path / "a.png")
    source = ArraySource(samples, rate=200e3, center=162e6, chunk=10_000)
    graph = Flowgraph().connect(source, Channelizer(8), Squelch(30), writer)
    graph.connect(ZmqSource(writer.address, list_quiet=True), sink).run()
    figure = sink.figure()
    assert "8 channels" in texts(figure)
    assert figure.axes[0].images[0].get_array().count(axis=1).tolist().count(0) >= 5


def test_nothing_is_drawn_before_the_first_frame(tmp_path):
    with pytest.raises(RuntimeError, match="run the graph first"):
        ViewSink(tmp_path / "a.png").figure()


def test_a_live_span_or_channels_outside_the_band_are_told_of_at_once(tmp_path):
    sink = ViewSink(tmp_path / "a.png", span=(1e6, 2e6))
    sink.live = True
    with pytest.raises(ValueError, match="nothing from 1 MHz to 2 MHz"):
        sink.open((BAND,))
    with pytest.warns(UserWarning, match="lies in the band, whose centre is unknown"):
        ViewSink(tmp_path / "a.png", channels=[ChannelSpec(434e6, 50e3)]).open((Stream(1e6),))


def test_a_dense_grid_is_thinned_and_a_time_with_no_date_is_left_out(tmp_path):
    chunk = Chunk(noise(5000), 0, Stream(1e6, start_ns=10**21))
    figure = fed(ViewSink(tmp_path / "a.png", spacing=100), chunk).figure()
    (remark,) = (text.get_text() for text in figure.axes[0].texts)
    lines = [segment[0, 0] for segment in figure.axes[1].collections[0].get_segments()]
    assert remark == f"a line every {round((lines[1] - lines[0]) / 0.1)} channels"
    assert not any("UTC" in axes.get_title(at) for axes in figure.axes for at in ("left", "right"))


@pytest.mark.filterwarnings("ignore:the first sweep ended")
def test_a_sweep_that_ends_within_its_first_hop_has_nothing_to_show(tmp_path):
    sweep = SweepSource(SimulatedRadio([]), (100e6, 103e6), sweeps=1)
    with pytest.raises(ValueError, match="its own span"):
        ViewSink(tmp_path / "a.png", sweep=sweep, span=1e6)
    with closing(sweep):
        first = next(iter(sweep.chunks()))
    first = replace(first, samples=first.samples[:10])
    with pytest.raises(ValueError, match="within its first hop"):
        fed(ViewSink(tmp_path / "a.png", sweep=sweep), first).finish()
    fed(RtlPowerSink(tmp_path / "a.csv", sweep), first).close()
    assert (tmp_path / "a.csv").read_text() == ""


def test_a_redrawn_picture_labels_only_the_present_signals():
    meter, picture = SpectrumMeter(BAND, 64), Picture(new_figure(8, 6))
    meter.measure(Chunk(noise(640), 0, BAND))
    for frequency in (433.8e6, 434.1e6):
        picture.draw(replace(meter.read(), signals=[(frequency, 10e3, [])]))
    assert [text.get_text() for text in picture.figure.axes[0].texts] == ["434.100"]

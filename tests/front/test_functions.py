"""The one-call functions, against signals whose every sample is known."""

import sys
import wave
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import ArraySource, Channelizer, Chunk, FileSink, QmfAnalyzer, Stream
from phasebank.flowgraphs import Flowgraph
from support.recordings import RAMP, piped, wav
from support.signals import noise, tone

RATE, CENTER = 200e3, 100e6


def band_of(samples):
    return pb.Waveform(samples, rate=RATE, center=CENTER)


def pulse(offset, at=0.05, length=20_000):
    envelope = np.exp(-(((np.arange(length) / RATE - at) / 2e-3) ** 2))
    return envelope * tone(offset, length, rate=RATE)


def record(path, *chunks):
    sink = FileSink(path)
    sink.open((chunks[0].stream,))
    for chunk in chunks:
        sink.write(chunk)
    sink.close()
    return path


def centroid(waveform):
    return np.average(waveform.times, weights=abs(waveform.samples) ** 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda band: pb.split(band, 8).at(CENTER + 50e3),
        lambda band: pb.split(band, spacing=25e3, phase="exact", only=[CENTER + 50e3])[0],
        lambda band: pb.extract(band, [(CENTER + 50e3, 8e3)])[0],
        lambda band: pb.merge(pb.split(band, 8, oversample=2)),
        lambda band: pb.resample(band, 150e3),
        lambda band: pb.analytic(band.with_samples(band.samples.real)),
    ],
)
def test_a_pulse_keeps_its_time_and_height(make):
    result = make(band_of(pulse(50e3))[1000:])
    assert centroid(result) == pytest.approx(0.05, abs=2e-6)
    assert abs(result.samples).max() == pytest.approx(1, abs=0.03)


def test_split_gives_what_the_block_does_to_the_last_sample():
    samples, bank = noise(1003), Channelizer(8)
    expected = np.concatenate([bank(samples), bank.flush()], axis=1)
    np.testing.assert_array_equal(pb.split(samples, 8), expected)


def test_a_spacing_that_does_not_divide_the_rate():
    with pytest.warns(UserWarning, match="does not divide"):
        channels = pb.split(band_of(pulse(60e3)), spacing=30e3)
    np.testing.assert_array_equal(channels.frequencies, CENTER + 30e3 * np.arange(-2, 3))
    assert centroid(channels[4]) == pytest.approx(0.05, abs=1e-5)


@pytest.mark.filterwarnings("ignore:.*does not divide", "ignore:.*retuned", "ignore:pausing")
def test_such_a_spacing_is_refused_across_a_retune_that_leaves_channels_behind(tmp_path):
    chunks = (Chunk(noise(4000), 4000 * k, Stream(RATE, CENTER + 60e3 * k)) for k in (0, 1))
    band = pb.read(record(tmp_path / "in.sigmf-meta", *chunks))
    with pytest.raises(ValueError, match="split each tuning apart"):
        pb.split(band, spacing=30e3)
    assert pb.split(band[4000:], spacing=30e3).frequencies[2] == CENTER + 60e3


def test_an_exact_merge_after_a_folder(tmp_path):
    samples = noise(4000)
    pb.write(tmp_path / "set", pb.split(band_of(samples), 8, edges="raw", ring_out=True))
    band = pb.merge(pb.read(tmp_path / "set"), exact=True)
    np.testing.assert_allclose(band.samples[:4000], samples, atol=1e-4)
    with pytest.warns(UserWarning, match="do not overlap"):
        assert pb.merge(pb.split(samples, 8).samples, rate=25e3).rate == RATE


def test_channels_of_different_rates_are_a_list_in_their_order(tmp_path):
    (tmp_path / "plan.csv").write_text(
        "name,frequency,width\nb,100.05M,8k\na,99.95M,16k\nc,100M,8k"
    )
    channels = pb.extract(band_of(pulse(50e3)), tmp_path / "plan.csv")
    pb.write(tmp_path / "set", channels)
    again = pb.read(tmp_path / "set")
    assert [(each.names, each.rate) for each in again] == [(["b"], 1e4), (["a"], 2e4), (["c"], 1e4)]
    for before, after in zip(channels, again, strict=True):
        np.testing.assert_array_equal(before, after)
    assert pb.resample(channels[::2], 8e3).shape == (2, 800)
    with pytest.raises(ValueError, match="one at a time"):
        pb.resample(channels, 8e3)


def test_from_a_scan_to_a_wav(tmp_path):
    voice = 1 + 0.5 * tone(700, 60_000, rate=RATE).real
    band = band_of(0.1 * voice * tone(-40e3, 60_000, rate=RATE) + 1e-3 * noise(60_000))
    (channel,) = pb.extract(band, pb.scan(band))
    pb.write(tmp_path / "a.wav", heard := pb.demodulate(channel, "am"))
    kilohertz, levels = pb.plot(heard).axes[0].lines[0].get_data()
    assert kilohertz[levels.argmax()] == pytest.approx(0.7, abs=0.05)
    with wave.open(str(tmp_path / "a.wav")) as file:
        assert (file.getframerate(), file.getnframes()) == (48_000, pytest.approx(14_400, abs=5))
        audio = np.frombuffer(file.readframes(14_400), np.int16)
    assert abs(np.fft.rfft(audio)).argmax() / 0.3 == pytest.approx(700)


def test_gaps_are_kept_through_a_split_a_slice_and_a_file(tmp_path):
    stream, samples = Stream(RATE, CENTER, start_ns=10**18), pulse(50e3).astype(np.complex64)
    chunks = Chunk(samples[:4000], 0, stream), Chunk(samples[6000:], 6000, stream, lost=2000)
    band = pb.read(record(tmp_path / "in.sigmf-meta", *chunks))
    assert band.gaps == [(4000, pytest.approx(0.01), 2000)] and "2,000 samples lost" in repr(band)
    assert band[3000:].gaps[0].position == 1000 and not band[:4000].gaps
    pb.write(tmp_path / "out", pb.split(band, 8))
    channels = pb.read(tmp_path / "out")
    assert channels.gaps == [(500, pytest.approx(0.01), 250)]
    assert centroid(channels[2]) == pytest.approx(0.05, abs=2e-6)


def test_a_retune_is_warned_of_and_followed(tmp_path):
    stream = Stream(RATE, CENTER)
    first, second = (tone(hertz, 8000, rate=RATE).astype(np.complex64) for hertz in (50e3, 20e3))
    chunks = Chunk(first, 0, stream), Chunk(second, 8000, replace(stream, center=CENTER + 30e3))
    with pytest.warns(UserWarning, match="retuned to 100.03 MHz at sample 8000"):
        band = pb.read(record(tmp_path / "in.sigmf-meta", *chunks))
    assert band[8000:].frequencies == [CENTER + 30e3] and not band.gaps
    (channel,) = pb.extract(band, [(CENTER + 50e3, 8e3)])
    np.testing.assert_allclose(abs(channel.samples[[200, 600]]), 1, atol=0.02)


def test_read_refuses_what_would_not_fit_and_names_what_would(tmp_path):
    with (tmp_path / "huge.cu8").open("wb") as file:
        file.truncate(1 << 42)
    with pytest.raises(MemoryError, match=r"16,384\.0 GiB.*duration=\d"):
        pb.read(tmp_path / "huge.cu8", rate=2e6)
    part = pb.read(tmp_path / "huge.cu8", rate=2e6, start=2, duration=0.001)
    assert (len(part), part.times[0]) == (2000, 2)


def test_xarray_and_the_summary_keep_names_as_text():
    specs = [(CENTER, 8e3, None, "<b>x"), (CENTER + 50e3, 8e3)]
    channels = pb.resample(pb.extract(band_of(pulse(50e3)), specs), 8e3)
    array = channels.to_xarray()
    assert abs(array).sel(frequency=CENTER + 50e3).idxmax("time") == pytest.approx(0.05)
    assert list(array.channel) == ["<b>x", ""]
    assert "&lt;b&gt;x" in channels._repr_html_() and "strongest at 100.05 MHz" in repr(channels)


def test_plot_draws_a_short_signal_and_channels(tmp_path):
    figure = pb.plot(band_of(tone(50e3, 500, rate=RATE)), tmp_path / "a.png")
    hertz, levels = figure.axes[0].lines[0].get_data()
    assert hertz[levels.argmax()] == pytest.approx(100.05, abs=0.005)
    with pytest.raises(FileExistsError):
        pb.plot(band_of(noise(500)), tmp_path / "a.png")
    assert "8 channels" in pb.plot(pb.split(noise(4000), 8)).axes[0].get_title("left")


def test_no_samples_give_no_samples():
    assert pb.split(np.zeros(0, complex), 8).shape == (8, 0)
    assert "0 complex samples" in repr(pb.extract(band_of(noise(0)), [(CENTER, 8e3)])[0])


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: pb.split("x.wav", 8), r"read\('x.wav'\)"),
        (lambda: pb.split(noise(64)), "one of channels= and spacing="),
        (lambda: pb.split(noise(64), spacing=25e3), "give rate="),
        (lambda: pb.split(band_of(noise(64)), 8, rate=1e6), "its own rate"),
        (lambda: pb.split(np.zeros((9000, 2)), 8), "last axis"),
        (lambda: pb.split(None, 8), "array of numbers"),
        (lambda: pb.resample(noise(64), 8e3), "give rate="),
        (lambda: pb.merge(noise(64)), "one signal"),
        (lambda: pb.merge(noise((2, 64)), exact=True, crop=True), "leave out crop="),
        (lambda: pb.split([[1, 2], [3]], 8), "equal length"),
        (lambda: pb.split([band_of(noise(64)), noise(64)], 8), "not both"),
        (lambda: pb.write("x.wav", noise(64)), "give rate="),
        (lambda: pb.write("x.wav", [], rate=8e3), "no samples to write"),
        (lambda: pb.scan(band_of(np.ones((2, 64)))), r"band\[0\]"),
        (lambda: pb.split(band_of(noise(64)), 8).at(5e6), "nearest is at 99.9 MHz"),
        (lambda: band_of(noise(64)).with_samples(noise(8)), "shape"),
    ],
)
def test_a_bad_request_names_its_remedy(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        (np.s_[:, ::2], "start:stop"),  # It would alias.
        ([], "at least one row"),
        ([0, 0], "each only once"),
        (None, "no new axis"),
        (np.s_[0, 0, :], "too many indices"),
    ],
)
def test_an_index_that_would_belie_the_labels_is_refused(key, reason):
    with pytest.raises(IndexError, match=reason):
        band_of(noise((2, 64)))[key]


def test_one_signal_has_no_rows_to_iterate_over():
    with pytest.raises(TypeError, match="iterate over its samples"):
        iter(band_of(noise(64)))


@pytest.mark.parametrize(("value", "level"), [(0, "silent"), (np.nan, "NaN or infinite")])
def test_the_summary_tells_what_it_cannot_measure(value, level):
    summary = repr(pb.Waveform(np.full(9, value, complex), rate=RATE))
    assert level in summary and "unknown" in summary


def test_a_missing_xarray_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        band_of(noise(9)).to_xarray()


def test_separate_signals_are_written_as_a_set(tmp_path):
    signals = [pb.Waveform(noise(9, seed=k), rate=RATE, center=CENTER + 1e6 * k) for k in (0, 1)]
    pb.write(tmp_path / "set", signals)
    for before, after in zip(signals, pb.read(tmp_path / "set"), strict=True):
        assert after.frequencies == before.frequencies
        np.testing.assert_array_equal(after, before)


def test_an_unnamed_channel_at_the_centre_is_no_antenna(tmp_path):
    channels = pb.extract(band_of(noise(2000)), [(CENTER, 8e3), (CENTER + 50e3, 16e3)])
    pb.write(tmp_path / "set", channels)
    assert [each.shape for each in (*channels, *pb.read(tmp_path / "set"))] == [(100,), (200,)] * 2


def test_only_the_first_antenna_is_drawn_and_that_is_said():
    figure = pb.plot(band_of(noise((2, 500))), title="roof")
    assert figure.findobj(lambda each: "'roof, ant0 of 2 antennas'" in str(each))


def test_qmf_halves_are_merged_by_their_own_bank(tmp_path):
    source = ArraySource(pulse(50e3), rate=RATE, center=CENTER)
    Flowgraph().connect(source, QmfAnalyzer(), FileSink(tmp_path)).run()
    halves = pb.read(tmp_path)
    band = pb.merge(halves)
    assert (band.rate, band.frequencies) == (RATE, [CENTER])
    assert abs(band.samples).max() == pytest.approx(1, abs=0.03)
    with pytest.raises(ValueError, match="without exact="):
        pb.merge(halves, exact=True)


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({}, pytest.raises(ValueError, match="might never end; give duration=")),
        ({"duration": 1e12}, pytest.raises(MemoryError, match="duration=")),
        ({"start": 10, "duration": 1}, pytest.raises(ValueError, match="holds no samples")),
        ({"duration": 2}, nullcontext()),
        ({"end": 2}, nullcontext()),
    ],
)
def test_read_takes_a_bounded_part_of_a_pipe(tmp_path, options, outcome):
    with outcome:
        part = pb.read(piped(tmp_path, wav()), rate=10, **options)
        np.testing.assert_array_equal(part, RAMP.view(complex)[:20])


def test_read_keeps_within_a_containers_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.memory._CGROUPS", tmp_path)
    (tmp_path / "memory.max").write_text("3000000\n")
    (tmp_path / "memory.stat").write_text("anon 2000000\nfile 900000\n")
    (tmp_path / "x.cf32").write_bytes(bytes(1_600_000))
    with pytest.raises(MemoryError, match="duration="):
        pb.read(tmp_path / "x.cf32", rate=1e3)
    assert len(pb.read(tmp_path / "x.cf32", rate=1e3, duration=20)) == 20_000

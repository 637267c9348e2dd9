import warnings

import numpy as np
import pytest

from phasebank.blocks import Decimator, FileSink, FileSource, NullSink
from phasebank.blocks.io.clipping import ClipMeter, count_clipped
from phasebank.blocks.io.encoding import Encoding
from phasebank.flowgraphs import Flowgraph, ParallelGraph
from support.signals import noise, tone

LENGTH = 200_000


def converted(samples, kind, low, high, step=1):
    """As a converter with these rails stores them, and how many samples have a part on one."""
    middle, half = (high + low) / 2, (high - low) / 2
    values = np.round((samples.view(np.float32) * half + middle) / step) * step
    values = values.clip(low, high)
    on_rail = ((values == low) | (values == high)).reshape(-1, 2).any(axis=1)
    return values.astype(kind), on_rail.sum()


@pytest.mark.parametrize(
    ("name", "kind", "rails"),
    [
        ("cu8", "u1", (0, 255)),
        ("cs8", "i1", (-128, 127)),
        ("cs8", "i1", (-127, 127)),
        ("cs16", "<i2", (-32768, 32767)),
        ("cs16", "<i2", (-32768, 32752, 16)),
        ("cs16", "<i2", (-2048, 2047)),
        ("cs16_be", ">i2", (-32768, 32767)),
        ("cs32", "<i4", (-(2**30) * 1.99, 2**30 * 1.99, 2**16)),
        ("cf32", "<f4", (-1, 127 / 128, 1 / 128)),
    ],
)
@pytest.mark.parametrize("level", [0.55, 1.5])
def test_the_samples_on_a_converters_rails_are_counted(name, kind, rails, level):
    stored, wanted = converted(level * noise(LENGTH), kind, *rails)
    assert count_clipped(Encoding.named(name).decode_later(stored)) == pytest.approx(wanted, 0.15)


@pytest.mark.parametrize("period", [1, 4, 7, 48, 61, 62, 1000.3])
@pytest.mark.parametrize("name", ["cf32", "cs16", "cu8", "f32", "s16"])
def test_a_tone_at_full_scale_is_not_clipped(name, period):
    encoding = Encoding.named(name)
    wave = 0.999 * tone(1 / period, LENGTH, rate=1, real=encoding.real)
    assert count_clipped(encoding.decode_later(encoding.encode(wave)[0])) == 0


def test_other_signals_that_reach_full_scale_are_not_clipped():
    rng, hiss = np.random.default_rng(0), noise(LENGTH)
    qam = rng.choice(np.float32([-1, -1 / 3, 1 / 3, 1]), LENGTH).view(np.complex64)
    random_bytes = Encoding.named("cu8").decode_later(rng.integers(0, 256, LENGTH, np.uint8))
    normalised = hiss / abs(hiss.view(np.float32)).max()
    for samples in qam, random_bytes, hiss, normalised, hiss * np.nan, hiss * 0, hiss[:0]:
        assert count_clipped(samples) == 0


@pytest.fixture
def overloaded(tmp_path):
    """Two quiet seconds and four loud ones, and how many samples clip."""
    stored, count = converted(
        noise(600_000) * np.repeat(np.float32([0.1, 1, 1]), 200_000), "u1", 0, 255
    )
    stored.tofile(path := tmp_path / "band_100M_100k.cu8")
    return path, count


@pytest.mark.parametrize("options", [{}, {"swap_iq": True}, {"ppm": 20}])
def test_a_recording_warns_once_with_the_share_and_counts_on(overloaded, options):
    path, count = overloaded
    graph = Flowgraph().connect(FileSource(path, chunk=20_000, **options), NullSink())
    with pytest.warns(RuntimeWarning, match=r"29% .* clipped from 2 to 3 s.* less gain") as caught:
        graph.run()
    assert len(caught) == 1 and graph.status().counters["FileSource"] == {"clipped": count}


def test_segments_count_each_sample_once(overloaded, tmp_path):
    path, count = overloaded
    graph = ParallelGraph(jobs=2, segment=1)
    graph.connect(FileSource(path), Decimator(4), FileSink(tmp_path / "out"))
    with pytest.warns(RuntimeWarning, match="19% .* clipped") as caught:
        graph.run()
    assert len(caught) == 1 and graph.status().counters["FileSource"] == {"clipped": count}


def test_a_radio_warns_again_after_ten_minutes():
    meter, loud = ClipMeter(live=True), noise(1000).view(np.float32).clip(-1, 1).view(np.complex64)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for index in range(0, 1_300_000, 1000):
            meter.add(loud, index, 1000)
    assert ["lower the radio's gain" in str(each.message) for each in caught] == [True] * 3


@pytest.mark.parametrize(
    "words",
    [
        ["scan"],
        ["convert", "-o", "out"],
        ["split", "--channels", 4, "-o", "out"],
    ],
    ids=lambda words: words[0],
)
def test_every_command_tells(cli, overloaded, words):
    done = cli(words[0], overloaded[0], "--start", 2, "--duration", 0.2, *words[1:])
    assert done.status == 0 and "samples are clipped" in done.err
    assert "the input: 5," in done.err


def test_at_a_high_rate_clipping_is_found_within_a_quarter_of_a_second():
    meter, loud = ClipMeter(live=False, silent=True), noise(1000).view(np.float32).clip(-1, 1)
    for step in range(200):  # Of 10 ms each.
        meter.add(loud if step >= 100 else loud / 2, step * 200_000, 20e6)
    assert 75 <= meter.clipped / count_clipped(loud) <= 100

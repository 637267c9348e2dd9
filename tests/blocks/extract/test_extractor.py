import math
import pickle
import re
import threading

import numpy as np
import pytest

from phasebank.blocks import ArraySink, ArraySource, Chain, Channel, Chunk, Stream, grid
from phasebank.blocks.extract.extractor import Extractor
from phasebank.blocks.extract.grid import grid_extractor
from phasebank.blocks.extract.spec import ChannelSpec
from phasebank.flowgraphs.runtime.flowgraph import Flowgraph
from support.extract import check_mask, gains, whole
from support.harness import BlockContract, Case
from support.signals import error_db, noise, tone

RATE = 1e6
MANY = [(f, 10e3) for f in np.linspace(-470e3, 480e3, 21)]


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            ([(100.1234e6, 50e3)], {}, 123.4e3, False),
            ([(100e6 + f, w) for f, w in MANY], {"out_rate": 48e3}, -470e3, False),
            ([(100e6 + f, w) for f, w in MANY], {"latency": 1e-3}, -470e3, False),
            ([(100.25e6 + f / 2, w) for f, w in MANY], {"out_rate": 13_337}, 15e3, True),
            ([(100.2e6, 40e3), (99.9e6, 300e3)], {"phase": "linear"}, 205e3, False),
            ([(100.3e6, 60e3)], {}, 300e3, True),
            ([(100.2e6, 30e3)], {"phase": "exact"}, 205e3, False),
        ]
    )
    def case(self, request):
        channels, options, hertz, real = request.param
        stream = Stream(RATE, 100e6, real)
        return Case(
            lambda: Extractor(channels, **options), hertz, stream, length=1 << 16, lanes=False
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_mask_holds_at_random_places_on_boundaries_and_at_the_edge(seed):
    rng = np.random.default_rng(seed)
    rate = 10 ** rng.uniform(4, 7.5)
    width = rate / 10 ** rng.uniform(0.3, 2.4)
    edge = (rate - width) / 2
    places = [*rng.uniform(-edge, edge, rng.choice([1, 2, 12])), rng.choice([-edge, edge])]
    options = {
        "out_rate": rng.choice([None, width * rng.uniform(1.25, 6)]),
        "phase": ["nonlinear", "linear"][seed % 3 == 2],
        "latency": 20 / width if seed % 3 == 1 else None,
    }
    extractor = Extractor([(f, width) for f in places], rate=rate, **options)
    size = max(map(int, re.findall(r"(?:bank|zones?) of (\d+)", extractor.explain())), default=1)
    spacing = rate / size
    if size > 2:
        for boundary in (0.5, -0.25, 0.4 - 0.625 * width / spacing):
            extractor.add(boundary * spacing, width)
    aliases = [(k + part) * spacing / width for k in (-1, 2) for part in (0, 0.5)]
    for row in [0, *range(len(places) - 1, len(extractor.channels))]:
        check_mask(extractor, row, rate, far=[*aliases, rng.uniform(-1, 1) * edge / width])


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
@pytest.mark.parametrize(
    "mask",
    [
        {"attenuation": 110, "ripple": 0.01},
        {"attenuation": 30, "ripple": 0.005},
        {"stop": 0.55},
        {"stop": 1.5, "attenuation": 60},
    ],
)
def test_other_masks(mask, phase):
    extractor = Extractor([(123e3, 20e3), (-77e3, 9e3)], rate=RATE, phase=phase, **mask)
    for row in (0, 1):
        check_mask(extractor, row, RATE, far=[2.3, -4.1], settle=500, **mask)


def test_the_widest_channel_and_a_narrow_one_beside_a_wide_one():
    check_mask(Extractor([(1e3, 200e3)], rate=250e3), 0, 250e3)
    extractor = Extractor([(10e3, 100e3), (20e3, 2e3)], rate=RATE)
    check_mask(extractor, 1, RATE, far=[2, 2.7, -3.3])


def test_a_channel_far_narrower_than_the_largest_bank():
    extractor = Extractor([(1234.5, 1.0)], rate=24e3)
    assert "decimator by" in extractor.explain()
    (passed,), (stopped,) = (gains(extractor, 0, 24e3, [offset], 140) for offset in (0.5, 2.9))
    assert abs(passed) <= 0.1
    assert stopped <= -80


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
def test_every_channel_has_the_same_time_and_true_phase(phase):
    channels = [*MANY[::4], (33e3, 150e3), ChannelSpec(-200e3, 5e3, 44_100), (301e3, 14e3)]
    extractor = Extractor(channels, rate=RATE, phase=phase)
    length, when = 100_001, 0.0503
    envelope = np.exp(-(((np.arange(length) / RATE - when) / 0.01) ** 2))
    for row, channel in extractor.channels.items():
        output = whole(extractor, envelope * tone(channel.frequency, length, rate=RATE))[row]
        assert len(output) == math.ceil(length * channel.out_rate / RATE)
        truth = np.exp(-(((np.arange(len(output)) / channel.out_rate - when) / 0.01) ** 2))
        assert np.abs(output - truth).max() < 3e-4


def test_linear_phase_is_a_plain_shift_across_the_width():
    extractor = Extractor(MANY, rate=RATE, phase="linear", out_rate=16e3)
    for offset in (-5e3, 1.7e3):
        output = extractor(tone(MANY[3][0] + offset, 60_000, rate=RATE))[3]
        assert np.abs(output - tone(offset, len(output), rate=16e3))[200:].max() < 2e-3
        extractor.reset()


@pytest.mark.parametrize("attenuation", [40, 80])
def test_linear_phase_is_off_by_hundredths_of_a_degree_at_a_channels_edge(attenuation):
    extractor = Extractor([(10e3, 1418)], rate=250e3, phase="linear", attenuation=attenuation)
    (output,) = extractor(tone(10_709, 100_000, rate=250e3))
    turned = output / tone(709, len(output), rate=1.25 * 1418)
    assert abs(np.angle(turned[200:], deg=True)).max() < 0.05


@pytest.mark.parametrize("channels", [MANY, MANY[:2], [(0, 500e3), (1e3, 3e3)]])
@pytest.mark.parametrize("options", [{}, {"phase": "linear"}, {"latency": 3e-3}])
def test_changes_leave_the_other_channels_alone(channels, options):
    samples = noise(120_000)
    steady, changed = (Extractor(channels, rate=RATE, **options) for _ in range(2))
    changes = [
        lambda: changed.add(111e3, 10e3),
        lambda: changed.add(-222e3, 6e3, out_rate=12.5e3),
        lambda: changed.retune(0, 7e3),
        lambda: [changed.add(f + 5e3, 10e3) for f, _ in MANY],
        lambda: changed.remove(0),
        lambda: changed.remove(len(channels) + 1),
        lambda: None,
    ]
    wanted, got = [], []
    for part, change in zip(np.array_split(samples, len(changes)), changes, strict=True):
        wanted.append(steady(part)[1])
        got.append(changed(part)[list(changed.channels).index(1)])
        change()
    wanted, got = np.concatenate(wanted), np.concatenate(got)
    assert len(got) > len(wanted) - 40
    np.testing.assert_array_equal(got[: len(wanted)], wanted[: len(got)])


@pytest.mark.parametrize("channels", [MANY, MANY[:1], []])
def test_added_and_retuned_channels_settle_to_the_true_signal(channels):
    stream, samples = Stream(RATE), tone(123_456, 150_000, rate=RATE)
    extractor = Extractor(channels)
    extractor.open((stream,))
    list(extractor.work(Chunk(samples[:30_007], 0, stream)))
    key = extractor.add(-300e3, 10e3, name="late")
    early = list(extractor.work(Chunk(samples[30_007:60_011], 30_007, stream)))
    extractor.retune(key, 123_456)
    late = list(extractor.work(Chunk(samples[60_011:], 60_011, stream)))

    before, after = (
        next(c for c in cs if c.stream.channels[-1].key == key) for cs in (early, late)
    )
    assert before.stream.channels[-1] == Channel(key, -300e3, "late")
    assert after.stream.channels[-1] == Channel(key, 123_456, "late")
    assert (after.index, after.lost, after.stream.lane) == (before.end, 0, before.stream.lane)
    assert np.abs(after.samples[-1, -100:] - 1).max() < 1e-3


def test_channels_keep_their_frequencies_when_the_source_is_retuned():
    extractor = Extractor([(100.4e6, 20e3), (99.6e6, 20e3)])
    first = Chunk(tone(0.4, 50_000), 0, Stream(RATE, 100e6))
    second = Chunk(tone(0.1, 50_000), 50_000, Stream(RATE, 100.3e6))
    extractor.open((first.stream,))
    results = list(extractor.work(first))
    with pytest.warns(UserWarning, match="pausing one channel.*99.6 MHz"):
        results += [*extractor.work(second), *extractor.finish()]
    assert [r.index for r in results] == [0, *(r.end for r in results[:-1])]
    assert results[-1].end == 2500
    assert list(results[-1].stream.frequencies) == [100.4e6]
    assert abs(results[-2].samples[0, -1]) == pytest.approx(1, abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_a_channel_that_stays_paused_is_reported_once():
    extractor = Extractor([(100.4e6, 20e3), (99e6, 20e3)], outside="skip")
    extractor.start(Stream(RATE, 100e6))
    assert list(extractor.work(Chunk(tone(0.1, 50_000), 0, Stream(RATE, 100.3e6))))


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
def test_a_copy_that_starts_late_agrees_once_it_has_settled(phase):
    stream, samples, start = Stream(RATE), noise(150_000), 20_011
    extractor = Extractor(MANY, phase=phase)
    late = pickle.loads(pickle.dumps(extractor))
    (wanted,) = extractor.work(Chunk(samples, 0, stream))
    (got,) = late.work(Chunk(samples[start:], start, stream))
    first = math.ceil((start + late.settling(100)) * got.stream.rate / RATE)
    parts = (c.samples[:, first - c.index :][:, :50] for c in (got, wanted))
    assert error_db(*parts) < -100


def test_a_graph_gives_lanes_and_all_the_samples():
    samples, sink = noise(300_000), ArraySink()
    channels = [(1e5, 10e3), (2e5, 100e3), (3e5, 10e3)]
    source = ArraySource(samples, rate=RATE, start_ns=10**18)
    Flowgraph().connect(source, Extractor(channels), sink).run()
    for key, wanted in enumerate(whole(Extractor(channels, rate=RATE), samples)):
        assert error_db(sink.channels[key], wanted) < -100
    assert {chunk.stream.time_ns(0) for chunk in sink.chunks} == {10**18}
    assert len({chunk.stream.lane for chunk in sink.chunks}) == 2


def test_changes_from_another_thread():
    samples = noise(5000)
    extractor, steady = (Extractor(MANY, rate=RATE) for _ in range(2))
    thread = threading.Thread(
        target=lambda: [extractor.remove(extractor.add(1e3 * k, 10e3)) for k in range(20)]
    )
    thread.start()
    got = [extractor(samples)[0] for _ in range(100)]
    thread.join()
    got = np.concatenate([*got, extractor(samples)[0]])
    np.testing.assert_array_equal(got, np.concatenate([steady(samples)[0] for _ in range(101)]))


def test_the_strategy_goes_by_cost_within_the_latency():
    places = np.random.default_rng(0).uniform(-4.9e6, 4.9e6, 100)
    assert "1 zone of" in Extractor([(places[0], 12.5e3)], rate=10e6).explain()
    many = [(f, 12.5e3) for f in places]
    assert "overlap-save" in Extractor(many, rate=10e6).explain()
    quick = Extractor(many, rate=10e6, latency=1e-3).explain()
    assert "shared raw bank" in quick
    assert "offset by half a spacing" in quick
    assert "zone" not in quick
    assert "overlap-save" not in quick


@pytest.mark.parametrize("latency", [None, 1e-3, 4e-3, 0.01, 0.1])
def test_no_output_comes_later_than_the_latency(latency):
    extractor, given = Extractor(MANY, rate=RATE, latency=latency), 0
    for chunks in range(1, 400):
        given += len(extractor(np.zeros(500, np.complex64))[0])
        assert chunks * 500 / RATE - given / 12.5e3 <= (latency or 0.025)


def test_a_latency_that_the_filters_cannot_meet_is_refused():
    with pytest.raises(ValueError, match=r"need \d+.* ms, which is over the latency= of 1 ms"):
        Extractor([(0, 1000)], rate=RATE, latency=1e-3)
    assert Extractor([(0, 10)], rate=1e4).explain()  # The default yields to a narrow channel.


@pytest.mark.parametrize("options", [{}, {"latency": 3e-3}])
def test_hundreds_of_different_widths_keep_the_mask(options):
    widths = np.linspace(5e3, 7e3, 150)
    extractor = Extractor(
        zip(np.linspace(-1e5, 1e5, 150), widths, strict=True), rate=25e4, **options
    )
    for row in (0, 77, 149):
        check_mask(extractor, row, 25e4)


@pytest.mark.filterwarnings("ignore:Extractor got NaN")
@pytest.mark.parametrize(
    ("channels", "latency"),
    [(MANY, None), (MANY, 1e-3), (MANY[:1], None), ([*MANY, (0, 400e3)], None)],
)
def test_non_finite_samples_count_once_and_as_zero(channels, latency):
    clean = noise(60_000)
    clean[[5, 19_999, 20_000, 59_999]] = 0
    dirty = clean.copy()
    dirty[[5, 19_999, 20_000, 59_999]] = np.nan, np.inf, 1e37j, -np.inf
    results = []
    for samples in (clean, dirty):
        extractor = Extractor(channels, rate=RATE, latency=latency)
        parts = [*map(extractor, np.split(samples, 3)), extractor.flush()]
        results.append(np.concatenate([row for part in parts for row in part]))
    np.testing.assert_array_equal(*results)
    assert extractor.nonfinite == 4


@pytest.mark.parametrize("passband", [0.8, 0.9])
def test_a_grid_that_does_not_divide_the_rate(passband):
    stream = Stream(512e3)
    extractor = grid_extractor(stream, 25e3, passband=passband)
    (output,) = extractor.start(stream)
    assert output.rate == 25e3
    np.testing.assert_array_equal(output.frequencies, 25e3 * np.arange(-9, 10))
    check_mask(extractor, 2, stream.rate, stop=1 / passband - 0.5, settle=400)
    with pytest.raises(ValueError, match="nearest is at 50 kHz"):
        grid_extractor(stream, 25e3, only=[52e3])


@pytest.mark.parametrize(
    ("channel", "options", "message"),
    [
        ((100.495e6, 25e3), {}, "runs from 99.5 MHz to 100.5 MHz"),
        ((100e6, 25e3), {"center": None}, "centre is unknown"),
        ((100e6, 25e3), {"out_rate": 31e3}, "from 31.25 kS/s"),
        ((100e6, 900e3), {}, "to 800 kHz"),
        ((100e6, 0), {}, "positive"),
        ((math.nan, 1e3), {}, "finite"),
        (100e6, {}, "frequency, width"),
        ((100e6, 1e3), {"stop": 0.5}, "stop"),
        ((100e6, 1e3), {"attenuation": 150}, "attenuation"),
        ((90e6, 1e3), {"outside": "skip"}, "not inside"),
        ((100e6, 25e3), {"outside": "ignore"}, "'refuse' or 'skip'"),
        ((100e6, 25e3), {"latency": 0}, "positive number of seconds"),
        ((100e6, 25e3), {"phase": "minimum"}, "'exact' or 'zero'"),
        (
            (100e6, 1e3),
            {"attenuation": 120, "stop": 0.505, "ripple": 0.001, "out_rate": 100e3},
            "single precision",
        ),
    ],
)
def test_refusals(channel, options, message):
    with pytest.raises(ValueError, match=message):
        Extractor([channel], **{"rate": RATE, "center": 100e6, **options})


def test_the_least_width_is_taken_and_less_is_refused():
    extractor = Extractor([(0, 1)], rate=20e6)
    for ask in (lambda: extractor.add(0, 0.99), lambda: Extractor([(0, 0.99)], rate=20e6)):
        with pytest.raises(ValueError, match=r"widths run from 1 Hz to .*from a wider channel"):
            ask()
    assert list(extractor.channels) == [0]


def test_a_channel_added_before_the_band_is_known_cannot_end_the_run():
    extractor = Extractor(MANY[:1])
    extractor.add(5e6, 10e3)
    with pytest.warns(UserWarning, match="skipping one channel"):
        extractor.open((Stream(RATE),))
    assert [len(row) > 0 for row in extractor(noise(5000))] == [True, False]


def test_a_refused_change_changes_nothing():
    extractor = Extractor(MANY[:2], rate=RATE)
    channels = extractor.channels
    for change in (lambda: extractor.add(1e7, 1e3), lambda: extractor.retune(0, 1e7)):
        with pytest.raises(ValueError, match="not inside"):
            change()
    with pytest.raises(ValueError, match="no channel"):
        extractor.remove(2)
    assert extractor.channels == channels
    assert len(extractor(noise(1000))) == 2


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: Extractor([(0, 1e3)])(noise(8)), "give it rate="),
        (lambda: grid(0), "above 0 Hz"),
        (lambda: grid(30e3, rate=RATE, passband=0.1), "from 0.2 to 0.99"),
        (lambda: grid(450e3, rate=RATE, oversample=2), "the spacing is from"),
        (lambda: grid(25e3, rate=RATE, only=3), r"a list, such as \[3\]"),
        (lambda: grid(25e3, rate=RATE, only=["3"]), "numbers or frequencies"),
        (lambda: Chain(grid(250e3), grid(30e3), rate=RATE)(noise(8)), "a bank after a bank"),
        (
            lambda: Chain(grid(250e3), grid(25e3, only=[50e3]), rate=RATE)(noise(8)),
            "differ in frequency",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*does not divide")
def test_a_grid_or_a_band_that_cannot_work_is_refused(call, reason):
    with pytest.raises(ValueError, match=reason):
        call()


def test_flat_is_another_name_for_fm():
    assert ChannelSpec(0, 1e3, mode="flat").mode == "fm"


def test_a_narrow_channel_is_flushed_whole_however_long_its_filters_are():
    (channel,) = whole(
        Extractor([(1e3, 20)], rate=RATE, out_rate=25), tone(1e3, 400_000, rate=RATE)
    )
    assert len(channel) == 10 and abs(channel).max() > 0.5

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import Channelizer, Chunk, Stream
from phasebank.design.noise import noise_level
from support.banks import analysed
from support.harness import BlockContract, Case
from support.signals import error_db, level_db, noise, tone

REAL = Stream(1e6, 0.0, real=True)


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Channelizer(8), 255e3, row=2),
            Case(lambda: Channelizer(7, edges="raw"), -1e6 / 7, row=6),
            Case(lambda: Channelizer(10, phase="linear"), 120e3, row=1),
            Case(lambda: Channelizer(10, offset=50e3), -152e3, row=8),
            Case(lambda: Channelizer(50, only=[9, -3]), -60e3, row=1, length=1 << 17),
            Case(lambda: Channelizer(8), 252e3, REAL, row=2),
            Case(lambda: Channelizer(10, offset=50e3), 352e3, REAL, row=3),
        ],
        ids=["clean", "raw prime", "linear", "offset", "few", "real", "real offset"],
    )
    def case(self, request):
        return request.param


@pytest.mark.parametrize("size", [2, 3, 12, 25, 64, 97])
@pytest.mark.parametrize("options", [{}, {"edges": "raw"}, {"phase": "linear"}], ids=str)
def test_equals_mixing_filtering_and_decimating(size, options):
    samples, block = noise(size * 83 + 1), Channelizer(size, **options)
    got = block(samples)
    assert got.dtype == np.complex64
    assert error_db(got, analysed(block.design, samples, np.fft.fftfreq(size))) < -105


@given(
    size=st.sampled_from([2, 5, 16, 17, 48, 100]),
    real=st.booleans(),
    offset=st.sampled_from([0, 0.5, -0.37, 3.2]),
    data=st.data(),
)
def test_any_choice_of_rows_offset_and_chunks(size, real, offset, data):
    centers = (np.fft.fftfreq(size) + offset / size + 0.5) % 1 - 0.5
    inside = [k for k, f in enumerate(centers) if not real or 1e-6 < f < 0.499]
    only = data.draw(st.lists(st.sampled_from(inside), min_size=1, unique=True)) if inside else None
    samples = noise(size * 70, real=real)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(samples)), max_size=5)))
    block = Channelizer(size, only=only, offset=offset / size, rate=1)
    got = np.hstack([block(part) for part in np.split(samples, cuts)])
    if only:
        np.testing.assert_allclose(np.exp(2j * np.pi * (block.frequencies - centers[only])), 1)
    wanted = analysed(block.design, samples, block.frequencies)
    assert error_db(got, wanted * (2 if real and only else 1)) < -100


@pytest.mark.parametrize(
    ("size", "attenuation", "passband", "phase"),
    [
        (8, 80, 0.8, "nonlinear"),
        (5, 40, 0.5, "nonlinear"),
        (6, 120, 0.5, "nonlinear"),
        (16, 114, 0.95, "nonlinear"),
        (3, 106, 0.95, "nonlinear"),
        (2, 100, 0.95, "nonlinear"),
        (8, 80, 0.8, "linear"),
    ],
)
def test_the_mask_holds_on_the_output(size, attenuation, passband, phase):
    block = Channelizer(size, attenuation=attenuation, passband=passband, phase=phase)
    length = block.design.settling(attenuation + 20) + 200 * size
    edge = passband / 2
    for spacings in [*np.linspace(0, edge, 7), *np.linspace(edge, 0.5, 9)[1:]]:
        block.reset()
        levels = level_db(block(tone(spacings / size, length))[:, -200:])
        away = abs((spacings - np.arange(size) + size / 2) % size - size / 2)
        assert np.all(abs(levels[away <= edge + 1e-9]) <= 0.1)
        assert np.all(levels[away >= 1 - edge - 1e-9] <= -attenuation)


@pytest.mark.parametrize(("passband", "phase"), [(0.98, "nonlinear"), (0.9, "linear")])
def test_round_off_is_as_loud_as_the_designer_expects(passband, phase):
    block = Channelizer(3, attenuation=95, passband=passband, phase=phase)
    length, powers = 3 * (block.design.settling(160) // 3 + 2000), []
    for spacings in np.linspace(passband / 2, 0.5, 40)[:-1] + 1e-5:
        block.reset()
        far = block(tone(spacings / 3, length))[2, -2000:]
        powers.append(np.var(far / tone(spacings, 2000)))  # Without the alias itself.
    expected = noise_level(block.design.prototype, block.design.lowpass)
    assert 10 * np.log10(max(powers) / expected**2) == pytest.approx(0, abs=2)


def test_rows_are_in_the_order_of_fftfreq():
    np.testing.assert_allclose(Channelizer(6, rate=6e3).frequencies, np.fft.fftfreq(6, 1 / 6e3))


def test_the_count_may_be_a_ratio_of_rates():
    assert Channelizer(200e3 / 25e3)(noise(80)).shape == (8, 10)


def test_a_real_input_gives_the_rows_from_zero_upwards_at_full_level():
    block = Channelizer(8, rate=8e3)
    rows = block(0.5 + tone(4e3, 8000, rate=8e3, real=True))
    np.testing.assert_array_equal(block.frequencies, [0, 1e3, 2e3, 3e3, 4e3])
    np.testing.assert_allclose(abs(rows[:, -1]), [0.5, 0, 0, 0, 1], atol=0.012)


def test_flush_gives_the_last_partial_frame():
    samples, block = noise(85), Channelizer(8)
    got = np.hstack([block(samples), block.flush()])
    np.testing.assert_array_equal(got, Channelizer(8)(np.pad(samples, (0, 3))))


def test_takes_coefficients_in_place_of_a_specification():
    paths = [[[1, 0.1413], [1, 0.9]], [[1, 0.5900]]]
    samples, block = noise(200), Channelizer(2, design=paths)
    assert block.design.prototype.multipliers == 3
    assert error_db(block(samples), analysed(block.design, samples, [0, 0.5])) < -110


def test_huge_values_do_not_poison_the_state():
    samples = noise(4000)
    samples[:50] = 3e38
    with pytest.warns(RuntimeWarning):
        assert np.isfinite(Channelizer(8)(samples)).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Channelizer(0), "channels"),
        (lambda: Channelizer(8, edges="soft"), "edges"),
        (lambda: Channelizer(8, only=[8]), "no channel 8"),
        (lambda: Channelizer(8, only=[1, -7]), "only once"),
        (lambda: Channelizer(8, only=[1.5]), "whole numbers"),
        (lambda: Channelizer(8, only=[-1])(np.zeros(8)), "below 0 Hz"),
        (lambda: Channelizer(8)(np.zeros((9000, 2))), "last axis"),
        (lambda: Channelizer(8)(["a"]), "numbers"),
        (lambda: Channelizer(8, offset=np.nan), "offset"),
        (lambda: Channelizer(8, offset=12.5e3)(noise(8)), "give rate="),
        (lambda: Channelizer(8, rate="2M")(noise(8)), "not the text '2M'"),
        (lambda: Channelizer(8, only=3), r"such as \[3\]"),
        (lambda: Channelizer(8).start(2e6), "takes a Stream"),
        (lambda: Channelizer(spacing=-25e3), "above 0 Hz"),
    ],
)
def test_a_bad_request_names_its_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("channels", [8, 24])
def test_large_samples_pass_and_only_those_that_could_overflow_are_replaced(channels):
    samples, bank = noise(4800) * np.float32(2**80), Channelizer(channels)
    samples[1001] = 0
    np.testing.assert_array_equal(bank(samples) / 2**80, Channelizer(channels)(samples / 2**80))
    assert bank.counters()["nonfinite"] == 0
    bank.reset()
    wanted = Channelizer(channels)(samples)
    samples[1001] = 2**110
    with pytest.warns(RuntimeWarning, match="NaN"):
        np.testing.assert_array_equal(bank(samples), wanted)
    assert bank.counters()["nonfinite"] == 1


def test_a_spacing_follows_the_rate_of_each_stream():
    bank, samples = Channelizer(spacing=25e3), noise(1600).astype(np.complex64)
    for index, count in ((0, 8), (1600, 16)):
        (chunk,) = bank.work(Chunk(samples, index, Stream(25e3 * count)))
        assert (chunk.stream.rate, chunk.index) == (25e3, index // count)
        np.testing.assert_array_equal(chunk.samples, Channelizer(count)(samples))
    with pytest.raises(ValueError, match=r"does not divide.*channels=7"):
        Channelizer(spacing=30e3, rate=200e3)


def test_centre_and_delay_are_known_before_any_sample():
    bank = Channelizer(spacing=25e3, rate=200e3, center=162e6)
    assert bank.frequencies[-1] == 161.975e6
    delay, pulse = bank.delay, np.exp(-(((np.arange(8000) - 4000) / 400) ** 2)) + 0j
    middle = np.average(np.arange(1000) / 25e3, weights=abs(bank(pulse)[0]) ** 2)
    assert middle - delay == pytest.approx(0.02, abs=1e-6)

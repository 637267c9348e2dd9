import numpy as np
import pytest

from phasebank.blocks import Stream
from phasebank.blocks.multirate.hilbert import Hilbert, InverseHilbert
from phasebank.design.multirate.halfband import design_halfband
from phasebank.design.toolbox.lowpass import complex_halfband
from support.harness import BlockContract, Case
from support.signals import error_db, level_db, noise, through, tone

REAL = Stream(1e6, 0.0, real=True)
DESIGNS = [design_halfband(coefficients=count) for count in (1, 2, 3, 4, 7)]
LINEAR = [{"phase": "linear", "passband": passband} for passband in (0.7, 0.75, 0.8, 0.92)]


class TestHilbert(BlockContract):
    @pytest.fixture(
        params=[
            Case(Hilbert, 250e3, REAL),
            Case(lambda: Hilbert(decimate=True), 240e3, REAL),
            Case(lambda: Hilbert(decimate=True, phase="linear"), 40e3, REAL),
            Case(lambda: Hilbert(band=(10e3, 90e3)), 50e3, REAL),
            Case(lambda: Hilbert(decimate=True, form="even"), 240e3, REAL),
            Case(lambda: InverseHilbert(interpolate=True, form="even"), 20e3),
            Case(InverseHilbert, 250e3),
            Case(lambda: InverseHilbert(interpolate=True), 20e3),
            Case(lambda: InverseHilbert(interpolate=True, phase="linear"), -300e3),
        ]
    )
    def case(self, request):
        return request.param


@pytest.mark.parametrize("design", DESIGNS)
def test_equals_mixing_down_and_filtering(design):
    samples = noise(2000, real=True)
    down = (-1j) ** np.arange(2000)
    mixed, (first, second) = samples * down, design.paths
    wanted = (through(first, mixed[1::2]) + through(second, mixed[::2])) * (-1) ** first.order
    assert error_db(Hilbert(decimate=True, design=design)(samples), wanted) < -125
    assert error_db((Hilbert(design=design)(samples) * down)[1::2], wanted) < -125


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
@pytest.mark.parametrize("decimate", [False, True])
def test_the_image_is_80_db_down_from_2_to_48_hundredths(decimate, phase):
    hertz = np.linspace(0.02, 0.48, 116)
    tones = np.stack([tone(f, 4000, real=True) for f in hertz])
    analytic = Hilbert(decimate=decimate, phase=phase)(tones)[:, -1000:]
    for row, f in zip(analytic, 2 * hertz - 0.5 if decimate else hertz, strict=True):
        wanted = tone(f, 1000)
        gain = np.vdot(wanted, row.astype(complex)) / 1000
        assert abs(gain) == pytest.approx(1, abs=1e-4)
        assert level_db(row - gain * wanted) < -80


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("halved", [False, True])
def test_there_and_back_is_an_all_pass(design, halved):
    impulses = np.eye(2, 2048, dtype=np.float32)
    analytic = Hilbert(decimate=halved, design=design)(impulses)
    back = InverseHilbert(interpolate=halved, design=design)(analytic)
    assert error_db(back[1, 1:], back[0, :-1]) < -125
    assert abs(np.fft.rfft(back[0].astype(float))) == pytest.approx(1, abs=3e-6)


@pytest.mark.parametrize("options", LINEAR)
@pytest.mark.parametrize("halved", [False, True])
def test_with_linear_phase_there_and_back_is_a_delay(options, halved):
    samples = sum(tone(f, 3000, real=True) for f in (0.09, 0.21, 0.41))
    there, back = Hilbert(decimate=halved, **options), InverseHilbert(interpolate=halved, **options)
    stream = back.start(there.start(Stream(center=0.0, real=True)))
    delay = round(stream.delay)
    assert (stream.rate, stream.center, stream.real) == (1, 0, True)
    assert error_db(back(there(samples))[2000:], samples[2000 - delay : -delay]) < -70


@pytest.mark.parametrize("options", LINEAR)
def test_with_linear_phase_the_real_part_is_the_input(options):
    samples, hilbert = noise(500, real=True), Hilbert(**options)
    real = hilbert(samples).real
    delay = round(hilbert.output.delay)
    np.testing.assert_allclose(real[delay:], samples[:-delay], atol=1e-6)


@pytest.mark.parametrize("phase", ["nonlinear", "linear"])
def test_the_way_back_leaves_out_negative_frequencies(phase):
    assert level_db(InverseHilbert(phase=phase)(tone(-0.1, 3000))[2000:]) < -83


@pytest.mark.parametrize("form", ["odd", "even"])
def test_an_asymmetric_band_takes_half_the_order_and_comes_back_as_an_all_pass(form):
    options = {"band": (300, 3000), "form": form, "rate": 48e3}
    there, symmetric = Hilbert(**options), Hilbert(passband=1 - 4 * 300 / 48e3, form=form)
    back = InverseHilbert(**options)(there(np.eye(1, 1 << 14)[0]))
    assert abs(np.fft.rfft(back.astype(float))) == pytest.approx(1, abs=1e-5)
    assert 2 * len(there.design.poles.nonzero()[0]) <= len(symmetric.design.poles.nonzero()[0])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"band": (300, 3000)}, "give rate="),
        ({"band": (0.1, 0.2), "passband": 0.5}, "just one"),
        ({"band": 0.1}, "low and a high"),
        ({"band": (1e-12, 0.4)}, "too near"),
        ({"form": "complex"}, "'odd' or 'even'"),
        ({"form": "even", "phase": "linear"}, "no linear-phase"),
    ],
)
def test_a_bad_request_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        Hilbert(**options)(noise(8, real=True))


def test_the_wrong_type_of_sample_is_refused():
    with pytest.raises(ValueError, match="complex already"):
        Hilbert()(noise(8))
    with pytest.raises(ValueError, match="real already"):
        InverseHilbert()(noise(8, real=True))


def test_a_factor_is_not_taken_for_true():
    with pytest.raises(ValueError, match="Decimator"):
        Hilbert(decimate=4)
    with pytest.raises(ValueError, match="Interpolator"):
        InverseHilbert(interpolate=4)


def test_the_even_form_keeps_one_sideband_with_a_given_design():
    design = complex_halfband(attenuation=60)
    analytic = Hilbert(form="even", design=design)(tone(0.1, 4000, real=True))
    np.testing.assert_allclose(abs(analytic[1000:]), 1, atol=2e-3)

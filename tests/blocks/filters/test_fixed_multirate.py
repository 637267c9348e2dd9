"""Decimators, interpolators and Hilbert transformers in fixed point."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from phasebank.blocks import Decimator, FixedPointFilter, Hilbert, Interpolator, Stream
from phasebank.design import design_bank, design_halfband, design_multistage, design_pair
from phasebank.design.wordlength import STRUCTURES, fewest_bits, realize
from support.fixed import Reference
from support.harness import BlockContract, Case
from support.signals import error_db, level_db, noise, tone

HALFBAND, LINEAR = design_halfband(), design_halfband(phase="linear", attenuation=50)
CASCADE = design_multistage(6, stages=[3, 2], attenuation=60)
ARITHMETIC = [("nearest", "saturate"), ("zero", "wrap"), ("nearest", "wrap"), ("zero", "saturate")]


class Headroom(FixedPointFilter):
    """The contract's signals exceed full scale."""

    def process(self, samples):
        return super().process(samples / 8) * 8


class TestContract(BlockContract):
    @pytest.fixture(params=["decimate", "interpolate", "hilbert"])
    def case(self, request):
        hilbert = request.param == "hilbert"
        realization = realize(HALFBAND if hilbert else CASCADE, bits=20)
        return Case(
            lambda: Headroom(realization, mode=request.param, bits=24),
            250e3 if hilbert else 2e3,
            Stream(1e6, 100e6, real=hilbert),
            segments=False,
        )


def words(length, bits, level):
    half = 2 ** (bits - 1)
    return np.rint(noise(length, real=True) * level * half).clip(-half, half - 1).astype(int)


@pytest.mark.parametrize("mode", ["decimate", "interpolate", "filter"])
@pytest.mark.parametrize(("index", "structure"), list(enumerate(STRUCTURES)))
def test_every_bit_is_the_integer_references_in_overload_too(index, structure, mode):
    design = design_pair(0.1, 0.2, attenuation=50) if mode == "filter" else CASCADE
    realization = realize(design, structure, bits=12, scaling=[None, "l2"][index % 2])
    rounding, overflow = ARITHMETIC[(index + len(mode)) % 4]
    arithmetic = {"bits": 10, "rounding": rounding, "overflow": overflow}
    length = 300 if mode == "decimate" else 48
    x = np.concatenate([words(length, 10, 0.05), words(length, 10, 3), [511] * 48, [-512] * 48])
    reference = Reference(realization, **arithmetic)
    block = FixedPointFilter(
        realization, mode=None if mode == "filter" else mode, round_output=True, **arithmetic
    )
    assert (block(x / 512) * 512).tolist() == getattr(reference, mode)(x.tolist())
    assert block.clipped == reference.clipped > 0


@pytest.mark.parametrize("design", [HALFBAND, LINEAR], ids=["nonlinear", "linear"])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_bit_of_a_hilbert_transformer_is_the_integer_references(design, structure):
    realization, x = realize(design, structure, bits=14), words(120, 16, 0.01)
    block = FixedPointFilter(realization, mode="hilbert")
    got = block(x / 2**15).view(np.float32) * 2**15
    assert got.tolist() == Reference(realization).hilbert(x.tolist())
    assert block.clipped == 0


@pytest.mark.parametrize("design", [HALFBAND, CASCADE, design_bank(5)], ids=["2", "3x2", "bank"])
def test_a_rate_change_is_the_float64_designs_but_for_round_off(design):
    realization = realize(design, bits=26)
    impulse = np.fft.ifft(design.response(np.fft.fftfreq(1 << 13))).real
    down, up = (FixedPointFilter(realization, mode=m, bits=24) for m in ("decimate", "interpolate"))
    factor, x = down.decimation, noise((2, 600)) / 16
    wanted = fftconvolve(x.astype(complex), impulse[None])[:, factor - 1 : 600 : factor]
    assert error_db(down(x), wanted) < -95
    stuffed = np.kron(x.astype(complex), np.eye(factor)[0]) * factor
    assert error_db(up(x), fftconvolve(stuffed, impulse[None])[:, : 600 * factor]) < -95
    for fixed, floating in ((down, Decimator(design=design)), (up, Interpolator(design=design))):
        stream = Stream(1e6)
        assert fixed.start(stream).delay == pytest.approx(floating.start(stream).delay)
        assert error_db(fixed(x[0]), floating(x[0])) < -90


@pytest.mark.parametrize("design", [HALFBAND, LINEAR], ids=["nonlinear", "linear"])
def test_a_hilbert_transformer_is_the_floating_point_blocks_but_for_round_off(design):
    x = noise(1000, real=True) / 16
    fixed = FixedPointFilter(realize(design, bits=26), mode="hilbert", bits=24)
    floating = Hilbert(design=design)
    assert error_db(fixed(x), floating(x)) < -90
    assert fixed.output.delay == pytest.approx(floating.output.delay)


def test_the_fewest_bits_reject_aliases_when_run():
    realization = fewest_bits(design_multistage(6, attenuation=64), attenuation=60)
    tones = np.stack([tone(f, 6000) for f in np.linspace(1 / 12, 0.5, 80)]) / 8
    block = FixedPointFilter(realization, bits=20)
    assert max(level_db(8 * row[500:]) for row in block(tones)) < -60
    assert block.clipped == 0


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: FixedPointFilter(realize(CASCADE, bits=12), mode="hilbert"), "half-band"),
        (lambda: FixedPointFilter(realize(CASCADE, bits=12), mode="up"), "interpolate"),
        (lambda: FixedPointFilter(realize(CASCADE.lowpass, bits=12), mode="decimate"), "leave it"),
        (lambda: FixedPointFilter(realize(HALFBAND, bits=12), mode="hilbert")([1j]), "real"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()

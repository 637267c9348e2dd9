import shutil
import subprocess

import numpy as np
import pytest
from scipy.signal import fftconvolve

from phasebank.blocks.filters.fixed import FixedPointFilter
from phasebank.design.allpass import Allpass
from phasebank.design.toolbox.classical import design_pair
from phasebank.design.toolbox.notch import design_notch
from phasebank.design.toolbox.weighted import WeightedPair
from phasebank.design.wordlength import STRUCTURES, export, realize
from support.harness import BlockContract, Case
from support.peers import require
from support.signals import noise

ODD = design_pair(0.15, 0.25, attenuation=60)
EVEN, SPUR = design_pair(0.15, 0.25, order=6), design_notch(0.1, 0.02, real=False)
RESONANT = Allpass([(1, -1.9, 0.96)])
COMPLEX_FORMS = [s for s in STRUCTURES if s not in ("wave", "one-multiplier")]


class TestContract(BlockContract):
    @pytest.fixture(params=[ODD, SPUR], ids=["real", "complex"])
    def case(self, request):
        realization = realize(request.param, "normalized", bits=20)
        return Case(lambda: Headroom(realization, bits=24), -5e3, segments=False)


class Headroom(FixedPointFilter):
    """The contract's signals reach full scale, and a filter's delays need more."""

    def process(self, samples):
        return super().process(samples / 16) * 16


def words(length, bits, level, real=True):
    return np.round(noise(length, real=real) * level * 2 ** (bits - 1)) / 2 ** (bits - 1)


@pytest.mark.parametrize(
    ("design", "structure"),
    [(ODD, s) for s in STRUCTURES] + [(d, s) for d in (EVEN, SPUR) for s in COMPLEX_FORMS],
)
def test_the_measured_noise_is_the_predicted(design, structure):
    realization = realize(design, structure, bits=16)
    block, samples = FixedPointFilter(realization, bits=20), words(40000, 20, 0.005, design != SPUR)
    impulse = np.fft.ifft(realization.response(np.fft.fftfreq(4096)))
    error = block(samples) - fftconvolve(samples.astype(complex), impulse)[: len(samples)]
    assert block.counters()["clipped"] == 0
    assert np.mean(error.real**2) * 12 * 4**19 == pytest.approx(realization.noise_gain, rel=0.1)


@pytest.mark.parametrize("structure", ["direct-2", "wave", "two-multiplier"])
def test_scaled_for_the_peak_no_steady_tone_overflows(structure):
    fade = np.minimum(np.arange(3000) / 1500, 1)
    tones = 0.95 * fade * np.cos(2 * np.pi * np.outer(np.linspace(0, 0.5, 60), np.arange(3000)))
    plain, scaled = (
        FixedPointFilter(realize(ODD, structure, bits=16, scaling=norm), bits=20)
        for norm in (None, "linf")
    )
    plain(tones)
    impulse = np.fft.ifft(ODD.response(np.fft.fftfreq(512))).real
    assert abs(scaled(tones) - fftconvolve(tones, impulse[None])[:, :3000]).max() < 1e-3
    assert scaled.clipped == 0 < plain.clipped


def rings_on(design, structure, level, **arithmetic):
    block = FixedPointFilter(realize(design, structure, bits=12), bits=10, **arithmetic)
    tails = []
    for burst in (level * noise((20, 50), real=True)).clip(-1, 1):
        block(burst)
        tails.append(block(np.zeros(3000, np.float32))[-200:])
    return bool(np.any(tails))


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
@pytest.mark.parametrize("level", [0.02, 2])
@pytest.mark.parametrize("design", [RESONANT, design_pair(0.02, 0.03), EVEN])
def test_the_normalised_lattice_has_no_limit_cycles(design, level, overflow):
    assert not rings_on(design, "normalized", level, rounding="zero", overflow=overflow)


def test_the_direct_form_has_them():
    assert rings_on(RESONANT, "direct", 0.02)
    assert rings_on(RESONANT, "direct", 2, rounding="zero", overflow="wrap")
    assert not rings_on(RESONANT, "wave", 2, rounding="zero")


def test_overflow_is_counted_and_saturates_or_wraps():
    realization, samples = realize(Allpass([(1, -0.5)]), "direct", bits=8), [-1.0, 0.75, 1.5]
    saturating = FixedPointFilter(realization, bits=8)
    np.testing.assert_array_equal(saturating(samples[:2]), [0.5, -1])
    np.testing.assert_array_equal(
        FixedPointFilter(realization, overflow="wrap")(samples[:2]), [0.5, 0.875]
    )
    saturating(samples[2:])
    assert saturating.counters()["clipped"] == 2


PROGRAM = """
#include <stdio.h>
#include <stdlib.h>
#include "lp.h"
static int64_t rounded(int64_t sum) {
    int64_t size = (llabs(sum) + (1 << (LP_FRACTION_BITS - 1))) >> LP_FRACTION_BITS;
    return sum < 0 ? -size : size;
}
int main(void) {
    int64_t s[64] = {0}, one = 1 << LP_FRACTION_BITS, back[3];
    for (long input; scanf("%ld", &input) == 1;) {
        double y = 0;
        for (int b = 0, stage = 0, at = 0; b < LP_BRANCHES; b++) {
            int64_t x = input;
            for (int n = 0; n < lp_stages[b]; n++, at += lp_orders[stage++]) {
                int order = lp_orders[stage];
                for (int i = 0; i < order; i++) {
                    int64_t sign = lp_signs[at + i];
                    int64_t product = -lp_coefficients[at + i] * (sign * x - s[at + i]);
                    back[i] = rounded(one * s[at + i] + sign * product);
                    x = rounded(one * x + product);
                }
                back[order] = x;
                for (int i = 0; i < order; i++) s[at + i] = back[i + 1];
                x = back[0];
            }
            y += lp_weights[b] * rounded(lp_gains[2 * b] * x);
        }
        printf("%.1f\\n", y);
    }
}
"""


def test_c_built_on_the_header_gives_the_same_bits(tmp_path):
    require(shutil.which("cc"), "a C compiler")
    realization = realize(design_pair(0.3, 0.2), "wave", bits=12)
    (tmp_path / "lp.h").write_text(export(realization, "c", name="lp"))
    (tmp_path / "main.c").write_text(PROGRAM)
    subprocess.run(["cc", "-Wall", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    samples = words(500, 16, 0.02)
    text = " ".join(str(int(word)) for word in samples * 2**15)
    result = subprocess.run(
        [tmp_path / "main"], input=text, capture_output=True, text=True, check=True
    )
    wanted = np.array(result.stdout.split(), float) / 2**15
    np.testing.assert_array_equal(FixedPointFilter(realization)(samples), wanted)


@pytest.mark.parametrize(
    ("realization", "options", "reason"),
    [
        (realize(ODD), {}, "bits=B"),
        (realize(ODD, bits=12), {"rounding": "floor"}, '"nearest" or "zero"'),
        (
            realize(WeightedPair(ODD, 1e12, 1.0), bits=32),
            {"bits": 24, "round_output": True},
            "exceed 64 bits",
        ),
    ],
)
def test_what_integers_cannot_run_is_refused(realization, options, reason):
    with pytest.raises(ValueError, match=reason):
        FixedPointFilter(realization, **options)

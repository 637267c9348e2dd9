import json

import numpy as np
import pytest

from phasebank.blocks import Channel, Stream
from phasebank.blocks.multirate.rates import Decimator, Interpolator
from phasebank.design import design_multistage, save_design
from phasebank.design.bank.prototypes import design_mpath
from phasebank.design.bank.search import design_bank
from phasebank.design.multirate.halfband import design_halfband
from support.harness import BlockContract, Case
from support.signals import error_db, level_db, noise, through, tone

REAL = Stream(1e6, 0.0, real=True)
ROWS = Stream(1e6, 100e6, channels=(Channel(0, -1e6), Channel(1, 1e6)))
SPECIFICATIONS = [
    *((factor, {}) for factor in (2, 3, 10, 64, 97, 1000)),
    (6, {"passband": 0.95, "attenuation": 110}),
    (4, {"passband": 0.3, "attenuation": 30}),
    *((factor, {"phase": "linear"}) for factor in (2, 12, 17)),
]


class TestRates(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Decimator(1), 20e3),
            Case(lambda: Decimator(2), 20e3, REAL),
            Case(lambda: Decimator(50), 1e3, ROWS, length=1 << 16),
            Case(lambda: Decimator(34, phase="linear"), 9e3, REAL, length=1 << 16),
            Case(lambda: Decimator(design=design_halfband()), 20e3),
            Case(lambda: Decimator(design=design_bank(5)), 2e3),
            Case(lambda: Decimator(8, edges="raw"), 2e3),
            Case(lambda: Interpolator(design=design_multistage(6)), 2e3, REAL),
            Case(lambda: Interpolator(2), 20e3, REAL),
            Case(lambda: Interpolator(50), 2e3, ROWS),
            Case(lambda: Interpolator(34, phase="linear"), 300e3, REAL),
            Case(lambda: Interpolator(design=design_halfband()), 20e3),
        ]
    )
    def case(self, request):
        return request.param


@pytest.mark.parametrize(("factor", "options"), SPECIFICATIONS)
def test_no_image_lies_beyond_half_of_the_low_rate(factor, options):
    response = Interpolator(factor, **options)(np.eye(1, 2048)[0]).astype(float) / factor
    gain = 20 * np.log10(abs(np.fft.rfft(response)) + 1e-20)
    assert abs(gain[: int(1024 * options.get("passband", 0.8))]).max() < 0.1
    assert gain[1024:].max() < -options.get("attenuation", 80)


@pytest.mark.parametrize(("factor", "options"), SPECIFICATIONS)
def test_no_alias_falls_even_in_the_transition_band(factor, options):
    def level(low_rates):
        wave = tone(low_rates / factor, 1000 * factor)
        return level_db(Decimator(factor, **options)(wave)[800:])

    assert abs(level(-0.5 * options.get("passband", 0.8))) < 0.1
    for beyond in (0.5, -0.55, 0.9, factor / 2 - 0.47, (factor + 1) // 4 + 0.52):
        assert level(beyond) < -options.get("attenuation", 80)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("paths", [2, 3, 40])
def test_a_design_runs_as_the_plain_m_path_filter(paths, real):
    design = design_mpath(paths) if paths < 8 else design_bank(paths, edges="raw").prototype
    samples = noise((2, 2400), real=real)
    frames = samples.reshape(2, -1, paths)
    down = sum(through(path, frames[..., -1 - n]) for n, path in enumerate(design.paths)) / paths
    up = np.stack([through(path, samples) for path in design.paths], axis=-1).reshape(2, -1)
    for block, wanted in ((Decimator, down), (Interpolator, up)):
        got = block(design=design)(samples)
        assert got.dtype == samples.dtype
        assert error_db(got, wanted) < -115


def test_a_multistage_design_runs_as_its_stages_do_by_hand(tmp_path):
    design, samples = design_multistage(24), noise(4800)
    save_design(design, tmp_path / "stages.json")
    wanted = samples
    for stage in design.stages:
        frames = wanted.reshape(-1, len(stage.paths))
        wanted = np.mean([through(p, frames[:, -1 - n]) for n, p in enumerate(stage.paths)], axis=0)
    wanted = (through(design.lowpass.first, wanted) + through(design.lowpass.second, wanted)) / 2
    assert error_db(Decimator(design=tmp_path / "stages.json")(samples), wanted) < -115


@pytest.mark.parametrize(("factor", "most"), [(8, 17), (64, 73)])
def test_the_chosen_stages_beat_half_bands_alone(factor, most):
    halfbands = design_multistage(factor, edges="raw", stages=[2] * int(np.log2(factor)))
    assert design_multistage(factor, edges="raw").multipliers <= most < halfbands.multipliers


def test_a_large_prime_keeps_a_deep_stopband():
    block, wave = Decimator(8191, attenuation=120), tone(0.5 / 8191, 100 * 8191)
    assert level_db([block(wave) for _ in range(7)][-1]) < -120


def test_a_stopband_that_float32_may_miss_runs_with_a_warning_that_holds():
    with pytest.warns(UserWarning, match="may hold only 127 dB"):
        block = Decimator(97, passband=0.99, attenuation=128)
    wave = tone(0.5 / 97, 4000 * 97)
    assert level_db([block(wave) for _ in range(4)][-1]) < -127


def test_linear_phase_keeps_the_waveform():
    hertz, decimator = np.array([0.003, -0.03, 0.06]), Decimator(6, phase="linear")
    got = decimator(sum(tone(f, 6000) for f in hertz))
    seconds = np.array([decimator.output.seconds(index) for index in range(500, 1000)])
    assert error_db(got[500:], np.exp(2j * np.pi * np.outer(seconds, hertz)).sum(axis=1)) < -40


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (Decimator, "factor or a design"),
        (lambda: Decimator(0), "whole number"),
        (lambda: Interpolator(2.5), "whole number"),
        (lambda: Decimator(2 * 100_003), "prime factor 100003"),
        (lambda: Decimator(3, design=design_halfband()), "2 paths"),
        (lambda: Decimator(4, design=design_multistage(6)), "has factor 6"),
        (lambda: Decimator(design=design_multistage(6), attenuation=99), "has attenuation 8"),
        (lambda: design_multistage(8, stages=[2, 2]), "multiply to 4"),
        (lambda: design_multistage(3, passband=0.99), "raw edges"),
        (lambda: Decimator(2, passband=0.98, phase="linear"), "passband"),
    ],
)
def test_a_bad_request_is_refused(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()


def test_a_design_may_be_the_content_of_its_file(tmp_path):
    save_design(design := design_multistage(6), tmp_path / "d.json")
    content, samples = json.loads((tmp_path / "d.json").read_text()), noise(600)
    np.testing.assert_array_equal(
        Decimator(design=content)(samples), Decimator(design=design)(samples)
    )


def test_a_phase_that_no_correction_straightens_is_refused(monkeypatch):
    monkeypatch.setattr("phasebank.design.zero_phase.MAX_ORDER", 2)  # All 32 take seconds.
    with pytest.raises(ValueError, match="or for another phase"):
        Decimator(design=[[(1, -0.99, 0.98)], [(1, 0.9)]], phase="zero")(noise(8))

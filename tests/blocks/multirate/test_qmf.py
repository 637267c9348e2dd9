import json
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.multirate.qmf_analyzer import QmfAnalyzer
from phasebank.blocks.multirate.qmf_synthesizer import QmfSynthesizer
from phasebank.design import save_design
from phasebank.design.allpass import Allpass
from phasebank.design.multirate.halfband import design_halfband
from support.harness import BlockContract, Case, worked
from support.signals import error_db, frequency, level_db, noise, through, tone

COMPLEX, REAL = Stream(1e6, 100e6), Stream(1e6, 0.0, real=True)
KINDS = [("complex", False), ("odd", False), ("odd", True), ("even", False), ("even", True)]
REGALIA = Allpass([(1, -0.261935j), (1, 0.674524j), (1, -0.912402j)], np.exp(0.25j * np.pi))


def halves_of(stream, **options):
    return QmfAnalyzer(**options).describe(stream)


class TestAnalyzer(BlockContract):
    @pytest.fixture(
        params=[
            Case(QmfAnalyzer, -230e3),
            Case(lambda: QmfAnalyzer(phase="linear"), 400e3, row=1),
            Case(QmfAnalyzer, 370e3, REAL, row=1),
            Case(lambda: QmfAnalyzer(form="odd"), 480e3, row=1),
            Case(lambda: QmfAnalyzer(form="even"), 125e3, REAL),
        ]
    )
    def case(self, request):
        return request.param


class TestSynthesizer(BlockContract):
    @pytest.fixture(
        params=[
            Case(QmfSynthesizer, 10e3, halves_of(COMPLEX)),
            Case(QmfSynthesizer, 125e3, halves_of(REAL)),
            Case(QmfSynthesizer, 150e3, halves_of(COMPLEX, form="odd", phase="linear")),
            Case(QmfSynthesizer, 125e3, halves_of(REAL, form="even")),
        ]
    )
    def case(self, request):
        return request.param


def plain_halves(form, design, samples):
    """Filter at the full rate and drop samples."""
    n = np.arange(len(samples))
    if form == "even":
        both = [through(design, part) for part in (samples.real, samples.imag)]
        low, high = (part(both[0]) + 1j * part(both[1]) for part in (np.real, np.imag))
        low, high = low[1::2], high[::2]
    else:
        mixers = (1j**n, (-1j) ** n) if form == "complex" else (1, (-1.0) ** n)
        low, high = (
            (through(design.paths[0], x[1::2]) + through(design.paths[1], x[::2])) / 2
            for x in (samples * mixer for mixer in mixers)
        )
    return np.stack([low, high * (-1.0) ** n[: len(high)] if np.isrealobj(samples) else high])


@pytest.mark.parametrize(("form", "real"), KINDS)
def test_analysis_equals_the_plain_way(form, real):
    samples, analyzer = noise(3000, real=real), QmfAnalyzer(form=form)
    assert error_db(analyzer(samples), plain_halves(form, analyzer.design, samples)) < -125


@pytest.mark.parametrize(("form", "real"), KINDS)
def test_aliases_cancel_and_the_magnitude_comes_back(form, real):
    responses = []
    for start in (0, 1):
        impulse = np.zeros(2048 + start, np.float32 if real else np.complex64)
        impulse[start] = 1
        halves = QmfAnalyzer(form=form)(impulse)
        responses.append(QmfSynthesizer(form=form)(halves)[start : start + 2000])
    assert error_db(*responses) < -125
    assert abs(np.fft.fft(responses[0].astype(complex))) == pytest.approx(1, abs=3e-6)


@pytest.mark.parametrize(("form", "real"), KINDS)
@pytest.mark.parametrize(("passband", "attenuation"), [(0.8, 80), (0.95, 110)])
def test_the_other_half_is_held_down(form, real, passband, attenuation):
    offsets = np.linspace(0.01, 1, 23) * passband / 4 - (0.25 if form == "complex" else 0)
    tones = np.stack([tone(f, 6000, real=real) for f in offsets])
    analyzer = QmfAnalyzer(form=form, passband=passband, attenuation=attenuation)
    levels = level_db(analyzer(tones)[:, 1500:]) - level_db(tones).repeat(2)
    assert abs(levels[::2]).max() < 0.05
    assert levels[1::2].max() < -attenuation


@pytest.mark.parametrize(("hertz", "sign"), [((0.03, 0.1, 0.19), 1), ((0.31, 0.4, 0.47), -1)])
def test_linear_phase_gives_back_the_waveform_of_each_half(hertz, sign):
    samples = sum(tone(f, 2000, real=True) for f in hertz)
    analyzer, synthesizer = QmfAnalyzer(phase="linear"), QmfSynthesizer()
    delay = round(synthesizer.start(analyzer.start(Stream(real=True))).delay)
    assert (
        error_db(sign * synthesizer(analyzer(samples))[1000:], samples[1000 - delay : -delay]) < -70
    )


def test_regalias_even_example_has_its_low_pass_in_the_first_row():
    low, high = level_db(QmfAnalyzer(form="even", design=REGALIA)(tone(0.1, 2000))[:, 500:])
    assert low == pytest.approx(0, abs=0.01)
    assert high < -34


@pytest.mark.parametrize(
    "options",
    [{"attenuation": 40}, {"form": "even"}, {"design": design_halfband(coefficients=2)}],
)
def test_the_synthesizer_learns_the_design_from_the_stream(options):
    samples, analyzer = noise(500), QmfAnalyzer(**options)
    halves = analyzer.start(COMPLEX)
    told = QmfSynthesizer()
    whole = told.start(replace(halves, origin=json.loads(json.dumps(halves.origin))))
    assert (whole.rate, whole.center) == (1e6, 100e6)
    rows = analyzer(samples)
    np.testing.assert_array_equal(told(rows), QmfSynthesizer(**options)(rows))


def test_a_missing_half_is_silent():
    (halves,) = worked(QmfAnalyzer(), [Chunk(tone(0.2, 2000) + tone(-0.3, 2000), 0, COMPLEX)])
    upper = replace(halves.stream, channels=halves.stream.channels[1:])
    (whole,) = worked(QmfSynthesizer(), [Chunk(halves.samples[1:], 0, upper)])
    assert whole.stream.center == 100e6
    assert frequency(whole.samples[1000:]) == pytest.approx(0.2, abs=1e-6)


HALVES = halves_of(COMPLEX)
THREE = Stream(channels=tuple(Channel(k, 0.0) for k in range(3)))


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: QmfAnalyzer(form="real"), "form must be"),
        (lambda: QmfAnalyzer(form="even", phase="linear"), "no linear-phase"),
        (lambda: QmfAnalyzer(form="even", design=Allpass([(1, 0.5)])), "aliases cancel"),
        (lambda: QmfAnalyzer(form="even", design=design_halfband()), "complex all-pass"),
        (lambda: QmfAnalyzer(design=REGALIA), "even"),
        (lambda: QmfAnalyzer(form="complex").start(REAL), "mirror"),
        (lambda: QmfSynthesizer(attenuation=500), "attenuation"),
        (lambda: QmfSynthesizer().start(COMPLEX), "two rows"),
        (lambda: QmfSynthesizer().start(THREE), "two rows"),
        (lambda: QmfSynthesizer(form="odd").start(HALVES), "made with"),
        (lambda: QmfSynthesizer(attenuation=40).start(HALVES), "another filter"),
        (lambda: QmfSynthesizer().start(replace(HALVES, origin={"split": "qmf"})), "version"),
        (lambda: QmfAnalyzer(form="even", passband=25e3), "fraction of the spacing"),
        (lambda: QmfAnalyzer(form="even", passband=0.9999, attenuation=130), "at most 61"),
    ],
)
def test_a_bad_request_is_refused(attempt, reason):
    with pytest.raises(ValueError, match=reason):
        attempt()


@pytest.mark.parametrize(("form", "passband", "db"), [("even", 0.999, 129), ("odd", 0.998, 124)])
def test_the_sharpest_filters_are_accepted_and_meet_their_attenuation(form, passband, db):
    analyzer = QmfAnalyzer(form=form, passband=passband, attenuation=db)
    assert level_db(analyzer(tone(0.5 - passband / 4, 200_000))[0, -10_000:]) < -db


def test_an_even_design_may_come_from_a_file(tmp_path):
    save_design(REGALIA, tmp_path / "even.json")
    read, given = (QmfAnalyzer(form="even", design=d) for d in (tmp_path / "even.json", REGALIA))
    assert read.design == given.design


def test_two_rows_with_other_keys_are_the_lower_half_and_the_upper():
    rows = noise((2, 100))
    (block := QmfSynthesizer()).start(Stream(channels=(Channel(4, 0.0), Channel(7, 0.0))))
    np.testing.assert_array_equal(block(rows), QmfSynthesizer()(rows))

import numpy as np
import pytest

from phasebank.blocks import Stream, Zone
from support.banks import analysed
from support.harness import BlockContract, Case
from support.signals import error_db, frequency, level_db, noise, tone

ADC = Stream(1e6, real=True)


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            Case(lambda: Zone(8, -3), -372e3),
            Case(lambda: Zone(5, 1, phase="linear"), 250e3, ADC),
            Case(lambda: Zone(8, 1, to_zone=1), 127e3),
            Case(lambda: Zone(8, 1, to_zone=6), 127e3, shift=-375e3),
            Case(lambda: Zone(8, 1, to_zone=3), 127e3, ADC, shift=250e3),
        ],
        ids=["complex", "real linear", "kept", "moved", "real moved"],
    )
    def case(self, request):
        return request.param


@pytest.mark.parametrize("real", [False, True])
def test_equals_mixing_filtering_and_decimating(real):
    samples, block = noise(2000, real=real), Zone(7, 2)
    wanted = analysed(block.design, samples, [2 / 7])[0] * (2 if real else 1)
    assert error_db(block(samples), wanted) < -105


@pytest.mark.parametrize(
    ("analog_zone", "sent"), [(1, 260e3), (2, 760e3), (3, 1260e3), (4, 1770e3)]
)
def test_an_undersampled_signal_comes_out_at_its_true_frequency(analog_zone, sent):
    block = Zone(8, 2, analog_zone=analog_zone)
    output = block.start(ADC)
    got = block(tone(sent, 16000, rate=1e6, real=True))[1000:]
    assert output.center + frequency(got, output.rate) == pytest.approx(sent, abs=1)
    assert abs(level_db(got)) < 0.1


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Zone(1, 0), "zones must be"),
        (lambda: Zone(8, 9), "no zone 9"),
        (lambda: Zone(8, 1, analog_zone=0), "counted from 1"),
        (lambda: Zone(8, 1, analog_zone=2)(noise(8)), "real ADC"),
        (lambda: Zone(8, 1, to_zone=7)(np.zeros(8)), "below 0 Hz"),
        (lambda: Zone(8, 1)(noise((2, 8))), "one signal, not 2 channels"),
    ],
)
def test_a_bad_request_names_its_cause(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize(("analog_zone", "hertz"), [(2, 880e3), (3, 1130e3)])
def test_an_undersampled_tone_keeps_its_frequency_in_another_zone(analog_zone, hertz):
    block = Zone(8, 1, to_zone=2, analog_zone=analog_zone)
    output = block.start(ADC)
    moved = block(tone(hertz, 8000, rate=1e6, real=True))[4000:]
    peak = abs(np.fft.rfft(moved.real)).argmax() * output.rate / len(moved)
    assert output.center + peak == pytest.approx(hertz)

import math

import pytest

from phasebank.blocks import SoapySource
from phasebank.blocks.io.radio.library import SettingInfo
from phasebank.blocks.io.radio.settings import typed
from support.radio import FakeRadio


def test_every_setting_reaches_the_driver_and_nothing_streams_yet(tmp_path):
    radio = FakeRadio(tmp_path)
    source = SoapySource(
        radio.device,
        rate=2.4e6,
        center=162e6,
        channel=1,
        antenna="tx/rx",
        gain={"lna": 24, "VGA": 6},
        bandwidth=1.5e6,
        ppm=-12.5,
        settings={"biastee": True, "notch": "fm", "buffers": 32},
    )
    source.close()
    source.close()
    assert (source.stream.rate, source.stream.center) == (2.4e6, 162e6)
    assert radio.log == [
        "open",
        "setting biastee true",
        "channel_setting 1 notch fm",
        "antenna TX/RX",
        "rate 2400000",
        "bandwidth 1500000",
        "ppm -12.5",
        "center 162000000 0",
        "automatic 0",
        "gain LNA 24",
        "gain VGA 6",
        "stream rx CS16 1 32",
        "close",
    ]


@pytest.mark.parametrize(
    ("gain", "lines"), [(None, []), ("auto", ["automatic 1"]), (0, ["automatic 0", "gain 0"])]
)
def test_the_labels_are_always_set_and_the_rest_only_if_asked(tmp_path, gain, lines):
    radio = FakeRadio(tmp_path)
    source = SoapySource(dict(pair.split("=") for pair in radio.device.split(",")), gain=gain)
    assert radio.log[1:-1] == ["rate 1000000", "center 100000000 0", *lines]
    assert (source.stream.rate, source.stream.center) == (1e6, 100e6)


def test_the_values_that_the_radio_reports_are_what_travels(tmp_path):
    radio = FakeRadio(tmp_path, rate_step=250e3, center_step=1e3)
    with pytest.warns(RuntimeWarning) as caught:
        source = SoapySource(radio.device, rate=1.1e6, center=100_000_700, duration=0.01)
    assert [str(warning.message) for warning in caught] == [
        "the radio runs at 1 MS/s, not 1.1 MS/s",
        "the radio tuned to 100.001 MHz, not 100.0007 MHz",
    ]
    (chunk,) = source.chunks()
    assert (chunk.stream.rate, chunk.stream.center, chunk.end) == (1e6, 100_001_000, 10_000)


def test_a_rate_typed_to_seven_digits_means_the_offered_one(tmp_path):
    assert SoapySource(FakeRadio(tmp_path).device, rate=83333.33).stream.rate == 1e6 / 12


def test_a_setting_that_the_driver_does_not_list_is_sent_with_a_warning(tmp_path):
    radio = FakeRadio(tmp_path)
    with pytest.warns(RuntimeWarning, match="may ignore 'bias_tee'; it lists biastee, mode"):
        SoapySource(radio.device, settings={"bias_tee": "true"})
    assert "setting bias_tee true" in radio.log


@pytest.mark.parametrize(
    ("asked", "reason"),
    [
        ({"rate": 100e3}, "no rate of 100 kS/s; it offers 83.333333 kS/s, 200 kS/s to 2 GS/s"),
        ({"center": 162}, "no centre of 162 Hz; it offers 1 MHz to 6 GHz"),
        ({"bandwidth": 1e3}, "no bandwidth of 1 kHz"),
        ({"gain": 61}, "no gain of 61 dB; it offers 0 dB to 60 dB"),
        ({"gain": {"VGA": 21}}, "no VGA gain of 21 dB"),
        ({"gain": {"IF": 1}}, "no gain element 'IF'; it has LNA, VGA"),
        ({"gain": "auto"}, "no automatic gain"),
        ({"gain": "high"}, "a gain is dB"),
        ({"gain": {"LNA": math.nan}}, "finite"),
        ({"ppm": 3000}, "from -1000 to 1000"),
        ({"antenna": "B"}, "no antenna 'B'; it has RX, TX/RX"),
        ({"channel": 2}, "no receiver 2"),
        ({"channel": [0, 2]}, "no receiver 2"),
        ({"channel": [1, 1]}, "each once"),
        ({"channel": []}, "one or more"),
        ({"channel": 0.5}, "whole numbers"),
        ({"channel": -1}, "no receiver -1"),
        ({"settings": {"mode": "bad"}}, "refused the setting mode: no such value"),
        ({"rate": math.nan}, "positive"),
        ({"center": math.inf}, "finite"),
        ({"duration": -1}, "positive"),
    ],
)
def test_a_bad_request_is_refused_and_the_radio_is_let_go(tmp_path, asked, reason):
    radio = FakeRadio(tmp_path, plain=1)
    with pytest.raises(ValueError, match=reason):
        SoapySource(radio.device, **asked)
    assert radio.log.count("open") == radio.log.count("close")


def test_a_radio_that_is_absent_or_busy(tmp_path):
    with pytest.raises(ValueError, match="device is busy"):
        SoapySource(FakeRadio(tmp_path, busy=1).device)
    with pytest.raises(ValueError, match=r"cannot open the radio 'driver=nothing'.*devices"):
        SoapySource("driver=nothing")


def test_tuning_neither_resets_the_ppm_nor_counts_it_as_hertz(tmp_path):
    radio = FakeRadio(tmp_path)
    source = SoapySource(radio.device, center=162e6, ppm=50)
    assert (source.stream.center, source.retune(157e6)) == (162e6, 157e6)
    assert radio.logged("ppm") == [50]


def test_a_radio_with_no_correction_of_its_own_is_corrected_by_tuning(tmp_path):
    radio = FakeRadio(tmp_path, plain=1)
    source = SoapySource(radio.device, center=162e6, ppm=50)
    assert (source.stream.center, radio.logged("center")[0]) == (162e6, 161_991_900)
    assert (source.retune(100e6), radio.logged("center")[0]) == (100e6, 99_995_000)


@pytest.mark.parametrize(
    ("info", "spellings"),
    [
        (SettingInfo(bool, "false"), {"1": "true", "True": "true", "Off": "false", "2": None}),
        (SettingInfo(bool, "0"), {"true": "1", "0": "0"}),
        (SettingInfo(int, "8"), {"true": "1", "-3": "-3", "4.0": "4", "0x1F": "0x1F", "1.5": None}),
        (SettingInfo(float, "0"), {"1e3": "1000", ".5": "0.5", "nan": None, "x": None}),
        (SettingInfo(str, "", ["Auto", "1"]), {"auto": "Auto", "1": "1", "True": "True"}),
        (SettingInfo(str, "true", ["false", "true"]), {"1": "true", "maybe": None}),
        (SettingInfo(bool, "4096"), {"1": "1", "512": "512"}),
        (SettingInfo(int), {"true": "true"}),
        (SettingInfo(bool), {"1": "true", "fm": "fm"}),
    ],
)
def test_a_value_is_spelt_as_its_declared_type_or_refused(info, spellings):
    for text, wanted in spellings.items():
        if wanted:
            assert typed("key", text, info) == wanted
        else:
            with pytest.raises(ValueError, match="the setting key is"):
                typed("key", text, info)


def test_unlisted_values_are_tried_on_request(tmp_path):
    source = SoapySource(FakeRadio(tmp_path).device, rate=100e3, center=500e3, unlisted=True)
    assert (source.stream.rate, source.stream.center, source.retune(4e5)) == (100e3, 500e3, 4e5)


@pytest.mark.parametrize(
    ("flaw", "reason"),
    [
        ({"rate_step": 1e9}, "reports no sample rate; give it one of 83.3"),
        ({"skew": 500}, "receivers are at 100 MHz and 100.0005 MHz; give a center="),
        ({"streamless": 1}, "would not set up a stream: no buffers"),
    ],
)
def test_a_radio_whose_stream_cannot_be_had_or_described_is_let_go(tmp_path, flaw, reason):
    radio = FakeRadio(tmp_path, **flaw)
    with pytest.raises((ValueError, OSError), match=reason):
        SoapySource(radio.device, channel=[0, 1])
    assert radio.log[-1] == "close"

"""A merge is flat where it says so, and does not depend on the machine or release that split."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import phasebank as pb
from phasebank.blocks import Channelizer, Stream, Synthesizer
from phasebank.blocks.io.zmq.description import encode_stream
from phasebank.design.bank.fir import prototype_of_length
from support.rounding import another_machine
from support.signals import error_db, noise, tone


def merged(split, merge, samples, described=lambda stream: stream):
    split.start(Stream())
    merge.start(described(split.output))
    return merge(split(samples))


def copy_error(band, output, frequency, count=2000):
    """Of the last samples, against the tone at the time and the centre that `output` gives."""
    seconds = (len(band) - count + np.arange(count)) / output.rate - output.delay
    wanted = np.exp(2j * np.pi * (frequency - (output.center or 0)) * seconds)
    if output.center:  # The phase of a new centre is not promised.
        wanted *= np.exp(1j * np.angle(np.vdot(wanted, band[-count:])))
    return error_db(band[-count:], wanted)


@pytest.mark.parametrize("crop", [False, True, 16, 20])
@pytest.mark.parametrize(
    "options",
    [
        {"passband": 0.92},
        {"passband": 0.97, "edges": "raw"},
        {"phase": "zero"},
        {"phase": "zero", "passband": 0.7, "offset": 0.01},
        {"phase": "zero", "passband": 0.75},
    ],
)
def test_a_run_is_flat_to_a_fifth_of_a_spacing_beyond_its_centres(options, crop):
    for place in (1.8, 2.5, 4.2):
        split, merge = (
            Channelizer(16, oversample=2, only=[2, 3, 4], **options),
            Synthesizer(crop=crop),
        )
        frequency = place / 16 + options.get("offset", 0)
        band = merged(split, merge, tone(frequency, 40_000))
        assert copy_error(band, merge.output, frequency) < -60
        assert merge.output.rate == {False: 16, True: 4}.get(crop, crop) / 16


@pytest.mark.parametrize("options", [{}, {"passband": 0.98, "offset": 0.02}])
def test_critical_channels_with_zero_phase_merge_to_a_delayed_copy(options):
    for place in (0.1, 2.39, -3.2):
        split, merge = Channelizer(7, phase="zero", **options), Synthesizer()
        frequency = place / 7 + options.get("offset", 0)
        band = merged(split, merge, tone(frequency, 40_000))
        assert copy_error(band, merge.output, frequency) < -32


@pytest.mark.parametrize("oversample", [1, 2])
def test_a_split_with_the_windowed_prototype_of_an_earlier_release_merges(oversample):
    size, design = 32 * oversample, prototype_of_length(32, 0.95, 80, 102 * 32)
    split, merge = Channelizer(size, oversample=oversample, design=design), Synthesizer()
    assert len(Channelizer(32, passband=0.95, phase="exact").design.taps) < 70 * 32

    def as_released(stream):
        return replace(stream, origin=replace(stream.origin, attenuation=80.0))

    band = merged(split, merge, tone(3.3 / size, 40_000), as_released)
    assert merge.design == design and copy_error(band, merge.output, 3.3 / size) < -60


def test_fir_channels_keep_their_phases_through_a_filter_of_another_length():
    split = Channelizer(8, taps=signal.firwin(8 * 25, 1 / 8, window=("kaiser", 8)))
    band = merged(split, merge := Synthesizer(), tone(1.1 / 8, 8000))
    assert len(merge.design.taps) == 8 * 24 and copy_error(band, merge.output, 1.1 / 8) < -36


@pytest.mark.parametrize("oversample", [1, 2])
@pytest.mark.filterwarnings("ignore:the last .* samples are not exact")
def test_a_stored_raw_split_merges_on_a_machine_that_designs_another_filter(oversample, tmp_path):
    samples, options = noise(30_000), {"passband": 0.95, "attenuation": 125, "edges": "raw"}
    with another_machine(0, tmp_path):
        channels = pb.split(samples, 3 * oversample, rate=1, oversample=oversample, **options)
        pb.write(tmp_path / "channels", channels)
    with another_machine(1, tmp_path):
        assert Channelizer(3, **options).design.delay != channels.stream.origin.delay
        with pytest.MonkeyPatch.context() as patch:
            patch.delattr("phasebank.blocks.bank.synthesizer.design_bank")
            band = pb.merge(pb.read(tmp_path / "channels"), exact=oversample == 1)
    first = round(-band.times[0])
    assert error_db(band.samples[first:][:10_000], samples[:10_000]) < (-100, -60)[oversample - 1]


def test_the_paths_are_stored_once_and_not_sent_with_every_message(tmp_path):
    channels = pb.split(noise(800), 8, rate=1, edges="raw")
    pb.write(tmp_path / "set", channels)
    member = json.loads(next(tmp_path.glob("set/*.sigmf-meta")).read_text())["global"]
    assert member["phasebank:origin"]["paths"] is None
    assert json.loads(encode_stream(channels.stream, brief=True))["origin"]["paths"] is None
    assert pb.read(tmp_path / "set").stream.origin == channels.stream.origin


@pytest.mark.parametrize(("crop", "words"), [(2, "crop=4 or more"), (5, "even"), (-4, "from 2")])
def test_a_crop_that_cannot_hold_the_channels_is_refused(crop, words):
    with pytest.raises(ValueError, match=words):
        merged(Channelizer(16, oversample=2, only=[2, 3, 4]), Synthesizer(crop=crop), noise(16))

import json
from pathlib import Path

import numpy as np
import pytest

from phasebank.design.allpass import decibels
from phasebank.design.storage import from_dict
from support.signals import level_db, tone

LOWPASS = "pair --rate 48k --pass-edge 3k --stop-edge 4k"


@pytest.fixture
def design(cli):
    def run(words):
        outcome = cli("design", *words.split(), "--json")
        assert outcome.status == 0, outcome.err
        document = json.loads(outcome.out)
        return from_dict(document), document["figures"]

    return run


@pytest.mark.parametrize(
    ("words", "passed", "stopped"),
    [
        (LOWPASS, [0, 3e3], [4e3, 24e3]),
        ("pair --rate 48k --pass-edge 4k --stop-edge 3k --order 10", [4e3], [3e3]),
        (
            "pair --rate 48k --pass-edge 5k:8k --stop-edge 4k:9k --kind chebyshev2",
            [5e3],
            [4e3, 9e3],
        ),
        (
            "multiband --rate 48k --pass-band 6k:9k --stop-band 0:4k:20 --stop-band 11k:24k",
            [6e3],
            [11e3],
        ),
        ("multiband --rate 48k --pass-band 0:6k --stop-band 12k:24k --phase linear", [6e3], [12e3]),
        ("notch --rate 48k --frequency 50 --width 2 --spacing 50", [75], [50, 350]),
        ("notch --rate 48k --frequency -5k --width 100 --complex", [5e3], [-5e3]),
        ("equalizer --rate 48k --frequency 2k --width 100 --gain -90", [10e3], [2e3]),
    ],
)
def test_each_kind_passes_and_stops_what_it_was_told(design, words, passed, stopped):
    result, _ = design(words)
    assert abs(decibels(result.response(passed, 48e3))).max() < 0.1001
    assert decibels(result.response(stopped, 48e3)).max() < -80


def test_a_saved_low_pass_is_moved(design):
    design(f"{LOWPASS} -o low.json")
    band, _ = design("tunable low.json --rate 48k --cutoff 3k:1k --frequency -10k --complex")
    gains = decibels(band.response([-11e3, -9e3, -8.5e3, 10e3], 48e3))
    assert gains[:2].min() > -0.1 and gains[2:].max() < -80


def test_a_banks_delay_is_flattened(design):
    design("bank --channels 8 -o bank.json")
    _, figures = design("delay-equalizer bank.json --rate 1M")
    assert figures["delay ripple before, samples"] > 20 * figures["delay ripple after, samples"]


def test_a_design_is_quantised_and_exported(design):
    design(f"{LOWPASS} -o low.json")
    bands = "--rate 48k --pass-band 0:3k --stop-band 4k:24k"
    rounded, figures = design(
        f"quantize low.json {bands} --attenuation 60 --export low.h --name low"
    )
    assert figures["attenuation, dB"] >= 60
    assert decibels(rounded.response(np.linspace(4e3, 24e3, 999), 48e3)).max() <= -60
    assert f"#define LOW_BITS {figures['bits']}\n" in Path("low.h").read_text()
    _, shorter = design(f"quantize low.json {bands} --bits {figures['bits'] - 1}")
    assert shorter["attenuation, dB"] < 60 or shorter["ripple, dB"] > 0.1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pair --pass-edge 3k --stop-edge 4k", "half the sample rate"),
        (f"{LOWPASS} --order 5 --attenuation 40", "each decides"),
        ("multiband --pass-band 0:0.1", "one --stop-band"),
        ("multiband --pass-band 0.1 --stop-band 0.2:0.5", "LOW:HIGH"),
        ("multiband --pass-band 0:0.1 --stop-band 0.2:0.5 --phase-error 2", "--phase linear"),
        ("quantize low.json --bits 12 --attenuation 60", "each decides"),
        ("quantize low.json --bits 12 --name low --export low.csv", "a .h file"),
        ("tunable low.json", "give --cutoff"),
        ("delay-equalizer low.json", "give the band"),
        ("quantize low.json", "--pass-band"),
        ("quantize low.json --bits 12 --export low.txt", ".json, .csv, .h"),
        ("quantize low.json --bits 12 --export low.json", "--force"),
        ("tunable low.json --frequency 0.2 --linearized", "goes with --cutoff"),
        ("tunable low.json --cutoff 0.1", "OLD:NEW"),
        ("delay-equalizer low.json --band 0:0.05 --target soon", "such as 40 or 40:60"),
    ],
)
def test_bad_requests(cli, design, words, message):
    design(f"{LOWPASS} -o low.json")
    outcome = cli("design", *words.split())
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.parametrize(
    "command", ["convert", "split --channels 4 --only 100M", "extract --channel 100M:200k"]
)
def test_notches_come_first_in_a_command(cli, command):
    samples = sum(tone(hertz, 100_000, rate=1e6) for hertz in (0, 30e3, -30e3, -50e3)) / 4
    samples.tofile("band.cf32")
    name, *words = command.split()
    notches = ["--remove-dc", "--notch", "100.03M:500", "--notch", "99.95M:1k"]
    outcome = cli(
        name, "band.cf32", "--rate", "1M", "--center", "100M", *words, *notches, "-o", "out"
    )
    assert outcome.status == 0, outcome.err
    (data,) = Path().rglob("*.sigmf-data")
    left = np.fromfile(data, np.complex64)[-3000:-1000]
    assert level_db(left) == pytest.approx(decibels(0.25), abs=0.1)
    assert np.ptp(abs(left)) < 1e-3


def test_a_multistage_design_is_saved_and_shown(design, cli):
    cascade, figures = design("multistage --factor 8 --edges raw --stages 2,2,2 -o cascade.json")
    assert (cascade.factors, figures["multiplications per low-rate sample"]) == ((2, 2, 2), 19)
    assert "stage 2 path 1" in cli("design", "show", "cascade.json").out


def test_a_low_pass_notch(design):
    notch, _ = design("notch --rate 48k --frequency 9k --width 2k --pole 6k")
    low, zero, high = decibels(notch.response([0, 9e3, 24e3], 48e3))
    assert zero < -200 and low > high + 6


def test_a_sloping_delay_and_a_scaled_structure(design):
    lowpass, _ = design(f"{LOWPASS} -o lowpass.json")
    equalizer, _ = design("delay-equalizer lowpass.json --rate 48k --band 0:2k --target 90:110")
    both = lowpass.group_delay([0, 2e3], 48e3) + equalizer.group_delay([0, 2e3], 48e3)
    assert both == pytest.approx([90, 110], abs=0.5)
    _, figures = design("quantize lowpass.json --structure direct-2 --bits 16 --scaling linf")
    assert figures["peak signal gain"] == 1

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from support.radio import FakeRadio


def test_a_radio_is_split_for_a_while_and_its_losses_are_summed_up(cli, tmp_path):
    radio = FakeRadio(tmp_path, tone=162.1e6, faults="overflow@20000:4001")
    options = "--rate 400k --center 162M --channels 4 --duration 0.1 -o out --antenna RX --ppm -3"
    more = "--gain LNA=20,VGA=10dB --bandwidth 300k --radio-channel 1 --setting biastee=true"
    outcome = cli("split", radio.name, *options.split(), *more.split())
    assert outcome.status == 0
    assert "lost 4,001 input samples" in outcome.err
    assert "the input: 1 overflow" in outcome.err
    wanted = {"antenna RX", "ppm -3", "gain VGA 10", "bandwidth 300000", "setting biastee true"}
    assert wanted | {"stream rx CS16 1 -"} <= set(radio.log)
    (tone,) = (tmp_path / "out").glob("*162.1*.sigmf-data")
    assert abs(np.fromfile(tone, np.complex64)[-1]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--gain loud", "write it like 30"),
        ("--gain LNA=20,10", "write it like 30"),
        ("--gain 99", "0 dB to 60 dB"),
        ("--gain -3", "0 dB to 60 dB"),
        ("--setting biastee", "write it like biastee=true"),
        ("--rate 1k", "it offers"),
    ],
)
def test_bad_options(cli, tmp_path, words, reason):
    outcome = cli("convert", FakeRadio(tmp_path).name, *words.split(), "-o", "band")
    assert outcome.status == 2
    assert reason in outcome.err
    assert not list(tmp_path.glob("band*"))


def test_transmitting_needs_the_flag_and_has_its_own_gain(cli, tmp_path):
    receiver, transmitter = FakeRadio(tmp_path), FakeRadio(tmp_path)
    words = ["convert", receiver.name, "--gain", 40, "--duration", 0.02, "-o", transmitter.name]
    outcome = cli(*words)
    assert (outcome.status, transmitter.log) == (2, [])
    assert "add --transmit" in outcome.err

    receiver = FakeRadio(tmp_path)
    words[1] = receiver.name
    assert cli(*words, "--transmit", "--tx-gain", 3, "--tx-center", "434M").status == 0
    assert transmitter.logged("gain") == [3]
    assert transmitter.logged("center") == [434e6, 0]
    assert transmitter.transmitted().any(axis=1).tolist() == [True] * 20_000 + [False] * 480


def test_sigterm_is_a_clean_stop(tmp_path):
    radio, data = FakeRadio(tmp_path), tmp_path / "band.sigmf-data"
    main = "from phasebank.flowgraphs.cli.app import main; main()"
    words = [sys.executable, "-c", main, "convert", radio.name, "-o", tmp_path / "band"]
    with subprocess.Popen(words) as process:
        while process.poll() is None and not (data.exists() and data.stat().st_size):
            time.sleep(0.05)
        process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert radio.log[-1] == "close"
    assert json.loads(data.with_suffix(".sigmf-meta").read_text())["captures"]


def test_several_receivers_are_recorded_together(cli, tmp_path):
    words = "--radio-channel 0 --radio-channel 1 --center 100.05M --duration 0.02 -o both"
    assert cli("convert", FakeRadio(tmp_path).name, *words.split()).status == 0
    first, second = (np.fromfile(f, np.complex64) for f in sorted(tmp_path.glob("both/*-data")))
    assert len(first) == 20_000
    np.testing.assert_allclose(second, first * np.exp(2j * np.pi / 8), atol=1e-3)


def test_gains_and_settings_may_be_dicts_in_python(tmp_path):
    logs = []
    for gain, setting in ({"LNA": 20}, {"biastee": "true"}), ("LNA=20", "biastee=true"):
        radio = FakeRadio(tmp_path)
        pb.open_source(radio.name, rate=1e6, center=100e6, gain=gain, setting=setting).close()
        logs.append(radio.log)
    assert logs[0] == logs[1] and "LNA" in str(logs[0]) and "biastee" in str(logs[0])


def test_a_sweep_warns_of_options_that_do_not_suit_it(cli, tmp_path):
    Path("known.csv").write_text("frequency,width\n100.1,50k\n")
    words = "--rate 1M --span 100M:100.5M --sweeps 1 --center 90M --gain auto --ignore known.csv"
    done = cli("scan", FakeRadio(tmp_path).name, *words.split(), "--json")
    assert done.status == 0, done.err
    assert "--center has no effect" in done.err and "levels cannot be compared" in done.err
    assert not [each for each in json.loads(done.out) if abs(each["frequency"] - 100.1e6) < 25e3]

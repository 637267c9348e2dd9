"""Sweeps on the RTL-SDR driver, `rtl_tcp` and `rtl_power` that Debian ships, over the stand-in."""

import json
import re
import shutil
import signal
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import SoapySource, SweepSource, read_plan
from support.graphs import PATIENCE, python, until
from support.peers import require
from support.standin import StandIn, in_own_network, tuned_kilohertz

RADIO = ["soapy:driver=rtlsdr", "--rate", "2.4M"]


@pytest.fixture
def radio(tmp_path, monkeypatch):
    warnings.filterwarnings("ignore", ".*estimates from this computer's clock")
    return StandIn("rtlsdr", tmp_path, monkeypatch)


def check_labels(radio, source, **options):
    """In the counter scene, each sample says how the radio was tuned when it was taken."""
    radio.set("counter")
    sweep = SweepSource(source, (150e6, 152.1e6), dwell=0.02, **options)
    chunks = list(sweep.chunks())
    for chunk in chunks:
        assert set(tuned_kilohertz(chunk.samples, 127.4)) <= {chunk.stream.center // 1000}
    assert sum(len(chunk.samples) for chunk in chunks) == 3 * options["sweeps"] * 48_000
    return chunks


def test_no_sample_of_another_tuning_is_kept(radio, caplog):
    chunks = check_labels(radio, SoapySource(radio.device, rate=2.4e6), sweeps=3)
    if not radio.lost:
        assert not any(chunk.lost for chunk in chunks) and "retuned" not in caplog.text


def test_nor_over_rtl_tcp(radio):
    require(shutil.which("rtl_tcp"), "rtl-sdr")
    radio.set("counter")
    code = """
import subprocess
from phasebank.blocks import SoapySource, SweepSource
from support.standin import tuned_kilohertz
subprocess.Popen(["rtl_tcp", "-a", "127.0.0.1"], stdout=subprocess.DEVNULL)
source = SoapySource("rtl_tcp://127.0.0.1", rate=2.4e6, reconnect=True)
for chunk in SweepSource(source, (150e6, 151.5e6), sweeps=2, dwell=0.02).chunks():
    print(int(chunk.stream.center // 1000), *set(tuned_kilohertz(chunk.samples, 127.5, 127.5)))
"""
    with python(code, before=in_own_network()) as process:
        lines = [
            set(line.split()) for line in process.communicate(timeout=PATIENCE)[0].splitlines()
        ]
    assert process.returncode == 0 and all(len(line) == 1 for line in lines)
    assert set.union(*lines) == {"150375", "151125"}


def test_a_sweep_goes_on_after_the_radio_is_replugged(radio):
    radio.set("counter")
    source = SoapySource(radio.device, rate=2.4e6, reconnect=True, timeout=0.2)

    def replug():
        until(lambda: any(line.startswith("start") for line in radio.log))
        radio.set("unplugged")
        until(lambda: "close" in radio.log)
        (radio.folder / "unplugged").unlink()

    threading.Thread(target=replug, daemon=True).start()
    with pytest.warns(RuntimeWarning, match="come back|is back|estimates"):
        check_labels(radio, source, sweeps=2)
    assert source.counters()["reconnects"] == 1


def test_a_flawed_and_mistuned_radio_lists_only_what_is_on_the_air(radio, cli, monkeypatch):
    monkeypatch.setenv("STANDIN_PPM", "40")
    radio.set("flawed")
    words = ["--span", "98.3M:101.5M", "--ppm", 40, "--sweeps", 2, "--min-snr", 10, "--json"]
    found = json.loads(cli("scan", *RADIO, *words, "-o", "plan.csv").out)
    assert [each["frequency"] for each in found] == pytest.approx([99.5e6, 100.3e6], abs=1000)
    assert [(each["seen"], each["sweeps"]) for each in found] == [(2, 2), (2, 2)]
    assert [each["level"] for each in found] == pytest.approx([-20, -12], abs=1)
    channels = read_plan("plan.csv")
    assert [each.frequency for each in channels] == pytest.approx([99.5e6, 100.3e6], abs=2000)


def test_the_csv_is_laid_out_as_that_of_rtl_power(radio, cli):
    require(shutil.which("rtl_power"), "rtl-sdr")
    words = ["rtl_power", "-f", "156M:158M:8k", "-w", "blackman", "-i", "1", "-1", "real.csv"]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as real:
        words = ["--span", "156M:158M", "--sweeps", 1, "--rtl-power", "ours.csv", "-o", "a.png"]
        assert cli("view", *RADIO, *words, "--bin-width", "8k").status == 0
    assert real.returncode == 0
    starts = []
    for name in ("real.csv", "ours.csv"):
        (line,) = Path(name).read_text().splitlines(keepends=True)
        head = r"\d{4}-\d\d-\d\d, \d\d:\d\d:\d\d, 156000000, 158000000, \d+\.\d\d, \d+"
        assert re.fullmatch(head + r"(, -?\d+\.\d\d)+\n", line)
        low, high, step, _, *levels = map(float, line.split(",")[2:])
        assert len(levels) == (high - low) / step + 1 and levels[-1] == levels[-2]
        assert low + step * np.argmax(levels) == pytest.approx(157.1e6, abs=step / 2)
        starts.append(np.datetime64(line[:20].replace(", ", "T")))
    assert abs(starts[1] - starts[0]) < np.timedelta64(10, "m")


def test_ctrl_c_ends_a_scan_with_its_list(radio):
    command = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
    command += ["scan", *RADIO, "--span", "156.5M:157.7M", "--min-snr", "20"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        until(lambda: sum(line.startswith("center") for line in radio.log) > 9)
        process.send_signal(signal.SIGINT)
        heading, line = process.communicate(timeout=PATIENCE)[0].splitlines()
    assert process.returncode == 130 and "seen" in heading
    assert re.match(r" +157\.(1|099)\d* MHz .* (\d+)/\2\b", line)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("scan --span 1G:3G", "cannot sweep this span"),
        ("scan --span 30M", "low and then a higher"),
        ("scan --span 174M:144M", "low and then a higher"),
        ("scan --sweeps 2", "--span LOW:HIGH"),
        ("scan --span 144M:174M --sweeps 0", "--sweeps is a whole number from 1"),
        ("scan --span 144M:174M --dwell 1us", "--dwell must be"),
        ("scan --span 144M:174M --resolution 20", "needs a --dwell of"),
        ("scan --span 144M:174M --bin-width 1k", "needs --rtl-power"),
        ("scan --span 144M:174M --rtl-power a.csv --bin-width 1", "wider --bin-width"),
        ("scan --span 144M:174M --rtl-power a.csv -o a.csv", "same file"),
        ("scan --span 144M:174M -o a.sigmf-meta", "for a recording"),
        ("view --span 144M:174M --channels 8 -o a.png", "--spacing"),
        ("view --span 144M:174M --sweeps 1 --web 0", "not --web"),
    ],
)
def test_mistakes_are_explained(radio, cli, words, reason):
    command, *words = words.split()
    outcome = cli(command, *RADIO, *words)
    assert outcome.status == 2 and reason in outcome.err
    assert radio.log[-1:] in ([], ["close"]) and not Path("a.csv").exists()

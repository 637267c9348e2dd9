import json
import os
import threading
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks.io.zmq.control import ask
from support.signals import frequency, level_db, noise, tone

RATE, CENTER, START = 256e3, 162e6, "2024-05-01T12:00:00Z"


def write_band(samples):
    samples.astype("<c8").tofile("band.sigmf-data")
    meta = {
        "global": {"core:datatype": "cf32_le", "core:sample_rate": RATE, "core:version": "1.2.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": CENTER, "core:datetime": START}],
        "annotations": [],
    }
    Path("band.sigmf-meta").write_text(json.dumps(meta))
    return "band.sigmf-meta"


def recordings(folder="out"):
    """The metadata and samples of each recording that holds any, lowest frequency first."""
    found = [
        (json.loads(path.read_text()), np.fromfile(path.with_suffix(".sigmf-data"), "<c8"))
        for path in Path(folder).glob("*.sigmf-meta")
    ]
    return sorted(
        (r for r in found if r[1].size), key=lambda r: r[0]["captures"][0]["core:frequency"]
    )


def seconds(capture):
    since = datetime.fromisoformat(capture["core:datetime"]) - datetime.fromisoformat(START)
    return since.total_seconds()


def test_channels_from_words_and_a_plan(cli):
    band = write_band(tone(26e3, 64_000, rate=RATE))
    Path("plan.csv").write_text("Name;Freq (MHz);Width (kHz)\n../../x y;162,025;12,5\nfar;88;200\n")
    words = ["--channel", "161.975M:25k:50k", "--plan", "plan.csv", "--out-rate", "250k"]
    outcome = cli("extract", band, *words, "-o", "out")
    assert outcome.status == 2
    assert "far at 88 MHz" in outcome.err
    assert "161.872 MHz to 162.128 MHz" in outcome.err
    assert not Path("out").exists()

    assert cli("extract", band, *words, "--skip-outside", "-o", "out").status == 0
    (low, quiet), (high, loud) = recordings()
    assert [meta["global"]["core:sample_rate"] for meta in (low, high)] == [50e3, 250e3]
    assert [seconds(meta["captures"][0]) for meta in (low, high)] == [0, 0]
    assert (len(quiet), len(loud)) == (12_500, 62_500)
    assert high["global"]["core:description"] == "../../x y"
    assert frequency(loud[9000:-9000], 250e3) == pytest.approx(1e3, abs=0.01)
    assert level_db(quiet[2000:-2000]) < -80


def test_explain_needs_no_output(cli):
    outcome = cli("extract", write_band(noise(100)), "--channel", "162.01M:5k", "--explain")
    assert outcome.status == 0
    assert all(word in outcome.out for word in ("1 zone", "cost:", "delay:"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "out"], "--channel (FREQ:WIDTH)"),
        (["--channel", "162M:5k"], "-o"),
        (["--channel", "162M", "-o", "out"], "FREQ:WIDTH"),
        (["--plan", "none.csv", "-o", "out"], "cannot read the plan"),
        (["--channel", "162M:25k", "--out-rate", "25k", "-o", "out"], "from 31.25 kS/s"),
    ],
)
def test_bad_requests(cli, words, message):
    outcome = cli("extract", write_band(noise(100)), *words)
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.parametrize(
    "words",
    [
        ["extract", "--channel", "162.05M:20k", "--channel", "161.95M:20k"],
        ["split", "--spacing", "25k"],
        ["split", "--spacing", "16k", "--offset", "2k"],
    ],
)
def test_squelch_writes_bursts_at_their_true_times(cli, words):
    samples = 0.01 * noise(512_000)
    for start in (0.5, 1.5):
        burst = 0.1 * np.hanning(25_600) ** 0.1 * tone(50e3, 25_600, rate=RATE)
        samples[round(start * RATE) :][:25_600] += burst
    outcome = cli(words[0], write_band(samples), *words[1:], "--squelch", 10, "-o", "out")
    assert outcome.status == 0
    assert outcome.err.splitlines()[-1].split()[:3] == ["162.05", "MHz", "2"]

    ((meta, kept),) = recordings()
    rate = meta["global"]["core:sample_rate"]
    for capture, start in zip(meta["captures"], (0.5, 1.5), strict=True):
        rise = np.argmax(abs(kept[capture["core:sample_start"] :]) > 0.04) / rate
        assert 0.005 < rise < 0.02
        assert seconds(capture) + rise == pytest.approx(start, abs=5e-4)


def test_a_running_extract_follows_its_control_socket(cli):
    os.mkfifo("band.cf32")
    band = tone(30e3, 1 << 20, rate=RATE)

    def operate():
        with Path("band.cf32").open("wb") as pipe:
            pipe.write(band[: 1 << 19].tobytes())
            request = {"command": "add", "frequency": 30e3, "width": 10e3, "name": "late"}
            ask("ipc://control", request, timeout=60)
            pipe.write(band[1 << 19 :].tobytes())

    operator = threading.Thread(target=operate, daemon=True)
    operator.start()
    words = ["--rate", RATE, "--channel", "-20k:10k", "--control", "ipc://control", "-o", "out"]
    assert cli("extract", "band.cf32", *words).status == 0
    operator.join()
    (_, first), (meta, late) = recordings()
    assert len(first) == meta["captures"][0]["core:global_index"] + len(late) == 51_200
    assert np.abs(late[1000:-1000] - 1).max() < 1e-3


def test_a_plan_takes_its_unit_from_the_band_or_an_option(cli, tmp_path):
    (tmp_path / "x.cf32").write_bytes(bytes(80_000))
    (tmp_path / "plan.csv").write_text("name,frequency,width\na,7.074,3k\n")
    words = ["extract", "x.cf32", "--plan", "plan.csv", "--explain", "--center", "7M", "--rate"]
    fitted, doubted, told = (
        cli(*words, *more) for more in (["1M"], ["16M"], ["16M", "--plan-unit", "mhz"])
    )
    assert (fitted.status, doubted.status, told.status) == (0, 2, 0)
    assert "taken as MHz" in fitted.err
    assert "give --plan-unit" in doubted.err
    assert not told.err


def test_a_status_that_cannot_be_read_is_a_failure(cli, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.zmq.control.ask", lambda *_, **__: {"channels": []})
    done = cli("control", "ipc://control", "status")
    assert done.status == 1 and "no status that this version can read" in done.err

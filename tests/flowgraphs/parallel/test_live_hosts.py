"""One process splits a band coarsely and publishes it, and two others each receive a part."""

import re
import subprocess
import sys
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

import phasebank as pb
from support.long_band import CENTER, OFFSETS, START_NS, long_band

COMMAND = [sys.executable, "-c", "from phasebank.flowgraphs.cli.app import main; main()"]
CALLS = {OFFSETS[0]: [(2, 3), (5, 6.5)], OFFSETS[1]: [(2.5, 4)]}


def test_subscribers_hear_their_calls_at_true_frequencies_and_times(tmp_path):
    band = pb.read(long_band(tmp_path / "band.sigmf-meta", 8, CALLS))
    options = {"rate": band.rate, "center": CENTER, "start_ns": START_NS}

    def start(stack, words, **pipes):
        process = stack.enter_context(subprocess.Popen([*COMMAND, *words.split()], **pipes))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        # The centres of the coarse channels lie 1 kHz beside the calls.
        split = "split - --format cf32 --rate {rate} --center {center} --time 2023-11-14T22:13:20Z"
        split += " --channels 4 --offset 1k --oversample 2 -o tcp://127.0.0.1:0"
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        mast = start(stack, split.format(**options), **pipes)
        lines = (re.search(r"tcp://\S+", line.decode()) for line in mast.stderr)
        address = next(filter(None, lines))[0]
        desks = [
            start(
                stack,
                f"extract {address} --subscribe {CENTER + offset + 1000:.0f} --squelch 10 "
                f"--channel {CENTER + offset:.0f}:10k --demod nfm -o {tmp_path}/{offset:+}/",
            )
            for offset in OFFSETS
        ]
        # A desk makes its folder at its first call, so brief ones are sent until both listen.
        idle, lead = band.samples[: round(band.rate)].copy(), 0.0
        idle[24_000:28_800] = band.samples[124_800:129_600]
        while not all((tmp_path / f"{offset:+}").exists() for offset in OFFSETS):
            assert lead < 400
            mast.stdin.write(idle.tobytes())
            mast.stdin.flush()
            lead += 1
            with pytest.raises(subprocess.TimeoutExpired):
                desks[0].wait(0.25)
        mast.communicate(band.samples.tobytes(), timeout=120)
        assert [process.wait(120) for process in (mast, *desks)] == [0, 0, 0]
    for offset, sent in CALLS.items():
        since = datetime.fromtimestamp(START_NS / 1e9 + lead + 1, UTC)
        heard = pb.calls(tmp_path / f"{offset:+}", start=since)
        assert [(c["frequency"], c["tone"]) for c in heard] == [(CENTER + offset, "100.0")] * len(
            sent
        )
        times = [datetime.fromisoformat(c["time"]).timestamp() - START_NS / 1e9 for c in heard]
        assert times == pytest.approx([lead + start for start, _ in sent], abs=0.04)

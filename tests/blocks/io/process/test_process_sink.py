import fcntl
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, NullSink, ProcessSink, Stream
from phasebank.blocks.io.process import decoder
from phasebank.blocks.io.process import sink as sink_module
from phasebank.flowgraphs import Flowgraph
from support.graphs import Ramp, Script, python, ramp, until

COPY = ["dd", "status=none", "oflag=append", "conv=notrunc", "bs=64k", "of={name}"]


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(decoder, "_FIRST_BACK_OFF", 0.01)
    monkeypatch.setattr(decoder, "_POLL_INTERVAL", 0.01)


def channels(names, rate=1e5, lane=0):
    rows = tuple(Channel(ord(name), 1e3 * ord(name), name) for name in names)
    return Stream(rate, 1e6, channels=rows, lane=lane)


def chunk(names, index, length, *marks, **options):
    samples = np.tile(ramp(index + 1, length), (len(names), 1))
    return Chunk(samples, index, channels(names, **options), *marks)


def shell(script):
    return ["sh", "-c", script, "{name}"]


def run(command, *steps, live=False, **options):
    lines, source = [], Script(*steps)
    sink = ProcessSink(command, on_line=lambda *line: lines.append(line), **options)
    source.live = live
    Flowgraph().connect(source, sink).run()
    return lines, sink.counters()


def written(name):
    return np.fromfile(name, np.complex64) if Path(name).exists() else np.zeros(0)


def is_locked(name):
    """Whether a process that holds `flock` on this file is still alive."""
    with Path(name).open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def test_words_are_filled_in_once_and_meet_no_shell():
    name = "$(touch x); 'a' {rate}"
    stream = Stream(1e6 / 3, 433e6, channels=(Channel(0, 0.0, name), Channel(1, -0.25)))
    command = """printf '<%s>' {name} "f={frequency} {rate}" {other} '|'"""
    lines, _ = run(command, Chunk(stream.zeros(0), 0, stream))
    assert sorted(lines) == [
        (432_999_999.75, "<><f=432999999.75 333333.333><{other}><|>"),
        (433e6, f"<{name}><f=433000000 333333.333><{{other}}><|>"),
    ]
    assert not Path("x").exists()


def test_lines_come_whole_after_their_frequency(capsys):
    code = "import os, sys\nfor _ in range(300): os.write(1, sys.argv[1].encode() * 5000)"
    code += "; os.write(1, b'\\xff\\r\\n')"
    sink = ProcessSink([sys.executable, "-S", "-c", code, "{name}"])
    Flowgraph().connect(Script(chunk("abc", 0, 0)), sink).run()
    wanted = [f"{1_000_000 + 1000 * ord(c)}\t{c * 5000}\\xff" for c in "abc" for _ in range(300)]
    assert sorted(capsys.readouterr().out.splitlines()) == wanted


@pytest.mark.parametrize(
    ("format", "real", "size"),
    [(None, False, 8), (None, True, 2), ("cu8", False, 2), ("wav16", False, 4)],
)
def test_sample_types(format, real, size):
    stream = Stream(1e3, real=real)
    lines, _ = run("wc -c", Chunk(stream.zeros(100), 0, stream), format=format)
    assert lines == [(0.0, str(100 * size))]


def test_from_a_recording_a_slow_decoder_gets_every_sample():
    steps = [chunk("ab", n * 10_000, 10_000, rate=100) for n in range(30)]
    _, counters = run(shell('[ $0 = a ] && sleep 0.3; cat > "$0"'), *steps)
    for name in "ab":
        np.testing.assert_array_equal(written(name), ramp(1, 300_000))
    assert not any(counters.values())


def test_live_a_stalled_decoder_loses_only_its_own_samples_and_each_is_counted(caplog):
    steps = []
    for n in range(12):
        steps.append(chunk("ab", n * 10_000, 10_000, rate=1e4))
        steps.append(lambda n=n: until(lambda: len(written("b")) == (n + 1) * 10_000))
    script = 'while [ $0 = a -a ! -e go ]; do sleep 0.02; done; cat > "$0"'
    _, counters = run(shell(script), *steps, Path("go").touch, live=True)
    np.testing.assert_array_equal(written("b"), ramp(1, 120_000))
    assert 0 < counters["dropped"] == 120_000 - len(written("a"))
    assert caplog.messages == ["sh at 1.097 MHz is not keeping up, and loses samples"]


def test_live_a_decoder_that_dies_is_restarted_ever_later(caplog):
    script = 'echo >> lives; [ $(wc -l < lives) -le 3 ] && exit 7; cat > "$0"'
    steps = chunk("a", 0, 0), lambda: until(Path("a").exists), chunk("a", 0, 50)
    _, counters = run(shell(script), *steps, live=True)
    assert (counters["restarts"], len(written("a"))) == (3, 50)
    assert caplog.messages == [
        f"sh at 1.097 MHz exited with status 7; restarting it in {delay} s"
        for delay in (0.01, 0.02, 0.04)
    ]


def test_from_a_recording_a_failure_fails_the_run_once_the_others_are_done():
    steps = [chunk("ab", n * 10_000, 10_000) for n in range(10)]
    with pytest.raises(RuntimeError, match=r"1\.097 MHz exited with status 3"):
        run(shell('[ $0 = a ] && exit 3; cat > "$0"'), *steps)
    assert len(written("b")) == 100_000
    assert run("head -c 0", *steps)[1]["dropped"] > 150_000


def test_a_loss_is_filled_and_a_burst_is_followed_by_silence_at_once():
    pause = 25_000 + 65_536
    steps = chunk("a", 0, 10), chunk("a", 15, 10, 5), chunk("a", 26, 0)
    after = lambda: until(lambda: len(written("a")) == 25 + pause)  # noqa: E731
    run(COPY, *steps, after, chunk("a", 900, 10), chunk("a", 2000, 10))
    parts = (
        ramp(1, 10),
        [0] * 5,
        ramp(16, 10),
        [0] * pause,
        ramp(901, 10),
        [0] * pause,
        ramp(2001, 10),
    )
    np.testing.assert_array_equal(written("a"), np.concatenate(parts))


def test_decoders_follow_channels_that_come_go_and_return():
    steps = [
        chunk("ab", 0, 10),
        chunk("bc", 10, 10),
        chunk("bc", 20, 5, 0, True),
        chunk("a", 99, 7, lane=4),
    ]
    lines, _ = run(shell("echo $0 $(wc -c)"), *steps)
    assert sorted(line for _, line in lines) == ["a 56", "a 80", "b 200", "c 120"]


def test_the_number_of_processes_is_limited(monkeypatch):
    monkeypatch.setattr(sink_module, "MAX_PROCESSES", 2)
    with pytest.raises(ValueError, match="at most 2 processes"):
        run("wc -c", chunk("abc", 0, 1))
    lines, counters = run("wc -c", chunk("ab", 0, 1), chunk("abc", 1, 1), chunk("bd", 2, 1))
    assert (len(lines), counters["turned_away"]) == (3, 1)


DEAF = "trap '' TERM; flock lock sh -c 'echo up; sleep 600' & sleep 600"


def test_no_child_outlives_the_run_even_one_that_ignores_its_end(caplog):
    steps = chunk("a", 0, 1), lambda: until(lambda: is_locked("lock"))
    lines, _ = run(shell(DEAF), *steps, timeout=0.1)
    assert lines == [(1_097_000, "up")]
    assert "stopping it" in caplog.text
    until(lambda: not is_locked("lock"))


def test_no_child_outlives_a_run_that_is_killed():
    code = "from phasebank.blocks import ProcessSink\n"
    code += "started(Ramp(), ProcessSink(['sh', '-c', sys.argv[1]])).wait()"
    with python(code, DEAF) as process:
        assert process.stdout.readline() == "100000000\tup\n"
        os.kill(process.pid, signal.SIGKILL)
    until(lambda: not is_locked("lock"))


def test_a_stop_does_not_wait_for_a_decoder_that_never_reads():
    source, sink = Ramp(100_000), ProcessSink("sleep 600")
    graph = Flowgraph().connect(source, sink).connect(source, NullSink())
    with graph:
        until(lambda: source.made > 3)
    assert sink.counters()["dropped"] > 0


def test_an_error_in_the_callback_ends_the_run():
    sink = ProcessSink(shell("echo hello; cat > /dev/null"), on_line=lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        Flowgraph().connect(Ramp(), sink).run()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "empty"),
        ("cat 'a", "cannot split"),
        ("no-such-decoder", "no program"),
        ("cat | wc", "not run by a shell"),
    ],
)
def test_refusals(command, message):
    with pytest.raises(ValueError, match=message):
        ProcessSink(command)

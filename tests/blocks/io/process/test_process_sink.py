import errno
import fcntl
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, NullSink, ProcessSink, Stream
from phasebank.blocks.io.feed import Feed
from phasebank.blocks.io.process import command, decoder, host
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


def run(words, *steps, live=False, **options):
    lines, source = [], Script(*steps)
    sink = ProcessSink(words, on_line=lambda *line: lines.append(line), **options)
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


def test_a_decoder_that_signals_its_group_ends_neither_the_others_nor_the_watchdog():
    script = "[ $0 = a ] && { flock -s lock true; touch up; kill 0; }; "
    script += "flock -s lock sleep 600 >/dev/null 2>&1 & cat > $0"
    steps = chunk("ab", 0, 0), lambda: until(lambda: Path("up").exists() and is_locked("lock"))
    run(shell(script), *steps, chunk("ab", 0, 50), live=True)
    assert len(written("b")) == 50
    until(lambda: not is_locked("lock"))


@pytest.mark.parametrize(
    ("name", "ending"), [("Fire/EMS", "_Fire-EMS"), ("../x", "_x"), ("-rf", "_rf"), ("", "")]
)
def test_a_stem_is_a_file_name(name, ending):
    stream = Stream(1e3, 433e6, channels=(Channel(0, 0.0, name),))
    run("touch {stem}.log", Chunk(stream.zeros(0), 0, stream))
    assert [path.name for path in Path().iterdir()] == [f"433.000000MHz{ending}.log"]


def test_no_control_character_reaches_the_terminal(capsys):
    text = "a\tb\x1b]0;x\x07\x9b2J\u202e\x08é"
    sink = ProcessSink(["sh", "-c", 'echo "$0"; echo "$0" >&2', text])
    Flowgraph().connect(Script(chunk("a", 0, 0)), sink).run()
    shown = "a\tb" + r"\x1b]0;x\x07\x9b2J\u202e\x08é" + "\n"
    assert capsys.readouterr() == (f"1097000\t{shown}", f"sh at 1.097 MHz: {shown}")


def test_standard_error_has_its_channel_and_a_banner_once(capsys):
    run(shell("exec >&2; echo Decoder 1.0; echo on $0; echo by us; echo on $0"), chunk("ab", 0, 0))
    lines = capsys.readouterr().err.splitlines()
    assert sorted(line.partition(": ")[2] for line in lines) == [
        "Decoder 1.0", "by us", "on a", "on a", "on b", "on b",
    ]  # fmt: skip
    assert lines.count("sh at 1.098 MHz: on b") == 2


def test_a_long_line_is_cut_and_a_last_one_needs_no_end():
    lines, _ = run(shell("head -c 1100000 /dev/zero"), chunk("a", 0, 0))
    assert [len(line) for _, line in lines] == [1 << 20, 1_100_000 - (1 << 20)]


def test_on_windows_a_backslash_is_part_of_a_path(monkeypatch):
    monkeypatch.setattr(command, "_ON_WINDOWS", True)
    monkeypatch.setattr(command.shutil, "which", bool)
    words = command.split_command(r'C:\tools\rtl_433.exe -w "D:\My logs\" \\nas\#1')
    assert words == [r"C:\tools\rtl_433.exe", "-w", "D:\\My logs\\", r"\\nas\#1"]


def test_the_most_decoders_need_no_more_threads_than_one_nor_a_higher_limit_on_files():
    code = """
import resource, threading
from phasebank.blocks import ArraySource, ProcessSink
from phasebank.flowgraphs import Flowgraph
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
seen = []
sink = ProcessSink("wc -c", on_line=lambda _, line: seen.append((line, threading.active_count())))
Flowgraph().connect(ArraySource([[1j] * 10] * 256), sink).run()
print(len(seen), {line for line, _ in seen}, max(count for _, count in seen) < 10)
"""
    with python(code) as process:
        assert process.stdout.readline() == "256 {'80'} True\n"


class Unwritable:
    def __init__(self, number):
        self.number = number

    def write(self, text):
        raise OSError(self.number, os.strerror(self.number))


def printing_to(monkeypatch, number, *, live, **options):
    monkeypatch.setattr(sys, "stdout", Unwritable(number))
    sink = ProcessSink(shell("echo one; echo two; cat > $0"), **options)
    source = Script(chunk("a", 0, 5), lambda: until(lambda: sink.latest), chunk("a", 5, 5))
    source.live = live
    Flowgraph().connect(source, sink).run()
    return sink.counters()


def test_decoders_outlast_the_reader_of_their_lines_unless_it_is_required(monkeypatch):
    assert printing_to(monkeypatch, errno.EPIPE, live=False, required=False)["lost_lines"] == 2
    assert len(written("a")) == 10
    with pytest.raises(BrokenPipeError):
        printing_to(monkeypatch, errno.EPIPE, live=True)


def test_live_lines_that_meet_a_full_disk_fail_the_run_only_at_its_end(monkeypatch):
    with pytest.raises(RuntimeError, match="2 of the decoders' lines could not be printed"):
        printing_to(monkeypatch, errno.ENOSPC, live=True)
    assert len(written("a")) == 10


def test_lines_of_a_recording_that_meet_a_full_disk_fail_the_run(monkeypatch):
    with pytest.raises(OSError, match="No space left"):
        printing_to(monkeypatch, errno.ENOSPC, live=False)


@pytest.mark.parametrize("timeout", [0, 1e6, np.nan])
def test_the_timeout_is_checked(timeout):
    with pytest.raises(ValueError, match="up to a day"):
        ProcessSink("cat", timeout=timeout)


def test_a_sink_that_was_never_opened_finishes_with_nothing_counted():
    sink = ProcessSink("cat")
    sink.finish()
    assert not any(sink.counters().values())


def test_a_program_that_cannot_start_fails_the_run():
    Path("script").write_text("#!/no/such/interpreter\n")
    Path("script").chmod(0o755)
    with pytest.raises(RuntimeError, match=r"script at 1\.097 MHz could not start"):
        run("./script", chunk("a", 0, 5))


def test_an_error_in_feeding_a_decoder_fails_the_run(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Feed, "peek", exhausted)
    with pytest.raises(RuntimeError, match="cannot be fed: MemoryError"):
        run("cat", chunk("a", 0, 5))


def test_a_child_that_leaves_the_group_and_prints_for_ever_does_not_hold_the_run(monkeypatch):
    monkeypatch.setattr(host, "KILL_AFTER", 0.05)
    monkeypatch.setattr(host, "MAX_LINE", 100)
    script = "mkfifo up; setsid flock lock sh -c 'echo y; echo > up; exec yes' & read _ < up"
    lines, _ = run(shell(script), chunk("a", 0, 0))
    assert {line for _, line in lines} == {"y"}
    until(lambda: not is_locked("lock"))

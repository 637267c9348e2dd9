import sys
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import FileCommand, FileSink, RotatingSink
from phasebank.blocks.io.files.written import WrittenFile
from phasebank.blocks.io.process import file_command
from support.calls import call, in_order, opened, written
from support.graphs import until

pytestmark = pytest.mark.usefixtures("cli")  # For its folder.
GATED = ["sh", "-c", "until [ -e go ]; do sleep 0.02; done; echo $0", "{stem}"]


def listening(command, **options):
    lines = []
    return FileCommand(command, on_line=lambda *line: lines.append(line), **options), lines


def files(count):
    Path("x").touch()
    return [WrittenFile(Path("x"), 1.0, 100.0)] * count


@pytest.mark.parametrize("format", ["wav16", "opus", "s16"])
@pytest.mark.parametrize("period", [None, 1])
def test_each_call_is_handed_over_once_and_complete(format, period):
    Path("sent").mkdir()
    script = 'cp "$0" sent; echo "$1|$2|$3|$4"'
    command, lines = listening(
        ["sh", "-c", script, "{path}", "{time}", "{frequency}", "{name}", "{x}"]
    )
    options = {"format": format, "per_burst": True, "on_file": command}
    sink = RotatingSink("out", period, **options) if period else FileSink("out", **options)
    with closing(sink):
        opened(sink, in_order(call(0, 0.5, 2), call(0, 3, 4)))
        until(lambda: len(lines) == 2)
        sink.write(call(0, 5, 6)[0])
    assert lines == [
        (154.98e6, f"2026-03-01T12:00:0{second}Z|154980000|Fire/EMS 2m|{{x}}")
        for second in ("0.500", "3.000", "5.000")
    ]
    kept = {path.name: path.read_bytes() for path in Path("out").rglob("Fire*")}
    assert {path.name: path.read_bytes() for path in Path("sent").iterdir()} == kept


@pytest.mark.parametrize(
    ("name", "expected"),
    [("x.wav", "x.wav"), ("x.sigmf", "x.sigmf"), ("x/", "155.020000MHz_taxi.sigmf-meta")],
)
def test_other_outputs(name, expected):
    command, lines = listening("ls {path}")
    written(FileSink(name, on_file=command), call(1, 0, 1))
    assert [Path(line).name for _, line in lines] == [expected]


def test_a_slow_command_holds_up_no_live_stream_and_its_queue_is_bounded(monkeypatch, caplog):
    monkeypatch.setattr(file_command, "MAX_WAITING", 3)
    command, lines = listening(GATED)
    with closing(FileSink("out", format="wav16", per_burst=True, on_file=command)) as sink:
        sink.live = True
        opened(sink, call(0, 0, 0.5))
        until(lambda: not command._waiting)
        for chunk in in_order(*(call(0, n, n + 0.5) for n in range(1, 10))):
            sink.write(chunk)
        Path("go").touch()
    assert [line.split("_")[1][-1] for _, line in lines] == list("0123")
    assert sink.counters()["files_skipped"] == 6
    assert "3 files are waiting" in caplog.text
    assert len(pb.calls("out")) == 10


def test_a_recording_skips_no_file_even_under_keep(monkeypatch):
    monkeypatch.setattr(file_command, "MAX_WAITING", 2)
    command, lines = listening("ls {path}")
    sink = RotatingSink("out", 1, keep_seconds=1, format="wav16", per_burst=True, on_file=command)
    written(sink, in_order(*(call(0, n / 4, n / 4 + 0.1) for n in range(20))))
    assert len(lines) == 20
    assert len(pb.calls("out")) < 10


def test_one_channel_does_not_wait_for_another():
    script = "if [ $0 = taxi ]; then touch go; fi; until [ -e go ]; do sleep 0.02; done; echo $0"
    command, lines = listening(["sh", "-c", script, "{name}"])
    sink = FileSink("out", format="wav16", per_burst=True, on_file=command)
    written(sink, in_order(call(0, 0, 1), call(1, 2, 3)))
    assert len(lines) == 2


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("words", "cause"), [("false", "exited with status 1"), ("sleep 60", "still ran after 0.2 s")]
)
def test_a_failure_is_counted_and_fails_a_recording(live, words, cause, caplog):
    command = FileCommand(words, timeout=0.2 if "sleep" in words else 60)
    command.open(live=live)
    for file in files(2):
        command.add(file)
    command.close()
    assert command.counters()["commands_failed"] == 2
    assert cause in caplog.text
    assert (command.final_error() is None) == live


def test_a_stopped_run_waits_only_so_long(monkeypatch):
    monkeypatch.setattr(file_command, "_AFTER_STOP", 0.1)
    command = FileCommand(GATED)
    for file in files(3):
        command.add(file)
    threading.Timer(0.1, command.stop).start()
    began = time.monotonic()
    command.close()
    until(lambda: command.counters()["files_skipped"] == 3)
    assert time.monotonic() - began < 30


def test_the_option(cli):
    pb.write("band.wav", np.ones(8000, complex), rate=8e3, center=7e6)
    done = cli("split", "band.wav", "--channels", 2, "--jobs", 2, "-o", "x", "--on-file", "echo a")
    assert sorted(done.out.splitlines()) == ["6996000\ta", "7000000\ta"]
    done = cli("convert", "band.wav", "-o", "a.wav", "--on-file", f"{sys.executable} -c 1/0")
    assert (done.status, pb.read("a.wav").shape) == (1, (8000,))
    assert "on a.wav: ZeroDivisionError" in done.err
    for words, cause in [
        (("-o", "-", "--on-file", "ls"), "--on-file"),
        (("-o", "b.wav", "--on-file", "ls > x"), "not run by a shell"),
        (("-o", "b.wav", "--on-file", "no-such-program"), "there is no program"),
    ]:
        done = cli("convert", "band.wav", *words)
        assert done.status == 2
        assert cause in done.err


@pytest.mark.parametrize("timeout", [0, 1e6, np.nan])
def test_the_timeout_is_checked(timeout):
    with pytest.raises(ValueError, match="up to a day"):
        FileCommand("ls", timeout=timeout)


def test_a_file_that_has_gone_is_skipped(caplog):
    with closing(FileCommand("rm {path}")) as command:
        for file in files(2):
            command.add(file)
    assert (command.counters()["files_skipped"], command.final_error()) == (1, None)
    assert "it is gone" in caplog.text


@pytest.mark.parametrize(
    ("words", "cause"), [("./script", "could not start"), ("echo a", "division by zero")]
)
def test_a_program_that_cannot_start_or_a_callback_that_raises_is_the_final_error(words, cause):
    Path("script").write_text("#!/no/such/interpreter\n")
    Path("script").chmod(0o755)
    with closing(FileCommand(words, on_line=lambda *_: 1 / 0)) as command:
        command.add(*files(1))
    assert cause in str(command.final_error())

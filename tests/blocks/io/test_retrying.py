"""An output fails, and the others lose nothing."""

import errno
import shutil
import threading
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from phasebank.blocks import ArraySink, Channel, Chunk, FileSink, RetryingSink, RotatingSink, Stream
from phasebank.blocks.io import retrying
from phasebank.blocks.io.files.write import sink as file_sink
from phasebank.flowgraphs import Flowgraph
from support.graphs import Script, accounted_for, is_ramp, ramp, until
from support.periods import NOON, seconds_of, stamps
from support.recordings import played


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(retrying, "_FIRST_BACK_OFF", 0.01)
    monkeypatch.setattr(retrying, "_MAX_BACK_OFF", 0.01)
    monkeypatch.setattr(file_sink, "_FLUSH_INTERVAL", 0.01)


class Fragile(ArraySink):
    error = None

    def write(self, chunk):
        if self.error:
            raise self.error
        super().write(chunk)

    def resume(self, streams):
        if self.error:
            raise self.error


def failing(**errors):
    """A sink whose methods of these names raise these errors."""
    sink = ArraySink()
    for name, error in errors.items():
        setattr(sink, name, Mock(side_effect=error))
    return sink


def run(sink, *steps, live=True):
    """Returns what another output got, and the run's error."""
    source, other = Script(*steps), ArraySink()
    source.live = live
    try:
        Flowgraph().connect(source, sink).connect(source, other).run()
    except Exception as error:
        return other, error
    return other, None


def test_what_a_sink_misses_is_reported_counted_and_marked(caplog):
    inner = Fragile()
    sink, (a, b, c, d) = RetryingSink(inner), seconds_of(4)

    def fail():
        until(lambda: inner.chunks)
        inner.error = OSError(errno.EIO, "it broke")

    def mend():
        until(lambda: sink.counters()["unwritten"] == 2000)
        inner.error = None
        until(lambda: "works again" in caplog.text)

    other, error = run(sink, a, fail, b, c, mend, d)
    assert [(chunk.index, chunk.lost) for chunk in inner.chunks] == [(0, 0), (3000, 2000)]
    assert other.samples.size == 4000 and sink.counters()["failures"] == 1
    assert type(error) is RuntimeError and "it broke" in str(error) and "it broke" in caplog.text


@pytest.mark.parametrize(
    ("fault", "live", "required", "raised"),
    [
        (BrokenPipeError(), True, False, type(None)),
        (BrokenPipeError(), False, False, type(None)),
        (BrokenPipeError(), True, True, BrokenPipeError),
        (OSError(errno.ENOSPC, "full"), True, True, RuntimeError),
        (OSError(errno.ENOSPC, "full"), False, False, OSError),
        (RuntimeError("unplugged"), True, False, RuntimeError),
        (ZeroDivisionError(), True, False, ZeroDivisionError),
    ],
)
def test_which_faults_end_the_run(fault, live, required, raised):
    inner = Fragile()
    inner.error = fault
    other, error = run(RetryingSink(inner, required=required), *seconds_of(40), live=live)
    assert type(error) is raised
    assert error is fault or other.samples.size == 40_000


@pytest.mark.parametrize("method", ["open", "finish", "close"])
@pytest.mark.parametrize("live", [False, True])
def test_a_full_disk_at_either_end_is_reported(method, live):
    full = OSError(errno.ENOSPC, "full")
    other, error = run(RetryingSink(failing(**{method: full})), *seconds_of(2), live=live)
    if live:
        assert type(error) is RuntimeError and "full" in str(error) and other.samples.size == 2000
    else:
        assert error is full


@pytest.mark.parametrize("more", [0, 1])
@pytest.mark.parametrize(
    ("fault", "required", "fatal"),
    [
        (RuntimeError("for good"), False, False),
        (RuntimeError(), True, True),
        (KeyError(), False, True),
    ],
)
def test_a_sink_that_cannot_resume_is_given_up_or_ends_the_run(
    fault, required, fatal, more, caplog
):
    inner = failing(write=OSError(errno.EIO, "it broke"), resume=fault)
    first, *rest = seconds_of(1 + more)

    def tried():
        until(
            lambda: inner.resume.called and "retry" not in (t.name for t in threading.enumerate())
        )

    error = run(RetryingSink(inner, required=required), first, tried, *rest)[1]
    assert (
        error is fault
        if fatal
        else "it broke" in str(error) and "given up: for good" in caplog.text
    )
    assert inner.resume.call_count == 1


def test_a_lane_that_ends_during_an_outage_leaves_no_loss_to_its_successor():
    inner, (a, b) = Fragile(), seconds_of(2)
    sink, inner.error = RetryingSink(inner), OSError(errno.EIO, "it broke")
    sink.live = True
    sink.open((a.stream,))
    sink.write(replace(a, last=True))
    inner.error = None
    sink.finish()
    sink.write(b)
    assert [(c.index, c.lost) for c in inner.chunks] == [(1000, 0)]
    assert sink.counters()["unwritten"] == 1000


def test_a_wrong_request_is_still_refused_at_the_start():
    Path("x.sigmf-meta").touch()
    assert type(run(RetryingSink(FileSink("x.sigmf-meta")), *seconds_of(1))[1]) is FileExistsError


STREAM = Stream(1e3, 100e6, start_ns=NOON, channels=(Channel(0, 0.0), Channel(1, 1e3)))


def pair(second):
    return Chunk(np.tile(ramp(1000 * second, 1000), (2, 1)), 1000 * second, STREAM)


def sizes():
    return [path.stat().st_size // 8 for path in sorted(Path("out").rglob("*.sigmf-data"))]


@pytest.mark.parametrize("deleted", [False, True])
@pytest.mark.parametrize("make", [FileSink, lambda path: RotatingSink(path, 3600)])
def test_a_folder_that_has_gone_is_made_again(make, deleted, caplog):
    sink, count = RetryingSink(make("out")), 0

    def steps():
        nonlocal count
        yield pair(0)
        until(lambda: sizes() == [1000, 1000])
        moved = Path("out").rename("moved")  # At once, before the sink can add a file.
        if deleted:
            shutil.rmtree(moved)
        while "works again" not in caplog.text:
            yield pair(count := count + 1)
            time.sleep(0.02)
        yield pair(count + 1)

    source = Script()
    source.live, source.chunks = True, steps
    with pytest.raises(RuntimeError, match=r"out(/\w+)? was removed or moved"):
        Flowgraph().connect(source, sink).run()
    chunks = played("out", row=1)
    assert all(map(is_ramp, chunks)) and chunks[-1].end == 1000 * (count + 2)


@pytest.mark.parametrize("make", [FileSink, lambda path: RotatingSink(path, 3600)])
def test_a_disk_with_no_room_for_the_folder_is_tried_again(make, monkeypatch, caplog):
    sink = RetryingSink(make("out"))
    sink.live = True
    with monkeypatch.context() as patch:
        patch.setattr(Path, "mkdir", Mock(side_effect=OSError(errno.ENOSPC, "No space")))
        sink.open((STREAM,))
        sink.write(pair(0))
    until(lambda: "works again" in caplog.text)
    sink.finish()
    sink.write(pair(1))
    sink.close()
    assert "the disk is full" in str(sink.final_error())
    assert [(c.index, c.end, c.lost) for c in played("out")] == [(1000, 2000, 1000)]


def test_one_deleted_file_is_begun_again_and_the_others_have_a_marked_gap(caplog):
    inner = FileSink("out", force=True)
    sink = RetryingSink(inner)

    def delete():
        until(lambda: sizes() == [1000, 1000])
        Path("out/100.000000MHz.sigmf-data").unlink()
        until(lambda: inner._failure)

    resumed = lambda: until(lambda: "works again" in caplog.text)  # noqa: E731
    error = run(sink, pair(0), delete, pair(1), resumed, pair(2))[1]
    assert "100.000000MHz.sigmf-data was removed" in str(error)
    new, kept = (played(path) for path in sorted(Path("out").glob("*-meta")))
    assert [(c.index, c.lost) for c in kept] == [(0, 0), (2000, 1000)] and accounted_for(kept)
    assert [c.index for c in new] == [2000] and sink.counters()["unwritten"] == 2000


def test_from_a_recording_a_deleted_output_is_an_error_with_its_path():
    def delete():
        until(lambda: sizes() == [1000, 1000])
        shutil.rmtree(Path("out").rename("deleted"))

    error = run(FileSink("out"), pair(0), delete, pair(1), live=False)[1]
    assert isinstance(error, OSError) and "out was removed" in str(error)


@pytest.mark.parametrize("format", ["sigmf", "wav"])
def test_the_current_period_may_be_moved_and_no_sample_is_lost(format, caplog):
    sink = RotatingSink("out", 60, format=format, keep_bytes=1e9)
    sink.open((STREAM,))
    sink.write(pair(0))
    Path("out/20260301T120000Z").rename("saved")
    for second in (1, 2):
        sink.write(pair(second))
    sink.close()
    assert stamps() == ["0000Z-2"] and "goes on in out/20260301T120000Z-2" in caplog.text
    for folder, wanted in (("saved", ramp(0, 1000)), ("out", ramp(1000, 2000))):
        files = [*Path(folder).rglob("*.wav"), *Path(folder).rglob("*-meta")]
        assert len(files) == 2
        for path in files:
            np.testing.assert_array_equal(np.concatenate([c.samples for c in played(path)]), wanted)

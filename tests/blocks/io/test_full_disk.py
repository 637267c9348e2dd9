"""A disk that really fills. The file runs itself again in a mount namespace, to have a tmpfs."""

import os
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import Channel, Chunk, FileSink, RetryingSink, RotatingSink, Stream
from phasebank.blocks.io import retrying
from phasebank.blocks.io.files.archive import rotation
from phasebank.blocks.io.files.write import sink as file_sink
from support.graphs import accounted_for, is_ramp, ramp, until
from support.peers import require
from support.periods import NOON, rotate, stamps
from support.recordings import played, record

INSIDE = "PHASEBANK_TEST_MOUNTS" in os.environ
MB = 1 << 20


def test_in_a_mount_namespace():
    unshare = ["unshare", "--map-root-user", "--mount"]
    works = shutil.which("unshare") and not subprocess.run([*unshare, "true"]).returncode
    require(works, "mount namespaces, with unshare")
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    words.append(f"{__file__}::TestSmallDisk")
    environment = os.environ | {"PHASEBANK_TEST_MOUNTS": "1"}
    done = subprocess.run([*unshare, *words], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def seconds(first, count, rows=None):
    """200 kB a second in each row."""
    channels = rows and tuple(Channel(key, 1e3 * key) for key in range(rows))
    stream = Stream(25e3, 100e6, start_ns=NOON, channels=channels)
    starts = range(25_000 * first, 25_000 * (first + count), 25_000)
    return [Chunk(stream.zeros(1) + ramp(index, 25_000), index, stream) for index in starts]


def fill(leave=0):
    Path("ballast").write_bytes(bytes(shutil.disk_usage(".").free - leave))


class TestSmallDisk:
    __test__ = INSIDE

    @pytest.fixture(autouse=True)
    def disk(self, tmp_path, monkeypatch):
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "none", tmp_path], check=True)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(retrying, "_FIRST_BACK_OFF", 0.01)
        monkeypatch.setattr(retrying, "_MAX_BACK_OFF", 0.01)
        monkeypatch.setattr(rotation, "_TICK", 0.01)
        monkeypatch.setattr(file_sink, "_FLUSH_INTERVAL", 0.01)

    @staticmethod
    def opened(inner, chunk):
        sink = RetryingSink(inner)
        sink.live = True
        sink.open((chunk.stream,))
        return sink

    @pytest.mark.parametrize("room", [0, 4096, 8192, 20_480, 300_000, 900_000])
    @pytest.mark.parametrize("kind", ["one", "set", "wav", "rotated"])
    def test_each_sample_is_stored_or_counted_and_marked(self, kind, room, caplog):
        rows = 1 if kind == "one" else 2
        chunks = seconds(0, 12, None if kind == "one" else rows)
        inner = FileSink("out", format="wav" if kind == "wav" else None)
        fill(room)
        sink = self.opened(RotatingSink("out", 2) if kind == "rotated" else inner, chunks[0])
        for chunk in chunks[:9]:
            sink.write(chunk)
        assert "the disk is full" in caplog.text
        Path("ballast").unlink()
        until(lambda: "works again" in caplog.text)
        for chunk in chunks[9:]:
            sink.write(chunk)
        sink.finish()
        sink.close()
        assert "the disk is full" in str(sink.final_error())
        if kind == "wav":
            stored = [played(path) for path in Path("out").iterdir()]
        elif kind == "one":
            stored = [played("out.sigmf-meta")]
        else:
            stored = [played("out", row=row) for row in range(rows)]
        total = sum(chunk.samples.size for row in stored for chunk in row)
        filled = sink.counters().get("filled", 0)
        assert total - filled + sink.counters()["unwritten"] == 12 * 25_000 * rows
        for row in stored if kind != "wav" else ():
            assert all(map(is_ramp, row)) and row[-1].end == 300_000
            # Rows that come back together share one mark, which reaches back to the shortest.
            assert all(b.index - b.lost <= a.end <= b.index for a, b in pairwise(row))
            assert accounted_for(row) or kind == "rotated"

    def test_a_loss_that_lasts_to_the_end_is_marked_if_it_can_be(self):
        chunks = seconds(0, 9)
        fill(300_000)
        sink = self.opened(FileSink("out"), chunks[0])
        for chunk in chunks:
            sink.write(chunk)
        Path("ballast").unlink()
        sink.finish()
        sink.close()
        stored = played("out.sigmf-meta")
        assert accounted_for(stored) and stored[-1].end == 9 * 25_000

    @pytest.mark.parametrize(
        "limit", [{"keep_bytes": 1e6}, {"keep_seconds": 8}, {"keep_free": 1e6}, {"keep_bytes": 1e9}]
    )
    def test_a_restart_frees_space_before_it_writes(self, limit):
        rotate(seconds(0, 12), 6)
        fill()
        rotate(seconds(14, 2), 6, **limit)
        assert "0000Z" not in stamps() and played("out")[-1].end == 16 * 25_000

    def test_an_age_limit_alone_removes_nothing_young_for_room(self):
        rotate(seconds(0, 12), 6)
        fill()
        with pytest.raises(OSError, match="cannot write out: the disk is full"):
            rotate(seconds(18, 2), 6, keep_seconds=3600)
        assert stamps() == ["0000Z", "0006Z"]

    def test_what_is_to_be_overwritten_makes_room(self):
        record("out", seconds(0, 3, rows=2))
        fill()
        record("out", seconds(5, 2, rows=2), force=True)
        assert played("out", row=0)[-1].end == 7 * 25_000

    def test_room_is_kept(self):
        sink, chunks = RotatingSink("out", 1, keep_free=2 * MB), seconds(0, 40)
        sink.open((chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
            assert shutil.disk_usage(".").free > 1.9 * MB
        sink.close()
        assert len(stamps()) in (9, 10) and stamps()[-1] == "0039Z"
        samples = np.concatenate([chunk.samples for chunk in played("out")])
        np.testing.assert_array_equal(samples, ramp(1_000_000 - len(samples), len(samples)))

    def test_room_that_no_removal_can_make_costs_no_period(self):
        rotate(seconds(0, 3))
        fill(MB)
        with pytest.raises(OSError, match="less than keep_free= asks for"):
            rotate(seconds(3, 1), keep_free=2 * MB)
        with pytest.raises(ValueError, match="holds in all"):
            rotate(seconds(3, 1), keep_free=50e9)
        assert len(stamps()) == 3

    def test_nothing_is_written_beneath_a_disk_that_was_unmounted(self, tmp_path, caplog):
        (usb := tmp_path / "usb").mkdir()
        mount, chunks = ["mount", "-t", "tmpfs", "none", usb], seconds(0, 3)
        subprocess.run(mount, check=True)
        sink = self.opened(RotatingSink(usb / "out", 1), chunks[0])
        sink.write(chunks[0])
        subprocess.run(["umount", "--lazy", usb], check=True)
        sink.write(chunks[1])
        with pytest.raises(OSError, match="no longer mounted"):
            sink.sink._store.restore()
        assert not any(usb.iterdir())
        subprocess.run(mount, check=True)
        until(lambda: "works again" in caplog.text)
        sink.write(chunks[2])
        sink.close()
        assert stamps(usb / "out") == ["0002Z"]

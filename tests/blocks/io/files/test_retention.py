import gzip
import os
import re
import shutil
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from phasebank.blocks import Chunk, FileSource, RotatingSink
from phasebank.blocks.io.files.archive import rotation
from support.graphs import until
from support.limits import unprivileged
from support.periods import contents, rotate, seconds_of, stamps
from support.recordings import played, record

OLDEST = Path("out/20260301T120000Z")
JOURNAL = OLDEST / ".phasebank-period"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def remove_all_old():
    rotate(seconds_of(1, at=600), keep_bytes=1)


def data_file():
    return next(OLDEST.glob("*.sigmf-data"))


def as_if_killed():
    JOURNAL.write_text("".join(JOURNAL.read_text().splitlines(keepends=True)[:-1]) + '{"fil')


def test_the_size_holds_across_restarts_and_while_running():
    rotate(seconds_of(6))
    with closing(RotatingSink("out", 1, keep_bytes=30e3)) as sink:
        chunks = seconds_of(5, at=10)
        sink.open((chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
            assert len(stamps()) == 3
    assert stamps() == ["0012Z", "0013Z", "0014Z"]


def test_age_is_by_the_streams_time():
    rotate(seconds_of(10), keep_seconds=3)
    assert stamps() == ["0006Z", "0007Z", "0008Z", "0009Z"]


def test_room_that_the_user_makes_counts():
    chunks = seconds_of(4)
    with closing(RotatingSink("out", 1, keep_bytes=30e3)) as sink:
        sink.open((chunks[0].stream,))
        for chunk in chunks[:3]:
            sink.write(chunk)
        Path("out/20260301T120001Z").rename("saved")
        sink.write(chunks[3])
    assert stamps() == ["0000Z", "0002Z", "0003Z"]


def test_the_period_being_written_stays_even_if_it_is_the_oldest_and_too_large():
    rotate(seconds_of(1, at=600))
    sink, chunks = RotatingSink("out", 60, keep_bytes=9000), seconds_of(3)
    sink.live = True
    with closing(sink):
        sink.open((chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
        until(lambda: stamps() == ["0000Z"])
    assert FileSource("out").length == 3000


@pytest.mark.parametrize("killed", [False, True])
def test_foreign_files_in_a_period_stay(killed):
    rotate(seconds_of(1))
    if killed:
        as_if_killed()
    ours = contents()
    (OLDEST / "more").mkdir()
    for name in (
        "notes.txt",
        "more/x.sigmf-data",
        "101.000000MHz.sigmf-data",
        "../loose.sigmf-data",
    ):
        (OLDEST / name).write_text("mine")
    record(OLDEST / "excerpt.sigmf-meta", seconds_of(1))
    (OLDEST / "link").symlink_to("notes.txt")
    theirs = {path: data for path, data in contents().items() if path not in ours}
    remove_all_old()
    assert theirs.items() <= contents().items() and not ours.keys() & contents().keys()


def edited():
    meta = next(OLDEST.glob("*.sigmf-meta"))
    meta.write_text(meta.read_text().replace('"annotations": []', '"annotations": [ ]'))
    os.utime(meta, (time.time() + 60,) * 2)


def replaced_by_an_older_file():
    path = data_file()
    path.write_bytes(bytes(path.stat().st_size))
    os.utime(path, (1e9, 1e9))


def compressed():
    path = data_file()
    Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


def file_linked():
    path = data_file()
    path.symlink_to(path.rename("elsewhere").resolve())


def folder_linked():
    Path("disk").mkdir()
    OLDEST.symlink_to(OLDEST.rename(Path("disk", OLDEST.name)).resolve())


def journal_linked():
    JOURNAL.symlink_to(JOURNAL.rename("journal").resolve())


def renamed():
    OLDEST.rename(f"{OLDEST}-7")


def from_a_newer_version():
    JOURNAL.write_text(JOURNAL.read_text().replace('"version": 1', '"version": 2'))


def without_a_journal():
    JOURNAL.unlink()


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        edited,
        replaced_by_an_older_file,
        compressed,
        file_linked,
        folder_linked,
        journal_linked,
        renamed,
        from_a_newer_version,
        without_a_journal,
    ],
)
def test_a_period_that_the_user_has_touched_stays_whole(change, killed):
    rotate(seconds_of(2))
    if killed:
        as_if_killed()
    change()
    kept = {path: data for path, data in contents(".").items() if "120001Z" not in str(path)}
    remove_all_old()
    assert kept.items() <= contents(".").items() and "0001Z" not in stamps()


def rotate_with_a_change(change):
    chunks = seconds_of(5)
    with closing(RotatingSink("out", 1, keep_seconds=1.5)) as sink:
        sink.open((chunks[0].stream,))
        for chunk in chunks:
            sink.write(chunk)
            if chunk is chunks[1]:
                change()


def test_a_change_during_the_run_is_seen_and_logged(caplog):
    rotate_with_a_change(edited)
    assert stamps() == ["0000Z", "0003Z", "0004Z"] and "has been changed" in caplog.text


def test_a_journal_cannot_name_a_file_outside_its_folder():
    rotate(seconds_of(1))
    as_if_killed()
    (outside := Path("mine").resolve()).write_text("mine")
    JOURNAL.write_text(f'{JOURNAL.read_text()}\n"../../mine"\n"{outside}"\n".."\n')
    remove_all_old()
    assert outside.read_text() == "mine" and stamps() == ["1000Z"]


def test_what_a_kill_leaves_is_passed_over_and_then_removed():
    rotate(seconds_of(3))
    data_file().write_bytes(b"")
    as_if_killed()
    (OLDEST / ".0123456789ab.new").write_text("{")
    half = Path("out/20260301T120001Z")
    (half / JOURNAL.name).rename(half / ".phasebank-expired")
    next(half.glob("*-data")).unlink()
    assert [chunk.index for chunk in played("out")] == [2000]
    rotate(seconds_of(1, at=600), keep_bytes=1e9)
    assert stamps() == ["0002Z", "1000Z"]


def test_a_station_that_was_moved_is_still_kept():
    rotate(seconds_of(2), path="first")
    shutil.copytree("first", "out")
    remove_all_old()
    assert stamps() == ["1000Z"]


def test_the_input_is_never_removed():
    rotate(seconds_of(2))
    with pytest.raises(ValueError, match="the input lies in out"):
        RotatingSink("out", 1, keep_bytes=1).protect_input(FileSource("out"))


def test_behind_a_clock_that_went_back_the_new_periods_stay(caplog):
    rotate(seconds_of(4, at=600), keep_bytes=30e3)
    rotate(seconds_of(2), keep_bytes=30e3)
    assert stamps() == ["0000Z", "0001Z", "1003Z"]
    assert caplog.text.count("the clock went back from 2026-03-01T12:10:03") == 1
    rotate(seconds_of(1, at=2), keep_bytes=30e3)
    assert stamps() == ["0000Z", "0001Z", "0002Z"]


def test_periods_of_earlier_releases_count_as_written_first():
    rotate(seconds_of(2, at=600))
    for journal in Path("out").glob(f"*/{JOURNAL.name}"):
        journal.write_text(re.sub(r', "serial": \d+', "", journal.read_text()))
    rotate(seconds_of(2), keep_bytes=30e3)
    assert stamps() == ["0000Z", "0001Z", "1001Z"]


def stepped(*times):
    """Ten seconds of one run from each of these times on."""
    for step, at in enumerate(times):
        for chunk in seconds_of(10, at=at - 10 * step):
            yield replace(chunk, index=chunk.index + 10_000 * step)


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize(
    "times", [(0, 3e8, 3e8 + 10), (0, 3e8, 20), (0, -3e8, 20), (3e8, 0, 10), (0, -1e9, -2e8)]
)
def test_no_step_of_the_clock_changes_what_is_kept_by_age(times, restarts):
    chunks = list(stepped(*times))
    for run in (chunks[:10], chunks[10:20], chunks[20:]) if restarts else [chunks]:
        rotate(run, keep_seconds=45)
    assert len(stamps()) == 30
    rotate(seconds_of(60, at=times[-1] + 10), keep_seconds=45)
    assert len(stamps()) == 46


def test_pauses_between_runs_age_the_archive():
    for at in range(0, 100, 10):
        rotate(seconds_of(1, at=at), keep_seconds=45)
    assert len(stamps()) == 5
    for at in range(1000, 10_000, 1000):  # Each could be a leap, so each counts for a part.
        rotate(seconds_of(1, at=at), keep_seconds=45)
    assert len(stamps()) == 6


def test_a_file_costs_the_same_however_many_the_period_has(monkeypatch):
    looks, lstat = [], Path.lstat
    monkeypatch.setattr(Path, "lstat", lambda path: looks.append(path) or lstat(path))
    monkeypatch.setattr(rotation, "_TICK", 0)
    stream = replace(seconds_of(1)[0].stream, real=True)
    ends = (Chunk(stream.zeros(1 - n % 2), 1000 * n, stream) for n in range(400))
    rotate(list(ends), 3600, format="wav", per_burst=True, keep_bytes=1e9)
    assert len(list(OLDEST.glob("*.wav"))) == 200 and len(looks) < 200 * 10


@pytest.mark.parametrize(("mode", "said"), [(0o100, "cannot read"), (0o500, "cannot remove")])
def test_a_period_that_is_locked_stays_and_the_others_go(mode, said, caplog):
    rotate(seconds_of(2))
    OLDEST.chmod(mode)
    unprivileged(remove_all_old)
    OLDEST.chmod(0o700)
    assert stamps() == ["0000Z", "1000Z"] and f"{said} {OLDEST}" in caplog.text
    assert FileSource(OLDEST).length == 1000


def test_a_period_whose_journal_goes_during_the_run_stays():
    rotate_with_a_change(without_a_journal)
    assert stamps() == ["0000Z", "0003Z", "0004Z"]


def test_live_a_disk_that_others_fill_fails_the_next_write(monkeypatch):
    monkeypatch.setattr(rotation, "_TICK", 0.01)
    sink, chunks = RotatingSink("out", 60, keep_free=1e6), iter(seconds_of(2))
    sink.live, full = True, shutil.disk_usage(".")._replace(free=0)
    with closing(sink):
        sink.open(())
        sink.write(next(chunks))
        monkeypatch.setattr(shutil, "disk_usage", lambda path: full)
        until(lambda: sink._failure)
        with pytest.raises(OSError, match="less than keep_free= asks for"):
            sink.write(next(chunks))
    assert (sink.counters()["unwritten"], FileSource("out").length) == (1000, 1000)

import hashlib
import json
import os
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest

import phasebank as pb
from phasebank.blocks import Channel, Chunk, FileSink, FileSource, RotatingSink
from phasebank.blocks.io.files.archive import period_clock
from phasebank.blocks.io.files.calls import INDEX, query
from phasebank.blocks.io.files.calls.query import find_calls
from support.calls import RATE, call, in_order, opened, written
from support.graphs import python, until
from support.limits import unprivileged
from support.periods import SECOND

pytestmark = pytest.mark.usefixtures("cli")  # For its folder.

HEARD = [
    ("2026-03-01T12:00:00.500Z", 2.0, "Fire/EMS 2m", 154.98e6, -41.3, "D023I"),
    ("2026-03-01T12:00:01.000Z", 0.5, "taxi", 155.02e6, -0.5, None),
    ("2026-03-01T12:00:03.250Z", 1.0, "", 155.04e6, -100.0, None),
    ("2026-03-01T12:00:05.000Z", 0.75, "Fire/EMS 2m", 154.98e6, -50.0, "100.0"),
]


def traffic(**options):
    return in_order(
        call(0, 0.5, 2.5, -41.26, "D023I", **options),
        call(1, 1, 1.5, -0.5, **options),
        call(2, 3.25, 4.25, -100, **options),
        call(0, 5, 5.75, -50, "100.0", **options),
    )


def facts(folder="out", **wanted):
    keys = "time", "seconds", "name", "frequency", "level", "tone"
    return [tuple(map(each.get, keys)) for each in pb.calls(folder, **wanted)]


def indexed(folder="out"):
    """How many calls the index holds before any reader has brought it up to date."""
    with closing(sqlite3.connect(f"file:{folder}/{INDEX}?mode=ro", uri=True)) as database:
        return database.execute("SELECT count(*) FROM calls").fetchone()[0]


def station(period=None, **options):
    options = {"format": "wav16", "per_burst": True} | options
    sink = RotatingSink("out", period, **options) if period else FileSink("out", **options)
    return written(sink, traffic())


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize(
    ("format", "real"),
    [(name, True) for name in ("wav16", "wav", "flac", "ogg", "opus", "mp3", "sigmf")]
    + [(name, False) for name in ("sigmf16", "wav", "flac")],
)
def test_the_files_hold_all_that_the_index_does(format, real, period):
    options = {"format": format, "per_burst": real}
    sink = RotatingSink("out", period, **options) if period else FileSink("out", **options)
    written(sink, traffic(real=real))
    assert indexed() == 4
    assert facts() == HEARD
    before = pb.calls("out")
    Path("out", INDEX).unlink()
    assert pb.calls("out") == before
    assert indexed() == 4


@pytest.mark.parametrize("format", ["cs16", "npy"])
@pytest.mark.parametrize("names", [None, "hz", "time"])
def test_raw_files_are_rebuilt_from_their_names(format, names):
    written(FileSink("out", format=format, names=names), traffic(real=False))
    assert facts() == HEARD
    Path("out", INDEX).unlink()
    found = pb.calls("out")
    assert [(c["seconds"], c["frequency"], c["level"]) for c in found] == [
        (each[1], each[3], None) for each in HEARD
    ]
    if names == "time":
        assert [c["time"][:19] for c in found] == [each[0][:19] for each in HEARD]
    else:
        assert [c["offset"] for c in found] == [0.5, 1, 3.25, 5]
    assert len(pb.calls("out", channel="fire/ems 2m")) == 2


def test_a_sigmf_call_is_found_by_its_sample_and_the_hashes_hold():
    written(FileSink("out"), traffic(real=False))
    assert [each["sample"] for each in pb.calls("out", channel=154.98e6)] == [0, 2 * RATE]
    collection = json.loads(Path("out/channels.sigmf-collection").read_text())["collection"]
    for stream in collection["core:streams"]:
        meta = Path("out", stream["name"] + ".sigmf-meta")
        assert hashlib.sha512(meta.read_bytes()).hexdigest() == stream["hash"]
        meta.write_text(json.dumps(json.loads(meta.read_text()), indent=4))
    assert facts() == HEARD


@pytest.mark.parametrize("format", ["sigmf", "wav16"])
@pytest.mark.filterwarnings("ignore:.*replaced by zeros")
def test_a_loss_or_a_correction_for_drift_does_not_end_a_call(format):
    chunks = call(0, 0.5, 2.5, -30)
    drifted = replace(chunks[0].stream, start_ns=chunks[0].stream.start_ns + SECOND // 25)
    chunks[5:] = [replace(chunk, stream=drifted) for chunk in chunks[5:]]
    chunks[2:4] = [replace(chunks[3], lost=RATE // 4)]
    written(RotatingSink("out", 1, format=format, per_burst=True), chunks)
    assert [(c["seconds"], c["level"]) for c in pb.calls("out")] == [
        (1.75 if format == "sigmf" else 2, -30)
    ]


def test_filters():
    station(2)

    def at(second):
        return datetime(2026, 3, 1, 12, 0, second)

    assert (
        facts(channel="taxi") == facts(channel="155.02M") == facts(channel=155.0217e6) == HEARD[1:2]
    )
    assert facts(channel=["TAXI", 155.04e6]) == HEARD[1:3]
    assert facts(channel="nobody") == facts(channel=155.03e6) == facts(limit=0) == []
    assert (
        facts(start=at(1), end=at(5).replace(tzinfo=UTC)) == facts(start=0.5, end=3) == HEARD[1:3]
    )
    assert facts(limit=3) == facts(limit=3, newest_first=True)[::-1] == HEARD[1:]
    assert facts(newest_first=True) == HEARD[::-1]
    first = pb.calls("out")[0]
    assert find_calls("out", file=first["file"]) == [first]
    assert find_calls("out", file=f"../out/{first['file']}") == []
    with pytest.raises(pb.RequestError, match="limit= must be 0 or more"):
        facts(limit=-1)


def test_the_command_and_info(cli):
    station(2)
    assert json.loads(cli("calls", "out", "--json").out) == pb.calls("out")
    _, line = cli(
        "calls", "out", "--channel", "154.98M", "--end", "2026-03-01T12:00:05Z"
    ).out.splitlines()
    assert line.split()[:6] == [HEARD[0][0], "2.0", "-41.3", "D023I", "154.98", "MHz"]
    assert json.loads(cli("calls", "out", "--json", "--channel", "x").out) == []
    assert "no call matches" in cli("calls", "out", "--channel", "x").err
    summary = json.loads(cli("info", "out", "--json").out)["calls"]
    assert (summary["count"], summary["seconds"]) == (4, 4.25)
    assert summary["end_time"] == "2026-03-01T12:00:05.750Z"
    assert "2        2.8 s  Fire/EMS 2m" in cli("info", "out").out
    assert cli("calls", "nowhere").status == cli("calls", f"out/{INDEX}").status == 2


def test_the_command_lists_the_files_to_play(cli):
    station(2)
    files = [str(Path("out", each["file"]).absolute()) for each in pb.calls("out", channel="taxi")]
    assert files and cli("calls", "out", "--channel", "taxi", "--paths").out.splitlines() == files
    assert cli("calls", "out", "--channel", "x", "--paths").out == ""
    assert "not both" in cli("calls", "out", "--json", "--paths").err


def test_a_folder_with_no_calls_gets_no_index(cli):
    continuous = [replace(chunk, burst=None) for chunk in call(1, 0, 3, marked=False)]
    written(RotatingSink("out", 1, format="wav16"), continuous)
    written(RotatingSink("iq", 1), continuous)
    Path("out/notes_20260301T120000_8k.txt").touch()
    assert pb.calls("out") == pb.calls("iq") == []
    assert not list(Path().rglob(f"{INDEX}*"))


@pytest.mark.parametrize("period", [None, 2])
def test_the_index_follows_the_files(period):
    station(period)
    paths = [Path("out", each["file"]) for each in pb.calls("out")]
    paths[0].rename("saved")
    assert facts() == HEARD[1:]
    Path("saved").rename(paths[0])
    paths[1].unlink()
    paths[1].symlink_to(paths[2].absolute())
    assert facts() == [HEARD[0], *HEARD[2:]]
    if period:
        paths[0].parent.rename("moved")
        assert facts() == HEARD[2:]
        assert facts("moved") == HEARD[:1]
        assert not Path("moved", INDEX).exists()


def test_a_forced_run_replaces_its_calls():
    written(FileSink("out"), traffic(real=False))
    written(FileSink("out", force=True), call(0, 7, 8, real=False))
    assert [each["time"] for each in pb.calls("out")] == ["2026-03-01T12:00:07.000Z"]


def test_keep_prunes_the_index_and_spares_it():
    station(1, keep_seconds=2)
    assert indexed() == 2
    assert facts() == HEARD[2:]


def test_a_damaged_index_is_rebuilt_and_a_newer_one_left_alone(caplog):
    station(10)
    Path("out", INDEX).write_bytes(b"not a database" * 100)
    assert facts() == HEARD
    Path("out", INDEX).write_bytes(Path("out", INDEX).read_bytes()[:5000])
    written(RotatingSink("out", 10, format="wav16", per_burst=True), call(1, 20, 21))
    assert len(facts()) == 5
    with closing(sqlite3.connect(Path("out", INDEX))) as database:
        database.execute("PRAGMA user_version = 2")
    newer = Path("out", INDEX).read_bytes()
    written(RotatingSink("out", 10, format="wav16", per_burst=True), call(1, 30, 31))
    assert "from a later version" in caplog.text
    assert len(facts()) == 6
    assert Path("out", INDEX).read_bytes() == newer


def test_damaged_files_do_not_hide_the_others():
    station()
    name = "x_20260301T120009_155M_8k"
    for suffix in ("wav", "flac", "opus", "npy", "sigmf-meta", "sigmf-data"):
        Path("out", f"{name}.{suffix}").write_bytes(b'fmt data{"phasebank": 1, "rate": 0 }')
    Path("out", f"{name}.mp3").mkdir()
    Path("out", f"y{name}.mp3").touch()
    os.mkfifo(Path("out", f"{name}.s16"))
    Path(os.fsdecode(b"out/\xff_20260301T120009_155M_8k.wav")).touch()
    assert [each for each in facts() if each[1]] == HEARD


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ('"name": "phasebank"', '"name": "other"', False),
        ('"core:sample_rate"', '"rate"', False),
        ('"core:frequency": 155020000.0', '"core:frequency": 1e999', False),
        ('"core:sample_start": 0', '"core:sample_start": 99999', False),
        (', "core:frequency"', ',\n "core:frequency"', True),
    ],
)
def test_edited_metadata_costs_at_most_its_own_calls(old, new, kept):
    written(FileSink("out"), traffic(real=False))
    Path("out/channels.sigmf-collection").unlink()
    (meta,) = Path("out").glob("*taxi.sigmf-meta")
    assert old in meta.read_text()
    meta.write_text(meta.read_text().replace(old, new))
    assert facts() == [each for each in HEARD if kept or each[2] != "taxi"]


def test_a_read_only_index_is_used_and_left_as_it_is():
    written(FileSink("out", format="cs16"), traffic(real=False))  # Only the index has the levels.
    next(Path("out").glob("taxi*")).unlink()
    (index := Path("out", INDEX)).chmod(0o444)
    before = index.read_bytes()
    assert unprivileged(facts) == [HEARD[0], *HEARD[2:]]
    assert index.read_bytes() == before


def test_a_large_folder_is_listed_seldom_but_its_sinks_calls_show_at_once(monkeypatch):
    monkeypatch.setattr(query, "_MANY_FILES", 1)
    monkeypatch.setattr(query, "_LISTING_SHARE", 1e-9)
    monkeypatch.setattr(query, "_next_listing", {})
    station()
    Path("out", pb.calls("out")[0]["file"]).unlink()
    written(FileSink("out", format="wav16", per_burst=True), call(1, 20, 21))
    assert len(facts()) == 5
    query._next_listing.clear()
    assert len(facts()) == 4


_KILLED = """
from support.calls import *
from phasebank.blocks import RotatingSink
sink = RotatingSink("out", 2, format=sys.argv[1], per_burst=True)
opened(sink, in_order(call(1, 0, 1, -30), call(0, 1.5, 9.5, -40, marked=False)))
input()
"""


@pytest.mark.parametrize("format", ["wav16", "sigmf", "flac"])
def test_a_killed_run_keeps_its_calls(format):
    def lengths():
        return [round(each["seconds"]) for each in pb.calls("out")]

    with python(_KILLED, format, stdin=-1):
        until(lambda: Path("out", INDEX).exists() and lengths() == [1, 8])
    for _ in "kept", "rebuilt":
        assert lengths() == [1, 8]
        assert facts()[0][2:5] == ("taxi", 155.02e6, -30)
        assert facts()[1][0].startswith("2026-03-01T12:00:01")
        Path("out", INDEX).unlink()


def test_several_writers_and_a_reader_share_a_folder():
    def write(key):
        chunks = in_order(*(call(key, n, n + 0.25) for n in range(40)))
        written(FileSink("out/", format="wav16", per_burst=True), chunks)

    Path("out").mkdir()
    writers = [threading.Thread(target=write, args=(key,)) for key in range(3)]
    for writer in writers:
        writer.start()
    while any(writer.is_alive() for writer in writers):
        pb.calls("out")
    assert [(c["seconds"], c["level"]) for c in pb.calls("out")] == [(0.25, -40)] * 120


def test_files_of_earlier_releases_are_listed():
    def as_before(chunks):
        return [replace(chunk, burst=None) for chunk in chunks]

    written(FileSink("audio", format="wav16", per_burst=True), as_before(traffic()))
    written(FileSink("iq"), as_before(traffic(real=False)))
    written(FileSink("steady"), as_before(call(0, 0, 2, real=False)))
    for meta in Path().glob("*/*.sigmf-meta"):
        meta.write_text(meta.read_text().replace("1.1.0", "1.0.0"))
    Path("audio", INDEX).unlink()
    for folder in "audio", "iq":
        assert [(*each[:2], *each[3:5]) for each in facts(folder)] == [
            (*each[:2], each[3], None) for each in HEARD
        ]
    assert facts("steady") == []


@pytest.mark.parametrize("format", ["sigmf", "cs16", "wav16"])
def test_in_periods_of_earlier_releases_a_steady_signal_is_no_call(format):
    real = format == "wav16"
    steady = call(0, 0, 4, real=real, marked=False)
    bursts = [] if real else call(1, 2.5, 3, real=False)
    both = replace(steady[0].stream, channels=(Channel(5, 1e3), Channel(6, 2e3)), lane=3)
    chunks = [replace(chunk, burst=None) for chunk in in_order(steady, bursts)]
    written(RotatingSink("out", 2, format=format), [Chunk(both.zeros(9), 0, both), *chunks])
    for meta in Path().glob("out/*/*.sigmf-meta"):
        meta.write_text(meta.read_text().replace("1.1.0", "1.0.0"))
    for path in Path().glob("out/*02Z/Fire*.wav"):
        path.rename(path.with_name(path.name.replace("_154", "_key0-at000000016000_154")))
    assert [each[1:3] for each in facts()] == ([] if real else [(0.5, "taxi")])


def test_a_call_stays_in_the_period_where_it_began():
    written(
        RotatingSink("out", 1), in_order(call(0, 0.5, 9, real=False), call(1, 2, 3.25, real=False))
    )
    assert [(c["file"][:16], c["seconds"]) for c in pb.calls("out")] == [
        ("20260301T120000Z", 8.5),
        ("20260301T120002Z", 1.25),
    ]
    assert FileSource("out", start=datetime(2026, 3, 1, 12, 0, 8)).length == RATE


def test_a_period_stays_open_for_its_call(monkeypatch):
    from phasebank.blocks.io.files.archive import rotation

    monkeypatch.setattr(rotation, "_MAX_SKEW", 4 * RATE)
    calls = call(0, 0.5, 30), *(call(1, n, n + 0.5) for n in range(2, 28, 3))
    written(RotatingSink("out", 1, format="wav16", per_burst=True), in_order(*calls))
    assert [each["seconds"] for each in pb.calls("out")] == [29.5] + [0.5] * 9


def test_a_stuck_carrier_is_cut(monkeypatch):
    monkeypatch.setattr(period_clock, "OVERRUN_NS", 3 * SECOND)
    written(RotatingSink("out", 2, format="wav16", per_burst=True), call(0, 0.5, 10))
    assert [each["seconds"] for each in pb.calls("out")] == [4.5, 4, 1]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"format": "wav16"}, ["taxi_155.02M_8k.wav"] * 3),
        ({"format": "opus", "names": "time"}, ["taxi_20260301T12000{}Z_155.02M_8k.opus"] * 3),
        ({"names": "time"}, ["155.020000MHz_taxi_20260301T12000{}Z.sigmf-data"] * 3),
    ],
)
def test_continuous_audio_keeps_its_name_or_has_its_time(options, expected):
    chunks = call(1, 0, 3, marked=False)
    stream = replace(chunks[0].stream, delay=0.003)
    written(RotatingSink("out", 1, **options), [Chunk(c.samples, c.index, stream) for c in chunks])
    names = [path.name for path in sorted(Path("out").glob(f"*/*{Path(expected[0]).suffix}"))]
    assert names == [name.format(n) for n, name in enumerate(expected)]


def test_names_by_time_need_a_time():
    with pytest.raises(pb.RequestError, match="start_ns="):
        written(FileSink("out", names="time"), call(0, 0, 1, start_ns=None))


@pytest.mark.parametrize("format", ["wav16", "sigmf"])
def test_calls_in_progress_are_listed(format, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.write.sink._FLUSH_INTERVAL", 0.01)
    with closing(FileSink("out", format=format, per_burst=True)) as sink:
        opened(sink, call(0, 0, 1, marked=False))
        until(lambda: [each[1:3] for each in facts()] == [(1, "Fire/EMS 2m")])
        for chunk in call(0, 1, 2) + call(0, 3, 3.5, marked=False):
            sink.write(chunk)
        until(lambda: [each[1] for each in facts()] == [2, 0.5])

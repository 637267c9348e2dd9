"""The calls of output folders, over HTTP."""

import io
import json
import sqlite3
from contextlib import closing
from urllib.parse import urlencode

import numpy as np
import pytest
import soundfile

import phasebank as pb
from phasebank.blocks import ArraySource, ChannelSpec
from phasebank.blocks.io.files.calls.index import INDEX
from support.web import CENTER, MARKUP, RATE, TOKEN, TONE, VOICE, Traffic, served

KINDS = {
    "wav": {"demod": "nfm"},
    "flac": {"demod": "nfm", "out_format": "flac", "rotate": "1h"},
    "sigmf": {},
    "cs16": {"out_format": "cs16"},
}
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Each folder has three calls of half a second: on TONE, on VOICE, and on TONE again."""
    root, air = tmp_path_factory.mktemp("calls"), Traffic()
    chunks, parts = air.chunks(), []
    for on in (), [TONE], [VOICE], (), [TONE], ():
        air.on = set(on)
        parts += [next(chunks).samples for _ in range(5)]
    source = ArraySource(
        np.concatenate(parts), rate=RATE, center=CENTER, start_ns=air.streams()[0].start_ns
    )
    receiver = pb.Receiver(source, squelch=10, squelch_hang=0.05)
    channels = [ChannelSpec(TONE, 10e3, name="dock"), ChannelSpec(VOICE, 10e3, name=MARKUP)]
    for name, options in KINDS.items():
        receiver.add(channels, output=root / name, **options)
    receiver.run()
    with served(token=TOKEN, calls=[root / name for name in (*KINDS, "none yet")]) as run:
        run.root = root
        yield run


def listed(run, **query):
    return json.loads(run.ask(f"/calls?{urlencode(query)}", **BEARER)[1])


def fetch(run, **query):
    return run.ask(f"/calls/audio?{urlencode(query)}", **BEARER)


def test_the_folders_make_one_list_with_the_latest_first(run):
    calls = listed(run)
    assert [call["frequency"] for call in calls] == [TONE] * 4 + [VOICE] * 4 + [TONE] * 4
    assert MARKUP in [call["name"] for call in calls]
    assert listed(run, limit=2) == calls[:2]
    assert listed(run, channel="dock", end="2025-06-15T15:06:41Z") == calls[8:]
    channels = json.loads(run.ask("/calls/channels", **BEARER)[1])
    assert sum(each["count"] for each in channels) == 12


def test_every_call_plays_whatever_its_format(run):
    for call in listed(run):
        code, body = fetch(run, **{k: call[k] for k in ("folder", "file", "sample") if k in call})
        assert code == 200, body
        audio, rate = soundfile.read(io.BytesIO(body))
        assert len(audio) / rate == pytest.approx(call["seconds"], abs=0.01)
        middle = audio[rate // 5 :][: rate // 10]
        assert 10 * abs(np.fft.rfft(middle)).argmax() == Traffic.PITCHES[call["frequency"]]


@pytest.mark.parametrize("path", ["/calls", "/calls/channels", "/calls/audio?file=x"])
def test_calls_need_the_token(run, path):
    assert run.ask(path)[0] == 401


def test_an_open_port_does_not_publish_the_calls_of_earlier_runs(run):
    wanted = urlencode({"file": pb.calls(run.root / "wav")[0]["file"]})
    with served(token=TOKEN, open_port=True, calls=[run.root / "wav"]) as public:
        assert json.loads(public.ask("/calls?start=1990-01-01")[1]) == []
        assert public.ask(f"/calls/audio?{wanted}")[0] == 404
        assert len(listed(public)) == 3


@pytest.mark.parametrize("query", ["limit=-1", "end=noon", "start=0001-01-01", "chanel=dock"])
def test_a_bad_query_is_refused(run, query):
    assert run.ask(f"/calls?{query}", **BEARER)[0] == 400


def test_only_files_in_the_log_are_served(run):
    folder, outside = run.root / "wav", run.root / "private.wav"
    first, second, _ = (call["file"] for call in pb.calls(folder))
    for copy in outside, folder / "notes.wav":
        soundfile.write(copy, np.zeros(8000), 8000)
    for name in "notes.wav", "../private.wav", outside, INDEX, "", "\0":
        assert fetch(run, folder=0, file=name)[0] == 404
    assert [fetch(run, folder=place, file=first)[0] for place in (0, 1, 4, 5)] == [
        200,
        404,
        404,
        404,
    ]
    assert fetch(run, file=first, sample=5)[0] == 404

    with closing(sqlite3.connect(folder / INDEX)) as index, index:
        index.execute(
            "UPDATE files SET path = '../private.wav', resume = NULL WHERE path = ?", [second]
        )
    assert fetch(run, file="../private.wav")[0] == 404
    data = next((run.root / "sigmf").glob("*dock*.sigmf-data"))
    data.symlink_to(data.rename(run.root / "moved"))
    assert fetch(run, folder=2, file=data.with_suffix(".sigmf-meta").name)[0] == 404


@pytest.mark.filterwarnings("ignore")
def test_a_call_that_cannot_be_played_says_why(run):
    path = next((run.root / "sigmf").glob("*img*.sigmf-data"))
    whole = path.read_bytes()
    path.write_bytes(whole[:8])
    code, text = fetch(run, folder=2, file=path.with_suffix(".sigmf-meta").name)
    path.write_bytes(whole)
    assert (code, text) == (400, "this call cannot be played: none of it is on the disk yet\n")


def test_readers_are_turned_away_while_too_many_wait(run, monkeypatch):
    monkeypatch.setattr("phasebank.flowgraphs.web.site.MAX_BROWSERS", 0)
    assert run.ask("/calls", **BEARER) == (503, "The call log is busy; try again.\n")

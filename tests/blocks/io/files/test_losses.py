"""Chunks with no samples: a loss at either end of a stream, and the end of a lane."""

import json
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import Chunk, FileSource, Stream
from phasebank.design.errors import RequestError
from support.recordings import NOON, bank, core, played, record, samples_of, sigmf
from support.signals import noise

STREAM = Stream(1e3, 1e8, start_ns=NOON)


def chunks(stream, *runs):
    return [
        Chunk(stream.zeros(end - first) + 0.5, first, stream, lost) for first, end, lost in runs
    ]


def runs_of(found):
    return [(chunk.index, chunk.end, chunk.lost) for chunk in found]


@pytest.mark.parametrize("name", ["x", "x.sigmf"])
@pytest.mark.parametrize("format", ["sigmf", "sigmf16"])
@pytest.mark.parametrize("stream", [STREAM, bank(3)], ids=["signal", "set"])
def test_losses_at_both_ends_are_played_back(tmp_path, stream, format, name):
    written = (3, 3, 3), (5, 25, 2), (30, 30, 5), (40, 50, 10), (60, 60, 10), (67, 67, 7)
    record(path := tmp_path / name, chunks(stream, *written), format=format)
    found = played(path, swap_iq=True)
    assert runs_of(found) == [(5, 25, 5), (40, 50, 15), (67, 67, 17)]
    assert (found[-1].samples.shape, found[-1].stream) == (stream.zeros(0).shape, stream)
    assert FileSource(path).length == 30
    assert runs_of(played(path, row=0)) == runs_of(found)


@pytest.mark.parametrize(
    ("start", "duration", "runs"),
    [
        (0, 1, [(5, 25, 5), (40, 50, 15), (70, 70, 20)]),
        (0.04, None, [(45, 50, 0), (70, 70, 20)]),
        (0.025, 0.03, [(40, 50, 10), (60, 60, 10)]),
        (0, 0.025, [(5, 25, 5), (30, 30, 5)]),
        (0.035, 0.01, [(40, 50, 0)]),
    ],
)
def test_a_window_keeps_the_losses_within_it(tmp_path, start, duration, runs):
    record(path := tmp_path / "x", chunks(STREAM, (5, 25, 5), (40, 50, 15), (70, 70, 20)))
    assert runs_of(played(path, start=start, duration=duration)) == runs
    with pytest.raises(RequestError, match="no samples"):
        FileSource(path, start=0.05)


def test_adjoining_ranges_give_a_final_loss_once(tmp_path):
    record(path := tmp_path / "x", chunks(STREAM, (0, 10, 0), (30, 30, 20)))
    between = FileSource(path).between
    for cut in (5, 10, 20, 30, 31):
        assert sum(chunk.lost for chunk in (*between(0, cut), *between(cut, 99))) == 20


def test_another_recorders_final_jump_is_a_loss(tmp_path):
    captures = [core(sample_start=0), core(sample_start=30, global_index=50)]
    path = sigmf(tmp_path / "x", captures=captures, num_channels=2)
    assert runs_of(played(path)) == [(0, 30, 0), (50, 50, 20)]


@pytest.mark.parametrize("runs", [[(0, 10, 0), (17, 17, 7)], [(7, 17, 7)]])
def test_info_counts_a_loss_at_either_end(cli, runs):
    record("x", chunks(STREAM, *runs))
    facts = json.loads(cli("info", "x", "--json").out)
    assert (facts["samples"], facts["lost"]) == (10, 7)
    assert "7 samples lost" in cli("info", "x").out


@pytest.mark.parametrize("format", ["wav", "cs16"])
@pytest.mark.parametrize(("lost", "counter", "length"), [(7, "filled", 17), (10**6, "gaps", 10)])
def test_a_final_loss_is_filled_or_reported(tmp_path, format, lost, counter, length):
    written = chunks(bank(2), (0, 10, 0), (10 + lost, 10 + lost, lost))
    with pytest.warns(UserWarning, match="only SigMF"):
        sink = record(tmp_path, written, format=format)
    assert sink.counters()[counter]
    found = [samples_of(path).tolist() for path in tmp_path.iterdir()]
    assert found == 2 * [[0.5] * 10 + [0] * (length - 10)]


@pytest.mark.parametrize("format", ["sigmf", "wav16", "cu8"])
def test_empty_chunks_make_no_files(tmp_path, format):
    empty = bank(2).zeros(0)
    record(
        tmp_path, [Chunk(empty, 9, bank(2), 9), Chunk(empty, 9, bank(2), last=True)], format=format
    )
    assert not list(tmp_path.iterdir())


def test_a_channel_stays_in_its_recording_when_its_lane_ends_and_begins_again(tmp_path):
    before = bank(1)
    after = replace(before, channels=(before.channels[0]._replace(offset=1e3),), lane=1)
    samples = noise((1, 10))
    end = Chunk(samples[:, :0], 12, before, 2, last=True)
    record(tmp_path, [Chunk(samples, 0, before), end, Chunk(samples, 12, after)])
    assert len(list(tmp_path.glob("*-data"))) == 1
    assert runs_of(played(tmp_path)) == [(0, 10, 0), (12, 22, 2)]
    np.testing.assert_array_equal(samples_of(tmp_path), np.tile(samples, 2))


def test_a_loss_before_a_change_of_rate_ends_the_earlier_recording(tmp_path):
    faster = replace(bank(1), rate=50e3)
    record(tmp_path, chunks(bank(1), (0, 10, 0), (12, 12, 2)) + chunks(faster, (24, 30, 0)))
    assert runs_of(played(tmp_path)) == [(0, 10, 0), (12, 12, 2), (24, 30, 0)]

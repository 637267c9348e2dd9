"""Channels into a folder, and back."""

import hashlib
import json
import os
import tarfile
from dataclasses import replace

import numpy as np
import pytest
import sigmf
from hypothesis import given, settings
from hypothesis import strategies as st

from phasebank.blocks import Channel, Chunk, FileSink, FileSource, Stream
from phasebank.blocks.core.segments import SampleRun
from phasebank.blocks.io.files.read.report import of_recording
from phasebank.design.errors import RequestError
from support.recordings import NOON, bank, played, record, samples_of, stream_of
from support.signals import noise


def cut(samples, stream, step):
    starts = range(0, samples.shape[1], step)
    return [Chunk(samples[:, start : start + step], start, stream) for start in starts]


def names(folder, pattern="*.sigmf-meta"):
    return sorted(path.stem for path in folder.glob(pattern))


@pytest.mark.parametrize("name", ["set", "set/channels.sigmf-collection", "set.sigmf"])
@pytest.mark.parametrize("center", [100e6 / 3, None])
@pytest.mark.parametrize("taps", [3, 3000])
def test_a_set_reads_back_as_it_was(tmp_path, name, center, taps):
    stream, samples = bank(5, center, origin={"taps": [0.1] * taps}), noise((5, 3000))
    record(tmp_path / name, cut(samples, stream, 700))
    assert stream_of(tmp_path / name) == stream
    np.testing.assert_array_equal(samples_of(tmp_path / name, chunk=999), samples)


def test_sigmf_accepts_the_collection_and_each_channel(tmp_path):
    stream = bank(3, None)
    record(tmp_path, [Chunk(noise((3, 9)), 0, stream), Chunk(noise((3, 9)), 20, stream, 11)])
    assert names(tmp_path) == ["offset+0.000000MHz", "offset+0.025000MHz", "offset-0.025000MHz"]
    collection = sigmf.fromfile(str(tmp_path / "channels.sigmf-collection"))
    for entry, offset in zip(
        collection.get_collection_field("core:streams"), stream.frequencies, strict=True
    ):
        meta = tmp_path / f"{entry['name']}.sigmf-meta"
        assert entry["hash"] == hashlib.sha512(meta.read_bytes()).hexdigest()
        recording = sigmf.fromfile(str(meta))
        recording.validate()
        assert recording.get_global_field("core:collection") == "channels"
        assert recording.get_captures()[1]["core:frequency"] == offset


def test_an_unpacked_archive_is_a_set_to_us_and_to_sigmf(tmp_path):
    samples = noise((3, 9))
    record(tmp_path / "set.sigmf", [Chunk(samples, 0, bank(3))])
    with tarfile.open(tmp_path / "set.sigmf") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path / "out")
    np.testing.assert_array_equal(samples_of(tmp_path / "out"), samples)
    collection = sigmf.fromfile(str(tmp_path / "out/channels.sigmf-collection"))
    np.testing.assert_array_equal(collection.get_SigMFFile(stream_index=1)[:], samples[1])


@pytest.mark.parametrize(
    ("format", "wanted"),
    [
        ("sigmf", ["100.000000MHz", "100.000000MHz_key7"]),
        ("cf32", ["100M_25k", "key7_100M_25k"]),
    ],
)
def test_a_second_channel_on_one_frequency_is_named_by_its_key(tmp_path, format, wanted):
    stream = Stream(25e3, 1e8, channels=(Channel(3, 0.0), Channel(7, 0.0)))
    pattern = "*.sigmf-data" if format == "sigmf" else "*"
    record(tmp_path, [Chunk(stream.zeros(9), 0, stream)], format=format)
    assert names(tmp_path, pattern) == wanted
    record(tmp_path, [Chunk(noise((1, 9)), 0, bank(1))], format=format, force=True)
    assert names(tmp_path, pattern) == wanted[:1]


def test_channels_may_be_deleted(tmp_path):
    stream, samples = bank(4, origin={"kind": "bank"}), noise((4, 9))
    record(tmp_path, [Chunk(samples, 0, stream)])
    for name in (
        "100.025000MHz.sigmf-meta",
        "99.950000MHz.sigmf-data",
        "channels.sigmf-collection",
    ):
        (tmp_path / name).unlink()
    (chunk,) = played(tmp_path)
    assert chunk.stream == replace(stream, channels=stream.channels[::3])
    np.testing.assert_array_equal(chunk.samples, samples[::3])


def test_names_are_harmless_and_kept_whole_in_the_metadata(tmp_path):
    texts = ["../../up", "Küste 16", "x" * 999, "\0\n*", "same", "SAME"]
    stream = Stream(1e3, 1e8, channels=tuple(Channel(k, 0.0, t) for k, t in enumerate(texts)))
    record(tmp_path / "set", [Chunk(stream.zeros(1), 0, stream)])
    assert [path.name for path in tmp_path.iterdir()] == ["set"]
    assert {"100.000000MHz_up", "100.000000MHz_Küste-16"} < set(names(tmp_path / "set"))
    assert stream_of(tmp_path / "set") == stream


def test_a_silent_channel_leaves_nothing_and_bursts_keep_their_time(tmp_path):
    stream = bank(3)
    one, two = (replace(stream, channels=(channel,)) for channel in stream.channels[1:])
    bursts = [Chunk(noise((1, 9)), i, s) for i, s in ((50, one), (70, two), (25_000, one))]
    record(tmp_path, bursts, (stream,))
    assert names(tmp_path) == ["100.025000MHz", "99.975000MHz"]
    found = [(c.stream.channels, c.stream.time_ns(c.index), c.lost) for c in played(tmp_path)]
    assert found == [(c.stream.channels, stream.time_ns(c.index), 0) for c in bursts]


def test_without_captures_each_burst_is_a_file(tmp_path):
    stream = Stream(25e3, 1e8, channels=(Channel(7, 0.0, "FM 2M"),))
    record(tmp_path, [Chunk(stream.zeros(9), i, stream) for i in (0, 9, 50)], format="cu8")
    files = ["FMx-2-M_100M_25k", "FMx-2-M_key7-at000000000050_100M_25k"]
    assert names(tmp_path, "*.cu8") == files
    assert [FileSource(tmp_path / f"{name}.cu8").length for name in files] == [18, 9]
    record(tmp_path, [Chunk(stream.zeros(9), 0, stream)], format="cu8", force=True)
    assert names(tmp_path, "*") == files[:1]


STEP = st.tuples(
    st.integers(0, 1),
    st.sampled_from([None, None, None, "gap", "loss", "retune", (0,), (1, 2), (0, 1, 2)]),
    st.sampled_from([1, 30, 600]),
)


def timed(chunks):
    """Each channel's samples with the frequency and time of each."""
    found = {}
    for chunk in chunks:
        stream = chunk.stream
        for channel, hertz, row in zip(
            stream.channels, stream.frequencies, chunk.samples, strict=True
        ):
            times = np.arange(chunk.index, chunk.end) / stream.rate
            marks = np.stack([row, times, 0 * times + hertz, chunk.lost * (times == times[0])])
            found[channel.key] = np.hstack([found.get(channel.key, marks[:, :0]), marks])
    return found


@settings(max_examples=60)
@given(st.lists(STEP, min_size=1, max_size=14))
def test_lanes_and_channels_that_come_go_and_move(tmp_path_factory, steps):
    rows, shifts, indices, chunks = [(0, 1, 2), (0, 1, 2)], [0, 0], [0, 0], []
    for lane, event, length in steps:
        rows[lane] = event if isinstance(event, tuple) else rows[lane]
        shifts[lane] += event == "retune"
        indices[lane] += 5 * (event in ("gap", "loss"))
        keys = [3 * lane + row for row in rows[lane]]
        channels = tuple(Channel(key, 1e3 * key + shifts[lane]) for key in keys)
        stream = Stream(1e3 * (lane + 1), 1e8, start_ns=NOON, channels=channels, lane=lane)
        samples = noise((len(keys), length), seed=len(chunks))
        chunks.append(Chunk(samples, indices[lane], stream, 5 * (event == "loss")))
        indices[lane] += length
    record(folder := tmp_path_factory.mktemp("set"), chunks)
    np.testing.assert_equal(timed(played(folder)), timed(chunks))


def test_an_earlier_set_is_kept_or_wholly_replaced(tmp_path):
    record(tmp_path, [Chunk(noise((4, 9)), 0, bank(4))])
    (tmp_path / "notes.txt").write_text("mine")
    other = [Chunk(noise((2, 9)), 0, bank(2, 50e6))]
    with pytest.raises(FileExistsError, match="force=True"):
        FileSink(tmp_path).open((other[0].stream,))
    record(tmp_path, other, force=True)
    assert names(tmp_path, "*.sigmf-data") == ["49.975000MHz", "50.000000MHz"]
    assert (tmp_path / "notes.txt").exists()


def test_others_can_fill_in_reserved_extents(tmp_path):
    stream, samples = bank(2), 0.1 * noise((2, 30))
    sink = FileSink(tmp_path, format="sigmf16")
    sink.open((stream,))
    first, middle, last = cut(samples, stream, 10)
    sink.write(first)
    extent = sink.reserve(SampleRun(10, 20, stream))
    sink.write(last)
    sink.close()
    for (path, offset), row in zip(extent.offsets, middle.samples, strict=True):
        with path.open("r+b") as file:
            os.pwrite(file.fileno(), extent.encode(row)[0], offset)
    np.testing.assert_allclose(samples_of(tmp_path), samples, atol=3e-5)


def test_a_set_with_unwritten_extents_is_not_read_in_silence(tmp_path):
    stream, sink = bank(2), FileSink(tmp_path)
    sink.open((stream,))
    for path, offset in sink.reserve(SampleRun(0, 10, stream)).offsets:
        os.truncate(path, offset + 80)
    with pytest.warns(UserWarning, match="may hold zeros"):
        FileSource(tmp_path)
    sink.close()


def test_an_unknown_centre_has_no_source(tmp_path):
    record(tmp_path, [Chunk(noise((2, 9)), 0, bank(2, None))])
    facts, _ = of_recording(str(tmp_path), rate=None, center=None, format=None, start_ns=None)
    assert facts["center_frequency"] is None and "center_frequency" not in facts["sources"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("format", ["sigmf", "wav"])
def test_unwritten_extents_are_truncated(tmp_path, format):
    stream, samples = bank(2), noise((2, 10))
    sink = FileSink(tmp_path, format=format)
    sink.open((stream,))
    sink.write(Chunk(samples, 0, stream))
    runs = SampleRun(10, 20, stream), SampleRun(50, 60, stream), SampleRun(70, 70, stream, 10)
    sink.commit([sink.reserve(run) for run in runs], 0)
    sink.close()
    paths = sorted(tmp_path.glob("*.wav" if format == "wav" else "*-meta"))
    np.testing.assert_array_equal([samples_of(path) for path in paths], samples)
    if format == "sigmf":
        assert len(json.loads(paths[0].read_text())["captures"]) == 1
        sigmf.fromfile(str(tmp_path / "channels.sigmf-collection")).verify_stream_hashes()


def test_channels_of_two_sets_do_not_mix(tmp_path):
    for name, center in ("a", 100e6), ("b", 50e6):
        record(tmp_path / name, [Chunk(noise((2, 9)), 0, bank(2, center))])
    for path in (tmp_path / "b").glob("50.*"):
        path.rename(tmp_path / "a" / path.name)
    with pytest.raises(RequestError, match="channels of different runs"):
        FileSource(tmp_path / "a")


def test_a_name_that_two_channels_have_chooses_neither(tmp_path):
    stream = Stream(1e3, 1e8, channels=(Channel(0, 0.0, "taxi"), Channel(1, 1e3, "taxi")))
    record(tmp_path, [Chunk(stream.zeros(1), 0, stream)])
    with pytest.raises(RequestError, match="2 channels have the name taxi"):
        FileSource(tmp_path, row="taxi")


def test_bursts_at_one_index_never_share_a_file(tmp_path):
    record(tmp_path, [Chunk(noise((1, n)), 0, bank(1)) for n in (1, 2, 3, 4)], format="cf32")
    assert sorted(samples_of(path).size for path in tmp_path.glob("*.cf32")) == [1, 2, 3, 4]


def test_force_replaces_a_linked_collection_and_not_what_it_points_to(tmp_path):
    (mine := tmp_path / "mine").write_text("mine")
    (folder := tmp_path / "set").mkdir()
    (folder / "channels.sigmf-collection").symlink_to(mine)
    record(folder, [Chunk(noise((2, 9)), 0, bank(2))], force=True)
    assert (mine.read_text(), stream_of(folder)) == ("mine", bank(2))


def test_an_unwritten_extent_takes_the_later_samples_with_it(tmp_path, monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.write.sink.Coalescer.full", True)
    stream, samples, sink = bank(2), noise((2, 40)), FileSink(tmp_path)
    first, _, *later = cut(samples, stream, 10)
    sink.open((stream,))
    sink.write(first)
    extent = sink.reserve(SampleRun(10, 20, stream))
    for chunk in later:
        sink.write(chunk)
    sink.commit([extent], 0)
    sink.close()
    np.testing.assert_array_equal(samples_of(tmp_path), first.samples)

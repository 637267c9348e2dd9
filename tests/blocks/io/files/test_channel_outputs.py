"""What FileSink does for receivers: a file a burst, named pipes, and the warning of rounding."""

import os
import select
import threading
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from phasebank.blocks import ArraySource, Channel, Chunk, FileSink, Stream
from phasebank.flowgraphs import Flowgraph
from support.graphs import Script, ramp, until
from support.signals import noise, tone

NOON = 1_772_366_400 * 10**9
BOTH = Stream(1e4, 100e6, channels=(Channel(0, 0.0), Channel(1, 1e5)))
PIPE, FILE = Path("out/100M_10k.cf32"), Path("out/100.1M_10k.cf32")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def write(*steps, live=False, **options):
    source, sink = Script(*steps), FileSink("out", **options)
    source.live = live
    Flowgraph().connect(source, sink).run()
    return sink.counters()


def both(index, length):
    return Chunk(np.tile(ramp(index, length), (2, 1)), index, BOTH)


def reading(path, size=-1):
    """Returns a function that waits for the reader, and gives what it read."""
    got = []

    def read():
        with path.open("rb") as pipe:
            got.append(np.frombuffer(pipe.read(size), np.complex64))

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    return lambda: thread.join(60) or got[0]


def test_each_burst_is_a_file_named_by_its_time_and_closed_at_its_end():
    tower, bare = (
        Stream(8e3, 118e6, True, NOON, channels=(channel,), lane=channel.key)
        for channel in (Channel(0, 1e5, "tower"), Channel(3, 0.0))
    )
    first = Path("out/tower_20260301T120001_118.1M_8k.wav")
    write(
        Chunk(tower.zeros(100), 8000, tower),
        Chunk(tower.zeros(0), 8101, tower),
        lambda: until(lambda: first.exists() and b"auxi" in first.read_bytes()),
        Chunk(bare.zeros(100), 0, bare),
        Chunk(tower.zeros(100), 12_000, tower),
        Chunk(tower.zeros(100), 8000 * 61, tower),
        format="wav16",
        per_burst=True,
    )
    assert sorted(path.name for path in Path("out").glob("[!.]*")) == [
        "key3_20260301T120000_118M_8k.wav",
        first.name,
        "tower_20260301T120001n2_118.1M_8k.wav",
        "tower_20260301T120101_118.1M_8k.wav",
    ]


@pytest.mark.filterwarnings("ignore:.*there is a gap")
def test_a_named_pipe_gets_all_the_bursts_of_its_channel_with_silence_after():
    os.mkfifo(PIPE)
    result = reading(PIPE)
    counters = write(
        both(0, 200_000), both(200_001, 0), both(300_000, 9), format="cf32", force=True
    )
    wanted = np.concatenate([ramp(0, 200_000), np.zeros(2500 + 65_536), ramp(300_000, 9)])
    np.testing.assert_array_equal(result(), wanted)
    assert PIPE.is_fifo() and FILE.stat().st_size == 1_600_000 and not counters["dropped"]


def test_the_reader_of_a_silent_channel_gets_its_end():
    os.mkfifo(PIPE)
    with os.fdopen(os.open(PIPE, os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        write(both(0, 0), format="cf32")
        poller = select.poll()
        poller.register(pipe)
        assert poller.poll(10_000) == [(pipe.fileno(), select.POLLHUP)]


@pytest.mark.parametrize("live", [False, True])
def test_a_reader_that_leaves_or_never_comes_costs_only_its_own_channel(live):
    os.mkfifo(PIPE)
    if not live:
        reading(PIPE, 80)
    counters = write(*(both(n * 20_000, 20_000) for n in range(20)), format="cf32", live=live)
    np.testing.assert_array_equal(np.fromfile(FILE, np.complex64), ramp(0, 400_000))
    assert counters["dropped"] == 400_000 if live else counters["dropped"] > 200_000


def test_live_a_pipe_waits_for_another_reader_until_it_is_removed(caplog):
    os.mkfifo(PIPE)
    sink, starts = FileSink("out", format="cf32"), iter(range(0, 10**9, 10))
    sink.live = True

    def write_until(condition):
        until(lambda: sink.write(both(next(starts), 10)) or condition())

    with closing(sink):
        sink.open((BOTH,))
        result = reading(PIPE, 80)
        write_until(lambda: "waiting for another" in caplog.text)
        np.testing.assert_array_equal(result(), ramp(0, 10))
        with os.fdopen(os.open(PIPE, os.O_RDONLY | os.O_NONBLOCK), "rb", 0) as second:
            write_until(lambda: select.select([second], [], [], 0)[0])
            later = np.frombuffer(second.read(80), np.complex64)
            PIPE.unlink()
        np.testing.assert_array_equal(later, ramp(int(later[0].real), 10))
        write_until(lambda: "which loses its samples" in caplog.text)
    np.testing.assert_array_equal(np.fromfile(FILE, np.complex64), ramp(0, next(starts)))


def test_a_run_that_waits_for_a_reader_can_be_stopped(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.files.write.writers.pipe._LINGER", 0.01)
    os.mkfifo(PIPE)
    with closing(FileSink("out", format="cf32")) as sink:
        sink.open((BOTH,))
        sink.write(both(0, 10))
        sink.stop()
    assert (sink.counters()["dropped"], FILE.stat().st_size) == (10, 80)


@pytest.mark.parametrize(
    ("format", "level", "buried"),
    [
        ("cs8", -55, True),
        ("cu8", -42, True),
        ("cs8", -30, False),
        ("cs16", -55, False),
        ("cf32", -200, False),
    ],
)
def test_a_warning_tells_when_rounding_buries_a_channel(format, level, buried):
    rows = np.array([0.5, 10 ** (level / 20), 0])[:, None] * tone(0.01, 5000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        Flowgraph().connect(ArraySource(rows, rate=1e3), FileSink("out", format=format)).run()
    wanted = f"rounding to {format} buries the channel at 0 Hz, whose peak is {level} dBFS;"
    assert [str(each.message).startswith(wanted) for each in caught] == [True] * buried


@pytest.mark.filterwarnings("error")
def test_a_short_burst_over_noise_that_rounds_away_is_not_buried():
    samples = 1e-4 * noise(100_000)
    samples[90_000:90_300] += 0.3
    Flowgraph().connect(ArraySource(samples, rate=1e3), FileSink("out", format="cs8")).run()
    assert np.count_nonzero(np.fromfile(next(Path("out").iterdir()), np.int8)) == 300


def test_live_the_warning_does_not_wait_for_the_end():
    sink, stream = FileSink("out", format="cs8"), Stream(100.0)
    sink.live = True
    sink.open((stream,))
    with pytest.warns(UserWarning, match="buries"):
        sink.write(Chunk(1e-3 * noise(1100), 0, stream))
    sink.close()

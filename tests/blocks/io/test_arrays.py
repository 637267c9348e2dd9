import numpy as np
import pytest

from phasebank.blocks import ArraySink, ArraySource, Channel, Chunk, Stream

STREAM = Stream(channels=(Channel(3, 0.0),))
ROW = np.ones((1, 4), np.complex64)


def sink_of(*chunks):
    sink = ArraySink()
    for chunk in chunks:
        sink.write(chunk)
    return sink


@pytest.mark.parametrize("lost", [0, 5])
def test_joining_across_a_gap_warns(lost):
    sink = sink_of(Chunk(ROW, 0, STREAM), Chunk(ROW, 9, STREAM, lost))
    with pytest.warns(UserWarning, match="`chunks`"):
        assert sink.samples.shape == (1, 8)
    with pytest.warns(UserWarning, match="`chunks`"):
        assert sink.channels[3].shape == (8,)


@pytest.mark.filterwarnings("error")
def test_losses_at_the_ends_and_empty_lanes_join_nothing():
    other = Stream(channels=(Channel(4, 0.0),), lane=1)
    sink = sink_of(
        Chunk(ROW[:, :0], 0, other, last=True),
        Chunk(ROW, 2, STREAM, 2),
        Chunk(ROW, 6, STREAM),
        Chunk(ROW[:, :0], 20, STREAM, 10),
    )
    assert (sink.samples.shape, list(sink.channels)) == ((1, 8), [3])


@pytest.mark.parametrize(
    ("samples", "cause"),
    [([[1, 2], [3]], "equal length"), ("abc", "takes numbers"), (np.ones((2, 2, 2)), "shape")],
)
def test_what_is_not_samples_is_refused(samples, cause):
    with pytest.raises(ValueError, match=cause):
        ArraySource(samples)


def test_lanes_make_no_array():
    sink = sink_of(
        Chunk(ROW, 0, STREAM), Chunk(ROW, 0, Stream(channels=(Channel(4, 0.0),), lane=1))
    )
    with pytest.raises(ValueError, match="read `channels`"):
        _ = sink.samples

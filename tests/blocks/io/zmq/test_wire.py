import json
from types import MappingProxyType

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phasebank.blocks import Channel, Chunk, Stream
from phasebank.blocks.io.zmq.wire import Decoder, Encoder, End
from support.graphs import awkward_chunks, ramp, same_chunks

# As docs/wire-format.md has it. Readers in the field depend on every byte.
HEADER = (
    b"all\n"
    b'{"phasebank":1,"run":7,"mode":"lossless","lane":0,"index":5,"length":2,"lost":3,"total":3}\n'
    b'{"dtype":"<c8","rate":25000.0,"center":162000000.0,"start_ns":12,"delay":0.5,'
    b'"channels":[[4,-25000.0,"a"]],"origin":null}'
)
PAYLOAD = np.array([1, 2, 3, 4], "<f4").tobytes()


def sent(encoder, chunk):
    header, samples = encoder.data(chunk)
    return header, samples.tobytes()


def test_version_1_stays_as_it_is():
    stream = Stream(25e3, 162e6, False, 12, 0.5, (Channel(4, -25e3, "a"),))
    encoder = Encoder(run=7)
    assert sent(encoder, Chunk(np.array([[1 + 2j, 3 + 4j]]), 5, stream, 3)) == (HEADER, PAYLOAD)
    assert Decoder().read(encoder.end()) == End({0: 5}, False, 7)


def test_each_message_stands_alone():
    encoder = Encoder()
    got = [Decoder().read(sent(encoder, chunk)).chunk for chunk in awkward_chunks()]
    same_chunks(got, awkward_chunks())


def test_an_unchanged_description_stays_the_same_object():
    encoder, decoder, stream = Encoder(), Decoder(), Stream(channels=(Channel(np.int64(1), 0),))
    a, b = (decoder.read(sent(encoder, Chunk(stream.zeros(2), i, stream))) for i in (0, 2))
    assert a.chunk.stream is b.chunk.stream


def test_samples_at_an_odd_address_come_out_aligned():
    assert Decoder().read([HEADER, memoryview(b"." + PAYLOAD)[1:]]).chunk.samples.flags.aligned


def test_unknown_keys_are_ignored():
    header = HEADER.replace(b'{"', b'{"new":1,"')
    assert Decoder().read([header, PAYLOAD]).chunk.index == 5


@pytest.mark.parametrize(
    ("frames", "reason"),
    [
        ([ramp(0, 99).tobytes()], "not in phasebank's format"),
        ([HEADER], "1 frames"),
        ([HEADER, PAYLOAD[:-1]], "15 bytes of samples where 16"),
        ([HEADER[:-9], PAYLOAD], "not JSON"),
        ([HEADER.replace(b'bank":1', b'bank":2'), PAYLOAD], "format 2"),
        ([HEADER.replace(b"<c8", b"O"), PAYLOAD], "dtype"),
        ([HEADER.replace(b'"lost":3', b'"lost":-3'), PAYLOAD], "out of range"),
        ([HEADER.replace(b'"lost":3,', b""), PAYLOAD], "lacks 'lost'"),
        ([HEADER.replace(b'"delay":0.5,', b""), PAYLOAD], "description lacks 'delay'"),
        ([HEADER.replace(b":12,", b":%d," % 2**70), PAYLOAD], "wrong type or size"),
        ([Encoder(run=-1).end()[0], b""], "out of range"),
        ([HEADER.replace(b"0.5", b"NaN"), PAYLOAD], "wrong type or size"),
        ([HEADER.replace(b"null", b"[" * 10**5), PAYLOAD], "not JSON"),
        ([HEADER.replace(b'"a"]', b'"a"],[4,0,""]'), 2 * PAYLOAD], "same key"),
        ([HEADER.replace(b'"a"]', b'"a"],[5,0]'), 2 * PAYLOAD], "a key, an offset and a name"),
        ([HEADER.replace(b"[[4,", b"[[true,"), PAYLOAD], "wrong type or size"),
        ([HEADER.replace(b"-25000.0", b"NaN"), PAYLOAD], "wrong type or size"),
    ],
)
def test_a_bad_message_is_refused_with_its_reason(frames, reason):
    with pytest.raises(ValueError, match=reason):
        Decoder().read(frames)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.just(10**400) | st.floats() | st.text("1a"),
        lambda inner: st.lists(inner, max_size=3),
    )
)
def test_any_value_in_any_field_is_read_or_refused(value):
    for header in (HEADER, Encoder().end()[0], Encoder().absent()[0]):
        topic, *lines = header.split(b"\n")
        for line in (0, 1):
            for key in json.loads(lines[line]):
                changed = list(lines)
                changed[line] = json.dumps({**json.loads(lines[line]), key: value}).encode()
                try:
                    message = Decoder().read([b"\n".join([topic, *changed]), PAYLOAD])
                except ValueError:
                    continue
                assert isinstance(message.run, int)


def test_an_origin_is_anything_that_json_can_hold():
    def travelled(origin):
        chunk = Chunk(ramp(0, 1), 0, Stream(origin=origin))
        return Decoder().read(sent(Encoder(), chunk)).chunk.stream.origin

    assert travelled({"bank": MappingProxyType({"m": np.arange(2)})}) == {"bank": {"m": [0, 1]}}
    with pytest.raises(TypeError, match="cannot hold a set"):
        travelled({"m": {1}})


def test_the_end_has_the_totals_of_only_the_latest_lanes_that_ended():
    encoder = Encoder()
    for lane in range(1030):
        encoder.data(Chunk(ramp(0, 3), 0, Stream(lane=lane), last=True))
    assert Decoder().read(encoder.end()).totals == dict.fromkeys(range(6, 1030), 3)

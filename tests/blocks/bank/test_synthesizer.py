from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import (
    Channel,
    Channelizer,
    Chunk,
    ExactSynthesizer,
    QmfAnalyzer,
    QmfSynthesizer,
    Stream,
    Synthesizer,
)
from phasebank.design import design_bank
from support.banks import synthesised
from support.harness import BlockContract, Case, StreamContract, worked
from support.signals import error_db, level_db, noise, tone

BAND = Stream(1e6, 100e6)


def channels_of(stream=BAND, size=8, **options):
    return Channelizer(size, **options).describe(stream)


def merged(splitter, merger, samples, stream=BAND):
    merger.start(splitter.start(replace(stream, real=samples.dtype.kind != "c")))
    rows = np.hstack([splitter(samples), splitter.flush()])
    parts = [merger(part) for part in np.array_split(rows, 7, axis=1)]
    return np.concatenate([*parts, merger.flush()])


class TestContract(BlockContract):
    @pytest.fixture(
        params=[
            channels_of(),
            channels_of(size=7, edges="raw", only=[3]),
            channels_of(size=50, only=[-4, 2]),
            channels_of(phase="linear", offset=62.5e3, only=[1, 2, 5]),
            channels_of(Stream(1e6, 0.0, real=True), only=[1, 2]),
        ],
        ids=["clean", "one", "few", "linear offset", "real"],
    )
    def case(self, request):
        return Case(Synthesizer, 0.02 * request.param.rate, request.param, lanes=False)


class TestExact(StreamContract):
    @pytest.fixture
    def case(self):
        stream = Channelizer(4, edges="raw", ring_out=True).start(Stream(1e6, 100e6))
        return Case(ExactSynthesizer, 0, stream, length=2048, lanes=False)


@pytest.mark.parametrize("size", [2, 3, 12, 17, 25, 64])
@pytest.mark.parametrize("edges", ["clean", "raw"])
def test_equals_interpolating_filtering_and_mixing(size, edges):
    rows, block = noise((size, 83)), Synthesizer(edges=edges)
    assert error_db(block(rows), synthesised(block.design, rows, np.fft.fftfreq(size))) < -105


def test_rows_of_unknown_origin_go_where_their_frequencies_say():
    rows, block = noise((3, 50)), Synthesizer()
    block.start(Stream(1e3, channels=tuple(Channel(7 + k, 1e3 * k) for k in (-1, 0, 1))))
    np.testing.assert_array_equal(block(rows), Synthesizer()(rows[[1, 2, 0]]))


def test_a_linear_phase_split_and_merge_is_a_plain_delay():
    hertz = np.array([-3.2, -1, 0.35, 2.1]) * 125e3
    merger = Synthesizer()
    samples = sum(tone(f, 16000, rate=1e6) for f in hertz)
    got = merged(Channelizer(8, phase="linear"), merger, samples)
    delay = round(merger.output.delay * 1e6)
    assert error_db(got[8000:16000], samples[8000 - delay : -delay]) < -25


def test_a_boundary_is_removed_by_clean_edges_and_kept_by_raw_ones():
    samples = tone(62.5e3, 80000, rate=1e6)
    clean = merged(Channelizer(8), Synthesizer(), samples)[-4000:]
    raw = merged(Channelizer(8, edges="raw"), Synthesizer(), samples)[-4000:]
    assert level_db(clean) < -80
    assert abs(np.vdot(samples[-4000:], raw)) / 4000 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("size", "real", "options"),
    [
        (2, False, {}),
        (8, False, {"offset": 12345}),
        (25, False, {}),
        (64, False, {}),
        (8, False, {"phase": "linear"}),
        (8, True, {}),
        (7, True, {}),
    ],
)
def test_exact_reconstruction_of_white_noise(size, real, options):
    splitter, merger = Channelizer(size, edges="raw", ring_out=True, **options), ExactSynthesizer()
    samples = noise(3 * splitter.design.settling(120) + 3, real=real)
    got = merged(splitter, merger, samples)
    assert error_db(got[: len(samples)], samples) < -100
    assert merger.output.delay == pytest.approx(0, abs=1e-12)


def test_a_split_that_rings_out_carries_its_own_design():
    paths = [[[1, 0.1], [1, 0.8]], [[1, 0.4]], [[1, 0.3, 0.2]]]
    samples = noise(999)
    got = merged(Channelizer(3, design=paths, ring_out=True), ExactSynthesizer(), samples)
    assert error_db(got[:999], samples) < -100


def test_exact_reconstruction_says_what_a_cut_off_split_lost():
    samples, merger = noise(40000), ExactSynthesizer()
    rows = worked(Channelizer(8, edges="raw"), [Chunk(samples, 0, BAND)])
    chunks = worked(merger, rows)
    with pytest.warns(UserWarning, match="not exact"):
        chunks += merger.finish()
    exact = slice(-merger.design.settling(100))
    assert error_db(np.concatenate([c.samples for c in chunks])[exact], samples[exact]) < -100


def test_exact_reconstruction_gives_up_nothing_before_a_gap():
    stream = channels_of(edges="raw")
    chunks = [Chunk(noise((8, 50)), 0, stream), Chunk(noise((8, 50)), 60, stream, lost=10)]
    merger = ExactSynthesizer()
    got = worked(merger, chunks)
    with pytest.warns(UserWarning):
        got += merger.finish()
    assert [(c.index, c.end, c.lost) for c in got] == [(0, 400, 0), (480, 880, 80)]


def damaged(**changes):
    stream = channels_of()
    return replace(stream, origin={**stream.origin, **changes})


@pytest.mark.parametrize(
    ("block", "stream", "words"),
    [
        (Synthesizer(), lambda: BAND, "a row a channel"),
        (Synthesizer(4), channels_of, "split into 8"),
        (Synthesizer(), lambda: damaged(version=2), "newer"),
        (Synthesizer(), lambda: damaged(offset="far"), "offset"),
        (Synthesizer(), lambda: damaged(offset=np.inf), "offset"),
        (Synthesizer(), lambda: QmfAnalyzer().describe(BAND), "with a QmfSynthesizer"),
        (QmfSynthesizer(), lambda: channels_of(size=2), "with a Synthesizer"),
        (ExactSynthesizer(design=design_bank(8)), channels_of, "raw edges"),
        (ExactSynthesizer(), channels_of, "raw edges"),
        (ExactSynthesizer(), lambda: channels_of(edges="raw", only=[1]), "all 8"),
        (ExactSynthesizer(attenuation=40), lambda: channels_of(edges="raw"), "another design"),
        (Synthesizer(4), lambda: replace(channels_of(), origin=None), "needs 4 rows, but got 8"),
        (
            Synthesizer(),
            lambda: replace(channels_of(only=[2]), origin=None),
            "no record of the split",
        ),
        (
            ExactSynthesizer(),
            lambda: channels_of(Stream(1e6, real=True), edges="raw", offset=10e3),
            "offset grid",
        ),
        (
            Synthesizer(design=design_bank(4)),
            lambda: channels_of(oversample=2, design=design_bank(4), phase="zero"),
            "only if phasebank designed",
        ),
    ],
)
def test_a_mismatch_names_its_cause(block, stream, words):
    with pytest.raises(ValueError, match=words):
        block.start(stream())


@pytest.mark.parametrize(
    ("size", "phase", "delay"),
    [
        (2, "nonlinear", 2.8013192),
        (8, "nonlinear", 14.3039095),
        (64, "nonlinear", 117.7469608),
        (8, "linear", 71.9872267),
    ],
)
def test_stored_splits_still_find_their_design(size, phase, delay):
    # A split that does not ring out stores only its specification and delay. A designer that
    # gives other coefficients must keep the old ones within reach, or these no longer merge.
    stream = channels_of(size=size, edges="raw", phase=phase)
    stored = replace(stream, origin={**stream.origin, "delay": delay})
    assert ExactSynthesizer().start(stored).rate == BAND.rate

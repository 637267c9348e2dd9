"""At the end, linear phase gives the filter's tail, and nonlinear phase only a whole frame."""

import numpy as np
import pytest

from phasebank import blocks as b
from phasebank.design import design_mpath, design_multistage
from support.harness import finished, joined, samples_of
from support.signals import error_db, noise

BLOCKS = {
    "decimator": lambda **o: [b.Decimator(12, **o)],
    "raw decimator": lambda **o: [b.Decimator(design=design_mpath(5, **o))],
    "interpolator": lambda **o: [b.Interpolator(12, **o)],
    "multistage": lambda **o: [b.Interpolator(design=design_multistage(6, edges="raw", **o))],
    "hilbert": lambda **o: [b.Hilbert(**o), b.InverseHilbert(**o)],
    "hilbert by two": lambda **o: [
        b.Hilbert(decimate=True, **o),
        b.InverseHilbert(interpolate=True, **o),
    ],
    "qmf": lambda **o: [b.QmfAnalyzer(**o), b.QmfSynthesizer(**o)],
    "tree": lambda **o: [b.QmfTree(2, **o), b.InverseQmfTree(2, **o)],
    "octaves": lambda **o: [
        b.QmfTree(2, octaves=True, **o),
        b.InverseQmfTree(2, octaves=True, **o),
    ],
}
each_block = pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)


def ending_in_a_pulse(length=601):
    time = np.arange(-length, 0)
    return np.exp(-(((time + 30) / 12) ** 2)) * np.cos(0.1 * time)


def whole(block, samples):
    head, tail = block(samples), block.flush()
    if isinstance(head, list):
        return [np.concatenate(parts) for parts in zip(head, tail, strict=True)]
    return np.concatenate([head, tail], axis=-1)


def energy(output):
    return np.sum(abs(joined([output])) ** 2)


def padded(samples):
    if isinstance(samples, list):
        return [np.pad(band, (0, 1000 * len(band) // len(samples[0]))) for band in samples]
    return np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, 4000)])


def cut_at_the_peak(output):
    """A block's input must end loud, or it would have no tail to lose."""
    if isinstance(output, list):
        frames = abs(output[0]).argmax() + 1
        return [band[: frames * len(band) // len(output[0])] for band in output]
    return output[..., : abs(np.atleast_2d(output)[0]).argmax() + 1]


@each_block
def test_linear_phase_loses_nothing_at_the_end(make):
    samples = ending_in_a_pulse()
    for block, twin in zip(make(phase="linear"), make(phase="linear"), strict=True):
        output = whole(block, samples)
        assert energy(output) == pytest.approx(energy(twin(padded(samples))), rel=0.01)
        samples = cut_at_the_peak(output)


@each_block
def test_a_flowgraph_gives_the_same_tail(make):
    samples, stream = noise(601, real=True), b.Stream(real=True)
    wanted = samples
    for block in make(phase="linear"):
        wanted = whole(block, wanted)
    got = finished(b.Chain(*make(phase="linear")), [b.Chunk(samples, 0, stream)])
    assert error_db(samples_of(got), wanted) < -100


@each_block
def test_nonlinear_phase_adds_nothing_to_whole_frames(make):
    samples = noise(600, real=True)
    for block in make():
        samples = block(samples)
        assert joined([block.flush()]).size == 0

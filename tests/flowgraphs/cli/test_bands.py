import numpy as np
import pytest
from scipy.io import wavfile

from phasebank.blocks import ArraySink, FileSource, Hilbert, QmfAnalyzer, QmfSynthesizer
from phasebank.design import design_halfband, save_design
from phasebank.flowgraphs import Flowgraph
from support.signals import error_db, noise

SAID = ["--rate", "48k", "--center", "7M"]


def read(path):
    sink, graph = ArraySink(), Flowgraph()
    graph.connect(FileSource(path), sink)
    graph.run()
    return sink


@pytest.mark.parametrize("form", [None, "odd", "even"])
@pytest.mark.parametrize("real", [False, True])
def test_qmf_and_merge_need_no_second_telling(cli, form, real):
    samples = noise(4000, real=real)
    if real:
        wavfile.write("in.wav", 48000, samples)
    else:
        samples.tofile("in.cf32")
    words = ["in.wav" if real else "in.cf32", *SAID, "--attenuation", 50]
    assert cli("qmf", *words, *(["--form", form] if form else []), "-o", "halves").status == 0
    assert cli("merge", "halves", "-o", "out.sigmf-meta").status == 0
    merged, options = read("out.sigmf-meta"), {"form": form, "attenuation": 50}
    assert (merged.stream.rate, merged.stream.center, merged.stream.real) == (48e3, 7e6, real)
    wanted = QmfSynthesizer(**options)(QmfAnalyzer(**options)(samples))
    assert error_db(merged.samples, wanted) < -120


@pytest.mark.parametrize("decimate", [False, True])
def test_analytic_takes_a_saved_design(cli, decimate):
    samples, design = noise(4000, real=True), design_halfband(coefficients=3)
    wavfile.write("in.wav", 48000, samples)
    save_design(design, "three.json")
    words = ["in.wav", "--design", "three.json", *["--decimate"] * decimate]
    assert cli("analytic", *words, "-o", "out.sigmf-meta").status == 0
    analytic = read("out.sigmf-meta")
    assert analytic.stream.frequencies[0] == 12e3 * decimate
    np.testing.assert_array_equal(
        analytic.samples, Hilbert(decimate=decimate, design=design)(samples)
    )


def test_analytic_refuses_a_complex_recording(cli, tmp_path):
    noise(100).tofile("in.cf32")
    outcome = cli("analytic", "in.cf32", *SAID, "-o", "out.sigmf-meta")
    assert outcome.status == 2
    assert "complex already" in outcome.err
    assert not (tmp_path / "out.sigmf-meta").exists()

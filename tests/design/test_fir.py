import numpy as np
import pytest
from scipy import signal

from phasebank.design import FirBank, design_bank, load_design, plot_design, save_design, to_sos
from phasebank.design.bank.fir import fir_prototype, prototype_of_length
from phasebank.design.bank.taps_file import read_taps
from phasebank.design.errors import RequestError


@pytest.mark.parametrize(
    ("channels", "passband", "attenuation"),
    [(2, 0.8, 80), (25, 0.5, 60), (33, 0.9, 100), (1000, 0.8, 130), (5, 0.99, 120), (64, 0.05, 20)],
)
def test_the_mask_holds(channels, passband, attenuation):
    design = design_bank(channels, passband=passband, attenuation=attenuation, phase="exact")
    taps = design.taps.astype(np.float32).astype(float)
    places, gain = signal.freqz(taps, worN=40 * len(taps), fs=channels)
    level = 20 * np.log10(abs(gain) + 1e-20)
    assert abs(level[places <= passband / 2]).max() <= 0.1
    assert level[places >= 1 - passband / 2].max() <= -attenuation
    np.testing.assert_allclose(taps, taps[::-1], atol=1e-9)
    np.testing.assert_allclose(design.response(places[::997], channels), gain[::997], atol=1e-9)
    assert (design.delay, design.phase_error) == (pytest.approx((len(taps) - 1) / 2), 0)


@pytest.mark.parametrize(
    ("channels", "passband", "attenuation", "most"),
    [(64, 0.98, 80, 162), (64, 0.95, 80, 67), (100, 0.99, 40, 200), (33, 0.95, 120, 93)],
)
def test_a_long_prototype_is_nearly_as_short_as_an_equiripple_one(
    channels, passband, attenuation, most
):
    design = design_bank(channels, passband=passband, attenuation=attenuation, phase="exact")
    assert len(design.taps) <= most * channels
    places, gain = signal.freqz(design.taps, worN=1 << 19, fs=channels)
    assert abs(20 * np.log10(abs(gain[places <= passband / 2]))).max() <= 0.1
    # The aliases of all channels together, for noise, are no stronger than those of two.
    assert (abs(gain[places >= 1 - passband / 2]) ** 2).mean() * channels < 2 / 10 ** (
        attenuation / 10
    )


@pytest.mark.parametrize(("paths", "passband"), [(7, 0.8), (50, 0.5), (40, 0.97)])
def test_a_centered_prototype_delays_by_whole_output_samples(paths, passband):
    design = fir_prototype(paths, passband, 80, centered=True)
    assert design.is_symmetric and (design.delay + 1) % paths == pytest.approx(0, abs=1e-4)
    assert design.attenuation >= 80 and design.ripple <= 0.1


def test_the_windowed_prototype_of_an_earlier_release_is_found_by_its_length():
    design = prototype_of_length(64, 0.98, 80, 253 * 64)
    np.testing.assert_allclose(design.taps[8000:8096:24], RELEASED_TAPS, rtol=1e-6)
    assert len(prototype_of_length(64, 0.98, 80, 163 * 64).taps) == 163 * 64
    assert prototype_of_length(64, 0.98, 80, 64) is None


RELEASED_TAPS = [-0.0033303685, -0.0016017494, 0.0048527503, 0.012382678]


def test_the_default_stays_as_stored_channels_were_split():
    """A merge designs it again, and equalises this very ripple."""
    for channels, (length, gains) in GAINS.items():
        design = design_bank(channels, oversample=2)
        assert len(design.taps) == length
        got = abs(design.response([0, 0.3, 0.6, 0.8], channels))
        np.testing.assert_allclose(got, gains, atol=1e-4)


GAINS = {
    8: (72, [1.00607, 1.00404, 1.00412, 0.99393]),
    256: (2304, [1.00785, 1.00767, 1.0025, 0.99216]),
}


def test_it_is_saved_converted_and_drawn(tmp_path):
    design = design_bank(4, phase="exact")
    save_design(design, tmp_path / "fir.json")
    assert load_design(tmp_path / "fir.json") == design
    impulse = signal.sosfilt(to_sos(design), np.eye(1, len(design.taps))[0])
    np.testing.assert_allclose(impulse, design.taps, atol=1e-7)
    for each in (design, FirBank([1.0], 1), FirBank([1, -1, 0.5], 8)):
        figure = plot_design(each, tmp_path / "fir.png")
        assert "FIR paths" in figure.get_suptitle()


def test_the_figures_of_a_users_taps_are_measured():
    design = FirBank(signal.remez(144, [0, 0.4, 0.6, 4], [1, 0], weight=[1, 100], fs=8), 8)
    assert design.passband == pytest.approx(0.8, abs=0.011)
    assert FirBank(design.taps, 8, 0.8).attenuation > 78 and design.is_symmetric


TAPS = [-0.0125, 0.5, 1e-05, 2.0]


@pytest.mark.parametrize(
    "content",
    [
        b"-0.0125\n0.5\n1e-05\n2\n",
        b"\xef\xbb\xbf[-0.0125, 0.5, 1e-05, 2.0]\r\n",
        b"(-0.0125, 0.5,\n 1e-05, 2.0),,\n,,\n",
        b"% Numerator\n-1.25e-2 5e-1\n\n1.0E-05\t+2 # last\n",
        b"restype,fir\nfs,32000.0\nntaps,4\ntaps,-0.0125,0.5,1e-05,2.0\n",
        '"-0.0125";".5";"1e-05";"2"'.encode("utf-16"),
    ],
)
def test_taps_as_text(tmp_path, content):
    (tmp_path / "taps.txt").write_bytes(content)
    assert read_taps(tmp_path / "taps.txt").tolist() == TAPS


def test_taps_as_binary(tmp_path):
    np.save(tmp_path / "taps.npy", TAPS)
    np.array(TAPS, "<f4").tofile(tmp_path / "taps.f32")
    for name in ("taps.npy", "taps.f32"):
        np.testing.assert_allclose(read_taps(tmp_path / name), TAPS, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a.csv", b"0,25\n0,5\n0,25\n", "decimal commas"),
        ("a.csv", b"0,25;0,5;0,25", "decimal commas"),
        ("a.txt", b"0,25 0,5 0,25", "decimal commas"),
        ("a.csv", b"0,0.25\n1,0.5\n2,0.25\n", "two columns"),
        ("a.csv", b"(0.0125),0.5,(0.0125)", "could be negative"),
        ("a.csv", b"0.25,,0.25", "empty"),
        ("a.csv", b",0.5,0.25", "empty"),
        ("a.csv", b"0.25\n#DIV/0!\n0.25\n", "spreadsheet error"),
        ("a.txt", b"# taps\n", "no number"),
        ("a.txt", b"(0.1+0.2j)", "not a real number"),
        ("a.bin", np.array(TAPS, "<f4").tobytes(), "as .f32"),
        ("a.npy", b"\x80\x04K\x01.", "cannot read"),
        ("a.f32", b"12345", "cannot read"),
    ],
)
def test_doubtful_taps_are_refused(tmp_path, name, content, reason):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(RequestError, match=reason):
        read_taps(tmp_path / name)


@pytest.mark.parametrize(
    ("header", "size", "reason"),
    [
        (None, 0, "No such file"),
        (b"", 65 << 20, "over 64 MiB"),
        (b"{'shape': (", 99, "cannot read"),
    ],
)
def test_a_missing_huge_or_damaged_file_of_taps_is_refused(tmp_path, header, size, reason):
    if header is not None:
        with (tmp_path / "a.npy").open("wb") as file:
            file.write(b"\x93NUMPY\1\0" + len(header).to_bytes(2, "little") + header)
            file.truncate(size)
    with pytest.raises(RequestError, match=reason):
        read_taps(tmp_path / "a.npy")


def test_taps_of_any_phase_know_their_figures():
    taps = signal.minimum_phase(signal.firwin(63, 0.25))
    bank, inside = FirBank(taps + 0j, 4, 0.5), np.linspace(0, 0.25 / 4, 400)
    assert bank == FirBank(taps, 4, 0.5) != "taps" and bank.multipliers == len(taps)
    angles = np.degrees(np.unwrap(np.angle(signal.freqz(taps, 1, inside, fs=1)[1])))
    errors = [abs(angles + 360 * delay * inside).max() for delay in np.arange(0, 16, 0.001)]
    assert bank.phase_error == pytest.approx(min(errors), rel=0.05)

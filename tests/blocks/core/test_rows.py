"""Several antennas through the blocks that split, and a bank after a bank."""

from pathlib import Path

import numpy as np
import pytest

import phasebank as pb
from phasebank.blocks import Chain, Channel, Channelizer, Extractor, Stream
from support.harness import BlockContract, Case
from support.signals import level_db, noise, tone

RATE, CENTER = 200e3, 100e6
PAIR = Stream(1e6, CENTER, channels=(Channel(0, 0.0), Channel(1, 0.0)))
WANTED = [(CENTER + 50e3, 8e3), (CENTER + 20e3, 16e3), (CENTER + 75e3, 8e3)]
TURNS = np.exp([0, 0.7j, -2j])


class TestContract(BlockContract):
    @pytest.fixture(params=["bank", "extractor"])
    def case(self, request):
        if request.param == "bank":
            return Case(lambda: Chain(Channelizer(4, offset=10e3)), 15e3, PAIR)
        wanted = [(100.2e6, 60e3), (99.9e6, 100e3)]
        return Case(lambda: Chain(Extractor(wanted)), 205e3, PAIR, length=1 << 15, lanes=False)


def whole(block, samples, cuts=(1001,)):
    return [*(block(part) for part in np.split(samples, cuts, axis=-1)), block.flush()]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("options", [{}, {"oversample": 2, "only": [3, 1]}, {"offset": 0.01}])
def test_a_bank_gives_each_row_what_it_would_get_alone(options, real):
    rows = noise((3, 2003), real=real)
    together = np.concatenate(whole(Channelizer(8, **options), rows), axis=-1)
    alone = [np.concatenate(whole(Channelizer(8, **options), row), axis=-1) for row in rows]
    np.testing.assert_array_equal(together, alone)


@pytest.mark.parametrize("real", [False, True])
def test_so_does_an_extractor_while_its_channels_change(real):
    def run(samples):
        block = Extractor(WANTED, rate=RATE, center=CENTER)
        first = block(samples[..., :4001])
        block.retune(0, CENTER + 60e3)
        block.remove(1)
        block.add(CENTER + 30e3, 4e3)
        return first, block(samples[..., 4001:]), block.flush()

    rows = noise((2, 12_000), real=real)
    together = run(rows)
    for antenna, row in enumerate(rows):
        for both, alone in zip(together, run(row), strict=True):
            for got, expected in zip(both[antenna], alone, strict=True):
                np.testing.assert_array_equal(got, expected)


def test_a_bank_after_a_bank_knows_every_frequency():
    antennas = np.outer(TURNS, tone(56.25e3, 32_000, rate=RATE))
    fine = pb.split(pb.split(antennas, 8, rate=RATE, center=CENTER), 4)
    assert (fine.shape, fine.frequencies.shape) == ((3, 8, 4, 1000), (8, 4))
    np.testing.assert_array_equal(fine, Channelizer(4)(Channelizer(8)(antennas)))
    found = fine.at(CENTER + 56.25e3).samples[:, 200:]
    assert abs(level_db(found)).max() < 0.2
    np.testing.assert_allclose(found / found[0] / TURNS[:, None], 1, atol=1e-4)
    assert fine.to_xarray().sizes == {"antenna": 3, "frequency": 32, "time": 1000}
    with pytest.raises(ValueError, match="second bank"):
        pb.merge(fine)
    with pytest.raises(ValueError, match="differ in frequency"):
        pb.extract(fine, WANTED)


def test_antennas_merge_again_after_a_folder(tmp_path):
    antennas = noise((2, 4000))
    pb.write(tmp_path / "set", pb.split(antennas, 4, rate=RATE, edges="raw", ring_out=True))
    band = pb.merge(pb.read(tmp_path / "set"), exact=True)
    assert band.antennas == ["ant0", "ant1"]
    np.testing.assert_allclose(band.samples[:, :4000], antennas, atol=1e-4)


@pytest.fixture
def recording(tmp_path):
    """Three interleaved antennas, as other programs write them."""
    signal = tone(51e3, 40_000, rate=RATE) + 0.01 * noise(40_000)
    np.outer(signal, TURNS).astype(np.complex64).tofile(tmp_path / "in.sigmf-data")
    (tmp_path / "in.sigmf-meta").write_text(
        '{"global": {"core:datatype": "cf32_le", "core:sample_rate": 200000, '
        '"core:num_channels": 3}, "captures": [{"core:sample_start": 0, "core:frequency": 1e8}]}'
    )
    return tmp_path / "in.sigmf-meta"


@pytest.mark.filterwarnings("ignore:.*does not divide")
@pytest.mark.parametrize(
    ("words", "call"),
    [
        ("split --channels 8", lambda band: pb.split(band, 8)),
        ("split --spacing 24k", lambda band: pb.split(band, spacing=24e3)),
        ("extract --channel 100.05M:8k", lambda band: pb.extract(band, WANTED[:1])[0]),
    ],
)
def test_outputs_name_their_antenna_and_keep_its_phase(cli, recording, words, call):
    done = cli(*words.split(), recording, "-o", "out")
    assert done.status == 0, done.err
    assert len(list(Path("out").glob("100.0[45][08]000MHz_ant[012].sigmf-meta"))) == 3
    stored, direct = pb.read("out"), call(pb.read(recording))
    assert stored.antennas == direct.antennas == ["ant0", "ant1", "ant2"]
    np.testing.assert_array_equal(stored, direct)
    rows = stored.at(CENTER + 50e3).samples[:, 200:-200]
    np.testing.assert_allclose(rows / rows[0] / TURNS[:, None], 1, atol=1e-4)


def test_a_plans_names_and_modes_hold_for_every_antenna(cli, recording):
    Path("plan.csv").write_text("name,frequency,width,mode\ntop,100.05M,8k,usb\nlow,99.95M,16k,am")
    assert cli("extract", recording, "--plan", "plan.csv", "-o", "iq").status == 0
    channels = pb.read("iq")
    assert [(each.names, each.shape) for each in channels] == [
        (["top"], (3, 2000)),
        (["low"], (3, 4000)),
    ]
    assert cli("extract", recording, "--plan", "plan.csv", "--demod", "auto", "-o", "a").status == 0
    for antenna in range(3):
        (path,) = Path("a").glob(f"ant{antenna}-top_*.wav")
        assert abs(np.fft.rfft(pb.read(path).samples)).argmax() / 0.2 == 1000


@pytest.mark.parametrize(
    ("rows", "reason"), [((), "no rows"), ((Channel(1 << 50, 0.0),), "split too often")]
)
def test_rows_that_cannot_be_split_are_refused(rows, reason):
    with pytest.raises(ValueError, match=reason):
        Channelizer(4).start(Stream(channels=rows))

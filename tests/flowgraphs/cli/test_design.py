import json
import re
from pathlib import Path

import pytest

from phasebank.design.bank.coerce import as_mpath
from phasebank.design.bank.prototypes import design_mpath
from phasebank.design.bank.search import design_bank
from phasebank.design.storage import load_design


def test_json_holds_the_paths(cli):
    result = cli("design", "mpath", "--paths", 8, "--passband", 0.9, "--attenuation", 77, "--json")
    document = json.loads(result.out)
    assert as_mpath(document["paths"]).paths == design_mpath(8, passband=0.9, attenuation=77).paths
    assert document["figures"]["multipliers"] == 28


def test_a_saved_bank_is_the_channelizers_and_can_be_shown(cli):
    made = cli("design", "bank", "--channels", 64, "--rate", "1.6M", "-o", "bank.json")
    assert load_design("bank.json") == design_bank(64)
    assert "25 kHz" in made.out
    assert len(made.out.splitlines()) < 40
    assert cli("design", "show", "bank.json", "--rate", "1.6M").out == made.out


def test_the_table_lists_each_path(cli):
    lines = cli("design", "mpath", "--paths", 5, "--sections", "3,3,2,2,2").out.splitlines()
    assert [len(line.split()) - 2 for line in lines[-5:]] == [3, 3, 2, 2, 2]
    assert "harris" in cli("design", "halfband").out
    assert "delay 10" in cli("design", "halfband", "--phase", "linear").out


def test_plot(cli):
    assert cli("design", "halfband", "--plot", "half.png").status == 0
    assert Path("half.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "level"),
    [
        ("bank --channels 8", -80),
        ("mpath --paths 4 --attenuation 60", -60),
        ("halfband --attenuation 50dB", -50),
        ("halfband --coefficients 5", -86.95),
    ],
)
def test_the_mask_is_what_was_asked_or_else_what_is_reached(cli, monkeypatch, words, level):
    drawn = []
    monkeypatch.setattr(
        "phasebank.design.plot.designs.save", lambda figure, _: drawn.append(figure)
    )
    assert cli("design", *words.split(), "--plot", "a.png").status == 0
    stop_band = drawn[0].axes[0].collections[1].get_paths()[0].get_extents()
    assert stop_band.y0 == pytest.approx(level, abs=0.01)


def test_files_are_replaced_only_with_force(cli):
    Path("mine.json").write_text("mine")
    refused = cli("design", "halfband", "-o", "mine.json")
    assert (refused.status, Path("mine.json").read_text()) == (2, "mine")
    assert "--force" in refused.err
    assert cli("design", "halfband", "-o", "mine.json", "--force").status == 0
    assert load_design("mine.json").multipliers == 5


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("mpath --paths 1", "2 to 8192"),
        ("mpath --paths 4 --attenuation 300", "130 dB"),
        ("mpath --paths 4 --sections many", "3,3,2,2,2"),
        ("mpath --paths 4 --sections 3 --attenuation 60", "each decides the other"),
        ("halfband --rate 0", "above 0"),
        ("halfband --plot picture.doc", ".png"),
        ("halfband -o half.png", "--plot half.png"),
        ("halfband -o missing/half.json", "folder that exists"),
        ("show missing.json", "cannot read"),
    ],
)
def test_bad_requests(cli, words, complaint):
    result = cli("design", *words.split())
    assert (result.status, result.out) == (2, "")
    assert complaint in result.err


def words_and_numbers(markdown):
    tables = " ".join(line for line in markdown.splitlines() if line.startswith("|"))
    return re.findall("[A-Za-z]+", tables), [float(n) for n in re.findall(r"\d+\.?\d*", tables)]


def test_the_papers_figures_stay_as_they_were_worked_out(cli):
    page = Path(__file__).with_name("papers_expected.txt")
    printed = cli("design", "papers").out
    assert "Its conventional IIR filters are also too short for 0.9" in " ".join(printed.split())
    words, numbers = words_and_numbers(printed)
    assert len(numbers) > 80
    assert words_and_numbers(page.read_text("utf-8")) == (words, pytest.approx(numbers, rel=0.004))


@pytest.mark.parametrize("command", ["split --channels 2", "zone --zones 2 --zone 1", "qmf"])
def test_a_saved_design_must_meet_what_is_asked_beside_it(cli, command):
    Path("band.cu8").write_bytes(bytes(range(256)))
    cli("design", "halfband", "--attenuation", 40, "-o", "weak.json")
    words = *command.split(), "band.cu8", "--rate", "1M", "--design", "weak.json", "-o", "out"
    assert cli(*words, "--attenuation", "100dB").status == 2
    assert cli(*words, "--attenuation", "40dB").status == 0


def test_fir_taps_are_left_out_of_the_table(cli):
    done = cli("design", "bank", "--channels", 4, "--phase", "exact")
    assert done.status == 0 and "attenuation" in done.out and "all-pass" not in done.out

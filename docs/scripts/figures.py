"""Draws the manual's diagram and plots again. Run it after a change to the demo or to `view`."""

import shlex
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from matplotlib.patches import Rectangle
from PIL import Image

from phasebank.blocks import Channelizer
from phasebank.design.plot.figures import BLUE, FAINT, INK, ORANGE, dress, new_figure, save
from phasebank.flowgraphs.cli.app import run

DOCS = Path(__file__).resolve().parent.parent
COMMANDS = """
view band.sigmf-meta --scan -o view-band.png
view channels -o view-channels.png
extract band.sigmf-meta --channel 433.92M:10k --demod am -o voice.wav
view voice.wav --center 0 --span 0:4k --bins 256 -o view-voice.png
"""


def demo_pictures() -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for line in ["demo -o .", *COMMANDS.strip().splitlines()]:
            assert run(shlex.split(line)) == 0, line
        for picture in Path().glob("*.png"):
            # A palette makes a noisy waterfall's file several times smaller.
            small = Image.open(picture).convert("RGB").quantize(dither=Image.Dither.NONE)
            small.save(DOCS / picture.name, optimize=True)


def block_diagram() -> None:
    figure = new_figure(9, 3.7)
    axes = figure.add_subplot(xlim=(0, 18), ylim=(-1.3, 6.1))
    axes.set_axis_off()

    def label(x, y, text, size=12, color=INK):
        axes.text(x, y, text, ha="center", va="center", fontsize=size, color=color)

    def box(x, y, width, height, text, color=BLUE, style="-"):
        corner = (x - width / 2, y - height / 2)
        axes.add_patch(Rectangle(corner, width, height, fc="white", ec=color, lw=1.5, ls=style))
        label(x, y, text)

    def arrow(start, end):
        style = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", end, start, arrowprops=style)

    for y, n in [(5.2, "0"), (3.9, "1"), (2.6, "2"), (0.6, "{M-1}")]:
        axes.plot(3.3, y, "o", color=INK, markersize=4)
        for left, right in [(3.3, 5), (7.4, 8.8), (11.2, 12.6), (14.6, 15.8)]:
            arrow((left, y), (right, y))
        label(4.1, y + 0.35, f"$x_{n}[m]$", 10)
        box(6.2, y, 2.4, 0.9, f"$A_{n}(z)$")
        box(13.6, y, 2, 0.9, "$L(z)$", ORANGE, "--")
        label(16.8, y, f"$y_{n}[m]$")
    for x in (3.3, 6.2, 13.6, 16.8):
        label(x, 1.6, "⋮", 14)
    box(10, 2.9, 2.4, 5.5, "$M$-point\ninverse\nDFT")

    label(0.6, 3.3, "$x[i]$")
    axes.plot([0.1, 1.5], [2.9, 2.9], color=INK, linewidth=1, marker="o", markevery=[1], ms=4)
    arrow((1.5, 2.9), (3.2, 0.73))
    sweep = {"arrowstyle": "-|>", "color": FAINT, "connectionstyle": "arc3,rad=0.35"}
    axes.annotate("", (2.3, 4.3), (2.4, 1.9), arrowprops=sweep)
    for x, text in [
        (1.9, "commutator\ninput at $f_s$"),
        (6.2, "all-pass paths\nat $f_s/M$"),
        (13.6, "low-pass, for\nclean edges"),
        (16.8, "channels\nat $f_s/M$"),
    ]:
        label(x, -0.7, text, 10.5)
    save(figure, DOCS / "mpath-bank.png")


def boundary_aliases(channels: int = 8) -> None:
    figure = new_figure(9, 5.4)
    response, tone = figure.subplots(2, sharex=True)
    spacings, rows = np.linspace(-4, 4, 8001), np.fft.fftfreq(channels, 1 / channels)
    on_boundary = np.exp(2j * np.pi * 1.5 / channels * np.arange(channels * 4096))
    levels = {}
    for edges, color in [("raw", ORANGE), ("clean", BLUE)]:
        bank = Channelizer(channels, edges=edges)
        gain = 20 * np.log10(abs(bank.design.response(spacings / channels)) + 1e-9)
        response.plot(spacings, gain, color=color, linewidth=1.2, label=f'edges="{edges}"')
        levels[edges] = 20 * np.log10(abs(bank(on_boundary)[:, -1]) + 1e-9)
    tone.bar((rows + 3) % channels - 3, levels["raw"] + 200, 0.2, -200, color=ORANGE)
    assert levels["clean"].max() < -120
    tone.text(-4.3, 2, "With clean edges, all are below this scale", color=BLUE, fontsize=10)
    tone.axvline(1.5, color=INK, linestyle=":")
    tone.text(1.54, 4, "the tone", color=INK, fontsize=10)
    dress(response, f"Frequency response of channel 0 of {channels}")
    dress(tone, "Output of each channel, for a tone on the boundary between channels 1 and 2")
    response.set(ylim=(-120, 12), ylabel="Gain (dB)")
    tone.set(ylim=(-120, 12), ylabel="Level (dB)", xlabel="Frequency (channel spacings)")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    save(figure, DOCS / "boundary-aliases.png")


if __name__ == "__main__":
    block_diagram()
    boundary_aliases()
    demo_pictures()

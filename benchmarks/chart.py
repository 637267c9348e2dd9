"""Draws the README's chart from the first two tables of docs/performance.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
SIZES = ["16", "64", "100", "256"]
BARS = {
    "raw": ("phasebank, raw edges", "#7fb2e5"),
    "clean": ("phasebank, clean edges (the default)", "#0b5fc0"),
    "tuned C": ("tuned C on FFTW", "#d9822b"),
    "numpy": ("FIR bank in numpy and scipy", "#555b63"),
    "liquid-dsp": ("liquid-dsp", "#8d939b"),
    "GNU Radio": ("GNU Radio", "#c3c7cc"),
}


def table(start: str) -> dict[str, dict[str, str]]:
    """The one whose header begins so, by its first column."""
    text = (DOCS / "performance.md").read_text(encoding="utf-8")
    lines = text[text.index(start) :].split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def main() -> None:
    speeds, ratios = table("| channels | raw |"), table("| channels | raw × C |")
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(SIZES))
    for step, (column, (label, color)) in enumerate(BARS.items()):
        heights = [float(speeds[size][column].split()[0]) for size in SIZES]
        bars = axes.bar(places + 0.15 * (step - 2.5), heights, 0.14, label=label, color=color)
        axes.bar_label(bars, fontsize=7.5)
    labels = [
        f"{size} channels\ndefault: {ratios[size]['clean × C']} × tuned C,\n"
        f"{float(ratios[size]['clean × liquid']):.0f} × liquid-dsp"
        for size in SIZES
    ]
    axes.set_xticks(places, labels)
    axes.set_ylabel("Input sample rate, MS/s")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(DOCS / "speed.png", dpi=110)


if __name__ == "__main__":
    main()

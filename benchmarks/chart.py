"""Draws the README's chart from the first table of docs/performance.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
SIZES = ["16", "64", "100", "256"]
BARS = {
    "raw": ("phasebank, raw edges", "#7fb2e5"),
    "clean": ("phasebank, clean edges (the default)", "#0b5fc0"),
    "numpy": ("FIR bank in numpy and scipy", "#555b63"),
    "liquid-dsp": ("liquid-dsp", "#8d939b"),
    "GNU Radio": ("GNU Radio", "#c3c7cc"),
}


def first_table() -> dict[str, dict[str, str]]:
    text = (DOCS / "performance.md").read_text()
    lines = text[text.index("| channels |") :].split("\n\n")[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def main() -> None:
    table, figure = first_table(), Figure(figsize=(9, 3.4), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(SIZES))
    for step, (column, (label, color)) in enumerate(BARS.items()):
        speeds = [float(table[size][column].split()[0]) for size in SIZES]
        bars = axes.bar(places + 0.17 * (step - 2), speeds, 0.16, label=label, color=color)
        axes.bar_label(bars, fontsize=8)
    axes.set_xticks(places, [f"{size} channels" for size in SIZES])
    axes.set_ylabel("Input sample rate, MS/s")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(DOCS / "speed.png", dpi=110)


if __name__ == "__main__":
    main()

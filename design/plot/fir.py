"""The panels of a FIR prototype."""

from typing import Any

import numpy as np

from ..allpass import decibels
from ..fir import FirBank
from .figures import BLUE, ORANGE, legend_above
from .panels import Panels

_MAX_ZONES, _MAX_PATHS, _MAX_ZEROS = 8, 8, 600


def draw_fir(panels: Panels, bank: FirBank, attenuation: float) -> None:
    count, edge, taps = bank.channels, bank.passband / 2, bank.taps
    panels.heading(
        f"{count} FIR paths",
        f"passband {bank.passband:g}",
        f"{bank.attenuation:.1f} dB",
        f"{len(taps) / count:.3g} multipliers per sample",
    )
    last = min(count / 2, _MAX_ZONES)
    frequency = np.linspace(0, last, 4001) / count
    title = "Magnitude (dB)" + (f", over the first {last} spacings" if last < count / 2 else "")
    axes, scale = panels.panel("magnitude", title, frequency)
    axes.plot(scale * frequency, decibels(bank.response(frequency)), color=BLUE, linewidth=1.1)
    level = -min(attenuation, 150)
    floor, top = 10 * np.floor(level / 10) - 30, max(float(decibels(taps.sum())), 0) + 8
    style: dict[str, Any] = {"color": ORANGE, "alpha": 0.13, "linewidth": 0}
    name = f"mask at {round(-level, 1):g} dB"
    axes.fill_between([0, edge * scale / count], floor, -bank.ripple, label=name, **style)
    axes.fill_between(np.multiply([min(1 - edge, last), last], scale / count), level, top, **style)
    axes.set_ylim(floor, top)
    legend_above(axes)

    passband = np.linspace(0, edge or 0.5, 300)
    panels.passband(passband / count, bank.response)
    panels.impulse(np.fft.fft(taps, max(2 * len(taps), 64)))

    # Path n is a fractional delay, and with its own n samples all paths have one phase.
    chosen = np.unique(np.linspace(0, min(count, len(taps)) - 1, _MAX_PATHS).round().astype(int))
    gains = [np.polyval(taps[n::count][::-1], np.exp(-2j * np.pi * passband)) for n in chosen]
    cycles = np.unwrap(np.angle(gains)) / (2 * np.pi) - np.outer(chosen, passband / count)
    which = "each path" if len(chosen) == count else f"{len(chosen)} of the paths"
    titles = f"Phase of {which} (cycles)", "De-trended by path 0"
    panels.phases(passband / count, cycles, cycles[0], titles)
    if len(taps) <= _MAX_ZEROS:
        panels.roots(np.roots(taps).astype(complex), np.zeros(1, complex))
    elif len(taps[::count]) <= _MAX_ZEROS:
        zeros = np.roots(taps[::count]).astype(complex)
        panels.roots(zeros, np.zeros(1, complex), f"Roots of path 0, in z^{count}")
    else:
        panels.roots(np.zeros(0, complex), np.zeros(1, complex), "Too many zeros to show")

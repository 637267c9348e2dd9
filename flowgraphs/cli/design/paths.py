"""`phasebank design bank`, `mpath`, `halfband` and `show`."""

from pathlib import Path
from typing import Any, Literal

from ....blocks.core.units import format_hertz
from ....design.bank.coerce import read_design
from ....design.bank.prototypes import design_mpath
from ....design.bank.search import design_bank
from ....design.errors import RequestError
from ....design.filterbank import Bank
from ....design.fir import FirBank
from ....design.mpath import MPath
from ....design.multirate.halfband import design_halfband, harris_estimate
from ...receiver.options.values import (
    Attenuation,
    BankPhase,
    Edges,
    Oversample,
    Passband,
    Phase,
    Whole,
)
from .bands import attenuation_unless
from .output import DesignOutput, Figures


def bank(
    *,
    channels: Whole,
    passband: Passband = 0.8,
    attenuation: Attenuation = 80,
    edges: Edges = "clean",
    phase: BankPhase = "nonlinear",
    oversample: Oversample = 1,
    output: DesignOutput | None = None,
) -> None:
    """Design a channelizer's prototype filter, as split designs it.

    For example:
        phasebank design bank --channels 64 --rate 1.6M --plot bank.png

    Args:
        channels: The number of channels, from 2 to 8192.
    """
    output = output or DesignOutput()
    design = design_bank(
        channels,
        passband=passband,
        attenuation=attenuation,
        edges=edges,
        phase=phase,
        oversample=oversample,
    )
    output.show(design, _figures(design, output.rate), attenuation)


def mpath(
    *,
    paths: Whole,
    passband: Passband = 0.8,
    attenuation: Attenuation | None = None,
    phase: Phase = "nonlinear",
    sections: str | None = None,
    output: DesignOutput | None = None,
) -> None:
    """Design an M-path low-pass with the fewest multipliers, by default for 80 dB.

    For example:
        phasebank design mpath --paths 8 --passband 0.9 --attenuation 77

    Args:
        paths: The number of paths, M, from 2 to 8192.
        sections: In place of --attenuation: the paths' order, such as 4, or 3,3,2,2,2.
    """
    output = output or DesignOutput()
    wanted = attenuation_unless(sections, "--sections", attenuation)
    design = design_mpath(
        paths,
        passband=passband,
        attenuation=wanted,
        phase=phase,
        sections=None if sections is None else _orders(sections),
    )
    output.show(design, _figures(design, output.rate), None if sections else wanted)


def halfband(
    *,
    passband: Passband = 0.8,
    attenuation: Attenuation | None = None,
    phase: Phase = "nonlinear",
    kind: Literal["elliptic", "butterworth"] = "elliptic",
    coefficients: Whole | None = None,
    output: DesignOutput | None = None,
) -> None:
    """Design a half-band, flat to PASSBAND / 4 of the sample rate; 80 dB by default.

    For example:
        phasebank design halfband --passband 0.9 --attenuation 100

    Args:
        kind: Elliptic has the fewest multipliers; Butterworth is maximally flat.
        coefficients: In place of --attenuation, find the best filter with this many multipliers.
    """
    output = output or DesignOutput()
    wanted = attenuation_unless(coefficients, "--coefficients", attenuation)
    design = design_halfband(
        passband=passband, attenuation=wanted, phase=phase, kind=kind, coefficients=coefficients
    )
    figures = dict(_figures(design, output.rate))
    if (phase, kind, coefficients) == ("nonlinear", "elliptic", None):
        estimate = harris_estimate(passband=passband, attenuation=wanted)
        figures["multipliers by harris's estimate"] = round(estimate, 2)
    output.show(design, figures, None if coefficients else wanted)


def show(file: Path, /, *, output: DesignOutput | None = None) -> None:
    """Print or plot a saved design of any kind, or your own paths.

    For example:
        phasebank design show bank.json --plot bank.png

    Args:
        file: A design's JSON, or a JSON list of each path's sections.
    """
    output = output or DesignOutput()
    design = read_design(file)
    output.show(design, _figures(design, output.rate))


def _orders(text: str) -> int | list[int]:
    try:
        orders = [int(word) for word in text.split(",")]
    except ValueError:
        raise RequestError(
            f"--sections is a number or a list like 3,3,2,2,2, not {text!r}"
        ) from None
    return orders if len(orders) > 1 else orders[0]


def _figures(design: Any, rate: float | None) -> Figures:
    if not isinstance(design, MPath | Bank | FirBank):
        names = (name for name in ("order", "multipliers") if hasattr(design, name))
        return {"kind": type(design).__name__} | {name: getattr(design, name) for name in names}
    bank = Bank(design) if isinstance(design, MPath) else design
    figures: dict[str, object] = {
        "paths": bank.channels,
        "passband": bank.passband,
        "attenuation, dB": round(design.attenuation, 2),
        "ripple, dB": float(f"{max(bank.ripple, 0):.2g}"),
        "phase error, degrees": float(f"{bank.phase_error:.3g}"),
        "delay, input samples": round(bank.delay, 3),
        "multipliers": bank.multipliers,
        "multiplications per input sample": round(bank.multipliers / bank.channels, 3),
    }
    if rate:
        figures["spacing"] = format_hertz(rate / bank.channels)
        figures["flat width"] = format_hertz(rate / bank.channels * bank.passband)
        figures["delay, seconds"] = bank.delay / rate
    return figures

"""`phasebank design pair`, `multiband`, `notch`, `equalizer`, `tunable` and `delay-equalizer`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

from ....design.allpass import Allpass, Reals
from ....design.bank.coerce import read_design
from ....design.errors import RequestError
from ....design.pair import AllpassPair
from ....design.toolbox.bands import checked_bands, edge_ranges, worst_figures
from ....design.toolbox.classical import design_pair
from ....design.toolbox.delay import delay_across, design_delay_equalizer
from ....design.toolbox.lowpass import Kind
from ....design.toolbox.multiband import design_multiband
from ....design.toolbox.notch import design_equalizer, design_notch
from ....design.toolbox.transform import tune_center, tune_cutoff
from ....design.toolbox.weighted import Comb, Mix
from ...receiver.options.values import Attenuation, Decibels, Hertz, Phase, Whole, parse_frequencies
from .bands import BandOptions, attenuation_unless, band_figures
from .output import DesignOutput, ready

Range = Annotated[str, Parameter(allow_leading_hyphen=True)]
Complex = Annotated[
    bool,
    Parameter(
        name="--complex", help="Complex coefficients, for IQ: the mirror frequency is not affected."
    ),
]


def pair(
    *,
    pass_edge: Range,
    stop_edge: Range,
    ripple: Decibels = 0.1,
    attenuation: Attenuation | None = None,
    kind: Kind = "elliptic",
    order: Whole | None = None,
    output: DesignOutput | None = None,
) -> None:
    """Design a low-pass, high-pass, band-pass or band-stop, by default for 80 dB.

    For example:
        phasebank design pair --rate 48k --pass-edge 3k --stop-edge 4k

    Args:
        pass_edge: The passband edge: one frequency, or LOW:HIGH for a band filter.
            Without --rate, in cycles per sample.
        stop_edge: The stopband edge, in the same form.
        ripple: The passband ripple, in dB.
        kind: Elliptic has the lowest order.
        order: In place of --attenuation, the order of the low-pass prototype. An even one
            gives a complex all-pass.
    """
    output, rate = ready(output)
    edges = parse_frequencies(pass_edge), parse_frequencies(stop_edge)
    wanted = attenuation_unless(order, "--order", attenuation)
    design = design_pair(
        *edges, ripple=ripple, attenuation=wanted, kind=kind, order=order, rate=rate
    )
    bands = checked_bands(*edge_ranges(*edges, rate), ripple, wanted, rate)
    figures = band_figures(*worst_figures(design.response, bands, design.order))
    output.show(design, _size(design) | figures)


def multiband(
    *,
    bands: BandOptions | None = None,
    phase: Phase = "nonlinear",
    phase_error: float = 1.0,
    delay_error: float | None = None,
    delays: Whole = 0,
    multipliers: Whole | None = None,
    output: DesignOutput | None = None,
) -> None:
    """Design a filter with any bands, each with its own ripple or attenuation.

    For example:
        phasebank design multiband --rate 8k --pass-band 0:1k --stop-band 2k:4k:70

    Args:
        phase_error: With linear phase, the greatest departure from a delay, in degrees.
        delay_error: With linear phase, the greatest error of the phase delay, in samples.
        delays: With nonlinear phase, plain delays in one branch.
        multipliers: Use exactly this many, and take the bands' dB only as weights.
    """
    output, rate = ready(output)
    bands = bands or BandOptions()
    bands.require()
    if phase != "linear" and phase_error != 1.0:
        raise RequestError("--phase-error needs --phase linear; add that, or leave it out")
    wanted = bands.specification(rate)
    design = design_multiband(
        **wanted,
        phase=phase,
        phase_error=phase_error,
        delay_error=delay_error,
        delays=delays,
        multipliers=multipliers,
    )
    figures = _size(design) | band_figures(
        *worst_figures(design.response, checked_bands(**wanted), design.order)
    )
    if phase == "linear":
        figures["delay, samples"] = design.first.order
    output.show(design, figures)


def notch(
    *,
    frequency: Hertz,
    width: Hertz,
    spacing: Hertz | None = None,
    pole: Hertz | None = None,
    iq: Complex = False,
    output: DesignOutput | None = None,
) -> None:
    """Design a notch, or a comb of notches.

    For example:
        phasebank design notch --rate 48k --frequency 50 --width 2 --spacing 50

    Args:
        frequency: The frequency to remove, as an offset from the centre.
        width: The 3 dB width of the notch.
        spacing: Repeat the notch at this interval, which must divide the sample rate.
        pole: The poles' frequency: below the notch for a low-pass notch, above for a high-pass.
    """
    output, rate = ready(output)
    design = design_notch(frequency, width, spacing=spacing, real=not iq, pole=pole, rate=rate)
    if isinstance(design, Comb):
        output.show(design, _size(design.pair) | {"each delay, samples": design.stretch})
    else:
        output.show(design, _size(design))


def equalizer(
    *,
    frequency: Hertz,
    width: Hertz,
    gain: Decibels,
    iq: Complex = False,
    output: DesignOutput | None = None,
) -> None:
    """Design a peaking equalizer: a boost or cut around one frequency.

    For example:
        phasebank design equalizer --rate 48k --frequency 2k --width 500 --gain -6

    Args:
        frequency: The peak's frequency, as an offset from the centre.
        width: The 3 dB width of the notch that a gain of minus infinity would give.
        gain: The gain at that frequency, in dB.
    """
    output, rate = ready(output)
    design = design_equalizer(frequency, width, gain, real=not iq, rate=rate)
    weights = {"weight of the sum": design.k1, "weight of the difference": design.k2}
    output.show(design, _size(design.pair) | weights)


def tunable(
    file: Path,
    /,
    *,
    cutoff: Range | None = None,
    linearized: bool = False,
    frequency: Hertz | None = None,
    iq: Complex = False,
    output: DesignOutput | None = None,
) -> None:
    """Move a saved low-pass to a new cutoff, or make it a band-pass.

    For example:
        phasebank design tunable lowpass.json --rate 48k --cutoff 3k:2k

    Args:
        file: The low-pass, from design pair or design multiband.
        cutoff: The present and the new cutoff, as OLD:NEW.
        linearized: Use a first-order approximation of each coefficient, as simple hardware would.
        frequency: The centre frequency of the band-pass to make of it.
    """
    output, rate = ready(output)
    design: Any = read_design(file)
    if cutoff is None and frequency is None:
        raise RequestError("give --cutoff OLD:NEW, --frequency, or both")
    if (linearized and cutoff is None) or (iq and frequency is None):
        raise RequestError("--linearized goes with --cutoff, and --complex with --frequency")
    if cutoff is not None:
        if len(change := parse_frequencies(cutoff)) != 2:
            raise RequestError(f"--cutoff takes OLD:NEW, such as 3k:2k, not {cutoff!r}")
        design = tune_cutoff(design, *change, linearized=linearized, rate=rate)
    if frequency is not None:
        design = tune_center(design, frequency, real=not iq, rate=rate)
    output.show(design, _size(design))


def delay_equalizer(
    file: Path,
    /,
    *,
    band: Range | None = None,
    target: Range | None = None,
    reduction: float = 20,
    output: DesignOutput | None = None,
) -> None:
    """Design the all-pass that flattens the group delay of a saved design.

    For example:
        phasebank design delay-equalizer bank.json -o equalizer.json

    Args:
        file: The design. For a bank, the equaliser runs on the channels, at their rate.
        band: LOW:HIGH to flatten. For a bank, by default the passband.
        target: The delay to reach in samples, or LOW:HIGH for one that slopes across the band.
        reduction: By what factor the ripple of the delay must shrink.
    """
    output, rate = ready(output)
    filter_: Any = read_design(file)
    edges = None if band is None else parse_frequencies(band)
    frequency, before, output_rate = delay_across(filter_, edges, rate)
    wanted = None if target is None else _sloping(target, output_rate * frequency[0, [0, -1]])
    design = design_delay_equalizer(filter_, edges, target=wanted, reduction=reduction, rate=rate)
    after = before + design.group_delay(frequency)
    figures = {
        "delay ripple before, samples": float(np.ptp(before)),
        "delay ripple after, samples": float(np.ptp(after)),
        "delay after, samples": float(after.mean()),
    }
    output.rate = output.rate and output_rate
    output.show(design, _size(design) | figures)


def _sloping(target: str, edges: Reals) -> Callable[[Reals], Reals]:
    """The delay at each frequency, from its value at the band's two edges."""
    try:
        low, high = np.broadcast_to([float(word) for word in target.split(":")], 2)
    except ValueError:
        raise RequestError(f"--target is samples, such as 40 or 40:60, not {target!r}") from None
    return lambda hertz: np.interp(hertz, edges, [low, high])


def _size(design: Allpass | AllpassPair) -> dict[str, object]:
    mix = Mix.of(design)
    name = "multipliers" if all(b.is_real for b in mix.branches) else "complex multipliers"
    return {"order": design.order, name: design.multipliers // (1 + mix.conjugates)}

"""`phasebank design multistage`."""

from ....design.errors import RequestError
from ....design.multirate.polyphase import design_multistage
from ...receiver.options.values import Attenuation, Edges, Passband, Phase, Whole
from .output import DesignOutput


def multistage(
    *,
    factor: Whole,
    passband: Passband = 0.8,
    attenuation: Attenuation = 80,
    phase: Phase = "nonlinear",
    edges: Edges = "clean",
    stages: str | None = None,
    output: DesignOutput | None = None,
) -> None:
    """Design a multistage decimator or interpolator from M-path filters.

    For example:
        phasebank design multistage --factor 8 --edges raw --plot cascade.png

    Args:
        factor: The decimation or interpolation, an integer.
        passband: The flat fraction of the low-rate band.
        edges: clean stops everything beyond half of the low rate; raw lets aliases into the
            transition band, for less work.
        stages: Each stage's factor from the high rate down, such as 4,2. By default, those
            with the fewest multiplications.
    """
    output = output or DesignOutput()
    try:
        factors = None if stages is None else [int(word) for word in stages.split(",")]
    except ValueError:
        raise RequestError(f"--stages is a list like 4,2, not {stages!r}") from None
    design = design_multistage(
        factor, passband=passband, attenuation=attenuation, phase=phase, edges=edges, stages=factors
    )
    figures = {
        "stages": ", ".join(map(str, design.factors)),
        "passband": design.passband,
        "attenuation, dB": round(design.attenuation, 2),
        "ripple, dB": float(f"{max(design.ripple, 0):.2g}"),
        "delay, high-rate samples": round(design.delay, 3),
        "multiplications per low-rate sample": design.multipliers,
    }
    output.show(design, figures, attenuation)

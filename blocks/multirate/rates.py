"""Multistage decimators and interpolators, for a whole factor."""

import math

from ...design.bank.coerce import DesignLike, changed
from ...design.errors import RequestError
from ...design.limits import Edges, Phase
from ...design.multirate.stages import design_stages, ready_stages, stages_tail
from ...design.multistage import Multistage
from ..core.block import Block
from ..core.chain import Cascade
from .rate_stages import DecimatorStage, InterpolatorStage, Passthrough


class _RateChange(Cascade):
    _decimates: bool

    def __init__(
        self,
        factor: int | None = None,
        *,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: Phase = "nonlinear",
        edges: Edges = "clean",
        design: DesignLike | Multistage | None = None,
    ) -> None:
        if design is not None:
            asked = {"passband": passband, "attenuation": attenuation, "phase": phase}
            stages = ready_stages(design, factor, **changed(asked | {"edges": edges}))
        elif factor is not None:
            stages = design_stages(factor, passband, attenuation, phase, edges, self._decimates)
        else:
            raise RequestError(f"{self.name} needs a factor or a design")
        factor = math.prod(stage.factor for stage in stages)
        tail, later = stages_tail(stages), [0] * len(stages)
        blocks: list[Block]
        if self._decimates:
            self.decimation = factor
            frames = (math.prod(stage.factor for stage in stages[k:]) for k in range(len(stages)))
            blocks = list(map(DecimatorStage, stages, frames, [tail, *later]))
        else:
            self.interpolation = factor
            blocks = list(map(InterpolatorStage, reversed(stages), [-(-tail // factor), *later]))
        super().__init__(*(blocks or [Passthrough(self.name)]))


class Decimator(_RateChange):
    """Lowers the rate of real or complex samples by a whole factor, keeping what is near 0 Hz.

    Everything beyond half of the new rate is held down, so no alias falls even in the
    transition band. Each row of a 2-D input is filtered by itself.

    Args:
        factor: Any whole number. It is taken in stages.
        passband: The fraction of the new band that is flat to 0.1 dB.
        attenuation: How far aliases are held down, in dB.
        phase: "linear" keeps the shape of pulses, for more work and delay.
        edges: "raw" does let aliases into the transition band, for the fewest multiplications.
        design: A `Multistage`, or a half-band or M-path filter to run as one stage with raw
            edges, in place of the specification.
    """

    _decimates = True


class Interpolator(_RateChange):
    """Raises the rate by a whole factor, leaving no image beyond half of the old rate.

    The arguments are those of `Decimator`, whose stages it runs backwards.
    """

    _decimates = False

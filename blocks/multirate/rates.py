"""Multistage decimators and interpolators, for a whole factor."""

import math
from dataclasses import replace
from typing import get_args

from ...design.bank.coerce import DesignLike, changed
from ...design.errors import RequestError
from ...design.limits import Edges, Phase, StagePhase, check_choice
from ...design.multirate.polyphase import check_request
from ...design.multirate.stages import design_stages, ready_stages, stages_correction, stages_tail
from ...design.multistage import Multistage
from ...design.zero_phase import LEAST_ATTENUATION
from ..core.block import Block
from ..core.stream import Samples, Stream
from ..filters.zero_phase import ZeroPhase
from .rate_stages import DecimatorStage, InterpolatorStage, StageChain


class _RateChange(Block):
    _decimates: bool
    takes_partial_frames = True

    def __init__(
        self,
        factor: int | None = None,
        *,
        passband: float = 0.8,
        attenuation: float = 80,
        phase: StagePhase = "nonlinear",
        edges: Edges = "clean",
        design: DesignLike | Multistage | None = None,
    ) -> None:
        check_choice("phase", phase, *get_args(StagePhase))
        causal: Phase = "nonlinear" if phase == "zero" else phase
        if design is not None:
            asked = {"passband": passband, "attenuation": attenuation, "phase": causal}
            stages, passband = ready_stages(design, factor, **changed(asked | {"edges": edges}))
        elif factor is not None:
            check_request(passband, attenuation, causal, edges)
            depth = max(attenuation, LEAST_ATTENUATION) if phase == "zero" else attenuation
            stages = design_stages(factor, passband, depth, causal, edges, self._decimates)
        else:
            raise RequestError(f"{self.name} needs a factor or a design")
        factor = math.prod(stage.factor for stage in stages)
        self._tail, self._correction, self.look_ahead = stages_tail(stages), None, 0
        if phase == "zero" and stages:
            self._correction = stages_correction(stages, passband, attenuation, self._decimates)
            self._tail, self.holds_back = 0, True
            self.look_ahead = self._correction.look_ahead * (factor if self._decimates else 1)
        self._designs = stages if self._decimates else stages[::-1]
        if self._decimates:
            self.decimation, self.finds_nonfinite = factor, bool(stages)
        else:
            self.interpolation = factor

    def describe(self, stream: Stream) -> Stream:
        rate, delay = stream.rate, stream.delay
        for factor, lowpass in self._designs:
            if self._decimates:  # An output is made when the last sample of its frame has come.
                delay += (lowpass.delay - (factor - 1)) / rate
                rate /= factor
            else:
                rate *= factor
                delay += lowpass.delay / rate
        return replace(stream, rate=rate, delay=stream.delay if self._correction else delay)

    def setup(self) -> None:
        stages = [
            DecimatorStage(stage, self.stream, self.report_nonfinite)
            if self._decimates
            else InterpolatorStage(stage, self.stream)
            for stage in self._designs
        ]
        self._filter: StageChain | ZeroPhase = StageChain(stages)
        if self._correction:  # It runs at the low rate.
            self._filter = ZeroPhase(
                self._correction,
                self.stream.zeros(0),
                before=self._filter if self._decimates else None,
                after=None if self._decimates else self._filter,
                decimation=self.decimation,
                interpolation=self.interpolation,
                step=self.decimation,
            )
        self.clear_state()

    def clear_state(self) -> None:
        self._filter.clear(self.position)

    def settling(self, db: float) -> int:
        total, period = 0.0, 1.0  # Both in input samples.
        for factor, lowpass in self._designs:
            samples = lowpass.settling(db)
            total += period * (samples + factor if self._decimates else samples // factor + 1)
            period = period * factor if self._decimates else period / factor
        return math.ceil(total)

    def process(self, samples: Samples) -> Samples:
        return self._filter(samples)

    def drain(self) -> Samples:
        assert isinstance(self._filter, ZeroPhase)
        return self._filter.drain()

    def flush_padding(self) -> int:
        return -(-self._tail // self.interpolation)


class Decimator(_RateChange):
    """Low-pass filters and decimates by an integer, like `scipy.signal.decimate`.

    It takes real or complex samples, and filters each row of a 2-D input by itself.

    An elliptic stage serves a factor of up to 24, or one larger prime. Where float32 could not hold
    the attenuation in it, as from 112 dB on at a factor of 8191, M-path stages are used, whose
    first design can take many seconds. Where they cannot meet the request either, as at an odd
    factor with a `passband` above 0.98, the elliptic stages run, with a warning of the dB that are
    sure.

    Args:
        factor: The decimation. It is done in stages.
        passband: The fraction of the output bandwidth that is flat to 0.1 dB.
        attenuation: The alias rejection, in dB.
        phase: "nonlinear"; "linear" for nearly linear phase, at more computation and delay; or
            "zero" for no delay either, where `flush` gives the last samples.
        edges: With "clean" the stopband begins at half the output rate, so nothing aliases. "raw"
            allows aliases in the transition band, for the fewest multiplications.
        design: A `Multistage`, or a half-band or M-path filter to run as one stage with raw
            edges, in place of the specification.

    Attributes:
        look_ahead: With zero phase, the most input samples that an output waits for.

    Raises:
        ValueError: A value is out of range, or the specification cannot be met.

    Examples:
        >>> Decimator(8)(np.ones(8000)).shape
        (1000,)
    """

    _decimates = True


class Interpolator(_RateChange):
    """Interpolates by an integer, with the stages of a `Decimator` in reverse.

    Args:
        factor: The interpolation.
        passband: The fraction of the input bandwidth that is flat to 0.1 dB.
        attenuation: The image rejection, in dB.
        phase: "nonlinear"; "linear" for nearly linear phase, at more computation and delay; or
            "zero" for no delay either, where `flush` gives the last samples.
        edges: With "clean" the stopband begins at half the input rate. "raw" allows images of the
            transition band, for the fewest multiplications.
        design: As for `Decimator`.

    Attributes:
        look_ahead: With zero phase, the most input samples that an output waits for.

    Raises:
        ValueError: A value is out of range, or the specification cannot be met.

    Examples:
        >>> Interpolator(8)(np.ones(1000)).shape
        (8000,)
    """

    _decimates = False

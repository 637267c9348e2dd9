"""The stages that a decimator or an interpolator runs.

With nonlinear phase and clean edges each stage is an elliptic pair of all-passes, whose order
hardly grows with the factor. All else is a polyphase cascade.
"""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from ..approximation.elliptic import elliptic_lowpass
from ..bank.coerce import DesignLike, as_bank, phase_of, read_design
from ..errors import RequestError
from ..events import warn
from ..limits import Edges, Phase, check_count
from ..mpath import MPath
from ..multistage import Multistage
from ..noise import MARGIN
from ..pair import AllpassPair
from ..precision import attenuation_limit, deepened, iir_error
from ..storage import from_dict
from ..zero_phase import PhaseCorrection, rate_change_correction
from .polyphase import MAX_FACTOR, check_request, design_multistage, prime_factors

LARGEST_STAGE = 24
"""Prime factors share a stage up to this product, so that its matrices stay in the cache."""
RIPPLE = 0.02


class Stage(NamedTuple):
    """A rate change by `factor`, and its anti-alias low-pass at the higher rate."""

    factor: int
    lowpass: MPath | AllpassPair


def design_stages(
    factor: int, passband: float, attenuation: float, phase: Phase, edges: Edges, decimates: bool
) -> list[Stage]:
    """Stages from the high rate down."""
    factor = check_count("the factor", factor, 1, MAX_FACTOR)
    check_request(passband, attenuation, phase, edges)
    if factor == 1:
        return []
    polyphase = partial(design_multistage, factor, passband=passband, attenuation=attenuation)
    if (phase, edges) != ("nonlinear", "clean"):
        return _stages_of(polyphase(phase=phase, edges=edges))
    stages, held = _elliptic(
        _stage_factors(prime_factors(factor)), passband, attenuation, decimates
    )
    if held < attenuation:
        with suppress(RequestError):
            return _stages_of(polyphase())
        warn(
            f"float32 arithmetic may hold only {held:g} dB at this factor and passband, not "
            f"{attenuation:g}: ask for less, or for a narrower passband"
        )
    return stages


def ready_stages(
    design: DesignLike | Multistage, factor: int | None, **asked: Any
) -> tuple[list[Stage], float]:
    """The stages and the passband of a given design, which must meet what was `asked` beside it."""
    parsed: Any = design
    if isinstance(design, str | os.PathLike):
        parsed = read_design(design)
    elif isinstance(design, dict) and "format" in design:
        parsed = from_dict(design)
    if not isinstance(parsed, Multistage):
        bank = as_bank(parsed, factor, **asked)
        return _stages_of(Multistage((bank.prototype,), bank.lowpass)), bank.passband
    has: dict[str, Any] = {
        "factor": parsed.factor,
        "passband": parsed.passband,
        "attenuation": parsed.attenuation,
        "phase": phase_of(parsed.stages[-1]),
        "edges": "clean" if parsed.lowpass else "raw",
    }
    for name, value in (asked | {"factor": factor or parsed.factor}).items():
        if not (has[name] >= value if name in ("passband", "attenuation") else has[name] == value):
            raise RequestError(
                f"{name}={value!r} was asked for, but the design has {name} {has[name]}: "
                f"leave out {name} or the design"
            )
    return _stages_of(parsed), parsed.passband


def stages_correction(
    stages: Sequence[Stage], passband: float, attenuation: float, decimates: bool
) -> PhaseCorrection:
    """What gives these stages zero phase, at the low rate."""
    factors = [stage.factor for stage in stages]
    parts = [(stage.lowpass, math.prod(factors[:k])) for k, stage in enumerate(stages)]
    return rate_change_correction(
        parts, math.prod(factors), passband, attenuation, decimates=decimates
    )


def stages_tail(stages: Sequence[Stage]) -> int:
    """The samples at the high rate to run on for at the end: with linear phase, twice the delay."""
    phases = {phase_of(lowpass) for _, lowpass in stages if isinstance(lowpass, MPath)}
    delay = 0.0
    for factor, lowpass in reversed(stages):
        delay = lowpass.delay + factor * delay
    return round(2 * delay) if phases == {"linear"} else 0


def _stages_of(design: Multistage) -> list[Stage]:
    return [Stage(len(p.paths) if isinstance(p, MPath) else 1, p) for p, _ in design.parts]


def _elliptic(
    factors: list[int], passband: float, attenuation: float, decimates: bool
) -> tuple[list[Stage], float]:
    """The stages, and the dB that float32 holds: fewer, if a stage adds up very many samples."""
    stages, held = [], attenuation
    for index, factor in enumerate(factors):
        left, ripple = math.prod(factors[index:]), RIPPLE / len(factors)
        edges = passband / 2 / left, 1 / factor - 0.5 / left
        plain = elliptic_lowpass(*edges, ripple=ripple, attenuation=attenuation)
        # The kernel takes a whole frame at a time, so a longer delay costs it no precision.
        delay = 2 * float(plain.group_delay(edges[1])) / factor
        error = iir_error(delay, factor if decimates else 1)
        held = min(held, attenuation_limit(error))
        goal = max(deepened(held, error), attenuation) + MARGIN
        stages.append(Stage(factor, elliptic_lowpass(*edges, ripple=ripple, attenuation=goal)))
    return stages, held


def _stage_factors(primes: list[int]) -> list[int]:
    factors = primes[:1]
    for prime in primes[1:]:
        if factors[-1] * prime <= LARGEST_STAGE:
            factors[-1] *= prime
        else:
            factors.append(prime)
    return factors

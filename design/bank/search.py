"""A channelizer's filter from a specification, with the least work for the kernel.

Paths run in parallel SIMD lanes, so the work is the order of the longest path plus that of the
low-pass. That low-pass removes boundary aliases: an all-pass M-path filter has a narrow peak at
every channel boundary, through which a signal on one boundary appears at the edges of all channels.
"""

import functools
import math
from collections.abc import Iterator
from typing import overload

import numpy as np

from ..allpass import Reals, decibels
from ..approximation.elliptic import elliptic_pair, ripple_factor, stop_edge_for
from ..approximation.linear_pair import fit_lowpass
from ..cache import cached
from ..errors import RequestError
from ..events import warn
from ..filterbank import Bank
from ..fir import FirBank
from ..limits import (
    MAX_PATHS,
    BankPhase,
    Edges,
    Phase,
    check_choice,
    check_count,
    check_specification,
    first_verified,
    with_margin,
)
from ..mpath import MPath, worst_alias
from ..noise import edge_spur
from ..pair import AllpassPair
from ..zero_phase import LEAST_ATTENUATION
from .equiripple import FirMask
from .fir import RIPPLE, fir_prototype
from .linear import DelayFit, delay_fits
from .nonlinear import MAX_ORDER, PathFit
from .prototypes import linear_prototype
from .sampling import Shape
from .two_path import closed_form

LOWPASS_RIPPLE = 0.08
LOWPASS_ORDERS = range(3, 15, 2)
ZERO_PHASE_TAPS, ZERO_PHASE_LENGTH = 75, 900
"""Up to so many taps in a path, or in all, FIR paths are faster than all-pass ones with their
correction. A few all-pass paths wait on their feedback, where FIR paths fill the processor."""

Candidate = tuple[PathFit | DelayFit, AllpassPair | None]


@overload
def design_bank(
    channels: int,
    *,
    passband: float = ...,
    attenuation: float = ...,
    edges: Edges = ...,
    phase: Phase = ...,
) -> Bank: ...
@overload
def design_bank(
    channels: int,
    *,
    passband: float = ...,
    attenuation: float = ...,
    edges: Edges = ...,
    phase: BankPhase = ...,
    oversample: int = ...,
) -> Bank | FirBank: ...
def design_bank(
    channels: int,
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    edges: Edges = "clean",
    phase: BankPhase = "nonlinear",
    oversample: int = 1,
) -> Bank | FirBank:
    """Design the fastest channelizer filter that meets a specification.

    Args:
        channels: The number of channels across the input's sample rate.
        passband: The fraction of the output rate that is flat to 0.1 dB.
        attenuation: The stopband attenuation, in dB.
        edges: With "clean", the stopband begins 1 - passband / 2 output rates from a channel's
            centre. "raw" rejects only what would alias into the passband.
        phase: "nonlinear"; "linear" for nearly linear phase, at more computation and delay; or
            "exact" for linear-phase FIR filters. Their edges are always clean.
        oversample: The output rate over the channel spacing. 2 gives `channels / 2` paths, which
            are FIR unless the edges are raw and the phase nonlinear.

    Returns:
        The design, which `Channelizer` and `Synthesizer` take as `design=`.

    Raises:
        ValueError: A value is out of range, or the specification cannot be met.

    Warns:
        UserWarning: The filter meets the specification, but its round-off in float32 may not.

    Examples:
        >>> bank = design_bank(8, attenuation=60)
        >>> bank.attenuation >= 60, bank.ripple <= 0.1
        (True, True)
    """
    paths = path_count(channels, oversample)
    if str(phase) == "zero":
        raise RequestError(
            "a design is a causal filter, so it cannot have zero phase: design it with another "
            "phase, and ask the block or command that runs it for zero"
        )
    check_choice("phase", phase, "nonlinear", "linear", "exact")
    check_specification(passband, attenuation, "linear")
    check_choice("edges", edges, "clean", "raw")
    allpass_wins = (edges, phase) == ("raw", "nonlinear") and paths > 1
    if phase == "exact" or (oversample == 2 and not allpass_wins):
        return cached(fir_prototype, paths, float(passband), float(attenuation))
    clean = edges == "clean" and paths > 2  # A half-band has no boundary aliases.
    bank = cached(_design, paths, float(passband), float(attenuation), clean, phase)
    sure = bank.guaranteed_attenuation
    if edges == "clean" and not clean:
        sure = -float(decibels(10 ** (-sure / 20) + edge_spur(bank.prototype)))
    if sure < attenuation:
        warn(
            f"float32 arithmetic may hold only {math.floor(sure)} dB with {channels} channels at "
            f"this passband, not {attenuation:g}: ask for less, for a narrower passband, or for "
            "exact phase"
        )
    return bank


def zero_phase_bank(
    channels: int, *, passband: float, attenuation: float, edges: Edges, oversample: int
) -> Bank | FirBank:
    """The causal filter of a bank with zero phase: FIR paths if they are short, else all-pass."""
    paths = path_count(channels, oversample)
    check_specification(passband, attenuation, "linear")
    check_choice("edges", edges, "clean", "raw")
    taps = FirMask(paths, passband, attenuation, RIPPLE, True).estimate
    if oversample == 2 or taps <= max(ZERO_PHASE_TAPS, ZERO_PHASE_LENGTH / paths):
        return centered_bank(channels, passband, attenuation, oversample)
    attenuation = max(attenuation, LEAST_ATTENUATION)
    return design_bank(channels, passband=passband, attenuation=attenuation, edges=edges)


def centered_bank(channels: int, passband: float, attenuation: float, oversample: int) -> FirBank:
    """FIR paths whose delay is a whole number of output samples."""
    paths = path_count(channels, oversample)
    check_specification(passband, attenuation, "linear")
    return cached(fir_prototype, paths, float(passband), float(attenuation), RIPPLE, True)


def path_count(channels: int, oversample: int) -> int:
    """The paths of a bank, which is also its decimation."""
    channels = check_count("channels", channels, 2, MAX_PATHS)
    if oversample not in (1, 2):
        raise RequestError(f"oversample= is 1 or 2, not {oversample!r}")
    if channels % oversample:
        raise RequestError(
            f"oversample=2 needs an even number of channels: take {channels - 1} or "
            f"{channels + 1}, not {channels}"
        )
    return channels // int(oversample)


def _design(channels: int, passband: float, attenuation: float, clean: bool, phase: Phase) -> Bank:
    if phase == "linear" and not clean:
        return Bank(linear_prototype(channels, passband, attenuation))
    if channels == 2:
        return Bank(closed_form(passband, attenuation, "elliptic", None))
    search = _linear if phase == "linear" else _clean if clean else _raw
    candidates = (
        (fit.attenuation, functools.partial(_assemble, fit, lowpass, passband))
        for fit, lowpass in search(channels, passband, with_margin(attenuation))
    )
    return first_verified(candidates, passband, attenuation)


def _assemble(fit: PathFit | DelayFit, lowpass: AllpassPair | None, passband: float) -> Bank | None:
    prototype = fit.build()
    return Bank(MPath(prototype.paths, passband), lowpass) if prototype else None


def _raw(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    for order in range(1, MAX_ORDER + 1):
        yield PathFit(Shape(channels, order, channels), passband, goal), None


def _clean(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    """Paths and low-passes together, in order of work."""
    raw = enumerate(_raw(channels, passband, goal), start=1)
    least = next((order for order, (fit, _) in raw if fit.attenuation >= goal), MAX_ORDER)
    orders = range(least, min(least + 2, MAX_ORDER) + 1)
    sizes = [(order, lowpass) for order in orders for lowpass in LOWPASS_ORDERS]
    for order, lowpass_order in sorted(sizes, key=sum):
        # The paths alone attenuate a boundary alias by about 8 dB.
        stop_edge = stop_edge_for(lowpass_order, passband / 2, LOWPASS_RIPPLE, goal - 6)
        lowpass = elliptic_pair(
            lowpass_order, passband / 2, stop_edge, ripple_factor(LOWPASS_RIPPLE)
        )
        yield PathFit(Shape(channels, order, channels), passband, goal, lowpass), lowpass


def _linear(channels: int, passband: float, goal: float) -> Iterator[Candidate]:
    """Paths that keep part of the transition band clean, and a low-pass for the rest."""
    for margin in (0, 2, 6):
        choices = []
        for share in (0.3, 0.45, 0.6):
            fit = next(delay_fits(channels, passband + (1 - passband) * share, goal + margin + 0.5))
            if lowpass := _boundary_lowpass(fit, passband, min(goal + margin, fit.attenuation)):
                choices.append((fit, lowpass))
            if fit.attenuation < goal:
                break
        yield from sorted(choices, key=lambda choice: choice[0].order + choice[1].order)
        if not any(fit.attenuation >= goal for fit, _ in choices):
            return


def _boundary_lowpass(fit: DelayFit, passband: float, goal: float) -> AllpassPair | None:
    """The lowest-order linear-phase low-pass that puts the boundary aliases `goal` dB down."""
    if fit.surrogate is None:
        return None
    offsets = np.linspace(fit.passband / 2, 0.5, 200)
    aliases = np.maximum.accumulate(decibels(worst_alias(fit.surrogate, offsets, 2)))

    def mask(frequency: Reals) -> Reals:
        return 10 ** (np.minimum(-goal - 0.5 - np.interp(frequency, offsets, aliases), -1) / 20)

    start = offsets[np.argmax(aliases > -goal)]
    return fit_lowpass(passband / 2, start, mask, fit.order)

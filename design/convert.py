"""Designs in scipy.signal's forms.

Zeros are found as eigenvalues of a state-space model, since high-order polynomials are too
ill-conditioned.
"""

import functools
from typing import Any

import numpy as np

from .allpass import Allpass, Complexes, Reals
from .errors import RequestError
from .filterbank import Bank
from .fir import FirBank
from .mpath import MPath
from .multistage import Multistage
from .pair import AllpassPair
from .statespace import StateSpace

MAX_ORDER = 800
TOLERANCE = 1e-8

_PROBES = (np.arange(1021) - 510) / 1021


def to_zpk(design: Any) -> tuple[Complexes, Complexes, complex]:
    """Convert a design to zeros, poles and gain.

    Args:
        design: Any design. An M-path filter or a bank is converted at its input rate, where its
            order is M times as high.

    Returns:
        `(z, p, k)` for `scipy.signal.freqz_zpk`. That function refuses a complex gain, so give it
            1 and multiply its result by `k`.

    Raises:
        ValueError: The order is above 800, or the zeros cannot be found accurately.

    Examples:
        >>> zeros, poles, gain = to_zpk(design_pair(3e3, 4e3, rate=48e3))
        >>> len(poles), bool(abs(poles).max() < 1)
        (9, True)
    """
    zeros, poles = zeros_and_poles(design)
    z = np.exp(2j * np.pi * _PROBES)[:, None]
    with np.errstate(divide="ignore"):
        shape = np.exp(np.log(z - zeros).sum(axis=1) - np.log(z - poles).sum(axis=1))
    response = design.response(_PROBES)
    top = abs(response).argmax()
    gain = complex(response[top] / shape[top])
    _check(gain * shape - response, "zeros and poles")
    return zeros, poles, gain.real if abs(gain.imag) < TOLERANCE * abs(gain) else gain


def to_sos(design: Any) -> Reals:
    """Convert a design to second-order sections.

    Args:
        design: A design with real coefficients.

    Returns:
        An array of shape (sections, 6) for `scipy.signal.sosfilt`, with the design's `response`.

    Raises:
        ValueError: The design is complex, or `to_zpk` cannot convert it.

    Examples:
        >>> to_sos(design_pair(3e3, 4e3, rate=48e3)).shape
        (5, 6)
    """
    from scipy import signal

    zeros, poles, gain = to_zpk(design)
    mirrored = design.response(-_PROBES).conj()
    if abs(design.response(_PROBES) - mirrored).max() > TOLERANCE:
        raise RequestError("a filter with complex coefficients has no real sections: use to_zpk")
    sections = signal.zpk2sos(zeros, poles, 1.0)
    # zpk2sos drops the delay by which the poles outnumber the zeros.
    delays = np.tile([0.0, 1, 0, 1, 0, 0], (len(poles) - len(zeros), 1))
    responses = np.array([signal.freqz(s[:3], s[3:], _PROBES, fs=1)[1] for s in sections])
    peaks = abs(responses).max(axis=1)
    sections[:, :3] *= (np.exp((np.log(peaks).sum() + np.log(abs(gain))) / len(peaks)) / peaks)[
        :, None
    ]
    sections[0, :3] *= np.sign(gain.real)
    sos = np.vstack([sections[_balanced_order(responses)], delays])
    _check(signal.sosfreqz(sos, _PROBES, fs=1)[1] - design.response(_PROBES), "sections")
    return sos


@functools.singledispatch
def zeros_and_poles(design: Any) -> tuple[Complexes, Complexes]:
    """The finite zeros and all poles. Each kind of design registers an implementation."""
    raise RequestError(f"a {type(design).__name__} cannot be converted to zeros and poles")


@zeros_and_poles.register
def _(design: Allpass) -> tuple[Complexes, Complexes]:
    poles = design.poles
    return 1 / poles[poles != 0].conj(), poles


@zeros_and_poles.register
def _(design: AllpassPair) -> tuple[Complexes, Complexes]:
    return weighted_sum(design, 1, 1)


@zeros_and_poles.register
def _(design: MPath) -> tuple[Complexes, Complexes]:
    count = len(design.paths)
    _check_order(count * sum(path.order for path in design.paths) + count - 1)
    paths = StateSpace.of(design.paths)
    # At the input rate each state becomes M delays, and a tapped delay line feeds the paths.
    enter, leave = np.eye(count)[:, :1], np.eye(count)[-1:]
    a = np.kron(np.eye(count, k=-1), np.eye(len(paths.a))) + np.kron(enter @ leave, paths.a)
    line = np.eye(count - 1, count + len(a))
    fed = np.vstack([np.kron(enter, paths.b), paths.d.sum(axis=0)])
    held = np.vstack([a, np.kron(leave, paths.c).sum(axis=0)])
    # Columns are the input and then the states; rows are the next states and then the output.
    system = np.roll(np.vstack([line, np.hstack([fed, held])]), -1, axis=1)
    poles = stretched(np.concatenate([path.poles for path in design.paths]), count)
    return _zeros(system), np.append(poles, np.zeros(count - 1))


@zeros_and_poles.register
def _(design: Bank) -> tuple[Complexes, Complexes]:
    return zeros_and_poles(Multistage((design.prototype,), design.lowpass))


@zeros_and_poles.register
def _(design: Multistage) -> tuple[Complexes, Complexes]:
    parts = [(*zeros_and_poles(part), step) for part, step in design.parts]
    _check_order(sum(len(poles) * step for _, poles, step in parts))
    return (
        np.concatenate([stretched(zeros, step) for zeros, _, step in parts]),
        np.concatenate([stretched(poles, step) for _, poles, step in parts]),
    )


@zeros_and_poles.register
def _(design: FirBank) -> tuple[Complexes, Complexes]:
    _check_order(len(design.taps) - 1)
    return np.roots(design.taps).astype(complex), np.zeros(len(design.taps) - 1, complex)


def weighted_sum(pair: AllpassPair, first: complex, second: complex) -> tuple[Complexes, Complexes]:
    """The zeros and poles of a pair's branches added with these weights."""
    _check_order(pair.order)
    parts = StateSpace.of([pair.first, pair.second], parts=2)
    a, b, c, d = (m[::2, ::2] + 1j * m[1::2, ::2] for m in (parts.a, parts.b, parts.c, parts.d))
    system = np.vstack([np.c_[a, b.sum(axis=1)], [first, second] @ np.c_[c, d.sum(axis=1)]])
    n = pair.first.order
    if system.imag.any() and pair.order == 2 * n:
        # Conjugate branches make a real filter: their states' sums and differences are real.
        basis = np.eye(2 * n + 1, dtype=complex)
        basis[:-1, :-1] = np.kron([[1, 1], [-1j, 1j]], np.eye(n)) / np.sqrt(2)
        system = basis @ system @ basis.conj().T
    return _zeros(np.real_if_close(system)), pair.poles


def stretched(roots: Complexes, factor: int) -> Complexes:
    """The roots in z of a polynomial in z^factor, conjugates matching exactly."""
    if factor == 1:
        return roots
    angles = (np.angle(roots)[:, None] / np.pi + 2 * np.arange(factor)) / factor
    angles -= 2 * np.round(angles / 2)
    return np.ravel(abs(roots[:, None]) ** (1 / factor) * np.exp(1j * np.pi * angles))


def _zeros(system: Any) -> Complexes:
    """The transmission zeros of [[a, b], [c, d]]."""
    from scipy.linalg import eigvals

    states = np.diag(np.append(np.ones(len(system) - 1), 0))
    try:
        numerators, denominators = eigvals(system, states, homogeneous_eigvals=True)
    except np.linalg.LinAlgError:
        raise RequestError(
            "this filter's zeros cannot be found: convert its all-passes one by one"
        ) from None
    finite = abs(denominators) > 1e-12 * abs(numerators)
    zeros: Complexes = numerators[finite] / denominators[finite]
    if np.iscomplexobj(system):
        return zeros
    upper = zeros[zeros.imag > 0]
    return np.concatenate([zeros[zeros.imag == 0], upper, upper.conj()])


def _balanced_order(responses: Complexes) -> list[int]:
    """An order of the sections that keeps every partial cascade's gain as flat as possible.

    In zpk2sos's order, a long cascade has so much internal gain that round-off swamps its output.
    """
    levels = np.log(abs(responses) + 1e-6)
    levels -= levels.mean(axis=0)
    levels -= levels.mean(axis=1, keepdims=True)
    left, order, total = list(range(len(levels))), [], np.zeros(levels.shape[1])
    while left:
        order.append(left.pop(int(((total + levels[left]) ** 2).sum(axis=1).argmin())))
        total += levels[order[-1]]
    return order


def _check_order(order: int) -> None:
    if order > MAX_ORDER:
        raise RequestError(
            f"this filter has order {order}, and {MAX_ORDER} is the limit for conversion: "
            "convert its all-pass paths one by one"
        )


def _check(error: Complexes, form: str) -> None:
    if not abs(error).max() < TOLERANCE:
        raise RequestError(
            f"this filter does not keep its response as {form}: convert its all-passes one by one"
        )

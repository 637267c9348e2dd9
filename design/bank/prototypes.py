"""The M-path prototype from a specification, with the fewest multipliers."""

import bisect
import functools
from collections.abc import Iterable, Iterator, Sequence

from ..cache import cached
from ..errors import RequestError
from ..limits import (
    MAX_PATHS,
    Phase,
    check_count,
    check_specification,
    first_verified,
    guaranteed_attenuation,
    with_margin,
)
from ..mpath import MPath
from . import linear
from .joint import fit_together
from .nonlinear import MAX_ORDER, PathFit
from .sampling import Shape
from .two_path import closed_form


def design_mpath(
    paths: int,
    *,
    passband: float = 0.8,
    attenuation: float = 80,
    phase: Phase = "nonlinear",
    sections: int | Sequence[int] | None = None,
) -> MPath:
    """Design the polyphase IIR (M-path) low-pass with the fewest multipliers.

    A list of `sections` steps down once by one, such as `[3, 3, 2, 2, 2]`.

    Args:
        paths: M, the number of polyphase paths and the decimation.
        passband: The passband width, as a fraction of the output rate.
        attenuation: The rejection of what would alias into the passband, in dB.
        phase: "nonlinear", or "linear" for nearly linear phase at more computation and delay.
        sections: The order of every path, or a list of each path's. Designs the best filter of
            that size, and ignores `attenuation`.

    Returns:
        The prototype, which `Channelizer` and `Decimator` take as `design=`.

    Raises:
        ValueError: A value is out of range, or the specification cannot be met.

    Examples:
        >>> prototype = design_mpath(8, attenuation=60)
        >>> len(prototype.paths), prototype.attenuation >= 60
        (8, True)
    """
    paths = check_count("paths", paths, 2, MAX_PATHS)
    check_specification(passband, attenuation, phase)
    if sections is not None:
        return cached(_best_of_shape, _shape(paths, sections, phase), float(passband), phase)
    designer = _fewest_linear if phase == "linear" else _fewest_multipliers
    return cached(designer, paths, float(passband), float(attenuation))


def linear_prototype(paths: int, passband: float, attenuation: float) -> MPath:
    """The linear-phase prototype of the lowest order whose paths are fitted one by one.

    Banks keep to it, because a stored split is merged by designing its bank again.
    """
    margin = 0.2  # dB by which a filter may be better than its estimate.
    fits = linear.delay_fits(paths, passband, with_margin(attenuation) - margin)
    candidates = ((fit.attenuation + margin, fit.build) for fit in fits)
    return first_verified(candidates, passband, attenuation)


def _fewest_linear(paths: int, passband: float, attenuation: float) -> MPath:
    best = linear_prototype(paths, passband, attenuation)
    for order in range(best.paths[0].order - 1, 0, -1):
        design = fit_together(linear.DelayFit(paths, order, passband))
        if design is None or guaranteed_attenuation(design) < attenuation:
            break
        best = design
    return best


def _fewest_multipliers(paths: int, passband: float, attenuation: float) -> MPath:
    if paths == 2:
        return closed_form(passband, attenuation, "elliptic", None)
    fits = _fits_by_size(paths, passband, with_margin(attenuation))
    return first_verified(((fit.attenuation, fit.build) for fit in fits), passband, attenuation)


def _fits_by_size(paths: int, passband: float, goal: float) -> Iterator[PathFit]:
    fit = functools.cache(lambda shape: PathFit(shape, passband, goal))
    # Search the number of higher-order paths more coarsely where verifying is slow.
    steps = 16 if paths <= 1024 else 4
    counts = sorted({-(-paths * step // steps) for step in range(1, steps + 1)})
    for order in range(1, MAX_ORDER + 1):
        shapes = [Shape(paths, order, long) for long in counts]
        first = len(shapes) - 1
        if fit(shapes[-1]).attenuation >= goal:
            first = bisect.bisect(shapes, False, key=lambda shape: fit(shape).attenuation >= goal)
        yield from map(fit, shapes[first:])


def _best_of_shape(shape: Shape, passband: float, phase: Phase) -> MPath:
    if phase == "linear":
        design = fit_together(linear.DelayFit(shape.paths, shape.order, passband))
    elif shape.paths == 2:
        design = closed_form(passband, 0, "elliptic", int(shape.orders.sum()))
    else:
        design = PathFit(shape, passband).build()
    if design is None:
        raise RequestError(
            f"no stable filter with these sections was found at a passband of {passband:g}: "
            "ask for an attenuation instead, or for fewer sections"
        )
    return design


def _shape(paths: int, sections: int | Sequence[int], phase: Phase) -> Shape:
    orders = list(sections) if isinstance(sections, Iterable) else [sections] * paths
    if len(orders) != paths:
        raise RequestError(f"sections has {len(orders)} entries for {paths} paths")
    most = linear.MAX_ORDER if phase == "linear" else MAX_ORDER
    order = check_count("sections", orders[0], 1, most)
    shape = Shape(paths, order, orders.count(order))
    if phase == "linear" and shape.long < paths:
        raise RequestError("with linear phase all paths have one order: give sections as a number")
    if orders != shape.orders.tolist():
        raise RequestError("sections must be equal or step down once by one, such as 3 3 2 2 2")
    return shape

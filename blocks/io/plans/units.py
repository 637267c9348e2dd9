"""The unit of the numbers that a list gives without one."""

import contextlib
from collections.abc import Sequence

from ....design.errors import RequestError
from ...core.stream import Stream
from .cells import MAX_FREQUENCY, NUMERIC, Notation

UNITS = ("Hz", "kHz", "MHz", "GHz")


def unit_named(name: str) -> str:
    for unit in UNITS:
        if name.lower() in (unit.lower(), unit.lower().removesuffix("hz") or "hz"):
            return unit
    raise RequestError(f"read_plan(unit=) is Hz, kHz, MHz or GHz, not {name!r}")


def infer_unit(
    cells: Sequence[str], notation: Notation, stream: Stream | None, usual: str | None
) -> tuple[str | None, str]:
    """The unit of these frequencies, or None if it is in doubt, and a notice for the user.

    `usual` is the unit that lists of this kind have, and settles what the band does not.
    """
    values = {unit: _values(cells, notation, unit) for unit in UNITS}
    low, high = _band(stream)
    possible = [unit for unit in UNITS if max(values[unit], default=0) <= MAX_FREQUENCY]
    inside = {unit: frozenset(f for f in values[unit] if low <= f <= high) for unit in possible}
    # Two readings may agree, as 162.025 MHz and, with the point between thousands, 162.025 kHz.
    fitting = list({hits: unit for unit, hits in inside.items() if hits}.values())
    if sum(f == 0 or abs(f) >= NUMERIC["frequency"] for f in values["Hz"]) == len(cells):
        others = [unit for unit in fitting if unit != "Hz"]
        if "Hz" in fitting and others and stream and stream.center is not None:
            return "Hz", f"Hz, though {others[0]} fit the band too; read_plan(unit=) chooses"
        if "Hz" in fitting or not others or low <= 0:
            return "Hz", ""
    # Around 0 Hz any small number fits, which proves nothing.
    if low > 0 and len(fitting) == 1 and fitting != ["Hz"]:
        return fitting[0], f"{fitting[0]}, which puts channels in the band"
    return usual, f"{usual}, as usual in such lists" if usual else ""


def small_width(number: float, frequency_unit: str | None) -> float | None:
    """Hz for a width or rate below 1000, in a list whose frequencies have no unit either."""
    if frequency_unit == "Hz":
        return number
    if frequency_unit in ("MHz", "GHz") and number < 0.25:
        return 1e6 * number
    return 1e3 * number if frequency_unit and number <= 250 else None


def _values(cells: Sequence[str], notation: Notation, unit: str) -> list[float]:
    values = []
    for cell in cells:
        with contextlib.suppress(RequestError):  # Reported later, with its line.
            values.append(notation.hertz(cell, unit.lower()))
    return values


def _band(stream: Stream | None) -> tuple[float, float]:
    if stream is None or stream.channels == ():
        return 0.0, -1.0
    below = 0 if stream.real else stream.rate / 2
    return min(stream.frequencies) - below, max(stream.frequencies) + stream.rate / 2

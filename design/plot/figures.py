"""What all pictures share: their look, axes in Hz, and the way to a file or a window."""

import os
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.registry import BackendFilter, backend_registry
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..atomic import replacing
from ..errors import RequestError

INK, FAINT, BLUE, ORANGE = "#24292f", "#a8b0b9", "#0b62c4", "#d9480f"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords for text that a user wrote, which must not be read as a formula."""

_FORMATS = (".png", ".svg", ".pdf")
_DPI = 130


def picture_path(path: str | os.PathLike[str]) -> Path:
    """The path, if a picture can be saved there."""
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise RequestError(f"the name of a picture ends in {', '.join(_FORMATS)}; {path} does not")
    if path.is_dir():
        raise RequestError(f"{path} is a folder; name a file for the picture")
    if not path.parent.is_dir():
        raise RequestError(f"there is no folder {path.parent} for the picture; make it first")
    return path


def new_figure(width: float, height: float, *, window: bool = False) -> Figure:
    """A figure of this size in inches. It is registered with pyplot only for a window."""
    if not window:
        return Figure((width, height), layout="constrained")

    from matplotlib import pyplot

    refusal = "no window can be opened here (no screen, or a Python without Tk or Qt)"
    remedy = "name a picture file instead, such as picture.png"
    if pyplot.get_backend().lower() in backend_registry.list_builtin(BackendFilter.NON_INTERACTIVE):
        raise RequestError(f"{refusal}; {remedy}")
    try:
        return pyplot.figure(figsize=(width, height), layout="constrained")
    except ImportError:
        raise RequestError(f"{refusal}; {remedy}") from None


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=_DPI, facecolor="white")


def dress(axes: Axes, title: str = "", *, grid: bool = True) -> None:
    """Give axes the common look."""
    axes.set_title(title, loc="left", fontsize=11, color=INK, **AS_TEXT)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(color=FAINT, labelcolor=INK)
    axes.set_axisbelow(True)
    if grid:
        axes.grid(color=FAINT, alpha=0.3, linewidth=0.6)


def legend_above(axes: Axes) -> None:
    """On the title's line, where it hides no curve."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def hertz_unit(greatest: float) -> tuple[float, str]:
    """The size and name of the unit in which to write frequencies up to this one."""
    units = ((1e10, 1e9, "GHz"), (1e6, 1e6, "MHz"), (1e3, 1e3, "kHz"))
    return next(((size, name) for least, size, name in units if greatest >= least), (1.0, "Hz"))


def whole_numbers(axis: Axis, most: int = 8) -> None:
    """Label ticks with their whole value, so that 433.92 is not shown as 0.02 + 433.9."""
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(False)
    axis.set_major_formatter(formatter)
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))


def label(text: str, most: int = 28) -> str:
    """A user's text on one line, short enough to leave room for the picture."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"

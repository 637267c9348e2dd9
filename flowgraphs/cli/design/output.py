"""What every `phasebank design` command does with its design: print, save or plot it."""

import json
import math
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ....design.atomic import save_text
from ....design.errors import RequestError
from ...receiver.options.values import Hertz, Name

Figures = Mapping[str, object]

_MAX_ROWS = 64


@Parameter(name="*", group="Output")
@dataclass(kw_only=True)
class DesignOutput:
    json: bool = False
    """Print the design as JSON, in place of the table."""
    output: Annotated[Name | None, Parameter(name=["--output", "-o"])] = None
    """Save the design as JSON, for --design, or design= in Python."""
    plot: Path | None = None
    """Draw the response into a .png, .svg or .pdf file."""
    rate: Hertz | None = None
    """The input sample rate, such as 2.4M, so that frequencies are in Hz."""
    force: bool = False
    """Replace files that exist."""

    def __post_init__(self) -> None:
        """Refuses what cannot be delivered, before any time is spent on the design."""
        if self.rate is not None and self.rate <= 0:
            raise RequestError(f"--rate must be above 0, not {self.rate:g}")
        if self.plot:
            from ....design.plot.figures import picture_path

            picture_path(self.plot)
        if self._file and self._file.suffix.lower() in (".png", ".svg", ".pdf"):
            raise RequestError(
                f"-o saves the design as JSON; for a picture, use --plot {self._file}"
            )
        for path in filter(None, (self._file, self.plot)):
            self.check_free(path)

    def check_free(self, path: Path) -> None:
        if path.is_dir() or not path.parent.is_dir():
            raise RequestError(f"cannot write {path}: name a file in a folder that exists")
        if path.exists() and not self.force:
            raise FileExistsError(f"{path} exists; add --force to replace it")

    def show(self, design: Any, figures: Figures, asked: float | None = None) -> None:
        """Deliver a design. `figures` head its table, and are kept in its JSON for reading.

        `asked` is the attenuation that was asked of a bank, for the mask in its picture.
        """
        from ....design.storage import to_dict

        finite = {name: value for name, value in figures.items() if _is_finite(value)}
        text = json.dumps(to_dict(design) | {"figures": finite}, default=float) + "\n"
        if self._file:
            save_text(self._file, text)
        if self.plot:
            from ....design.plot.designs import plot_design

            plot_design(design, self.plot, rate=self.rate, attenuation=asked)
        if self.json or self.output == "-":
            sys.stdout.write(text)
        else:
            print(*_table(design, figures), sep="\n")

    @property
    def _file(self) -> Path | None:
        return None if self.output is None or self.output == "-" else Path(self.output)


def ready(output: DesignOutput | None) -> tuple[DesignOutput, float]:
    """The output options, and the rate: 1 if frequencies are in cycles per sample."""
    output = output or DesignOutput()
    return output, output.rate or 1.0


def _is_finite(value: object) -> bool:
    return not isinstance(value, float) or math.isfinite(value)


def _table(design: Any, figures: Figures) -> Iterator[str]:
    width = max(map(len, figures), default=0)
    for name, value in figures.items():
        yield f"{name:<{width}}  {f'{value:.6g}' if isinstance(value, float) else value}"
    if not (rows := list(_rows(design))):
        return  # FIR taps are too many to print; --json and -o give them.
    yield ""
    if len(rows) > _MAX_ROWS:
        gap = f"{len(rows) - 16} more lines; --json or -o gives them all"
        rows = [*rows[:8], ("...", gap), *rows[-8:]]
    heading = ("all-pass", "denominators: a, or (a1, a2), of each section")
    width = max(len(name) for name, _ in [heading, *rows])
    for name, text in [heading, *rows]:
        yield f"{name:<{width}}  {text}".rstrip()


def _rows(part: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """The all-passes within any design, named by the fields that lead to them."""
    from ....design.allpass import Allpass

    if isinstance(part, Allpass):
        delays = part.sections.count((1, 0))
        cells = [_section(section[1:]) for section in part.sections if section != (1, 0)]
        cells += [f"delay {delays}"] * (delays > 0) + [f"gain {part.gain:.9g}"] * (part.gain != 1)
        each_line = 3 if any(len(cell) > 12 for cell in cells) else 6
        for start in range(0, len(cells) or 1, each_line):
            yield ("" if start else name), "  ".join(cells[start : start + each_line]) or "none"
    elif isinstance(part, tuple):
        for index, item in enumerate(part):
            yield from _rows(item, f"{name.removeprefix('prototype ').removesuffix('s')} {index}")
    else:
        for field in getattr(part, "__dataclass_fields__", ()):
            yield from _rows(getattr(part, field), f"{name} {field}".strip())


def _section(coefficients: tuple[complex, ...]) -> str:
    text = ", ".join(f"{a: .9f}" for a in coefficients)
    return f"({text})" if len(coefficients) > 1 else text

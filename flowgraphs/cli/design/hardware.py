"""The options with which `design quantize` designs a filter and writes it as C."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from ....design.errors import RequestError
from ....design.limits import ATTENUATIONS
from ....design.multirate.halfband import design_halfband
from ....design.multirate.polyphase import design_multistage
from ....design.wordlength.c_arithmetic import accumulator_bits
from ....design.wordlength.c_source import export_c
from ....design.wordlength.datapath import Mode, Overflow, Rounding, Word, checked_mode, datapaths
from ....design.wordlength.realization import Realization
from ....design.wordlength.structures import Structure
from ....design.wordlength.vectors import round_off_noise
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ...receiver.options.values import Edges, Fraction, Phase, Whole

KINDS: dict[str, Mode] = {
    "halfband": "decimate",
    "hilbert": "hilbert",
    "decimator": "decimate",
    "interpolator": "interpolate",
}
STRUCTURE: Structure = "mitra-hirano"
"""For a new design: it has one multiplier for each pole, and no steady tone overflows it."""
MARGIN = 3
"""The dB of attenuation that a new design has to spare, for the rounding of its coefficients."""


@Parameter(name="*", group="New design")
@dataclass(kw_only=True)
class NewDesign:
    factor: Whole | None = None
    """The rate change of a decimator or an interpolator."""
    passband: Fraction | None = None
    """The flat fraction of the low-rate band: 0.8, or for hilbert 0.92 of 0 to half the rate."""
    phase: Phase = "nonlinear"
    edges: Edges = "clean"
    """raw allows aliases in the transition band, for fewer multiplications."""

    def make(self, kind: str, attenuation: float, *, quantized: bool) -> Any:
        if quantized:
            attenuation = max(attenuation, min(attenuation + MARGIN, ATTENUATIONS[1]))
        usual = 0.92 if kind == "hilbert" else 0.8
        wanted: dict[str, Any] = {
            "passband": usual if self.passband is None else self.passband,
            "attenuation": attenuation,
            "phase": self.phase,
        }
        if kind in ("halfband", "hilbert"):
            refuse(given(self) & {"factor", "edges"}, "decimator or interpolator")
            return design_halfband(**wanted)
        if self.factor is None:
            raise RequestError(f"give the {kind}'s --factor")
        return design_multistage(self.factor, edges=self.edges, **wanted)


@Parameter(name="*", group="C source")
@dataclass(kw_only=True)
class CodeOptions:
    mode: Mode | None = None
    """What a half-band, M-path or multistage design runs as. By default it decimates."""
    sample_bits: Whole = 16
    """The length of the samples, from 4 to 24."""
    rounding: Rounding = "nearest"
    """Round each sum to the nearest step, or towards zero."""
    overflow: Overflow = "saturate"
    """What becomes of a sum that does not fit a sample."""
    floating: Annotated[bool, Parameter(name="--float")] = False
    """Compute in float, in place of fixed point."""

    def check(self, *, exported: bool) -> None:
        names = {"float" if name == "floating" else name for name in given(self)}
        if not exported:
            refuse(names, "--export with a .c file")
        if self.floating:
            refuse(names - {"float", "mode"}, "fixed point, not --float")

    def files(self, result: Realization, export: Path, name: str) -> dict[Path, str]:
        """The filter under the name that was asked for, and its header and test beside it."""
        source, *others = export_c(
            result,
            name,
            mode=self.mode,
            bits=None if self.floating else self.sample_bits,
            rounding=self.rounding,
            overflow=self.overflow,
        ).items()
        if export.name.lower() in (other.lower() for other, _ in others):
            raise RequestError(f"{export.name} is the name of the test vectors: change --name")
        return {export: source[1]} | {export.with_name(other): text for other, text in others}

    def figures(self, result: Realization) -> dict[str, object]:
        mode = checked_mode(result, self.mode)
        word = None if self.floating else Word(self.sample_bits, self.rounding, self.overflow)
        figures: dict[str, object] = {"peak signal gain": round(result.signal_gain(), 2)}
        if word:
            figures["sample bits"] = word.bits
            figures["accumulator bits"] = accumulator_bits(datapaths(result, mode, word), word)
        return figures | {"round-off noise, dBFS": round(round_off_noise(result, mode, word), 1)}


def identifier(path: Path) -> str:
    """A C identifier like the file's name. Nothing else of that name goes into the C."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", path.stem).strip("_")
    return name if name[:1].isalpha() else f"filter_{name}".rstrip("_")

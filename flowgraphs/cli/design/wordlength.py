"""`phasebank design quantize`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ....design import wordlength
from ....design.atomic import save_text
from ....design.bank.coerce import read_design
from ....design.errors import RequestError
from ....design.filterbank import Bank
from ....design.mpath import MPath
from ....design.toolbox.bands import checked_bands
from ....design.toolbox.weighted import Comb
from ....design.wordlength.fewest import figures
from ....design.wordlength.network import Norm
from ....design.wordlength.structures import Structure
from ...receiver.options.unused import given, refuse
from ...receiver.options.values import Whole
from .bands import BandOptions, band_figures
from .output import DesignOutput, ready

_FORMATS: dict[str, Literal["json", "csv", "c"]] = {".json": "json", ".csv": "csv", ".h": "c"}


def quantize(
    file: Path,
    /,
    *,
    structure: Structure | None = None,
    bits: Whole | None = None,
    scaling: Norm | None = None,
    bands: BandOptions | None = None,
    export: Annotated[Path | None, Parameter(group="Output")] = None,
    name: Annotated[str, Parameter(group="Output")] = "filter",
    output: DesignOutput | None = None,
) -> None:
    """Round a saved design's coefficients, report its response, and export them.

    The table, -o and --plot give the rounded design; --export gives the integers.

    For example:
        phasebank design quantize bank.json --attenuation 70 --export bank.h

    Args:
        file: Any saved design.
        structure: How the all-passes are built. By default wave, or normalized if complex.
        bits: The coefficient word length, sign included. By default the fewest that meet
            --ripple and --attenuation, in a bank's own bands or in those given.
        scaling: Shift each stage so that its signals stay within this norm of the input.
        export: Write the integers into a .json, .csv or .h file.
        name: The prefix of the identifiers in a C header.
    """
    output, rate = ready(output)
    if export:
        _check_export(export, output)
    if name != "filter" and not (export and export.suffix.lower() == ".h"):
        raise RequestError("--name needs --export with a .h file; leave it out")
    design: Any = read_design(file)
    bands = bands or BandOptions()
    is_bank, wanted = isinstance(design, MPath | Bank), bands.specification(rate)
    if is_bank:
        refuse(
            given(bands) & {"pass_band", "stop_band"},
            "a filter that is not a bank, whose bands are fixed",
        )
    if bits is not None and (limits := given(bands) & {"ripple", "attenuation"}):
        raise RequestError(f"give --{min(limits)} or --bits: each decides the other")
    has_bands = not is_bank and bool(bits is None or bands.pass_band or bands.stop_band)
    if has_bands:
        bands.require()
    if bits is None:
        result = wordlength.fewest_bits(design, structure, scaling=scaling, **wanted)
    else:
        result = wordlength.realize(design, structure, bits=bits, scaling=scaling)
    report: dict[str, object] = {
        "structure": result.structure,
        "bits": result.bits,
        "fraction bits": result.fraction_bits,
    }
    if is_bank or has_bands:
        report |= band_figures(*figures(result, checked_bands(**wanted) if has_bands else ()))
    if not (is_bank or isinstance(design, Comb)):
        report["noise gain"] = round(result.noise_gain, 2)
        report["peak signal gain"] = round(result.signal_gain(), 2)
    if export:
        text = wordlength.export(result, _FORMATS[export.suffix.lower()], name=name)
        save_text(export, text)
    output.show(result.design, report, bands.attenuation if is_bank and bits is None else None)


def _check_export(path: Path, output: DesignOutput) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise RequestError(f"--export writes a {', '.join(_FORMATS)} file, not {path}")
    if output.output and Path(output.output).resolve() == path.resolve():
        raise RequestError("-o and --export name the same file; give each its own")
    output.check_free(path)

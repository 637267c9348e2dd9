"""`phasebank design quantize`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from ....design import wordlength
from ....design.atomic import save_text
from ....design.bank.coerce import read_design
from ....design.errors import RequestError
from ....design.toolbox.bands import checked_bands
from ....design.toolbox.weighted import Comb
from ....design.wordlength.c_source import check_factor
from ....design.wordlength.fewest import figures
from ....design.wordlength.network import Norm
from ....design.wordlength.realization import Polyphase, in_single_precision
from ....design.wordlength.structures import Structure
from ...receiver.options.table import given
from ...receiver.options.unused import refuse
from ...receiver.options.values import Whole
from .bands import BandOptions, band_figures
from .hardware import KINDS, STRUCTURE, CodeOptions, NewDesign, identifier
from .output import DesignOutput, ready

_FORMATS: dict[str, Literal["json", "csv", "c"]] = {".json": "json", ".csv": "csv", ".h": "c"}


def quantize(
    file: Path,
    /,
    *,
    structure: Structure | None = None,
    bits: Whole | None = None,
    scaling: Norm | None = None,
    new: NewDesign | None = None,
    bands: BandOptions | None = None,
    source: CodeOptions | None = None,
    export: Annotated[Path | None, Parameter(group="Output")] = None,
    name: Annotated[str | None, Parameter(group="Output")] = None,
    output: DesignOutput | None = None,
) -> None:
    """Round a design's coefficients, report its response, and export them or the filter in C.

    The table, -o and --plot give the rounded design; --export gives the integers, or C99.

    For example:
        phasebank design quantize halfband --export halfband.c
        phasebank design quantize decimator --factor 8 --float --export decimator.c
        phasebank design quantize bank.json --attenuation 70 --export bank.h

    Args:
        file: Any saved design, or a new one: halfband, hilbert, decimator or interpolator.
        structure: How the all-passes are built. By default mitra-hirano for a new design, and
            for a saved one wave, or normalized if complex.
        bits: The coefficient word length, sign included. By default the fewest that meet
            --ripple and --attenuation, in a polyphase design's own bands or in those given.
        scaling: Shift each stage so that its signals stay within this norm of the input.
        export: Write the integers into a .json, .csv or .h file, or the filter into a .c file,
            with NAME.h and the test vectors NAME_test.c beside it.
        name: The prefix of the identifiers in C. By default the .c file's name, or else filter.
    """
    output, rate = ready(output)
    new, bands, source = new or NewDesign(), bands or BandOptions(), source or CodeOptions()
    suffix = _checked_suffix(export, name)
    source.check(exported=suffix == ".c")
    searches = bits is None and not source.floating
    limits = given(bands) & {"ripple", "attenuation"}
    design: Any
    if str(file) in KINDS and not file.is_file():
        design = new.make(str(file), bands.attenuation, quantized=searches or bits is not None)
        structure = structure or STRUCTURE
        source = replace(source, mode=source.mode or KINDS[str(file)])
        limits -= {"attenuation"}
    else:
        refuse(given(new), f"a new design ({', '.join(KINDS)}), not a saved one")
        design = read_design(file)
    if limits and not searches:
        other = "--bits: each decides the other" if bits is not None else "--float, not both"
        raise RequestError(f"give --{min(limits)} or {other}")
    if suffix == ".c":
        check_factor(design)
    polyphase, wanted = isinstance(design, Polyphase), bands.specification(rate)
    if polyphase:
        refuse(
            given(bands) & {"pass_band", "stop_band"},
            "a filter that is not polyphase, whose bands are fixed",
        )
    has_bands = not polyphase and bool(searches or bands.pass_band or bands.stop_band)
    if has_bands:
        bands.require()
    if searches:
        result = wordlength.fewest_bits(design, structure, scaling=scaling, **wanted)
    else:
        result = wordlength.realize(design, structure, bits=bits, scaling=scaling)
    if source.floating:
        result = in_single_precision(result)

    report: dict[str, object] = {"structure": result.structure}
    if result.bits:
        report |= {"bits": result.bits, "fraction bits": result.fraction_bits}
    if polyphase or has_bands:
        report |= band_figures(*figures(result, checked_bands(**wanted) if has_bands else ()))
    if not (polyphase or isinstance(design, Comb)):
        report["noise gain"] = round(result.noise_gain, 2)
        report["peak signal gain"] = round(result.signal_gain(), 2)
    if export and suffix == ".c":
        files = source.files(result, export, identifier(export) if name is None else name)
        _save(files, output)
        report |= source.figures(result) | {"files": ", ".join(map(str, files))}
    elif export:
        prefix = "filter" if name is None else name
        _save({export: wordlength.export(result, _FORMATS[suffix], name=prefix)}, output)
    output.show(result.design, report, bands.attenuation if polyphase and searches else None)


def _checked_suffix(export: Path | None, name: str | None) -> str:
    suffix = export.suffix.lower() if export else ""
    if export and suffix not in (*_FORMATS, ".c"):
        raise RequestError(f"--export writes a {', '.join(_FORMATS)} or .c file, not {export}")
    if name not in (None, "filter") and suffix not in (".h", ".c"):
        raise RequestError("--name needs --export with a .h file or a .c file; leave it out")
    return suffix


def _save(files: dict[Path, str], output: DesignOutput) -> None:
    """No file is written unless all of them may be."""
    for path in files:
        if output.output and Path(output.output).resolve() == path.resolve():
            raise RequestError("-o and --export name the same file; give each its own")
        output.check_free(path)
    for path, text in files.items():
        save_text(path, text)

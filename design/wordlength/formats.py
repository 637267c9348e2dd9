"""Quantised coefficients as text, for a hardware or firmware project."""

import json
import re
from typing import Any, Literal

from ..errors import RequestError
from ..multistage import Multistage
from ..storage import to_dict
from ..toolbox.weighted import Filter, Mix
from .realization import Realization
from .structures import DIRECT_FORMS, SIGNED_FORMS, AllpassBranch

FORMAT, VERSION = "phasebank-coefficients", 1


def export(
    realization: Realization, format: Literal["json", "csv", "c"], *, name: str = "filter"
) -> str:
    """Format quantised coefficients as integers, each 2^fraction_bits times its value.

    All three formats carry a version and the same fields. A direct form with second-order sections
    gives one bit to the integer part.

    | Field | Meaning |
    |---|---|
    | `coefficients`, `imaginary` | of each stage: (a1, a2), or a lattice's from the input |
    | `signs`, `cosines` | ε and c, where the structure has them; a cosine is unsigned |
    | `shift` | of each stage, if the realization is scaled |
    | `gain` | a branch's last multiplier, real and imaginary |
    | `weights` | of each branch in the output |
    | `real_part` | the one complex branch's real part is the filter |
    | `stretch` | the length of every delay, for a comb |
    | `factors` | each stage's number of paths, for a `Multistage` |

    A polyphase design's branches are each stage's paths, from the high rate down, and then the two
    of its low-pass.

    Args:
        realization: From `realize` with `bits`, or from `fewest_bits`.
        format: "json", "csv", or "c" for a C header.
        name: The prefix of every identifier in a C header.

    Returns:
        The text of the file.

    Raises:
        ValueError: The coefficients are not quantised, or `name` is not a C identifier.

    Examples:
        >>> header = export(realize(design_pair(0.1, 0.15), bits=12), "c", name="lowpass")
        >>> "static const" in header
        True
    """
    if realization.bits is None:
        raise RequestError("only quantised coefficients are exported: give bits= to realize")
    if format not in ("json", "csv", "c"):
        raise RequestError(f'the format is "json", "csv" or "c", not {format!r}')
    document = _document(realization)
    if format == "json":
        return json.dumps(document) + "\n"
    return _csv(document) if format == "csv" else _header(document, name)


def _document(realization: Realization) -> dict[str, Any]:
    document = {
        "format": FORMAT,
        "version": VERSION,
        "kind": to_dict(realization.ideal)["kind"],
        "structure": realization.structure,
        "bits": realization.bits,
        "fraction_bits": realization.fraction_bits,
    }
    if isinstance(realization.ideal, Filter):
        mix = Mix.of(realization.ideal)
        weights = [1.0] if mix.conjugates else mix.weights[0].real.tolist()
        document |= {"weights": weights, "real_part": mix.conjugates, "stretch": mix.stretch}
    if isinstance(realization.ideal, Multistage):
        document["factors"] = list(realization.ideal.factors)
    branches = realization.branches
    imaginary = any(k.imag for branch in branches for stage in branch.stages for k in stage)
    document["branches"] = [
        {
            "gain": [round(part / branch.step) for part in (branch.gain.real, branch.gain.imag)],
            "stages": [_stage(branch, place, imaginary) for place in range(len(branch.stages))],
        }
        for branch in branches
    ]
    return document


def _stage(branch: AllpassBranch, place: int, imaginary: bool) -> dict[str, list[int]]:
    stage = branch.stages[place]
    columns = {"coefficients": [round(k.real / branch.step) for k in stage]}
    if imaginary:
        columns["imaginary"] = [round(k.imag / branch.step) for k in stage]
    if branch.structure in SIGNED_FORMS:
        columns["signs"] = branch.signs(stage)
    if branch.structure == "normalized":
        columns["cosines"] = [round(cosine / branch.step) for cosine in branch.cosines(stage)]
    if branch.shifts:
        columns["shift"] = [branch.shifts[place]]
    return columns


def _csv(document: dict[str, Any]) -> str:
    """One row per number. The settings are rows too, so that any reader of CSV takes the file."""
    rows: list[tuple[object, ...]] = [("name", "branch", "stage", "index", "value")]
    rows += [(k, "", "", "", v) for k, v in document.items() if not isinstance(v, list)]
    rows += [("weights", b, "", "", weight) for b, weight in enumerate(document.get("weights", ()))]
    rows += [("factors", "", "", k, factor) for k, factor in enumerate(document.get("factors", ()))]
    for b, branch in enumerate(document["branches"]):
        rows += [("gain", b, "", index, value) for index, value in enumerate(branch["gain"])]
        for s, stage in enumerate(branch["stages"]):
            for name, values in stage.items():
                rows += [(name, b, s, index, value) for index, value in enumerate(values)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def check_identifier(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise RequestError(f"the name must be a C identifier, such as channel_filter, not {name!r}")


def _header(document: dict[str, Any], name: str) -> str:
    check_identifier(name)
    branches, upper = document["branches"], name.upper()
    stages = [stage for branch in branches for stage in branch["stages"]]
    arrays = {
        "stages": ("uint16_t", [[len(branch["stages"])] for branch in branches]),
        "orders": ("uint16_t", [[len(stage["coefficients"])] for stage in stages]),
        **{
            column: ("uint32_t" if column == "cosines" else "int32_t", [s[column] for s in stages])
            for column in (stages[0] if stages else ())
        },
        "gains": ("int64_t", [branch["gain"] for branch in branches]),
        "weights": ("double", [[weight] for weight in document.get("weights", ())]),
        "factors": ("uint32_t", [[factor] for factor in document.get("factors", ())]),
    }
    order = "a1, a2" if document["structure"] in DIRECT_FORMS else "from the input inwards"
    lines = [
        f"/* {FORMAT} version {VERSION}: {document['kind']}, {document['structure']} structure.",
        " * The arrays give each branch's stage count, and each stage's order and coefficients",
        f" * ({order}). A gain is a real and an imaginary part. */",
        f"#ifndef {upper}_H",
        f"#define {upper}_H",
        "#include <stdint.h>",
        "",
        f"#define {upper}_BRANCHES {len(branches)}",
    ]
    for key in ("bits", "fraction_bits", "real_part", "stretch"):
        if key in document:
            lines.append(f"#define {upper}_{key.upper()} {int(document[key])}")
    for column, (kind, rows) in arrays.items():
        if rows:
            body = "".join(f"    {', '.join(map(str, row))},\n" for row in rows)
            lines.append(f"\nstatic const {kind} {name}_{column}[] = {{\n{body}}};")
    return "\n".join([*lines, "", "#endif", ""])

"""A realization as C99: a header, the filter, and a program that checks it on test vectors."""

from collections.abc import Iterator, Sequence

from ..errors import RequestError
from .c_arithmetic import functions, literal, sample_bits, wrap
from .datapath import Datapath, Mode, Overflow, Rounding, Word, checked_mode, datapaths
from .fewest import figures
from .formats import check_identifier
from .realization import Polyphase, Realization, cascade_of, in_single_precision
from .vectors import frame_sizes, vectors

FORMAT = "phasebank C export, version 1"
MAX_FACTOR = 1024

_HEADER = """\
{description}
#ifndef {upper}_FILTER_H
#define {upper}_FILTER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

#define {upper}_INPUTS {inputs} /* Values in a frame of input. */
#define {upper}_OUTPUTS {outputs} /* Values in a frame of output. */

{sample}

/* The state of one signal. */
typedef struct {{
{members}
}} {name}_state;

/* Clear the state. One that is static, or initialized with zeros, is clear already. */
void {name}_reset({name}_state *state);

/* Filter frames * {upper}_INPUTS values into frames * {upper}_OUTPUTS, which must not
 * overlap them. The output does not depend on how the frames are divided among calls. */
{process};

#ifdef __cplusplus
}}
#endif

#endif
"""

_SOURCE = """\
/* {format}. See {name}.h. */
#include "{name}.h"

{functions}

void {name}_reset({name}_state *state)
{{
{reset}
}}

{process}
{{
    for (; frames > 0; frames--) {{
{frame}
    }}
}}
"""

_TEST = """\
/* {format}. Test vectors for {name}.h: link this file with the filter.
 * The input is quiet noise, full-scale noise, a full-scale square wave, and silence. */
#include <stdio.h>

#include "{name}.h"

#define FRAMES {frames}
{constant}

static const {name}_sample input[] = {{
{input}
}};

static const {name}_sample expected[] = {{
{output}
}};

int main(void)
{{
    static {name}_state state;
    const {name}_sample *in = input, *wanted = expected;
    long wrong = 0;

    {name}_reset(&state);
    for (int frame = 0; frame < FRAMES; frame++, in += {upper}_INPUTS) {{
        {name}_sample out[{upper}_OUTPUTS];
        {name}_process(&state, in, out, 1);
        for (int i = 0; i < {upper}_OUTPUTS; i++, wanted++)
            wrong += {differs};
    }}
{check_count}\
    printf("{name}: %s, %ld wrong\\n", wrong ? "FAILED" : "passed", wrong);
    return wrong != 0;
}}
"""


def export_c(
    realization: Realization,
    name: str = "filter",
    *,
    mode: Mode | None = None,
    bits: int | None = 16,
    rounding: Rounding = "nearest",
    overflow: Overflow = "saturate",
) -> dict[str, str]:
    """Write a realization as C99 that needs no library and allocates nothing.

    In fixed point the C gives the same bits as `FixedPointFilter` with `round_output=True`.

    Args:
        realization: From `realize` or `fewest_bits`. Fixed point needs quantised coefficients.
        name: The prefix of the files, and of the identifiers in the header.
        mode: For a polyphase design, "decimate" (the default), "interpolate" or "hilbert".
        bits: The length of the samples, from 4 to 24, or None for `float`.
        rounding: In fixed point, to the "nearest" step or towards "zero".
        overflow: In fixed point, "saturate" or "wrap".

    Returns:
        The text of NAME.c, NAME.h and NAME_test.c, by file name. The last holds test vectors.

    Raises:
        ValueError: An argument does not suit the design, or the rate changes by more than 1024.

    Examples:
        >>> list(export_c(realize(design_halfband(), bits=14), "halfband"))
        ['halfband.c', 'halfband.h', 'halfband_test.c']
    """
    check_identifier(name)
    if not isinstance(realization, Realization) or (bits is not None and not realization.bits):
        raise RequestError(
            "C is written from realize(design, ..., bits=B); only float needs no bits= there"
        )
    word = None if bits is None else Word(bits, rounding, overflow)
    realization = realization if word else in_single_precision(realization)
    mode = checked_mode(realization, mode)
    check_factor(realization.ideal)
    cascade = datapaths(realization, mode, word)
    inputs, outputs = frame_sizes(cascade, mode)
    arguments = f"const {name}_sample *in, {name}_sample *out, size_t frames"
    shared = {
        "format": FORMAT,
        "name": name,
        "upper": name.upper(),
        "process": f"void {name}_process({name}_state *state,\n        {arguments})",
    }
    header = _HEADER.format(
        description=_comment(_description(realization, mode, word, inputs)),
        inputs=inputs,
        outputs=outputs,
        sample=_sample_type(name, word),
        members="\n".join(_members(cascade, name, word)),
        **shared,
    )
    source = _SOURCE.format(
        functions="\n\n".join(functions(cascade, name, word)),
        reset="\n".join(_reset(cascade, word)),
        frame="\n".join(" " * 8 + line for line in _frame(cascade, name, mode)),
        **shared,
    )
    test = _TEST.format(**_test_fields(cascade, mode, word), **shared)
    return {f"{name}.c": source, f"{name}.h": header, f"{name}_test.c": test}


def check_factor(design: object) -> None:
    if isinstance(design, Polyphase) and (factor := cascade_of(design).factor) > MAX_FACTOR:
        raise RequestError(
            f"exported C changes the rate by at most {MAX_FACTOR}, not {factor}: "
            "export two filters, and run one after the other"
        )


def _description(
    realization: Realization, mode: Mode | None, word: Word | None, inputs: int
) -> Iterator[str]:
    design = realization.design
    if isinstance(design, Polyphase):
        cascade, attenuation = cascade_of(design), figures(realization)[1]
        factor, edge = cascade.factor, cascade.passband / 2
        if mode == "hilbert":
            yield "A Hilbert transformer. A frame is one real sample in, and I then Q out."
            yield (
                f"From {0.25 - edge / 2:.4g} to {0.25 + edge / 2:.4g} of the sample rate, "
                f"images are {attenuation:.1f} dB down."
            )
        else:
            kind, unwanted = (
                ("A decimator", "aliases") if inputs > 1 else ("An interpolator", "images")
            )
            yield f"{kind} by {factor}, with a gain of 1. For I and Q, use one state for each."
            yield f"Up to {edge:.4g} of the low rate, {unwanted} are {attenuation:.1f} dB down."
            yield f"The group delay at 0 Hz is {cascade.delay:.2f} samples of the high rate."
    else:
        frame = "I then Q" if inputs == 2 else "one sample"
        yield f"An IIR filter made of all-passes. A frame is {frame}, both in and out."
    length = f"{realization.bits}-bit" if word else "float"
    yield f"The structure is {realization.structure}, with {length} coefficients."
    if word and (gain := realization.signal_gain()) > 1.01:
        yield f"A steady tone can overflow above {1 / gain:.2g} of full scale, a transient sooner."
    elif word:
        yield "No steady tone overflows, but transients need headroom: watch `clipped`."
    yield ""
    yield f"{FORMAT}."


def _comment(paragraphs: Iterator[str]) -> str:
    lines = [line for text in paragraphs for line in wrap(f" * {text}", " * ")]
    return "\n".join(["/*", *lines, " */"])


def _sample_type(name: str, word: Word | None) -> str:
    if not word:
        return f"typedef float {name}_sample;"
    span = f"{word.bits} bits: {-word.half_range} to {word.half_range - 1}."
    return f"typedef int{sample_bits(word)}_t {name}_sample; /* {span} */"


def _members(cascade: Sequence[Datapath], name: str, word: Word | None) -> Iterator[str]:
    for index, datapath in enumerate(cascade):
        length = len(datapath.delays) or 1  # C has no empty array.
        yield f"    {name}_sample delay{index}[{length}];"
    if word:
        yield "    uint32_t clipped; /* How many inputs and sums did not fit a sample. */"


def _reset(cascade: Sequence[Datapath], word: Word | None) -> Iterator[str]:
    for index, datapath in enumerate(cascade):
        yield f"    for (size_t i = 0; i < {len(datapath.delays) or 1}; i++)"
        yield f"        state->delay{index}[i] = 0;"
    if word:
        yield "    state->clipped = 0;"


def _frame(cascade: Sequence[Datapath], name: str, mode: Mode | None) -> list[str]:
    """The calls for one frame, as nested loops with the stage at the high rate innermost."""
    rising, last = mode == "interpolate", len(cascade) - 1
    # The buffer `frameN` is on the high-rate side of stage N, and `iN` counts through it.
    counts = [len(each.outputs if rising else each.inputs) for each in cascade]
    slots = [f"&frame{k}[i{k}]" if count > 1 else f"frame{k}" for k, count in enumerate(counts)]
    lines: list[str] = []
    for k in reversed(range(last + 1)) if rising else range(last + 1):
        if rising:
            source, target = slots[k - 1] if k else "in", f"frame{k}" if lines else "out"
        else:
            source, target = f"frame{k}" if lines else "in", slots[k + 1] if k < last else "out"
        call = [f"stage{k}(state, {source}, {target});"]
        call += [f"in += {len(cascade[k].inputs)};"] * (source == "in")
        call += [f"out += {len(cascade[k].outputs)};"] * (target == "out")
        buffer = [f"{name}_sample frame{k}[{counts[k]}];"] if lines else []
        if lines and counts[k] > 1:
            loop = f"for (int i{k} = 0; i{k} < {counts[k]}; i{k}++) {{"
            lines = [loop, *(f"    {line}" for line in lines), "}"]
        lines = buffer + (call + lines if rising else lines + call)
    return lines


def _test_fields(
    cascade: Sequence[Datapath], mode: Mode | None, word: Word | None
) -> dict[str, object]:
    found = vectors(cascade, mode, word)
    fields: dict[str, object] = {"frames": len(found.input) // frame_sizes(cascade, mode)[0]}
    for key, values in (("input", found.input), ("output", found.output)):
        text = ", ".join(literal(value, word) for value in values)
        fields[key] = "\n".join(wrap(f"    {text}", " " * 4))
    if word:
        return fields | {
            "constant": f"#define CLIPPED UINT32_C({found.clipped})",
            "differs": "out[i] != *wanted",
            "check_count": "    wrong += state.clipped != CLIPPED;\n",
        }
    reason = "/* A compiler may fuse or widen operations. */"
    return fields | {
        "constant": f"#define TOLERANCE {found.tolerance:.1e}f {reason}",
        "differs": "!(out[i] >= *wanted - TOLERANCE && out[i] <= *wanted + TOLERANCE)",
        "check_count": "",
    }

"""Datapaths as C functions.

The fixed-point C holds for any width of int. Every operand is first widened to an accumulator
that no sum can overflow, no negative number is shifted, and no conversion is out of range.
"""

import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from .datapath import Datapath, Word
from .network import Sum

_SHIFT = {
    "nearest": """\
/* sum / 2^bits, rounded to the nearest integer, with halves away from zero. */
static inline acc shift(acc sum, int bits)
{
    const acc half = (acc)1 << (bits - 1);
    return sum < 0 ? -((half - sum) >> bits) : (half + sum) >> bits;
}""",
    "zero": """\
/* sum / 2^bits, rounded towards zero. */
static inline acc shift(acc sum, int bits)
{
    return sum < 0 ? -(-sum >> bits) : sum >> bits;
}""",
}
_DIVIDE = {
    "nearest": """\
/* sum / count, rounded to the nearest integer, with halves away from zero. */
static inline acc divide(acc sum, acc count)
{
    return (sum < 0 ? sum - count / 2 : sum + count / 2) / count;
}""",
    "zero": """\
/* sum / count, rounded towards zero. */
static inline acc divide(acc sum, acc count)
{
    return sum / count;
}""",
}
_LIMIT = """\
/* A value that does not fit a sample is counted, and {verb}. */
static inline acc {function}({name}_state *state, acc value)
{{
    if (value >= LOWEST && value <= HIGHEST)
        return value;
    state->clipped++;
    return {result};
}}"""
_SATURATED = "value < 0 ? LOWEST : HIGHEST"


def accumulator_bits(cascade: Sequence[Datapath], word: Word) -> int:
    """The width of the shortest C integer that holds every sum: 32 or 64."""
    return 32 if max(each.largest_total(word.half_range) for each in cascade) < 1 << 31 else 64


def sample_bits(word: Word) -> int:
    return 16 if word.bits <= 16 else 32


def literal(value: float, word: Word | None) -> str:
    """An integer, or the shortest decimal that gives this float32."""
    return str(int(value)) if word else f"{np.float32(value)!s}f"


def functions(cascade: Sequence[Datapath], name: str, word: Word | None) -> Iterator[str]:
    """The definitions of `stage0`, `stage1` and so on, after those that they use."""
    stages = ["\n".join(_stage(each, index, name, word)) for index, each in enumerate(cascade)]
    if word:
        width, half = accumulator_bits(cascade, word), word.half_range
        yield (
            f"typedef int{width}_t acc; /* No sum can overflow this, whatever the input. */\n\n"
            f"#define LOWEST (-INT{width}_C({half}))\n#define HIGHEST INT{width}_C({half - 1})"
        )
        wrapped = f"(acc)((uint{width}_t)value % {2 * half}u ^ {half}u) + LOWEST"
        helpers = {
            "shift": _SHIFT[word.rounding],
            "divide": _DIVIDE[word.rounding],
            "saturate": _LIMIT.format(
                verb="saturates", function="saturate", name=name, result=_SATURATED
            ),
            "wrap": _LIMIT.format(verb="wraps", function="wrap", name=name, result=wrapped),
        }
        yield from (text for key, text in helpers.items() if any(f"{key}(" in s for s in stages))
    yield from stages


def _stage(datapath: Datapath, index: int, name: str, word: Word | None) -> Iterator[str]:
    names, sample = datapath.names, f"{name}_sample"
    declare, narrow = ("const acc", f"({sample})") if word else ("const float", "")
    delays = {register: f"state->delay{index}[{k}]" for k, register in enumerate(datapath.delays)}
    unloaded = dict(delays)
    for offset, register in enumerate(datapath.inputs):
        # The caller's type can hold more than a short word, and the sums rely on its range.
        guarded = word and not index and word.bits != sample_bits(word)
        unloaded[register] = f"saturate(state, in[{offset}])" if guarded else f"in[{offset}]"

    def load(registers: Sequence[int]) -> Iterator[str]:
        for register in registers:
            if register in unloaded:
                yield f"    {declare} {names[register]} = {unloaded.pop(register)};"

    yield f"/* {datapath.title}. */"
    yield from wrap(
        f"static void stage{index}({name}_state *state, const {sample} *in, {sample} *out)"
    )
    yield "{"
    yield from load(datapath.inputs)
    read = {*datapath.outputs, *datapath.delays.values()}
    read.update(register for step in datapath.sums for register in step.terms)
    for step in datapath.sums:
        if heading := datapath.headings.get(step.target):
            yield f"\n    /* {heading} */"
        yield from load(list(step.terms))
        yield from wrap(f"    {declare} {names[step.target]} = {_value(step, names, word)};")
    yield "\n    /* The output, and the delays for the next frame */"
    yield from load([*datapath.outputs, *datapath.delays.values()])
    for offset, register in enumerate(datapath.outputs):
        yield f"    out[{offset}] = {narrow}{names[register]};"
    for register, source in datapath.delays.items():
        yield f"    {delays[register]} = {narrow}{names[source]};"
    computed = [*datapath.inputs, *(step.target for step in datapath.sums)]
    yield from (f"    (void){names[register]};" for register in computed if register not in read)
    if not delays:
        yield "    (void)state;"
    yield "}"


def _value(step: Sum, names: Sequence[str], word: Word | None) -> str:
    text = ""
    for register, weight in step.terms.items():
        factor = "" if abs(weight) == 1 else f"{literal(abs(weight), word)} * "
        sign = (" - " if weight < 0 else " + ") if text else "-" * (weight < 0)
        text += sign + factor + names[register]
    text = text or literal(0, word)
    if not word:
        return text if step.divisor == 1 else f"({text}) * {literal(1 / step.divisor, word)}"
    if step.divisor.bit_count() > 1:
        text = f"divide({text}, {step.divisor})"
    elif step.divisor > 1:
        text = f"shift({text}, {step.divisor.bit_length() - 1})"
    return f"{word.overflow}(state, {text})" if step.limited else text


def wrap(line: str, indent: str = " " * 8) -> list[str]:
    return textwrap.wrap(
        line, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )

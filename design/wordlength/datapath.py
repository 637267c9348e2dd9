"""The arithmetic that hardware does for a realization, which the bit-true block and the C share.

A filter is a cascade of datapaths. Each takes a frame of samples and gives a frame:

    decimator stage      M samples in, 1 out    y[m] = (1/M) Σ_n A_n x[Mm + M - 1 - n]
    interpolator stage   1 sample in, M out     y[Mm + n] = A_n x[m]
    Hilbert transformer  1 in, I and Q out      I = A_0(-z²) x, Q = z^-1 A_1(-z²) x
    any other filter     1 in, 1 out            or I and Q, if its coefficients are complex
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, get_args

from ..errors import RequestError
from ..limits import check_choice
from ..mpath import MPath
from .network import Network, Sum
from .realization import Polyphase, Realization, cascade_of, network_of, parts_of

Mode = Literal["decimate", "interpolate", "hilbert"]
Rounding = Literal["nearest", "zero"]
Overflow = Literal["saturate", "wrap"]


@dataclass(frozen=True)
class Word:
    """A fixed-point sample of `bits` bits, sign included, and how a sum is reduced to one."""

    bits: int
    rounding: Rounding
    overflow: Overflow

    def __post_init__(self) -> None:
        if self.bits not in range(4, 25):
            raise RequestError(f"the samples have 4 to 24 bits, not {self.bits}")
        if self.rounding not in get_args(Rounding) or self.overflow not in get_args(Overflow):
            raise RequestError(
                'rounding is "nearest" or "zero", and overflow "saturate" or "wrap"; '
                f"not {self.rounding!r} and {self.overflow!r}"
            )
        object.__setattr__(self, "bits", int(self.bits))

    @property
    def half_range(self) -> int:
        """Words run from minus this to one less than it."""
        return 1 << (self.bits - 1)


class Datapath:
    """The sums for one frame. After them, each delay takes the value of its source.

    Attributes:
        title: What the datapath is, for a comment.
        inputs: The registers of a frame's input, oldest sample first.
        outputs: Those of its output.
        sums: In the order in which they are done. In fixed point their weights are integers.
        delays: The source of each register that is a delay.
        names: A name for each register.
        headings: What begins at the sum with this target, for a comment.
    """

    def __init__(self, title: str, network: Network, branch: str = "Branch") -> None:
        self.title, self.names = title, list(network.names)
        self.inputs, self.outputs = list(network.inputs), list(network.outputs)
        self.sums, self.delays = list(network.sums), dict(network.delays)
        self.headings = {
            self.sums[first].target: f"{branch} {index}, section {place}"
            for first, (index, place) in network.places.items()
            if first < len(self.sums)
        }
        # A real input to a complex branch leaves the register of its imaginary part unset.
        known = {*self.inputs, *self.delays, *(step.target for step in self.sums)}
        self.sums[:0] = [Sum(r, {}, False) for r in range(len(self.names)) if r not in known]

    def scale_weights(self, fraction_bits: int) -> None:
        """Turn quantised coefficients into integers, over a divisor of 2^fraction_bits."""
        for index, step in enumerate(self.sums):
            divisor = 1 << fraction_bits if any(w % 1 for w in step.terms.values()) else 1
            terms: dict[int, float] = {r: round(w * divisor) for r, w in step.terms.items()}
            self.sums[index] = step._replace(terms=terms, divisor=divisor)

    def mix(self, heading: str, rows: Sequence[Sequence[Any]], *, integer: bool) -> None:
        """Replace the outputs by sums of them, one for each row of weights."""
        outputs: list[int] = []
        self.headings[len(self.names)] = heading
        for row in rows:
            terms: dict[int, Any] = {}
            for register, weight in zip(self.outputs, row, strict=True):
                terms[register] = terms.get(register, 0) + Fraction(weight)
            # Equal weights, as in a mean, are applied once after the additions.
            common = integer or (len(set(row)) == 1 and Fraction(row[0]).numerator == 1)
            divisor = math.lcm(*(w.denominator for w in terms.values())) if common else 1
            kind = int if integer else float
            terms = {register: kind(w * divisor) for register, w in terms.items() if w}
            outputs.append(self._register(f"sum{len(outputs)}"))
            self.sums.append(Sum(outputs[-1], terms, True, divisor))
        self.outputs = outputs

    def rotate(self, sign: int) -> None:
        """Turn two paths into `sign` times A_0(-z²) and z^-1 A_1(-z²)."""
        # Each delay becomes two. Its negation moves into the weights of the sums that read it.
        signs: dict[int, int] = {}
        for delay, source in self.delays.items():
            signs[delay] = -signs.get(source, 1)
        for index, step in enumerate(self.sums):
            terms = {r: weight * signs.get(r, 1) for r, weight in step.terms.items()}
            self.sums[index] = step._replace(terms=terms)
        delays, self.delays = self.delays, {}
        for delay, source in delays.items():
            between = self._register(f"{self.names[delay]}_first")
            self.delays |= {between: source, delay: between}
        for index, register in enumerate(self.outputs):
            if sign * signs.get(register, 1) < 0:
                self.outputs[index] = self._register(f"negated{index}")
                self.sums.append(Sum(self.outputs[index], {register: -1}, True))
        late = self._register("q")
        self.delays[late], self.outputs[1] = self.outputs[1], late

    def largest_total(self, half_range: int) -> int:
        """A bound on the magnitude of every sum before its division, whatever the input."""
        bounds, largest = [half_range] * len(self.names), 0
        for step in self.sums:
            total = step.divisor + sum(abs(int(w)) * bounds[r] for r, w in step.terms.items())
            largest = max(largest, total)
            if not step.limited:
                bounds[step.target] = total // step.divisor
        return largest

    def _register(self, name: str) -> int:
        self.names.append(name)
        return len(self.names) - 1


def checked_mode(realization: Realization, mode: Mode | None) -> Mode | None:
    """What the realization runs as: by default a decimator if it is polyphase, else None."""
    design = realization.ideal
    if mode is None:
        return "decimate" if isinstance(design, Polyphase) else None
    check_choice("mode", mode, *get_args(Mode))
    if not isinstance(design, Polyphase):
        raise RequestError(
            f"the mode {mode} is for a half-band, M-path or multistage design, "
            f"not for this {type(design).__name__}: leave it out"
        )
    cascade = cascade_of(design)
    if mode == "hilbert" and (cascade.factor != 2 or cascade.lowpass):
        raise RequestError("a Hilbert transformer is made from a half-band: give a design of one")
    return mode


def datapaths(
    realization: Realization, mode: Mode | None, word: Word | None, *, mixed: bool = True
) -> list[Datapath]:
    """The cascade from input to output, in fixed point, or with no `word` in floating point.

    Unless `mixed`, a filter that is not polyphase gives the outputs of its branches.
    """
    if mode is None:
        cascade = [_single_rate(realization, word, mixed)]
    else:
        cascade = [_stage(part, mode, word) for part, _ in parts_of(realization)]
    if word and max(each.largest_total(word.half_range) for each in cascade) >= 1 << 63:
        raise RequestError("a sum could exceed 64 bits: use shorter samples, or smaller weights")
    return cascade[::-1] if mode == "interpolate" else cascade


def _single_rate(realization: Realization, word: Word | None, mixed: bool = True) -> Datapath:
    network, weights = network_of(realization)
    datapath = _scaled(Datapath("Parallel all-pass branches", network), realization, word)
    if word:
        weights = (weights * word.half_range).round() / word.half_range
    if mixed and weights.tolist() != [[1]]:
        datapath.mix("The weighted sum", weights.tolist(), integer=bool(word))
    return datapath


def _stage(part: Realization, mode: Mode, word: Word | None) -> Datapath:
    if not isinstance(part.ideal, MPath):
        datapath = _single_rate(part, word)
        datapath.title = "Low-pass at the low rate"
        return datapath
    count = len(part.branches)
    title = {
        "decimate": f"Decimate by {count}: the newest sample takes path 0",
        "interpolate": f"Interpolate by {count}: each path gives one sample",
        "hilbert": "I is path 0 of a half-band in -z^2, and Q is path 1 one sample later",
    }[mode]
    network = Network(part.branches, commutated=mode == "decimate")
    datapath = _scaled(Datapath(title, network, "Path"), part, word)
    if mode == "decimate":
        datapath.inputs.reverse()
        datapath.mix("The mean of the paths", [[Fraction(1, count)] * count], integer=bool(word))
    elif mode == "hilbert":  # The sign gives I a gain of +1 at 0 Hz, as the `Hilbert` block has.
        datapath.rotate((-1) ** part.ideal.paths[0].order)
    return datapath


def _scaled(datapath: Datapath, realization: Realization, word: Word | None) -> Datapath:
    if word:
        assert realization.fraction_bits is not None
        datapath.scale_weights(realization.fraction_bits)
    return datapath

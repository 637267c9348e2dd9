"""A structure's signal flow graph as a list of sums, both for analysis and to run bit-true."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..allpass import Reals
from ..statespace import StateSpace
from .structures import DIRECT_FORMS, AllpassBranch, Stage

Wire = tuple[int, ...]
"""The register of a real signal, or the two of a complex one."""
Norm = Literal["l2", "linf"]


class Sum(NamedTuple):
    """A register set to a weighted sum of others, which is exact and then rounded once."""

    target: int
    terms: dict[int, float]
    limited: bool
    """Whether it must fit the word. Otherwise it has a guard bit."""
    divisor: int = 1
    """What a `Datapath` divides the sum by, so that its weights are integers."""


class Network:
    """The arithmetic for one sample. After the sums, each delay takes the value of its source.

    Attributes:
        inputs: The register of the input, or its two if that is complex. With `commutated`,
            each branch has an input of its own.
        outputs: The registers of the branches' outputs, real parts before imaginary.
        sums: In the order in which they are done.
        delays: The source of each register that is a delay.
        names: A name for each register, with the letters of the manual's table of structures.
        places: The branch and the stage that begin at an index of `sums`.
    """

    def __init__(
        self,
        branches: Sequence[AllpassBranch],
        *,
        parts: int = 1,
        complex_input: bool = False,
        commutated: bool = False,
    ) -> None:
        self._parts = parts
        self._letters: Counter[str] = Counter()
        self.names: list[str] = []
        self.places: dict[int, tuple[int, int]] = {}
        self.sums: list[Sum] = []
        self.delays: dict[int, int] = {}
        entries = [self._wire("x") for _ in range(len(branches) if commutated else 1)]
        self.inputs = [register for x in entries for register in x[: 1 + complex_input]]
        self.outputs = [
            register
            for index, (branch, x) in enumerate(zip(branches, itertools.cycle(entries)))
            for register in self._branch(index, branch, x)
        ]

    def state_space(self, mix: Reals) -> StateSpace:
        """With the delays as states, and with `mix` applied to the outputs."""
        states, outputs = self._propagated(mix, [])
        n = len(self.delays)
        return StateSpace(states[:, :n], states[:, n:], outputs[:, :n], outputs[:, n:])

    def noise_gain(self, mix: Reals) -> float:
        """The noise power at the first output, in units of one rounding's."""
        from scipy.linalg import solve_discrete_lyapunov

        # Sums whose fractional terms agree but for the sign make the very same error.
        sources: dict[object, dict[int, float]] = {}
        for step in self.sums:
            if fractions := sorted((r, c) for r, c in step.terms.items() if c % 1):
                sign = float(np.sign(fractions[0][1]))
                key = tuple((r, c * sign) for r, c in fractions)
                sources.setdefault(key, {})[step.target] = sign
        states, outputs = self._propagated(mix[:1], list(sources.values()))
        n = len(self.delays)
        a, c, first = states[:, :n], outputs[:, :n], n + len(self.inputs)
        observed = solve_discrete_lyapunov(a.T, c.T @ c) if n else a
        entering = states[:, first:]
        return float((outputs[:, first:] ** 2).sum() + (entering * (observed @ entering)).sum())

    def signal_gain(self, norm: Norm) -> float:
        """The greatest norm of the gain from the input to a register that must fit the word."""
        from scipy.linalg import schur, solve_discrete_lyapunov

        if not (n := len(self.delays)):
            return 1.0
        rows = self._registers([])
        states = rows[list(self.delays.values())]
        nodes = rows[[*self.inputs, *self.delays, *(s.target for s in self.sums if s.limited)]]
        (a, b), (c, d) = np.hsplit(states, [n]), np.hsplit(nodes, [n])
        if norm == "l2":
            held = solve_discrete_lyapunov(a, b @ b.T)
            power = ((c @ held) * c).sum(axis=1) + (d**2).sum(axis=1)
            return float(np.sqrt(power.max() / len(self.inputs)))
        # In triangular form the states follow by substitution, at all frequencies at once.
        triangle, basis = schur(a, output="complex")
        poles = np.diag(triangle)[:, None]
        near = np.angle(poles) + (1 - abs(poles)) * np.sinh(np.linspace(-3, 3, 61))
        z = np.exp(1j * np.append(near, np.linspace(-np.pi, np.pi, 257)))
        tone = np.array([1, -1j])[: len(self.inputs)]
        entering, x = basis.conj().T @ b @ tone, np.zeros((n, len(z)), complex)
        for k in reversed(range(n)):
            x[k] = (entering[k] + triangle[k] @ x) / (z - poles[k])
        return float(abs(c @ basis @ x + (d @ tone)[:, None]).max())

    def _propagated(self, mix: Reals, sources: list[dict[int, float]]) -> tuple[Reals, Reals]:
        """The next states and the outputs, as weights on the states, inputs and noise sources."""
        rows = self._registers(sources)
        return rows[list(self.delays.values())], mix @ rows[self.outputs]

    def _registers(self, sources: list[dict[int, float]]) -> Reals:
        """Every register, as weights on the states, inputs and noise sources."""
        known = [*self.delays, *self.inputs]
        rows = np.zeros((len(self.names), len(known) + len(sources)))
        rows[known, range(len(known))] = 1
        for column, source in enumerate(sources, start=len(known)):
            rows[list(source), column] = list(source.values())
        for step in self.sums:
            rows[step.target] += np.array(list(step.terms.values())) @ rows[list(step.terms)]
        return rows

    def _branch(self, index: int, branch: AllpassBranch, x: Wire) -> Wire:
        past: list[Wire] = []
        for place, (stage, shift) in enumerate(itertools.zip_longest(branch.stages, branch.shifts)):
            self.places[len(self.sums)] = index, place
            if shift:
                x, past = self._sum("u", (2.0**-shift, x)), []
            if not any(stage):
                for _ in stage:
                    x, past = self._delayed(x, past, 1)[0], past[1:]
            elif branch.structure == "direct-2":
                x = self._canonic(stage, x)
            elif branch.structure in DIRECT_FORMS:
                x, past = self._direct(branch, stage, x, self._delayed(x, past, len(stage)))
            else:
                x = self._lattice(branch, stage, x)
            if shift:
                x, past = self._sum("y", (2.0**shift, x)), []
        return x if branch.gain == 1 else self._sum("y", (branch.gain, x))

    def _direct(
        self, branch: AllpassBranch, stage: Stage, x: Wire, past: list[Wire]
    ) -> tuple[Wire, list[Wire]]:
        """Direct form 1: the output and its past values, which the next section shares."""
        order = len(stage)
        ys, xs = [self._wire("s") for _ in stage], [x, *past]
        pairs = [(a, xs[order - 1 - k], ys[k]) for k, a in enumerate(stage)]
        terms: list[tuple[complex, Wire]] = [(1, xs[order])]
        for a, ahead, behind in pairs:
            if branch.structure == "direct":
                terms += [(a.conjugate(), ahead), (-a, behind)]
                continue
            for weight, sign in ((a.real, -1), (-1j * a.imag, 1)):
                if weight:
                    shared = self._sum("d", (1, ahead), (sign, behind), limited=False)
                    terms.append((1, self._sum("p", (weight, shared), limited=False)))
        y = self._sum("y", *terms)
        for delay, source in zip(ys, [y, *ys], strict=False):
            self._feed(delay, source)
        return y, ys

    def _canonic(self, stage: Stage, x: Wire) -> Wire:
        """Direct form 2: the poles first, and then the zeros on the same delays."""
        delays = [self._wire("s") for _ in stage]
        w = self._sum("w", (1, x), *((-a, delay) for a, delay in zip(stage, delays, strict=True)))
        for delay, source in zip(delays, [w, *delays], strict=False):
            self._feed(delay, source)
        numerator = [*(a.conjugate() for a in stage[::-1]), 1]
        return self._sum("y", *zip(numerator, [w, *delays], strict=True))

    def _lattice(self, branch: AllpassBranch, stage: Stage, x: Wire) -> Wire:
        delays, back = [self._wire("s") for _ in stage], []
        steps = branch.reflections(stage), branch.cosines(stage), branch.signs(stage), delays
        for k, cosine, sign, s in zip(*steps, strict=True):
            if branch.structure == "normalized":
                back.append(self._sum("y", (k.conjugate(), x), (cosine, s)))
                x = self._sum("f", (cosine, x), (-k, s))
            elif branch.structure == "two-multiplier":
                x = self._sum("f", (1, x), (-k, s))
                back.append(self._sum("y", (k.conjugate(), x), (1, s)))
            else:
                shared = self._sum("d", (sign, x), (-1, s), limited=False)
                back.append(self._sum("y", (1, s), (sign * k, shared)))
                x = self._sum("f", (1, x), (k, shared))
        for delay, source in zip(delays, [*back[1:], x], strict=True):
            self._feed(delay, source)
        return back[0]

    def _delayed(self, x: Wire, past: list[Wire], count: int) -> list[Wire]:
        """The list of past values of `x`, lengthened in place to at least `count`."""
        while len(past) < count:
            delay = self._wire("s")
            self._feed(delay, past[-1] if past else x)
            past.append(delay)
        return past

    def _wire(self, letter: str) -> Wire:
        name, first = f"{letter}{self._letters[letter]}", len(self.names)
        self._letters[letter] += 1
        self.names += [name] if self._parts == 1 else [f"{name}_re", f"{name}_im"]
        return tuple(range(first, len(self.names)))

    def _feed(self, delay: Wire, source: Wire) -> None:
        self.delays.update(zip(delay, source, strict=True))

    def _sum(self, letter: str, *terms: tuple[complex, Wire], limited: bool = True) -> Wire:
        result = self._wire(letter)
        for part, target in enumerate(result):
            weights: dict[int, float] = {}
            for factor, wire in terms:
                crossed = factor.imag if part else -factor.imag
                for register, weight in ((wire[part], factor.real), (wire[part - 1], crossed)):
                    if weight:
                        weights[register] = weights.get(register, 0) + weight
            self.sums.append(Sum(target, weights, limited))
        return result

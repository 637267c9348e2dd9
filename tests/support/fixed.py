"""Fixed-point filters in Python's integers, from the exported JSON and the manual's equations.

It shares no code with the signal flow graphs that the block and the C are made from.
"""

import json
import math
from fractions import Fraction

from phasebank.design.wordlength import export


class Reference:
    """For real coefficients. `clipped` counts the sums that did not fit."""

    def __init__(self, realization, bits=16, rounding="nearest", overflow="saturate"):
        document = json.loads(export(realization, "json"))
        self.structure, self.branches = document["structure"], document["branches"]
        self.weights, self.one = document.get("weights"), 2 ** document["fraction_bits"]
        self.factors = document.get("factors", [len(self.branches)])
        self.half, self.rounding, self.overflow = 2 ** (bits - 1), rounding, overflow
        self.clipped = 0

    def filter(self, x):
        return self.mix([self.branch(b, x) for b in self.branches], self.weights)

    def decimate(self, x):
        stages, lowpass = self.parts()
        for paths in stages:
            count = len(paths)
            outputs = [self.branch(p, x[count - 1 - n :: count]) for n, p in enumerate(paths)]
            x = self.mix(outputs, [Fraction(1, count)] * count)
        return self.mix([self.branch(b, x) for b in lowpass], [0.5, 0.5]) if lowpass else x

    def interpolate(self, x):
        stages, lowpass = self.parts()
        x = self.mix([self.branch(b, x) for b in lowpass], [0.5, 0.5]) if lowpass else x
        for paths in stages[::-1]:
            x = [
                y for frame in zip(*(self.branch(p, x) for p in paths), strict=True) for y in frame
            ]
        return x

    def hilbert(self, x):
        """A(-z²) is A(z) on each phase of the input, times (-1)^m. Holds only without overflow."""
        order = sum(len(stage["coefficients"]) for stage in self.branches[0]["stages"])
        parts = [[0] * len(x), [0] * len(x)]
        for part, path in zip(parts, self.branches, strict=True):
            for phase in (0, 1):
                y = self.branch(path, [v * (-1) ** m for m, v in enumerate(x[phase::2])])
                part[phase::2] = [v * (-1) ** (m + order) for m, v in enumerate(y)]
        return [y for pair in zip(parts[0], [0, *parts[1][:-1]], strict=True) for y in pair]

    def parts(self):
        rest = iter(self.branches)
        return [[next(rest) for _ in range(factor)] for factor in self.factors], list(rest)

    def mix(self, outputs, weights):
        frames = zip(*outputs, strict=True)
        return [
            self.word(sum(Fraction(w) * y for w, y in zip(weights, frame, strict=True)))
            for frame in frames
        ]

    def branch(self, branch, x):
        for stage in branch["stages"]:
            a = [Fraction(value, self.one) for value in stage["coefficients"]]
            scale = 2 ** stage.get("shift", [0])[0]
            x = [self.word(Fraction(value, scale)) for value in x]
            if not any(a):
                x = ([0] * len(a) + x)[: len(x)]
            elif self.structure in ("direct", "mitra-hirano", "direct-2"):
                x = list(self.direct(a, x))
            else:
                x = list(self.lattice(a, stage, x))
            x = [self.word(value * scale) for value in x]
        return [self.word(value * Fraction(branch["gain"][0], self.one)) for value in x]

    def direct(self, a, samples):
        a1, a2 = [*a, 0][:2]
        x1 = x2 = y1 = y2 = w = w1 = w2 = 0
        for x in samples:
            if self.structure == "direct-2":
                w = self.word(x - a1 * w1 - a2 * w2)
                y = self.word(a2 * w + a1 * w1 + w2 if a[1:] else a1 * w + w1)
            else:
                rounded = self.round if self.structure == "mitra-hirano" else Fraction
                if a[1:]:
                    y = self.word(rounded(a2 * (x - y2)) + rounded(a1 * (x1 - y1)) + x2)
                else:
                    y = self.word(rounded(a1 * (x - y1)) + x1)
            x1, x2, y1, y2, w1, w2 = x, x1, y, y1, w, w1
            yield y

    def lattice(self, a, stage, samples):
        states = [0] * len(a)
        for x in samples:
            back = []
            for n, (k, s) in enumerate(zip(a, states, strict=True)):
                if self.structure == "normalized":
                    c = Fraction(stage["cosines"][n], self.one)
                    y, x = self.word(k * x + c * s), self.word(c * x - k * s)
                elif self.structure == "two-multiplier":
                    x = self.word(x - k * s)
                    y = self.word(k * x + s)
                else:
                    k, sign = -k if self.structure == "wave" else k, stage["signs"][n]
                    d = sign * x - s
                    y, x = self.word(s + sign * k * d), self.word(x + k * d)
                back.append(y)
            states = [*back[1:], x]
            yield back[0]

    def round(self, value):
        size = math.floor(abs(value) + Fraction(self.rounding == "nearest", 2))
        return size if value > 0 else -size

    def word(self, value):
        value = self.round(value)
        self.clipped += not -self.half <= value < self.half
        if self.overflow == "wrap":
            return (value + self.half) % (2 * self.half) - self.half
        return min(max(value, -self.half), self.half - 1)

"""Designs a sample of the paths and interpolates the rest, so that time does not grow with M."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from ..allpass import Allpass, Complexes, Reals
from ..mpath import MPath


@dataclass(frozen=True)
class Shape:
    """The orders of M paths: the first `long` have `order`, the others one less."""

    paths: int
    order: int
    long: int

    @property
    def orders(self) -> NDArray[np.int_]:
        return np.where(np.arange(self.paths) < self.long, self.order, self.order - 1)

    def samples(self, most: int, first: int = 0) -> tuple[Reals, NDArray[np.int_], Reals]:
        """The positions n / M and orders of up to `most` paths of each order, and the matrix
        that interpolates any smooth quantity from them to all paths from `first` on.
        """
        positions: list[float] = []
        orders: list[int] = []
        matrix = np.zeros((self.paths, 2 * most))
        for order, start, stop in (
            (self.order, first, self.long),
            (self.order - 1, self.long, self.paths),
        ):
            chosen, block = _chebyshev_samples(stop - start, most)
            matrix[start:stop, len(orders) : len(orders) + len(chosen)] = block
            positions.extend((start + chosen) / self.paths)
            orders.extend([order] * len(chosen))
        return np.array(positions), np.array(orders), matrix[:, : len(orders)]

    def build(self, denominators: Reals, passband: float) -> MPath | None:
        """The filter with a row of `denominators` for each path, or None if it is unstable."""
        long = roots(denominators[: self.long])
        short = roots(denominators[self.long :, :-1])
        if not max(abs(long).max(initial=0), abs(short).max(initial=0)) < 1 - 1e-5:
            return None
        return MPath(map(Allpass.from_poles, [*long, *short]), passband)


def roots(polynomials: Reals) -> Complexes:
    """The roots of each row, a monic polynomial."""
    count, order = len(polynomials), polynomials.shape[1] - 1
    companions = np.tile(np.eye(order, k=-1), (count, 1, 1))
    companions[:, :1] = -polynomials[:, None, 1:]
    return np.linalg.eigvals(companions).astype(complex)


def _chebyshev_samples(count: int, most: int) -> tuple[Reals, Reals]:
    if count <= most:
        return np.arange(count, dtype=float), np.eye(count)
    x = -np.cos(np.linspace(0, np.pi, most))
    everywhere = chebvander(np.linspace(-1, 1, count), most - 1)
    return (x + 1) / 2 * (count - 1), everywhere @ np.linalg.inv(chebvander(x, most - 1))

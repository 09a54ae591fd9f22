"""Solves with kept factors. Where summing the stamps rounded too much away, they are refined."""

from __future__ import annotations

import numpy as np

from ...arrays import IntArray, RealArray
from ...errors import LimitError, SingularCircuitError
from ...linalg.kernel import Factors
from ...linalg.sparse import Sparse
from .failures import Overflow, Singular


class Inverse:
    """That of a matrix at s = `shift`, which has these `factors` and is the sum of these stamps.

    The first solve shows how many refinements bring the relative error within the `tolerance`.
    """

    def __init__(
        self,
        factors: Factors,
        corners: IntArray,
        values: RealArray,
        shift: float,
        size: int,
        tolerance: float,
    ) -> None:
        self._factors, self.shift, self._tolerance = factors, shift, tolerance
        self._ends = (corners[2], corners[3]), (corners[0], corners[1])  # the columns, and the rows
        self._values, self._size = values, size
        self._refinements = None if tolerance else 2
        self._spreads: dict[bool, Sparse] = {}

    def __call__(self, b: RealArray, transpose: bool = False) -> RealArray:
        x = self._solved(b, transpose)
        if self._refinements is None and x.any():
            self._refinements = self._needed_refinements(b, x, transpose)
        for _ in range(self._refinements or 0):
            x = x + self.correction(b, x, transpose)
        return x

    def correction(self, b: RealArray, x: RealArray, transpose: bool = False) -> RealArray:
        """Each stamp takes its difference of unknowns first, so a large admittance cancels exactly."""
        if transpose not in self._spreads:
            count, rows = len(self._values), self._ends[not transpose]
            self._spreads[transpose] = Sparse.of_pairs(
                (self._size, count), rows, np.arange(count), self._values
            )
        padded, (plus, minus) = np.concatenate([x, np.zeros_like(x[:1])]), self._ends[transpose]
        try:
            return self._solved(b - self._spreads[transpose] @ (padded[plus] - padded[minus]), transpose)
        except (Singular, Overflow):  # a residual of pure rounding need not have a solution that is as clean
            return np.zeros_like(x)

    def rounding(self, x: RealArray, probe: RealArray) -> float:
        """How far probe·x moves if each stamp meets unknowns that are off by a few roundings."""
        (plus, minus), (top, bottom) = self._ends
        sizes, adjoint = np.append(np.abs(x), 0), np.append(self._solved(probe, True), 0)
        return 4e-15 * float(
            np.abs(self._values * (adjoint[top] - adjoint[bottom])) @ (sizes[plus] + sizes[minus])
        )

    def perturbations(self, x: RealArray) -> RealArray:
        """Four samples of how x moves if each stamp meets unknowns that are off by a rounding."""
        sizes, (plus, minus) = np.append(np.abs(x), 0), self._ends[0]
        shares = np.finfo(float).eps / 2 * self._values * (sizes[plus] + sizes[minus])
        spread = Sparse.of_pairs((self._size, len(shares)), self._ends[1], np.arange(len(shares)), shares)
        return self._solved(spread @ np.random.default_rng(0).standard_normal((len(shares), 4)), False)

    def _solved(self, b: RealArray, transpose: bool) -> RealArray:
        try:
            return np.asarray(self._factors.solve(b, transpose).real)
        except SingularCircuitError:
            raise Singular from None
        except LimitError:
            raise Overflow(None) from None

    def _needed_refinements(self, b: RealArray, x: RealArray, transpose: bool) -> int:
        if b.ndim > 1:  # one mixture of the columns stands for them all
            sizes = np.abs(x).max(axis=0)
            mixture = np.cos(np.arange(len(sizes))) / np.where(sizes, sizes, 1)
            b, x = b @ mixture, x @ mixture
        error = np.abs(self.correction(b, x, transpose)).max() / np.abs(x).max()
        return int(error > self._tolerance) + int(error**2 > self._tolerance)

"""Predicted times in nanoseconds, by which a sweep chooses its method.

The figures are those of one AVX-512 core, where bench/ measured them. Only their ratios matter, and they
depend on nothing but the job's shape, so the choice is the same on any machine and in any call.
"""

from __future__ import annotations

from typing import NamedTuple

_UPDATE, _PIVOT = 0.1, 2.5  # a complex multiply-add in lanes, and what else a pivot costs
_ENTRY = 0.5  # of the factors, in one solve
_RESIDUAL = 25  # an unknown's share of a residual in two doubles, with its error
_OUTPUT = 15  # writing one value and its error
_MOST_BORDER = 64  # outputs and columns that can follow the elimination
_PRODUCT, _QR, _DENSE_LU = 0.05, 0.16, 0.5  # a real multiply-add in each
_CALL = 1.5e6  # the Python of a round


class Shape(NamedTuple):
    """A transfer's `updates` are the multiply-adds of one factorisation."""

    size: int
    stamps: int
    terms: int
    updates: float
    is_symmetric: bool
    outputs: int
    columns: int

    @property
    def factoring(self) -> float:
        return _UPDATE * self.updates + _PIVOT * self.size

    @property
    def solving(self) -> float:
        """One column on stored factors, whose entries are about the geometric mean of updates and pivots."""
        return _ENTRY * float(self.updates * self.size) ** 0.5 + _PIVOT * self.size  # type: ignore[no-any-return]

    def direct(self, refined: bool = False) -> float:
        """One sample."""
        if self.outputs + self.columns <= _MOST_BORDER and not refined:
            return self.factoring + 0.03 * self.solving * (self.outputs + self.columns)
        each = 3 * self.solving + _RESIDUAL * self.size + _OUTPUT * self.outputs
        return self.factoring + self.columns * each

    def snapshots(self, count: int, vectors: int) -> float:
        """Solving for `vectors` at `count` more points, of which the kernel takes eight at once."""
        each = (vectors + 2) * (self.solving + _RESIDUAL * self.size / 2)
        return _CALL + max(count, 8) * (1.5 * self.factoring + each)

    def projecting(self, added: int, order: int) -> float:
        """Adding real vectors to a basis, and projecting on it once it has this `order`."""
        basis = self.size * added * (8 * order * _PRODUCT + 10)
        each = self.stamps + self.size * self.terms * order * (_PRODUCT + self.terms * _QR)
        return basis + (2 - self.is_symmetric) * order * (each + 5 * order**2)

    def estimating(self, vectors: int, order: int, is_damped: bool = True) -> float:
        """One point of a reduced model. One that can ring has complex modes, and is refined."""
        small = vectors * order * (2 * self.terms * order * (self.terms + 2) * _PRODUCT + 10 * self.terms)
        small *= 1 if is_damped else 2.7
        small += (2 - self.is_symmetric) * order**3 * _DENSE_LU * (self.terms != 2)
        return small + self.outputs * self.columns * (3 * order * _PRODUCT + 4 * _OUTPUT)

    def update(self, rank: int) -> float:
        """One sample by a low-rank update."""
        return 1500 + 2 * rank**3 + 30 * (rank + 1) * (rank + self.outputs) * self.columns

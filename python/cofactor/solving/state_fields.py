"""The two fields in which state equations are found: numbers to a double's precision, and formulas."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import flint

from ..errors import LimitError
from ..interpolation.modular.primes import primes_from
from ..interpolation.pencil import Pencil
from ..polynomials.evaluation_balls import precision
from ..polynomials.polynomial import context
from ..polynomials.ratios import Ratio
from .states import Candidate, Row, StateEquations, state_equations

_FIRST_BITS = 192  # cost hardly more than 64, and mostly leave a double's 53 after all cancellation
_KEPT_BITS = 72  # a double's 53, and enough of what rounding takes away
MAX_FORMULA_PRODUCTS = 10**6  # of terms in one operation on formulas, which FLINT does within a second


class _Ball:
    """A rational number, as a ball that holds it and as its residue modulo a prime.

    Fractions would grow with every step. The ball bounds the error, and the residue tells a true zero.
    """

    __slots__ = ("ball", "prime", "residue")

    def __init__(self, ball: flint.arb, residue: int, prime: int) -> None:
        self.ball, self.residue, self.prime = ball, residue % prime, prime

    def __add__(self, other: _Ball) -> _Ball:
        return _Ball(self.ball + other.ball, self.residue + other.residue, self.prime)

    def __mul__(self, other: _Ball) -> _Ball:
        return _Ball(self.ball * other.ball, self.residue * other.residue, self.prime)

    def __truediv__(self, other: _Ball) -> _Ball:
        return _Ball(self.ball / other.ball, self.residue * pow(other.residue, -1, self.prime), self.prime)

    def __neg__(self) -> _Ball:
        return _Ball(-self.ball, -self.residue, self.prime)

    def __bool__(self) -> bool:
        return bool(self.residue)


class _Formula(Ratio):
    """A Ratio that refuses to grow without bound."""

    def _checked(self, operation: Callable[[Ratio, Ratio], Ratio], other: Ratio) -> _Formula:
        if math.prod(len(part.above) + len(part.below) for part in (self, other)) > MAX_FORMULA_PRODUCTS:
            raise LimitError(
                "the formulas grow to thousands of terms each; name fewer symbols, or share them"
            )
        result = operation(self, other)
        return _Formula(result.above, result.below)

    def __add__(self, other: Ratio) -> _Formula:
        return self._checked(Ratio.__add__, other)

    def __mul__(self, other: Ratio) -> _Formula:
        return self._checked(Ratio.__mul__, other)

    def __truediv__(self, other: Ratio) -> _Formula:
        return self._checked(Ratio.__truediv__, other)

    def __neg__(self) -> _Formula:
        return _Formula(-self.above, self.below)


def numeric_states(pencil: Pencil, preference: Callable[[Candidate], Any]) -> StateEquations:
    """With doubles for values, each right to its last digit, and without the entries that are truly zero."""
    prime, bits = next(pencil.harmless(primes_from(0))), _FIRST_BITS
    stamps = list(zip(pencil.above, pencil.below, pencil.residues(prime).tolist(), strict=True))
    while True:
        with precision(bits):
            values = [_Ball(flint.arb(above) / below, residue, prime) for above, below, residue in stamps]
            found = state_equations(pencil, values, _Ball(flint.arb(1), 1, prime), preference)
        rows: list[Row] = [*found.shifts.values(), *found.derivatives.values(), *found.outputs]
        if all(value.ball.rel_accuracy_bits() >= _KEPT_BITS for row in rows for value in row.values()):
            break
        bits *= 4
    lost = [{k: float(x.ball - float(x.ball)) for k, x in row.items()} for row in rows[len(found.shifts) :]]
    for row in rows:
        row.update({column: float(value.ball) for column, value in row.items()})
        if not all(sys.float_info.min <= abs(value) <= sys.float_info.max for value in row.values()):
            raise LimitError(
                "an entry of the state space is beyond the range of a double; rescale the values"
            )
    return found._replace(lost=lost)


def symbolic_states(pencil: Pencil, preference: Callable[[Candidate], Any]) -> StateEquations:
    """With a Ratio in the pencil's symbols for each value."""
    ring = context(len(pencil.symbols))
    exponents = pencil.monomials.copy()
    exponents[:, 0] = 0
    above, below = (
        [ring.term(exp_vec=tuple(powers)) for powers in (sign * exponents).clip(0).tolist()]
        for sign in (1, -1)
    )
    stamps = zip(pencil.above, pencil.below, pencil.terms.tolist(), strict=True)
    values = [_Formula(above[term] * flint.fmpq(p, q), below[term]) for p, q, term in stamps]
    return state_equations(pencil, values, _Formula(ring.constant(1), ring.constant(1)), preference)

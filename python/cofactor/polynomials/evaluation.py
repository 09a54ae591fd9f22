"""The value of a polynomial at many points, right however much its terms cancel.

A compiled pass in doubles gives each value and the sum of its terms' moduli, which bounds the rounding
error. Only the points where that bound is too large are done again, in ball arithmetic.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import flint
import numpy as np

from ..arrays import ComplexArray, IntArray
from .evaluation_balls import ball_at, wide_of
from .evaluation_sums import Wide, sum_terms
from .polynomial import Polynomial, by_pieces, rational, to_flint

ACCURACY = 5e-12  # the bound on each value's relative error
_ROUNDING = 2.0**-53
_MOST_BITS = 1 << 26  # of precision, past which a sum that still cancels is taken as zero


def wide_numbers(numbers: Sequence[flint.fmpq]) -> Wide:
    """Rationals of any size, each rounded once."""
    mantissas, exponents = np.empty(len(numbers)), np.empty(len(numbers), np.int64)
    for index, number in enumerate(numbers):
        above, below = int(number.p), int(number.q)
        exponents[index] = shift = above.bit_length() - below.bit_length()
        mantissas[index] = above / (below << shift) if shift > 0 else (above << -shift) / below
    return Wide(mantissas.astype(complex), np.abs(mantissas), exponents)


def distinct_rows(exponents: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct rows in ascending order, and each row's position among them."""
    groups = np.zeros(len(exponents), np.int64)
    for column in exponents.T:
        _, groups = np.unique(groups * (int(column.max(initial=0)) + 1) + column, return_inverse=True)
    return exponents[np.unique(groups, return_index=True)[1]], groups


class Evaluation:
    """A polynomial, ready to be evaluated."""

    def __init__(self, polynomial: Polynomial) -> None:
        narrow = np.min_scalar_type(-1 - polynomial.exponents.max(initial=0))  # each section copies them
        self.symbols, self.exponents = polynomial.symbols, polynomial.exponents.astype(narrow)
        self.flint = to_flint(polynomial)
        self.coefficients = wide_numbers(self.flint.coeffs()[::-1])
        self._rounding = _ROUNDING * (4 * int(self.exponents.sum(axis=1).max(initial=0)) + 8)
        self._last: Section | None = None

    def section(self, constants: Mapping[str, Fraction]) -> Section:
        """The polynomial in the other symbols. The last one is kept, since calls tend to repeat it."""
        last = self._last
        if last is None or last.constants != constants:
            last = self._last = Section(self, constants)
        return last

    def __call__(self, constants: Mapping[str, Fraction], points: ComplexArray, tails: ComplexArray) -> Wide:
        """A value for each row of `points`, whose columns are the symbols that are not `constants`.

        The true points are `points` + `tails`, and the tails are as small as rounding errors.
        """
        section = self.section(constants)
        groups = np.zeros(len(section.exponents), int)
        values = sum_terms(section.sums, section.exponents, points, groups).at(np.s_[:, 0])
        bits = 128
        for index in np.flatnonzero(self._rounding * values.size > ACCURACY * np.abs(values.mantissa)):
            bits = max(bits // 2, 128) if index % 16 == 0 else bits
            ball, bits = section.ball(points[index], tails[index], bits)
            mantissa, exponent = wide_of(ball)
            shift = int(values.exponent[index]) - exponent
            values.mantissa[index], values.exponent[index] = mantissa, exponent
            values.size[index] *= 2.0 ** min(shift, 900)
        return values


class Section:
    """With some symbols constant: Σ sums[g]·Π x^exponents[g], where term t is in groups[t]."""

    def __init__(self, whole: Evaluation, constants: Mapping[str, Fraction]) -> None:
        self._flint, self._coefficients = whole.flint, whole.coefficients
        self.constants = dict(constants)
        self._is_fixed = np.array([symbol in constants for symbol in whole.symbols], bool)
        self._values = {
            index: rational(constants[symbol])
            for index, symbol in enumerate(whole.symbols)
            if symbol in constants
        }
        self._fixed = whole.exponents.compress(self._is_fixed, axis=1)
        self._point = wide_numbers(list(self._values.values()))
        self.exponents, self.groups = distinct_rows(whole.exponents.compress(~self._is_fixed, axis=1))
        self.sums = self.summed(self.groups)
        self._rounded: dict[int, list[flint.acb_poly]] = {}

    def summed(self, groups: IntArray) -> Wide:
        """The terms at the constants, added up by group."""
        mantissa, size, exponent = self._coefficients
        shifted = Wide(mantissa, size, exponent + np.einsum("tk,k", self._fixed, self._point.exponent))
        return sum_terms(shifted, self._fixed, self._point.mantissa[None], groups).at(0)

    def ball(self, point: ComplexArray, tail: ComplexArray, bits: int) -> tuple[flint.acb, int]:
        """The value at one point, and the precision that it took.

        The coefficients are whole and the point is binary, so a true zero comes out as exactly zero.
        """
        main, scale, parts = self._nested
        pairs = list(zip(point.tolist(), tail.tolist(), strict=True)) or [(0, 0)]

        def compute(bits: int) -> flint.acb:
            coordinates = [flint.acb(x) + flint.acb(rest) if rest else flint.acb(x) for x, rest in pairs]
            if bits not in self._rounded:
                self._rounded[bits] = [flint.acb_poly(part) * flint.acb(1) for part in parts.values()]
            total = flint.acb(0)
            for powers, part in zip(parts, self._rounded[bits], strict=True):
                value = part(coordinates[main])
                for symbol, power in powers:
                    value *= coordinates[symbol] ** power
                total += value
            return total / scale

        return ball_at(compute, bits, _MOST_BITS)

    @cached_property
    def _nested(self) -> tuple[int, flint.fmpz, dict[tuple[tuple[int, int], ...], flint.fmpz_poly]]:
        """`scale` times the exact section: a polynomial in symbol `main` for each monomial in the rest."""
        exact = by_pieces(lambda piece: piece.subs(self._values), self._flint)
        free = np.flatnonzero(~self._is_fixed).tolist()
        main = int(self.exponents.max(axis=0).argmax()) if free else 0
        scale = flint.fmpz(1)
        for coefficient in exact.coeffs():
            scale = scale.lcm(coefficient.q)
        parts: dict[tuple[tuple[int, int], ...], flint.fmpz_poly] = {}
        for monomial, coefficient in exact.terms():
            powers = {
                position: int(monomial[index]) for position, index in enumerate(free) if monomial[index]
            }
            power = powers.pop(main, 0)
            part = parts.setdefault(tuple(powers.items()), flint.fmpz_poly())
            part[power] = coefficient.p * (scale // coefficient.q)
        return main, scale, parts

"""Compiled sums of terms, in doubles that carry their own exponents and so never overflow."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, IntArray, RealArray
from .compiled import compiled

_NEGLIGIBLE = 400  # binary orders below the largest term
_HALVINGS = 0.5 ** np.arange(_NEGLIGIBLE + 1)
_LOWEST = -(1 << 60)  # the exponent of an empty sum, with room to subtract from it
_FACTORS_AT_ONCE, _PRODUCTS_AT_ONCE = 1 << 21, 1 << 25  # each a tenth of a second, deaf to Ctrl-C


class Wide(NamedTuple):
    """Numbers mantissa·2^exponent. Each is a sum of terms whose moduli add up to size·2^exponent."""

    mantissa: ComplexArray
    size: RealArray
    exponent: IntArray

    def at(self, index: int | slice | tuple[slice, int]) -> Wide:
        return Wide(self.mantissa[index], self.size[index], self.exponent[index])


def scaled(mantissa: Array, exponent: IntArray) -> ComplexArray:
    """mantissa·2^exponent as plain doubles: zero below their range and infinite above."""
    result = np.empty(np.shape(mantissa), complex)
    shift = np.clip(exponent, -5000, 5000).astype(np.int32)
    with np.errstate(over="ignore", under="ignore"):
        result.real, result.imag = np.ldexp(mantissa.real, shift), np.ldexp(mantissa.imag, shift)
    return result


def sum_terms(coefficients: Wide, exponents: IntArray, points: ComplexArray, groups: IntArray) -> Wide:
    """Σ coefficients[t]·Π points[p, k]^exponents[t, k] over each group's terms t: shape (points, groups)."""
    shape = (len(points), int(groups.max(initial=0)) + 1)
    result = Wide(np.zeros(shape, complex), np.zeros(shape), np.full(shape, _LOWEST))
    starts = np.concatenate([[0], np.cumsum(exponents.max(axis=0, initial=0).astype(np.int64) + 1)])
    blocks, count = [], max(1, _FACTORS_AT_ONCE // max(exponents.shape[1], 1))
    for first in range(0, len(exponents), count):
        some = slice(first, first + count)
        terms, symbols = np.nonzero(powers := exponents[some])
        factors = np.searchsorted(terms, np.arange(len(powers) + 1)), starts[symbols] + powers[terms, symbols]
        parts = Wide._make(map(np.ascontiguousarray, coefficients.at(some)))
        blocks.append((*parts, *factors, np.ascontiguousarray(groups[some], np.int64)))
    work = min(count, len(exponents)) * (exponents.shape[1] + 4) + 4 * int(starts[-1]) + 1
    step = max(1, _PRODUCTS_AT_ONCE // work)
    for first in range(0, len(points), step):
        some = slice(first, first + step)
        at, lost = np.ascontiguousarray(points[some], complex), np.zeros_like(result.mantissa[some])
        sums = result.at(some)
        for block in blocks:
            _sum_terms(*block, starts, at, lost, *sums)
    _, shift = np.frexp(result.size)
    exponent = np.where(result.size, result.exponent + shift, 0)
    return Wide(scaled(result.mantissa, -shift), np.ldexp(result.size, -shift), exponent)


@compiled
def _normalised(value: complex) -> tuple[complex, int]:
    shift = math.frexp(max(abs(value.real), abs(value.imag)))[1]
    return complex(math.ldexp(value.real, -shift), math.ldexp(value.imag, -shift)), shift


@compiled
def _tabulate(point: Array, starts: Array, powers: Array, moduli: Array, shifts: Array) -> None:
    """Entry starts[k] + n is point[k]^n."""
    for symbol in range(len(point)):
        base, base_shift = _normalised(point[symbol])
        base_modulus = abs(base)
        power, modulus, shift = 1.0 + 0j, 1.0, 0
        for entry in range(starts[symbol], starts[symbol + 1]):
            powers[entry], moduli[entry], shifts[entry] = power, modulus, shift
            power, modulus, shift = power * base, modulus * base_modulus, shift + base_shift
            if modulus < 0.5:
                power, modulus, shift = 2 * power, 2 * modulus, shift - 1
            elif modulus > 1:
                power, modulus, shift = 0.5 * power, 0.5 * modulus, shift + 1


@compiled
def _sum_terms(
    mantissas: Array,
    sizes: Array,
    exponents: Array,
    first_factor: Array,
    factors: Array,
    groups: Array,
    starts: Array,
    points: Array,
    losses: Array,
    sums: Array,
    sum_sizes: Array,
    sum_exponents: Array,
) -> None:
    """Term t has the tabulated powers factors[first_factor[t]:first_factor[t + 1]]. The sums are Kahan's."""
    powers, moduli = np.empty(starts[-1], np.complex128), np.empty(starts[-1])
    shifts = np.empty(starts[-1], np.int64)
    for p in range(len(points)):
        _tabulate(points[p], starts, powers, moduli, shifts)
        lost = losses[p]
        for term in range(len(groups)):
            value, size, shift = mantissas[term], sizes[term], exponents[term]
            for position in range(first_factor[term], first_factor[term + 1]):
                entry = factors[position]
                value, size, shift = value * powers[entry], size * moduli[entry], shift + shifts[entry]
                if size < 2.0**-32:
                    value, size, shift = value * 2.0**32, size * 2.0**32, shift - 32
            if size == 0:
                continue
            group = groups[term]
            if shift > sum_exponents[p, group]:
                factor = _HALVINGS[min(shift - sum_exponents[p, group], _NEGLIGIBLE)]
                sums[p, group] *= factor
                sum_sizes[p, group] *= factor
                lost[group] *= factor
                sum_exponents[p, group] = shift
            factor = _HALVINGS[min(sum_exponents[p, group] - shift, _NEGLIGIBLE)]
            addend = value * factor - lost[group]
            total = sums[p, group] + addend
            lost[group] = (total - sums[p, group]) - addend
            sums[p, group] = total
            sum_sizes[p, group] += size * factor

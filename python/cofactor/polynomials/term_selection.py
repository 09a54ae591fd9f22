"""Chooses few terms of a quotient N/D that keep its values at some points within a tolerance.

With each term taken as a share of its own polynomial, dropping a set of terms multiplies the quotient by

    (1 - Σ dropped shares of N) / (1 - Σ dropped shares of D).

Large terms may go if N and D lose alike, so the search always weighs both. It works as a designer does:
it lets whole symbols go to zero or infinity, cuts off the small terms, then drops terms singly and in pairs.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ComplexArray, IntArray, RealArray
from .compiled import compiled

_CUTS = 48  # places tried in each polynomial's sorted terms
_MAX_PAIRED = 3000  # terms, past which trying every pair takes seconds
_BUDGETS = (0.0, 0.03, 0.15, 0.4, 0.7, 1.0)  # the parts of the tolerance that whole symbols may use


@dataclass(frozen=True)
class Shares:
    """At point p, term t is the share weights[t]·basis[groups[t], p] of N (sides[t] = 0) or of D (1).

    No group has terms of both. `offset` is the whole quotient over the values that it should have.
    """

    weights: ComplexArray
    groups: IntArray
    basis: ComplexArray
    sides: IntArray
    exponents: IntArray
    offset: ComplexArray

    @cached_property
    def importance(self) -> RealArray:
        return np.asarray(np.abs(self.weights) * np.abs(self.basis).max(axis=1)[self.groups])

    def total(self, terms: IntArray) -> ComplexArray:
        """The terms' shares of N and of D: shape (2, points)."""
        return np.asarray(
            _by_group(terms, self.weights, self.groups, self.sides, len(self.basis)) @ self.basis
        )

    def left(self, kept: IntArray) -> ComplexArray:
        """As `total`, but from the dropped terms, which stay small where the kept ones cancel."""
        dropped = np.ones(len(self.weights), bool)
        dropped[kept] = False
        return 1 - self.total(np.flatnonzero(dropped))

    def error(self, above: ComplexArray, below: ComplexArray) -> RealArray:
        with np.errstate(all="ignore"):
            errors = np.abs(self.offset * above / below - 1).max(axis=-1)
        return np.asarray(np.where(np.isnan(errors), np.inf, errors))


def selections(shares: Shares, tolerance: float) -> list[IntArray]:
    """Sets of terms to keep that meet the tolerance, the best first."""
    path = list(_limits(shares, tolerance))
    starts = {max(k for k, (_, e) in enumerate(path) if k == 0 or e <= part * tolerance) for part in _BUDGETS}
    found = []
    for start in sorted(starts):
        kept = path[start][0]
        found += [_thin(shares, _cut(shares, kept, part * tolerance), tolerance) for part in (0.3, 1.0)]
    # Of two sets of one size, the one nearer the whole function holds the dominant terms.
    return sorted(found, key=lambda kept: (len(kept), float(shares.error(*shares.left(kept)))))


def limit_selections(shares: Shares, tolerance: float) -> list[IntArray]:
    """The same, where only whole symbols go to zero or to infinity, so that a product stays one."""
    return [kept for kept, _ in _limits(shares, tolerance)][::-1]


def _limits(shares: Shares, tolerance: float) -> Iterator[tuple[IntArray, float]]:
    """Ever fewer terms, and their error: each step keeps only one symbol's lowest or highest power."""
    kept = np.argsort(shares.importance, kind="stable")
    left = np.ones((2, len(shares.offset)), complex)
    error = float(shares.error(*left))
    while True:
        yield kept, error
        best = None
        for column in (powers[kept] for powers in shares.exponents.T):
            low, high = column.min(), column.max()
            for power in (low, high) if low < high else ():
                staying = column == power
                if np.ptp(shares.sides[kept[staying]]):
                    trial = left - shares.total(kept[~staying])
                    error = float(shares.error(*trial))
                    if error <= tolerance and (best is None or error < best[0]):
                        best = error, kept[staying], trial
        if best is None:
            return
        error, kept, left = best


def _cut(shares: Shares, kept: IntArray, tolerance: float) -> IntArray:
    """Drop the least important terms of N and of D, at the best pair of places. `kept` is in that order."""
    left = shares.left(kept)
    terms = [kept[shares.sides[kept] == side] for side in (0, 1)]
    counts, remainders = [], []
    for side, own in enumerate(terms):
        sizes = np.unique(np.geomspace(1, len(own), _CUTS).round().astype(int))[::-1]
        slices = np.split(own, len(own) - sizes)[:-1]
        counts.append(sizes)
        remainders.append(left[side] - np.cumsum([shares.total(part)[side] for part in slices], axis=0))
    errors = np.array([shares.error(above, remainders[1]) for above in remainders[0]])
    totals = np.where(errors <= tolerance, np.add.outer(*counts), len(kept) + 1)
    best = np.unravel_index(totals.argmin(), totals.shape)
    staying = np.concatenate([terms[side][-counts[side][best[side]] :] for side in (0, 1)])
    return kept[np.isin(kept, staying)]


def _thin(shares: Shares, kept: IntArray, tolerance: float) -> IntArray:
    """Drop terms, singly and then in pairs, until no more can go."""
    for in_pairs in (False, True):
        while not in_pairs or len(kept) <= _MAX_PAIRED:
            terms = shares.weights[kept], shares.groups[kept], shares.sides[kept]
            staying = _drop(*terms, shares.basis, shares.offset, shares.left(kept), tolerance, in_pairs)
            if staying.all():
                break
            kept = kept[staying]
    return kept


@compiled
def _by_group(terms: Array, weights: Array, groups: Array, sides: Array, count: int) -> Array:
    sums = np.zeros((2, count), np.complex128)
    for term in terms:
        sums[sides[term], groups[term]] += weights[term]
    return sums


@compiled
def _drop(
    weights: Array,
    groups: Array,
    sides: Array,
    basis: Array,
    offset: Array,
    left: Array,
    tolerance: float,
    in_pairs: bool,
) -> Array:
    """One pass in order, which drops each term that can go alone or with one other."""
    staying, points = np.ones(len(weights), np.bool_), len(offset)
    counts, trial = np.bincount(sides), np.empty(2, np.complex128)
    point = 0  # the point that refused the last trial is the likeliest to refuse the next
    for first in range(len(weights)):
        for second in range(first, len(weights) if in_pairs else first + 1):
            going = 1 + (second != first and sides[second] == sides[first])
            if not (staying[first] and staying[second]):
                continue
            if counts[sides[first]] <= going or counts[sides[second]] <= going:
                continue
            other = weights[second] if second != first else 0j
            for _ in range(points):
                trial[0], trial[1] = left[0, point], left[1, point]
                trial[sides[first]] -= weights[first] * basis[groups[first], point]
                trial[sides[second]] -= other * basis[groups[second], point]
                if not abs(offset[point] * trial[0] - trial[1]) < tolerance * abs(trial[1]):
                    break
                point = point + 1 if point + 1 < points else 0
            else:
                left[sides[first]] -= weights[first] * basis[groups[first]]
                left[sides[second]] -= other * basis[groups[second]]
                staying[first] = staying[second] = False
                counts[sides[first]] -= 1
                counts[sides[second]] -= second != first
    return staying

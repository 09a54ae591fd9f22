"""How far the rounding of [A B; C D] to doubles moves the response H = C·x + D, where (s·I - A)·x = B.

With what the entries lost, ΔH = δC·x + δD + C·(s·I - A)⁻¹·(δA·x + δB) to first order. A slow pole of a stiff
circuit can be a small difference of A's entries, and then moves by far more than their last digit.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..arrays import Array, ComplexArray, RealArray
from ..errors import LimitError
from ..interpolation.pencil import Pencil
from ..linalg.family import MatrixFamily
from ..planes import Plane
from .repair import WARNED
from .spectrum import determinant_roots, regular_blocks

_DECADES = 30  # below the fastest rate, at two frequencies each. A pole that is lost shows within 16.
_BELOW = 100  # the band starts this far below the slowest pole; lower down, any rounding would show in 1/s
_NEGLIGIBLE = 1e-13  # of a response's peak: a smaller change, as deep in a stop band, does not count
_MOST_RESONANT = 400  # states whose eigenvalues are worth finding, for the sharp resonances
_SHARPEST, _NARROWEST = 32, 1e-6  # resonances that are looked at, and no nearer than this
_ENTRIES_AT_ONCE = 1 << 20


class Spoilage(NamedTuple):
    """The largest relative `error`, which is in the response of an `output` to an `input`."""

    error: float = 0.0
    hertz: float = 0.0
    output: int = 0
    input: int = 0


def spoilage(whole: RealArray, lost: RealArray, order: int, pencil: Pencil, plane: Plane) -> Spoilage:
    """`whole` + `lost` is the exact [A B; C D] of the `pencil`. An error up to WARNED is given as none."""
    a = whole[:order, :order]
    if not (a.any() and lost.any() and whole[order:, order:].size):
        return Spoilage()
    freq = _frequencies(a, plane)

    def responses(hertz: RealArray) -> Iterator[RealArray]:
        return _responses(whole, lost, order, plane.at(hertz))

    with np.errstate(all="ignore"):
        if not any((change > WARNED * size).any() for size, change, _ in responses(freq)):
            return Spoilage()
        freq = np.unique(np.clip(freq, _slowest(pencil, order, plane) / _BELOW, freq[-1]))
        sizes, changes, terms = np.concatenate(list(responses(freq)), axis=1)
        # A response that nowhere stands above rounding is a true zero, as that of a balanced bridge.
        is_heard = (sizes > 100 * (changes + np.finfo(float).eps * terms)).any(axis=0)
        errors = np.where(is_heard & (changes > _NEGLIGIBLE * np.fmax.reduce(sizes)), changes / sizes, 0)
    point, output, source = map(int, np.unravel_index(errors.argmax(), errors.shape))
    worst = Spoilage(float(errors.max()), float(freq[point]), output, source)
    return worst if worst.error > WARNED else Spoilage()


def _frequencies(a: RealArray, plane: Plane) -> RealArray:
    top = 0.49 * plane.rate if plane.is_sampled else np.abs(a).sum(axis=1).max()
    poles = _hertz(np.linalg.eigvals(a), plane) if len(a) <= _MOST_RESONANT else np.empty(0, complex)
    poles = poles[poles.imag > np.abs(poles.real)]
    poles = poles[np.argsort(np.abs(poles.real) / poles.imag)[:_SHARPEST]]
    near = poles.imag + np.maximum(np.abs(poles.real), _NARROWEST * poles.imag)
    return np.union1d(top * np.logspace(-_DECADES, 0, 2 * _DECADES + 1), near)


def _hertz(poles: Array, plane: Plane) -> ComplexArray:
    """s/2π. A pure delay, z = 0, is as fast as a double allows."""
    s = plane.rate * np.log(poles + 1e-300 + 0j) if plane.is_sampled else poles
    return np.asarray(s / (2 * np.pi), complex)


def _slowest(pencil: Pencil, order: int, plane: Plane) -> float:
    """The circuit's slowest pole that is not at DC, in hertz; zero if it cannot be found."""
    blocks, count = regular_blocks(pencil), 1
    assert blocks is not None
    with suppress(LimitError):
        while count < 4 * order:
            sizes = np.abs(_hertz(determinant_roots(blocks, count, complex(plane.is_sampled)), plane))
            if sizes.any():
                return float(sizes[sizes > 0].min())
            count *= 4
        return np.inf
    return 0.0


def _responses(whole: RealArray, lost: RealArray, order: int, points: ComplexArray) -> Iterator[RealArray]:
    """|H|, |ΔH| and |C|·|x| + |D|, for some points at a time; NaN at a pole."""
    family = MatrixFamily([np.eye(order, dtype=np.int8), whole[:order, :order]])
    b, c, d = whole[:order, order:], whole[order:, :order], whole[order:, order:]
    step = max(1, _ENTRIES_AT_ONCE // (len(whole) * max(b.shape[1], order // 64)))
    for first in range(0, len(points), step):
        weights = np.stack(np.broadcast_arrays(points[first : first + step], -1), axis=1)
        solved = family.solve(weights, b, on_singular="mask")
        x = np.ma.filled(solved, 0)
        moved = lost[:, :order] @ x.real + 1j * (lost[:, :order] @ x.imag) + lost[:, order:]
        shift = np.ma.filled(family.solve(weights, moved[:, :order], on_singular="mask"), np.nan)
        yield np.abs([c @ x + d, c @ shift + moved[:, order:], np.abs(c) @ np.abs(x) + np.abs(d)])

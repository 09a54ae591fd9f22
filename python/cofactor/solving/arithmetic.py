"""The values of expressions in an arithmetic that is better than doubles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..caching import Lazy
from ..expressions.evaluation import Evaluator
from ..expressions.functions import FUNCTIONS
from ..expressions.tree import ONE, Expr, S, fold
from ..linalg import precise

ROUNDING = 2.0**-52
_STEP = 2.0**20  # shifts are magnified so for a finite difference

# What these give is data, or a decision: their values in doubles are taken as exact.
_GIVEN = frozenset({"call", "floor", "<", "<=", "==", "freq"})
_CHOICES = frozenset({"if", "min", "max"})
_RATIONAL = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide"}


class Arithmetic(Protocol):
    """Operations on arrays of some kind of number. Operands broadcast."""

    def decimal(self, numbers: ArrayLike) -> Array:
        """Each real double stands for the shortest decimal that rounds to it."""

    def binary(self, numbers: ArrayLike, rounded: bool = False) -> Array:
        """Complex doubles as they are. `rounded` ones stand for something that is not quite that."""

    def ratios(self, above: ArrayLike, below: ArrayLike, /) -> Array:
        """Quotients of Python's integers."""

    def add(self, a: Array, b: Array, /) -> Array: ...
    def subtract(self, a: Array, b: Array, /) -> Array: ...
    def multiply(self, a: Array, b: Array, /) -> Array: ...
    def divide(self, a: Array, b: Array, /) -> Array: ...
    def root_of_size(self, a: Array, /) -> Array: ...

    one: Array
    takes_roots: bool  # if not, `root_of_size` only stands for the root

    def function(self, name: str, operands: list[Array], rough: list[Array]) -> Array:
        """A key of FUNCTIONS that has no rational value. `rough` holds the operands in doubles."""


class Evaluation:
    """Evaluates expressions at the `points` and the `variables`, which broadcast.

    `variable` is the points in the arithmetic. Branches are taken as the evaluation in doubles takes them.
    """

    def __init__(
        self, arithmetic: Arithmetic, variable: Array, points: ArrayLike, variables: Mapping[str, Any]
    ) -> None:
        self.arithmetic = arithmetic
        self._variable, self._points, self._variables = variable, points, variables
        self._known: dict[Expr, Array] = {S: variable, ONE: arithmetic.one}

    def __call__(self, expression: Expr) -> Array:
        known = self._known.get(expression)
        return fold(expression, self._visit, self._known) if known is None else known

    def table(self, expressions: list[Expr]) -> Array:
        """Shape (…, expressions), where all that they use broadcasts to (…)."""
        columns = list(map(self, expressions))
        shapes = {column.shape for column in columns} - {()}
        shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        table = np.empty((*shape, len(columns)), self._variable.dtype)
        raw = table.view(f"V{table.itemsize}") if table.dtype.names else table  # fields are copied slowly
        for position, column in enumerate(columns):
            raw[..., position] = column.view(raw.dtype) if raw is not table else column
        return table

    @Lazy
    def _rough(self) -> Evaluator:
        return Evaluator(self._points, self._variables)

    def _visit(self, node: Expr, operands: list[Array]) -> Array:
        operator, arithmetic = node.operator, self.arithmetic
        if operator in _RATIONAL:
            return getattr(arithmetic, _RATIONAL[operator])(*operands)  # type: ignore[no-any-return]
        if operator == "number":
            return arithmetic.ratios(*node.payload.as_integer_ratio())
        if operator == "name":
            return self._name(node.payload)
        exponent = node.operands[1].constant if operator == "**" else None
        if exponent is not None and exponent.denominator == 1:
            return self._power(operands[0], int(exponent))
        return self._irrational(node, operands)

    def _name(self, name: str) -> Array:
        return self.arithmetic.decimal(self._variables[name])

    def _power(self, base: Array, exponent: int) -> Array:
        arithmetic = self.arithmetic
        result = one = arithmetic.one
        for bit in f"{abs(exponent):b}":
            result = arithmetic.multiply(result, result)
            result = arithmetic.multiply(result, base) if bit == "1" else result
        return arithmetic.divide(one, result) if exponent < 0 else result

    def _irrational(self, node: Expr, operands: list[Array]) -> Array:
        operator, arithmetic = node.operator, self.arithmetic
        if operator in _GIVEN:
            return arithmetic.binary(self._rough(node), rounded=operator == "freq")
        rough = [self._rough(operand) for operand in node.operands]
        if operator in _CHOICES:
            takes_first = rough[0] != 0 if operator == "if" else self._rough(node) == rough[0]
            return np.where(takes_first, *operands[-2:])
        if operator == "abs" and not np.iscomplexobj(rough[0]):
            return arithmetic.multiply(arithmetic.decimal(np.where(rough[0] < 0, -1.0, 1.0)), operands[0])
        if operator == "sqrt" and not np.iscomplexobj(rough[0]) and (rough[0] >= 0).all():
            return arithmetic.root_of_size(operands[0])
        return arithmetic.function(operator, operands, rough)


class TwoDoubles:
    """The arithmetic of `linalg.precise`. Other functions are taken in doubles, and their rounding shifts."""

    one, takes_roots = precise.from_decimal(1.0), True
    decimal = staticmethod(precise.from_decimal)
    ratios = staticmethod(precise.from_ratios)
    add, subtract = staticmethod(precise.add), staticmethod(precise.subtract)
    multiply, divide = staticmethod(precise.multiply), staticmethod(precise.divide)
    root_of_size = staticmethod(precise.root_of_size)

    def __init__(self) -> None:
        self._roundings = 0

    def binary(self, numbers: ArrayLike, rounded: bool = False) -> Array:
        return precise.from_parts(numbers, 0, ROUNDING * np.asarray(numbers) if rounded else 0)

    def function(self, name: str, operands: list[Array], rough: list[Array]) -> Array:
        with np.errstate(all="ignore"):
            result = self._phasor(operands[0]) if name == "phasor" else self._smooth(name, operands, rough)
        for part in ("low", "shift"):
            result[part] = np.where(np.isfinite(result[part]), result[part], 0)
        return result

    def _smooth(self, name: str, operands: list[Array], rough: list[Array]) -> Array:
        def at(*moves: Array) -> Array:
            moved = [x["high"] + move for x, move in zip(operands, moves, strict=True)]
            typed = [x if np.iscomplexobj(like) else x.real for x, like in zip(moved, rough, strict=True)]
            return np.asarray(FUNCTIONS[name].numeric(*typed))

        def change(k: int, part: str) -> Array:
            # A move that is far below the operand's last bit would be rounded away.
            size, move = operands[k]["high"], operands[k][part]
            if not move.any():
                return np.zeros(())
            step = np.maximum(_STEP, np.nan_to_num(_STEP * ROUNDING * np.abs(size / move), posinf=0))
            slope = (at(*(move * step * (j == k) for j in range(len(operands)))) - value) / step
            return np.asarray(np.nan_to_num(slope, nan=0, posinf=0, neginf=0))

        # The low parts are known, and correct the value. Counted as shifts, they could cancel the others.
        value = at(*(np.zeros(()) for _ in operands))
        low, shift = (sum(change(k, part) for k in range(len(operands))) for part in ("low", "shift"))
        rounded = precise.from_parts(value, 0, shift + self._rounding(value) + low / _STEP**0.5)
        return precise.add(rounded, precise.from_parts(low))

    def _phasor(self, degrees: Array) -> Array:
        """jᵏ·(1 + expm1(j·rest)), which keeps the distance from a pole at z = 1 however small that is."""
        quarters = np.round(degrees["high"].real / 90)
        rest = np.radians((degrees["high"].real - 90 * quarters) + degrees["low"].real)
        turn, step = np.array([1, 1j, -1, -1j])[np.asarray(quarters % 4, int)], np.expm1(1j * rest)
        shift = self._rounding(step) + 1j * np.radians(degrees["shift"].real)
        return precise.add(precise.from_parts(turn), precise.from_parts(turn * step, 0, turn * shift))

    def _rounding(self, value: Array) -> Array:
        """Each has a size and a sign of its own, so that no two cancel."""
        self._roundings += 1
        factor = (-1) ** self._roundings * (1 + self._roundings * 0.618034 % 1)
        return np.asarray(value * ROUNDING * factor * (0.8 + 0.6j if np.iscomplexobj(value) else 1))

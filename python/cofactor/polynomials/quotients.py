"""Arithmetic on quotients of polynomials. Results are in normal form, with their coefficients' error."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import flint

from ..arrays import IntArray
from ..errors import LimitError
from ..interruption import interruptible
from .normal_form import normal_form
from .polynomial import (
    Polynomial,
    TermTable,
    by_pieces,
    context,
    from_terms,
    rational,
    stored_as,
    table_of,
    to_flint,
)

Flint: TypeAlias = flint.fmpq_mpoly

TRUSTED = 1e-9  # the relative error of rounded coefficients past which a step is redone exactly
MAX_PRODUCTS = 2 * 10**8  # of terms, which take FLINT some tens of seconds and gigabytes
# FLINT is deaf to Ctrl-C, and may take half a second over so many products, or a gcd of so many terms.
_LONG_PRODUCTS, _LONG_GCD = 4 * 10**6, 50_000


class Quotient(NamedTuple):
    """`error` bounds each coefficient's relative error, and is 0 if they are exact."""

    numerator: Polynomial
    denominator: Polynomial
    error: float = 0.0


def substituted(quotient: Quotient, constants: Mapping[str, Fraction], variable: str) -> Quotient | None:
    """Without the symbols now constant, but for the `variable`; None if the denominator vanishes."""
    symbols = quotient.denominator.symbols
    remaining = [symbol for symbol in symbols if symbol not in constants or symbol == variable]
    ring = context(len(remaining))
    places = {symbols.index(symbol): position for position, symbol in enumerate(remaining)}

    def substitute(above: Flint, below: Flint, sign: int) -> list[Flint]:
        values = {symbols.index(key): rational(x if sign < 0 else abs(x)) for key, x in constants.items()}
        return [
            by_pieces(lambda x: x.subs(values).project_to_context(ring, places), p) for p in (above, below)
        ]

    return _transformed(quotient, remaining, substitute, 1) if constants else quotient


def derivative(quotient: Quotient, symbol: str) -> Quotient:
    """(N'·D - N·D')/D², or N'/D where D does not hold the symbol."""
    above, below, _ = quotient
    is_held = bool(below.exponents[:, below.symbols.index(symbol)].any())
    is_long = is_held and len(below) * (len(above) + len(below)) > _LONG_PRODUCTS
    return interruptible(_derivative, quotient, symbol, is_long=is_long)


def _derivative(quotient: Quotient, symbol: str) -> Quotient:
    symbols = quotient.denominator.symbols
    index = symbols.index(symbol)

    def differentiate(above: Flint, below: Flint, sign: int) -> list[Flint]:
        if not (slope := below.derivative(index)):
            return [above.derivative(index), below]
        if (products := len(below) * (len(above) + len(below))) > MAX_PRODUCTS:
            raise LimitError(
                f"the derivative takes {products:.1e} products, past the limit of {MAX_PRODUCTS:.0e}; "
                "substitute for some symbols first, or use cofactor.sensitivity"
            )
        return [above.derivative(index) * below + sign * above * slope, below * below]

    result = _transformed(quotient, list(symbols), differentiate, 2)
    assert result is not None
    return result


def cancelled(quotient: Quotient, without: str | None = None) -> Quotient | None:
    """In lowest terms, or only as to the factors `without` one symbol; None if it is so already."""
    is_long = len(quotient.numerator) + len(quotient.denominator) > _LONG_GCD
    return interruptible(_cancelled, quotient, without, is_long=is_long)


def _cancelled(quotient: Quotient, without: str | None) -> Quotient | None:
    symbols = quotient.denominator.symbols
    above, below = to_flint(quotient.numerator), to_flint(quotient.denominator)
    common = above.gcd(below)
    if without is not None:
        for factor, power in common.factor()[1]:
            if factor.degrees()[symbols.index(without)]:
                common /= factor**power
    if common.is_constant():
        return None
    return Quotient(
        *normal_form(*(stored_as(symbols, part / common) for part in (above, below))), quotient.error
    )


def widened(quotient: Quotient, own: Sequence[str], symbols: Sequence[str]) -> Quotient:
    """The same in more `symbols`, among which its own are called `own`."""
    ring = context(len(symbols))
    places = [ring.gen(symbols.index(symbol)) for symbol in own]
    above, below = (
        stored_as(symbols, by_pieces(lambda x: x.compose(*places, ctx=ring), to_flint(part)))
        for part in quotient[:2]
    )
    return Quotient(above, below, quotient.error)


def combined(first: Quotient, operator: str, second: Quotient) -> Quotient:
    """One of + - * / on two exact quotients in the same symbols. The result is in lowest terms."""
    products = (len(first.numerator) + len(first.denominator)) * (
        len(second.numerator) + len(second.denominator)
    )
    return interruptible(_combined, first, operator, second, is_long=products > _LONG_PRODUCTS)


def _combined(first: Quotient, operator: str, second: Quotient) -> Quotient:
    a, b, c, d = map(to_flint, (*first[:2], *second[:2]))
    if operator in "+-":
        common = b.gcd(d)
        b, d = b / common, d / common
        _require_few(len(a) * len(d) + len(b) * (len(c) + len(d) * len(common)))
        above, below = a * d + c * b if operator == "+" else a * d - c * b, b * d * common
    else:
        c, d = (c, d) if operator == "*" else (d, c)
        left, right = a.gcd(d), c.gcd(b)
        a, b, c, d = a / left, b / right, c / right, d / left
        _require_few(len(a) * len(c) + len(b) * len(d))
        above, below = a * c, b * d
    common = above.gcd(below)
    return Quotient(*normal_form(*(stored_as(first.denominator.symbols, x / common) for x in (above, below))))


def _require_few(products: int) -> None:
    if products > MAX_PRODUCTS:
        raise LimitError(
            f"the result takes {products:.1e} products, past the limit of {MAX_PRODUCTS:.0e}; "
            "substitute for some symbols first"
        )


def selected(quotient: Quotient, kept: IntArray) -> Quotient:
    """Only the terms `kept`, which ascend and count through the numerator and on through the denominator."""
    split = len(quotient.numerator)
    parts = []
    for polynomial, rows in zip(quotient[:2], (kept[kept < split], kept[kept >= split] - split), strict=True):
        exponents, integers, twos, fives, scale = table_of(polynomial)
        chosen = [integers[row] for row in rows.tolist()]
        table = TermTable(exponents[rows], chosen, twos[rows], fives[rows], scale)
        parts.append(stored_as(polynomial.symbols, table))
    return Quotient(*normal_form(*parts), quotient.error)


def univariate(polynomial: Polynomial) -> flint.fmpq_poly:
    """A polynomial that has only one symbol."""
    result = [flint.fmpq(0)] * (int(polynomial.exponents.max(initial=0)) + 1)
    for (power,), coefficient in to_flint(polynomial).terms():
        result[int(power)] = coefficient
    return flint.fmpq_poly(result)


def _transformed(
    quotient: Quotient, symbols: list[str], step: Callable[[Flint, Flint, int], list[Flint]], order: int
) -> Quotient | None:
    """Apply step(N, D, -1), which has the degree `order` in the coefficients.

    step(|N|, |D|, 1) adds up the moduli of what goes into each new coefficient, and so bounds its error.
    """
    given = to_flint(quotient.numerator), to_flint(quotient.denominator)
    results = step(*given, -1)
    if not results[1]:
        return None
    error = 0.0
    if quotient.error:
        above, below = (from_terms(part.context(), ((k, abs(c)) for k, c in part.terms())) for part in given)
        growth = [_growth(*pair) for pair in zip(results, step(above, below, 1), strict=True)]
        error = min(2 * order * quotient.error * max(growth), 1.0)
    return Quotient(*normal_form(*(stored_as(symbols, part) for part in results)), error)


def _growth(result: Flint, moduli: Flint) -> float:
    """The worst cancellation in any coefficient. One that has vanished may be wrong altogether."""
    if len(result) < len(moduli):
        return float("inf")
    pairs = zip(result.coeffs(), moduli.coeffs(), strict=True)
    return float(min(max((size / abs(value) for value, size in pairs), default=1), 10**30))

"""Polynomials in s or z and the symbols, with exact rational coefficients."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import islice
from numbers import Integral, Rational
from operator import add
from typing import Any, NamedTuple, cast

import flint
import numpy as np

from ..arrays import IntArray
from ..errors import ArgumentError, UnknownNameError
from ..names import suggestion
from .formula import polynomial_latex, polynomial_text

_SHOWN_TERMS = 24  # in str(): a few lines
_CHUNK = 1024  # terms unpacked at a time: fewer calls, against work that the reader may not need
_PIECE = 1 << 16  # terms, which keep FLINT for a third of a second at most, deaf to Ctrl-C


class TermTable(NamedTuple):
    """Term k is scale·integers[k]·2^twos[k]·5^fives[k] times the monomial of exponents[k].

    Interpolation ends in this form, which needs no gcd. The rows ascend, and no integer is zero.
    """

    exponents: IntArray
    integers: Sequence[int]
    twos: IntArray
    fives: IntArray
    scale: Fraction

    def coefficient(self, row: int) -> Fraction:
        twos, fives = int(self.twos[row]), int(self.fives[row])
        above = flint.fmpz(self.integers[row]) * self.scale.numerator * 5 ** max(fives, 0) << max(twos, 0)
        below = flint.fmpz(self.scale.denominator) * 5 ** max(-fives, 0) << max(-twos, 0)
        return fraction(flint.fmpq(above, below))


@Rational.register
class _Coprime(NamedTuple):
    """Fraction copies a Rational's parts without the gcd, which takes it quadratic time."""

    numerator: int
    denominator: int


def context(count: int) -> flint.fmpq_mpoly_ctx:
    """FLINT's ring for `count` symbols. Its variables go by position, since it takes only ASCII names."""
    return flint.fmpq_mpoly_ctx.get(("x", count), "lex")


def fraction(value: flint.fmpq) -> Fraction:
    return Fraction(cast(Rational, _Coprime(int(value.p), int(value.q))))


def rational(value: Fraction) -> flint.fmpq:
    return flint.fmpq(value.numerator, value.denominator)


class Polynomial:
    """Σ coefficient·Π symbol^exponent. Terms ascend by their exponents, the first symbol outermost."""

    _store: TermTable | flint.fmpq_mpoly

    def __init__(
        self,
        symbols: Sequence[str],
        terms: Iterable[tuple[Sequence[int], Any]] | Mapping[tuple[int, ...], Any] = (),
    ) -> None:
        """From the names of the `symbols`, and `terms` as (exponents, coefficient) pairs in any order."""
        self._symbols = tuple(symbols)
        are_names = all(isinstance(name, str) for name in self._symbols)
        if not are_names or len(self._positions) < len(self._symbols):
            raise ArgumentError(f"the symbols are names that differ in more than case, not {self._symbols}")
        summed: dict[tuple[int, ...], Fraction] = {}
        for exponents, value in terms.items() if isinstance(terms, Mapping) else terms:
            if len(exponents) != len(self._symbols) or not all(_is_whole(e) and e >= 0 for e in exponents):
                raise ArgumentError(f"a term needs an exponent from 0 up for each symbol, not {exponents}")
            key = tuple(map(int, exponents))
            summed[key] = summed[key] + _exactly(value) if key in summed else _exactly(value)
        ring = context(len(self._symbols))
        self._store = from_terms(ring, ((key, rational(value)) for key, value in summed.items() if value))

    @property
    def symbols(self) -> tuple[str, ...]:
        return self._symbols

    @cached_property
    def exponents(self) -> IntArray:
        """The terms' exponents in order, as a read-only array of shape (terms, symbols)."""
        store = self._store
        unpacked = store.exponents if isinstance(store, TermTable) else _exponents(store)
        exponents = np.ascontiguousarray(unpacked)
        exponents.flags.writeable = False
        return exponents

    def terms(self) -> Iterator[tuple[tuple[int, ...], Fraction]]:
        """Each non-zero term's (exponents, coefficient), in order. They are made as they are read."""
        store, count = self._store, len(self)
        if isinstance(store, TermTable):
            for start in range(0, count, _CHUNK):
                for row, exponents in enumerate(store.exponents[start : start + _CHUNK].tolist(), start):
                    yield tuple(exponents), store.coefficient(row)
            return
        for row in range(count):  # the first few are not worth unpacking every exponent
            exponents = store.monomial(count - 1 - row) if row < _CHUNK else self.exponents[row].tolist()
            yield tuple(map(int, exponents)), fraction(store.coefficient(count - 1 - row))

    def coefficient(self, exponents: Mapping[str, int] | None = None, /, **named: int) -> Fraction:
        """The coefficient of one monomial, as in `coefficient(s=2, C2=1)`.

        `exponents` and the `named` arguments give each symbol's power. One left out has exponent 0.
        """
        wanted = self._monomial([*(exponents or {}).items(), *named.items()])
        store = self._store
        if min(wanted, default=0) < 0:
            return Fraction(0)
        if not isinstance(store, TermTable):
            return fraction(store[tuple(wanted)])
        low, high = 0, len(self)
        for column, power in zip(store.exponents.T, wanted, strict=True):
            low, high = bisect_left(column, power, low, high), bisect_right(column, power, low, high)
        return store.coefficient(low) if low < high else Fraction(0)

    def to_sympy(self) -> Any:
        """As an expanded sympy expression with rational coefficients."""
        import sympy

        symbols = [sympy.Symbol(name) for name in self.symbols]
        return sympy.Add(
            *(
                sympy.Mul(sympy.Rational(value), *(x**e for x, e in zip(symbols, powers, strict=True) if e))
                for powers, value in self.terms()
            )
        )

    def __len__(self) -> int:
        return len(self._store.integers if isinstance(self._store, TermTable) else self._store)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Polynomial):
            return NotImplemented
        return self.symbols == other.symbols and len(self) == len(other) and self._flint == other._flint

    def __hash__(self) -> int:
        return hash((self.symbols, len(self), next(self.terms(), None)))

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_as, (self.symbols, table_of(self))

    def __str__(self) -> str:
        return polynomial_text(self, _SHOWN_TERMS)

    def __repr__(self) -> str:
        return f"<Polynomial in {', '.join(self.symbols)}: {self}>"

    def _repr_latex_(self) -> str:
        return f"${polynomial_latex(self, _SHOWN_TERMS)}$"

    @cached_property
    def _flint(self) -> flint.fmpq_mpoly:
        return _flint_of(self._store) if isinstance(self._store, TermTable) else self._store

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name.lower(): position for position, name in enumerate(self.symbols)}

    def _monomial(self, powers: list[tuple[str, int]]) -> list[int]:
        wanted: dict[int, int] = {}
        for name, power in powers:
            position = self._positions.get(str(name).lower())
            if position is None:
                raise UnknownNameError(f"there is no symbol {name}{suggestion(str(name), self.symbols)}")
            if not _is_whole(power):
                raise ArgumentError(f"the exponent of {name} is a whole number, not {power!r}")
            if position in wanted:
                raise ArgumentError(f"the exponent of {name} is given twice")
            wanted[position] = int(power)
        return [wanted.get(position, 0) for position in range(len(self.symbols))]


def stored_as(symbols: Sequence[str], store: TermTable | flint.fmpq_mpoly) -> Polynomial:
    """A polynomial around a table, or around a member of `context(len(symbols))`."""
    polynomial = object.__new__(Polynomial)
    polynomial._symbols, polynomial._store = tuple(symbols), store
    return polynomial


def from_flint(symbols: Sequence[str], polynomial: flint.fmpq_mpoly) -> Polynomial:
    """From a member of any ring with one variable for each symbol, in order."""
    ring = context(len(symbols))
    if polynomial.context() is not ring:
        polynomial = by_pieces(lambda piece: piece.compose(*ring.gens(), ctx=ring), polynomial)
    return stored_as(symbols, polynomial)


def to_flint(polynomial: Polynomial) -> flint.fmpq_mpoly:
    """As a member of `context(len(symbols))`. It is shared: do not change it."""
    return polynomial._flint


def store_of(polynomial: Polynomial) -> TermTable | flint.fmpq_mpoly:
    return polynomial._store


def table_of(polynomial: Polynomial) -> TermTable:
    store = polynomial._store
    if isinstance(store, TermTable):
        return store
    values = store.coeffs()[::-1]
    common = flint.fmpz(1)
    for denominator in {value.q for value in values}:
        common = common.lcm(denominator)
    zeros = np.zeros(len(values), np.int32)
    integers = [int((value * common).p) for value in values]
    return TermTable(polynomial.exponents, integers, zeros, zeros, Fraction(1, int(common)))


def _exactly(value: Any) -> Fraction:
    try:
        return Fraction(value)
    except (TypeError, ValueError, ArithmeticError):
        raise ArgumentError(f"a coefficient is a finite real number, not {value!r}") from None


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _flint_of(table: TermTable) -> flint.fmpq_mpoly:
    count = table.exponents.shape[1]
    least_two, least_five = int(table.twos.min(initial=0)), int(table.fives.min(initial=0))
    powers = {power: 5 ** (power - least_five) for power in np.unique(table.fives).tolist()}
    rows = zip(table.integers, (table.twos - least_two).tolist(), table.fives.tolist(), strict=True)
    integers = (integer * powers[fives] << twos for integer, twos, fives in rows)
    monomials = (tuple(row.tolist()) for row in table.exponents)
    whole = from_terms(flint.fmpz_mpoly_ctx.get(("x", count), "lex"), zip(monomials, integers, strict=True))
    scale = table.scale / (5**-least_five << -least_two)
    return flint.fmpq_mpoly(whole, context(count)) * rational(scale)


def from_terms(ring: Any, terms: Iterator[tuple[Sequence[int], Any]]) -> Any:
    """A member of one of FLINT's rings, from terms with distinct exponents."""
    total = ring.constant(0)
    while piece := dict(islice(terms, _PIECE)):
        total += ring.from_dict(piece)
    return total


def by_pieces(
    step: Callable[[flint.fmpq_mpoly], flint.fmpq_mpoly], polynomial: flint.fmpq_mpoly
) -> flint.fmpq_mpoly:
    """step(polynomial) for a linear step, in pieces between which Ctrl-C is heard."""
    return reduce(add, map(step, _pieces(polynomial)))


def _pieces(polynomial: flint.fmpq_mpoly) -> Iterator[flint.fmpq_mpoly]:
    """Runs of its terms in ascending order, each short enough for one call of FLINT."""
    if len(polynomial) <= _PIECE:
        yield polynomial
        return
    # The terms share their exponents up to the first that differs between the two ends.
    ends = zip(polynomial.monomial(0), polynomial.monomial(len(polynomial) - 1), strict=True)
    variable, least = next((k, low) for k, (high, low) in enumerate(ends) if high != low)
    power = max(polynomial.monomial(len(polynomial) // 2)[variable], least + 1)
    lower = polynomial % polynomial.context().gen(variable) ** power
    yield from _pieces(lower)
    yield from _pieces(polynomial - lower)


def _exponents(polynomial: flint.fmpq_mpoly) -> IntArray:
    exponents, done = np.empty((len(polynomial), polynomial.context().nvars()), np.int64), 0
    for piece in _pieces(polynomial):
        exponents[done : done + len(piece)] = _unpacked_exponents(piece)
        done += len(piece)
    return exponents


def _unpacked_exponents(polynomial: flint.fmpq_mpoly) -> IntArray:
    """FLINT makes an object of every exponent that it returns, so many are packed into few words first."""
    count, width = len(polynomial), polynomial.context().nvars()
    if count < _CHUNK:
        return np.array(polynomial.monoms()[::-1], np.int64).reshape(count, width)
    radices = [int(degree) + 1 for degree in polynomial.degrees()]
    words: list[list[int]] = [[]]
    for variable, radix in enumerate(radices):
        if math.prod(radices[k] for k in words[-1]) * radix >= 1 << 62:
            words.append([])
        words[-1].append(variable)
    places = [
        (word, math.prod(radices[k] for k in members[position + 1 :]))
        for word, members in enumerate(words)
        for position in range(len(members))
    ]
    ring = context(len(words))
    packed = polynomial.compose(*(ring.gen(word) ** stride for word, stride in places), ctx=ring)
    keys = np.array([int(key) for monomial in packed.monoms() for key in monomial], np.int64)
    keys = keys.reshape(count, len(words))[::-1]
    exponents = np.empty((count, width), np.int64)
    for variable, (word, stride) in enumerate(places):
        exponents[:, variable] = keys[:, word] // stride % radices[variable]
    return exponents

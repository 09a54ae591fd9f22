"""Determinants by minor expansion, each minor computed once.

After k rows, a minor is known by the k columns that it uses. A column that no later row touches must be
among them, so the minors alive at a time number 2^frontier at most, however large the matrix. The inputs
are further columns: a minor that uses one of them in place of an output's column is Cramer's numerator.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, groupby
from operator import itemgetter
from typing import TypeAlias

import flint
import numpy as np

from ..arrays import IntArray
from ..linalg.execution import Execution
from ..linalg.machine import require_memory
from ..polynomials.polynomial import Polynomial, context, stored_as
from .pencil import ABSENT, Cost, Pencil

Row = dict[int, dict[int, int]]  # the whole coefficient of each term, by column
Entries: TypeAlias = dict[int, list[tuple[flint.fmpz_mpoly, int]]]  # each term, and its weight
Minors: TypeAlias = dict[int, dict[int, flint.fmpz_mpoly]]  # by their sets of columns, as bits, then by class
# (source, column, target, is_negative): the minor `target` gains ± `source` times the row's entry in `column`
Step: TypeAlias = tuple[int, int, int, int]

# FLINT is deaf to Ctrl-C, and may take a third of a second over a minor of so many bytes. A larger one is
# held in classes of terms, by their weights Σ (k + 1)·exponent[k] modulo a prime. A product permutes those.
_LONG_MINOR, _CLASSES = 1 << 27, 7


class Expansion:
    """The steps of each row are found before any arithmetic, so that their cost is known."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = _with_branches(pencil)
        self._whole = (1 << self.pencil.size) - 1
        self._steps: list[list[Step]] | None = None
        self._scaling = _Scaling(self.pencil)
        self._minors: Minors = {0: {0: self._scaling.ring.constant(1)}}
        self._rows_done, self._classes, self._is_long = 0, 1, False

    def schedule(self, most_steps: int) -> bool:
        """Find the steps, unless that means trying more than `most_steps`."""
        if self._steps is None and most_steps >= self.pencil.size:
            self._steps = self._scheduled(most_steps)
        return self._steps is not None

    @cached_property
    def _rows(self) -> list[Row]:
        rows = _assembled(self.pencil)
        return [rows[row] for row in _narrow_order(rows, self.pencil.size)]

    def cost(self, most_terms: float) -> Cost:
        """What `run` will take, if no minor has more than `most_terms` terms. It sizes the pieces too."""
        assert self._steps is not None
        sizes, seconds, memory, largest = {0: 1.0}, 0.0, 0.0, 0.0
        for row, steps, (term_seconds, term_bytes) in zip(
            self._rows, self._steps, self._term_costs, strict=True
        ):
            grown: dict[int, float] = defaultdict(float)
            for source, column, target, _ in steps:
                grown[target] += sizes[source] * len(row[column])
            seconds += _overhead(steps) + term_seconds * sum(grown.values())
            sizes = {minor: min(size, most_terms) for minor, size in grown.items()}
            memory = max(memory, term_bytes * sum(sizes.values()))
            largest = max(largest, term_bytes * max(sizes.values(), default=0))
        self._is_long = largest > _LONG_MINOR
        return Cost(seconds, memory)

    @cached_property
    def _term_costs(self) -> list[Cost]:
        """At each row, those of one term: its exponents and its integer, in up to three copies at a time."""
        words, bits, costs = 1 + len(self.pencil.symbols) // 8, 0, []
        for row in self._rows:
            added = max(map(abs, chain(*map(dict.values, row.values()))), default=1).bit_length()
            bits += added - 1
            is_long = bits > 62
            seconds = 5e-9 * words + is_long * (6e-8 + 3e-11 * bits * (1 + added / 64))
            costs.append(Cost(seconds, 3 * (8 + 8 * words + is_long * (32 + bits / 8))))
        return costs

    def finishes_within(self, seconds: float) -> bool:
        """Expand for about that long, as counted from the terms. `run` goes on from there."""
        assert self._steps is not None
        for position in range(self._rows_done, self.pencil.size):
            row, steps = self._rows[position], self._steps[position]
            terms = sum([len(self._minors[source][0]) * len(row[column]) for source, column, _, _ in steps])
            if (seconds := seconds - _overhead(steps) - terms * self._term_costs[position].seconds) < 0:
                return False
            self._expand_row()
        return True

    def run(self, execution: Execution) -> tuple[list[Polynomial], list[int]]:
        """The pencil's polynomials over a constant and over a monomial, and that monomial's exponents."""
        if self._is_long:
            self._scaling, self._rows_done, self._classes = _Scaling(self.pencil), 0, _CLASSES
            self._minors = {0: {0: self._scaling.ring.constant(1)}}
        pencil = self.pencil
        with execution.meter(pencil.size, "expanding") as meter:
            meter.advance(self._rows_done)
            while self._rows_done < pencil.size:
                self._expand_row()
                meter.advance(1)
        minors, self._minors = self._minors, {}
        field, found = context(len(pencil.symbols)), []
        for signed in [[(self._whole, 1)], *(self._cramer(*pair) for pair in pencil.pairs)]:
            whole = self._scaling.ring.constant(0)
            for minor, sign in signed:
                for part in minors.get(minor, {}).values():
                    whole.iadd(part if sign > 0 else -part)
            found.append(stored_as(pencil.symbols, flint.fmpq_mpoly(whole, field)))
        return found, self._scaling.shift

    def _expand_row(self) -> None:
        assert self._steps is not None
        position = self._rows_done
        # A prediction can fall short, and FLINT ends the process when it runs out of memory.
        terms = sum([len(part) for minor in self._minors.values() for part in minor.values()])
        memory = self._term_costs[position].memory * terms
        require_memory(int(memory), "the minors", "drop or share some symbols")
        entries = self._scaling.entries(self._rows[position])
        self._minors = _extended(self._minors, entries, self._steps[position], self._classes)
        self._rows_done += 1

    def _cramer(self, output: int, source: int) -> Iterator[tuple[int, int]]:
        """The two ends' minors and signs. The input's column moves from the last place to that of the end."""
        size = self.pencil.size
        for column, sign in zip(self.pencil.outputs[output].tolist(), (1, -1), strict=True):
            if column != ABSENT:
                yield self._whole ^ (1 << column) | 1 << (size + source), sign * (-1) ** (size - 1 - column)

    def _scheduled(self, most_steps: int) -> list[list[Step]] | None:
        size, whole = self.pencil.size, self._whole
        exempt = sum(1 << column for column in set(self.pencil.outputs.ravel().tolist()) - {ABSENT})
        last = {column: position for position, row in enumerate(self._rows) for column in row}
        closed = whole & ~sum(1 << column for column in last)
        inputs_end = max((position for column, position in last.items() if column >= size), default=-1)
        alive, schedule = {0}, []
        for position, row in enumerate(self._rows):
            closed |= sum(1 << column for column in row if column < size and last[column] == position)
            tries = len(alive) * len(row) * (1 + size // 2000)  # long sets of columns are slow
            most_steps -= tries
            if most_steps < tries * ((size - position) // 4):  # a wide frontier stays wide for a while
                return None
            steps = []
            for source in alive:
                for column in row:
                    later = source >> column
                    if later & 1 or (column >= size and source > whole):
                        continue
                    target = source | 1 << column
                    missing = closed & ~target
                    if not missing or (
                        missing & exempt == missing
                        and missing.bit_count() == 1
                        and (target > whole or position < inputs_end)
                    ):
                        steps.append((source, column, target, later.bit_count() & 1))
            schedule.append(steps)
            alive = {target for _, _, target, _ in steps}
        for position in reversed(range(len(schedule))):  # drop the minors that lead nowhere
            schedule[position] = [step for step in schedule[position] if step[2] in alive]
            alive = {source for source, _, _, _ in schedule[position]}
        return schedule


class _Scaling:
    """Rows as polynomials, each over the monomial that leaves it no negative exponent."""

    def __init__(self, pencil: Pencil) -> None:
        count = len(pencil.symbols)
        self.ring = flint.fmpz_mpoly_ctx.get(("x", count), "lex")
        self._exponents = np.vstack([pencil.monomials, np.zeros(count, int)])
        self._weights = (self._exponents @ np.arange(1, count + 1)).tolist()
        self._monomials: dict[frozenset[int], dict[int, flint.fmpz_mpoly]] = {}  # by the terms of a row
        self._lowest: dict[frozenset[int], IntArray] = {}
        self._rows: Counter[frozenset[int]] = Counter()

    @property
    def shift(self) -> list[int]:
        """The exponents of the product of those monomials."""
        shifts = (count * self._lowest[used] for used, count in self._rows.items())
        return list(map(int, sum(shifts, self._exponents[-1])))

    def entries(self, row: Row) -> Entries:
        used = frozenset().union(*row.values())
        if used not in self._monomials:
            exponents = self._exponents[list(used)]
            self._lowest[used] = exponents.min(axis=0, initial=0)
            raised = map(self._monomial, (exponents - self._lowest[used]).tolist())
            self._monomials[used] = dict(zip(used, raised, strict=True))
        self._rows[used] += 1
        monomials = self._monomials[used]
        return {
            column: [(monomials[term] * c, self._weights[term]) for term, c in entry.items()]
            for column, entry in row.items()
        }

    def _monomial(self, powers: list[int]) -> flint.fmpz_mpoly:
        factors = (self.ring.gen(k) ** power for k, power in enumerate(powers) if power)
        return math.prod(factors, start=self.ring.constant(1))


def _overhead(steps: list[Step]) -> float:
    """The seconds that a row takes besides its terms."""
    return 1e-5 + 3e-6 * len(steps)


def _extended(minors: Minors, entries: Entries, steps: list[Step], classes: int) -> Minors:
    """One term at a time, since FLINT multiplies by a term far faster than by a sum. It empties `minors`."""
    grown: Minors = defaultdict(dict)
    for source, own in groupby(steps, itemgetter(0)):
        minor = minors.pop(source)
        for _, column, target, is_negative in own:
            sums = grown[target]
            for term, weight in entries[column]:
                factor = -term if is_negative else term
                for residue, part in minor.items():
                    if (key := (residue + weight) % classes) in sums:
                        sums[key].iadd(part if factor.is_one() else part * factor)
                    else:
                        sums[key] = part * factor
    return grown


def _with_branches(pencil: Pencil) -> Pencil:
    """A stamp in two rows that divides by a symbol of its own gets its current as an unknown.

    Clearing both rows would bring in the symbol's square, in terms that only cancel. That is the lesser cost
    in a mesh, where each loop's current would widen the frontier.
    """
    joins_rows = (pencil.corners[:2] != ABSENT).all(axis=0)
    moved = pencil.holds_own_symbol(pencil.monomials < 0) & joins_rows
    if not (count := int(moved.sum())) or joins_rows.sum() > pencil.size:
        return pencil
    new = np.array([pencil.size + np.arange(count), np.full(count, ABSENT)])
    corners = pencil.corners.copy()
    corners[:2, moved] = new
    ones = np.ones(count, object)
    return replace(
        pencil,
        size=pencil.size + count,
        corners=np.hstack([corners, np.vstack([pencil.corners[:2, moved], new]), np.vstack([new, new])]),
        above=np.concatenate([pencil.above, ones, -ones]),
        below=np.concatenate([pencil.below, ones, ones]),
        terms=np.append(pencil.terms, np.full(2 * count, len(pencil.monomials))),
        monomials=np.vstack([pencil.monomials, np.zeros(len(pencil.symbols), int)]),
    )


def _assembled(pencil: Pencil) -> list[Row]:
    """The rows of [A b], each times the least number that makes it whole."""
    size = pencil.size
    stamps = list(
        zip(*pencil.corners.tolist(), pencil.terms.tolist(), pencil.above, pencil.below, strict=True)
    )
    scales = [1] * (size + 1)
    for plus, minus, *_, below in stamps:
        if below != 1:
            scales[plus] = math.lcm(scales[plus], below)
            if minus != ABSENT:
                scales[minus] = math.lcm(scales[minus], below)
            scales[ABSENT] = 1
    one = len(pencil.monomials)
    stamps += [(*rows, size + k, ABSENT, one, 1, 1) for k, rows in enumerate(pencil.inputs.tolist())]
    rows: list[Row] = [{} for _ in range(size)]
    for row_plus, row_minus, plus, minus, term, above, below in stamps:
        for row, value in ((row_plus, above), (row_minus, -above)):
            if row != ABSENT:
                value *= scales[row] // below
                for column, signed in ((plus, value), (minus, -value)):
                    if column != ABSENT:
                        entry = rows[row].setdefault(column, {})
                        entry[term] = entry.get(term, 0) + signed
    return rows


def _narrow_order(rows: list[Row], size: int) -> list[int]:
    """An order that keeps few columns open: each next row opens the fewest and closes the most."""
    waiting: dict[int, set[int]] = defaultdict(set)  # the rows yet to come, by column
    for index, row in enumerate(rows):
        for column in row:
            waiting[column].add(index)
    growth = [sum(len(waiting[column]) > 1 for column in row) for row in rows]
    starts = iter([*waiting.get(size, ()), *sorted(range(size), key=growth.__getitem__)])
    order: list[int] = []
    near: dict[int, None] = {}
    opened: set[int] = set()
    done: set[int] = set()
    while len(order) < size:
        index = min(near, key=growth.__getitem__) if near else next(k for k in starts if k not in done)
        near.pop(index, None)
        done.add(index)
        order.append(index)
        for column in rows[index]:
            others = waiting[column]
            others.remove(index)
            change = (column not in opened) + (len(others) == 1)
            opened.add(column)
            for other in others if change else ():
                growth[other] -= change
                near[other] = None
    return order

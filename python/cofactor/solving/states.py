"""A pencil as state equations x' = A·x + B·u, y = C·x + D·u, by exact elimination.

Whatever a stamp differentiates is a candidate state: a capacitor's voltage, an inductor's current. With the
circuit's own unknowns eliminated, the equations hold only candidates, their derivatives and the inputs. Each
is solved for a derivative. One that has none left is a constraint, as a capacitor loop, an inductor cut set
or perfect coupling makes. It removes a candidate, and its derivative removes that candidate's derivative.
The inputs' derivatives are then taken out of the states: x' = A·x + F·u' is (x - F·u)' = A·(x - F·u) + A·F·u.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from heapq import heapify, heappop, heappush
from itertools import count
from typing import Any, NamedTuple, TypeAlias

from ..errors import LimitError
from ..interpolation.methods import Singular
from ..interpolation.pencil import ABSENT, Pencil

MAX_STATES = 5000  # A is dense, and then takes 200 MB
MAX_PRODUCTS = 5 * 10**7  # which take some minutes
UNKNOWN, STATE, INPUT = range(3)

Column: TypeAlias = tuple[int, int, int]  # the role, the number within it, and the order of the derivative
Row: TypeAlias = dict[Column, Any]  # Σ value·column = 0, with no zero among the values
Candidate: TypeAlias = tuple[int, int, int]  # a derivative of some order of x[plus] - x[minus]


class StateEquations(NamedTuple):
    """State k is `states[k]` less `shifts[k]`. Its derivative is `derivatives[k]`.

    The rows are sums over columns. An input's derivative in one of the `outputs` makes that improper. Where
    the values are rounded, `lost` has what they lack, for the derivatives and then the outputs.
    """

    states: dict[int, Candidate]
    shifts: dict[int, Row]
    derivatives: dict[int, Row]
    outputs: list[Row]
    lost: Sequence[Row] = ()


def state_equations(
    pencil: Pencil, values: list[Any], one: Any, preference: Callable[[Candidate], Any]
) -> StateEquations:
    """`values` are the stamps' without their powers of the variable, which is the first symbol.

    They belong to any field whose numbers have +, *, / and -x, and are false if zero. Of dependent candidates
    the one with the highest `preference` key goes. Raises Singular if the pencil is.
    """
    powers = pencil.monomials[pencil.terms, 0].tolist()
    corners = pencil.corners.T.tolist()
    found = {(c[2], c[3], k) for c, power in zip(corners, powers, strict=True) for k in range(power)}
    if len(found) > MAX_STATES:
        raise LimitError(
            f"the circuit has up to {len(found):,} states, and the limit is {MAX_STATES:,}; reduce it first"
        )
    candidates = sorted(found, key=preference)
    numbers = {candidate: number for number, candidate in enumerate(candidates)}

    def difference(plus: int, minus: int) -> Row:
        ends = {(UNKNOWN, plus, 0): one, (UNKNOWN, minus, 0): -one} if plus != minus else {}
        return {column: sign for column, sign in ends.items() if column[1] != ABSENT}

    rows = _Rows()
    laws = [rows.new({}) for _ in range(pencil.size)]
    for (top, bottom, plus, minus), power, value in zip(corners, powers, values, strict=True):
        terms = {(STATE, numbers[plus, minus, power - 1], 1): one} if power else difference(plus, minus)
        for row, factor in ((top, value), (bottom, -value)):
            if row != ABSENT:
                rows.add(laws[row], factor, terms)
    for source, (row, _) in enumerate(pencil.inputs.tolist()):
        rows.add(laws[row], -one, {(INPUT, source, 0): one})
    for (plus, minus, order), number in numbers.items():
        meaning = {(STATE, numbers[plus, minus, order - 1], 1): one} if order else difference(plus, minus)
        laws.append(rows.new({**meaning, (STATE, number, 0): -one}))
    outputs = [rows.new(difference(*ends)) for ends in pencil.outputs.tolist()]

    active = set(laws)
    if len(rows.solve_for([(UNKNOWN, k, 0) for k in range(pencil.size)], active, keep=False)) < pencil.size:
        raise Singular
    solved = _without_constraints(rows, active, set(range(len(candidates))))
    for (_, state, _), row in sorted(solved.items()):  # as a sum that gives the derivative
        rows.scale(row, -one / rows.take(row, (STATE, state, 1)))
    derivatives = {column[1]: row for column, row in sorted(solved.items())}
    shifts = _shifted(rows, derivatives)
    return StateEquations(
        {state: candidates[state] for state in derivatives},
        shifts,
        {state: rows[row] for state, row in derivatives.items()},
        [rows[row] for row in outputs],
    )


def _without_constraints(rows: _Rows, active: set[int], states: set[int]) -> dict[Column, int]:
    """The row that gives each derivative, once the dependent states are gone."""
    while True:
        constraints = set(active)
        solved = rows.solve_for([(STATE, state, 1) for state in states], constraints, keep=True)
        if not constraints:
            return solved
        for row in sorted(constraints):
            dependent = max((number for role, number, _ in rows[row] if role == STATE), default=None)
            if dependent is None:
                raise Singular
            rows.eliminate(row, (STATE, dependent, 0))
            derivative = rows.new({(role, k, order + 1): x for (role, k, order), x in rows.pop(row).items()})
            rows.eliminate(derivative, (STATE, dependent, 1))
            rows.pop(derivative)
            active.remove(row)
            states.remove(dependent)


def _shifted(rows: _Rows, derivatives: dict[int, int]) -> dict[int, Row]:
    """Takes the inputs' derivatives out of the state equations, the highest first."""
    shifts: dict[int, Row] = {state: {} for state in derivatives}
    highest = max((order for row in derivatives.values() for _, _, order in rows[row]), default=0)
    for order in range(highest, 0, -1):
        for state, row in derivatives.items():
            columns = [column for column in rows[row] if column[2] == order]
            shift = {(INPUT, column[1], order - 1): rows.take(row, column) for column in columns}
            shifts[state] |= shift
            for user in rows.users((STATE, state, 0)) if shift else ():
                rows.add(user, rows[user][STATE, state, 0], shift)
    return shifts


class _Rows:
    """A sparse matrix by rows, which knows the rows that use each column."""

    def __init__(self) -> None:
        self._rows: dict[int, Row] = {}
        self._users: dict[Column, set[int]] = defaultdict(set)
        self._numbers, self._products = count(), 0

    def __getitem__(self, row: int) -> Row:
        return self._rows[row]

    def users(self, column: Column) -> list[int]:
        return sorted(self._users[column])

    def new(self, terms: Row) -> int:
        self._rows[row := next(self._numbers)] = terms
        for column in terms:
            self._users[column].add(row)
        return row

    def pop(self, row: int) -> Row:
        for column in self._rows[row]:
            self._users[column].remove(row)
        return self._rows.pop(row)

    def take(self, row: int, column: Column) -> Any:
        self._users[column].remove(row)
        return self._rows[row].pop(column)

    def scale(self, row: int, factor: Any) -> None:
        self._rows[row] = {column: factor * value for column, value in self._rows[row].items()}

    def add(self, row: int, factor: Any, terms: Row) -> None:
        self._products += len(terms)
        if self._products > MAX_PRODUCTS:
            raise LimitError(
                f"eliminating the unknowns takes over {MAX_PRODUCTS:,} products; reduce the circuit first"
            )
        target = self._rows[row]
        for column, value in terms.items():
            if column not in target:
                target[column] = factor * value
                self._users[column].add(row)
            elif total := target[column] + factor * value:
                target[column] = total
            else:
                self.take(row, column)

    def eliminate(self, row: int, column: Column) -> None:
        """Clears the column in every other row."""
        rest = dict(self._rows[row])
        divisor = -rest.pop(column)
        for user in self.users(column):
            if user != row:
                self.add(user, self.take(user, column) / divisor, rest)

    def solve_for(self, columns: Iterable[Column], free: set[int], keep: bool) -> dict[Column, int]:
        """Pivots on as many of the columns as the `free` rows allow, and takes their rows out of `free`.

        The column with the fewest entries goes first, in its shortest row, which keeps the fill low.
        """
        waiting, pivots = [(len(self._users[column]), column) for column in columns], {}
        heapify(waiting)
        while waiting:
            entries, column = heappop(waiting)
            if len(self._users[column]) > entries:
                heappush(waiting, (len(self._users[column]), column))
            elif choices := self._users[column] & free:
                row = pivots[column] = min(choices, key=lambda row: (len(self._rows[row]), row))
                free.remove(row)
                self.eliminate(row, column)
                if not keep:
                    self.pop(row)
        return pivots

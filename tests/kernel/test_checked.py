"""Runs with checks, against rational arithmetic: the stated error holds on every route."""

import pickle
from fractions import Fraction

import flint
import numpy as np
import pytest

from cofactor.linalg import precise
from cofactor.linalg.kernel import Kernel


def network(seed, size, decades, symmetric):
    """Stamps of a random chain with chords, with a conductance and a capacitance for each branch."""
    random = np.random.default_rng(seed)
    plus = np.concatenate([np.arange(size), random.integers(0, size, size)])
    minus = np.concatenate([np.arange(size) - 1, random.integers(-1, size, size)])
    left, right = plus.copy(), minus.copy()
    if not symmetric:
        left[-3:], right[-3:] = random.integers(0, size, (2, 3))
    values = np.array([float(f"{x:.3g}") for x in 10 ** random.uniform(-decades, 0, 2 * len(plus))])
    return [np.tile(end, 2) for end in (plus, minus, left, right)], np.repeat([0, 1], len(plus)), values


def exact_solution(size, corners, terms, values, s, row, transposed):
    with flint.ctx.workprec(600):
        matrix = flint.acb_mat(size, size)
        for *ends, term, value in zip(*(x.tolist() for x in (*corners, terms, values)), strict=True):
            for i, j, sign in ((0, 2, 1), (1, 3, 1), (0, 3, -1), (1, 2, -1)):
                if min(ends[i], ends[j]) >= 0:
                    matrix[ends[i], ends[j]] += sign * flint.acb(repr(value)) * (flint.acb(s) if term else 1)
        b = flint.acb_mat([[int(k == row)] for k in range(size)])
        x = (matrix.transpose() if transposed else matrix).solve(b).entries()
        return [x[-1], x[3] - x[2]]


def kernel_of(size, corners, terms, values):
    return Kernel(size, corners, terms, 2, values, precise.from_decimal(values)["low"].real)


def run(kernel, s, columns=1, **options):
    weights = precise.from_parts(np.column_stack([np.ones(len(s)), s]))
    b = precise.from_parts(np.ones((1, 1, columns)))
    return kernel.run_checked(weights, [1], b, [kernel.size - 1, 3], [-1, 2], 1e-9, **options)


@pytest.mark.parametrize("route", ["dropped", "stored"])
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("count", "columns"), [(1, 1), (1, 3), (7, 2), (20, 1)])
@pytest.mark.parametrize("decades", [2, 11])
def test_the_true_error_is_within_ten_times_the_stated_one(route, symmetric, count, columns, decades):
    for seed in range(3):
        stamps, s, transposed = (
            network(seed, 12, decades, symmetric),
            1j * np.geomspace(1e-3, 10, count),
            seed == 2,
        )
        outcome = run(kernel_of(12, *stamps), s, columns, route=route, transposed=columns * transposed)
        assert not outcome.singular.any() and not outcome.doubts
        for point, found, errors in zip(s.tolist(), outcome.x[..., -1], outcome.error[..., -1], strict=True):
            for right, x, error in zip(
                exact_solution(12, *stamps, point, 1, transposed), found, errors, strict=True
            ):
                assert float(abs(right - flint.acb(complex(x)))) <= 10 * error <= 1e-8 * abs(x)


def test_a_mild_network_stays_on_the_fast_route():
    tally = []
    run(
        kernel_of(12, *network(0, 12, 1, True)),
        1j * np.geomspace(1e-3, 0.1, 32),
        route="dropped",
        tally=tally,
    )
    assert tally == [32, 0, 0]


@pytest.mark.parametrize("route", ["dropped", "stored"])
def test_stamps_that_cancel_leave_no_pivot(route):
    """1/100 + 1/200 - 0.015, at an unknown that nothing drives and no output shows."""
    rows, absent = np.array([0, 1, 2, 3, 4, 0, 0]), np.full(7, -1)
    values = np.array([0.01, 1, 1, 1, 1, 0.005, -0.015])
    kernel = kernel_of(5, (rows, absent, rows, absent), np.zeros(7, int), values)
    assert run(kernel, np.ones(9), route=route).singular.all()


def test_a_pickled_kernel_gives_the_same_bits():
    kernel, s = kernel_of(12, *network(1, 12, 11, False)), 1j * np.geomspace(1e-3, 10, 9)
    here, there = run(kernel, s), run(pickle.loads(pickle.dumps(kernel)), s)
    assert (here.x == there.x).all() and (here.error == there.error).all()


def test_two_doubles_hold_decimals_and_their_quotients_to_thirty_digits():
    random = np.random.default_rng(0)
    numbers = [
        float(f"{x:.{d}g}")
        for x, d in zip(10 ** random.uniform(-90, 90, 200), random.integers(1, 18, 200), strict=True)
    ]
    a, b = precise.from_decimal(np.reshape(numbers, (2, -1)))
    found = precise.divide(precise.multiply(a, a), precise.add(a, b))
    for x, y, (high, low, _) in zip(numbers[:100], numbers[100:], found.tolist(), strict=True):
        right = Fraction(repr(x)) ** 2 / (Fraction(repr(x)) + Fraction(repr(y)))
        assert abs((Fraction(high.real) + Fraction(low.real)) / right - 1) < 1e-30 or right < 1e-270


@pytest.mark.parametrize("count", [1, 9])
def test_a_variants_weights_times_a_points_keep_two_doubles(count):
    """Two admittances, v·s and s, nearly cancel. Their difference is exactly 1e-13·s."""
    row, absent = np.zeros(2, int), np.full(2, -1)
    kernel = kernel_of(1, (row, absent, row, absent), np.arange(2), np.array([1.0, -1.0]))
    s = (0.3 + 0.7j) * np.arange(1, count + 1)
    weights, b = precise.from_parts(np.column_stack([s, s])), precise.from_parts(np.ones((1, 1, 1)))
    variants = precise.from_decimal(np.array([[1.7000000000001, 1.7]]))
    outcome = kernel.run_checked(weights, [0], b, [0], [-1], 1e-12, variant_weights=variants)
    np.testing.assert_allclose(outcome.x.ravel(), 1e13 / s, rtol=1e-12)

"""The modular lanes against FLINT's dense matrices. Small primes make pivots vanish often."""

import flint
import numpy as np
import pytest

import cofactor as cf
from cofactor import _core
from cofactor.linalg.modular import ModularKernel

PRIMES = np.array([2**50 - 27, 2**49 + 69, 101, 5], np.uint64)


@pytest.mark.parametrize("instruction_set", _core.instruction_sets())
@pytest.mark.parametrize(
    ("size", "stamps", "outputs"),
    [(1, 3, 1), (6, 14, 6), (30, 70, 2), (40, 300, 40), (9, 5, 1), (75, 400, 75)],
)
def test_solutions_and_determinants_are_exact(size, stamps, outputs, instruction_set, monkeypatch):
    monkeypatch.setenv("COFACTOR_ISA", instruction_set)
    rng = np.random.default_rng(size)
    corners, terms = rng.integers(-1, size, (4, stamps)), rng.integers(2, size=stamps)
    corners[:, : min(size, stamps)] = [np.arange(min(size, stamps)), np.full(min(size, stamps), -1)] * 2
    constants, weights, b = (
        np.array([rng.integers(int(prime), size=shape) for prime in PRIMES])
        for shape in (stamps, (35, 2), (size, 2))
    )
    kernel, rows = ModularKernel(size, corners, terms, 2), rng.permutation(size)[:outputs]
    determinants = kernel.run(PRIMES, constants, weights).determinant
    outcome = kernel.run(PRIMES, constants, weights, b, rows, threads=2)
    assert (determinants == outcome.determinant).all()
    alone = kernel.run(PRIMES, constants, weights[:, :1], b, rows)
    assert (alone.x == outcome.x[:, :1]).all() and (alone.determinant == determinants[:, :1]).all()
    identity = np.eye(size + 1, size, dtype=int).astype(object)
    left, right = identity[corners[0]] - identity[corners[1]], identity[corners[2]] - identity[corners[3]]
    for p, prime in enumerate(PRIMES.tolist()):
        parts = [(left.T * np.where(terms == t, constants[p], 0).astype(object)) @ right for t in (0, 1)]
        g, c, rhs = (flint.nmod_mat((array % prime).tolist(), prime) for array in (*parts, b[p]))
        for k, (u, v) in enumerate(weights[p].tolist()):
            a = g * u + c * v
            assert int(a.det()) == determinants[p, k]
            x = [[int(value) for value in row] for row in (a.solve(rhs) if a.det() else rhs * 0).tolist()]
            assert np.array(x)[rows].tolist() == outcome.x[p, k].tolist()


@pytest.mark.parametrize(("prime", "constant"), [(2**50 + 55, 1), (4, 1), (7, 7)])
def test_bad_moduli_and_residues_are_refused(prime, constant):
    kernel = ModularKernel(1, np.array([[0], [-1], [0], [-1]]), np.array([0]), 1)
    with pytest.raises(cf.CofactorError):
        kernel.run(np.array([prime]), np.array([[constant]]), np.ones((1, 1, 1), int))

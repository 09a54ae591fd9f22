"""Several inputs and outputs at once, and whole determinants, as the other analyses ask for them."""

import random
from fractions import Fraction

import flint
import numpy as np
import pytest

import cofactor as cf
import exact
from cofactor.interpolation import minors
from cofactor.interpolation.methods import Singular, find_polynomials
from cofactor.interpolation.pencil import Pencil
from cofactor.linalg.execution import Execution
from polynomial_checks import terms_of
from random_circuits import random_netlist

POINT = (Fraction(1234567, 1009), Fraction(-7654321, 1013), Fraction(31415, 1019))


def random_pencil(seed):
    """Any stamps, with negative exponents, and with a symbol or two that only one of them holds."""
    draw = random.Random(seed)
    size = draw.randint(1, 6)
    count = size + draw.randint(0, 2 * size)

    def pairs(number):
        return np.array([draw.sample(range(-1, size), 2) for _ in range(number)], int).reshape(-1, 2)

    monomials = np.array([[0, 0, 0], [1, 0, 0], [-1, 2, 0], [0, -1, 0], [1, 0, draw.choice([-1, 1, 2])]])
    terms = np.array([4, *draw.choices(range(draw.randint(1, 4)), k=count - 1)])
    above = np.array([draw.choice([-1, 1, 3, 250, 10**20 + 1]) for _ in terms], object)
    below = np.array([draw.choice([1, 1, 7, 10**12]) for _ in terms], object)
    corners = np.hstack([pairs(count), pairs(count)]).T
    ends = pairs(draw.randint(0, 2)), pairs(draw.randint(1, 3))
    return Pencil(size, ("s", "a", "b"), corners, above, below, terms, monomials, *ends)


def monomial(powers):
    return np.prod([x ** int(power) for x, power in zip(POINT, powers, strict=True)])


def solved(pencil):
    """Each cᵀA⁻¹b at POINT, or None if A is singular."""
    unit = np.eye(pencil.size + 1, dtype=int)[:, :-1].astype(object)
    a = sum(
        Fraction(above, below)
        * monomial(pencil.monomials[term])
        * np.outer(unit[i] - unit[j], unit[k] - unit[m])
        for (i, j, k, m), above, below, term in zip(
            pencil.corners.T, pencil.above, pencil.below, pencil.terms, strict=True
        )
    )
    a = flint.fmpq_mat([[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in a])
    if not a.det():
        return None
    inverse = np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in a.inv().tolist()])
    return [
        (unit[i] - unit[j]) @ inverse @ (unit[k] - unit[m])
        for i, j in pencil.outputs
        for k, m in pencil.inputs
    ]


@pytest.mark.parametrize("whole", [False, True])
def test_random_pencils(whole):
    regular = 0
    for pencil in map(random_pencil, range(80)):
        if (gains := solved(pencil)) is None:
            with pytest.raises(Singular):
                find_polynomials(pencil, "auto", whole, Execution())
            continue
        regular += 1
        found = find_polynomials(pencil, "exact", whole, Execution()).polynomials
        assert found == find_polynomials(pencil, "minors", whole, Execution()).polynomials
        below, *above = (sum(value * monomial(powers) for powers, value in p.terms()) for p in found)
        assert [value / below for value in above] == gains
    assert regular > 40


@pytest.mark.parametrize("method", ["fft", "exact", "minors"])
@pytest.mark.parametrize("probe", ["v(0)", "v(out,out)"])
def test_a_probe_that_is_always_zero(probe, method):
    circuit = cf.parse("RC\nV1 in 0 AC 1\nR1 in out 1k\nC1 out 0 1u\n")
    assert terms_of(cf.transfer(circuit, probe, method=method)) == [{}, {(0,): 1}]


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_an_expansion_goes_on_from_where_its_trial_ended(share):
    cards = [f"R{k} n{k} n{k + 1} {k + 1}\nC{k} n{k + 1} 0 {k + 2}" for k in range(8)]
    circuit = cf.parse("\n".join(["ladder", "V1 n0 0 AC 1", *cards]))
    expected = cf.transfer(circuit, "v(n8)", symbols=["R2", "R5", "C3"], method="exact")
    finishes_within, outcomes = minors.Expansion.finishes_within, []

    def trial(self, _):
        outcomes.append(finishes_within(self, share * 1.01 * self.cost(np.inf).seconds))
        return outcomes[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(minors.Expansion, "finishes_within", trial)
        assert cf.transfer(circuit, "v(n8)", symbols=["R2", "R5", "C3"], method="minors") == expected
    assert outcomes == [share == 1]


@pytest.mark.parametrize("method", ["minors", "exact"])
def test_work_that_is_cut_into_pieces_for_ctrl_c_gives_the_same(method, monkeypatch):
    monkeypatch.setattr(minors, "_LONG_MINOR", 0)
    monkeypatch.setattr("cofactor.polynomials.polynomial._PIECE", 5)
    monkeypatch.setattr("cofactor.polynomials.evaluation_sums._FACTORS_AT_ONCE", 50)
    monkeypatch.setattr("cofactor.polynomials.evaluation_sums._PRODUCTS_AT_ONCE", 700)
    netlist = random_netlist(3, nodes=4, kinds="RLCCGV")
    h = cf.transfer(cf.parse(netlist), "v(3,4)", symbols="all", method=method)
    gain, points = exact.Tableau(netlist).drives["i(v1)"][0], [Fraction(k * 10**5) for k in range(-4, 5)]
    solved = [exact.response(netlist, s, values={"R1": 7}) for s in points]
    wanted = [(x["v(3)"] - x["v(4)"]) / gain for x in solved]
    np.testing.assert_allclose(h(s=np.array(points, float), R1=7), np.array(wanted, float), rtol=1e-11)
    assert (2 * h).subs({**h.nominal, "R1": 7, "s": points[1]}).to_sympy() == 2 * wanted[1]
    assert cf.Polynomial(h.symbols, h.denominator.terms()) == h.denominator


def test_minors_stop_before_the_memory_runs_out(monkeypatch):
    monkeypatch.setattr(minors.Expansion, "_term_costs", [minors.Cost(0, 1e15)] * 2)
    monkeypatch.setattr(minors.Expansion, "cost", lambda *_: minors.Cost(0, 0))
    with pytest.raises(cf.LimitError, match="GB"):
        cf.transfer(cf.parse("RC\nI1 0 out AC 1\nR1 out 0 1k\nC1 out 0 1u\n"), "v(out)")

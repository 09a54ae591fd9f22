"""State equations against closed forms, and against the exact response of random circuits."""

import re
import warnings

import flint
import numpy as np
import pytest
import scipy.signal
import sympy
from scipy.sparse.linalg import spsolve

import cofactor as cf
import exact
from hard_circuits import hard_circuit
from random_circuits import random_netlist


def parse(*cards):
    return cf.parse("\n".join(["title", *cards, ""]))


def response(m, s):
    return m.C @ np.linalg.solve(s * np.eye(len(m.A)) - m.A, m.B) + m.D


RLC = ("V1 in 0 AC 2 30", "R1 in a 50", "L1 a out 1m", "C1 out 0 1u")


@pytest.mark.parametrize("seed", range(40))
def test_random_circuits_have_their_exact_functions(seed):
    circuit = cf.parse(
        random_netlist(seed, nodes=5, kinds="RLLCCCCKVIEFGHTYN" if seed % 2 else "RLLLCCCCCVI")
    )
    sources, probe = [name for name in circuit.elements if name[0] in "VI"], f"v({circuit.nodes[-1]})"
    functions = [cf.transfer(circuit, probe, source=source) for source in sources]
    if any(h.numerator.exponents.max(initial=0) > h.denominator.exponents.max() for h in functions):
        with pytest.raises(cf.CofactorError, match="improper"):
            cf.state_space(circuit, probe, sources=sources)
        return
    m = cf.state_space(circuit, probe, sources=sources)
    assert len(m.states) == len(cf.poles(circuit))
    # Symbols give the matrices exactly, so the response can be compared without rounding.
    symbolic = cf.state_space(circuit, probe, sources=sources, symbols="R1")
    nominal = {sympy.Symbol("R1"): sympy.Rational(symbolic.nominal["R1"])}
    a, b, c, d = (getattr(symbolic, name).xreplace(nominal) for name in "ABCD")
    found = c @ (12345 * sympy.eye(len(m.states)) - a).inv() @ b + d
    assert list(found) == [h.subs(s=12345).to_sympy() for h in functions]
    for name, matrix in zip("ABCD", (a, b, c, d), strict=True):
        np.testing.assert_allclose(getattr(m, name).ravel(), np.array(list(matrix), float), rtol=3e-16)


@pytest.mark.parametrize(
    ("cards", "states"),
    [
        (["R1 in out 1", "R2 out 0 3"], []),
        (["R1 in out 1", "C1 out 0 1", "C2 0 out 2", "C3 out 0 0"], ["v(C1)"]),
        (["R1 in a 1", "C1 a 0 1", "C2 a out 2", "C3 out 0 2", "R2 out 0 1"], ["v(C1)", "v(C2)"]),
        (["L1 in a 1", "L2 a out 2", "R1 out 0 1", "C1 in 0 1"], ["i(L1)"]),
        (["R1 in a 1", "L1 a 0 1", "L2 out 0 4", "K1 L1 L2 1", "R2 out 0 4"], ["i(L1) - 0.5*V1"]),
        (["R1 in a 1", "L1 a 0 2", "L2 out 0 3", "K1 L1 L2 0.5", "R2 out 0 4"], ["i(L1)", "i(L2)"]),
        (
            ["C1 in a 1", "VS a 0 0", "H1 b 0 VS 1", "R1 b c 1", "C2 c 0 1", "E1 out 0 c 0 2"],
            ["v(C2) - 1*V1"],
        ),
    ],
)
def test_dependent_states_are_left_out(cards, states):
    circuit = parse("V1 in 0 AC 1", *cards)
    m = cf.state_space(circuit, "v(out)")
    assert m.states == states
    np.testing.assert_allclose(response(m, 0.7j), cf.transfer(circuit, "v(out)")(s=0.7j), rtol=1e-13)


def test_a_laplace_source_has_states_of_its_own():
    m = cf.state_space(parse("V1 a 0 AC 1", "E1 b 0 a 0 {(s*s+3)/(s*s+2*s+5)}", "R1 b 0 1"), "v(b)")
    assert len(m.states) == 2
    np.testing.assert_allclose(response(m, 2j), -1 / (1 + 4j), rtol=1e-14)


def test_an_improper_response_is_named():
    with pytest.raises(cf.CofactorError, match=r"i\(V1\) to V1 is improper: it grows as s,"):
        cf.state_space(parse("V1 a 0 AC 1", "C1 a 0 1"), ["v(a)", "i(V1)"])


def test_a_stiff_circuit_keeps_its_digits():
    m = cf.state_space(parse("I1 0 a AC 1", "C1 a 0 1", "R1 a b 1n", "R2 b c 1n", "R3 c 0 1e30"), "v(c)")
    assert m.A.tolist() == [[-1e-30]]


def exact_response(m, s):
    """Of the doubles in the matrices, from one input to one output."""
    with flint.ctx.workprec(500):
        a, b, c, d, shift = (flint.acb_mat(x.tolist()) for x in (m.A, m.B, m.C, m.D, s * np.eye(len(m.A))))
        return complex((c * (shift - a).solve(b) + d)[0, 0])


@pytest.mark.parametrize("seed", [*range(12), 51, 103, 139, 151])
def test_a_response_that_rounding_spoils_is_named(seed):
    netlist = hard_circuit(seed).netlist
    circuit = cf.parse(netlist)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        m = cf.state_space(circuit, "v(out)")
    stated = [float(re.search(r"v\(out\) to V1 by about (\S+)", str(w.message))[1]) for w in caught]
    poles = np.abs(cf.poles(circuit)) / (2 * np.pi)
    freq = np.geomspace(poles.min() / 30, poles.max(), 30)
    wanted = exact.sweep(netlist, freq)["v(out)"]
    change = np.abs([exact_response(m, 2j * np.pi * f) for f in freq] - wanted)
    error = (change / np.abs(wanted))[change > 1e-13 * np.abs(wanted).max()].max(initial=0)
    assert error / 3 < stated[0] < 30 * error if stated else error < 1e-6


def test_the_spoiled_variant_is_named():
    circuit = parse("I1 0 a AC 1", "C1 a 0 1p", "R1 a b 3m", "C2 b 0 7p", "R2 b 0 1k")
    with pytest.warns(cf.CofactorWarning, match="in variant 1;"):
        cf.state_space(circuit, "v(b)", values={"R2": [1e3, 1e12, 1e4]})


@pytest.mark.parametrize(
    "cards",
    [
        ["R1 in a 3", "C1 a 0 7", "R2 in b 9", "C2 b 0 {7/3}", "R3 a b 11"],
        ["C1 in a 3", "R1 a b 7", "C2 b 0 11"],
        ["L1 in a 3", "C1 a b 7", "C2 b 0 11"],
    ],
)
def test_true_zeros_integrators_and_resonances_get_no_warning(cards):
    cf.state_space(parse("V1 in 0 AC 1", *cards), ["v(a,b)", "v(b)"])


def test_a_flow_graph_is_a_discrete_system():
    graph = cf.FlowGraph(rate=8e3)
    for start, end, gain in [("e", "x", 1), ("d1", "x", 1), ("d2", "x", -0.5), ("x", "y", 1), ("d1", "y", 2)]:
        graph.gain(start, end, gain)
    graph.delay("x", "d1")
    graph.delay("d1", "d2")
    system = cf.state_space(graph, "y", sources="e").to_scipy()
    assert system.dt == 1 / 8e3 and system.A.shape == (2, 2)
    expected = scipy.signal.lfilter([1, 2], [1, -1, 0.5], np.ones(9))
    np.testing.assert_allclose(scipy.signal.dstep(system, n=9)[1][0].ravel(), expected, rtol=1e-14)


def test_variants_are_a_leading_axis():
    m = cf.state_space(parse(*RLC), "v(out)", values={"R1": [1, 2], "L1": "2m"})
    assert m.A[:, 0, 0].tolist() == [-500, -1000] and m.to_scipy(1).A[0, 0] == -1000
    with pytest.raises(cf.CofactorError, match=r"variants 0 and 1 have different states \(v\(C1\)\)"):
        cf.state_space(parse(*RLC, "R2 out 0 1"), "v(out)", values={"C1": [1, 0]})


@pytest.mark.parametrize("options", [{}, {"symbols": "all"}, {"values": {"R1": [1, 2]}}])
@pytest.mark.parametrize("extension", ["json", "npz"])
def test_a_model_prints_and_loads_whole(options, extension, tmp_path):
    m = cf.state_space(parse(*RLC), ["v(out)", "v(a)"], **options)
    cf.save(m, tmp_path / f"m.{extension}")
    loaded = cf.load(tmp_path / f"m.{extension}")
    assert loaded == m and np.array_equal(loaded.A, m.A) and "d/dt v(C1)" in repr(loaded)


def test_a_model_is_drawn_as_its_response():
    (chart,) = cf.state_space(parse(*RLC), "v(out)", symbols="all")._charts()
    s = 2j * np.pi * chart.sheet["frequency"]
    np.testing.assert_allclose(chart.sheet["v(out)/V1"], 1 / (1 + 50e-6 * s + 1e-9 * s**2), rtol=1e-12)


@pytest.mark.parametrize(
    ("cards", "options", "message"),
    [
        ([*RLC, "V2 in 0 1"], {}, "singular"),
        ([*RLC, "T1 out 0 b 0 Z0=50 TD=1n"], {}, "T1"),
        (RLC, {"sources": "R1"}, "not an independent source"),
        (RLC, {"sources": ["V1", "v1"]}, "each once"),
        (RLC, {"sources": 3}, "name of an independent source"),
        (RLC, {"symbols": "R1", "values": {"C1": 1}}, "not both"),
    ],
)
def test_errors_name_their_cause(cards, options, message):
    with pytest.raises(cf.CofactorError, match=message):
        cf.state_space(parse(*cards), "v(out)", **options)


def test_a_symbolic_source_has_its_phase_once():
    equations, s = cf.equations(parse(*RLC), symbols="all"), 2e4j
    x = spsolve(equations.at(s), equations.rhs_at(s))
    expected = 2 * np.exp(1j * np.pi / 6) / (1 + 50e-6 * s + 1e-9 * s**2)
    np.testing.assert_allclose(x[equations.columns.index("v(out)")], expected, rtol=1e-12)

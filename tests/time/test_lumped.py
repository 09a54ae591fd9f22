"""Lumped circuits in time, against closed forms and the matrix exponential."""

import warnings

import numpy as np
import pytest
from scipy.linalg import expm

import cofactor as cf
from cofactor.solving.time import krylov, routes


@pytest.fixture(params=["whole", "projected", "stepped"])
def route(request, monkeypatch):
    """Each route must be right alone, although a small circuit takes only the first."""
    if request.param == "projected":
        monkeypatch.setattr(krylov, "_MOST_WHOLE", 0)
    if request.param == "stepped":
        monkeypatch.setattr(routes, "modal_response", lambda task: None)


def assert_within(found, expected, rtol=1e-4):
    assert np.abs(found - expected).max() <= rtol * np.ptp(np.append(expected, 0))


def test_ringing_keeps_its_phase_over_300_periods_at_a_q_of_1000(route):
    circuit = cf.parse("Tank\nV1 in 0 AC 1\nR1 in a 1m\nL1 a out 1u\nC1 out 0 1u")
    t, omega = np.linspace(0, 600e-6 * np.pi, 47), np.sqrt(1e12 - 500**2)
    expected = 1 - np.exp(-500 * t) * (np.cos(omega * t) + 500 / omega * np.sin(omega * t))
    assert_within(cf.step(circuit, t, "v(out)")["v(out)"], expected)


def test_a_narrow_pulse_between_two_times_is_not_missed(route):
    circuit = cf.parse("Kick\nI1 0 a PULSE(0 1 0.3m 1p 1p 999p)\nR1 a 0 1k\nC1 a 0 1u")
    assert_within(cf.transient(circuit, [0, 1e-3])["v(a)"], [0, 1e-3 * np.exp(-0.7)], 1e-5)


def test_time_constants_twelve_decades_apart(route):
    circuit = cf.parse("Stiff\nV1 in 0 AC 1\nR1 in a 1\nC1 a 0 1p\nE1 b 0 a 0 1\nR2 b c 1meg\nC2 c 0 1u")
    t = np.geomspace(1e-13, 3, 50)
    w = cf.step(circuit, t, ["v(a)", "v(c)"])
    assert_within(w["v(a)"], -np.expm1(-t * 1e12))
    assert_within(w["v(c)"], -np.expm1(-t))


def test_a_loop_of_capacitors_shares_a_step_and_differentiates_a_ramp(route):
    circuit = cf.parse("Loop\nV1 in 0 PWL(0 0 1m 2)\nC1 in a 1u\nC2 a 0 3u\nR1 a 0 250")
    t = np.linspace(0, 3e-3, 13)
    assert_within(cf.step(circuit, t)["v(a)"], np.exp(-t * 1e3) / 4)
    w, is_rising = cf.transient(circuit, t), (t > 0) & (t <= 1e-3)
    v = 0.5 * (np.exp(-1e3 * np.maximum(t - 1e-3, 0)) - np.exp(-1e3 * t))
    assert_within(w["v(a)"], v)
    assert_within(w["i(V1)"], -1e-6 * (2e3 * is_rising * 0.75 + 1e3 * v))


def test_a_cut_set_of_inductors_shares_a_step_of_current(route):
    circuit = cf.parse("Cut\nI1 0 a AC 1\nL1 a 0 1m\nL2 a b 3m\nR1 b 0 4\nR2 a open 407\nR3 a idle 24.8k")
    t = np.linspace(0, 3e-3, 13)
    w = cf.step(circuit, t, ["i(L2)", "v(a)", "i(R2)"])
    assert_within(w["i(L2)"], np.exp(-t * 1e3) / 4)
    assert_within(w["v(a)"], np.exp(-t * 1e3) / 4)
    assert np.abs(w["i(R2)"]).max() < 1e-14


def test_rounding_is_named_where_impulses_cancel_on_an_edge(route):
    cards = (
        "Currents\nV1 1 0 PWL(0 0 .5f 1)\nC1 1 2 43.2n\nV2 2 0 0\nC2 1 3 129.6n\nR1 1 3 300k\nV3 3 0 0\n"
        "F1 4 0 V2 3\nF2 0 4 V3 1\nR2 4 0 600k",
        "Voltages\nI1 0 1 PWL(0 0 .5f 1)\nL1 1 4 .1\nR1 4 2 2\nL2 2 0 .3",
    )
    for text, probe in zip(cards, ["v(4)", "v(4,2)"], strict=True):
        with pytest.warns(cf.CofactorWarning, match="may be off"):
            w = cf.transient(cf.parse(text), [2.5e-16, 5e-7], probe)
        assert np.abs(w[probe] - [1, 2]).max() <= w.error[probe]


CUT = "Cut\nI1 0 1 PWL({} 0 {} 1)\nL1 1 2 {}\nR1 2 3 {}\nC1 2 3 {}\nL2 3 4 {}\nR2 4 0 {}\n"


def test_a_fast_mode_of_little_energy_is_followed_just_after_a_corner(route):
    circuit = cf.parse(CUT.format("14u", "14.04u", 0.0246, 3, "5p", "239u", "538k"))
    t, tau = np.geomspace(5e-13, 3e-5, 40), 15e-12
    ramps = [x + tau * np.expm1(-x / tau) for x in (t, np.maximum(t - 4e-8, 0))]
    assert_within(cf.transient(circuit, 14e-6 + t, "v(2,3)")["v(2,3)"], 3 * (ramps[0] - ramps[1]) / 4e-8)


def test_a_mode_that_an_impulse_starts_is_not_taken_for_a_jump(route):
    cards = CUT.format("93.58u", "93.58u", 0.147, 21.3, "16.9n", 0.233, 1850)
    circuit = cf.parse(cards + "E1 5 0 1 2 3\nE2 6 5 4 0 1\nR3 6 8 5.62\nC2 8 0 18.9p")
    t, tau = np.geomspace(3.3e-12, 3e-4, 40), 5.62 * 18.9e-12
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        w = cf.transient(circuit, 93.58e-6 + t, ["v(2,3)", "v(8)"])
    if not any("v(8)" in str(warning.message) for warning in caught):
        assert_within(w["v(8)"], 1850 + (3 * 0.147 / tau - 1850) * np.exp(-t / tau))


def test_perfectly_coupled_inductors(route):
    circuit = cf.parse("K\nV1 in 0 AC 1\nR1 in a 1\nL1 a 0 1m\nL2 b 0 4m\nK1 L1 L2 1\nR2 b 0 4")
    t = np.linspace(0, 6e-3, 13)
    assert_within(cf.step(circuit, t)["v(b)"], np.exp(-500 * t))


@pytest.mark.parametrize("order", [1, 2, 6])
def test_coinciding_poles(order):
    circuit = cf.parse(f"Lag\nV1 in 0 AC 1\nE1 out 0 LAPLACE {{V(in)}} {{1/(1+s*1m)^{order}}}")
    x = np.linspace(0, 20, 41)
    expected = 1 - np.exp(-x) * sum(x**k / np.prod(np.arange(1, k + 1)) for k in range(order))
    assert_within(cf.step(circuit, x / 1e3, rtol=1e-7)["v(out)"], expected, 1e-7)


def test_a_tank_that_is_driven_at_its_resonance(route):
    circuit = cf.parse(f"Drive\nV1 in 0 SIN(0 1 {1 / (2 * np.pi)!r})\nL1 in a 1\nC1 a 0 1")
    t = np.linspace(0, 50, 23)
    assert_within(cf.transient(circuit, t)["v(a)"], (np.sin(t) - t * np.cos(t)) / 2)


def test_an_unstable_circuit_grows_and_an_overflow_names_the_pole(route):
    circuit = cf.parse("Latch\nI1 0 a AC 1\nR1 a 0 -1k\nC1 a 0 1u")
    t = np.linspace(0, 0.03, 7)
    assert_within(cf.step(circuit, t)["v(a)"], 1e3 * np.expm1(1e3 * t))
    with pytest.raises(cf.LimitError, match="pole at s = 1000"):
        cf.step(circuit, [1], rtol=0.1)


def test_the_start(route):
    cards = "Start\nV1 in 0 DC 5 PWL(0 1 1 1)\nR1 in a 1k\nC1 a 0 0.5u IC=4\nC2 0 a 0.5u\n"
    cards += "L1 b 0 1 IC=2\nR2 b 0 1k\n"
    for ending, first, current in [
        ("", 1, 0),
        ("\n.ic v(a)=3", 3, 0),
        (" uic", 2, 2),
        (" uic\n.ic v(a)=3", 3.5, 2),
    ]:
        w = cf.transient(cf.parse(f"{cards}.tran 0.5m 3m{ending}"))
        assert_within(w["v(a)"], 1 + (first - 1) * np.exp(-1e3 * w.time))
        np.testing.assert_allclose(w["i(L1)"], current * np.exp(-1e3 * w.time), atol=1e-4)


def test_a_circuit_without_a_dc_solution_starts_only_from_rest():
    cards = "Divider\nV1 in 0 PWL(0 {v} 1 2)\nC1 in a 1\nC2 a 0 1\n.param v=0"
    assert_within(cf.transient(cf.parse(cards), [0.5, 2])["v(a)"], [0.5, 1])
    with pytest.raises(cf.SingularCircuitError, match="uic"):
        cf.transient(cf.parse(cards), [1], values={"v": 1})


def test_a_fault_that_cannot_affect_the_probes_only_warns():
    circuit = cf.parse("Shorts\nV1 in 0 AC 1\nV2 in a 0\nV3 in a 0\nR1 a b 1\nC1 b 0 1")
    with pytest.warns(cf.CofactorWarning, match="cannot affect"):
        assert_within(cf.step(circuit, [1], "v(b)")["v(b)"], 1 - np.exp(-1))
    with pytest.raises(cf.SingularCircuitError, match="V2"):
        cf.step(circuit, [1])


def random_network(seed, nodes, loads):
    """A circuit, and its equations M·dx/dt = -G·x + B·u in the voltages and the inductors' currents."""
    rng, circuit, coils = np.random.default_rng(seed), cf.Circuit(), nodes // 2
    mass, conductance = np.zeros((2, nodes + coils + 1, nodes + coils + 1))
    unit = np.eye(nodes + coils + 1)

    def add(letter, a, b, *control):
        value, ends = 10 ** rng.uniform(-1, 1) * (0.02 if control else 1), unit[a] - unit[b]
        circuit.add(f"{letter}{len(circuit.elements)}", a, b, *control, value)
        return value, ends, np.outer(ends, unit[control[0]] - unit[control[1]] if control else ends)

    def pair():
        return rng.choice(nodes + 1, 2, replace=False).tolist()

    for letter in "CR":
        for ends in [*([node, 0] for node in range(1, nodes + 1)), *(pair() for _ in range(nodes))]:
            value, _, stamp = add(letter, *ends)
            (mass if letter == "C" else conductance)[:] += stamp * (value if letter == "C" else 1 / value)
    value, _, stamp = add("G", *pair(), *pair())
    conductance += value * stamp
    for k in range(nodes + 1, nodes + coils + 1):
        mass[k, k], ends, _ = add("L", k - nodes, int(rng.integers(k - nodes)))
        conductance += np.outer(ends, unit[k]) - np.outer(unit[k], ends)
    fed, points = rng.integers(1, nodes + 1, loads), []
    for k, node in enumerate(fed):
        points.append((np.sort(rng.uniform(0, 10, 4)), rng.normal(size=4)))
        circuit.add(f"Iload{k}", 0, node, 0)
        circuit.waveform(f"Iload{k}", *points[-1])
    return circuit, mass[1:, 1:], conductance[1:, 1:], unit[1:, fed], points


def exponential_response(mass, conductance, feed, points, times):
    grid = np.unique(np.concatenate([[0], times, *(t for t, _ in points)]))
    b = feed @ np.array([np.interp(grid, *each) for each in points])
    states = [np.linalg.solve(conductance, b[:, 0])]
    for h, level, change in zip(np.diff(grid), b.T, np.diff(b).T, strict=False):
        matrix = np.zeros((len(mass) + 2, len(mass) + 2))
        matrix[:-2], matrix[-2, -1] = (
            np.linalg.solve(mass, np.column_stack([-conductance, change / h, level])),
            1,
        )
        states.append((expm(h * matrix) @ np.append(states[-1], [0, 1]))[:-2])
    return np.array(states)[np.searchsorted(grid, times)]


@pytest.mark.parametrize("seed", range(6))
def test_random_circuits_against_the_matrix_exponential(route, seed):
    nodes, rtol = 3 + 4 * seed, 1e-7 if seed % 3 == 0 else 1e-4
    circuit, *equations = random_network(seed, nodes, 1 + seed % 4)
    times, shown = np.append(0, np.random.default_rng(seed).uniform(0, 15, 25)), nodes if seed % 2 else 2
    found = cf.transient(circuit, times, [f"v({k + 1})" for k in range(shown)], rtol=rtol).to_numpy()
    expected = exponential_response(*equations, times)[:, :shown]
    assert (np.abs(found - expected).max(axis=0) <= rtol * np.ptp(expected, axis=0)).all()


def test_a_long_ladder_against_its_modes():
    count, circuit = 400, cf.Circuit()
    circuit.add("V1", 1, 0, ac=1)
    circuit.add_many("R", np.arange(1, count + 1), np.arange(2, count + 2), 1.0)
    circuit.add_many("C", np.arange(2, count + 2), 0, 1.0)
    t, angles = np.geomspace(0.01, 1e6, 60), np.pi * (2 * np.arange(count) + 1) / (2 * count + 1)
    w = cf.step(circuit, t, ["v(2)", f"v({count + 1})"])
    for found, k in zip(w.values(), (1, count), strict=True):
        residues = 2 * np.sin(k * angles) / np.tan(angles / 2) / (2 * count + 1)
        assert_within(found, 1 - np.exp(-np.outer(t, 4 * np.sin(angles / 2) ** 2)) @ residues)


def test_the_late_echo_of_a_long_ladder():
    """The first projections agree with each other, since neither has met the far end."""
    count, circuit = 200, cf.Circuit()
    circuit.add("I1", 0, 1, "PWL(0 0 20 0.1 20.001 0.1 40 0.5 60 0.9 80 1)")
    circuit.add("R1", 1, 0, 1)
    circuit.add_many("C", np.arange(1, count + 1), 0, 1.0)
    circuit.add_many("L", np.arange(1, count), np.arange(2, count + 1), 1.0)
    links = np.eye(count, count - 1) - np.eye(count, count - 1, -1)
    conductance = np.block([[np.diag(np.arange(count) == 0), links], [-links.T, 0 * links[1:]]])
    times, points = np.linspace(0, 520, 5), [([0, 20, 20.001, 40, 60, 80], [0, 0.1, 0.1, 0.5, 0.9, 1])]
    expected = exponential_response(unit := np.eye(2 * count - 1), conductance, unit[:, :1], points, times)
    for node in (1, count):
        assert_within(cf.transient(circuit, times, f"v({node})")[f"v({node})"], expected[:, node - 1])


def test_many_waveforms_and_many_probes(monkeypatch):
    monkeypatch.setattr(krylov, "_MOST_PORTS", 40)
    monkeypatch.setattr(routes, "stepped_response", None)
    circuit, *equations = random_network(1, 70, 75)
    times = np.linspace(0, 12, 7)
    found = cf.transient(circuit, times, [f"v({k + 1})" for k in range(70)]).to_numpy()
    expected = exponential_response(*equations, times)[:, :70]
    assert (np.abs(found - expected).max(axis=0) <= 1e-4 * np.ptp(expected, axis=0)).all()


def test_a_second_derivative():
    circuit = cf.parse("Twice\nV1 in 0 SIN(0 1 1)\nE1 out 0 LAPLACE {V(in)} {s*s}")
    t = np.linspace(0, 1, 9)
    assert_within(cf.transient(circuit, t)["v(out)"], -4 * np.pi**2 * np.sin(2 * np.pi * t))

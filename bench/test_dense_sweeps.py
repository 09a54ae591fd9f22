"""cf.ac and cf.ports with their defaults at 2,001 points, on one thread and a newly parsed circuit."""

import subprocess
import sys
import time

import numpy as np
import pytest

import cofactor as cf
from circuits import CASES, mesh
from klu import klu, matrices
from pardiso import Pardiso
from shapes import plane

POINTS = 2001


def best_of(rounds, netlist, analysis):
    """The result, and the least seconds. Parsing does not count; assembling and planning do."""
    seconds = []
    for _ in range(rounds):
        circuit, start = cf.parse(netlist), time.perf_counter()
        result = analysis(circuit)
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


@pytest.mark.parametrize("name", ["grid100", "grid300", "cube20"])
def test_a_dense_sweep(name, report):
    case = CASES[name]
    netlist, freq = case.netlist(), np.geomspace(case.top / 1e4, case.top, POINTS)
    sweep, seconds = best_of(4, netlist, lambda circuit: cf.ac(circuit, freq, case.probes, threads=1))
    report("ours", seconds, "s")
    # A peer's cost is the same for every sample, so it solves a spread of them.
    (g, c, b, rows), some = matrices(netlist, case.probes), np.array([100, 1100, 1900])
    s = 2j * np.pi * freq[some]
    with Pardiso(g, c, s[1], careful=True) as pardiso:
        peers = {"KLU": klu(g, c, s, b, rows), "PARDISO": pardiso.sweep(s, b, rows)}
    for peer, (x, taken) in peers.items():
        np.testing.assert_allclose(sweep.to_numpy()[some], x, rtol=1e-7)
        report(f"{peer} / ours", taken * POINTS / len(some) / seconds)


def test_sixteen_ports(report):
    nodes = [f"n{100 * row + column}" for row in (12, 37, 62, 87) for column in (12, 37, 62, 87)]
    freq = np.geomspace(100, 1e6, POINTS)
    (auto, ours), (direct, theirs) = (
        best_of(
            2,
            mesh(100),
            lambda circuit, method=method: cf.ports(circuit, nodes, freq, method=method, threads=1).s,
        )
        for method in ("auto", "direct")
    )
    np.testing.assert_allclose(auto, direct, rtol=2e-9)
    report("ours", ours, "s")
    report("direct / auto", theirs / ours)


UNPROMISING = {
    "a ladder at 20,000 points": lambda: (
        CASES["ladder"].netlist(),
        np.geomspace(1e3, 1e7, 20_000),
        "v(n1000)",
    ),
    "resonant plane": lambda: (plane() + "I1 0 n0 AC 1\n", np.geomspace(100, 1e9, POINTS), "v(n0)"),
    "stop band": lambda: (mesh(100), np.geomspace(1e9, 1e10, 501), "v(n9999)"),
    "ladder": lambda: (CASES["ladder"].netlist(), np.geomspace(1e3, 1e7, POINTS), CASES["ladder"].probes),
    "active": lambda: (CASES["active"].netlist(), np.geomspace(1e3, 1e7, POINTS), CASES["active"].probes),
    "10 points": lambda: (mesh(100), np.geomspace(100, 1e6, 10), "v(n9999)"),
    "every node": lambda: (mesh(50), np.geomspace(100, 1e6, POINTS), None),
}


@pytest.mark.parametrize("name", UNPROMISING)
def test_where_projection_cannot_pay(name, report):
    netlist, freq, probes = UNPROMISING[name]()
    results, seconds = {}, {"auto": [], "direct": []}
    for method in [*seconds] * 3:
        results[method], taken = best_of(
            1, netlist, lambda circuit, method=method: cf.ac(circuit, freq, probes, method=method, threads=1)
        )
        seconds[method].append(taken)
    np.testing.assert_allclose(results["auto"].to_numpy(), results["direct"].to_numpy(), rtol=2e-9)
    report("auto / direct", min(seconds["auto"]) / min(seconds["direct"]))


def test_variants_of_four_elements(report):
    case, random = CASES["grid100"], np.random.default_rng(1)
    nominal = {"C200": 1e-9, "C5050": 1e-9, "C9000": 1e-9, "R77_0": 30}
    values = {name: value * 10 ** random.uniform(-1, 1, 1000) for name, value in nominal.items()}
    netlist, some = case.netlist(), {name: column[::50] for name, column in values.items()}
    sweep, ours = best_of(
        2, netlist, lambda circuit: cf.ac(circuit, case.freq, case.probes, values=values, threads=1)
    )
    direct, theirs = best_of(
        1,
        netlist,
        lambda circuit: cf.ac(circuit, case.freq, case.probes, values=some, method="direct", threads=1),
    )
    np.testing.assert_allclose(sweep.to_numpy()[::50], direct.to_numpy(), rtol=2e-9)
    report("ours", ours, "s")
    report("direct, from every 50th variant / auto", 50 * theirs / ours)


MILLION = """
import resource, sys, time
import numpy as np, cofactor as cf
resource.setrlimit(resource.RLIMIT_DATA, (16 << 30, 16 << 30))
nodes, random, circuit = np.arange(1, 1 + 10**6).reshape(1000, 1000), np.random.default_rng(1), cf.Circuit()
circuit.add("V1", "in", 0, ac=1), circuit.add("RS", "in", 1, 50)
for here, there in ((nodes[1:], nodes[:-1]), (nodes[:, 1:], nodes[:, :-1])):
    circuit.add_many("R", here.ravel(), there.ravel(), 10 * 10 ** random.random(here.size))
circuit.add_many("C", nodes.ravel(), 0, 1e-12 * 10 ** random.random(nodes.size))
start = time.perf_counter()
sweep = cf.ac(circuit, np.geomspace(1, 1e4, int(sys.argv[1])), "v(1000000)", method=sys.argv[2], threads=1)
seconds = time.perf_counter() - start
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, abs(sweep["v(1000000)"][-1]))
"""


def test_a_million_nodes(report):
    (ours, peak, value), (theirs, _, right) = (
        map(float, subprocess.check_output([sys.executable, "-c", MILLION, *job], text=True).split())
        for job in ((str(POINTS), "auto"), ("8", "direct"))
    )
    assert value == pytest.approx(right, rel=2e-9)
    report("ours", ours, "s")
    report("2,001 points / 8 direct points", ours / theirs)
    report("peak memory", peak * 1024 / 1e9, "GB")

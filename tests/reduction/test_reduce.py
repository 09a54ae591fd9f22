"""Reduced models against the circuit's own Z, Y and S, solved directly."""

import itertools
import random
import re
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import cofactor as cf
from cofactor.cli import main


def mesh(side, style="rc", seed=1):
    """Node n0 is a corner. The styles add inductors, then couplings or transconductances."""
    generator, cards = random.Random(seed), ["mesh"]

    def draw(figure):
        return f"{figure * 10 ** generator.random():.6g}"

    inductors = []
    for node, (row, column) in enumerate(itertools.product(range(side), repeat=2)):
        cards.append(f"C{node} n{node} 0 {draw(1e-12)}")
        for other in [node + 1] * (column + 1 < side) + [node + side] * (row + 1 < side):
            name = f"{node}_{other}"
            if style in ("rc", "active"):
                cards.append(f"R{name} n{node} n{other} {draw(10)}")
            else:
                cards += [f"R{name} n{node} m{name} {draw(0.05)}", f"L{name} m{name} n{other} {draw(1e-9)}"]
                inductors.append(f"L{name}")
    if style == "coupled":
        cards += [f"K{a} {a} {b} 0.3" for a, b in zip(inductors[::2], inductors[1::2], strict=False)]
    if style == "active":
        for k in range(side):
            a, b = generator.sample(range(side**2), 2)
            cards += [f"G{k} n{a} 0 n{b} 0 {draw(1e-3)}", f"RG{k} n{a} 0 {draw(20)}"]
    return "\n".join([*cards, ""])


def band(fmax, *more):
    return np.concatenate(
        [[0], np.geomspace(1e-8, 1, 61) * fmax, np.linspace(0.013, 0.999, 150) * fmax, *more]
    )


def worst_error(circuit, model, ports, freq, sets="zys"):
    """Over the sets that exist and are not zero."""
    whole, small = (cf.ports(each, ports, freq, on_singular="mask") for each in (circuit, model))
    errors = [0.0]
    for name in sets:
        wanted, found = (np.ma.filled(getattr(each, name), np.nan) for each in (whole, small))
        sizes = np.abs(wanted).max(axis=(1, 2))
        errors += list(np.linalg.norm(found - wanted, axis=(1, 2))[sizes > 0] / sizes[sizes > 0])
    return np.max(errors)


def assert_passive(model, fmax):
    s = cf.ports(model, freq=np.geomspace(1e-6, 1e6, 200) * fmax).s
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-10


@pytest.mark.parametrize(
    ("style", "seed"), [("rc", 2), ("rlc", 1), ("coupled", 2), ("active", 1), ("active", 2)]
)
def test_meshes(style, seed):
    circuit, ports = cf.parse(mesh(8, style, seed)), ["n0", "n63", ("n20", "n37")][: 1 + seed]
    model = cf.reduce(circuit, ports, 1e9)
    assert len(model.nodes) < len(circuit.nodes)
    assert worst_error(circuit, model, ports, band(1e9)) < 1e-4
    if style != "active":
        assert_passive(model, 1e9)


LADDER = "".join(f"L{k} n{k} n{k + 1} {10 + k}n\nC{k} n{k + 1} 0 {3 + k % 4}p\n" for k in range(12))
ODD = {
    "no Z": ("R1 a m 10\nL1 m b 5n\nC1 a b 1p", ["a", "b"]),
    "no Y": ("R1 a m 10\nC1 m 0 1p\nR2 a 0 1k\nV1 a b 0", ["a", "b"]),
    "one node twice": ("R1 a m 10\nC1 m 0 1p", ["a", "a"]),
    "dependent ports": ("R1 a b 10\nC1 a 0 1p\nC2 b 0 2p\nR2 b 0 70", ["a", "b", ("a", "b")]),
    "no ground": ("R1 a m 10\nC1 m b 1p\nR2 m c 30\nL1 c b 2n", [("a", "b"), ("c", "b")]),
    "floating common mode": ("R1 a m 10\nR2 m b 20\nC1 a 0 1p\nC2 m 0 3p", [("a", "b")]),
    "isolated": ("L1 a 0 10n\nR1 b m 2\nL2 m c 40n\nK1 L1 L2 0.9\nC1 b c 1p", ["a", ("b", "c")]),
    "perfect coupling": ("R1 a m 1\nL1 m 0 10n\nL2 b 0 40n\nK1 L1 L2 1", ["a", "b"]),
    "shorted by couplings": (
        "C0 a 0 3p\nC1 m a 1p\nR1 m 0 20\nL1 b m 6n\nL2 m 0 4n\nL3 b m 3n\nL4 0 m 80n\n"
        "K1 L1 L2 1\nK2 L3 L4 1",
        ["a", "b"],
    ),
    "sensed at DC": ("C1 a m 1p\nC2 m 0 2p\nG1 b 0 m 0 1m\nR1 b 0 1k\nC3 b k 1p\nC4 k 0 1p", ["a", "b"]),
    "undamped and unseen": ("C0 k 0 9p\nL1 k 0 12n\nG1 a 0 k 0 1m\nC1 a 0 2p", ["a"]),
    "far below fmax": ("R1 a 0 1\nL1 a 0 .15\nC1 a 0 6\nL2 a b 1.5\nL3 b 0 .15\nC2 b 0 6\nR2 b 0 1", ["b"]),
    "transcapacitance": (
        "R1 a m 1k\nC1 m 0 1p\nG1 b 0 m 0 {1m-s*3e-15}\nR2 b 0 1k\nR3 b m {1k+s*1u}",
        ["a", "b"],
    ),
    "laplace integrator": ("R1 a m 1k\nR2 m o 9k\nE1 o 0 laplace {v(0,m)} = {1e9/s}\nR3 o b 50", ["a", "b"]),
    "transformer": ("X1 a 0 m 0 transformer n=3\nR1 m b 5\nC1 b 0 2p", ["a", "b"]),
    "gyrator": ("X1 a 0 b 0 gyrator r=30\nC1 b 0 2p\nR1 b 0 1k", ["a", "b"]),
    "floating at DC": ("C1 a m 1p\nR1 m k 40\nC2 k b 2p\nC3 k 0 1p\nR2 a 0 100", ["a", "b"]),
    "inductor loop": ("R1 a m 3\nL1 m k 1n\nL2 m k 2n\nR2 k 0 5\nC1 m 0 9p", ["a"]),
    "parallel wires": ("R1 a m 3\nV1 m k 0\nV2 m k 0\nR2 k 0 5\nC1 k 0 9p", ["a"]),
    "capacitor": ("C1 a 0 1p", ["a"]),
    "inductor": ("L1 a 0 1n", ["a"]),
    "resistor": ("R1 a 0 50", ["a"]),
    "short": ("V1 a 0 1\nR1 a 0 1", ["a"]),
    "open": ("I1 a 0 1\nR1 b 0 1", ["a"]),
    "lossless": (LADDER, ["n0", "n12"]),
    "lossless one-port": (LADDER, ["n0"]),
    "slow leak": ("R1 a m 1\nC1 m 0 1u\nR2 m 0 1g", ["a"]),
    "unlike impedances": ("R1 a 0 1m\nL1 a m 1p\nC0 m 0 1u\nR2 a b 10meg\nC1 b 0 1f", ["a", "b"]),
    "negative resistor": ("R1 a 0 -50\nC1 a 0 1p", ["a"]),
    "amplifier": ("R1 a m 1k\nR2 m b 10k\nE1 x 0 0 m 1e5\nR3 x y 1k\nC1 y 0 1n\nE2 b 0 y 0 1", ["a", "b"]),
    "nullor": ("R1 a m 1k\nR2 m o 10k\nC1 m o 1p\nX1 o 0 m 0 nullor\nR3 o b 50", ["a", "b"]),
    "open input": ("G1 c 0 a b 1m\nR1 c 0 1k\nC1 c 0 1p", [("a", "b"), "c"]),
    "equal stages": (
        "".join(f"G{k} n{k + 1} 0 n{k} 0 1m\nR{k} n{k} 0 1k\nC{k} n{k} 0 .1p\n" for k in range(7))
        + "R7 n7 0 1k",
        ["n0", "n7"],
    ),
    "integrator": ("R1 a 0 1k\nG1 m 0 a 0 1m\nC1 m 0 1p\nE1 o 0 m 0 1\nR2 o b 50", ["a", "b"]),
    "laplace": ("R1 a 0 1k\nE1 o 0 laplace {v(a)} = {10/(1+s*1n+s*s*1e-18)}\nR2 o b 50", ["a", "b"]),
}


@pytest.mark.filterwarnings("ignore:.*cannot affect")
@pytest.mark.parametrize("name", ODD)
def test_odd_ports(name):
    cards, ports = ODD[name]
    circuit = cf.parse(f"{name}\n{cards}\n")
    assert worst_error(circuit, cf.reduce(circuit, ports, 1e9), ports, band(1e9)) < 1e-4


@pytest.mark.parametrize(("hertz", "coupling"), [(3.217e6, 1e-16), (6.1803e7, 1e-15)])
def test_a_hidden_resonator_is_found(hertz, coupling):
    omega, tank = 2 * np.pi * hertz, 1e-12
    inductance = 1 / (omega**2 * (tank + coupling))
    cards = f"CC n14 t {coupling}\nCT t 0 {tank}\nLT t 0 {inductance}\nRT t 0 {1e7 * omega * inductance}\n"
    circuit, near = cf.parse(mesh(10) + cards), hertz * (1 + np.linspace(-1e-6, 1e-6, 201))
    assert worst_error(circuit, cf.parse(mesh(10)), ["n0", "n99"], near) > 1e-4
    model = cf.reduce(circuit, ["n0", "n99"], 1e8)
    assert worst_error(circuit, model, ["n0", "n99"], band(1e8, near)) < 1e-4


def test_a_tighter_tolerance_costs_more_states():
    circuit, sizes = cf.parse(mesh(15)), []
    for rtol in (1e-2, 1e-5, 1e-8):
        model = cf.reduce(circuit, ["n0", "n224"], 1e9, rtol=rtol)
        assert worst_error(circuit, model, ["n0", "n224"], band(1e9)[::4]) < rtol
        sizes.append(len(model.nodes))
    assert sizes[0] < sizes[1] < sizes[2]


def test_many_resonances_make_few_cards():
    circuit, ports = cf.parse(mesh(10, "rlc")), ["n0", "n99"]
    model = cf.reduce(circuit, ports, 1.5e9)
    assert len(model.nodes) > 30 and len(model.elements) < 10 * len(model.nodes)
    assert worst_error(circuit, model, ports, np.linspace(0, 1.5e9, 700)) < 1e-4
    assert_passive(model, 1.5e9)


def loaded(circuit):
    circuit.add("VIN", "in", 0, "DC 1 AC 1")
    circuit.add("RIN", "in", "n0", 50)
    circuit.add("RLOAD", "n35", 0, 200)
    return circuit


@pytest.mark.parametrize("style", ["rc", "rlc", "active"])
def test_analyses_of_a_model(style):
    circuit = cf.parse(mesh(6, style))
    model, circuit = loaded(cf.reduce(circuit, ["n0", "n35"], 2e9, rtol=1e-5)), loaded(circuit)
    assert cf.dc(model)["v(n35)"] == pytest.approx(cf.dc(circuit)["v(n35)"], rel=1e-9)
    assert (np.asarray(cf.poles(model)).real < 0).all()
    assert np.linalg.eigvals(cf.state_space(model, "v(n35)").A).real.max() < 0
    time = np.linspace(2e-7, 4e-7, 11)  # once the step's ringing above the band has gone
    np.testing.assert_allclose(*(cf.step(x, time, "v(n35)")["v(n35)"] for x in (model, circuit)), atol=2e-4)


def test_a_chain_of_op_amps_stays_stable():
    stage = (
        "RA{0} o{0} a{0} 10k\nRB{0} a{0} p{0} 12k\nCA{0} a{0} o{1} 2n\nCB{0} p{0} 0 1n\n"
        "G{0} 0 x{0} p{0} o{1} 1\nRX{0} x{0} 0 200k\nCX{0} x{0} 0 100n\nE{0} y{0} 0 x{0} 0 1\n"
        "RO{0} y{0} o{1} 50\n"
    )
    circuit = cf.parse("filter\n" + "".join(stage.format(k, k + 1) for k in range(8)))
    model = cf.reduce(circuit, ["o0", "o8"], 1e9)
    assert worst_error(circuit, model, ["o0", "o8"], band(1e9)[::3]) < 1e-4
    model.add("V1", "o0", 0, 0)
    assert (np.asarray(cf.poles(model)).real < 0).all()


def test_a_tolerance_that_rounding_defeats():
    cards = "".join(f"G{k} n{k + 1} 0 n{k} 0 1\nR{k} n{k} 0 {9 - k}00meg\nL{k} n{k} 0 1\n" for k in range(4))
    with pytest.raises(cf.LimitError, match=r"cannot be met: .* off by .* at .*Hz; raise rtol"):
        cf.reduce(cf.parse(f"a gain of 1e35\n{cards}R4 n4 0 1g\n"), ["n0", "n4"], 1e9, rtol=1e-10)


def test_a_lossless_circuit_of_wide_values_is_served():
    cards = "C0 1 0 3.799n\nC1 2 0 1.228p\nL2 3 2 3.8071n\nL4 5 3 7.147n\nL5 5 2 25.505n\nC6 5 3 183.7n\n"
    circuit = cf.parse(f"t\n{cards}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cf.reduce(circuit, ["1", "3"], 1e8)
    assert all("rounding keeps the model" in str(warning.message) for warning in caught)
    assert worst_error(circuit, model, ["1", "3"], band(1e8)[20:]) < 1e-4


def test_a_matrix_that_is_huge_keeps_its_tolerance():
    cards = (
        "C0 1 0 9.1482p\nC1 2 1 8.0433p\nC2 3 2 19.423p\nR3 4 0 10.074\nC4 5 3 .64293p\nR5 3 5 15.217\n"
        "C6 5 4 .49042p\nC7 5 0 .69127p\nC8 5 3 10.183p\nR9 4 0 3.8632\nG0 2 0 4 0 .7842m\nG1 0 0 4 1 .803m\n"
    )
    circuit = cf.parse(f"t\n{cards}")
    model = cf.reduce(circuit, ["5", "2"], 1e8, rtol=1e-7)
    assert worst_error(circuit, model, ["5", "2"], band(1e8, [0.1])[1::3]) < 1e-7


def test_a_miss_that_s_hides_is_named():
    cards = (
        "L0 1 0 1.1106n\nL1 2 0 68.934n\nC2 3 0 3.948p\nC3 4 0 28.94p\nL4 5 2 38.198n\nC5 4 5 .3833p\n"
        "L6 5 1 2.8286n\nL7 0 2 7.2492n\nC8 3 5 12.48f\nG0 4 0 5 3 .8379m\n"
    )
    circuit, ports = cf.parse(f"t\n{cards}"), ["5", "3", ("4", "1")]
    with pytest.warns(cf.CofactorWarning, match="tolerance of 1e-07: its Z matrix is off by") as caught:
        model = cf.reduce(circuit, ports, 1e8, rtol=1e-7)
    stated = re.search(r"off by (\S+)", str(caught[0].message))[1]
    assert stated in model.title
    assert worst_error(circuit, model, ports, np.geomspace(0.1, 1e8, 28)) == pytest.approx(float(stated), 0.1)


def test_the_band_is_checked_far_from_the_points_that_were_fitted():
    cards = (
        "C0 1 0 12.25p\nC1 2 1 2.1222p\nL2 3 0 2.7576n\nL3 4 2 1.6013n\nC4 5 3 2.3197p\n"
        "L5 6 3 36.354n\nL6 7 5 98.802n\nC7 8 1 2.5663p\nL8 9 7 5.9526n\nC9 10 5 .43874p\n"
        "C10 11 1 1.2474p\nC11 12 6 3.3143p\nC12 13 12 8.734p\nL13 14 5 16.593n\nC14 15 5 7.2586p\n"
        "L15 16 10 6.6965n\nL16 17 6 1.0908n\nL17 18 7 10.138n\nC18 19 6 4.0581p\nC19 20 1 .94638p\n"
        "L20 21 14 6.0255n\nC21 22 4 15.136p\nC22 23 16 7.8969p\nL23 24 2 1.8844n\nL24 25 9 15.856n\n"
        "C25 26 23 22.318p\nC26 27 7 7.1007p\nC27 28 6 1.0281p\nL28 29 24 3.8798n\nL29 30 1 91.334n\n"
        "C30 9 26 1.8811p\nC31 8 24 27.424p\nC32 25 12 .87023p\nL33 15 23 10.138n\nL34 6 16 2.4551n\n"
        "C35 2 7 3.1931p\nC36 18 13 28.721p\nC37 22 6 1.9247p\nC38 23 2 18.399p\nL39 6 4 2.888n\n"
        "L40 9 19 7.4343n\nC41 9 2 1.5368p\n"
    )
    circuit, ports = cf.parse(f"t\n{cards}"), ["20", "22", "29"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cf.reduce(circuit, ports, 1e8, rtol=1e-7)
    stated = [float(re.search(r"off by (\S+)", str(warning.message))[1]) for warning in caught]
    assert worst_error(circuit, model, ports, np.linspace(1e7, 1e8, 10)) < max([1e-7, *stated]) * 1.05


def test_an_rc_model_has_the_thermal_noise():
    circuit = cf.parse(mesh(6))
    model = cf.reduce(circuit, ["n0", "n35"], 1e9)
    found, wanted = (cf.noise(loaded(x), "v(n35)", [1e3, 1e8, 1e9]).output for x in (model, circuit))
    np.testing.assert_allclose(found, wanted, rtol=1e-3)


@pytest.mark.parametrize("ports", [["a", "out"], ["b1", "c1", "e2"]])
def test_a_linearized_amplifier(ngspice, ports):
    circuit = cf.linearize(Path(__file__).parents[2] / "examples/two_stage.cir")
    assert worst_error(circuit, cf.reduce(circuit, ports, 1e9), ports, band(1e9)[::2]) < 1e-4


def test_common_modes_are_kept():
    circuit = cf.parse(mesh(6))
    model = cf.reduce(circuit, [("n0", "n35")], 1e9)
    assert worst_error(circuit, model, ["n0", "n35"], band(1e9)[::4], "s") < 1e-3


def test_a_model_has_no_z_at_dc_if_the_circuit_has_none():
    ports = cf.ports(cf.reduce(cf.parse(mesh(6)), ["n0", "n35"], 1e9), freq=[0, 1], on_singular="mask")
    assert ports.z.mask[0].all() and not ports.z.mask[1].any()


def test_values_and_declared_ports():
    text = "t\n.param r={}\nV1 a 0 ac 1 portnum 1 z0 75\nR1 a m {{r}}\nC1 m 0 {}\nR2 m 0 1k\n"
    circuit = cf.parse(text.format(10, "1p"))
    before = cf.ports(circuit, freq=1e8).s
    model = cf.reduce(circuit, None, "1g", values={"r": 33, "C1": 5e-12})
    assert cf.ports(model, freq=1).z0 == 75
    assert worst_error(cf.parse(text.format(33, "5p")), model, None, band(1e9)[::4]) < 1e-4
    assert cf.ports(circuit, freq=1e8).s == before


@pytest.mark.parametrize(
    ("cards", "options", "error", "words"),
    [
        ("T1 a 0 b 0 z0=50 td=1n", {}, cf.NetlistError, "T1: a transmission line"),
        ("R1 a 0 {1+sqrt(s)}", {}, cf.NetlistError, "R1: .* not a real, rational function"),
        ("R1 a 0 {r}", {}, cf.NetlistError, "needs a value for r"),
        ("E1 a 0 a 0 1", {}, cf.SingularCircuitError, "E1"),
        ("R1 b 0 1", {}, cf.UnknownNameError, "no node a"),
        ("R1 a 0 1", {"rtol": 1e-15}, cf.LimitError, "cannot be met"),
        ("R1 a 0 1", {"values": {"R1": [1, 2]}}, cf.ArgumentError, "one number"),
        *(("R1 a 0 1", {"rtol": x}, cf.ArgumentError, "rtol") for x in (0, 1, np.nan, "x")),
        *(("R1 a 0 1", {"fmax": x}, cf.ArgumentError, "fmax") for x in (0, -1, np.inf, None, [1, 2], "x")),
    ],
)
def test_refusals(cards, options, error, words):
    with pytest.raises(error, match=words):
        cf.reduce(cf.parse(f"t\n{cards}\n"), ["a"], **{"fmax": 1e9, **options})


def test_too_many_resonances_are_named(monkeypatch):
    monkeypatch.setattr("cofactor.solving.macromodel.reference.HIGHEST_ORDER", 20)
    with pytest.raises(cf.LimitError, match="not met by a projection of order 20; lower fmax"):
        cf.reduce(cf.parse(mesh(8, "rlc")), ["n0"], 1e10)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def in_ngspice(ngspice, folder, cards, analysis):
    bench = f"VIN in 0 DC 0 AC 1 SIN(0 1 20meg)\nRIN in n0 50\n.save v(n0) v(out)\n{analysis}\n.end\n"
    (folder / "run.cir").write_text(cards + bench)
    run = subprocess.run([ngspice, "-n", "-b", "-r", "run.raw", "run.cir"], capture_output=True, timeout=60)
    assert not re.search(rb"(?i)singular|error|warning", run.stdout + run.stderr), run
    return cf.load("run.raw"), cf.parse(cards + bench)


def test_a_grid_runs_in_ngspice(ngspice, folder):
    text = mesh(50).replace("n2499", "out")
    model = cf.reduce(cf.parse(text), ["n0", "out"], 1e8)
    assert len(model.nodes) < 100
    cf.save(model, "model.sub")
    cards = "bench\n.include model.sub\nX1 n0 out model\n"
    circuit = cf.parse(text + "VIN in 0 DC 0 AC 1 SIN(0 1 20meg)\nRIN in n0 50\n")

    theirs, _ = in_ngspice(ngspice, folder, cards, ".ac dec 5 1 100meg")
    wanted = cf.ac(circuit, theirs.freq, ["v(n0)", "v(out)"])
    for probe in wanted:
        assert (abs(theirs[probe] - wanted[probe]) < 1e-4 * abs(wanted["v(n0)"])).all()

    theirs, _ = in_ngspice(ngspice, folder, cards, ".tran 0.02n 200n")
    some = slice(None, None, 100)
    wanted = cf.transient(circuit, theirs.time[some], ["v(n0)", "v(out)"], rtol=1e-6)
    for probe in ("v(n0)", "v(out)"):
        assert abs(theirs[probe][some] - wanted[probe]).max() < 1e-4 * abs(wanted["v(n0)"]).max()


def test_any_circuit_with_ports_is_a_subcircuit(ngspice, folder):
    inside = (
        ".param r=20\nR1 n0 m {r*sqrt(2)} noisy=0\nC1 m 0 1n m=2\nX1 m 0 out k transformer n=2\nR2 k 0 9\n"
    )
    ports = "V1 out k portnum 1 z0 50\nV2 n0 0 portnum 2 z0 50\nV3 out 0 portnum 3 z0 50\n"
    cf.save(cf.parse(f"t\n{inside}R3 out 0 70\n{ports}"), "my part.sub")
    lines = [line for line in (folder / "my part.sub").read_text().splitlines() if line[0] != "*"]
    assert (lines[0], lines[-1]) == (".subckt my_part out k n0", ".ends my_part")
    assert all(line[0] in "RCG" and not set("{=") & set(line) for line in lines[1:-1])
    cards = "\n".join(["bench", *lines, "X9 out k n0 my_part\n"])
    theirs, again = in_ngspice(ngspice, folder, cards, ".ac dec 2 1k 1g")
    wanted = cf.ac(cf.parse(f"t\n{inside}R3 out 0 70\nVIN in 0 AC 1\nRIN in n0 50\n"), theirs.freq)["v(out)"]
    np.testing.assert_allclose([theirs["v(out)"], cf.ac(again)["v(out)"]], [wanted] * 2, rtol=1e-8)


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ("R1 a 0 1", "declares none"),
        ("V1 a 0 portnum 1\nR1 a 0 1 ac=2", "R1: .*differs in AC"),
        ("V1 a 0 portnum 1\nR1 a 0 {x}", "x has no value"),
        ("V1 a 0 portnum 1\nO1 a 0 b 0 m\n.model m ltra r=1 l=1n c=1p len=1", "O1: .*lossy line"),
    ],
)
def test_what_no_subcircuit_can_hold(folder, cards, words):
    with pytest.raises(cf.CofactorError, match=words):
        cf.save(cf.parse(f"t\n{cards}\n"), "x.sub")
    assert not list(folder.iterdir())


def test_the_command(folder):
    (folder / "mesh.cir").write_text(mesh(6))
    run = CliRunner().invoke(main, "reduce mesh.cir -p n0 -p n35 --fmax 1g -o m.sub --plot m.svg")
    assert run.exit_code == 0, run.output
    assert "order" in run.output and float(run.output.split()[-1]) < 1e-4
    (folder / "m.json").write_text(CliRunner().invoke(main, "reduce mesh.cir -p n0 --fmax 1g --json").output)
    assert 0 < cf.load("m.json")["order"] < 36
    assert ".subckt m n0 n35\n" in (folder / "m.sub").read_text()
    assert all(f"Z21 of the {name}" in (folder / "m.svg").read_text() for name in ("circuit", "model"))
    for line, code in [("-p n0", 2), ("-p n0 --fmax 1g --rtol 1e-14", 4), ("-p n0 --fmax 1g -o m.csv", 2)]:
        assert CliRunner().invoke(main, f"reduce mesh.cir {line}").exit_code == code

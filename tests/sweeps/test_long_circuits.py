"""Circuits that are large enough for the fast route are right there, and know their errors."""

import random

import flint
import numpy as np
import pytest

import cofactor as cf
from cofactor.accounting import recording


def drawn(seed, count, *figures):
    """Sections of decimal values. Seed 0 makes them all alike, so that their roundings add up."""
    draw = random.Random(seed)
    return [[f"{x * 10 ** (draw.random() * bool(seed)):.4g}" for x in figures] for _ in range(count)]


def far_end(sections, hertz, load, coupling="0"):
    """The transfer of sections of series R and L and shunt C, and of a shunt `coupling` besides, in balls."""
    s = 2 * flint.acb(0, 1) * flint.arb.pi() * flint.arb(hertz)
    voltage, current = flint.acb(1), 1 / flint.acb(load)
    for resistance, inductance, capacitance in reversed(sections):
        current += s * (flint.arb(capacitance) + flint.arb(coupling)) * voltage
        voltage += (flint.arb(resistance) + s * flint.arb(inductance)) * current
        voltage, current = voltage.mid(), current.mid()
    return 1 / voltage


def line(name, sections, load):
    cards = [f"RL{name} {name}{len(sections)} 0 {load}"]
    for k, (resistance, inductance, capacitance) in enumerate(sections):
        middle = f"m{name}{k}" if float(inductance) else f"{name}{k + 1}"
        cards += [f"R{name}{k} {name}{k} {middle} {resistance}", f"C{name}{k} {name}{k + 1} 0 {capacitance}"]
        cards += [f"L{name}{k} {middle} {name}{k + 1} {inductance}"] * bool(float(inductance))
    return cards


def assert_right_unrefined(cards, freq, probe, right, rtol=1e-9):
    circuit = cf.parse("\n".join(["lines", *cards, ""]))
    with recording() as statistics:
        sweep = cf.ac(circuit, freq, probe, method="direct", rtol=rtol)
    assert statistics.samples["with factors dropped"] == len(freq)
    with flint.ctx.workprec(200):
        for hertz, found, error in zip(freq.tolist(), sweep[probe], sweep.error[probe], strict=True):
            assert float(abs(right(hertz) - flint.acb(complex(found)))) <= 3 * error
            assert error <= 1.01 * rtol * abs(found)
    return sweep[probe]


# A controlled source on the input makes the matrix unsymmetric, and changes nothing.
UNSYMMETRIC = pytest.mark.parametrize("extra", [[], ["G9 x 0 a0 0 1m", "R9 x 0 1k"]])


@UNSYMMETRIC
@pytest.mark.parametrize("seed", [0, 1])
def test_a_deep_stop_band(seed, extra):
    sections, freq = drawn(seed, 400, 1, 0, 1e-12), np.geomspace(1e8, 3e9, 9)
    cards = ["V1 a0 0 AC 1", *line("a", sections, 50), *extra]
    found = assert_right_unrefined(cards, freq, "v(a400)", lambda hertz: far_end(sections, hertz, 50))
    assert abs(found[-1]) < 1e-15


@UNSYMMETRIC
@pytest.mark.parametrize("inductance", [0, 1e-9])
@pytest.mark.parametrize("seed", [0, 1])
def test_milliohms_into_kilohms_lose_digits_that_a_correction_restores(seed, inductance, extra):
    sections, freq = drawn(seed, 600, 3e-3, inductance, 1e-13), np.geomspace(1e2, 1e5, 8)
    cards = ["V1 in 0 AC 1", "RS in a0 1k", *line("a", sections, 1000), *extra]
    whole = [["1000", "0", "0"], *sections]
    assert_right_unrefined(cards, freq, "v(a600)", lambda hertz: far_end(whole, hertz, 1000))


@UNSYMMETRIC
@pytest.mark.parametrize("rtol", [1e-9, 1e-12])
@pytest.mark.parametrize("seed", [0, 1])
def test_crosstalk_is_half_the_difference_of_the_two_modes(seed, rtol, extra):
    sections, freq = drawn(seed, 200, 1, 0, 1e-15), np.geomspace(1e3, 1e7, 11)
    cards = ["V1 a0 0 AC 1", "V2 b0 0 0", *line("a", sections, 50), *line("b", sections, 50), *extra]
    cards += [f"CC{k} a{k} b{k} 1f" for k in range(1, 201)]

    def right(hertz):
        return (far_end(sections, hertz, 50) - far_end(sections, hertz, 50, "2e-15")) / 2

    found = assert_right_unrefined(cards, freq[8 * (rtol < 1e-9) :], "v(b200)", right, rtol)
    assert abs(found[0]) < 1e-4


def test_the_bits_do_not_depend_on_which_batches_a_thread_has_seen():
    """A thread records the factors from the start where its last batch needed them."""
    sections = drawn(1, 3000, 1, 0, 1e-12)
    circuit = cf.parse("\n".join(["line", "V1 a0 0 AC 1", *line("a", sections, 50), ""]))
    freq = np.repeat(np.random.default_rng(0).choice([1e2, 1e7], 40), 8) * np.tile(np.arange(8) / 99 + 1, 40)
    one, three = (cf.ac(circuit, freq, "v(a3000)", method="direct", threads=count) for count in (1, 3))
    assert np.array_equal(one["v(a3000)"], three["v(a3000)"])
    assert np.array_equal(one.error["v(a3000)"], three.error["v(a3000)"])


@pytest.mark.parametrize("count", [469, 1011, 1390])
def test_one_ill_conditioned_variant_among_mild_ones(count):
    """A current through a chain of resistors and a load gives the load's own value, in whichever lane."""
    chain = [f"R{k} n{k} n{k + 1} {0.13 if count == 1011 else 3.3}" for k in range(count)]
    circuit = cf.parse("\n".join(["chain", f"I1 0 n{count} AC 1", "RL n0 0 1", *chain, ""]))
    loads = np.full((15, 8, 8), 0.03)
    loads[:, range(8), range(8)] = np.geomspace(1e2, 1e9, 15).round(1)[:, None]
    sweep = cf.ac(circuit, 1, "v(n0)", values={"RL": loads.ravel()}, method="direct")
    off = np.abs(sweep["v(n0)"].ravel() - loads.ravel())
    assert (off <= 3 * sweep.error["v(n0)"].ravel()).all() and (off <= 1e-9 * loads.ravel()).all()


@pytest.mark.parametrize("count", [300, 3000, 20000])
@pytest.mark.parametrize("points", [1, 2, 16])
def test_many_equal_branches_on_one_node_round_alike(count, points):
    branches = [f"R{k} hub a{k} 4.7\nC{k} a{k} 0 3.3p" for k in range(count)]
    freq = np.geomspace(1, 1e8, points)
    s = 2j * np.pi * freq
    right = 1 / ((1 + s * 4.7 * 3.3e-12) / 1e3 + count * s * 3.3e-12)
    sweep = cf.ac(cf.parse("\n".join(["star", "I1 0 hub AC 1", "RS hub 0 1k", *branches, ""])), freq, "v(a1)")
    off = np.abs(sweep["v(a1)"] - right)
    assert (off <= 3 * sweep.error["v(a1)"] + 1e-15 * np.abs(right)).all()
    assert (off <= 1e-9 * np.abs(right)).all()


def test_the_phase_of_a_long_line_keeps_its_digits():
    """The low part of s·TD corrects the phase, and does not cancel the rounding of 2πf in the error."""
    freq = np.random.default_rng(0).uniform(1e8, 1e9, 400)
    sweep = cf.ac(cf.parse("line\nV1 a 0 AC 1\nT1 a 0 b 0 Z0=50 TD=37.1u\nR1 b 0 50\n"), freq, "v(b)")
    with flint.ctx.workprec(200):
        for hertz, found, error in zip(freq.tolist(), sweep["v(b)"], sweep.error["v(b)"], strict=True):
            right = flint.acb(-2 * flint.arb(hertz) * flint.arb("37.1e-6")).exp_pi_i()
            assert float(abs(right - flint.acb(complex(found)))) <= 1.1 * error < 1e-9


def test_a_tree_has_no_fill():
    draw = random.Random(1)
    cards = [f"R{k} n{draw.randrange(k)} n{k} 1\nC{k} n{k} 0 1p" for k in range(1, 2000)]
    with recording() as statistics:
        cf.ac(cf.parse("\n".join(["tree", "I1 0 n0 AC 1", *cards, ""])), [1e6], "v(n1999)")
    assert statistics.sizes["multiply-adds of a sample"] == 1999

"""The benchmark circuits. Values are distinct and seeded, each from the decade above its figure."""

import itertools
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


def drawer(seed=1):
    generator = random.Random(seed)
    return lambda figure: f"{figure * 10 ** generator.random():.6g}"


def ladder(sections=1000):
    draw, cards = drawer(), ["RLC ladder", "V1 n0 0 DC 1 AC 1"]
    for k in range(sections):
        cards += [
            f"R{k} n{k} m{k} {draw(10e-3)}",
            f"L{k} m{k} n{k + 1} {draw(1e-9)}",
            f"C{k} n{k + 1} 0 {draw(1e-12)}",
        ]
    return "\n".join([*cards, f"RL n{sections} 0 50\n"])


def bus(lines=8, segments=500):
    draw, cards = drawer(), ["Coupled RC bus", "V1 in 0 DC 1 AC 1"]
    for line in range(lines):
        cards.append(f"RD{line} {'in' if line == 0 else 0} n{line}_0 50")
        for k in range(1, segments + 1):
            cards += [
                f"R{line}_{k} n{line}_{k - 1} n{line}_{k} {draw(0.1)}",
                f"C{line}_{k} n{line}_{k} 0 {draw(1e-15)}",
            ]
            if line:
                cards.append(f"CC{line}_{k} n{line - 1}_{k} n{line}_{k} {draw(1e-15)}")
    return "\n".join([*cards, ""])


def active(stages=500):
    draw, cards = drawer(), ["Cascade of hybrid-pi stages", "V1 c0 0 DC 1 AC 1"]
    for k in range(1, stages + 1):
        load = draw(100)
        cards += [
            f"RB{k} c{k - 1} b{k} {draw(10)}",
            f"RPI{k} b{k} 0 {draw(100e3)}",
            f"CPI{k} b{k} 0 {draw(0.1e-12)}",
            f"CMU{k} b{k} c{k} {draw(10e-15)}",
            f"G{k} c{k} 0 b{k} 0 {1 / float(load):.6g}",
            f"RC{k} c{k} 0 {load}",
        ]
    return "\n".join([*cards, ""])


def tree(nodes=5000):
    """Each node hangs from the last, or one time in five from any earlier one."""
    draw, choose, cards = drawer(), random.Random(2), ["RC tree", "V1 n0 0 DC 1 AC 1"]
    for k in range(1, nodes):
        parent = choose.randrange(k) if choose.random() < 0.2 else k - 1
        cards += [f"R{k} n{parent} n{k} {draw(1)}", f"C{k} n{k} 0 {draw(1e-15)}"]
    return "\n".join([*cards, ""])


def mesh(side, dimensions=2):
    draw, cards = drawer(), ["RC mesh", "V1 in 0 DC 1 AC 1", "RS in n0 50"]
    for node, place in enumerate(itertools.product(range(side), repeat=dimensions)):
        cards.append(f"C{node} n{node} 0 {draw(1e-12)}")
        for axis, coordinate in enumerate(reversed(place)):
            if coordinate + 1 < side:
                cards.append(f"R{node}_{axis} n{node} n{node + side**axis} {draw(10)}")
    return "\n".join([*cards, ""])


class Case(NamedTuple):
    netlist: Callable[[], str]
    points: int
    top: float
    probes: tuple[str, ...]

    @property
    def freq(self):
        return np.geomspace(self.top / 1e4, self.top, self.points)


CASES = {
    "ladder": Case(ladder, 1000, 10e6, ("v(n1000)",)),
    "bus": Case(bus, 256, 1e9, ("v(n0_500)", "v(n1_500)")),
    "active": Case(active, 1000, 10e6, ("v(c500)",)),
    "grid100": Case(lambda: mesh(100), 200, 1e6, ("v(n9999)", "v(n5050)")),
    "grid300": Case(lambda: mesh(300), 32, 100e3, ("v(n89999)",)),
    "cube20": Case(lambda: mesh(20, 3), 32, 1e6, ("v(n7999)",)),
}

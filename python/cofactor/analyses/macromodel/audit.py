"""A model against its circuit in Z, Y and S themselves, where H has too few digits to judge them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import RealArray
from ...expressions.tree import Expr
from ...linalg.execution import Execution
from ...solving.arguments import Variants
from ...solving.macromodel.criterion import DETUNING
from ...solving.samples import Samples
from ..multiport.extraction import Extracted, Job, Network
from ..multiport.numeric import Ports


class Difference(NamedTuple):
    """The relative `error` of one matrix, such as "Z"."""

    error: float
    hertz: float
    matrix: str


def largest_difference(
    circuit: Network, model: Network, z0: tuple[Expr, ...], freq: RealArray, execution: Execution
) -> Difference:
    """Beyond the errors of the solves, and what a shift of the frequency by rounding would explain."""

    def solved(network: Network, name: str, hertz: RealArray) -> Extracted:
        job = Job(Samples.at_hertz(hertz), Variants(network.contents, None, "ac"), execution, method="direct")
        ports = Ports(network, job, z0, mask=True)
        return ports._extract(name, job, ports.z0, quiet=True)

    worst = Difference(0.0, 0.0, "S")
    for name in "zys" if freq.size else "":
        wanted = solved(circuit, name, freq)
        found, shifted = solved(model, name, freq), solved(model, name, freq * (1 + DETUNING))
        change, moved, doubt = np.linalg.norm(
            [
                found.matrices - wanted.matrices,
                found.matrices - shifted.matrices,
                found.errors + wanted.errors,
            ],
            axis=(2, 3),
        )
        sizes = np.abs(wanted.matrices).max(axis=(1, 2))  # zero where the circuit has no such matrix
        errors = np.divide(change, sizes, np.zeros(len(freq)), where=(sizes > 0) & (change > moved + doubt))
        worst = max(worst, Difference(float(errors.max()), float(freq[errors.argmax()]), name.upper()))
    return worst

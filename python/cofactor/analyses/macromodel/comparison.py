"""A reduced model beside its circuit, as the command prints and draws it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...display.results import Chart, Result, Sheet
from ...display.tables import counted, format_quantity
from ...solving.macromodel.pencil import Response
from .reduce import Reduction

_DECADES = 5  # that are drawn, below the frequency at which the equations are balanced
_MOST_DRAWN = 3  # entries of the first column; each is two curves


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Result):
    """`responses` has some entries of Z, or else of S, for both. `errors` are relative, at each `freq`."""

    _kind = "reduction"
    caption: str
    order: int
    nodes: int
    elements: int
    error: float
    freq: RealArray
    responses: dict[str, ComplexArray]
    errors: RealArray

    @staticmethod
    def of(reduction: Reduction) -> Comparison:
        circuit, (model, error, reference, *_), criterion, whole_circuit = reduction
        hertz, is_passive = whole_circuit.omega / (2 * np.pi), whole_circuit.is_passive
        freq = criterion.grid(reference)
        freq = freq[freq >= 10.0**-_DECADES]
        whole, small = criterion.target(reference, 1j * freq), Response(model)(1j * freq)
        sets = {"circuit": whole.sets, "model": criterion.sets(small)}
        letter, which = ("Z", 0) if np.isfinite(sets["circuit"][0]).all() else ("S", 2)
        responses = {
            f"{letter}{row + 1}1 of the {name}": found[which][:, row, 0]
            for row in range(min(len(criterion.z0), _MOST_DRAWN))
            for name, found in sets.items()
        }
        caption = (
            f"{'passive ' * is_passive}model of {counted(len(criterion.z0), 'port')}, "
            f"from DC to {format_quantity(criterion.top * hertz, 'Hz')}"
        )
        sizes = model.order, len(circuit.nodes), len(circuit.elements)
        return Comparison(caption, *sizes, error, freq * hertz, responses, criterion.errors(small, whole))

    def _sheet(self) -> Sheet:
        return Sheet(self.caption, {"frequency": self.freq}, self.responses, {"frequency": "Hz"})

    @property
    def summary(self) -> Sheet:
        sizes = {"order": self.order, "nodes": self.nodes, "elements": self.elements}
        return Sheet(self.caption, {}, {**sizes, "error": float(f"{self.error:.1e}")})

    def _charts(self) -> list[Chart]:
        errors = Sheet("", {"frequency": self.freq}, {"error": self.errors}, {"frequency": "Hz"})
        return [Chart("bode", self._sheet()), Chart("log", errors, "relative error")]

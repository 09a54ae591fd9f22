"""A small circuit that behaves at its ports as a large one does."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...circuit.circuit import Circuit, contents_of
from ...circuit.contents import Contents, Directives, Port
from ...circuit.kinds import RESISTOR
from ...circuit.noise import UNMODELLED
from ...circuit.values import Resolver
from ...display.tables import format_quantity
from ...errors import ArgumentError, LimitError, NetlistError, Wording
from ...expressions.evaluation import Evaluator
from ...expressions.tree import Expr, names_in
from ...formulations.ports.drives import Pair
from ...formulations.ports.pins import pin_forest
from ...linalg.execution import Execution
from ...linalg.progress import Meter, Progress
from ...solving.arguments import checked_freq
from ...solving.diagnosis import warn
from ...solving.macromodel.criterion import Criterion
from ...solving.macromodel.pencil import Pencil
from ...solving.macromodel.search import Found, Missed, search
from ...solving.macromodel.terminated import Terminated
from ..multiport.extraction import Network
from ..multiport.placement import PortSpec, continuous_contents, place
from .audit import Difference, largest_difference
from .preparation import assign_values, require_finite_order
from .synthesis import synthesize

_LEAST_RTOL = 1e-10  # the dense algebra behind a model keeps about twelve digits
# fmax over the frequency at which the equations are balanced. A pole loses a digit for each decade that it
# lies below that one, so lower ones are tried if the tolerance is missed.
_TOPS = (1.0, 1e3, 1e6, 1e9)
# Where none does, a passive circuit is tried with this much more forgiven as rounding in the search.
_LENIENCY = 1e3
_LOWEST, _HIGHEST = 1e-30, 1e30  # hertz; they keep the model's capacitances well within a double's range


class Reduction(NamedTuple):
    """The model's `circuit`, with what the search `found` for the `whole` circuit, and by what measure."""

    circuit: Circuit
    found: Found
    criterion: Criterion
    whole: Terminated


def reduce(
    circuit: Circuit,
    ports: Iterable[PortSpec] | None,
    fmax: float | str,
    *,
    rtol: float = 1e-4,
    values: Mapping[str, ArrayLike] | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: Progress = None,
) -> Circuit:
    """A small Circuit that stands in for `circuit` at its `ports`, from DC to `fmax` hertz.

    `ports` are as for `cofactor.ports`, and None takes the netlist's. The model declares them, on nodes of
    the same names. At each frequency its Z, Y and S matrices differ from the circuit's by at most `rtol`
    times their largest entry; a warning or a LimitError says if that cannot be met. The model of a passive
    circuit is passive. The circuit's sources are at zero. The title gives the order and the error.

    `values` has one number for each name. `threads`, `executor` and `progress` are as for `ac`.
    """
    return reduction(circuit, ports, fmax, rtol, values, Execution(threads, executor, progress)).circuit


def reduction(
    circuit: Circuit,
    ports: Iterable[PortSpec] | None,
    fmax: float | str,
    rtol: float,
    values: Mapping[str, ArrayLike] | None,
    execution: Execution,
) -> Reduction:
    contents = continuous_contents(circuit, "a reduced model")
    placement, top, rtol = place(contents, ports), _checked_fmax(circuit, fmax), _checked_rtol(rtol)
    network = placement.network(contents)
    assign_values(network, values)
    require_finite_order(network)
    resolve = Resolver(network, {})
    z0 = list(map(resolve, placement.z0))
    with execution.meter(0, "reducing") as meter:
        job = replace(execution, progress=None), meter
        result = _reduced(network, placement.pairs, z0, top, rtol, *job)
    small, found = result.circuit, result.found
    contents_of(small).directives = Directives(
        title=f"{circuit.title.lstrip('* ') or 'Circuit'}, reduced to order {found.model.order}: "
        f"error {found.error:.1e} from DC to {format_quantity(top, 'Hz')}",
        files=list(contents.directives.files),
        ports=[Port(*pair, impedance) for pair, impedance in zip(placement.pairs, z0, strict=True)],
        temperature=resolve(contents.directives.temperature),
    )
    if not found.model.is_passive or contents.resistor_noise or contents.noise_sources:
        _leave_noise_unmodelled(contents_of(small))
    return result


def _reduced(
    network: Contents,
    ports: Sequence[Pair],
    z0: Sequence[Expr],
    fmax: float,
    rtol: float,
    execution: Execution,
    meter: Meter,
) -> Reduction:
    pins, ohms = pin_forest(network, ports), np.array(list(map(_ohms, z0)))
    misses: list[Missed] = []
    models: list[tuple[Difference, Reduction]] = []

    def cards(whole: Terminated, model: Pencil) -> Circuit:
        return synthesize(model, pins.pairs, whole.resistances, whole.omega)

    def built(whole: Terminated, model: Pencil) -> Terminated:
        return Terminated(
            contents_of(cards(whole, model)), pins.pairs, whole.omega, execution, whole.resistances
        )

    for top, leniency in [*((top, 1.0) for top in _TOPS), *((top, _LENIENCY) for top in _TOPS[:2])]:
        whole = Terminated(network, pins.pairs, 2 * np.pi * fmax / top, execution)
        if leniency > 1 and (models or not whole.is_passive):
            break
        criterion = Criterion(pins.ports, whole.resistances, ohms, top, leniency)
        found = search(whole, criterion, rtol, partial(built, whole), meter)
        if isinstance(found, Missed):
            misses.append(found)
            continue
        small = cards(whole, found.model)
        networks = Network(network, ports), Network(contents_of(small), ports)
        worst = largest_difference(*networks, tuple(z0), found.doubts, execution)
        found = found._replace(error=max(found.error, worst.error))
        models.append((worst, Reduction(small, found, criterion, whole)))
        if worst.error <= rtol:
            break
    if models:
        worst, best = min(models, key=lambda model: model[0])
        if worst.error > rtol:
            warn(
                f"rounding keeps the model from its tolerance of {rtol:g}: its {worst.matrix} matrix "
                f"is off by {worst.error:.1e} at {format_quantity(worst.hertz, 'Hz')}"
            )
        if best.found.growing is not None:
            warn(
                f"the model has a growing pole at {format_quantity(best.found.growing, 'Hz')} that the "
                "circuit may not have; do not trust it in time"
            )
        return best
    error, hertz = min(misses)
    raise LimitError(
        f"the tolerance {rtol:g} cannot be met: rounding leaves the best model off by {error:.2g} at "
        f"{format_quantity(hertz, 'Hz')}; raise " + Wording("rtol", "--rtol")
    )


def _leave_noise_unmodelled(model: Contents) -> None:
    """Only where resistors at one temperature are all the loss does the impedance decide the noise."""
    if RESISTOR in model.tables:
        model.resistor_noise.update(dict.fromkeys(model.tables[RESISTOR].elements.tolist(), UNMODELLED))


def _ohms(z0: Expr) -> float:
    ohms = math.nan if z0.varies_with_frequency or names_in(z0) else abs(Evaluator(0j, {})(z0))
    if not 0 < ohms < math.inf:
        raise ArgumentError(f"a port's z0 must be a number above zero, not {z0}")
    return float(ohms)


def _checked_fmax(circuit: Circuit, fmax: Any) -> float:
    with suppress(ArgumentError, NetlistError):
        if (
            fmax is not None
            and len(hertz := checked_freq(circuit, fmax)) == 1
            and _LOWEST <= hertz[0] <= _HIGHEST
        ):
            return float(hertz[0])
    raise ArgumentError(f"fmax must be one frequency above zero, such as 1e9, not {fmax!r}")


def _checked_rtol(rtol: object) -> float:
    if not isinstance(rtol, Real) or not 0 < float(rtol) < 1:
        raise ArgumentError(f"rtol must be a number between 0 and 1, not {rtol!r}")
    if float(rtol) < _LEAST_RTOL:
        raise LimitError(f"the tolerance {rtol:g} cannot be met: rounding limits a model to {_LEAST_RTOL:g}")
    return float(rtol)

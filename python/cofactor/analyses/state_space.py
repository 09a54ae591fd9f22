"""State equations x' = A·x + B·u, y = C·x + D·u: choose the inputs, eliminate, label."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..circuit.kinds import CAPACITOR, INDUCTOR
from ..circuit.lines import refuse_lines
from ..circuit.subject import Subject, plane_of, subject_contents
from ..display.tables import format_quantity
from ..errors import ArgumentError, CofactorError
from ..formulations.choice import formulate
from ..formulations.symbolic.names import SymbolOption, choose_symbols
from ..formulations.symbolic.stamps import choose_source, default_sources, pencil_of
from ..formulations.system import ABSENT, Request, System
from ..interpolation.methods import Singular
from ..linalg.execution import Execution, Tick
from ..linalg.progress import Progress
from ..planes import Plane
from ..polynomials.ratios import factored_ratio
from ..solving.arguments import checked_probes
from ..solving.determinants import where_determined
from ..solving.diagnosis import singular_error, warn
from ..solving.exact_values import ExactVariants, numeric_system
from ..solving.state_fields import numeric_states, symbolic_states
from ..solving.state_rounding import Spoilage, spoilage
from ..solving.states import INPUT, STATE, Candidate, Row, StateEquations
from .state_model import StateSpace, stacked_models


def state_space(
    circuit: Subject,
    probes: str | Iterable[str],
    *,
    sources: str | Iterable[str] | None = None,
    symbols: SymbolOption = (),
    values: Mapping[str, Any] | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: Progress = None,
) -> StateSpace:
    """The state equations of `circuit`, with `sources` as the inputs and `probes` as the outputs.

    `sources` are by default those with an AC value, or if there is none, all the independent sources. The
    states are an independent set of capacitor voltages and inductor currents. With `symbols`, as for
    `transfer`, the matrices are sympy's. An improper response, which has no state equations, is an error.

    In numbers, `values` gives values to elements and parameters, and arrays in it make variants, as a leading
    axis. `executor` shares those out, and `progress` counts them; `threads` is checked as in `ac`.
    """
    execution, contents = Execution(threads, executor, progress), subject_contents(circuit)
    if probes is None:
        raise ArgumentError('a state space needs probes as its outputs, such as "v(out)"')
    refuse_lines(contents, "states")
    request = Request("ac", checked_probes(probes), exact=True)
    variable = plane_of(circuit).variable
    if values is None:
        chosen = choose_symbols(contents, symbols, variable)
        if names := [name for name in chosen.names if name != variable]:
            system = formulate(circuit, replace(request, replacements=chosen.replacements))
            nominal = {name: x.payload for name, x in chosen.nominal.items() if x.constant is not None}
            inputs = _inputs(system, sources)
            model, _ = _model(system, inputs, names)
            # A mutual inductance is rounded, which would hide that perfect coupling takes a state away.
            if (numbers := chosen.nominal_numbers()) != nominal:
                with suppress(CofactorError):
                    plain, _ = _model(numeric_system(circuit, request, "these matrices"), inputs, [])
                    nominal = numbers if len(plain.states) == len(model.states) else nominal
            return replace(model, nominal=nominal)
    elif symbols:
        raise ArgumentError("a state space takes symbols or values, not both; substitute in its matrices")
    variants = ExactVariants(contents, values)
    # The inputs are those of the circuit as written, even where a variant sets a source to zero.
    inputs = _inputs(formulate(circuit, request), sources)
    with execution.meter(variants.count or 1) as meter:
        blocks = (((k, replace(request, replacements=chosen)), 1) for k, chosen in enumerate(variants))
        models, spoiled = zip(
            *execution.map(_variant_model, (circuit, inputs, variants), blocks, meter), strict=True
        )
    model = models[0] if variants.count is None else stacked_models(list(models), variants.given)
    if (worst := max(spoiled)).error:
        where = "" if variants.count is None else f" in variant {spoiled.index(worst)}"
        warn(
            f"rounding the matrices to doubles moves the response of {model.outputs[worst.output]} to "
            f"{model.inputs[worst.input]} by about {worst.error:.0e} of itself at "
            f"{format_quantity(worst.hertz, 'Hz')}{where}; take out the fastest time constants, "
            "or use a sweep or a network function"
        )
    return model


def _variant_model(
    shared: tuple[Subject, list[int], ExactVariants], block: tuple[int, Request], threads: int, tick: Tick
) -> tuple[StateSpace, Spoilage]:
    (circuit, inputs, variants), (variant, request) = shared, block
    with variants.naming(variant):
        return _model(numeric_system(circuit, request, "these matrices"), inputs, [])


def _inputs(system: System, sources: str | Iterable[str] | None) -> list[int]:
    if sources is None:
        return default_sources(system)
    names = list(sources) if isinstance(sources, Iterable) and not isinstance(sources, str) else [sources]
    if None in names or len(inputs := [choose_source(system, name) for name in names]) > len(set(inputs)):
        raise ArgumentError(f"sources names independent sources, each once, not {names!r}")
    return inputs


def _model(system: System, inputs: list[int], symbols: list[str]) -> tuple[StateSpace, Spoilage]:
    return where_determined(system, inputs, partial(_eliminated, inputs=inputs, symbols=symbols))


def _eliminated(system: System, inputs: list[int], symbols: list[str]) -> tuple[StateSpace, Spoilage]:
    pencil, owners = pencil_of(system, [system.variable, *symbols], inputs), _reactive_elements(system)
    last = len(system.values.contents.names), ""

    def preference(candidate: Candidate) -> tuple[int, int, Candidate]:
        return candidate[2], owners.get(candidate[:2], last)[0], candidate

    try:
        found = (symbolic_states if symbols else numeric_states)(pencil, preference)
    except Singular:
        raise singular_error(system) from None
    sources = [system.values.contents.names[element] for element in inputs]
    _require_proper(system, found, sources)
    entries = [*found.derivatives.values(), *found.outputs, *found.shifts.values()]
    if symbols:
        for row in entries:
            row.update(
                {k: factored_ratio(pencil.symbols, x.above, x.below).to_sympy() for k, x in row.items()}
            )
    order, places = len(found.states), {(STATE, state, 0): k for k, state in enumerate(found.states)}
    places |= {(INPUT, k, 0): order + k for k in range(len(inputs))}

    def matrix(rows: Sequence[Row]) -> Array:
        filled = np.zeros((len(rows), len(places)), object if symbols else float)
        for number, row in enumerate(rows):
            filled[number, [places[column] for column in row]] = list(row.values())
        return filled

    whole, plane = matrix(entries[: order + len(found.outputs)]), Plane(system.variable, system.rate)
    states = [
        _label(system, owners, candidate) + _shift_text(found.shifts[state], sources)
        for state, candidate in found.states.items()
    ]
    model = StateSpace._of(whole, states, sources, list(system.outputs.labels), *plane)
    return model, Spoilage() if symbols else spoilage(whole, matrix(found.lost), order, pencil, plane)


def _reactive_elements(system: System) -> dict[tuple[int, int], tuple[int, str]]:
    """For the columns of each capacitor's voltage and inductor's current: the element, and the label."""
    values, contents = system.values, system.values.contents
    by_slot = {
        slot: (element, f"{letter}({contents.names[element]})")
        for kind, letter in ((CAPACITOR, "v"), (INDUCTOR, "i"))
        if (table := contents.tables.get(kind))
        for slot, element in zip(values.slots(table, "value").tolist(), table.elements.tolist(), strict=True)
    }
    owners: dict[tuple[int, int], tuple[int, str]] = {}
    for _, (plus, minus), coefficient in system.stamps if system.variable == "s" else ():
        for slots, _ in coefficient.factors if coefficient.s_power else ():
            for slot, a, b in zip(slots.tolist(), plus.tolist(), minus.tolist(), strict=True):
                if slot in by_slot and values.numbers[slot]:
                    owners.setdefault((a, b), by_slot[slot])
    return owners


def _label(system: System, owners: dict[tuple[int, int], tuple[int, str]], candidate: Candidate) -> str:
    """A Laplace source or a delay has states of its own, among the unknowns or inside it."""
    plus, minus, order = candidate
    ends = [
        system.label(k) if k < system.size else f"x{k - system.size + 1}"
        for k in (plus, minus)
        if k != ABSENT
    ]
    plain = "-" * (plus == ABSENT) + (ends[0] if len(ends) == 1 else f"({ends[0]} - {ends[1]})")
    return (owners[plus, minus][1] if (plus, minus) in owners else plain) + "'" * order


def _shift_text(shift: Row, sources: list[str]) -> str:
    text = ""
    for (_, source, order), value in sorted(shift.items()):
        size = f"{abs(value):.12g}" if isinstance(value, float) else f"({value})"
        sign = "+" if isinstance(value, float) and value < 0 else "-"
        text += f" {sign} {size}*{sources[source]}" + "'" * order
    return text


def _require_proper(system: System, found: StateEquations, sources: list[str]) -> None:
    for probe, row in zip(system.outputs.labels, found.outputs, strict=True):
        order, source = max(((order, k) for role, k, order in row if role == INPUT), default=(0, 0))
        if order:
            growth = system.variable + f"**{order}" * (order > 1)
            raise CofactorError(
                f"the response of {probe} to {sources[source]} is improper: it grows as {growth}, so it has "
                "no A, B, C and D; add the resistance or the bandwidth that limits it, or take its network "
                "function"
            )

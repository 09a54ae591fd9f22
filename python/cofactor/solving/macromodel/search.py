"""The smallest projection that meets a tolerance: it interpolates the reference wherever it is worst."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import ComplexArray, RealArray
from ...linalg.progress import Meter
from .canonical import canonical_forms
from .criterion import Criterion, peaks
from .pencil import Pencil, Response
from .reference import Reference, new_directions
from .terminated import Terminated

_SHARE = 0.5  # of the tolerance; the rest covers the reference's error, and peaks between the frequencies
_DIRECTIONS = 0.2  # of the worst direction's error at a point, above which others are interpolated with it
_CHECKED = 6  # peaks of the error, at which the circuit itself is solved once more
_ATTEMPTS = 8
_LOADS = (1.0, 1e-3, 1e3)  # times the terminations' conductances: matched, nearly open, nearly shorted
_GROWING = 1e-7  # the real part of a pole, over its size plus 1e-3, that is not rounding
_SAME_POLE = 1e-3  # a pole that moves less than this when the circuit is solved there is the circuit's own


class Found(NamedTuple):
    """The model, its largest `error`, and a projection that is far closer to the circuit.

    The error is not known at the `doubts`, and the circuit may lack a `growing` pole. Both are in hertz.
    """

    model: Pencil
    error: float
    reference: Response
    doubts: RealArray
    growing: float | None = None


class Missed(NamedTuple):
    """The `error` that rounding leaves the best model, and where."""

    error: float
    hertz: float


def search(
    circuit: Terminated,
    criterion: Criterion,
    rtol: float,
    built: Callable[[Pencil], Terminated],
    meter: Meter,
) -> Found | Missed:
    """`built` turns equations into cards. Those are what is checked against the circuit, by the solver."""
    reference = Reference(circuit, criterion, rtol, meter)
    forced: list[complex] = []  # points at which the model interpolates in every direction
    suspects = np.empty(0, complex)
    best, unstable, hertz = (np.inf, 0.0), None, circuit.omega / (2 * np.pi)
    for _ in range(_ATTEMPTS):
        reference.converge()
        response = reference.response
        grid = criterion.grid(response)
        basis = _interpolating_basis(reference, criterion, grid, forced, _SHARE * rtol)
        projection = response.pencil.projected(basis, basis)
        for model in canonical_forms(projection, circuit, reference.basis @ basis, criterion.top):
            freq, errors, doubts = _checked(reference, criterion, grid, model, built(model), _SHARE * rtol)
            if errors.max() <= rtol:
                break
        is_stuck, best = errors.max() > best[0] / 2, min(best, (errors.max(), freq[errors.argmax()]))
        if errors.max() > rtol:
            missed = [1j * freq[k] for k in peaks(errors, 2) if errors[k] > rtol]
            if is_stuck and unstable is None:
                break
        else:
            poles = _growing_poles(model) if not circuit.is_passive else suspects
            moves = np.abs(poles[:, None] - suspects).min(axis=1, initial=np.inf)
            found = Found(model, float(errors.max()), response, doubts * hertz)
            if not (is_new := moves > _SAME_POLE * np.abs(poles)).any():
                return found
            # A projection can be unstable where the circuit is not. Interpolating at such a pole removes it.
            missed, suspects, unstable = list(poles[is_new][:4] * (1 + _SAME_POLE / 10)), poles, found
        forced += missed
        for point in missed:
            reference.learn(point)
    if unstable is not None:
        return unstable._replace(growing=np.abs(suspects).min() * hertz)
    return Missed(float(best[0]), best[1] * hertz)


def _interpolating_basis(
    reference: Reference, criterion: Criterion, grid: RealArray, forced: list[complex], tolerance: float
) -> RealArray:
    """In the reference's coordinates. It starts from the solutions at DC, so the model is exact there."""
    response = reference.response
    pencil, unit = response.pencil, np.eye(len(response.pencil.outputs), dtype=complex)
    basis = np.eye(pencil.order)[:, : reference.dc_order]

    def extended(vectors: ComplexArray) -> RealArray:
        return np.hstack([basis, new_directions(vectors, basis)])

    for point in forced:
        basis = extended(response.states(point, unit, unit))
    wanted = criterion.target(response, 1j * grid)
    settled: list[float] = []  # frequencies at which only rounding is left
    while basis.shape[1] < pencil.order:
        small = Response(pencil.projected(basis, basis))
        freq, found, target = grid, small(1j * grid), wanted
        errors = criterion.errors(found, target) * ~np.isin(grid, settled)
        if errors.max() <= tolerance and (freq := criterion.around_resonances(small.poles)).size:
            found, target = small(1j * freq), criterion.target(response, 1j * freq)
            errors = criterion.errors(found, target)
        if errors.max() <= tolerance:
            break
        order = basis.shape[1]
        for worst in peaks(errors, 1 + order // (24 * len(unit))):
            if errors[worst] > tolerance:
                senses, sizes, drives = np.linalg.svd(found[worst] - target.h[worst])
                large = sizes >= _DIRECTIONS * sizes[0]
                basis = extended(
                    response.states(1j * freq[worst], drives[large].conj().T, senses[:, large].conj())
                )
        if basis.shape[1] == order:
            basis = extended(response.states(1j * freq[errors.argmax()], unit, unit))
        if basis.shape[1] == order:
            if freq is not grid or len(settled) > _ATTEMPTS:
                break
            settled.append(freq[errors.argmax()])
    return basis


def _checked(
    reference: Reference, criterion: Criterion, grid: RealArray, model: Pencil, cards: Terminated, rtol: float
) -> tuple[RealArray, RealArray, RealArray]:
    """Frequencies, errors and doubts: against the circuit where that is solved, else the reference."""
    small, response = Response(model), reference.response
    freq = np.union1d(grid, criterion.around_resonances(small.poles))
    found, target = small(1j * freq), criterion.target(response, 1j * freq)
    errors, doubts = criterion.errors(found, target), criterion.doubts(freq, found, target, rtol)
    fresh = 1j * freq[peaks(errors, _CHECKED)]
    known = {
        point: h
        for point, h in reference.known.items()
        if point.real == 0 and 0 < point.imag <= criterion.top
    }
    # The reference's own error shows in no peak. It is largest far from where the reference interpolates.
    ends = np.sort([0j, *known])
    fresh = np.setdiff1d(
        [0, *fresh, *(ends[:-1] + 0.7 * np.diff(ends))[np.argsort(np.diff(ends))[-2:]]], list(known)
    )
    if reference.circuit.floats_at_dc and not reference.circuit.is_passive:
        # A sensed node that floats can set DC apart from its limit.
        fresh, doubts = fresh[fresh != 0], doubts[doubts != 0]
    if fresh.size:
        known |= zip(fresh, reference.circuit.response(fresh), strict=True)
    points = np.array(list(known))
    target = criterion.target(response, points, np.array(list(known.values())))
    solved = criterion.errors(cards.response(points), target)
    freq, first = np.unique(np.concatenate([points.imag, freq]), return_index=True)
    return freq, np.concatenate([solved, errors])[first], doubts


def _growing_poles(model: Pencil) -> ComplexArray:
    poles = np.concatenate([model.poles(load) for load in _LOADS])
    poles = poles[(poles.real > _GROWING * (np.abs(poles) + 1e-3)) & (poles.imag >= 0)]
    return np.asarray(poles[np.argsort(np.abs(poles))])

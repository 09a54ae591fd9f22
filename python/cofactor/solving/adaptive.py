"""Dense sweeps from few solutions: project, accept what the bounds allow, and add the worst points."""

from __future__ import annotations

import numpy as np

from ..accounting import stage
from ..arrays import Array, BoolArray, IntArray, RealArray
from ..linalg import precise
from ..linalg.kernel import Outcome
from ..linalg.machine import memory_limit
from .arithmetic import TwoDoubles
from .costs import Shape
from .projection import Pencil, Projection
from .samples import Samples
from .transfer import Transfer

_STAKE = 0.15  # of the direct sweep's time, which may be lost on a projection that gives nothing
_SNAPSHOTS, _FEWEST_SNAPSHOTS = 8, 4  # in a round: the kernel's lanes; and fewer where each has many vectors
_VECTORS_A_ROUND = 48
_KEPT = 0.6  # of a round's vectors, once those that add nothing are dropped
_TRIED = 32  # points at which a round is judged before all are
_MOST_ADJOINTS = 64  # outputs; more are bounded without their transposed solutions
_MOST_ORDER, _MOST_ROUNDS = 800, 16
_COPIES = 3  # of the basis that a round holds, beside its products with the terms


@stage("planning")
def shape_of(transfer: Transfer, samples: Samples) -> Shape | None:
    """None where a weight is not finite."""
    numeric, terms = transfer.numeric, transfer.numeric.terms
    some = samples.picked(np.linspace(0, len(samples) - 1, _SNAPSHOTS).astype(int))
    if not np.isfinite(weights := numeric.weights_at(some.points, some.variables)).all():
        return None
    updates, is_symmetric = numeric.kernel.plan(weights)
    count = len(set(terms.separated_weights[0] if terms.separated_weights else terms.weights))
    return Shape(
        numeric.size,
        len(terms.term),
        count,
        updates,
        is_symmetric,
        len(transfer.outputs.plus),
        transfer.count,
    )


def is_worth_projecting(shape: Shape, points: int, direct: float) -> bool:
    """Whether the least first round is within the stake, beside samples that each cost `direct`."""
    vectors = shape.columns + (shape.outputs <= _MOST_ADJOINTS and not shape.is_symmetric)
    count = _snapshots(vectors)
    is_cheaper = shape.estimating(vectors, 2 * count * vectors, shape.is_symmetric) < direct
    return is_cheaper and _round_cost(shape, count, vectors, 0) <= _STAKE * points * direct


def project_sweep(
    transfer: Transfer,
    samples: Samples,
    shape: Shape,
    rtol: float,
    threads: int,
    direct: float | None,
    aim: float = 1,
) -> tuple[Outcome, BoolArray] | None:
    """An outcome, and the points at which it holds, for one variant and constant sources.

    `direct` is the cost of solving a sample; without it, the rounds go on while they add anything. They aim
    at errors of `aim` times the tolerance.
    """
    evaluate = samples.evaluation(TwoDoubles())
    pencil, b = Pencil.of(transfer.numeric, evaluate), transfer.sources_at(evaluate)
    weights, own = evaluate.table(pencil.weights), evaluate.table(transfer.numeric.terms.weights)
    # At s = 0 the equations may be singular where no solution shows it, so that point is always solved.
    place = np.abs(samples.points if samples.degrees is None else samples.degrees)
    open_ = np.argsort(place, kind="stable")[np.count_nonzero(place == 0) :]
    is_finite = all(precise.is_finite(part).all() for part in (weights, own, b))
    if weights.ndim < 2 or not (open_.size and is_finite and b["high"].any()):
        return None
    adjoints = shape.outputs <= _MOST_ADJOINTS
    model = Projection(transfer, pencil, b["high"], _typical(weights[open_]), shape.is_symmetric, adjoints)
    model.is_damped &= not samples.points.real.any()
    outcome, accepted = transfer.blank(len(samples)), np.zeros(len(samples), bool)
    source_error = np.abs(b["shift"]).max() / np.abs(b["high"]).max()

    def judge(points: IntArray) -> RealArray:
        """Accept what can be. Returns each other point's relative error, or 0 where that cannot fall."""
        x, error, floor = model.estimate(weights[points])
        with np.errstate(all="ignore"):
            size = np.abs(x)
            error += source_error * size
            relative = np.nan_to_num((error / size).max(axis=(1, 2)), nan=np.inf, posinf=np.inf)
        new = points[is_new := (relative <= rtol)]
        outcome.x[new], outcome.error[new], accepted[new] = x[is_new], error[is_new], True
        # No basis gives a value that is below the rounding of the rest, as one deep in a stop band is.
        return np.where(
            (relative <= aim * rtol) | ((floor > aim * rtol) & (relative < 10 * floor)), 0, relative
        )

    count, stake = _snapshots(model.vectors), np.inf if direct is None else _STAKE * len(samples) * direct
    chosen, gain = open_[_spread(np.log(place[open_]), count)], 0.0  # what judging all now would save
    for _ in range(_MOST_ROUNDS):
        cost = _round_cost(shape, len(chosen), model.vectors, model.order)
        order = model.order + 2 * len(chosen) * model.vectors
        fits = 8 * shape.size * order * (shape.terms + _COPIES) < memory_limit() / 3
        pays = direct is None or (
            cost <= min(stake + gain, len(open_) * direct / 2)
            and shape.estimating(model.vectors, order, model.is_damped) < direct
        )
        if not (pays and fits and model.order < _MOST_ORDER and model.extend(own["high"][chosen], threads)):
            break
        each = shape.estimating(model.vectors, model.order, model.is_damped)
        judged = open_[:: -(-len(open_) // _TRIED)]
        errors, stake = judge(judged), stake - cost
        gain = len(open_) * max(accepted[judged].mean() * (direct or _TRIED * each) - each, 0)
        # While the trial shows that more rounds are needed, the other points wait for the better model.
        if len(judged) < len(open_) and gain and np.count_nonzero(errors) <= len(judged) / 4:
            judged, errors = open_, judge(open_)
        if len(judged) == len(open_):
            open_, stake, gain = open_[errors > 0], stake + gain, 0
        if not errors.any():
            break
        groups = np.array_split(np.flatnonzero(errors), min(count, int(np.count_nonzero(errors))))
        chosen = judged[[group[errors[group].argmax()] for group in groups]]
    if gain:
        judge(open_)
    return (outcome, accepted) if accepted.any() else None


def _round_cost(shape: Shape, count: int, vectors: int, order: int) -> float:
    order = min(order + int(2 * count * vectors * _KEPT), shape.size)
    trial = _TRIED * shape.estimating(vectors, order)
    return shape.snapshots(count, vectors) + shape.projecting(2 * count * vectors, order) + trial


def _snapshots(vectors: int) -> int:
    return min(_SNAPSHOTS, max(_FEWEST_SNAPSHOTS, _VECTORS_A_ROUND // vectors))


def _spread(places: RealArray, count: int) -> IntArray:
    """Indices of ascending places that are about evenly spaced, with both ends."""
    nearest = np.searchsorted(places, np.linspace(places[0], places[-1], count))
    return np.unique(np.minimum(nearest, len(places) - 1))


def _typical(weights: Array) -> RealArray:
    """The geometric middle of each weight's sizes."""
    sizes = np.abs(weights["high"])
    least = np.where(sizes > 0, sizes, sizes.max(axis=0)).min(axis=0)
    return np.asarray(np.sqrt(least) * np.sqrt(sizes.max(axis=0)))

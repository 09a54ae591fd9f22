"""The choice of a route."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...arrays import BoolArray, RealArray
from ...linalg.sparse import Sparse
from .contour import inverted_response
from .failures import Singular
from .krylov import modal_response, suits
from .stepping import stepped_response
from .task import Estimate, Task

_RATES = (1.3, 41.0, 1300.0)  # over the run's length: where an output is tried for silence
_CORNERS_FOR_AN_OUTPUT = 4  # steps past so many cost what one more output's model does, on a 100² mesh
_GROUP = 32  # outputs in one model, where they are too many for one
_STEEP = 1e-3  # of the run: a shorter edge repays one more factorisation, to see its rounding
_MOST_TRIED = 64  # outputs that get an error bound of their own there, which takes a solve for each


def continuous_response(task: Task) -> Estimate:
    """Modes where they meet the tolerance, and else steps. Irrational weights need the inverse transform."""
    if task.descriptor.irrational:
        return inverted_response(_without_silent(task, np.ones(task.outputs.shape[0], bool)))
    found = _lumped_response(task)
    blurred = found._replace(error=np.maximum(found.error, _rounding_in_edges(task)))
    if (doubted := (blurred.error > found.error) & ~blurred.is_within(task.rtol)).any():
        return _only_heard(blurred, _without_silent(task, doubted))
    return blurred


def _lumped_response(task: Task) -> Estimate:
    everything, modal = np.ones(task.outputs.shape[0], bool), _modal(task)
    if modal is not None and modal.is_within(task.rtol).all():
        return modal
    heard = _without_silent(task, everything if modal is None else ~modal.is_within(task.rtol))
    if modal is not None and heard is not task:
        modal = _only_heard(modal, heard)
        if modal.is_within(task.rtol).all():
            return modal
    stepped = stepped_response(heard)
    if modal is None:
        return stepped
    is_better = stepped.is_within(task.rtol) | (stepped.error <= modal.error)
    return Estimate._make(np.where(is_better, *pair) for pair in zip(stepped, modal, strict=True))


def _modal(task: Task) -> Estimate | None:
    """With many signals, a model for each group of outputs, unless steps would cost less."""
    outputs = task.outputs
    if suits(task):
        return modal_response(task)
    if outputs.shape[0] * _CORNERS_FOR_AN_OUTPUT > len(task.signals.events()):
        return None
    parts = []
    for first in range(0, outputs.shape[0], _GROUP):
        count = min(_GROUP, outputs.shape[0] - first)
        kept = (outputs.rows >= first) & (outputs.rows < first + count)
        some = Sparse(
            (count, outputs.shape[1]), outputs.rows[kept] - first, outputs.columns[kept], outputs.values[kept]
        )
        if (
            part := modal_response(task._replace(outputs=some, floor=task.floor[first : first + count]))
        ) is None:
            return None
        parts.append(part)
    return Estimate._make(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))


def _rounding_in_edges(task: Task) -> RealArray:
    """What rounding leaves in each output at the wanted times that lie on a steep edge.

    Loops of capacitors and cut sets of inductors carry C·u′ and L·u′ there, which may cancel in an output.
    Every pass rounds those alike, so no difference between passes shows it.
    """
    edge, steepest = task.signals.shortest_feature(), np.zeros(task.signals.count)
    if edge < _STEEP * task.times[-1]:
        # A result is continuous from the left.
        for _, _, slopes in task.signals.lines(np.nextafter(task.times[task.is_wanted], 0), 256):
            steepest = np.maximum(steepest, np.abs(slopes).max(axis=0))
    if not steepest.any() or (inverse := task.descriptor.inverse(1 / edge, np.inf, task.threads)) is None:
        return np.zeros(task.outputs.shape[0])
    x = inverse(task.inputs @ (steepest * edge))
    own = np.finfo(float).eps * (abs(task.outputs) @ np.abs(x))
    return np.asarray(own + np.abs(task.outputs @ inverse.perturbations(x)).max(axis=1))


def _only_heard(estimate: Estimate, heard: Task) -> Estimate:
    is_heard = abs(heard.outputs) @ np.ones(heard.descriptor.size) > 0
    return Estimate._make(part * is_heard for part in estimate)


def _without_silent(task: Task, doubted: BoolArray) -> Task:
    """With zero for each doubted output that holds only rounding, such as the current of an open branch.

    No tolerance could be met there, since its swing is its error.
    """
    descriptor, outputs, is_silent = task.descriptor, task.outputs, doubted.copy()
    b = task.inputs @ (2 + np.cos(np.arange(task.inputs.shape[1])))
    for shift in np.array(_RATES) / task.times[-1]:
        if (inverse := descriptor.inverse(shift, np.inf, task.threads)) is None:
            raise Singular
        driven = b if task.initial is None else b + shift * (descriptor.P @ task.initial)
        x = inverse(driven)
        noise = 4 * np.abs(outputs @ inverse.correction(driven, x))
        for output in np.flatnonzero(is_silent)[:_MOST_TRIED].tolist():
            noise[output] += inverse.rounding(x, outputs.T.dense(slice(output, output + 1))[:, 0])
        is_silent &= np.abs(outputs @ x) <= noise
        if not is_silent.any():
            return task
    return task._replace(outputs=replace(outputs, values=outputs.values * ~is_silent[outputs.rows]))

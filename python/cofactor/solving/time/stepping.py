"""Steps in time, for many inputs and outputs, and for modes whose eigenvectors are nearly dependent.

In a step, x(t) = Σ xₖ·Lₖ(σ·t) with Laguerre's polynomials, and likewise u. Each coefficient takes one solve:

    (G + σ·P·Q)·xₖ = B·uₖ + σ·P·(z(0) - Q·Σⱼ₌₀ᵏ⁻¹ xⱼ)

This is Nørsett's L-stable rule. It holds for any length up to a limit, so a step can end on a corner and give
any time within it, and yet σ need only be a power of two. As each Lₖ(0) = 1, the last bracket is what the
series misses of the initial state. That is its error, and it shows ringing that is too fast for the step.
"""

from __future__ import annotations

from collections import OrderedDict

import numpy as np
from numpy.polynomial.laguerre import lagvander

from ...arrays import Array, IntArray, RealArray
from ...errors import LimitError
from .budget import spend_step
from .failures import Overflow, Singular
from .inverse import Inverse
from .task import ROUNDING, Estimate, Task, distance

_TERMS = 8
_REACH = 4.2667001702876588  # σ·h: the zero of L₈ at which the rule is A-stable, and of order 8
_DEEPEST = 44  # halvings of the run. What so short a step cannot follow is a jump of the states.
_SHALLOWEST = 16  # halvings; if longer steps are singular, the circuit is
_QUIET_SHARE = 1e-3  # of the largest state: a smaller one is held to the accuracy of one this large
# A step from a corner is at most so many times as long as the way to the next wanted time. A mode that it
# cannot follow is missed wholly at its very start, by every pass alike, and a quiet state does not show that.
_OVERSHOOT = 32
_TIGHTENING = 16  # of the tolerance from one pass to the next, which takes 1.4 times the steps
_MARGIN = 0.5  # of rtol, to which two passes agree; in a quiet state the later may be no better
_LEAST_TOLERANCE = 1e-13
_MOST_PASSES = 8
_MOST_JUMPS = 40  # between two corners; an impulse and its derivatives take a few
_KEPT_UNKNOWNS = 1 << 19  # in all the kept factors, if they are more than four
MAX_STEPS = 2_000_000  # in one pass


def stepped_response(task: Task) -> Estimate:
    """Passes of rising accuracy, until two agree. Each has steps √2 times shorter, so none is the same."""
    tolerance, duration = 4 * task.rtol, task.times[-1]
    previous = _Stepper(task, tolerance, duration).run()
    errors: list[float] = []
    for count in range(1, _MOST_PASSES):
        tolerance = max(tolerance / _TIGHTENING, _LEAST_TOLERANCE)
        stepper = _Stepper(task, tolerance, duration * np.sqrt(1 + count % 2))
        values = stepper.run()
        error = np.maximum(distance(values, previous), stepper.doubt)
        estimate = Estimate(values, error, ROUNDING * stepper.terms + task.floor)
        is_within = estimate.is_within(_MARGIN * task.rtol)
        if is_within.all() or tolerance <= _TIGHTENING * _LEAST_TOLERANCE:
            break
        errors.append(error[~is_within].max())
        if len(errors) > 2 and errors[-1] > errors[-3] / 4:  # it is rounding that limits them
            break
        previous = values
    return estimate


class _Stepper:
    """One pass. A step of level k is at most 1/2ᵏ of the `longest`."""

    def __init__(self, task: Task, tolerance: float, longest: float) -> None:
        self._task, self._tolerance, self._longest = task, tolerance, longest
        self._inverses, self._deepest = OrderedDict[int, Inverse](), _DEEPEST
        self._tones = list(task.signals.shared_tones())
        self._state_sizes, self._output_sizes = abs(task.descriptor.Q), abs(task.outputs)
        self._state = np.zeros(task.descriptor.states) if task.initial is None else task.initial
        self._peaks = np.abs(self._state)
        self._values = np.empty((len(task.times), task.outputs.shape[0]))
        self._level = self._steps = self._done = 0
        self.terms = np.zeros(task.outputs.shape[0])  # the mean size of those that make up each output
        self.doubt = np.zeros_like(self.terms)  # of the values that were taken from after a jump
        self._skipped: list[tuple[IntArray, Array]] = []
        is_watched = task.is_wanted.copy()
        if task.initial is not None or task.signals.corners.jump[task.signals.corners.time == 0].any():
            is_watched[1] |= is_watched[0]  # the value just after t = 0 is as good as the next
        self._watched = np.flatnonzero(is_watched)
        self._watched_times = np.append(task.times[is_watched], np.inf)

    def run(self) -> RealArray:
        task, times = self._task, self._task.times
        events = task.signals.events()
        edges = np.union1d(events[events < times[-1]], times[[0, -1]])
        for rows, levels, slopes in task.signals.lines(edges[:-1], 16):
            for interval in zip(edges[rows], edges[1:][rows], levels, slopes, strict=True):
                self._cross(*interval)
        for skipped, values in self._skipped:
            self.doubt = np.maximum(self.doubt, distance(values, self._values[skipped]))
        return self._values

    def _cross(self, start: float, end: float, line: RealArray, slope: RealArray) -> None:
        """From one corner to the next."""
        duration, elapsed, jumps = self._longest, 0.0, 0
        coarsest = min(int(np.log2(duration / (end - start))), _DEEPEST)
        nearest = self._watched_times[np.searchsorted(self._watched_times, start, "right")] - start
        first = max(coarsest, int(np.log2(max(2 * duration / (_OVERSHOOT * nearest), 1))))
        level = max(self._level, first)
        while elapsed < end - start:
            self._steps += 1
            spend_step(self._task.descriptor.size)
            if jumps > _MOST_JUMPS:
                raise LimitError(
                    f"the circuit differentiates its sources too often to be followed past t = {start:g} s"
                )
            if self._steps > MAX_STEPS:
                raise LimitError(f"the run needs more than {MAX_STEPS:,} steps; shorten it, or raise rtol")
            while self._inverse(level := min(level, self._deepest)) is None:
                if level < _SHALLOWEST:
                    raise Singular
                self._deepest = level - 3  # so large a σ rounds the resistances away
            longest, left = duration / 2**level, end - start - elapsed
            length, shift = min(longest, left), _REACH / longest
            inputs, missed = self._inputs(shift, start, elapsed, line, slope)
            series, states, rest = self._series(level, inputs, self._state)
            final = lagvander(shift * length, _TERMS - 1)[0] @ states
            excess = max(self._relative(rest, final, series[0]), missed) / self._tolerance
            if excess > 1 and level < self._deepest:
                level += 1 + min(int(np.log2(excess)) // 6, 3)
                continue
            if excess > 1 and length < left:  # the outputs wait until the impulse has passed
                self._skip(series, shift, start + elapsed, length)
                level, jumps = first, jumps + 1
                if jumps % 4 == 0:  # it is the rounding of derivatives over so short a step that jumps
                    self._deepest = max(self._deepest - 6, _SHALLOWEST)
            else:
                self._record(
                    series, shift, (start, elapsed), end if length == left else start + (elapsed + length)
                )
                # An impulse counts by its area: its height would excuse any error in the rest of the run.
                self.terms += self._output_sizes @ np.abs(series[0]) * (length / self._task.times[-1])
                self._peaks = np.maximum(self._peaks, np.abs(final))
                level -= level > coarsest and excess < 2.0**-_TERMS
            self._state, elapsed = final, end - start if length == left else elapsed + length
        self._level = level - (excess < 2.0**-_TERMS)

    def _record(self, series: RealArray, shift: float, start: tuple[float, float], end: float) -> None:
        """The outputs up to the `end` of a step, which starts at the sum of two times."""
        task = self._task
        rows = slice(self._done, int(np.searchsorted(task.times, end, "right")))
        if rows.stop > rows.start:
            basis = lagvander(shift * (task.times[rows] - start[0] - start[1]), _TERMS - 1)
            self._values[rows], self._done = basis @ (task.outputs @ series.T).T, rows.stop
            if task.tick:
                task.tick((rows.stop - rows.start) // 2)

    def _skip(self, series: RealArray, shift: float, start: float, length: float) -> None:
        """Keep a jump's own values. They differ from those after it if it hides a fast mode or an impulse."""
        rows = self._watched[slice(*np.searchsorted(self._watched_times, [start, start + length], "right"))]
        if rows.size:
            basis = lagvander(shift * (self._task.times[rows] - start), _TERMS - 1)
            self._skipped.append((rows, basis @ (self._task.outputs @ series.T).T))

    def _inverse(self, level: int) -> Inverse | None:
        task, kept = self._task, self._inverses
        if level not in kept:
            inverse = task.descriptor.inverse(
                _REACH * 2**level / self._longest, 1e-4 * task.rtol, task.threads
            )
            if inverse is None:
                return None
            kept[level] = inverse
            if len(kept) > max(4, _KEPT_UNKNOWNS // task.descriptor.size):
                kept.popitem(last=False)
        kept.move_to_end(level)
        return kept[level]

    def _inputs(
        self, shift: float, start: float, elapsed: float, line: RealArray, slope: RealArray
    ) -> tuple[RealArray, float]:
        """The signals' coefficients, and the relative error of the tones' series.

        t = (L₀ - L₁)/σ, and exp(μ·t) = Σ (1 - r)·rᵏ·Lₖ with r = μ/(μ - σ).
        """
        inputs, missed = np.zeros((_TERMS if self._tones else 2, len(line))), 0.0
        inputs[0], inputs[1] = line + slope * (elapsed + 1 / shift), -slope / shift
        for begin, rate, amplitudes in self._tones:
            if begin <= start:
                now, ratio = np.exp(rate * (start - begin + elapsed)), rate / (rate - shift)
                inputs += np.outer(now * (1 - ratio) * ratio ** np.arange(_TERMS), amplitudes).real
                inputs[0] -= amplitudes.real
                missed = max(missed, min(abs(now), 1) * abs(ratio) ** _TERMS)
        return inputs, missed

    def _series(
        self, level: int, inputs: RealArray, state: RealArray
    ) -> tuple[RealArray, RealArray, RealArray]:
        """The coefficients of x and of z, and what they miss of the state."""
        descriptor, inverse = self._task.descriptor, self._inverses[level]
        series, states = np.empty((_TERMS, descriptor.size)), np.empty((_TERMS, descriptor.states))
        if not np.abs(state).max(initial=0) < 1e250:
            raise Overflow(None)
        for k in range(_TERMS):
            b = descriptor.P @ (inverse.shift * state)
            series[k] = inverse(b + self._task.inputs @ inputs[k] if k < len(inputs) else b)
            states[k] = descriptor.Q @ series[k]
            state = state - states[k]
        return series, states, state

    def _relative(self, rest: RealArray, final: RealArray, x: RealArray) -> float:
        """The largest share of a state that a series misses, beyond rounding."""
        rest = np.maximum(np.abs(rest) - ROUNDING * (self._state_sizes @ np.abs(x)), 0)
        sizes = np.maximum(self._peaks, np.abs(final))
        floor = max(_QUIET_SHARE * sizes.max(initial=0), 1e-300)
        return float(min((rest / np.maximum(sizes, floor)).max(initial=0), 1e30))

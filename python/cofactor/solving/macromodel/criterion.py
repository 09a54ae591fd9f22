"""How far one response is from another, and the frequencies at which to look."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, ComplexArray, IntArray, RealArray
from .pencil import Response

# A change in H that is rounding. It must be forgiven at the poles and zeros of a lossless Z or Y.
_ROUNDING = 1e-11
_ROUNDING_BY_GAIN = 1e-14  # times |H|², which counts near a pole of H itself
DETUNING = 1e-12  # the relative shift of a resonance that is rounding
_BLUR = 1e-14  # times |H|²: what a response's own rounding may hide of a difference
_DOUBTED_PEAKS = 8  # that are judged by direct solves, beside one frequency in each decade
# Of the band's top. A matrix that vanishes or grows as f → 0 loses a digit in each decade, in any model.
_LOWEST_DOUBT = 0.99e-9
_LOWEST = 1e-13  # below it only DC is looked at
# Offsets from a resonance, in half-widths. The circle that it draws is then sampled about every 30°.
_ACROSS = np.array([0.12, 0.4, 0.75, 1.2, 2, 3.5, 8, 32, 256])
_SHARP = 0.25  # damping over frequency; broader poles are resolved by the plain grid
_NARROWEST = 1e-10  # relative width of an interval that is still halved
_STEEPEST = 0.4  # relative change of Z, Y or S between neighbouring frequencies


class Target(NamedTuple):
    """H at some points, its Z, Y and S, and the change in H that is mere `rounding`."""

    h: ComplexArray
    sets: list[ComplexArray]
    rounding: RealArray


@dataclass(frozen=True)
class Criterion:
    """The ports' voltages are `ports` times those of the first pairs, which have the `resistances`.

    The band ends at s = j·`top`. What counts as rounding is multiplied by `leniency`.
    """

    ports: RealArray
    resistances: RealArray
    z0: RealArray
    top: float
    leniency: float

    def sets(self, response: ComplexArray) -> list[ComplexArray]:
        """Z, Y and S of the ports, with the common modes open; NaN where one does not exist, or is zero."""
        count = self.ports.shape[1]
        own, common = slice(count), slice(count, None)
        h, unit = response[:, own, own], np.eye(count)
        if extra := response.shape[1] - count:
            opened = _inverse(np.eye(extra) - response[:, common, common])
            h = h + response[:, own, common] @ opened @ response[:, common, own]
        roots = np.sqrt(self.resistances[own])
        impedance, admittance = _resolved(_inverse(unit - h) - unit), _resolved(_inverse(h) - unit)
        voltages = self.ports * roots
        waves = voltages / np.sqrt(self.z0)[:, None]
        loaded = h @ _inverse(unit + (waves.T @ waves - unit) @ h)
        scattering = _resolved(2 * waves @ loaded @ waves.T - np.eye(len(waves)))
        return [voltages @ impedance @ voltages.T, admittance / roots / roots[:, None], scattering]

    def target(self, response: Response, points: Array, exact: ComplexArray | None = None) -> Target:
        """The `exact` H at the points, or else the response's. Its slope says how far rounding moves it."""
        h = response(points)
        moved = _norm(response(points * (1 + _NARROWEST)) - h) * (DETUNING / _NARROWEST)
        h = h if exact is None else exact
        size = np.maximum(_largest(h), 1)
        rounding = moved + size * np.maximum(_ROUNDING, _ROUNDING_BY_GAIN * size)
        return Target(h, self.sets(h), np.minimum(self.leniency * rounding, np.maximum(rounding, size / 10)))

    def errors(self, found: ComplexArray, target: Target) -> RealArray:
        """At each point, the largest change of H, Z, Y and S, in Frobenius norm over the largest entry."""
        size, change = np.maximum(_largest(target.h), 1), _norm(found - target.h)
        errors = np.where(np.isnan(change), np.inf, change / size)
        for model, circuit in zip(self.sets(found), target.sets, strict=True):
            error = _norm(model - circuit) / _largest(circuit)
            errors = np.fmax(errors, np.where(np.isnan(error), ~np.isnan(circuit[:, 0, 0]), error))
        errors = np.where(change <= target.rounding, np.minimum(change / size, _ROUNDING), errors)
        return np.where(np.isnan(size), 0, errors)

    def doubts(self, freq: RealArray, found: ComplexArray, target: Target, rtol: float) -> RealArray:
        """Some frequencies at which `errors` forgives a miss, or a set is too small or large to show in H."""
        size, count = np.maximum(_largest(target.h), 1)[:, None, None], found.shape[1]
        blurred = found + _BLUR * size**2 * np.exp(1j * np.arange(count**2) ** 2).reshape(count, count)
        pairs = zip(self.sets(blurred), target.sets, strict=True)
        errors = np.array([_norm(model - circuit) / _largest(circuit) for model, circuit in pairs])
        errors[:, (freq > 0) & (freq < _LOWEST_DOUBT * self.top)] = 0
        worst = np.fmax.reduce(errors, initial=0)
        doubted, highest = freq[~(errors <= rtol).all(axis=0)], peaks(worst, _DOUBTED_PEAKS)
        _, firsts = np.unique(np.floor(np.log10(np.maximum(doubted, _LOWEST))), return_index=True)
        return np.union1d(doubted[firsts], freq[highest[worst[highest] > rtol]])

    def grid(self, response: Response) -> RealArray:
        """Frequencies that resolve the poles of the response, and the peaks and dips of each set."""
        freq = self.plain_grid(response.poles)
        sets = self.sets(response(1j * freq))
        while True:
            is_steep = np.zeros(len(freq) - 1, bool)
            for values in sets:
                sizes = _norm(values)
                is_steep |= _norm(np.diff(values, axis=0)) > _STEEPEST * np.minimum(sizes[1:], sizes[:-1])
            is_steep &= (np.diff(freq) > _NARROWEST * freq[1:]) & (freq[:-1] > 0)
            # Rounding is steep everywhere, and would never end.
            if not is_steep.any() or len(freq) > 4000 + 200 * len(response.poles):
                return freq
            middles = (freq[1:] + freq[:-1])[is_steep] / 2
            places = np.flatnonzero(is_steep) + 1
            added = self.sets(response(1j * middles))
            sets = [np.insert(old, places, new, axis=0) for old, new in zip(sets, added, strict=True)]
            freq = np.insert(freq, places, middles)

    def plain_grid(self, poles: ComplexArray) -> RealArray:
        count = round(10 * np.log10(self.top / _LOWEST)) + 1
        spread = np.zeros(1), np.geomspace(_LOWEST, self.top, count), np.linspace(0.1, 1, 73) * self.top
        return np.unique(np.concatenate([*spread, self.around_resonances(poles)]))

    def around_resonances(self, poles: ComplexArray) -> RealArray:
        sharp = poles[np.abs(poles.real) < _SHARP * poles.imag]
        # An undamped pole is cancelled by a zero, to rounding, or else is seen from afar. Keep off it.
        widths = np.where(np.abs(sharp.real) > DETUNING * sharp.imag, np.abs(sharp.real), 1e-5 * sharp.imag)
        freq = (sharp.imag + widths * np.concatenate([-_ACROSS, _ACROSS])[:, None]).ravel()
        return np.asarray(freq[(freq > _LOWEST) & (freq < self.top)])


def peaks(values: RealArray, count: int) -> IntArray:
    """The places of the highest local maxima, the highest first."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    places = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    return places[np.argsort(-values[places], kind="stable")[:count]]


def _largest(matrices: ComplexArray) -> RealArray:
    return np.asarray(np.abs(matrices).max(axis=(1, 2)))


def _norm(matrices: ComplexArray) -> RealArray:
    return np.asarray(np.linalg.norm(matrices, axis=(1, 2)))


def _inverse(matrices: ComplexArray) -> ComplexArray:
    """Huge where a matrix is singular, as if rounding had moved it."""
    nudge = np.finfo(float).eps * np.maximum(_largest(matrices), 1)[:, None, None] * np.eye(matrices.shape[1])
    with np.errstate(all="ignore"):
        while (is_singular := np.abs(np.linalg.slogdet(matrices)[0]) == 0).any():
            matrices = matrices + nudge * is_singular[:, None, None]
    return np.asarray(np.linalg.inv(matrices))


def _resolved(matrices: ComplexArray) -> ComplexArray:
    size = _largest(matrices)[:, None, None]
    return np.where((size > _ROUNDING) & (size < 1 / _ROUNDING), matrices, np.nan)

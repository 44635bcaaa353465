"""Point masses on the half-line. They are convolved exactly, since no grid can place a jump."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from rp3.checks import Array

SAME = 1e-12
"""Times that differ by less than this, relatively, are one time: three gaps of 0.1 end at 0.3."""
_MOST = 10_000_000
_NEGLIGIBLE = 1e-40


class TooManyAtoms(Exception):
    """Sums of the atoms take too many distinct values to list."""


def span(points: Array) -> float | None:
    """The largest δ of which all the points are whole multiples, if there is one that is not absurdly small.

    >>> span(np.array([0.2, 0.5, 0.0])), span(np.array([1, 2**0.5]))
    (0.1, None)
    """
    points = points[(points > 0) & (points < math.inf)]
    if not points.size:
        return None
    ratios, parts = points / points.min(), 1
    while (off := np.abs(ratios * parts - np.round(ratios * parts)) > 1e-13 * ratios * parts).any():
        more = Fraction(float(ratios[off.argmax()] * parts)).limit_denominator(10**5).denominator
        parts *= more
        if more == 1 or parts > 10**5:
            return None
    return float(points.min() / parts)


@dataclass(frozen=True, eq=False)
class Atoms:
    """The mass `masses[k]`, which may be negative, at each of the increasing times `at[k]`."""

    at: Array
    masses: Array

    @classmethod
    def of(cls, at: object = (), masses: object = ()) -> Atoms:
        """Atoms in any order. Those at the same time are merged."""
        times, weights = np.ravel(np.asarray(at, dtype=float)), np.ravel(np.asarray(masses, dtype=float))
        keep = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)
        order = keep[np.argsort(times[keep], kind="stable")]
        times, weights = times[order], weights[order]
        first = np.flatnonzero(np.diff(times, prepend=-1) > SAME * times)
        return cls(times[first], np.add.reduceat(weights, first) if first.size else weights)

    def __len__(self) -> int:
        return len(self.at)

    def __add__(self, other: Atoms) -> Atoms:
        return Atoms.of(np.append(self.at, other.at), np.append(self.masses, other.masses))

    def times(self, factor: float) -> Atoms:
        return Atoms.of(self.at, factor * self.masses)

    def upto(self, horizon: float) -> Atoms:
        count = np.searchsorted(self.at, horizon * (1 + SAME), side="right")
        return Atoms(self.at[:count], self.masses[:count])

    @cached_property
    def _totals(self) -> Array:
        return np.append(0, np.cumsum(self.masses))

    def cdf(self, x: Array) -> Array:
        return np.asarray(self._totals[np.searchsorted(self.at, x * (1 + SAME), side="right")])

    def convolve(self, other: Atoms, horizon: float) -> Atoms:
        if not len(self) or not len(other):
            return Atoms.of()
        if len(self) * len(other) > 2000 and (step := span(np.append(self.at, other.at))):
            cells = [round((atoms.at[-1] - atoms.at[0]) / step) + 1 for atoms in (self, other)]
            if cells[0] * cells[1] < min(200 * len(self) * len(other), 1e10):
                masses = np.convolve(self._row(step, self.at[0]), other._row(step, other.at[0]))
                first = round((self.at[0] + other.at[0]) / step)
                return Atoms.of(step * (first + np.arange(len(masses))), masses).upto(horizon)
        if len(self) * len(other) > _MOST:
            raise TooManyAtoms
        return Atoms.of(np.add.outer(self.at, other.at), np.outer(self.masses, other.masses)).upto(horizon)

    def renewed(self, start: Atoms, horizon: float) -> Atoms:
        """start * (1 + A + A*A + ...), where A is these atoms and * is convolution."""
        at_zero = float(self.cdf(np.zeros(1))[0])
        gaps = Atoms(self.at[self.at > 0], self.masses[self.at > 0] / (1 - at_zero)).upto(horizon)
        generation = start.upto(horizon).times(1 / (1 - at_zero))
        if not len(gaps) or not len(generation):
            return generation
        step = span(np.append(gaps.at, generation.at))
        if step and horizon / step < _MOST and horizon * gaps.at[-1] / step**2 < 3e9:
            from scipy.signal import lfilter

            source = generation._row(step, 0, int(horizon / step) + 2)
            masses = lfilter([1], np.append(1, -gaps._row(step, 0)[1:]), source)
            return Atoms.of(step * np.arange(len(masses)), masses).upto(horizon)
        found, work = [], 0
        while len(generation):
            found.append(generation)
            work += len(generation) * len(gaps) + 100
            if work > 3 * _MOST:
                raise TooManyAtoms
            generation = generation.convolve(gaps, horizon)
        return Atoms.of(np.concatenate([atoms.at for atoms in found]), np.concatenate([a.masses for a in found]))

    def _row(self, step: float, origin: float, size: int = 0) -> Array:
        return np.bincount(np.round((self.at - origin) / step).astype(np.intp), self.masses, size)

    def on_grid(self, h: float, n: int) -> Array:
        """The masses at 0, h, ..., (n - 1) h when each atom is split between its neighbours, keeping its mean."""
        cell, share = np.divmod(self.at[self.at < n * h] / h, 1)
        masses, cell = self.masses[: len(cell)], cell.astype(np.intp)
        return (np.bincount(cell, masses * (1 - share), n + 2) + np.bincount(cell + 1, masses * share, n + 2))[:n]


UNIT = Atoms.of([0], [1])
"""The measure that convolution leaves everything unchanged by."""

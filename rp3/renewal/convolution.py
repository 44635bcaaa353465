"""Convolutions of measures, and the solution of the renewal equation, in the time domain.

Write each measure as atoms plus a continuous part, and multiply out. Terms with no continuous factor are atoms,
and terms with one are shifted copies of a known function, so both are exact. They hold every jump and every
corner. Only the terms with two or more go to the grid, and those are smooth.

Inverting a Laplace transform numerically would be shorter, but it fails badly near jumps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from rp3.checks import Array
from rp3.renewal import grid
from rp3.renewal.atoms import SAME, UNIT, Atoms, TooManyAtoms, span
from rp3.renewal.grid import Grid, Measure, Rounded
from rp3.renewal.quadrature import Function


def shifted_sum(atoms: Atoms, f: Function, t: Array) -> Array:
    """The sum of mass * f(t - time) over the atoms up to each t."""
    total, block = np.zeros(len(t)), max(1, 2**20 // len(t))
    for first in range(0, len(atoms), block):
        gaps = t[:, None] - atoms.at[first : first + block]
        past = gaps > SAME * t[:, None]
        values = np.zeros(gaps.shape)
        values[past] = f(gaps[past]) if past.any() else 0
        total += values @ atoms.masses[first : first + block]
    return total


class Kernel:
    """The measure F of a renewal equation, times a weight. It remembers its grids, so many equations can share it."""

    def __init__(self, measure: Measure, weight: float = 1.0) -> None:
        self.measure, self.weight = measure, weight
        self._rounded = measure.rest and Rounded(measure.rest)
        self._transforms: dict[tuple[float, int], tuple[Any, Any]] = {}

    def atoms(self, horizon: float) -> Atoms:
        return self.measure.atoms(horizon).times(self.weight)

    def transforms(self, on: Grid) -> tuple[Any, Any]:
        """The transforms of the atoms and of the rest."""
        key = (on.reach, on.n)
        if key not in self._transforms:
            found = (
                on.of_atoms(self.atoms(on.reach)),
                self.weight * self._rounded.transform(on) if self._rounded else 0.0,
            )
            if on.n > 2**16:
                return found
            self._transforms[key] = found
        return self._transforms[key]


class Convolution:
    """The distribution function of the convolution of some `factors`, and of 1 + F + F*F + ... for a `kernel` F.

    With `floor`, errors are relative to the value or to that, whichever is larger.
    """

    def __init__(self, factors: Sequence[Kernel], kernel: Kernel | None = None, floor: float = 0.0) -> None:
        self._factors, self._kernel, self._floor = factors, kernel, floor
        self._all = [*factors, *([kernel] if kernel else [])]
        self._grids: dict[tuple[float, int], Array] = {}

    def __call__(self, t: Array) -> tuple[Array, float]:
        """The values at the times t, and the largest error among them."""
        try:
            exact = self.order_zero(float(t.max())).cdf(t) + self.order_one(t)
        except TooManyAtoms:
            smeared = [Kernel(part.measure.smeared(), part.weight) for part in self._all]
            kernel = smeared.pop() if self._kernel else None
            values, error = Convolution(smeared, kernel, self._floor)(t)
            return values, max(error, self._largest_jump(t, values))
        rest, error = self.remainder(t, exact)
        return exact + rest, error

    def order_zero(self, horizon: float, without: Kernel | None = None) -> Atoms:
        atoms = [factor.atoms(horizon) for factor in self._factors if factor is not without]
        product = reduce(lambda a, b: a.convolve(b, horizon), atoms, UNIT)
        return self._kernel.atoms(horizon).renewed(product, horizon) if self._kernel else product

    def order_one(self, t: Array) -> Array:
        horizon, total = float(t.max()), np.zeros(len(t))
        for part in self._all:
            if part.measure.rest:
                atoms = self.order_zero(horizon, without=part)
                if part is self._kernel:
                    atoms = part.atoms(horizon).renewed(atoms, horizon)
                total += part.weight * shifted_sum(atoms, part.measure.rest, t)
        return total

    def remainder(self, t: Array, exact: Array) -> tuple[Array, float]:
        """Each time is read from a grid of its own scale, so early times are as accurate as late ones."""
        rest, worst = np.zeros(len(t)), 0.0
        continuous = sum(1 + (part is self._kernel) for part in self._all if part.measure.rest)
        if continuous < 2 or t.max() == 0:
            return rest, worst
        unit = span(np.concatenate([part.atoms(float(t.max())).at[:50] for part in self._all])) or 1.0
        scale = np.ceil(np.log2(np.maximum(t, 1e-280) / unit) / 2)
        bound = self._bound(t)
        matters = (t > 0) & (bound > 1e-13 * np.abs(exact))
        for k in np.unique(scale[matters]):
            chosen, horizon = matters & (scale == k), unit * 4.0**k
            rest[chosen], error = self._on_scale(horizon, t[chosen], exact[chosen], bound[chosen])
            worst = max(worst, error)
        return rest, worst

    def _on_scale(self, horizon: float, t: Array, exact: Array, bound: Array) -> tuple[Array, float]:
        def estimate(cells: int) -> Array:
            on = Grid(horizon, cells)
            table = self._grids.get((horizon, cells))
            if table is None:
                table = on.cumulative(self._higher_terms([part.transforms(on) for part in self._all]))
                if cells <= 2**16:
                    self._grids[horizon, cells] = table
            stencil, weights = on.stencil(t)
            return np.asarray(np.clip((table[stencil] * weights).sum(axis=1), -bound, bound))

        detail = min(part.measure.detail for part in self._all)
        return grid.refine(estimate, horizon, detail, lambda rest: np.maximum(np.abs(exact + rest), self._floor))

    def _higher_terms(self, parts: list[tuple[Any, Any]]) -> Array:
        """Multiply out each part's (atoms, rest), and keep the terms with two or more continuous factors."""
        zero: Any = 1.0
        one: Any = 0.0
        more: Any = 0.0
        for part, (A, C) in zip(self._all, parts, strict=True):
            a, b, c = A, C, 0.0
            if part is self._kernel:
                a, b, c = 1 / (1 - A), C / (1 - A) ** 2, (C / (1 - A)) ** 2 / (1 - A - C)
            zero, one, more = zero * a, zero * b + one * a, zero * c + one * (b + c) + more * (a + b + c)
        return np.asarray(more)

    def _bound(self, t: Array) -> Array:
        """A bound on the remainder, which beats the FFT's noise where values are tiny.

        For positive measures, the convolution at t is at most the product of the values at t.
        """
        if self._floor:
            return np.full(len(t), np.inf)
        parts = [(p.atoms(float(t.max())).cdf(t), p.measure.rest(t) if p.measure.rest else 0.0) for p in self._all]
        with np.errstate(all="ignore"):
            bound = self._higher_terms(parts)
        return np.where((bound >= 0) & (sum(parts[-1]) < 0.999), bound, np.inf)

    def _largest_jump(self, t: Array, values: Array) -> float:
        """A grid blurs the jumps from two atoms or more. Those that come early can matter."""
        sizes = [part.atoms(float(t.max())) for part in self._all]
        largest = max(float(np.abs(atoms.masses).max(initial=0)) for atoms in sizes)
        gaps = t / max(float(atoms.at.max(initial=0)) for atoms in sizes)
        jump = largest**2 / np.maximum(gaps, 1) ** min(max(map(len, sizes)) / 2, 4)
        return float(np.max(jump / np.maximum(np.abs(values), max(self._floor, math.sqrt(largest)))))

"""The gap that covers a time t: its age so far, its residual life, and its whole length, the spread (Lecture 30)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rp3.checks import Array
from rp3.display.tables import text
from rp3.renewal import equation, quadrature
from rp3.renewal.atoms import SAME, Atoms
from rp3.renewal.convolution import Kernel
from rp3.renewal.lifetime import Law, Lifetime

Kind = Literal["age", "residual life", "spread"]


class Excess(Lifetime):
    """The equilibrium law of both the age and the residual life. Its density is P(X > x) / E[X]."""

    def __init__(self, gap: Lifetime) -> None:
        self._gap = gap

    def _describe(self) -> str:
        return f"The equilibrium excess of {self._gap._describe()}"

    def _moment(self, k: int) -> Any:
        return self._gap.moment(k + 1) / ((k + 1) * self._gap.mean())

    def _cdf(self, x: Array) -> Any:
        return self._gap.limited_moment(1, x) / self._gap.mean()

    def pdf(self, x: Any) -> Any:
        """The density."""
        return self._gap.sf(x) * (np.asarray(x) >= 0) / self._gap.mean()

    @cached_property
    def _landmarks(self) -> Array:
        return self._gap._landmarks

    @cached_property
    def _detail(self) -> float:
        return float(self._gap.mean())

    def _extent(self) -> float:
        return self._gap._extent()

    def _expect(self, g: quadrature.Function, a: float, b: float) -> float:
        return quadrature.integral(lambda x: g(x) * self.pdf(x), None, a, b, self._landmarks)

    def _ppf(self, q: Array) -> Array:
        """Newton's method, which climbs steadily because the distribution function is concave."""
        x, open_ = np.zeros(len(q)), np.ones(len(q), dtype=bool)
        for _ in range(200):
            gap = q[open_] - self._cdf(x[open_])
            x[open_] += np.maximum(gap, 0) / np.maximum(self.pdf(x[open_]), 1e-300) * (gap > 1e-9)
            open_[open_] = gap > 1e-9
            if not open_.any():
                break
        return x

    def _formula(self, s: Any) -> Any:
        import sympy

        z = sympy.Dummy(positive=True)
        transform = self._gap._formula(z)
        return sympy.factor((1 - transform) / (z * sympy.limit(-transform.diff(z), z, 0))).subs(z, s)


class LengthBiased(Lifetime):
    """The equilibrium law of the spread: each length x is x / E[X] times as likely as it is for a typical gap."""

    def __init__(self, gap: Lifetime) -> None:
        self._gap = gap

    def _describe(self) -> str:
        return f"The equilibrium spread of {self._gap._describe()}"

    @property
    def _continuous(self) -> bool:
        return self._gap._continuous

    def _moment(self, k: int) -> Any:
        return self._gap.moment(k + 1) / self._gap.mean()

    def _cdf(self, x: Array) -> Any:
        return (self._gap.limited_moment(1, x) - x * self._gap._sf(x)) / self._gap.mean()

    def _atoms(self, horizon: float) -> Atoms:
        atoms = self._gap._atoms(horizon)
        return Atoms.of(atoms.at, atoms.at * atoms.masses / self._gap.mean())

    def _expect(self, g: quadrature.Function, a: float, b: float) -> float:
        return float(self._gap._expect(lambda x: x * g(x), a, b) / self._gap.mean())


class AtTime(Law):
    """The law of the age, residual life or spread at a finite time t. Each value solves one renewal equation.

    Condition on the last renewal. If it was u ago, then g(u) is the chance, or the mean, given that it is the last.
    """

    def __init__(self, kind: Kind, t: float, gap: Lifetime, first: Lifetime | None) -> None:
        self._kind, self._t, self._gap, self._first = kind, t, gap, first
        self._kernel, self._delay = Kernel(gap._measure), Kernel(first._measure) if first else None

    def _describe(self) -> str:
        return f"The {self._kind} at time {text(self._t)}"

    def _total(self, g: Any, jumps: Array) -> float:
        t = np.array([self._t])
        renewed = equation.solve(lambda u: g(self._gap, u), jumps, t, self._kernel, self._delay)[0]
        return float(renewed + (g(self._first, t)[0] if self._first else 0))

    def _sf(self, x: Array) -> Array:
        return np.array([self._beyond(level) for level in x.tolist()])

    def _beyond(self, x: float) -> float:
        atoms = self._gap._atoms(self._t + x).at
        if self._kind == "residual life":
            return self._total(lambda law, u: law.sf(u + x), (atoms - x)[atoms > x * (1 + SAME)])
        if self._kind == "spread":
            return self._total(lambda law, u: law.sf(np.maximum(u, x)), atoms)
        if x * (1 + 1e-9) >= self._t:
            return 0.0
        edge = x + 1e-9 * (x or self._t)  # an age of exactly x does not count
        return self._total(lambda law, u: law.sf(u) * (u >= edge), np.append(atoms, edge))

    def _moment(self, k: int) -> float:
        if self._kind != "age" and math.inf in (law.moment(k) for law in (self._gap, self._first) if law):
            return math.inf

        def g(law: Lifetime, u: Array) -> Any:
            if self._kind == "age":
                return u**k * law.sf(u)
            above = [law.sf(u)]  # E[X^j; X > u] for each j
            above += [law.moment(j) - law.limited_moment(j, u) + u**j * above[0] for j in range(1, k + 1)]
            if self._kind == "spread":
                return above[k]
            return sum(math.comb(k, j) * (-u) ** (k - j) * above[j] for j in range(k + 1)) * (above[0] > 1e-15)

        return self._total(g, self._gap._atoms(self._t).at)

    def _extent(self) -> float:
        return self._gap._extent()

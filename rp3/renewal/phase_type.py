"""The time that a finite CTMC takes to be absorbed."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains import classes, linear, transient
from rp3.chains.ctmc import CTMC
from rp3.chains.expressions import as_sympy
from rp3.checks import Array, frozen
from rp3.display.tables import count
from rp3.errors import ModelError
from rp3.renewal.atoms import Atoms
from rp3.renewal.lifetime import Lifetime, elementwise

END = "end"


class PhaseType(Lifetime):
    """Start in phase i with probability `alpha[i]`, and move at the rates `T` until absorbed.

    What a row of T lacks of summing to 0 is the rate of absorption. What alpha lacks of summing to 1 is an atom at 0.

    >>> PhaseType([1, 0], [[-2, 2], [0, -2]]).mean()
    1.0
    """

    def __init__(self, alpha: Any, T: Any) -> None:
        self.alpha = frozen(checks.numbers(alpha, "alpha"))
        self.T = frozen(checks.numbers(T.toarray() if hasattr(T, "toarray") else T, "T"))
        n = self.alpha.size
        if self.alpha.ndim != 1 or self.T.shape != (n, n) or not n:
            raise ModelError(f"T must be square, with a row for each of the {n} entries of alpha; it is {self.T.shape}")
        if self.alpha.min() < 0 or not 0 < self.alpha.sum() < 1 + 1e-10:
            raise ModelError(f"alpha must hold probabilities whose sum is in (0, 1]; it sums to {self.alpha.sum():g}")
        exits = -self.T.sum(axis=1)
        exits[np.abs(exits) < 1e-14 * np.abs(self.T).sum(axis=1)] = 0
        for k in np.flatnonzero(exits < 0)[:1]:
            hint = " Its columns do: is it transposed?" if np.all(self.T.sum(axis=0) < 1e-12) else ""
            raise ModelError(f"rows of T must sum to 0 or less; row {k} sums to {-exits[k]:g}.{hint}")
        self._exits = exits
        self._start = np.append(self.alpha, 1 - self.alpha.sum() if self.alpha.sum() < 1 - 1e-12 else 0)
        self._chain = CTMC(np.vstack([np.column_stack([self.T, exits]), np.zeros(n + 1)]), [*range(n), END])
        self._inside = np.arange(n + 1) < n
        for k in np.flatnonzero(~classes.leading_to(self._chain._rates, ~self._inside))[:1]:
            raise ModelError(f"absorption can never be reached from phase {k}, so the lifetime might never end")

    def chain(self) -> CTMC:
        """The CTMC on the phases and the absorbing state "end"."""
        return self._chain

    def _describe(self) -> str:
        return f"PhaseType with {count(len(self.alpha), 'phase')}"

    def _moment(self, k: int) -> float:
        moments, rates = np.ones(len(self.alpha)), self._chain._rates.within(self._inside)
        for order in range(1, k + 1):
            moments = order * linear.solve(rates, self._exits, moments)
        return float(self.alpha @ moments)

    def _read(self, x: Array, weights: Array) -> Array:
        """A weighted sum of the phases' probabilities at each time."""
        blocks = np.array_split(x, 1 + len(x) * len(weights) // 2**21)
        return np.hstack([transient.evolve(self._chain._rates.floats, self._start, t)[0] @ weights for t in blocks])

    def _cdf(self, x: Array) -> Array:
        return self._read(x, 1.0 - self._inside)

    def _sf(self, x: Array) -> Array:
        return self._read(x, 1.0 * self._inside)

    def pdf(self, x: Any) -> Any:
        """The density, which leaves out any atom at 0."""
        return elementwise(lambda x: self._read(x, np.append(self._exits, 0)), x, "x", 0.0, 0.0)

    def _atoms(self, horizon: float) -> Atoms:
        return Atoms.of([0], self._start[-1:])

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        if not size:
            return np.zeros(0)
        return self._chain.ensemble(math.inf, size, self._start, seed=rng, until=END).hitting_times.copy()

    def _formula(self, s: Any) -> Any:
        import sympy

        alpha, T = (sympy.Matrix(values.tolist()).applyfunc(as_sympy) for values in (self.alpha, self.T))
        from_phase = (s * sympy.eye(T.rows) - T).LUsolve(-T * sympy.ones(T.rows, 1))
        return sympy.factor(1 - sum(alpha) + alpha.dot(from_phase))

    def _transform(self, s: Array) -> Array:
        identity = np.eye(len(self.alpha))
        return np.array([self._start[-1] + self.alpha @ np.linalg.solve(z * identity - self.T, self._exits) for z in s])

    def _phases(self) -> tuple[Array, Array]:
        return self.alpha, self.T

"""What every lifetime can do. A lifetime is the law of a random time that cannot be negative."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.display import marks, style
from rp3.display.tables import Shown, Table
from rp3.errors import ModelError
from rp3.renewal import quadrature
from rp3.renewal.atoms import Atoms
from rp3.renewal.grid import Measure
from rp3.simulation.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def is_formula(value: Any) -> bool:
    return bool(getattr(value, "free_symbols", None))


def elementwise(f: Callable[[Array], Array], x: Any, name: str, below: float, at_infinity: float) -> Any:
    """Apply a function of flat arrays of finite, non-negative times to a number or an array of any shape."""
    points = checks.numbers(x, name)
    values, inside = np.where(points < 0, below, at_infinity), (points >= 0) & (points < math.inf)
    if inside.any():
        values[inside] = f(points[inside])
    return values if np.ndim(x) else float(values)


class Law(Shown):
    """The distribution of a non-negative quantity, with the method names of scipy.stats."""

    def _describe(self) -> str:
        raise NotImplementedError

    def _moment(self, k: int) -> Any:
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        return 1 - self._sf(x)

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    def cdf(self, x: Any) -> Any:
        """P(X <= x)."""
        return elementwise(lambda x: np.clip(self._cdf(x), 0, 1), x, "x", 0.0, 1.0)

    def sf(self, x: Any) -> Any:
        """P(X > x)."""
        return elementwise(lambda x: np.clip(self._sf(x), 0, 1), x, "x", 1.0, 0.0)

    def moment(self, k: int) -> Any:
        """E[X^k], which is `inf` if it does not exist."""
        order = checks.whole(k, "the order of a moment")
        value = self._moment(order) if order else 1
        return value if is_formula(value) else float(value)

    def mean(self) -> Any:
        return self.moment(1)

    def var(self) -> Any:
        second = self.moment(2)
        if is_formula(second):
            return (second - self.mean() ** 2).factor()
        variance = second if second == math.inf else second - self.mean() ** 2
        return variance if variance > 1e-14 * second or variance == math.inf else 0.0

    def std(self) -> Any:
        return self.var() ** 0.5

    def _extent(self) -> float:
        """A time by which most of the probability has come."""
        mean = self.mean()
        return float(3 * mean if 0 < mean < math.inf else 1)

    def plot(self, ax: Axes | None = None, *, upto: float | None = None, **look: Any) -> Axes:
        """Draw the distribution function."""
        x, ax = self._plotted(checks.positive(upto or self._extent(), "upto")), style.axes(ax)
        ax.plot(x, self.cdf(x), **(style.EXACT | {"label": "exact"} | look))
        return marks.finish(ax, "x", "P(X ≤ x)")

    def _plotted(self, upto: float) -> Array:
        return np.linspace(0, upto, 41)

    def _table(self) -> Table:
        return Table(["mean", "variance"], [(self.mean(), self.var())], self._describe())


class Lifetime(Law):
    """A law that can drive a process. `X + Y` is the sum of independent lifetimes, and `X + 2` a shifted one."""

    def _atoms(self, horizon: float) -> Atoms:
        """The times up to `horizon` that have positive probability."""
        return Atoms.of()

    @property
    def _continuous(self) -> bool:
        """Whether any probability lies outside the atoms."""
        return True

    def _rest(self, x: Array) -> Array:
        """The distribution function without its jumps."""
        return self._cdf(x) - self._atoms(float(x.max(initial=0))).cdf(x)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return self._ppf(rng.random(size))

    def _formula(self, s: Any) -> Any:
        """The Laplace-Stieltjes transform as a SymPy expression."""
        raise ModelError(f"no closed form is known for the transform of {self._describe()}. Give s as a number")

    def _transform(self, s: Array) -> Array:
        """The same at an array of numbers."""

        def at(z: Any) -> Any:
            real = self.expect(lambda x: np.exp(-z * x).real)
            return real + 1j * self.expect(lambda x: np.exp(-z * x).imag) if z.imag else real

        return np.array([at(z) for z in s], dtype=s.dtype)

    def _phases(self) -> tuple[Array, Array] | None:
        """(alpha, T), if the law is known to be of phase type."""
        return None

    def rvs(self, size: Any = None, random_state: Seed = None, *, seed: Seed = None) -> Any:
        """Independent draws. `seed` and scipy's `random_state` mean the same."""
        shape = [checks.whole(n, "size") for n in np.atleast_1d(1 if size is None else size)]
        draws = self._sample(math.prod(shape), generator(random_state if seed is None else seed))
        return float(draws[0]) if size is None else draws.reshape(shape)

    def ppf(self, q: Any) -> Any:
        """The quantile: the least x with P(X <= x) >= q."""
        levels = checks.numbers(q, "q")
        if np.any((levels < 0) | (levels >= 1)):
            raise ModelError("q must be at least 0 and below 1")
        return elementwise(self._ppf, q, "q", 0.0, 0.0)

    def _ppf(self, q: Array) -> Array:
        low, high = np.zeros(len(q)), np.full(len(q), self._extent())
        while (short := (self._cdf(high) < q) & (high < 1e300)).any():
            high[short] *= 16
        for _ in range(56):
            middle = (low + high) / 2
            enough = self._cdf(middle) >= q
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(self._cdf(np.zeros(1)) >= q, 0, high)

    @cached_property
    def _landmarks(self) -> Array:
        """Times that show where the probability lies, so that no quadrature steps over it."""
        mean, spread = self.mean(), self.std()
        if not 0 < mean < math.inf:
            return 4.0 ** np.arange(-20, 21)
        near = mean + min(spread, 10 * mean) * np.arange(-6, 7)
        return np.unique(np.append(mean * 2.0 ** np.arange(-12, 4), near[near > 0]))

    @cached_property
    def _detail(self) -> float:
        """The width of the finest feature that would matter after many convolutions."""
        return float(min(self.std(), self.mean()) or math.inf) if self._continuous else math.inf

    @cached_property
    def _measure(self) -> Measure:
        return Measure(self._atoms, self._on_arrays(self._rest) if self._continuous else None, self._detail)

    @staticmethod
    def _on_arrays(f: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda x: f(x.ravel()).reshape(x.shape)

    def atoms(self, upto: float = math.inf) -> dict[float, float]:
        """The times that have positive probability, with their probabilities."""
        found = self._atoms(checks.non_negative(upto, "upto", infinite=True))
        return dict(zip(found.at.tolist(), found.masses.tolist(), strict=True))

    def limited_moment(self, k: int, x: Any) -> Any:
        """E[min(X, x)^k], the integral of k u^(k-1) P(X > u) from 0 to x."""
        k, sf = checks.whole(k, "the order of a moment", least=1), self._on_arrays(self._sf)

        def integral(x: Array) -> Array:
            landmarks = np.append(self._landmarks, self._atoms(float(x.max())).at[:2000])
            return quadrature.running(lambda u: k * u ** (k - 1) * sf(u), x, landmarks[landmarks > 0])

        return elementwise(integral, x, "x", 0.0, self.moment(k) if np.isinf(x).any() else 0.0)

    def expect(self, g: Any, a: float = 0, b: float = math.inf) -> float:
        """The integral of g dF over [a, b], with the atoms at both ends counted. It is E[g(X)] by default."""
        a, b = max(checks.number(a, "a", infinite=True), 0.0), checks.number(b, "b", infinite=True)
        if b < a and b >= 0:
            raise ModelError(f"the integral runs from a = {a:g} to b = {b:g}, but a must not be above b")
        return self._expect(quadrature.vectorised(g), a, b) if b >= 0 else 0.0

    def _expect(self, g: quadrature.Function, a: float, b: float) -> float:
        atoms = self._atoms(b)
        inside = atoms.at >= a * (1 - 1e-12)
        total = float(g(atoms.at[inside]) @ atoms.masses[inside]) if inside.any() else 0.0
        if not self._continuous or a == b:
            return total
        # Beyond the bulk, 1 - F has the digits that F has lost.
        tail = self._rest if len(atoms) else lambda x: -self._sf(x)
        middle = float(np.clip(np.median(self._landmarks[-12:]), a, b))
        rest, tail = self._on_arrays(self._rest), self._on_arrays(tail)
        return (
            total
            + quadrature.integral(g, rest, a, middle, self._landmarks)
            + quadrature.integral(g, tail, middle, b, self._landmarks)
        )

    def capped(self, limit: float) -> Lifetime:
        """min(X, limit): whatever would have lasted longer ends at `limit`, which becomes an atom."""
        from rp3.renewal.combined import Capped

        return Capped(self, limit)

    def __add__(self, other: Any) -> Lifetime:
        from rp3.renewal.combined import Sum

        return Sum([self, other])

    __radd__ = __add__

    def _extent(self) -> float:
        mean = self.mean()
        return float(mean + min(3 * self.std(), 3 * mean) + 0.3 * mean if 0 < mean < math.inf else 1)

    def _plotted(self, upto: float) -> Array:
        jumps = self._atoms(upto).at
        return np.sort(np.concatenate([np.linspace(0, upto, 301), jumps, jumps - 1e-9 * upto]))

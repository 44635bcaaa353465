"""The exponential, Erlang and deterministic lifetimes, and those of scipy.stats."""

from __future__ import annotations

import math
import warnings
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from rp3 import checks
from rp3.chains.expressions import as_sympy
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import AccuracyWarning, ModelError
from rp3.renewal import quadrature
from rp3.renewal.atoms import SAME, Atoms
from rp3.renewal.lifetime import Lifetime, is_formula

_MOST_ATOMS = 2_000_000


class UnnamedArgument(ModelError, TypeError):
    """A number was given without saying whether it is a rate or a mean."""


def as_number(value: Any) -> float:
    """A parameter as a float, for work that cannot be done in symbols."""
    if is_formula(value):
        raise ModelError(f"this needs numbers, but the lifetime has the symbol {value}")
    return float(value)


def as_lifetime(law: Any, name: str = "the lifetime", *, may_be_zero: bool = False) -> Lifetime:
    """A scipy.stats distribution as a Lifetime, which can be capped, added and plotted. A Lifetime stays as it is.

    >>> from scipy import stats
    >>> round(as_lifetime(stats.uniform(0, 2)).capped(1).mean(), 6)
    0.75
    """
    if not isinstance(law, Lifetime):
        if isinstance(law, Real):
            raise ModelError(
                f"{name} is the bare number {law}. Say what it means: rp3.Deterministic({law}), "
                f"rp3.Exponential(rate={law}) or rp3.Exponential(mean={law})"
            )
        law = law() if getattr(law, "numargs", None) == 0 else law
        if not (hasattr(law, "dist") and hasattr(law, "support")):
            raise ModelError(
                f"{name} must be an rp3 lifetime or a frozen scipy.stats distribution, such as "
                f"stats.gamma(2, scale=0.5), not {law!r:.60}"
            )
        law = FromScipy(law, name)
    if not may_be_zero and law.mean() == 0:
        raise ModelError(f"{name} is always 0, so infinitely many events would happen at once")
    return law  # type: ignore[no-any-return]


class Erlang(Lifetime):
    """The sum of k exponential stages. Give the `rate` of each stage, or the `mean` of the whole.

    >>> Erlang(3, rate=2).mean(), Erlang(4, mean=1).var()
    (1.5, 0.25)
    """

    def __init__(self, k: int, *unnamed: Any, rate: Any = None, mean: Any = None) -> None:
        if unnamed or (rate is None) == (mean is None):
            raise UnnamedArgument(f"{type(self).__name__} needs exactly one of rate=... and mean=..., by name")
        self.k = checks.whole(k, "the number of stages", least=1)
        name, value = ("rate", rate) if mean is None else ("mean", mean)
        if not is_formula(value):
            checks.positive(value, f"the {name}")
        self.rate = value if mean is None else self.k / value

    def _describe(self) -> str:
        return f"Erlang({self.k}, rate={text(self.rate)})"

    def _moment(self, k: int) -> Any:
        return math.prod((self.k + j) / self.rate for j in range(k))

    def _cdf(self, x: Array) -> Array:
        return np.asarray(special.gammainc(self.k, as_number(self.rate) * x))

    def _sf(self, x: Array) -> Array:
        return np.asarray(special.gammaincc(self.k, as_number(self.rate) * x))

    def _ppf(self, q: Array) -> Array:
        return np.asarray(special.gammaincinv(self.k, q) / as_number(self.rate))

    def pdf(self, x: Any) -> Any:
        """The density."""
        y = as_number(self.rate) * checks.numbers(x, "x")
        logarithm = special.xlogy(self.k - 1, np.maximum(y, 0)) - np.abs(y) - special.gammaln(self.k)
        return (as_number(self.rate) * np.exp(logarithm) * (y >= 0))[()]

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return rng.gamma(self.k, 1 / as_number(self.rate), size)

    def _formula(self, s: Any) -> Any:
        return (as_sympy(self.rate) / (as_sympy(self.rate) + s)) ** self.k

    def _transform(self, s: Array) -> Array:
        return (1 / (1 + s / as_number(self.rate))) ** self.k

    def _phases(self) -> tuple[Array, Array] | None:
        if self.k > 200:
            return None
        return np.eye(self.k)[0], as_number(self.rate) * (np.eye(self.k, k=1) - np.eye(self.k))


class Exponential(Erlang):
    """The memoryless lifetime. Give its `rate` or its `mean` by name, so that neither is taken for the other."""

    def __init__(self, *unnamed: Any, rate: Any = None, mean: Any = None) -> None:
        super().__init__(1, *unnamed, rate=rate, mean=mean)

    def _describe(self) -> str:
        return f"Exponential(rate={text(self.rate)})"

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-as_number(self.rate) * x)

    def _sf(self, x: Array) -> Array:
        return np.exp(-as_number(self.rate) * x)


class Deterministic(Lifetime):
    """A lifetime of exactly `value`."""

    def __init__(self, value: Any) -> None:
        if not is_formula(value):
            checks.non_negative(value, "a lifetime")
        self.value = value

    _continuous = False

    def _describe(self) -> str:
        return f"Deterministic({text(self.value)})"

    def _moment(self, k: int) -> Any:
        return self.value**k

    def _cdf(self, x: Array) -> Array:
        return (x * (1 + SAME) >= as_number(self.value)).astype(float)

    def _atoms(self, horizon: float) -> Atoms:
        return Atoms.of([as_number(self.value)], [1]).upto(horizon)

    def _ppf(self, q: Array) -> Array:
        return np.full(len(q), as_number(self.value))

    def _formula(self, s: Any) -> Any:
        import sympy

        return sympy.exp(-s * as_sympy(self.value))


class FromScipy(Lifetime):
    """A frozen scipy.stats distribution, continuous or discrete."""

    def __init__(self, frozen: Any, name: str) -> None:
        self._law = frozen
        self._low, self._high = frozen.support()
        if np.ndim(self._low) or np.isnan(self._low):
            raise ModelError(
                f"{name}, {self._describe()}, has parameters that are out of range or are not single numbers"
            )
        if self._low < 0:
            raise ModelError(f"{name}, {self._describe()}, can be negative: its values start at {self._low:g}")

    @property
    def _continuous(self) -> bool:
        return not hasattr(self._law, "pmf") or not hasattr(self._law.dist, "pmf")

    def _describe(self) -> str:
        arguments = [*map(text, self._law.args), *(f"{name}={text(value)}" for name, value in self._law.kwds.items())]
        return f"{self._law.dist.name}({', '.join(arguments)})"

    @cached_property
    def _tail_index(self) -> float:
        """The a for which P(X > x) falls like x^-a. scipy gives NaN or nonsense for some moments beyond it."""
        if self._high < math.inf or not self._continuous:
            return math.inf
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            slopes = np.diff(self._law.logpdf(self._law.median() * np.array([1e20, 1e30, 1e40]))) / math.log(1e10)
            return float(-slopes[1] - 1) if abs(slopes[1] - slopes[0]) < 1e-4 else math.inf

    @cached_property
    def _mean_and_variance(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            mean = float(self._law.mean()) if self._tail_index > 1 + 1e-9 else math.inf
            variance = float(self._law.var()) if self._tail_index > 2 + 1e-9 else math.inf
        return mean if mean >= 0 else math.inf, variance if variance >= 0 else math.inf

    def var(self) -> float:
        return self._mean_and_variance[1]

    def _moment(self, k: int) -> float:
        mean, variance = self._mean_and_variance
        if k <= 2:
            return mean if k == 1 else variance + mean**2
        value = float(self._law.moment(k)) if self._tail_index > k + 1e-9 else math.inf
        return value if value >= 0 else math.inf

    def _cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._law.cdf(x if self._continuous else x * (1 + SAME)))

    def _sf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self._law.sf(x if self._continuous else x * (1 + SAME)))

    def _ppf(self, q: Array) -> Array:
        return np.asarray(np.maximum(self._law.ppf(q), self._low).astype(float))

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        if hasattr(self._law.dist, "xk"):  # scipy's own sampler rounds listed values to whole numbers
            atoms = self._atoms(math.inf)
            return rng.choice(atoms.at, size, p=atoms.masses / atoms.masses.sum())
        return np.asarray(self._law.rvs(size, random_state=rng), dtype=float)

    def _atoms(self, horizon: float) -> Atoms:
        if self._continuous:
            return Atoms.of()
        if hasattr(self._law.dist, "xk"):
            return Atoms.of(self._law.dist.xk - self._law.dist.xk[0] + self._low, self._law.dist.pk).upto(horizon)
        count = 64
        while self._low + count < min(horizon, self._high) and count < _MOST_ATOMS:
            if self._low + count > self.mean() and self._law.pmf(self._low + count) < 1e-25:
                break
            count *= 2
        at = np.arange(count + 1)
        shapes = self._law.dist._parse_args(*self._law.args, **self._law.kwds)[0]
        masses = self._law.dist.pmf(self._law.dist.support(*shapes)[0] + at, *shapes)  # unshifted, so that it is whole
        return Atoms.of(self._low + at, masses).upto(horizon)

    def _expect(self, g: quadrature.Function, a: float, b: float) -> float:
        total = super()._expect(g, a, b)
        atoms = self._atoms(b)
        if len(atoms) > _MOST_ATOMS and (last := abs(g(atoms.at[-1:])[0]) * atoms.masses[-1] * len(atoms)) > 1e-6 * abs(
            total
        ):
            message = f"the sum was stopped after {len(atoms):,} atoms, with {last:.0e} or more still to come"
            warnings.warn(message, AccuracyWarning, stacklevel=4)
        return total

    @cached_property
    def _landmarks(self) -> Array:
        found = np.append(
            self._law.ppf([1e-9, 1e-6, 1e-3, 0.02, *np.linspace(0.1, 0.9, 9), 0.98, 0.999]), [self._low, self._high]
        )
        return np.unique(found[(found > 0) & (found < math.inf)].astype(float)) if self.mean() else np.ones(1)

    @cached_property
    def _detail(self) -> float:
        return float(np.diff(self._law.ppf([0.1, 0.9]))[0] / 2) if self._continuous else math.inf

    def _gamma(self) -> tuple[Any, Any, Any] | None:
        """The shape, shift and scale, if this is a gamma distribution under any of scipy's names for one."""
        name = self._law.dist.name
        if name not in ("expon", "gamma", "erlang", "chi2"):
            return None
        shapes, loc, scale = self._law.dist._parse_args(*self._law.args, **self._law.kwds)
        return (shapes[0] / 2, loc, 2 * scale) if name == "chi2" else (shapes[0] if shapes else 1, loc, scale)

    def _formula(self, s: Any) -> Any:
        import sympy

        if gamma := self._gamma():
            shape, shift, scale = map(as_sympy, gamma)
            return sympy.exp(-s * shift) / (1 + scale * s) ** shape
        if self._law.dist.name == "uniform":
            low, high = as_sympy(float(self._low)), as_sympy(float(self._high))
            return (sympy.exp(-s * low) - sympy.exp(-s * high)) / (s * (high - low))
        if self._law.dist.name in ("poisson", "geom"):
            p, z = as_sympy(self._law.dist._parse_args(*self._law.args, **self._law.kwds)[0][0]), sympy.exp(-s)
            unshifted = sympy.exp(p * (z - 1)) if self._law.dist.name == "poisson" else p / (1 - (1 - p) * z)
            return z ** as_sympy(float(self._low)) * unshifted
        if not self._continuous and self._high < math.inf and len(atoms := self.atoms()) <= 50:
            return sum(as_sympy(mass) * sympy.exp(-s * as_sympy(at)) for at, mass in atoms.items())
        return super()._formula(s)

    def _transform(self, s: Array) -> Array:
        if gamma := self._gamma():
            return np.asarray(np.exp(-s * gamma[1]) * (1 + gamma[2] * s) ** -float(gamma[0]))
        return super()._transform(s)

    def _phases(self) -> tuple[Array, Array] | None:
        gamma = self._gamma()
        if gamma and float(gamma[0]).is_integer() and gamma[1] == 0:
            return Erlang(gamma[0], rate=1 / gamma[2])._phases()
        return None

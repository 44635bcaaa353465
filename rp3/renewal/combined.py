"""Lifetimes made from others: mixtures, sums and capped lifetimes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property, reduce
from numbers import Real
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains.expressions import as_sympy
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError
from rp3.renewal import grid, quadrature, transforms
from rp3.renewal.atoms import SAME, Atoms
from rp3.renewal.convolution import Convolution, Kernel
from rp3.renewal.lifetime import Lifetime, is_formula
from rp3.renewal.phase_type import PhaseType
from rp3.renewal.standard import Deterministic, as_lifetime, as_number


def _parts(parts: Any, kind: str) -> tuple[Lifetime, ...]:
    if not isinstance(parts, Iterable) or not (parts := list(parts)):
        raise ModelError(f"a {kind} needs a list of one or more lifetimes")
    return tuple(as_lifetime(part, f"part {k} of the {kind}", may_be_zero=True) for k, part in enumerate(parts))


class Mixture(Lifetime):
    """With probability `weights[k]`, a draw from `parts[k]`. A Deterministic part is an atom.

    >>> Mixture([0.5, 0.5], [Deterministic(0), Deterministic(2)]).atoms()
    {0.0: 0.5, 2.0: 0.5}
    """

    def __init__(self, weights: Iterable[Any], parts: Iterable[Any]) -> None:
        self.parts = _parts(parts, "mixture")
        self.weights = tuple(weights) if isinstance(weights, Iterable) else (weights,)
        if len(self.weights) != len(self.parts):
            raise ModelError(
                f"a mixture needs a weight for each of its {len(self.parts)} parts, not {len(self.weights)}"
            )
        for weight in self.weights:
            if not is_formula(weight):
                checks.non_negative(weight, "a weight")
        total = sum(self.weights)
        total = total.simplify() if is_formula(total) else total
        if is_formula(total) or abs(total - 1) > 1e-10:
            raise ModelError(f"the weights of a mixture must sum to 1, but these sum to {text(total, 10)}")
        self._used = [(weight, part) for weight, part in zip(self.weights, self.parts, strict=True) if weight != 0]

    def _describe(self) -> str:
        shown = [f"{text(weight, 4)} × {part._describe()}" for weight, part in self._used[:4]]
        return f"Mixture({', '.join(shown + ['...'] * (len(self._used) > 4))})"

    def _average(self, method: str, *arguments: Any) -> Any:
        return sum(as_number(weight) * getattr(part, method)(*arguments) for weight, part in self._used)

    @property
    def _continuous(self) -> bool:
        return any(part._continuous for _, part in self._used)

    def _moment(self, k: int) -> Any:
        return sum(weight * part._moment(k) for weight, part in self._used)

    def _cdf(self, x: Array) -> Any:
        return self._average("_cdf", x)

    def _sf(self, x: Array) -> Any:
        return self._average("_sf", x)

    def _rest(self, x: Array) -> Any:
        return sum(as_number(weight) * part._rest(x) for weight, part in self._used if part._continuous)

    def _transform(self, s: Array) -> Any:
        return self._average("_transform", s)

    def _expect(self, g: quadrature.Function, a: float, b: float) -> Any:
        return self._average("_expect", g, a, b)

    def _formula(self, s: Any) -> Any:
        return sum(as_sympy(weight) * part._formula(s) for weight, part in self._used)

    def _atoms(self, horizon: float) -> Atoms:
        found = [part._atoms(horizon).times(as_number(weight)) for weight, part in self._used]
        return Atoms.of(np.concatenate([atoms.at for atoms in found]), np.concatenate([a.masses for a in found]))

    @cached_property
    def _landmarks(self) -> Array:
        return np.unique(
            np.concatenate([part._landmarks for _, part in self._used[:20] if part.mean()] or [np.ones(1)])
        )

    @cached_property
    def _detail(self) -> float:
        return min(part._detail for _, part in self._used)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        chances = np.array([as_number(weight) for weight, _ in self._used])
        chosen, draws = rng.choice(len(chances), size, p=chances / chances.sum()), np.empty(size)
        for k, (_, part) in enumerate(self._used):
            draws[chosen == k] = part._sample(int((chosen == k).sum()), rng)
        return draws

    def _phases(self) -> tuple[Array, Array] | None:
        from scipy.linalg import block_diag

        found = [phases for _, part in self._used if (phases := part._phases())]
        if len(found) < len(self._used):
            return None
        starts = [as_number(weight) * alpha for (weight, _), (alpha, _) in zip(self._used, found, strict=True)]
        return np.concatenate(starts), block_diag(*(T for _, T in found))


class Sum(Lifetime):
    """The sum of independent lifetimes, also written `X + Y`. A number among them is a fixed delay."""

    def __init__(self, parts: Iterable[Any]) -> None:
        if isinstance(parts, Iterable):
            parts = [Deterministic(part) if isinstance(part, Real) or is_formula(part) else part for part in parts]
        found = _parts(parts, "sum")
        self.parts: tuple[Lifetime, ...] = sum((p.parts if isinstance(p, Sum) else (p,) for p in found), ())

    def _describe(self) -> str:
        return " + ".join(part._describe() for part in self.parts)

    @property
    def _continuous(self) -> bool:
        return any(part._continuous for part in self.parts)

    def _moment(self, k: int) -> Any:
        moments: list[Any] = [1] + [0] * k
        for part in self.parts:
            own = [1, *(part._moment(j) for j in range(1, k + 1))]
            if own[-1] == math.inf:
                return math.inf
            moments = [sum(math.comb(n, j) * own[j] * moments[n - j] for j in range(n + 1)) for n in range(k + 1)]
        return moments[k]

    def var(self) -> Any:
        return sum(part.var() for part in self.parts)

    @cached_property
    def _merged(self) -> list[Lifetime]:
        """The parts, with all those of phase type run together into one, whose law is known exactly."""
        phased = [phases for part in self.parts if (phases := part._phases())]
        if len(phased) < 2:
            return list(self.parts)
        return [PhaseType(*reduce(_in_series, phased)), *(part for part in self.parts if not part._phases())]

    @cached_property
    def _convolution(self) -> Convolution:
        return Convolution([Kernel(part._measure) for part in self._merged], floor=0.1)

    def _cdf(self, x: Array) -> Array:
        if len(self._merged) == 1:
            return self._merged[0]._cdf(x)
        # Far out, where no part has any probability left, a grid would only add noise.
        values, open_ = np.ones(len(x)), sum(part._sf(x / len(self._merged)) for part in self._merged) > 1e-17
        if np.any(open_):
            values[open_], error = self._convolution(x[open_])
            grid.report(error / 10, "an absolute")
        return values

    def _sf(self, x: Array) -> Array:
        return self._merged[0]._sf(x) if len(self._merged) == 1 else 1 - self._cdf(x)

    def _atoms(self, horizon: float) -> Atoms:
        return reduce(lambda a, b: a.convolve(b, horizon), (part._atoms(horizon) for part in self.parts))

    def _sample(self, size: int, rng: np.random.Generator) -> Any:
        return sum(part._sample(size, rng) for part in self.parts)

    def _formula(self, s: Any) -> Any:
        return math.prod(part._formula(s) for part in self.parts)

    def _transform(self, s: Array) -> Any:
        return math.prod(part._transform(s) for part in self.parts)

    def _phases(self) -> tuple[Array, Array] | None:
        return self._merged[0]._phases() if len(self._merged) == 1 else None


def _in_series(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    (alpha, S), (beta, T) = first, second
    onwards = np.outer(np.maximum(-S.sum(axis=1), 0), beta)
    return np.append(alpha, max(1 - alpha.sum(), 0) * beta), np.block([[S, onwards], [np.zeros(onwards.T.shape), T]])


class Capped(Lifetime):
    """min(X, limit), made by `X.capped(limit)`."""

    def __init__(self, inner: Lifetime, limit: float) -> None:
        self._inner, self._limit = inner, checks.positive(limit, "the limit")

    def _describe(self) -> str:
        return f"min({self._inner._describe()}, {text(self._limit)})"

    @property
    def _continuous(self) -> bool:
        return self._inner._continuous

    def _moment(self, k: int) -> Any:
        return self._first_moments[k - 1] if k <= 2 else self._inner.limited_moment(k, self._limit)

    @cached_property
    def _first_moments(self) -> list[float]:
        return [self._inner.limited_moment(k, self._limit) for k in (1, 2)]

    def _cdf(self, x: Array) -> Array:
        return np.where(x * (1 + SAME) >= self._limit, 1, self._inner._cdf(np.minimum(x, self._limit)))

    def _rest(self, x: Array) -> Array:
        return self._inner._rest(np.minimum(x, self._limit))

    @cached_property
    def _at_limit(self) -> Atoms:
        return Atoms.of([self._limit], [self._inner.sf(self._limit)])

    def _atoms(self, horizon: float) -> Atoms:
        return (self._inner._atoms(min(horizon, self._limit)) + self._at_limit).upto(horizon)

    def _expect(self, g: quadrature.Function, a: float, b: float) -> float:
        if a > self._limit:
            return 0.0
        atom = self._at_limit.upto(b)
        return self._inner._expect(g, a, min(b, self._limit)) + (float(g(atom.at) @ atom.masses) if len(atom) else 0)

    def _sample(self, size: int, rng: np.random.Generator) -> Array:
        return np.minimum(self._inner._sample(size, rng), self._limit)

    def _formula(self, s: Any) -> Any:
        import sympy

        x, z = sympy.Dummy("x", positive=True), sympy.Dummy("z", positive=True)
        survival = 1 - transforms.inverse_lst(self._inner._formula(z), z, x)
        integral = sympy.integrate(
            sympy.expand(survival * sympy.exp(-z * x)), (x, 0, as_sympy(self._limit)), conds="none"
        )
        return sympy.simplify(1 - z * integral).subs(z, s)

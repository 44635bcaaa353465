"""Infinite series of positive terms, known by the ratio of each term to the one before."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from rp3.chains import asymptotics
from rp3.chains.asymptotics import Undecided, limit

_MOST_TERMS = 2**26
_ACCURACY = 2e-11


class Series:
    """The series whose terms satisfy a(n + 1) = ratio(n) a(n), for a SymPy formula `ratio` in n."""

    def __init__(self, ratio: Any) -> None:
        import sympy

        self.ratio = sympy.powsimp(ratio)
        self.growth = limit(self.ratio)
        """The limit of the ratio."""

    @classmethod
    def of(cls, term: Any) -> "Series":
        return cls(shifted(term) / term)

    @cached_property
    def power(self) -> Any:
        """When the ratio tends to 1, the p for which the terms fall like n^-p (Raabe)."""
        return limit(asymptotics.variable() * (1 / self.ratio - 1))

    @cached_property
    def converges(self) -> bool:
        """The tests of d'Alembert, Raabe and Bertrand, each taking over where the last is silent."""
        import sympy

        if self.growth != 1:
            return bool(self.growth < 1)
        if self.power != 1:
            return bool(self.power > 1)
        n = asymptotics.variable()
        logarithmic = limit(sympy.log(n) * (n * (1 / self.ratio - 1) - 1))
        if logarithmic == 1:
            raise Undecided("a series that settles it has terms like 1/(n log n), too close to the border to call")
        return bool(logarithmic > 1)

    def tail(self, start: int) -> Any:
        """The sum of the terms from `start` on, over the first of them. It is exact for a geometric series."""
        if not self.converges:
            return math.inf
        if not self.ratio.has(asymptotics.variable()) or (self.ratio - self.growth).cancel() == 0:
            return 1 / (1 - self.growth)
        ratio, n, term, total = asymptotics.numeric(self.ratio), start, 1.0, 0.0
        power = float(self.power) if self.growth == 1 else math.inf
        previous: list[float] = []
        size = max(start, 64)
        while n - start < _MOST_TERMS:
            for first in range(n, n + size, 2**20):
                ratios = ratio(np.arange(first, min(first + 2**20, n + size)))
                terms = term * np.cumprod(np.append(1, ratios))
                term, total = float(terms[-1]), total + float(terms[:-1].sum())
            n += size
            size, last = n, max(float(ratios[-1]), float(self.growth))
            if not math.isfinite(total):
                raise Undecided("a sum over its states is beyond the range of floats")
            if term * (n if self.growth == 1 else 1 / max(1 - last, 1e-300)) < 1e-17 * total:
                return total
            if power < math.inf:
                # What is left after n terms is a series in n^(1-p), n^-p, ..., so doubling n removes these in turn.
                row = [total]
                for k, earlier in enumerate(previous[:8]):
                    row.append(row[-1] + (row[-1] - earlier) / math.expm1(min((power - 1 + k) * math.log(2), 700)))
                if len(previous) > 2 and abs(row[-1] - previous[-1]) < _ACCURACY * total:
                    return row[-1]
                previous = row
        raise Undecided("a sum over its states converges, but too slowly to be found accurately")


def shifted(f: Any) -> Any:
    """f(n + 1)."""
    return f.subs(asymptotics.variable(), asymptotics.variable() + 1)

"""The far end of an infinite birth-death chain, where its rates follow single formulas λ(n) and μ(n).

With w(n) = λ(0)...λ(n-1) / μ(1)...μ(n), everything turns on three series: the sum of w (equilibrium), the sum of
1 / (λ w) (return), and the sum of the mean times to climb each step (explosion).
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from rp3.chains import asymptotics
from rp3.chains.asymptotics import Eventually, Undecided
from rp3.chains.expressions import Expression
from rp3.chains.series import Series, shifted
from rp3.errors import ModelError


class Tail:
    """The chain from `onset` upwards."""

    def __init__(self, birth: Expression, death: Expression, params: Mapping[str, Any]) -> None:
        if symbols := [name for name, value in params.items() if getattr(value, "free_symbols", None)]:
            raise Undecided(f"that depends on the value of {symbols[0]}, which is a symbol")
        eventually = Eventually(params)
        self.lam, self.mu = eventually.formula(birth), eventually.formula(death)
        signs = eventually.sign(self.lam), eventually.sign(self.mu)
        for sign, name, rate in zip(signs, ("birth", "death"), (birth, death), strict=True):
            if sign < 0:
                raise ModelError(
                    f"the {name} rate, {rate.text!r}, is negative once n is about {eventually.onset - 1}. "
                    "Give a capacity, or write max(..., 0)"
                )
        self.rises, self.falls = (sign > 0 for sign in signs)
        if self.rises and self.falls:
            eventually.sign(self.lam - shifted(self.mu))  # sums start past the last hump, so they cannot overflow
        self.onset = eventually.onset

    @cached_property
    def _weights(self) -> Series:
        return Series(self.lam / shifted(self.mu))

    @cached_property
    def _resistances(self) -> Series:
        return Series(shifted(self.mu / self.lam))

    @property
    def escapes(self) -> bool:
        """Whether the chain can drift off to infinity."""
        return self.rises and (not self.falls or self._resistances.converges)

    @property
    def summable(self) -> bool:
        return not self.rises or (self.falls and self._weights.converges)

    def describe(self) -> str:
        if not self.falls:
            return "there are births and no deaths"
        return f"the birth rate over the death rate tends to {float(self._weights.growth):.6g}"

    def explodes(self) -> bool:
        """Reuter's criterion. Far out, a step up takes about 1 / (λ - μ), or n log n / λ if escape is very slow."""
        import sympy

        if not self.escapes:
            return False
        n = asymptotics.variable()
        if self.falls and self._resistances.growth == 1 and self._resistances.power == 1:
            return Series.of(n * sympy.log(n) / self.lam).converges
        return Series.of(1 / (self.lam - self.mu)).converges

    def weight(self, n: int, moment: int = 0) -> Any:
        """The sum of k^moment w(k) over k >= n, divided by w(n)."""
        if not self.rises:
            return n**moment
        k = asymptotics.variable()
        series = Series(self._weights.ratio * ((k + 1) / k) ** moment) if moment else self._weights
        if moment and series.converges and not self._weights.ratio.has(k):  # a geometric tail has a closed form
            r = self._weights.ratio
            mean = n + r / (1 - r)
            return (mean if moment == 1 else mean**2 + r / (1 - r) ** 2) / (1 - r)
        return n**moment * series.tail(n)

    def escape(self, n: int) -> Any:
        """The chance of never reaching n from n + 1."""
        if not self.escapes:
            return 0
        return 1 / self._resistances.tail(n) if self.falls else 1

    def stay(self, n: int) -> Any:
        """The time spent at n or above for each unit spent at n, by a chain that is sure to come back down."""
        return self.weight(n) if self.summable else math.inf

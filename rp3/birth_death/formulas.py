"""Formulas for an infinite birth-death chain whose rates have symbols in them.

Every question comes down to a series whose terms are products of ratios of the rates. If that ratio is a rational
function of n from some state on, the series is hypergeometric, and SymPy may know its sum.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import sympy

from rp3.birth_death.infinite_chain import listed
from rp3.chains.ctmc import CTMC
from rp3.errors import ModelError, NoEquilibrium
from rp3.results.formulas import WITH_NUMBERS, FormulaByState, FormulaLaw
from rp3.results.states import Where
from rp3.symbolic.deadline import time_limit
from rp3.symbolic.expression import Expression
from rp3.symbolic.sympy_values import Formula, Scalar, as_sympy, has_symbols, neat

_LATEST_ONSET = 60
_m = sympy.Dummy("m", integer=True, nonnegative=True)
_z = sympy.Dummy("z", positive=True)


def _no_formula(why: str) -> ModelError:
    return ModelError(f"no formula was found: {why}. Give numbers for the symbols, or a capacity")


class _Series:
    """The sum of t(m) over m = 0, 1, ..., where t(0) = 1, and t(m + 1) / t(m) is `ratio`."""

    def __init__(self, ratio: Formula) -> None:
        if not ratio.is_rational_function(_m):
            raise _no_formula("the ratio of the rates is not a ratio of polynomials in n")
        top, bottom = (sympy.Poly(part, _m) for part in sympy.fraction(sympy.cancel(ratio)))
        self._z = sympy.factor(top.LC() / bottom.LC())
        self._a, self._b = ([-root for root in sympy.roots(part, multiple=True)] for part in (top, bottom))
        if (len(self._a), len(self._b)) != (max(top.degree(), 0), bottom.degree()):
            raise _no_formula("the rates cannot be factorised")

    @property
    def is_geometric(self) -> bool:
        return not self._a and not self._b

    def converges(self, power: int = 0) -> Formula:
        """The condition for the sum of m^power t(m) to be finite, by the ratio test and then Raabe's."""
        if len(self._a) != len(self._b):
            return sympy.true if len(self._a) < len(self._b) else sympy.false
        if self._z == 1:
            return sympy.Gt(sum(self._b) - sum(self._a), 1 + power)
        return sympy.Lt(*sympy.fraction(self._z))

    def term(self, m: Formula) -> Formula:
        def rising(a: Formula) -> Formula:
            return sympy.factorial(m + a - 1) / sympy.factorial(a - 1) if a.is_Integer and a > 0 else sympy.rf(a, m)

        return self._z**m * sympy.prod(map(rising, self._a)) / sympy.prod(map(rising, self._b))

    def total(self, power: int = 0) -> Formula:
        """The sum of m (m - 1) ... t(m), with `power` such factors."""
        if self._z == 0:
            return sympy.Integer(power == 0)
        a = [x + power for x in (*self._a, 1)]
        b = [x + power for x in self._b]
        point = sympy.Integer(1) if self._z == 1 else _z
        found = sympy.hyperexpand(sympy.hyper([sympy.sympify(x) for x in a], b, point)).subs(_z, self._z)
        if found.has(sympy.hyper, sympy.exp_polar, sympy.I, sympy.nan, sympy.zoo):
            raise _no_formula("SymPy cannot sum the series")
        return sympy.factorial(power) * self.term(sympy.Integer(power)) * found


class InfiniteFormulas:
    """It has the methods of an InfiniteChain. Inside it, the symbols are known to be positive."""

    def __init__(self, birth: Expression, death: Expression, params: Mapping[str, Scalar]) -> None:
        given = {name: as_sympy(value) for name, value in params.items()}
        symbols = {symbol for value in given.values() for symbol in value.free_symbols}
        self._theirs = {sympy.Dummy(symbol.name, positive=True): symbol for symbol in symbols}
        ours = {symbol: dummy for dummy, symbol in self._theirs.items()}
        self._params = {name: value.xreplace(ours) for name, value in given.items()}
        self._rates = birth, death
        with time_limit(WITH_NUMBERS):
            settled = (
                k
                for k in range(_LATEST_ONSET)
                if not (self._up(k + _m) + self._down(k + _m + 1)).has(sympy.Piecewise, sympy.Min, sympy.Max)
            )
            self._onset = next(settled, -1)
        if self._onset < 0:
            raise _no_formula(f"the rates do not settle into one expression by n = {_LATEST_ONSET}")

    def _up(self, n: Any) -> Formula:
        return self._rates[0].exact({**self._params, "n": n})

    def _down(self, n: Any) -> Formula:
        return self._rates[1].exact({**self._params, "n": n})

    def _neat(self, formula: Formula) -> Formula:
        """Tidied, and in the user's own symbols."""
        tidied = formula if formula.is_Boolean or formula.is_Relational else neat(formula)
        return tidied.xreplace(self._theirs)

    def _sum(self, ratio: Callable[[Any], Formula], first: int) -> tuple[list[Formula], _Series]:
        """The terms from 1 at the state `first`, each `ratio(n)` times the last, until a series can take over."""
        terms = [sympy.Integer(1)]
        for n in range(first, self._onset):
            terms.append(terms[-1] * ratio(n))
        if any(term.has(sympy.zoo, sympy.nan, sympy.Piecewise) for term in terms):
            raise _no_formula("some rate is 0, or switches with the symbols")
        tail = ratio(max(first, self._onset) + _m) if terms[-1] != 0 else sympy.Integer(0)
        if tail.subs(_m, 0).has(sympy.zoo, sympy.nan):
            raise _no_formula("some rate is 0")
        return terms, _Series(sympy.Integer(0) if tail.subs(_m, 0) == 0 else tail)

    def _balance(self, n: Any) -> Formula:
        return self._up(n) / self._down(n + 1)

    def stationary(self) -> FormulaLaw:
        """π(n) is in proportion to the product of the ratios λ(k) / μ(k + 1) below n."""
        with time_limit(WITH_NUMBERS):
            weights, series = self._sum(self._balance, 0)
            if series.converges() is sympy.false:
                raise NoEquilibrium("no equilibrium, whatever the symbols are: the births outrun the deaths")
            total = sum(weights[:-1]) + weights[-1] * series.total()
        at = partial(self._probability, weights, series, total)
        return FormulaLaw(at, self._neat(series.converges()), partial(self._moment, weights, series, total))

    def limiting(self, start: int) -> Any:
        """Not offered, since the symbols decide what kind of limit there is."""
        raise _no_formula("the limit depends on the symbols. stationary() gives it, with its condition")

    def _probability(self, weights: list[Formula], series: _Series, total: Formula, n: Any) -> Formula:
        top = len(weights) - 1
        if not has_symbols(n):
            return self._neat((weights[n] if n <= top else weights[top] * series.term(sympy.Integer(n - top))) / total)
        general = self._neat(weights[top] / total) * series.term(n - top).xreplace(self._theirs)
        early = [(self._neat(weights[k] / total), sympy.Eq(n, k)) for k in range(top)]
        exceptions = [(p, where) for k, (p, where) in enumerate(early) if sympy.cancel(general.subs(n, k) - p) != 0]
        return sympy.Piecewise(*exceptions, (general, True))

    def _moment(self, weights: list[Formula], series: _Series, total: Formula, k: int) -> Formula:
        top = len(weights) - 1
        finite = series.converges(k)
        if finite is sympy.false:
            return sympy.oo
        # (top + m)^k, in terms of m and m (m - 1)
        coefficients = [top, 1] if k == 1 else [top**2, 2 * top + 1, 1]
        tail = sum(c * series.total(power) for power, c in enumerate(coefficients))
        moment = self._neat((sum(n**k * w for n, w in enumerate(weights[:-1])) + weights[top] * tail) / total)
        return (
            moment if finite == series.converges() else sympy.Piecewise((moment, self._neat(finite)), (sympy.oo, True))
        )

    def hitting_probability(self, target: Where) -> FormulaByState:
        """Each formula covers both cases: a chain that may escape upwards, and one that cannot."""
        return FormulaByState(partial(self._chance, _states(target)), sympy.true, "hitting probability")

    def hitting_time(self, target: Where) -> FormulaByState:
        """The condition is for a start above the target. Where it fails, the mean is infinite."""
        with time_limit(WITH_NUMBERS):
            _, series = self._sum(self._balance, _states(target)[-1] + 1)
        finite = self._neat(series.converges())
        at = partial(self._time, _states(target))
        return FormulaByState(at, sympy.true if finite is sympy.false else finite, "mean hitting time")

    def _below(self, top: int) -> CTMC:
        rates = {(n, n + 1): self._up(n) for n in range(top)} | {(n + 1, n): self._down(n + 1) for n in range(top)}
        return CTMC.from_rates(rates, range(top + 1))

    def _chance(self, target: list[int], n: Any) -> Formula:
        top = target[-1]
        if not has_symbols(n) and n <= top:
            return self._neat(as_sympy(self._below(top).hitting_probability(set(target))[n]))
        # The differences h(k) - h(k + 1) are in the ratios μ / λ, and the minimal solution makes them add up to 1.
        terms, series = self._sum(lambda k: self._down(k + 1) / self._up(k + 1), top)
        escapes = series.converges()
        if escapes is sympy.false:
            return sympy.Integer(1)
        total = sum(terms[:-1]) + terms[-1] * series.total()
        last = top + len(terms) - 1
        if has_symbols(n):
            self._need_a_pattern(len(terms) == 1 and series.is_geometric, n)
            chance = series.term(n - top).xreplace(self._theirs)
        else:
            before = [
                terms[k - top] if k <= last else terms[-1] * series.term(sympy.Integer(k - last)) for k in range(top, n)
            ]
            chance = self._neat(1 - sum(before) / total)
        return self._from_above(sympy.Piecewise((chance, self._neat(escapes)), (1, True)), n, top)

    def _time(self, target: list[int], n: Any) -> Formula:
        top = target[-1]
        if not has_symbols(n) and n <= top:
            return self._neat(as_sympy(self._below(top).hitting_time(set(target))[n]))

        def step_down(k: int) -> Formula:
            """The mean time from k to k - 1: the weight of all the states from k up, over the flow down from k."""
            terms, series = self._sum(self._balance, k)
            if series.converges() is sympy.false:
                return sympy.oo
            return (sum(terms[:-1]) + terms[-1] * series.total()) / self._down(k)

        if not has_symbols(n):
            return self._neat(sum(map(step_down, range(top + 1, n + 1))))
        self._need_a_pattern(self._onset <= top and not (self._up(top + 1 + _m) + self._down(top + 1 + _m)).has(_m), n)
        return self._from_above((n - top) * self._neat(step_down(top + 1)), n, top)

    @staticmethod
    def _need_a_pattern(found: bool, n: Formula) -> None:
        if not found:
            raise ModelError(f"no formula was found for a general {n}. Ask for one state at a time, as in result[3]")

    @staticmethod
    def _from_above(formula: Formula, n: Any, top: int) -> Formula:
        """A formula in a symbol holds only from the target upwards."""
        return sympy.Piecewise((formula, n >= top)) if has_symbols(n) and top > 0 else formula


def _states(target: Where) -> list[int]:
    if isinstance(target, str) or callable(target):
        raise ModelError("with symbols in the rates, the target must be a state or a set of states")
    return listed(target)

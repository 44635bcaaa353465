"""A discrete-time Markov chain on finitely many states, given by its transition matrix."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from rp3 import checks
from rp3.chains import classes, closed_form, equilibrium, matrices, stepping
from rp3.chains.expressions import as_sympy
from rp3.chains.long_run import LongRun
from rp3.chains.rates import Rates, sign
from rp3.chains.reversal import differ
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError, NoEquilibrium
from rp3.results.by_state import ByState
from rp3.results.pmf import Pmf
from rp3.results.states import State, States, Where


class DTMC(LongRun):
    """The chain with transition matrix P: `P[i][j]` is the chance of a step from i to j, and each row sums to 1.

    It has the verbs of a CTMC, with time counted in steps.

    >>> from fractions import Fraction
    >>> weather = DTMC([[Fraction(3, 4), Fraction(1, 4)], [Fraction(1, 2), Fraction(1, 2)]], ["dry", "wet"])
    >>> weather.distribution(2, start="dry")["wet"], weather.stationary()["wet"]
    (Fraction(5, 16), Fraction(1, 3))
    """

    _in_steps, _symbol = True, "P"

    def __init__(self, P: Any, states: Iterable[State] | None = None) -> None:
        rates, self.__dict__["_diagonal"], space = matrices.read(P, states, "P", 1)
        self._set(rates, space)

    @classmethod
    def from_probabilities(cls, steps: Mapping[tuple[Any, Any], Any], states: Iterable[State] | None = None) -> DTMC:
        """The chain that steps from i to j with probability `steps[i, j]`."""
        rates, loops, space = matrices.read_pairs(steps, states, "steps")
        return cls(rates.matrix(loops), space.labels)

    @classmethod
    def assemble(cls, rates: Rates, space: States, start: int | None = None) -> Self:
        chain = super().assemble(rates, space, start)
        stays = [sign(p) for p in chain._diagonal] if rates.form == "sympy" else chain._diagonal
        for k in np.flatnonzero(np.array(stays) < 0)[:1]:
            raise ModelError(f"the chances of leaving state {space.labels[k]!r} would add up to {text(rates.out[k])}")
        return chain

    @cached_property
    def _diagonal(self) -> Array:
        return _staying(self._rates)

    @cached_property
    def P(self) -> Any:
        """The transition matrix, in the form in which it was given."""
        return self._rates.matrix(self._diagonal)

    def period(self, state: State | None = None) -> int:
        """The greatest common divisor of the possible return times to a state, or 0 if it cannot return.

        An irreducible chain has one period, so there the state may be left out.
        """
        if state is None:
            self._need_irreducible("period() without a state")
        member = self._partition[0]
        return self._period(member == member[0 if state is None else self._space.index(state)])

    def _period(self, mask: Array) -> int:
        return classes.period(self._rates.within(mask), self._diagonal[mask] != 0)

    def limiting(self, start: Any = None, *, average: bool = False) -> Pmf:
        """The limit of the n-step law. A periodic chain may have none; `average` gives the long-run share of steps."""
        rates, law = self._initial(start)
        shares, (member, closed) = equilibrium.limiting(rates, law), self._partition
        if not average:
            for k in np.flatnonzero(closed & (np.bincount(member) > 1)):
                period = self._period(member == k)
                if period > 1 and differ(*self._phases(rates, law, member == k, period)).any():
                    raise NoEquilibrium(
                        f"the n-step law has no limit from this start: it cycles with period {period}. "
                        "limiting(start, average=True) gives the long-run share of steps in each state"
                    )
        return Pmf(shares, self._space)

    def _phases(self, rates: Rates, law: Array, mask: Array, period: int) -> tuple[Array, Array]:
        """The probability that settles into each phase of a periodic class, twice, one step out of line."""
        mass = stepping.phases(rates, self._diagonal, law, mask, period)
        return mass, np.roll(mass, 1)

    def first_hit(self, target: Where, steps: int, start: Any = None) -> ByState:
        """The chance that `target` is first reached at step 1, 2, ..., `steps`. From inside it, that is a return."""
        steps, wanted = checks.whole(steps, "steps", least=1), self._target(target)
        rates, law = self._initial(start)
        stay, chances = rates.numbers(self._diagonal), []
        for _ in range(steps):
            law = stepping.step(rates, stay, law)
            chances.append(law[wanted].sum())
            law[wanted] = rates.number(0)
        return ByState(rates.numbers(chances), States(range(1, steps + 1), ["step"]), name="chance of the first hit")

    def _times(self, t: Any, name: str = "t", **options: bool) -> Array:
        times = super()._times(t, name, **options)
        for wrong in times[times != np.floor(times)][:1]:
            raise ModelError(f"a DTMC counts time in whole steps, but {name} has the value {wrong:g}")
        return times

    def _needs_formula(self, t: Any) -> bool:
        return bool(getattr(t, "free_symbols", None))

    def _formula(self, t: Any) -> Any:
        return closed_form.power(self._rates, as_sympy(t))

    def transition_matrix(self, t: Any = 1) -> Any:
        """P ** t, with one more axis in front for several t. A SymPy symbol t gives the closed form."""
        result = super().transition_matrix(t)
        return type(self.P)(result) if self._rates.form == "sympy" and np.ndim(t) == 0 else result

    def _matrices(self, times: Array) -> Array:
        return stepping.matrices(self._rates, self._diagonal, times)

    def _laws(self, times: Array, start: Any) -> tuple[Array, float]:
        rates, law = self._initial(start)
        laws = stepping.laws(rates, rates.numbers(self._diagonal), law, times)
        return laws, getattr(start, "error_bound", 0.0)

    @cached_property
    def _moves(self) -> sparse.csr_array:
        return stepping.whole(self._rates, self._diagonal)

    @staticmethod
    def _pair(first: Rates, second: Rates) -> Rates:
        """Both chains step at once."""
        (a, b, p), (c, d, q) = (stepping.entries(rates, _staying(rates)) for rates in (first, second))
        rows, cols = np.add.outer(a * second.n, c).ravel(), np.add.outer(b * second.n, d).ravel()
        return Rates.collect(first.n * second.n, rows, cols, np.multiply.outer(p, q).ravel(), first.form)


def _staying(rates: Rates) -> Array:
    """The chance of staying put. Rounding error must not make a loop, which would hide a period."""
    stay = rates.numbers(1 - rates.out)
    return stay if rates.exact else np.where(np.abs(stay) < 1e-12, 0, stay)

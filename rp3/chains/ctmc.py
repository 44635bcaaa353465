"""A continuous-time Markov chain on finitely many states, given by its generator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains import closed_form, equilibrium, matrices, observations, transient
from rp3.chains.dtmc import DTMC
from rp3.chains.expressions import as_sympy
from rp3.chains.long_run import LongRun
from rp3.chains.rates import Rates, common_form, sign
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError
from rp3.results.states import State

if TYPE_CHECKING:
    from rp3.chains.fit import FittedCTMC


class CTMC(LongRun):
    """The chain with generator Q: `Q[i][j]` is the rate from state i to state j, and each row sums to 0.

    Q may be nested lists, an array, a scipy.sparse matrix or a SymPy Matrix, and may hold Fractions or symbols.

    >>> switch = CTMC([[-1, 1], [3, -3]], states=["off", "on"])
    >>> round(switch.distribution(0.5, start="off")["on"], 6)
    0.216166
    >>> switch.stationary()["on"]
    0.25
    """

    _in_steps, _symbol = False, "Q"

    def __init__(self, Q: Any, states: Iterable[State] | None = None) -> None:
        rates, _, space = matrices.read(Q, states, "Q", 0)
        self._set(rates, space)

    @classmethod
    def from_rates(cls, rates: Mapping[tuple[Any, Any], Any], states: Iterable[State] | None = None) -> CTMC:
        """The chain whose diagram has an arrow from i to j at the rate `rates[i, j]`."""
        arrows, loops, space = matrices.read_pairs(rates, states, "rates")
        for k in np.flatnonzero(loops != 0)[:1]:
            raise ModelError(f"rates has an arrow from {space.labels[k]!r} to itself. Leave the diagonal out")
        return cls.assemble(arrows, space)

    @staticmethod
    def fit(
        times: Any, states: Any = None, t_end: Any = None, *, by: Any = None, unit: str | None = None,
        labels: Iterable[State] | None = None,
    ) -> FittedCTMC:  # fmt: skip
        """The maximum-likelihood chain for a Path, a list of Paths, or columns of `times` and the `states` entered.

        Watching stopped at `t_end`, or else at the last row. `by` is a column that tells several units apart, and
        `t_end` may then be a dictionary. Dates need a `unit`, such as "hours". `labels` lists every state, seen or not.

        >>> CTMC.fit([0, 4, 5], ["up", "down", "up"], t_end=9).rate("up", "down").value
        0.125
        """
        from rp3.chains.fit import FittedCTMC

        if states is not None:
            return FittedCTMC(list(observations.from_columns(times, states, t_end, by, unit)), labels)
        records = observations.from_paths(times)
        if not (t_end is by is unit is None):
            raise ModelError("t_end, by and unit go with columns of times and states. A Path knows when it ends")
        return FittedCTMC(records, labels)

    @cached_property
    def Q(self) -> Any:
        """The generator, in the form in which it was given. The chain of a Model has a sparse one."""
        return self._rates.matrix(self._diagonal)

    def jump_chain(self) -> DTMC:
        """The states visited, without their times (Theorem 1). An absorbing state stays put."""
        rates = self._rates
        return DTMC.assemble(rates.with_values(rates.values / rates.out[rates.rows]), self._space, self._default)

    def uniformized(self, rate: Any = None) -> DTMC:
        """The chain I + Q / rate, seen at the ticks of a Poisson clock. The default is the slowest clock that works."""
        rates = self._rates
        if rate is None:
            rate = self.uniformization_rate()
        numeric = not rates.symbolic and not getattr(rate, "free_symbols", None)
        if numeric and checks.positive(rate, "rate") < float(rates.out.max()) * (1 - 1e-12):
            state = self.states[rates.out.argmax()]
            raise ModelError(f"rate must be at least {text(rates.out.max())}, the rate out of state {state!r}")
        if not isinstance(rate, int):
            rates = rates.like(common_form(rates.form, matrices.typed(np.array([rate]), "rate")[1]))
        return DTMC.assemble(rates.with_values(rates.values / rates.number(rate)), self._space, self._default)

    def uniformization_rate(self) -> Any:
        """The largest total rate out of a state, or 1 if nothing ever happens."""
        rates = self._rates
        if not rates.symbolic:
            return rates.number(rates.out.max() or 1)
        import sympy

        totals = set(rates.out)
        return sympy.Max(*(a for a in totals if not any(sign(a - b) < 0 for b in totals)))

    def _formula(self, t: Any) -> Any:
        return closed_form.exponential(self._rates, as_sympy(t))

    def _matrices(self, times: Array) -> Array:
        return transient.exponential(self._rates.floats, times)

    def _laws(self, times: Array, start: Any) -> tuple[Array, float]:
        law, rates = self._initial_floats(start), self._rates.like("sparse")
        laws, error = transient.evolve(self._rates.floats, law, times, lambda: equilibrium.limiting(rates, law))
        return laws, error + 2 * getattr(start, "error_bound", 0.0)

    @staticmethod
    def _pair(first: Rates, second: Rates) -> Rates:
        """One chain moves while the other stays put."""
        m, every_first, every_second = second.n, np.arange(first.n)[:, None], np.arange(second.n)[:, None]
        rows = np.append(first.rows * m + every_second, every_first * m + second.rows)
        cols = np.append(first.cols * m + every_second, every_first * m + second.cols)
        values = np.append(np.tile(first.values, m), np.tile(second.values, first.n))
        return Rates.collect(first.n * m, rows, cols, values, first.form)

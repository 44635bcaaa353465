"""Probability distributions over states: at one time, and over a list of times."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import MOST_ROWS, Shown, Table, left_out, spread
from rp3.errors import ModelError
from rp3.results.by_state import ByState
from rp3.results.states import State, States, Where, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Variable = str | int | Callable[[Any], Any] | None
"""A variable's name, its position in a tuple state, or a function of the state. None is the state itself."""


class Pmf(ByState):
    """A probability mass function. `pmf[state]` looks up by label, never by position.

    `error_bound` limits the probability that truncating a series or a state space has left out or misplaced.

    >>> coin = Pmf([0.25, 0.75], states=[1, 0])
    >>> coin[0], coin.mean()
    (0.75, 0.25)
    """

    def __init__(self, probabilities: Any, states: Any = None, *, error_bound: float = 0.0) -> None:
        super().__init__(probabilities, states, name="probability")
        self.error_bound = checks.non_negative(error_bound, "error_bound")
        if self.values.dtype == object and any(getattr(p, "free_symbols", None) for p in self.values):
            return
        p = self.floats()
        if (bad := np.flatnonzero(~(p >= 0))).size:
            raise ModelError(f"the probability of state {self.states[bad[0]]!r} is {p[bad[0]]:g}; it must be 0 or more")
        if abs(p.sum() - 1) > 1e-9 + self.error_bound:
            raise ModelError(f"probabilities must sum to 1, but these sum to {p.sum():.10g}. Divide by their sum?")

    def __getitem__(self, state: Any) -> Any:
        if state not in self and self.space.could_hold(state):
            return 0.0
        return super().__getitem__(state)

    @property
    def entry_error(self) -> float:
        """How far one listed probability may be out."""
        return self.error_bound

    def probability(self, where: Where) -> Any:
        """The probability of a set of states, of a predicate, or of a condition such as "I > 10"."""
        return _tidy(self.values[self.space.select(where)].sum())

    def mean(self, variable: Variable = None) -> Any:
        """The mean of the state, of one of its variables, or of a function of it."""
        return _tidy(self.values @ self._numbers(variable))

    def var(self, variable: Variable = None) -> Any:
        """The variance of the same."""
        mean = self.mean(variable)
        if isinstance(mean, float) and math.isinf(mean):
            return math.inf
        return _tidy(self.values @ (self._numbers(variable) - mean) ** 2)

    def std(self, variable: Variable = None) -> Any:
        """The standard deviation of the same."""
        return self.var(variable) ** 0.5

    def marginal(self, variable: str | int | Callable[[Any], Any]) -> Pmf:
        """The law of one variable, or of a function of the state."""
        space, group = self.space.grouped(variable)
        total = np.zeros(len(space), dtype=self.values.dtype)
        np.add.at(total, group, self.values)
        return Pmf([_tidy(p) for p in total], space, error_bound=self.error_bound)

    def seen_by(self, intensity: Any) -> Pmf:
        """The law just before the events of a stream whose rate in each state is `intensity` (Theorem 21).

        That is a function of the state, a value for each state or, where variables have names, a formula in them.

        >>> Pmf([0.5, 0.5]).seen_by([1, 3])[1]
        0.75
        """
        rates = self._intensities(intensity)
        weights = self.values * rates
        total = self._mean_rate(weights)
        error = 2 * self.error_bound * float(rates.max() / total) if self.error_bound else 0.0
        return Pmf([_tidy(weight / total) for weight in weights], self.space, error_bound=error)

    @staticmethod
    def _mean_rate(weights: Array) -> Any:
        if (total := weights.sum()) == 0:
            raise ModelError("this stream never has an event: its rate is 0 in every state that has any probability")
        return total

    def _intensities(self, intensity: Any, space: States | None = None) -> Array:
        space = self.space if space is None else space
        rates = space.evaluate(intensity, "the stream's rate")
        if not any(getattr(rate, "free_symbols", None) for rate in rates):
            for k in np.flatnonzero(~(np.isfinite(floats := rates.astype(float)) & (floats >= 0)))[:1]:
                raise ModelError(
                    f"the stream's rate is {floats[k]:g} in state {space.labels[k]!r}; it must be 0 or more"
                )
        return rates

    def _numbers(self, variable: Variable) -> Array:
        numbers = self.space.numbers(variable).astype(self.values.dtype)
        numbers[self.values == 0] = 0  # a state that cannot occur adds nothing, even if its number is infinite
        return numbers

    def _plotted(self) -> Array:
        return visible(self.floats())

    def _listed(self) -> Array:
        return likeliest(self.values) if self.values.dtype != object else super()._listed()

    def _footer(self, shown: int) -> str:
        # The bound is rounded up to a power of ten, which also keeps it the same from one machine to the next.
        bound = f"error at most {10 ** np.ceil(np.log10(self.error_bound)):.0e}" if self.error_bound > 1e-14 else ""
        return " ".join(filter(None, [super()._footer(shown), bound]))


def _tidy(value: Any) -> Any:
    return value.factor() if hasattr(value, "factor") else plain(value)


def likeliest(p: Array, most: int = MOST_ROWS) -> Array:
    """The positions of the largest probabilities, in their own order. Ties are not left to rounding error."""
    return np.sort(np.argsort(-p.astype(np.float32), kind="stable")[:most])


def visible(p: Array) -> Array:
    """The stretch of a long distribution in which its bars are tall enough to see."""
    if len(p) <= 20:
        return np.arange(len(p))
    tall = np.flatnonzero(p > 5e-4 * p.max())
    return np.arange(max(tall[0] - 1, 0), min(tall[-1] + 2, len(p)))


class Evolution(Shown):
    """The law of a process at each of several `times`. `laws[k]` is the Pmf at the k-th time.

    `np.asarray(laws)` has a row for each time and a column for each state.
    """

    def __init__(self, times: Array, values: Array, space: States, error_bound: float = 0.0) -> None:
        self.times, self.values, self.space, self.error_bound = frozen(times), frozen(values), space, error_bound

    @property
    def states(self) -> tuple[State, ...]:
        return self.space.labels

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, k: int) -> Pmf:
        if not isinstance(k, int | np.integer):
            raise ModelError("laws[k] is the law at the k-th time; for one state use laws.probability(state)")
        return Pmf(self.values[k], self.space, error_bound=self.error_bound)

    def __iter__(self) -> Iterator[Pmf]:
        return (self[k] for k in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def probability(self, where: Where) -> Array:
        """The probability of a state, a set of states or a condition, at each time."""
        return np.asarray(self.values[:, self.space.select(where)].sum(axis=1))

    def mean(self, variable: Variable = None) -> Array:
        """The mean at each time."""
        x = self.space.numbers(variable)
        return np.array([law.mean(variable) for law in self]) if np.any(abs(x) == math.inf) else self.values @ x

    def var(self, variable: Variable = None) -> Array:
        """The variance at each time."""
        x = self.space.numbers(variable)
        if np.any(abs(x) == math.inf):
            return np.array([law.var(variable) for law in self])
        return np.array([p @ (x - p @ x) ** 2 for p in self.values])

    def _leading(self) -> Array:
        return likeliest(self.values.astype(float).max(axis=0), len(style.COLOURS))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probabilities of the likeliest states against time."""
        ax, order = style.axes(ax), np.argsort(self.times)
        for k, colour in zip(self._leading(), style.COLOURS, strict=False):
            look = style.EXACT | {"color": colour, "label": f"{self.space.heading} {self.states[k]}"}
            ax.plot(self.times[order], self.values[order, k], **look)
        return marks.finish(ax, "time", "probability")

    def _table(self) -> Table:
        columns = self._leading()
        rows = [(self.times[k], *self.values[k, columns]) for k in spread(len(self))]
        footer = left_out(len(rows), len(self), "time") + " " + left_out(len(columns), len(self.space), "state")
        header = ["time", *(self.states[k] for k in columns)]
        return Table(header, rows, f"Probability of each {self.space.heading}", footer.strip())

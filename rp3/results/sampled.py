"""Distributions observed in a simulation: Pmfs that also know their own sampling error."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from rp3.checks import Array
from rp3.display import marks, style
from rp3.display.tables import Table
from rp3.errors import ModelError
from rp3.results.estimate import BATCHES, Estimate
from rp3.results.pmf import Pmf, Variable
from rp3.results.states import State, States, Where

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SampledPmf(Pmf):
    """The share of independent runs found in each state.

    Looking up a state, `mean()` and `var()` give plain numbers, as for any Pmf. `estimate` and `estimate_mean`
    give the same numbers with error bars.
    """

    def __init__(self, weights: sparse.csr_array, space: States) -> None:
        self._weights = weights
        total = np.asarray(weights.sum(axis=0))
        super().__init__(total / total.sum(), space)

    @classmethod
    def of(cls, positions: Array, space: States) -> SampledPmf:
        """The law of the states at these positions in `space`."""
        return cls(sparse.csr_array(np.bincount(positions, minlength=len(space))[None]), space)

    def estimate(self, where: Where) -> Estimate:
        """The probability of a state, a set of states or a condition, with its error."""
        return self._shares(self._weights @ self.space.select(where)[:, None].astype(float)).row(0)

    def estimates(self, states: Sequence[State] | None = None) -> Estimate:
        """The probability of each state, with its error. A state that was never seen gets 0."""
        states = self.states if states is None else states
        if not isinstance(states, Collection) or not len(states):
            raise ModelError(f"estimates takes a list of one or more states, not {states!r}. For one, use estimate")
        padded = sparse.hstack([self._weights, sparse.csr_array((self._weights.shape[0], 1))], format="csc")
        found = [len(self) if k is None else k for k in map(self.space.find, states)]
        return self._shares(padded[:, found].toarray()).by(states, self.space.heading)

    def estimate_mean(self, variable: Variable = None) -> Estimate:
        """The mean of the state, of a variable or of a function of the state, with its error."""
        return Estimate.of_mean(np.repeat(self.space.numbers(variable), self._weights.toarray()[0].astype(int)))

    def marginal(self, variable: str | int | Callable[[Any], Any]) -> SampledPmf:
        space, group = self.space.grouped(variable)
        merge = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
        return type(self)(self._weights @ merge, space)

    def _shares(self, weights: Array) -> Estimate:
        return Estimate.of_count(weights[0], round(self._weights.sum()))

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the shares as open circles, with their 95% intervals."""
        ax = style.axes(ax)
        marks.finish(ax, self.space.heading, self.name)
        return self.estimates([self.states[k] for k in self._plotted()]).plot(ax, **look)

    def _table(self) -> Table:
        listed = self.estimates([self.states[k] for k in self._listed()])._table()
        return replace(listed, footer=f"{self._footer(len(listed.rows))} {listed.footer}".strip())


class Occupancy(SampledPmf):
    """The share of time that one long path spent in each state, or of its events that found each.

    Errors come from batch means.
    """

    @classmethod
    def of(cls, positions: Array, space: States) -> Occupancy:
        """The law of the states that one run met, in this order."""
        return cls.along(np.arange(len(positions)), positions, space, 0, len(positions))

    @classmethod
    def along(cls, jumps: Array, positions: Array, space: States, begin: float, end: float) -> Occupancy:
        """The occupancy between `begin` and `end` of a path that enters `positions[k]` at time `jumps[k]`."""
        edges = np.linspace(begin, end, 4 * BATCHES + 1)
        cuts = np.sort(np.concatenate([edges, jumps[(jumps > begin) & (jumps < end)]]), kind="stable")
        batch = np.minimum(np.searchsorted(edges, cuts[:-1], side="right") - 1, 4 * BATCHES - 1)
        state = positions[np.searchsorted(jumps, cuts[:-1], side="right") - 1]
        shares = np.diff(cuts) * 4 * BATCHES / (end - begin)
        return cls(sparse.csr_array((shares, (batch, state)), shape=(4 * BATCHES, len(space))), space)

    def estimate_mean(self, variable: Variable = None) -> Estimate:
        return Estimate.of_batches(self._weights @ self.space.numbers(variable).astype(float))

    def _shares(self, weights: Array) -> Estimate:
        """Treat each share as a proportion of as many independent trials as would give its batch variance.

        A state seen in few batches says little about its own variance, so it is credited with no more trials
        than the states are on average. That is what gives an unvisited state an interval of positive width.
        """
        own, everywhere = Estimate.of_batches(weights), Estimate.of_batches(self._common())
        p, typical = np.clip(own.value, 0, 1), everywhere.value
        pooled = max(1.0, (typical * (1 - typical)).sum() / max((everywhere.stderr**2).sum(), 1e-24))
        trials = np.divide(p * (1 - p), own.stderr**2, out=np.full(len(p), pooled), where=own.stderr > 1e-14)
        mixed = ((weights > 0) & (weights < 1 - 1e-9)).sum(axis=0)
        trials = np.where(mixed < BATCHES, np.minimum(trials, pooled), trials)
        doubt = everywhere.doubt if pooled > 1 else "the path hardly left one state"
        return Estimate(p, own.stderr, df=own.df, trials=np.maximum(trials, 1), doubt=doubt)

    def _common(self) -> Array:
        return np.asarray(self._weights[:, np.argsort(-self.values, kind="stable")[:500]].toarray())

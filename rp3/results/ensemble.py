"""Many independent runs of a process, recorded at the same times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import Shown, Table, count, left_out, spread, text
from rp3.errors import ModelError
from rp3.results.estimate import Estimate, position
from rp3.results.path import staircases
from rp3.results.pmf import Variable
from rp3.results.sampled import SampledPmf
from rp3.results.states import States, Where

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Ensemble(Shown):
    """Independent runs. `runs["I"]` has a row for each run and a column for each of `times`.

    A run that meets its stopping condition keeps that state at all later times. Statistics are Estimates:
    at the time `t` if you give one or only one was recorded, and otherwise at every time.
    """

    def __init__(
        self, times: Array, codes: Array, space: States, jumps: Array, stops: tuple[Array, Array] | None = None
    ) -> None:
        self.times, self._codes, self._space = frozen(times), frozen(codes), space
        self.jumps = frozen(jumps)
        """The number of jumps in each run."""
        self._stops = stops

    @cached_property
    def states(self) -> Array:
        """The state of each run at each time, with a last axis for the variables if there are several."""
        return frozen(self._space.decode(self._codes))

    def __len__(self) -> int:
        return len(self._codes)

    def __getitem__(self, variable: str | int | None) -> Array:
        part = self._space.part(variable)
        return self.states if part is None else self.states[..., part]

    def mean(self, variable: Variable = None, t: float | None = None) -> Estimate:
        """The mean of a variable, or of a function of the state."""
        return self._over_time(Estimate.of_mean, self._numbers(variable, t))

    def var(self, variable: Variable = None, t: float | None = None) -> Estimate:
        """The variance of the same."""
        return self._over_time(Estimate.of_variance, self._numbers(variable, t))

    def probability(self, where: Where, t: float | None = None) -> Estimate:
        """The probability of a state, a set of states, a predicate, or a condition such as "I == 0"."""
        space, positions = self._space.tabulate(self._codes[:, self._column(t)])
        return self._over_time(Estimate.of_proportion, space.select(where)[positions])

    def distribution(self, t: float | None = None) -> SampledPmf:
        """The share of runs in each state at time t, which is the last time by default."""
        space, positions = self._space.tabulate(self._codes[:, -1 if t is None else self._column(t)])
        return SampledPmf.of(positions, space)

    @property
    def hitting_times(self) -> Array:
        """When each run met the stopping condition: `inf` for a run that had not by the last time."""
        return frozen(self._stopping()[0])

    @property
    def hit(self) -> Array:
        """Whether each run met the stopping condition."""
        return np.isfinite(self.hitting_times)

    @property
    def unfinished(self) -> int:
        """How many runs were still going at the last time: they had neither hit nor been trapped for good."""
        return int((~self.hit & ~self._stopping()[1]).sum())

    def hitting_probability(self) -> Estimate:
        """The probability of ever meeting the stopping condition. It warns if unfinished runs could matter."""
        estimate = Estimate.of_proportion(self.hit)
        if not self.unfinished:
            return estimate
        negligible = self.unfinished / len(self) < 0.2 * estimate.stderr
        caution = f"{self._not_hit(self.unfinished)}, so this is a lower bound"
        return replace(estimate, note=caution) if negligible else replace(estimate, doubt=caution)

    def hitting_time(self) -> Estimate:
        """The mean time to meet the stopping condition. Runs that had not are counted up to the end, and reported."""
        missed = int((~self.hit).sum())
        if missed > self.unfinished:
            trapped = f"{missed - self.unfinished:,} of {count(len(self), 'run')} can never hit"
            return Estimate(np.inf, 0.0, note=f"{trapped}, so the mean is infinite")
        estimate = Estimate.of_mean(np.minimum(self.hitting_times, self.times[-1]))
        return replace(estimate, doubt=f"{self._not_hit(missed)}, so this is a lower bound") if missed else estimate

    def _not_hit(self, n: int) -> str:
        return f"{n:,} of {count(len(self), 'run')} had not hit by time {text(self.times[-1])}"

    def _stopping(self) -> tuple[Array, Array]:
        if self._stops is None:
            raise ModelError("these runs had no stopping condition: pass until= to ensemble()")
        return self._stops

    def _column(self, t: float | None) -> int | slice:
        if t is not None:
            return position(self.times, t, "time")
        return 0 if len(self.times) == 1 else slice(None)

    def _numbers(self, variable: Variable, t: float | None) -> Array:
        if not callable(variable) and self._space.array.dtype != object:
            return self[variable][:, self._column(t)]
        space, positions = self._space.tabulate(self._codes[:, self._column(t)])
        return np.asarray(space.numbers(variable)[positions])

    def _over_time(self, estimator: Callable[[Array], Estimate], samples: Array) -> Estimate:
        if samples.ndim == 1:
            return estimator(samples)
        times, first = np.unique(self.times, return_index=True)
        return estimator(samples if len(times) == len(self.times) else samples[:, first]).by(times, "time")

    def plot(self, ax: Axes | None = None, variable: str | int | None = None, *, paths: int = 20, **look: Any) -> Axes:
        """Draw the first few runs, as they were at the recorded times."""
        ax = style.axes(ax)
        for values, own in staircases(ax, self._space, self._codes[:paths], variable):
            chosen = style.PATH | {"alpha": 0.5, "label": count(len(values), "simulated run")} | own | look
            ax.plot(self.times, values[0], **chosen)
            ax.plot(self.times, values[1:].T, **(chosen | {"label": None}))
        return marks.finish(ax, "time", "")

    def _table(self) -> Table:
        title = f"{count(len(self), 'run')}, recorded at {count(len(self.times), 'time')}"
        if self._stops is not None:
            title += f"; {self.hit.sum():,} met the stopping condition and {self.unfinished:,} were still going"
        shown, states = spread(len(self.times)), self.states
        if states.dtype == object:
            rows = [(self.times[k], *states[:5, k]) for k in shown]
            header = [f"run {k}" for k in range(len(states[:5]))]
        else:
            rows = [(self.times[k], *np.atleast_1d(states[:, k].mean(axis=0))) for k in shown]
            parts = ["state"] if states.ndim == 2 else [f"variable {k}" for k in range(states.shape[-1])]
            header = [f"mean {name}" for name in self._space.variables or parts]
        return Table(["time", *header], rows, title, left_out(len(rows), len(self.times), "time"), digits=4)

"""A continuous-time Markov chain written as a table of events, as in Lecture 1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from types import MappingProxyType
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains import mean_field, projection, reachable
from rp3.chains.ctmc import CTMC
from rp3.chains.events import EventTable, changed
from rp3.chains.sampling import Sampler
from rp3.checks import Array
from rp3.display.tables import Shown, Table, text
from rp3.errors import ModelError
from rp3.results.ensemble import Ensemble
from rp3.results.path import Path, Trajectory
from rp3.results.pmf import Evolution, Pmf
from rp3.simulation.batch import RunFailed
from rp3.simulation.gillespie import NEGATIVE
from rp3.simulation.streams import Seed


class Model(Shown):
    """Counts that change by events. Each event has a rate, written as text, and a change to the counts.

    >>> decay = Model(start={"n": 2}, params={"mu": 1}, events={"death": ("mu*n", {"n": -1})})
    >>> decay
    Starts at n = 2, with mu = 1
    event  rate     change
    death  mu*n  n → n - 1
    >>> round(decay.distribution(math.log(2))[1], 6)
    0.5
    """

    def __init__(
        self,
        start: Mapping[str, int],
        params: Mapping[str, Any] | None = None,
        events: Mapping[str, tuple[Any, Mapping[str, int]]] | None = None,
    ) -> None:
        self._events = EventTable.read(start, {} if params is None else params, events)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the counts, in the order in which a state lists them."""
        return self._events.variables

    @property
    def start(self) -> Mapping[str, int]:
        return MappingProxyType(dict(zip(self.variables, self._events.start.tolist(), strict=True)))

    @property
    def params(self) -> Mapping[str, Any]:
        return MappingProxyType(self._events.params)

    @property
    def events(self) -> Mapping[str, tuple[str, Mapping[str, int]]]:
        """Each event's rate and change. `{**model.events, ...}` is a start for a larger model."""
        table = self._events
        changes = [
            {v: step for v, step in zip(self.variables, row, strict=True) if step} for row in table.changes.tolist()
        ]
        return MappingProxyType({name: (table.rates[j].text, changes[j]) for j, name in enumerate(table.names)})

    def with_params(self, /, **params: Any) -> Model:
        """The same model with other parameter values. Nothing is compiled again."""
        return Model(self.start, changed(self.params, params, "parameter"), self.events)

    def with_start(self, /, **counts: int) -> Model:
        """The same model from other starting counts."""
        return Model(changed(self.start, counts, "variable"), self.params, self.events)

    def simulate(
        self, t_end: float = math.inf, *, seed: Seed = None, until: str | None = None, max_jumps: float | None = None
    ) -> Path:
        """One path by Gillespie's algorithm, up to time `t_end` or until a condition such as "I == 0" holds."""
        t_end = checks.non_negative(t_end, "the time t_end", infinite=True)
        start, times, fired, t_end, hitting_time = self._sampler(until).path(t_end, seed, max_jumps)
        counts = np.empty((len(times), len(start)), dtype=np.int64)
        counts[0] = start
        np.take(self._events.changes, fired, axis=0, out=counts[1:], mode="clip")
        np.cumsum(counts, axis=0, out=counts)
        return Path(times, counts, self._events.space(start[None]), t_end, hitting_time, (self._events.names, fired))

    def ensemble(
        self,
        times: Any,
        runs: int = 1000,
        *,
        seed: Seed = None,
        until: str | None = None,
        threads: int | None = None,
        executor: Executor | None = None,
        max_jumps: float | None = None,
    ) -> Ensemble:
        """Independent runs, recorded at `times`. The result does not depend on `threads` or `executor`."""
        times = checks.times(times, "times", infinite=True, increasing=True)
        batch = self._sampler(until).ensemble(times, runs, seed, max_jumps, threads, executor)
        stops = None if until is None else batch.stops()
        return Ensemble(times, batch.out, self._events.space(self._events.start[None]), batch.jumps, stops)

    def mean_field(self, times: Any) -> Trajectory:
        """The ODE in which every event flows at its rate. It is the mean of the chain only if the rates are linear."""
        times = checks.times(times, "times")
        return Trajectory(times, mean_field.solve(self._events, times), self.variables)

    def distribution(self, t: Any, *, tolerance: float = 1e-10, max_states: int = reachable.MOST_STATES) -> Any:
        """The exact law at time t, as a Pmf, or at several times, as an Evolution.

        The state space grows until the probability outside it, `error_bound`, is at most `tolerance`.
        """
        times, table = checks.times(t), self._events
        table.need_numbers()
        if checks.level(tolerance, "tolerance") < 1e-15:
            raise ModelError(f"a tolerance of {tolerance:g} is below rounding error; the least is 1e-15")

        def scout() -> Array:
            runs = self.ensemble(np.linspace(0, times.max(), 200), runs=24, seed=0)
            return np.atleast_1d(runs.states.max(axis=(0, 1)))

        most = checks.whole(max_states, "max_states", least=1)
        rows, values, error = projection.project(table, times, tolerance, most, scout)
        laws = Evolution(times, values, table.space(rows), error)
        return laws if np.ndim(t) else laws[0]

    def chain(self, limits: Mapping[str, int] | None = None, *, max_states: int = reachable.MOST_STATES) -> CTMC:
        """The CTMC on the states that can be reached. An event that would take a count past its limit is blocked."""
        table = self._events
        states = reachable.explore(table, self._highest(limits), checks.whole(max_states, "max_states", least=1))
        return CTMC.assemble(states.arrows(table), table.space(states.rows), states.start)

    def seen_by(self, event: Any, t: float | None = None, *, limits: Mapping[str, int] | None = None) -> Pmf:
        """The law just before an event, at time t or in equilibrium (Theorem 21). `limits` are as in `chain`.

        `event` is an event's name, or the rate of any stream as a formula or a function of the state. A named event
        counts only when it happens, as in `Path.seen_by`, so not where a limit blocks it. A rate is taken as given:
        for what all arrivals see, the blocked among them, give their rate.
        """
        table, j = self._events, self._events.find(event)
        if t is None:
            law = self.chain(limits).stationary()
        else:
            law = (self.chain(limits) if limits else self).distribution(checks.number(t, "t"))
        return law.seen_by(event) if j is None else reachable.seen_by_event(law, table, j, self._highest(limits))

    def _highest(self, limits: Mapping[str, int] | None) -> Array:
        """The most that each count may be."""
        if not isinstance(limits, Mapping | None):
            raise ModelError(f"limits must be a dictionary such as {{{self.variables[0]!r}: 60}}, not {limits!r}")
        highest = changed(dict.fromkeys(self.variables, 2**53), limits or {}, "variable")
        for name, first in self.start.items():
            if checks.whole(highest[name], f"the limit on {name!r}") < first:
                raise ModelError(f"the model starts at {name} = {first}, which is above its limit of {highest[name]}")
        return np.array([min(limit, 2**53) for limit in highest.values()], dtype=np.int64)

    def _sampler(self, until: str | None) -> Sampler:
        table = self._events

        def diagnose(failure: RunFailed) -> None:
            state = failure.state - table.changes[failure.event] * (failure.reason == NEGATIVE)
            table.check(state[None], table.rates_at(state[None]))

        return Sampler(table.dynamics(until), table.start[None], np.ones(1), table.describe, diagnose)

    def _table(self) -> Table:
        def state(parts: list[str]) -> str:
            return f"({', '.join(parts)})" if len(parts) > 1 else parts[0]

        rows = []
        for name, (rate, change) in self.events.items():
            after = [f"{v} {'+-'[change[v] < 0]} {abs(change[v])}" if v in change else v for v in self.variables]
            rows.append((name, rate, f"{state(list(self.variables))} → {state(after)}"))
        params = ", ".join(f"{name} = {text(value)}" for name, value in self.params.items())
        title = f"Starts at {self._events.describe(self._events.start)}" + (f", with {params}" if params else "")
        return Table(["event", "rate", "change"], rows, title)

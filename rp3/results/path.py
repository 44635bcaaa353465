"""One realisation of a process, and the deterministic curve that approximates it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import Shown, Table, count, left_out, spread, text
from rp3.errors import ModelError
from rp3.results.sampled import Occupancy
from rp3.results.states import States, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Path(Shown):
    """A sample path. It enters `states[k]` at `times[k]`, starting at time 0, and is known up to `t_end`.

    `hitting_time` is when the stopping condition was met, and `inf` if it was not. A path that stops ends there.
    """

    def __init__(
        self,
        times: Array,
        codes: Array,
        space: States,
        t_end: float,
        hitting_time: float = math.inf,
        events: tuple[Sequence[str], Array] | None = None,
    ) -> None:
        self.times, self.t_end, self.hitting_time = frozen(times), t_end, hitting_time
        self._codes, self._space, self._events = frozen(codes), space, events

    @cached_property
    def states(self) -> Array:
        """The states visited, in order. Where a state has several variables it is a row."""
        return frozen(self._space.decode(self._codes))

    @cached_property
    def events(self) -> Array:
        """What happened at each jump: `events[k]` is the event at `times[k + 1]`."""
        if self._events is None:
            labels = [plain(state) for state in self.states]
            return frozen(np.array([f"{i} → {j}" for i, j in pairwise(labels)], dtype=object))
        names, fired = self._events
        return frozen(np.array(names, dtype=object)[fired])

    @property
    def jumps(self) -> int:
        """The number of jumps."""
        return len(self.times) - 1

    @property
    def hit(self) -> bool:
        """Whether the stopping condition was met."""
        return self.hitting_time < math.inf

    def __getitem__(self, variable: str | int | None) -> Array:
        part = self._space.part(variable)
        return self.states if part is None else self.states[:, part]

    def at(self, t: Any) -> Any:
        """The state at time t, or an array of the states at several times. At a jump it is the new state."""
        when = checks.times(t, infinite=True)
        if when.max() > self.t_end and not self.hit:
            raise ModelError(f"the path was simulated only up to time {self.t_end:g}, not {when.max():g}")
        found = self.states[np.searchsorted(self.times, when, side="right") - 1]
        return found if np.ndim(t) else plain(found[0])

    def holding_times(self, where: Any = None) -> Array:
        """The length of each completed stay, in all states or in some. The last stay is cut short and left out."""
        if where is None:
            return np.diff(self.times)
        space, positions = self._space.tabulate(self._codes)
        return np.asarray(np.diff(self.times)[space.select(where)[positions[:-1]]])

    def occupancy(self, variable: str | int | None = None, *, warm_up: float = 0) -> Occupancy:
        """The share of time spent in each state, or at each value of one variable, after time `warm_up`."""
        if not checks.non_negative(warm_up, "warm_up") < self.t_end < math.inf:
            raise ModelError(f"shares of time need a finite stretch, not the one from {warm_up:g} to {self.t_end:g}")
        space, positions = self._space.tabulate(self._codes)
        shares: Any = Occupancy.along(self.times, positions, space, warm_up, self.t_end)
        return shares if variable is None else shares.marginal(variable)  # type: ignore[no-any-return]

    def seen_by(self, event: str, *, warm_up: float = 0) -> Occupancy:
        """The share of the named event's occurrences that found each state, after time `warm_up`."""
        known = self._events[0] if self._events else sorted(set(self.events))
        if event not in known:
            raise checks.unknown("event", event, known)
        chosen = (self.events == event) & (self.times[1:] > checks.non_negative(warm_up, "warm_up"))
        if not chosen.any():
            raise ModelError(f"the event {event!r} did not happen after time {warm_up:g}: simulate for longer")
        space, positions = self._space.tabulate(self._codes[:-1][chosen])
        return Occupancy.of(positions, space)

    def reversed(self) -> Path:
        """The same path played backwards from `t_end`."""
        if self.t_end == math.inf:
            raise ModelError("a path without an end cannot be played backwards: simulate to a finite t_end")
        times = np.concatenate([[0], self.t_end - self.times[:0:-1]])
        events = self._events and ([f"{name}, undone" for name in self._events[0]], self._events[1][::-1])
        return Path(times, self._codes[::-1], self._space, self.t_end, events=events)

    def plot(self, ax: Axes | None = None, variable: str | int | None = None, **look: Any) -> Axes:
        """Draw the path as a staircase: one variable, or all of them."""
        ax = style.axes(ax)
        times = np.append(self.times, self.t_end if self.t_end < math.inf else 1.05 * self.times[-1])
        for values, own in staircases(ax, self._space, self._codes, variable):
            ax.plot(times, np.append(values, values[-1]), **(style.PATH | own | look))
        return marks.finish(ax, "time", "")

    def _table(self) -> Table:
        head = min(self.jumps, 8)
        events = self._events and (self._events[0], self._events[1][:head])
        first = Path(self.times[: head + 1], self._codes[: head + 1], self._space, self.t_end, events=events)
        rows = list(zip(first.times, ["start", *first.events], map(plain, first.states), strict=True))
        ending = f"{'stopped at' if self.hit else 'up to'} time {text(self.t_end)}"
        title = f"A path with {count(self.jumps, 'jump')}, {ending}, ending in {plain(self.states[-1])}"
        return Table(["time", "event", self._space.heading], rows, title, left_out(head, self.jumps, "jump"), 4)


def staircases(ax: Axes, space: States, codes: Array, variable: str | int | None) -> list[tuple[Array, dict[str, Any]]]:
    """The heights to draw for coded states, each with its look. Also sets up the y axis."""
    from matplotlib.ticker import MaxNLocator

    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    states = space.decode(codes)
    several = variable is None and space.array.ndim == 2
    ax.set_ylabel(ax.get_ylabel() or ("count" if several else variable if isinstance(variable, str) else space.heading))
    if several:
        names = space.variables or [f"variable {k}" for k in range(states.shape[-1])]
        colours = style.COLOURS * len(names)
        return [(states[..., k], {"color": colours[k], "label": name}) for k, name in enumerate(names)]
    if states.dtype == object:
        ax.set_yticks(range(len(space)), [str(label) for label in space.labels])
        return [(codes[..., 0], {})]
    part = space.part(variable)
    return [(states if part is None else states[..., part], {})]


class Trajectory(Shown):
    """The solution of a mean-field ODE at a list of `times`. `trajectory["I"]` is one variable's values."""

    def __init__(self, times: Array, values: Array, variables: Sequence[str]) -> None:
        self.times, self.values, self.variables = frozen(times), frozen(values), tuple(variables)

    def __getitem__(self, variable: str) -> Array:
        if variable not in self.variables:
            raise checks.unknown("variable", variable, self.variables)
        return self.values[:, self.variables.index(variable)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def plot(self, ax: Axes | None = None, variable: str | None = None, **look: Any) -> Axes:
        """Draw one variable, or all of them, as dashed curves."""
        ax = style.axes(ax)
        names = self.variables if variable is None else (variable,)
        for name, colour in zip(names, style.COLOURS * len(names), strict=False):
            own = {"label": "ODE"} if len(names) == 1 else {"label": f"{name} (ODE)", "color": colour}
            ax.plot(self.times, self[name], **(style.APPROXIMATE | own | look))
        return marks.finish(ax, "time", names[0] if len(names) == 1 else "count")

    def _table(self) -> Table:
        rows = [(self.times[k], *self.values[k].round(8)) for k in spread(len(self.times))]
        footer = left_out(len(rows), len(self.times), "time")
        return Table(["time", *self.variables], rows, "The mean-field ODE", footer, digits=5)

"""Birth-death chains on 0, 1, 2, ..., treated as infinite unless they have a capacity (Example 8)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains import half_line, reachable
from rp3.chains.ctmc import CTMC
from rp3.chains.events import EventTable, changed, checked_params
from rp3.chains.expressions import Expression
from rp3.chains.model import Model
from rp3.chains.tails import Tail
from rp3.display import diagram
from rp3.display.tables import Shown, Table, text
from rp3.errors import ModelError
from rp3.results.ensemble import Ensemble
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.results.states import Where

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BirthDeath(Shown):
    """A count n that rises by one at the rate `birth` and falls by one at the rate `death`, both written in n.

    There is no death at n = 0, and no birth at `capacity`. Without a capacity, questions are settled from the
    rates' formulas for large n, and a ModelError says so if they cannot be. A birth rate such as "lam*(N - n)",
    which falls to 0 and would then be negative, sets its own capacity.

    >>> queue = BirthDeath(birth="lam", death="mu", params={"lam": 1, "mu": 2})
    >>> queue.recurrence(), queue.stationary()[3], queue.hitting_time(0)[1000]
    ('positive recurrent', 0.0625, 1000.0)
    >>> queue.with_params(lam=2).recurrence()
    'null recurrent'
    """

    def __init__(self, birth: Any, death: Any, params: Mapping[str, Any] | None = None, capacity: Any = None) -> None:
        params = checked_params({} if params is None else params, ("n",))
        names = ["n", *params]
        self._birth = Expression.parse(birth, names, "the birth rate")
        self._death = Expression.parse(death, names, "the death rate")
        self._given_capacity = None if capacity in (None, math.inf) else checks.whole(capacity, "capacity")
        self.capacity = _implied_capacity(self._birth, params) if self._given_capacity is None else self._given_capacity
        up = self.birth if self.capacity is None else f"({self.birth}) if n < {self.capacity} else 0"
        events = {"birth": (up, {"n": +1}), "death": (f"({self.death}) if n > 0 else 0", {"n": -1})}
        self._model = Model({"n": 0}, params, events)
        self._events = EventTable.read({"n": 0}, self.params, events)
        half_line.line(self._events, 0 if self.capacity == 0 else 1)  # so that a bad death rate shows at once

    @property
    def birth(self) -> str:
        return self._birth.text

    @property
    def death(self) -> str:
        return self._death.text

    @property
    def params(self) -> Mapping[str, Any]:
        return self._model.params

    def with_params(self, /, **params: Any) -> BirthDeath:
        """The same chain with other parameter values."""
        return BirthDeath(self.birth, self.death, changed(self.params, params, "parameter"), self._given_capacity)

    def model(self, start: int = 0) -> Model:
        """The same process as an event table."""
        if self.capacity is not None and checks.whole(start, "start") > self.capacity:
            raise ModelError(f"unknown state {start}: the capacity is {self.capacity}")
        return self._model.with_start(n=start)

    def chain(self, capacity: int | None = None) -> CTMC:
        """The CTMC on 0 to `capacity`, which is the chain's own capacity by default."""
        if capacity is None and self.capacity is None:
            raise ModelError("this chain has infinitely many states: say where to cut it, as in chain(capacity=50)")
        top = min(checks.whole(limit, "capacity") for limit in (capacity, self.capacity) if limit is not None)
        return CTMC.assemble(half_line.line(self._events, top), self._events.space(np.arange(top + 1)[:, None]))

    def simulate(self, t_end: float = math.inf, start: int = 0, *, until: Any = None, **options: Any) -> Path:
        """One path, as from `Model.simulate`. `until` may also be a state or a set of states."""
        return self.model(start).simulate(t_end, until=self._condition(until), **options)

    def ensemble(self, times: Any, runs: int = 1000, start: int = 0, *, until: Any = None, **options: Any) -> Ensemble:
        """Independent runs, as from `Model.ensemble`."""
        return self.model(start).ensemble(times, runs, until=self._condition(until), **options)

    def distribution(self, t: Any, start: int = 0, **options: Any) -> Any:
        """The law at one time or several, as from `Model.distribution`."""
        return self.model(start).distribution(t, **options)

    def recurrence(self) -> str:
        """One of "positive recurrent", "null recurrent" or "transient". The chain must be irreducible."""
        rates = half_line.line(self._events, self._tail.onset + 1 if self.capacity is None else self.capacity)
        n = np.arange(rates.n - 1)
        up, down = rates.find(n, n + 1) >= 0, rates.find(n + 1, n) >= 0
        for k in np.flatnonzero(~up | ~down)[:1]:
            if k > 0 and not up[k:].any():  # the births stop for good, which is a capacity in all but name
                return "positive recurrent"
            raise ModelError(
                "the chain is not irreducible, so its states are not all of one kind: it cannot move "
                f"{f'down from {k + 1}' if up[k] else f'up from {k}'}. Try hitting_probability or limiting"
            )
        if self.capacity is None and self._tail.escapes:
            return "transient"
        return "positive recurrent" if self.capacity is not None or self._tail.summable else "null recurrent"

    def is_explosive(self) -> bool:
        """Whether the chain can make infinitely many jumps in a finite time, from some start."""
        return self.capacity is None and self._tail.explodes()

    def stationary(self) -> Pmf:
        """The equilibrium law. Raises NoEquilibrium, with the reason, if there is no single one."""
        if self.capacity is not None:
            return self._finite.stationary()
        return self._infinite.stationary()

    def limiting(self, start: int = 0) -> Pmf:
        """The limit of the law from `start`. Raises NoEquilibrium if some probability leaves for infinity."""
        if self.capacity is not None:
            return self._finite.limiting(start)
        return self._infinite.limiting(checks.whole(start, "start"))

    def seen_by(self, intensity: Any) -> Pmf:
        """The equilibrium law just before each "birth", each "death", or the events of any stream (Theorem 21).

        A stream is given by its rate, as a formula in n or a function. There is no "birth" at the capacity.
        """
        law, table = self.stationary(), self._events
        if (j := table.find(intensity)) is None or intensity in self.params:
            return law.seen_by(intensity)
        if self.capacity is None:
            return law.seen_by(table.rates[j].text)
        return reachable.seen_by_event(law, table, j, np.array([self.capacity]))

    def hitting_probability(self, target: Where) -> Any:
        """The chance of ever reaching `target` from each state: the minimal solution of Theorem 11.

        On an infinite chain the target is a state, a set of states, or a condition such as "n >= 10".
        """
        return (self._infinite if self.capacity is None else self._finite).hitting_probability(target)

    def hitting_time(self, target: Where) -> Any:
        """The mean time to reach `target` from each state, which may be infinite (Theorem 12)."""
        return (self._infinite if self.capacity is None else self._finite).hitting_time(target)

    def diagram(self, ax: Axes | None = None, *, states: int = 5) -> Axes:
        """Draw the first few states, followed by dots if there are more."""
        states = checks.whole(states, "states", least=1)
        if self.capacity is not None and self.capacity <= states + 1:
            return self._finite.diagram(ax)
        xy = np.column_stack([np.arange(states + 1.0), np.zeros(states + 1)])
        plainly = [False] * (states + 1)
        return diagram.draw(
            [*range(states), diagram.Gap.MORE], half_line.line(self._events, states).arrows(), xy, plainly, plainly, ax
        )

    @cached_property
    def _finite(self) -> CTMC:
        return self.chain()

    @cached_property
    def _tail(self) -> Tail:
        return Tail(self._birth, self._death, self.params)

    @cached_property
    def _infinite(self) -> half_line.HalfLine:
        return half_line.HalfLine(self._events, self._tail)

    def _condition(self, until: Any) -> str | None:
        if until is None or isinstance(until, str):
            return until
        return " or ".join(f"n == {state}" for state in half_line.listed(until))

    def _table(self) -> Table:
        last = "..." if self.capacity is None else f"..., {self.capacity}"
        params = ", ".join(f"{name} = {text(value)}" for name, value in self.params.items())
        title = f"A birth-death chain on 0, 1, {last}" + (f", with {params}" if params else "")
        return Table(
            ["event", "rate", "change"], [("birth", self.birth, "n → n + 1"), ("death", self.death, "n → n - 1")], title
        )


def _implied_capacity(birth: Expression, params: Mapping[str, Any]) -> int | None:
    if any(getattr(value, "free_symbols", None) for value in params.values()):
        return None
    rates = birth.values({**params, "n": np.arange(2**15)})
    first_negative = int((rates < 0).argmax())
    return first_negative - 1 if first_negative and rates[first_negative - 1] == 0 else None

"""Maximum-likelihood rates. The likelihood is the product of q_ij^N_ij exp(-q_ij T_i), so q_ij = N_ij / T_i."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.chains import matrices
from rp3.chains.ctmc import CTMC
from rp3.chains.observations import Record
from rp3.chains.rates import Rates
from rp3.display.tables import Table, count, left_out
from rp3.errors import ModelError
from rp3.results.by_state import ByState
from rp3.results.rate import Rate
from rp3.results.states import State, States

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30


class FittedCTMC(CTMC):
    """The chain with the estimated rates, and the evidence for them.

    `jumps[i, j]` counts the jumps seen, and `exposure[i]` is the time spent in i, with each last, unfinished stay.
    A state in `unvisited` or `never_left` has no rate out, for want of evidence, and so looks absorbing.
    """

    def __init__(self, records: list[Record], labels: Iterable[State] | None) -> None:
        seen = list(dict.fromkeys(state for states, _ in records for state in states))
        with suppress(TypeError):
            seen = sorted(seen)  # type: ignore[type-var]
        given = seen if labels is None else list(labels)
        space = States.checked(given, len(given))
        position, n = {state: space.index(state) for state in seen}, len(space)
        visits = [np.array([position[state] for state in states]) for states, _ in records]
        time = np.bincount(np.concatenate(visits), np.concatenate([stays for _, stays in records]), n)
        if not time.any():
            raise ModelError("no time was observed: give more rows, or the time t_end at which the watching stopped")
        tails, heads = np.concatenate([own[:-1] for own in visits]), np.concatenate([own[1:] for own in visits])
        found = Rates.collect(n, tails, heads, np.ones(len(tails)), "dense" if n <= matrices.MOST_DENSE else "sparse")
        for i in found.rows[time[found.rows] == 0][:1]:
            raise ModelError(
                f"every stay in state {space.labels[i]!r} has length 0: the times are rounded too coarsely"
            )
        self._set(found.with_values(found.values / time[found.rows]), space, int(visits[0][0]))
        self.jumps = {(self.states[i], self.states[j]): int(k) for (i, j), k in found.arrows().items()}
        self.exposure = ByState(time, space, name="time observed")
        self.unvisited = tuple(state for state in self.states if state not in position)
        self.never_left = tuple(state for state in seen if found.out[position[state]] == 0)
        self.log_likelihood = float(found.values @ (np.log(self._rates.values) - 1))

    @classmethod
    def assemble(cls, rates: Rates, space: States, start: int | None = None) -> Any:
        """A chain made from this one has no data of its own."""
        return CTMC.assemble(rates, space, start)

    def rate(self, i: State, j: State) -> Rate:
        """The estimate of one rate, with its interval, whether or not that jump was seen."""
        i, j = (self.states[self._space.index(state)] for state in (i, j))
        if i == j:
            raise ModelError(f"a rate is between two different states, not from {i!r} to itself")
        return Rate.of(self.jumps.get((i, j), 0), self.exposure[i])

    @property
    def rates(self) -> Any:
        """The estimates for all the jumps that were seen, labelled by pairs of states."""
        if not self.jumps:
            raise ModelError("no jump was seen. rate(i, j) still gives an upper limit for each rate")
        return Rate.of(list(self.jumps.values()), self.exposure.values[self._rates.rows]).by(list(self.jumps), "jump")

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the rates with their 95% intervals."""
        axes: Axes = self.rates.plot(ax, **({"label": "estimated rate"} | look))
        return axes

    def _table(self) -> Table:
        rows = [
            (i, j, k, self.exposure[i], *self.rate(i, j).cells()) for (i, j), k in list(self.jumps.items())[:_MOST_ROWS]
        ]
        kinds = {"States never visited, whose rates are unknown": self.unvisited}
        kinds["States never left, which this fit makes absorbing"] = self.never_left
        notes = [
            f"{why}: {', '.join(map(str, states[:8]))}{', ...' * (len(states) > 8)}."
            for why, states in kinds.items()
            if states
        ]
        title = (
            f"A CTMC fitted to {count(sum(self.jumps.values()), 'jump')} in a time of {self.exposure.values.sum():.5g}"
        )
        footer = " ".join([left_out(len(rows), len(self.jumps)), *notes]).strip()
        return Table(["from", "to", "jumps", "time in state", "rate", "95% interval"], rows, title, footer, digits=5)

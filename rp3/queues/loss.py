"""Circuit-switched networks, in which a call that does not fit is lost (Lectures 18 to 20)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains.model import Model
from rp3.checks import Array, frozen
from rp3.display import networks
from rp3.display.tables import Shown, Table, count, left_out
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.queues.loss_results import ExactLoss, FixedPoint, LossRun
from rp3.simulation import calls
from rp3.simulation.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LossNetwork(Shown):
    """A call on route r takes `A[j][r]` of the `capacities[j]` circuits of link j. Route r is offered `loads[r]`.

    `routes` and `links` name them; they are numbered from 0 otherwise. With `direct`, route r has that many circuits
    to itself, and only its further calls use the links. Calls move back as soon as they can: that is call packing.

    >>> line = LossNetwork([[1, 0, 1], [0, 1, 1]], capacities=[1, 1], loads=[0.5, 0.6, 0.3])
    >>> round(line.exact().blocking[2], 4), round(line.fixed_point().blocking[2], 4)
    (0.6296, 0.6633)
    """

    def __init__(
        self, A: Any, capacities: Any, loads: Any, *, routes: Any = None, links: Any = None, direct: Any = 0
    ) -> None:
        needs = checks.numbers(A.toarray() if hasattr(A, "toarray") else A, "A")
        if needs.ndim != 2 or not needs.size:
            raise ModelError(f"A must be a table with a row for each link and a column for each route, not {A!r:.60}")
        J, R = needs.shape
        if J != R and np.ndim(loads) and (np.size(capacities), np.size(loads)) == (R, J):
            raise ModelError(f"A needs a row for each of the {R} links and a column for each route: is it transposed?")
        self.routes, self.links = inputs.labels(routes, R, "route"), inputs.labels(links, J, "link")
        for j, r in np.argwhere(~np.isfinite(needs) | (needs < 0) | (needs != needs.round()))[:1]:
            checks.whole(needs[j, r], f"the circuits that route {self.routes[r]!r} takes on link {self.links[j]!r}")
        for r in np.flatnonzero(~needs.any(axis=0))[:1]:
            raise ModelError(f"route {self.routes[r]!r} uses no link: its column of A is all 0")
        self.A = frozen(needs.astype(np.int64))
        self.capacities = _column(capacities, self.links, "capacities", "link", checks.whole)
        self.loads = _column(loads, self.routes, "loads", "route", checks.non_negative)
        self.direct = _column(direct, self.routes, "direct", "route", checks.whole)

    @classmethod
    def call_packing(cls, direct: Any, common: int, onward: Any, loads: Any, *, routes: Any = None) -> LossNetwork:
        """Example 10: route r overflows its `direct[r]` circuits onto `common` shared ones, then `onward[r]` more."""
        R = np.size(loads)
        names = inputs.labels(routes, R, "route")
        capacities, links = [common, *inputs.each(onward, R, "onward", "route")], [f"onward {r}" for r in names]
        A = np.vstack([np.ones(R), np.eye(R)])
        return cls(A, capacities, loads, routes=names, links=["common", *links], direct=direct)

    def with_loads(self, loads: Any) -> LossNetwork:
        """The same network under other loads."""
        return LossNetwork(self.A, self.capacities, loads, routes=self.routes, links=self.links, direct=self.direct)

    def with_capacities(self, capacities: Any) -> LossNetwork:
        """The same routes over links of other sizes."""
        return LossNetwork(self.A, capacities, self.loads, routes=self.routes, links=self.links, direct=self.direct)

    def exact(self) -> ExactLoss:
        """Blocking by Theorem 18, for any law of holding time. A network that is too large is refused at once."""
        return ExactLoss(self)

    def fixed_point(self) -> FixedPoint:
        """The Erlang fixed point approximation (Definition 18), which treats links as independent."""
        if self.direct.any():
            raise ModelError("the Erlang fixed point needs fixed routes, and these overflow. Use exact() or simulate()")
        return FixedPoint(self)

    def simulate(self, t_end: float, *, seed: Seed = None, holding: Any = 1, warm_up: float | None = None) -> LossRun:
        """Follow each call, from an empty network up to `t_end`.

        `holding` is a lifetime or a rate, or one for each route. The arrival rates follow from the loads.
        """
        t_end, given = checks.positive(t_end, "t_end"), inputs.each(holding, len(self.routes), "holding", "route")
        laws = [
            inputs.duration(law, f"the holding time of route {r!r}") for r, law in zip(self.routes, given, strict=True)
        ]
        means = np.array([checks.positive(law.mean(), "the mean holding time") for law in laws])
        if not self.loads.any():
            raise ModelError("every load is 0, so no call would ever arrive")
        samplers = [law._sample for law in laws]
        log = calls.run(self.A, self.capacities, self.direct, self.loads / means, samplers, t_end, generator(seed))
        return LossRun(self, laws, *log, t_end, warm_up)

    def model(self) -> Model:
        """The network as an event table, with exponential holding times of mean 1."""
        names, events = inputs.variables(self.routes), {}
        on_links = [f"max({n} - {own}, 0)" if own else n for n, own in zip(names, self.direct, strict=True)]
        held = [" + ".join(f"{a}*{n}" for a, n in zip(row, on_links, strict=True) if a) for row in self.A]
        for r, (route, n) in enumerate(zip(self.routes, names, strict=True)):
            fits = " and ".join(f"{held[j]} + {a} <= {self.capacities[j]}" for j, a in enumerate(self.A[:, r]) if a)
            fits = f"{n} < {self.direct[r]} or {fits}" if self.direct[r] else fits
            events[f"call {route}"] = (f"{self.loads[r]} if {fits} else 0", {n: +1})
            events[f"end {route}"] = (n, {n: -1})
        return Model(dict.fromkeys(names, 0), {}, events)

    def diagram(self, ax: Axes | None = None) -> Axes:
        """Draw each route as a line that stops at the links it uses."""
        own = [f"; {n} direct circuits" if n else "" for n in self.direct]
        routes = [f"{r}  (load {a:g}{more})" for r, a, more in zip(self.routes, self.loads, own, strict=True)]
        return networks.routes(self.A, routes, [str(link) for link in self.links], self.capacities, ax)

    def _table(self) -> Table:
        def used(column: Array) -> str:
            return ", ".join(
                f"{link}" + f" (×{a})" * int(a > 1) for link, a in zip(self.links, column, strict=True) if a
            )

        rows = list(zip(self.routes, self.loads, map(used, self.A.T), self.direct, strict=True))[:20]
        sizes = ", ".join(f"{link}: {c}" for link, c in list(zip(self.links, self.capacities, strict=True))[:20])
        title = f"A loss network with {count(len(self.links), 'link')} and {count(len(self.routes), 'route')}"
        footer = f"{left_out(len(rows), len(self.routes), 'route')} Circuits on link {sizes}".strip()
        width = 4 if self.direct.any() else 3
        return Table(
            ["route", "load", "links", "direct circuits"][:width], [row[:width] for row in rows], title, footer
        )


def _column(given: Any, labels: tuple[Any, ...], name: str, kind: str, check: Any) -> Array:
    values = zip(labels, inputs.each(given, len(labels), name, kind), strict=True)
    return frozen(np.array([check(value, f"the entry of {name} for {kind} {label!r}") for label, value in values]))

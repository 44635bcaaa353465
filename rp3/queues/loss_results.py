"""A loss network's blocking: exact, approximate and simulated."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import count
from rp3.errors import ModelError
from rp3.queues import blocking, fixed_point, inputs
from rp3.queues.run import Run, heavy_tail, path_of
from rp3.renewal.lifetime import Lifetime
from rp3.results.estimate import Estimate
from rp3.results.measures import Measures
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.results.records import Records
from rp3.results.sampled import Occupancy
from rp3.results.vector import Vector
from rp3.results.window import stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rp3.queues.loss import LossNetwork

_MOST_LISTED = 1_000_000


class _ByRoute(Measures):
    """`blocking` is the share of each route's calls that are lost, and `carried` its mean number in progress."""

    def __init__(self, network: LossNetwork, lost: Array, accepted: Array) -> None:
        self._network, self.names = network, ("blocking", "carried")
        self.blocking = Vector(lost, network.routes, "route", "blocking probability")
        self.carried = Vector(network.loads * accepted, network.routes, "route", "carried load")


class ExactLoss(_ByRoute):
    """The equilibrium of a loss network. `log_G` is the logarithm of its normalising constant."""

    def __init__(self, network: LossNetwork) -> None:
        lost, self.log_G = blocking.solve(network.A, network.capacities, network.loads, network.direct)
        super().__init__(network, lost, 1 - lost)

    @cached_property
    def number(self) -> Pmf:
        """The joint law of the calls in progress on each route, if its states are few enough to list."""
        net, states = self._network, np.zeros((1, 0), dtype=np.int64)
        for r, own in enumerate(net.direct):
            links = net.A[:, r] > 0
            free = net.capacities[links] - np.maximum(states - net.direct[:r], 0) @ net.A[links, :r].T
            choices = own + (free // net.A[links, r]).min(axis=1) + 1
            if choices.sum() > _MOST_LISTED:
                raise ModelError(f"too many states to list: more than {_MOST_LISTED:,}. Use blocking and carried")
            n = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - choices, choices)
            states = np.column_stack([np.repeat(states, choices, axis=0), n])
        log_weights = (special.xlogy(states, net.loads) - special.gammaln(states + 1)).sum(axis=1)
        return Pmf(special.softmax(log_weights), inputs.counts(states, inputs.variables(net.routes)))

    def _title(self) -> str:
        return "Exact, by Theorem 18"


class FixedPoint(_ByRoute):
    """The Erlang fixed point: each link's `link_blocking` α and `reduced_load` y, and the routes' `blocking`.

    `iterates` has a row of α for each step from 0, and `residual` is the largest |α - B(c, y)| at the last.
    """

    def __init__(self, network: LossNetwork) -> None:
        x, y, self.residual = fixed_point.solve(network.A, network.capacities, network.loads)
        along = (network.A * np.minimum(x[-1], 1e4)[:, None]).sum(axis=0)
        super().__init__(network, -np.expm1(-along), np.exp(-along))
        self.iterates = frozen(-np.expm1(-x))
        self.link_blocking = Vector(self.iterates[-1], network.links, "link", "blocking probability")
        self.reduced_load = Vector(y, network.links, "link", "reduced load")

    def plot_iterates(self, ax: Axes | None = None) -> Axes:
        """Draw the busiest links' blocking against the step."""
        ax = style.axes(ax)
        steps = marks.positions(ax, range(len(self.iterates)))
        for j in np.sort(np.argsort(-self.iterates[-1].round(9), kind="stable")[: len(style.COLOURS)]):
            ax.plot(steps, self.iterates[:, j], marker=".", label=f"link {self._network.links[j]}")
        return marks.finish(ax, "step", "link blocking α")

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the routes' blocking."""
        return self.blocking.plot(ax, **({"label": "fixed point"} | look))

    def _title(self) -> str:
        return "Approximate, by the Erlang fixed point"


class LossRun(Run):
    """`blocking` and `carried` as estimates. `records` has each call's `arrival`, `route`, `holding` and `accepted`."""

    def __init__(
        self, network: LossNetwork, laws: list[Lifetime], arrival: Array, route: Array, holding: Array, accepted: Array,
        t_end: float, warm_up: float | None,
    ) -> None:  # fmt: skip
        super().__init__(t_end, warm_up)
        self._network, self._laws, self.names = network, laws, ("blocking", "carried")
        self._arrival, self._route, self._holding, self._accepted = arrival, route, holding, accepted
        self.unfinished = int((accepted & (arrival + holding > t_end)).sum())

    @cached_property
    def records(self) -> Records:
        route = inputs.label_array(self._network.routes)[self._route]
        return Records({"arrival": self._arrival, "route": route, "holding": self._holding, "accepted": self._accepted})

    @cached_property
    def blocking(self) -> Estimate:
        calls = (np.flatnonzero(self._route == r) for r in range(len(self._network.routes)))
        shares = [self._window.share(self._arrival[k], ~self._accepted[k]) for k in calls]
        return stack(shares, self._network.routes, "route")

    @cached_property
    def carried(self) -> Estimate:
        changes = (self._changes(self._route == r) for r in range(len(self._network.routes)))
        means = [self._window.time_average(times, np.cumsum(steps)) for times, steps, _ in changes]
        return self._hedged(stack(means, self._network.routes, "route"))

    @cached_property
    def path(self) -> Path:
        """The calls in progress on each route, against time."""
        (times, steps, route), routes = self._changes(self._accepted), self._network.routes
        rows = np.cumsum(steps[:, None] * (route[:, None] == np.arange(len(routes))), axis=0)
        return path_of(times, rows, inputs.variables(routes), self.t_end)

    @cached_property
    def number(self) -> Occupancy:
        """The share of time in each state."""
        return self.path.occupancy(warm_up=self.warm_up)

    def _heavy(self) -> str:
        routes = zip(self._network.routes, self._laws, self._network.loads, strict=True)
        cautions = (heavy_tail(law, backlog=False, where=f"at route {route}, ") for route, law, load in routes if load)
        return next(filter(None, cautions), "")

    def _changes(self, chosen: Array) -> tuple[Array, Array, Array]:
        """When some calls began or ended, as steps of +1 or -1 and their routes, after a step of 0 at time 0."""
        k = np.flatnonzero(chosen & self._accepted)
        times = np.concatenate([[0], self._arrival[k], self._arrival[k] + self._holding[k]])
        order = np.argsort(times, kind="stable")[: (times <= self.t_end).sum()]
        steps, route = np.repeat([0, 1, -1], [1, len(k), len(k)]), np.append(0, np.tile(self._route[k], 2))
        return times[order], steps[order], route[order]

    def _title(self) -> str:
        return self._summary(count(len(self._arrival), "call"), self.unfinished)

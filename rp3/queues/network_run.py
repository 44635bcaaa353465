"""What a Jackson network's `simulate` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rp3.checks import Array
from rp3.display.tables import count
from rp3.queues import inputs
from rp3.queues.product_form import MEASURES
from rp3.queues.run import Run, heavy_tail, path_of
from rp3.results.estimate import Estimate
from rp3.results.path import Path
from rp3.results.records import Records
from rp3.results.sampled import Occupancy
from rp3.results.series import Series
from rp3.results.states import States
from rp3.results.window import stack
from rp3.simulation.network import Log

if TYPE_CHECKING:
    from rp3.queues.jackson import Jackson


class NetworkRun(Run):
    """The measures of `exact`, by node, as estimates.

    L, Lq and utilisation are integrals over time. W and Wq are means over the visits that ended after the warm-up.
    """

    _open: ClassVar[bool] = False

    def __init__(self, network: Jackson, log: Log, warm_up: float | None, unstable: str = "") -> None:
        super().__init__(log.t_end, warm_up, unstable)
        self._network, self._log, self.names = network, log, MEASURES
        self._arrival, self._departure = log.columns["arrival"], log.columns["departure"]
        self.unfinished = 2 * len(self._arrival) - len(log.times)

    @cached_property
    def records(self) -> Records:
        """For each visit: the `customer`, the `node`, the number `found` there, the `arrival`, `start` and
        `departure` (`inf` if it has not happened), and whether the customer then `leaves` the network."""
        columns = dict(self._log.columns)
        columns["node"] = inputs.label_array(self._network.nodes)[columns["node"]]
        columns["leaves"] = columns.pop("after") == len(self._network.nodes)
        return Records(columns)

    @cached_property
    def path(self) -> Path:
        """The numbers at the nodes, against time."""
        changes, nodes = np.append(0, self._log.changes)[:, None], self._network.nodes
        rows = np.cumsum(np.sign(changes) * (np.abs(changes) == np.arange(1, len(nodes) + 1)), axis=0)
        return path_of(np.append(0, self._log.times), rows, inputs.variables(nodes), self.t_end)

    @cached_property
    def number(self) -> Occupancy:
        """The share of time in each state."""
        return self.path.occupancy(warm_up=self._window.begin)

    def marginal(self, node: Hashable) -> Occupancy:
        """The share of time with each number at one node."""
        times, number = self._staircases[self._position(node)]
        return path_of(times, number[:, None], ["n"], self.t_end).occupancy(warm_up=self._window.begin)

    def found(self, node: Hashable) -> Occupancy:
        """The share of arrivals at a node, from anywhere, that found each number there."""
        k = self._visits[self._position(node)]
        return self._law(self._arrival[k], self._log.columns["found"][k], f"reached node {node!r}")

    @cached_property
    def L(self) -> Estimate:
        return self._hedged(self._over_time(lambda n, _: n))

    @cached_property
    def Lq(self) -> Estimate:
        return self._hedged(self._over_time(lambda n, servers: np.maximum(n - servers, 0)))

    @cached_property
    def utilisation(self) -> Estimate:
        return self._over_time(lambda n, servers: np.minimum(n / servers, 1))

    @cached_property
    def W(self) -> Estimate:
        return self._per_visit(self._departure)

    @cached_property
    def Wq(self) -> Estimate:
        return self._per_visit(self._log.columns["start"])

    @cached_property
    def throughput(self) -> Estimate:
        return self._by_node([self._window.rate(self._departure[k]) for k in self._visits])

    def _position(self, node: Hashable) -> int:
        return States(self._network.nodes).index(node)

    @cached_property
    def _visits(self) -> list[Array]:
        return [np.flatnonzero(self._log.columns["node"] == i) for i in range(len(self._network.nodes))]

    @cached_property
    def _staircases(self) -> list[tuple[Array, Array]]:
        times, steps, which = self._log.times, np.sign(self._log.changes), np.abs(self._log.changes)
        own = (np.flatnonzero(which == i + 1) for i in range(len(self._network.nodes)))
        return [(np.append(0, times[k]), np.append(0, np.cumsum(steps[k]))) for k in own]

    def _by_node(self, estimates: list[Estimate]) -> Estimate:
        return stack(estimates, self._network.nodes, "node")

    def _over_time(self, f: Callable[[Array, float], Array]) -> Estimate:
        paths = zip(self._staircases, self._network._nodes, strict=True)
        return self._by_node([self._window.time_average(times, f(n, node.servers)) for (times, n), node in paths])

    def _per_visit(self, until: Array) -> Estimate:
        means = [self._window.mean(self._departure[k], until[k] - self._arrival[k]) for k in self._visits]
        return self._hedged(self._by_node(means))

    def _heavy(self) -> str:
        """One node's heavy tail puts all in doubt: a long job there starves the others, and then floods them."""
        cautions = (
            heavy_tail(node.work, backlog=self._open and node.servers < math.inf, where=f"at node {node.name}, ")
            for node, visits in zip(self._network._nodes, self._visits, strict=True)
            if visits.size
        )
        return next(filter(None, cautions), "")

    def _title(self) -> str:
        return self._summary(count(len(self._arrival), "visit"), self.unfinished)


class OpenRun(NetworkRun):
    """Also each customer's time in the whole network."""

    _open = True

    @cached_property
    def customers(self) -> Records:
        """For each customer: the `arrival` from outside, the `departure` to it, and the number of `visits`."""
        who, leaves = self._log.columns["customer"], self._log.columns["after"] == len(self._network.nodes)
        visits = np.bincount(who)
        arrival, departure = np.full((2, len(visits)), math.inf)
        np.minimum.at(arrival, who, self._arrival)
        departure[who[leaves]] = self._departure[leaves]
        return Records({"arrival": arrival, "departure": departure, "visits": visits})

    @cached_property
    def sojourn(self) -> Series:
        """The times in the network, in order of leaving it."""
        arrival, departure = self.customers.arrival, self.customers.departure
        return self._series(departure, departure - arrival, "left the network", "sojourn")

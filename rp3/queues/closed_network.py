"""Closed Jackson networks, round which a fixed number of customers circulate."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains import classes, linear
from rp3.chains.model import Model
from rp3.checks import Array
from rp3.display.tables import Table, count
from rp3.errors import ModelError
from rp3.queues import buzen
from rp3.queues.jackson import Jackson
from rp3.queues.network_run import NetworkRun
from rp3.queues.product_form import ClosedEquilibrium
from rp3.results.records import Records
from rp3.results.vector import Vector
from rp3.simulation import supply
from rp3.simulation.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ClosedNetwork(Jackson):
    """`customers` move by `routing` for ever. `service`, `servers` and `nodes` are as in OpenNetwork.

    >>> computer = ClosedNetwork([[0.6, 0.4], [1, 0]], service=[2, 1], customers=5, nodes=["cpu", "disk"])
    >>> round(computer.exact().utilisation["cpu"], 6)
    0.911181
    """

    def __init__(self, routing: Any, service: Any, customers: int, servers: Any = 1, *, nodes: Any = None) -> None:
        super().__init__(routing, service, servers, nodes, closed=True)
        self.customers, first = checks.whole(customers, "customers", least=1), np.arange(len(self.nodes)) == 0
        for step, reached in [
            (1, classes.reached_from(self._moves, first)),
            (-1, classes.leading_to(self._moves, first)),
        ]:
            for i in np.flatnonzero(~reached)[:1]:
                source, target = (self.nodes[0], self.nodes[i])[::step]
                raise ModelError(
                    f"customers can never get from node {source!r} to node {target!r}. "
                    "In a closed network every node must lead to every other"
                )

    def with_customers(self, customers: int) -> ClosedNetwork:
        """The same network with another population."""
        return ClosedNetwork(self.routing, self._service, customers, self._servers, nodes=self.nodes)

    @cached_property
    def visits(self) -> Vector:
        """The mean number of visits to each node for each visit to the first."""
        mantissa, exponent = linear.weights(self._moves)
        return self._vector(np.ldexp(mantissa / mantissa[0], exponent - exponent[0]), "visits")

    def bottleneck(self) -> Hashable:
        """The node at which customers pile up as their number grows."""
        return self._bottleneck(self.visits.values)

    def exact(self) -> ClosedEquilibrium:
        """The equilibrium, by Buzen's convolution algorithm, scaled so that it cannot overflow."""
        return ClosedEquilibrium(self, self._log_weights())

    def buzen(self) -> Array:
        """Buzen's table: `G[m, k]` is the normalising constant for m customers in the nodes up to position k."""
        return buzen.table(self._log_weights())

    def mean_value_analysis(self) -> Records:
        """`throughput`, `L` and `W`, with a row for each number of `customers` from 1 and a column for each node."""
        self._need_product_form()
        for node in self._nodes:
            if node.formula or 1 < node.servers < math.inf:
                raise ModelError(
                    f"mean value analysis needs one server or infinitely many, at a fixed rate, and node {node.name!r} "
                    "is neither. Use exact()"
                )
        means = np.array([node.work.mean() for node in self._nodes])
        queues = np.array([node.servers == 1 for node in self._nodes])
        return Records(buzen.mean_values(self.visits.values, means, queues, self.customers))

    def reversed(self) -> ClosedNetwork:
        """The stationary network in reversed time."""
        backwards = self._backwards(self.visits.values)
        return ClosedNetwork(backwards, self._service, self.customers, self._servers, nodes=self.nodes)

    def simulate(self, t_end: float, *, seed: Seed = None, warm_up: float | None = None) -> NetworkRun:
        """Follow each customer up to `t_end`. They all start at the first node."""
        t_end, visits = checks.positive(t_end, "t_end"), self.visits.values
        fastest = np.array([node.rates(np.arange(1, self.customers + 1)).max() for node in self._nodes])
        expected = t_end * (fastest / visits).min() * visits.sum() + self.customers
        supply.check_length(expected, "visits")
        simulator = self._simulator([None] * len(visits))
        log = simulator.run(np.zeros(self.customers), math.inf, t_end, int(expected), generator(seed))
        return NetworkRun(self, log, warm_up)

    def model(self) -> Model:
        """The network as an event table, with everyone at the first node to start."""
        return self._model([self.customers] + [0] * (len(self.nodes) - 1), np.zeros(len(self.nodes)))

    def diagram(self, ax: Axes | None = None, *, positions: Mapping[Any, Any] | None = None) -> Axes:
        """Draw the nodes, with the routing probabilities on the arrows."""
        return self._draw(np.zeros(len(self.nodes)), ax, positions)

    def _log_weights(self) -> Array:
        """Each node's factor in the product form, for n from 0 to the number of customers."""
        self._need_product_form()
        if self.customers > buzen.MOST_CUSTOMERS:
            raise ModelError(f"too many customers: {self.customers:,}, and the limit is {buzen.MOST_CUSTOMERS:,}")
        rates = np.array([node.rates(np.arange(1, self.customers + 1)) for node in self._nodes])
        steps = np.log(self.visits.values[:, None] / rates).astype(np.longdouble)
        return np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0)])

    def _table(self) -> Table:
        title = f"A closed network of {count(len(self.nodes), 'node')}, with {count(self.customers, 'customer')}"
        return Table(["node", "service", "servers", "then to"], self._rows(), title)

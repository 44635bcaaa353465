"""Open Jackson networks (Lectures 21 and 22)."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.chains import classes, linear
from rp3.chains.model import Model
from rp3.display.tables import Table, count
from rp3.errors import ModelError, NoEquilibrium
from rp3.queues import inputs
from rp3.queues.jackson import Jackson
from rp3.queues.network_run import OpenRun
from rp3.queues.product_form import OpenEquilibrium
from rp3.queues.run import run_length
from rp3.results.vector import Vector
from rp3.simulation import supply
from rp3.simulation.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class OpenNetwork(Jackson):
    """Customers come to node i from outside at the rate `arrivals[i]`, and move by `routing` until they leave.

    `service[i]` is the rate of each of the node's `servers`, a lifetime, or the node's whole rate as a formula in
    the number present, such as "2*sqrt(n)". An entry of `arrivals` may be the lifetime of its gaps. `nodes` names
    the nodes; they are numbered from 0 otherwise.

    >>> loop = OpenNetwork(arrivals=[1], routing=[[0.5]], service=[4])
    >>> loop.exact().throughput[0], loop.exact().L[0]
    (2.0, 1.0)
    """

    def __init__(self, arrivals: Any, routing: Any, service: Any, servers: Any = 1, *, nodes: Any = None) -> None:
        super().__init__(routing, service, servers, nodes, closed=False)
        if len(self.nodes) > 1 and (np.isscalar(arrivals) or hasattr(arrivals, "rvs")):
            raise ModelError(f"arrivals needs an entry for each of the {len(self.nodes)} nodes, with 0 for no arrivals")
        self._gaps = [
            None if gap is None or (not np.ndim(gap) and gap == 0) else inputs.duration(gap, f"arrivals at node {i!r}")
            for i, gap in zip(self.nodes, inputs.each(arrivals, len(self.nodes), "arrivals", "node"), strict=True)
        ]
        self.arrivals = self._vector([1 / gap.mean() if gap else 0.0 for gap in self._gaps], "arrival rate")
        if not self.arrivals.values.any():
            raise ModelError("no customer ever arrives. For a fixed number of customers, use ClosedNetwork")
        for i in np.flatnonzero(~classes.leading_to(self._moves, self._exits > 0))[:1]:
            raise ModelError(
                f"customers can never leave from node {self.nodes[i]!r}: its row of routing sums to 1, and so do "
                "those of all the nodes that it leads to"
            )

    @cached_property
    def traffic(self) -> Vector:
        """The solution y of the traffic equations y = λ + yγ. It is the throughput if every node is stable."""
        return self._vector(linear.solve(self._moves, self._exits, self.arrivals.values, transposed=True), "flow")

    def bottleneck(self) -> Hashable:
        """The node that would saturate first if all arrivals grew in proportion."""
        return self._bottleneck(self.traffic.values)

    def largest_input(self) -> float:
        """The total arrival rate, shared as it is now, below which the network is stable."""
        heaviest = float(self._loads(self.traffic.values).max())
        return self.arrivals.sum() / heaviest if heaviest else math.inf

    def exact(self) -> OpenEquilibrium:
        """The equilibrium, by Jackson's theorem (Theorem 20)."""
        if reason := self._unstable():
            raise NoEquilibrium(reason)
        self._need_product_form()
        return OpenEquilibrium(self)

    def reversed(self) -> OpenNetwork:
        """The stationary network in reversed time: its exits are entrances, and its flows run backwards."""
        y = self.traffic.values
        return OpenNetwork(y * self._exits, self._backwards(y), self._service, self._servers, nodes=self.nodes)

    def simulate(
        self,
        t_end: float | None = None,
        *,
        customers: int | None = None,
        seed: Seed = None,
        warm_up: float | None = None,
    ) -> OpenRun:
        """Follow each customer, from empty up to `t_end` or until the last of `customers` (100,000) has come in."""
        most, end = run_length(customers, t_end)
        expected = min(most / self.arrivals.sum(), end) * self.traffic.sum() + 10
        supply.check_length(expected, "visits")
        log = self._simulator(self._gaps).run(np.zeros(0), most, end, int(expected), generator(seed))
        return OpenRun(self, log, warm_up, self._unstable())

    def model(self) -> Model:
        """The network as an event table, which starts empty."""
        self._need_poisson("an event table needs exponential times")
        return self._model([0] * len(self.nodes), self.arrivals.values)

    def diagram(self, ax: Axes | None = None, *, positions: Mapping[Any, Any] | None = None) -> Axes:
        """Draw the nodes, with rates on the arrows from outside and probabilities on the others."""
        return self._draw(self.arrivals.values, ax, positions)

    def _need_product_form(self) -> None:
        self._need_poisson("no exact result is known to rp3")
        super()._need_product_form()

    def _need_poisson(self, lead: str) -> None:
        for name, gap in zip(self.nodes, self._gaps, strict=True):
            if gap is not None and not inputs.is_exponential(gap):
                raise ModelError(f"{lead}: arrivals at node {name!r} are not Poisson. Use simulate()")

    def _unstable(self) -> str:
        loads = self._loads(self.traffic.values)
        clockwork = all(law.var() == 0 for law in [*filter(None, self._gaps), *(node.work for node in self._nodes)])
        clockwork &= bool(np.isin(self.routing, (0, 1)).all())
        over = [
            f"node {node.name!r} is offered customers at rate {y:.4g} and can serve them at {node.capacity:.4g}"
            for node, y, load in zip(self._nodes, self.traffic, loads, strict=True)
            if inputs.overloaded(load, clockwork=clockwork)
        ]
        return "no equilibrium: " + "; ".join(over[:4]) if over else ""

    def _table(self) -> Table:
        rows = [(row[0], rate, *row[1:]) for row, rate in zip(self._rows(), self.arrivals, strict=True)]
        title = f"An open network of {count(len(rows), 'node')}"
        return Table(["node", "arrivals", "service", "servers", "then to"], rows, title, digits=4)

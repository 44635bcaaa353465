"""What open and closed Jackson networks share: nodes, routing, a picture and a simulator."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains.model import Model
from rp3.chains.rates import Rates
from rp3.checks import Array, frozen
from rp3.display import networks
from rp3.display.tables import Shown, text
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.queues.node import Node
from rp3.renewal.lifetime import Lifetime
from rp3.results.vector import Vector
from rp3.simulation.network import Network

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Jackson(Shown):
    """Nodes that serve in order of arrival, with `routing[i][j]` the chance of going on from node i to node j."""

    def __init__(self, routing: Any, service: Any, servers: Any, nodes: Any, *, closed: bool) -> None:
        P = checks.numbers(routing.toarray() if hasattr(routing, "toarray") else routing, "routing")
        if P.ndim != 2 or P.shape[0] != P.shape[1] or not P.size:
            raise ModelError(f"routing must be square, with a row and a column for each node; its shape is {P.shape}")
        self.nodes = inputs.labels(nodes, len(P), "node")
        for i, j in np.argwhere(P < 0)[:1]:
            raise ModelError(f"the chance of going from node {self.nodes[i]!r} to {self.nodes[j]!r} is {P[i, j]:g}")

        def wrong(sums: Array) -> Array:
            return np.flatnonzero((sums > 1 + 1e-12) | (closed & (sums < 1 - 1e-12)))

        for i in wrong(P.sum(axis=1))[:1]:
            rule = "1, as nobody leaves a closed network" if closed else "at most 1"
            hint = "" if wrong(P.sum(axis=0)).size else ". Its columns do: is it transposed?"
            raise ModelError(
                f"rows of routing must sum to {rule}; that of node {self.nodes[i]!r} sums to {P[i].sum():.12g}{hint}"
            )
        self.routing, self._exits = frozen(P), np.where(P.sum(axis=1) < 1 - 1e-12, 1 - P.sum(axis=1), 0)
        self._service, self._servers = (
            inputs.each(given, len(P), name, "node") for name, given in [("service", service), ("servers", servers)]
        )
        self._nodes = [Node(*node) for node in zip(self.nodes, self._service, self._servers, strict=True)]
        rows, cols = np.nonzero(P)
        self._moves = Rates.collect(len(P), rows, cols, P[rows, cols], "dense")

    def _vector(self, values: Any, name: str) -> Vector:
        return Vector(values, self.nodes, "node", name)

    def _loads(self, flows: Array) -> Array:
        """Each node's flow, as a share of the most that it can serve."""
        capacity = np.array([node.capacity for node in self._nodes])
        return np.asarray(np.divide(flows, capacity, out=np.where(flows > 0, np.inf, 0), where=capacity > 0))

    def _bottleneck(self, flows: Array) -> Hashable:
        loads = self._loads(flows)
        if not loads.any():
            raise ModelError("there is no bottleneck: every node can serve at any rate")
        return self.nodes[int(np.argmax(loads >= loads.max() * (1 - 1e-12)))]

    def _backwards(self, flows: Array) -> Array:
        """The share of each node's arrivals that come from each other node."""
        self._need_product_form()
        return np.asarray((flows[:, None] * self.routing).T / np.where(flows > 0, flows, 1)[:, None])

    def _need_product_form(self) -> None:
        for node in self._nodes:
            if not node.solvable:
                raise ModelError(
                    f"no exact result is known to rp3: service at node {node.name!r} is not exponential, and "
                    "customers can wait there. Estimate it with simulate()"
                )

    def _simulator(self, gaps: Sequence[Lifetime | None]) -> Network:
        return Network(
            [None if gap is None else gap._sample for gap in gaps],
            [node.work._sample for node in self._nodes],
            [node.rates if node.formula else None for node in self._nodes],
            np.array([node.servers for node in self._nodes], dtype=float),
            self.routing,
            self._exits,
        )

    def _model(self, start: Sequence[int], inflow: Array) -> Model:
        names, events = inputs.variables(self.nodes), {}
        for i, (node, n) in enumerate(zip(self._nodes, names, strict=True)):
            if inflow[i]:
                events[f"into {node.name}"] = (f"{inflow[i]}", {n: +1})
            for j in np.flatnonzero(self.routing[i]):
                change = {} if i == j else {n: -1, names[j]: +1}
                events[f"{node.name} to {self.nodes[j]}"] = (f"{self.routing[i, j]}*{node.rate_in(n)}", change)
            if self._exits[i]:
                events[f"out of {node.name}"] = (f"{self._exits[i]}*{node.rate_in(n)}", {n: -1})
        return Model(dict(zip(names, start, strict=True)), {}, events)

    def _draw(self, inflow: Array, ax: Axes | None, positions: Mapping[Any, Any] | None) -> Axes:
        return networks.nodes(self.nodes, self.routing, inflow, self._exits, positions, ax)

    def _rows(self) -> list[tuple[Any, ...]]:
        """Each node's name, service, servers and onward routing."""

        def onward(i: int) -> str:
            chances = [*zip(self.nodes, self.routing[i], strict=True), ("out", self._exits[i])]
            return ", ".join(f"{name} ({text(p, 4)})" for name, p in chances if p)

        return [(node.name, node.describe(), node.servers, onward(i)) for i, node in enumerate(self._nodes)]

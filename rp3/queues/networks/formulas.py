"""A small open network with symbols among its rates or its routing, and its equilibrium as formulas."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import sympy

from rp3.display.tables import Table, counted
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.queues.networks.product_form import MEASURES
from rp3.queues.station.formulas import mean_present
from rp3.results.formulas import WITH_NUMBERS, holds_if
from rp3.results.performance import Performance
from rp3.results.vector import Vector
from rp3.symbolic.deadline import time_limit
from rp3.symbolic.sympy_values import Formula, as_sympy, neat, sign, tidy


class SymbolicNetwork:
    """What an `OpenNetwork` with symbols is made of. Its rates are exponential, or its servers infinitely many."""

    def __init__(
        self, arrivals: Any, routing: Any, service: Any, servers: Any, nodes: Iterable[Hashable] | None
    ) -> None:
        entries = np.array(routing.tolist() if hasattr(routing, "tolist") else routing, dtype=object)
        if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
            raise ModelError(
                f"routing must be square, with a row and a column for each node; its shape is {entries.shape}"
            )
        self.nodes = inputs.labels(nodes, len(entries), "node")
        self.routing = sympy.Matrix(entries.tolist()).applyfunc(as_sympy)
        self.servers = [inputs.servers(c) for c in inputs.each(servers, self.nodes, "servers", "node")]
        outside = inputs.each(arrivals, self.nodes, "arrivals", "node")
        self.arrivals = [
            sympy.Integer(0) if given is None or given == 0 else _rate(given, "arrivals") for given in outside
        ]
        rates = zip(inputs.each(service, self.nodes, "service", "node"), self.servers, strict=True)
        self.service = [_rate(given, "service", any_law=c == math.inf) for given, c in rates]
        for node, row in zip(self.nodes, self.routing.tolist(), strict=True):
            if not all(sign(p) >= 0 for p in [*row, 1 - sum(row)]):
                raise ModelError(f"the routing from node {node!r} must be probabilities whose sum is at most 1")

    def by_node(self, values: Iterable[Formula], name: str) -> Vector:
        """Tidy formulas, under the nodes' names."""
        return Vector(np.array([neat(value) for value in values], dtype=object), self.nodes, "node", name)

    def traffic(self) -> Vector:
        """The solution of y = λ + yγ."""
        with time_limit(WITH_NUMBERS):
            system = sympy.eye(len(self.nodes)) - self.routing.T
            if tidy(system.det(method="berkowitz")) == 0:
                raise ModelError("customers can never leave from some nodes: their rows of routing sum to 1")
            return self.by_node(system.LUsolve(sympy.Matrix(self.arrivals)), "flow")

    def table(self) -> Table:
        """The network as it was given."""
        rows = zip(self.nodes, self.arrivals, self.service, self.servers, self.routing.tolist(), strict=True)
        header = ["node", "arrivals", "service", "servers", *(f"to {node}" for node in self.nodes)]
        return Table(
            header, [(*row[:4], *row[4]) for row in rows], f"An open network of {counted(len(self.nodes), 'node')}"
        )


def _rate(given: Any, name: str, *, any_law: bool = False) -> Formula:
    law = None if isinstance(given, str) else inputs.duration(given, name, symbols=True)
    if law is None or not (any_law or inputs.is_exponential(law)):
        raise ModelError(f"formulas for a network need a fixed exponential rate for {name}, not {given!r:.60}")
    return 1 / as_sympy(law.raw_moment(1))


class NetworkFormulas(Performance):
    """The measures of an `OpenEquilibrium` as formulas, with the `condition` under which they hold."""

    def __init__(self, network: SymbolicNetwork, traffic: Vector) -> None:
        nodes = list(zip(traffic, network.service, network.servers, strict=True))
        with time_limit(WITH_NUMBERS):
            self.names = MEASURES
            self.throughput = traffic
            self.L = network.by_node([mean_present(*node) for node in nodes], "mean number present")
            self.Lq = network.by_node(
                [L - y / mu for L, (y, mu, _) in zip(self.L, nodes, strict=True)], "mean number waiting"
            )
            waits = [Lq / y if y != 0 else 0 for Lq, y in zip(self.Lq, traffic, strict=True)]
            self.Wq = network.by_node(waits, "mean wait")
            self.W = network.by_node(
                [Wq + 1 / mu for Wq, mu in zip(waits, network.service, strict=True)], "mean time for a visit"
            )
            self.utilisation = network.by_node(
                [y / (mu * c) if c < math.inf else 0 for y, mu, c in nodes], "utilisation"
            )
            self.sojourn = sympy.Add(*(neat(L / sum(network.arrivals)) for L in self.L))  # Little's law
            self.condition = sympy.And(*(sympy.Lt(y, c * mu) for y, mu, c in nodes if c < math.inf and y != 0))

    def _title(self) -> str:
        return "In equilibrium, by Jackson's theorem"

    def _footer(self) -> str:
        return holds_if(self.condition)

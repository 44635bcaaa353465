"""The equilibria of open and closed Jackson networks."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.queues import buzen, inputs
from rp3.results.measures import Measures
from rp3.results.pmf import Pmf, Variable
from rp3.results.states import States, needs_listed_states

if TYPE_CHECKING:
    from rp3.queues.closed_network import ClosedNetwork
    from rp3.queues.jackson import Jackson
    from rp3.queues.open_network import OpenNetwork

MEASURES = ("L", "W", "throughput", "utilisation")
_MOST_LISTED = 200_000
_LIKELIEST = 5000


class NetworkEquilibrium(Measures):
    """`throughput`, `L`, `Lq`, `utilisation`, and `W` and `Wq` for one visit, each by node."""

    def __init__(self, network: Jackson, laws: list[Pmf], flow: Array, waiting: Array, busy: Array) -> None:
        self._network, self._laws, self.names = network, laws, MEASURES
        nodes, vector = network._nodes, network._vector
        self.throughput, self.L = vector(flow, "throughput"), vector(waiting + busy, "mean number present")
        self.Lq = vector(waiting, "mean number waiting")
        self.utilisation = vector(busy / [node.servers for node in nodes], "utilisation")
        alone = np.array([1 / node.rates(np.ones(1))[0] for node in nodes])  # for a node that nobody visits
        self.W = vector(np.divide(waiting + busy, flow, out=alone, where=flow > 0), "mean time for a visit")
        self.Wq = vector(np.divide(waiting, flow, out=0 * alone, where=flow > 0), "mean wait")

    def marginal(self, node: Hashable) -> Pmf:
        """The law of the number at one node."""
        return self._laws[States(self._network.nodes).index(node)]

    def _counts(self, state: Any) -> list[int]:
        return [checks.whole(n, "a count") for n in inputs.each(state, len(self._laws), "the state", "node")]


class OpenEquilibrium(NetworkEquilibrium):
    """Also `sojourn`, the mean time from entering the network to leaving it."""

    def __init__(self, network: OpenNetwork) -> None:
        laws, waiting, busy = zip(*map(lambda node, y: node.alone(y), network._nodes, network.traffic), strict=True)
        super().__init__(network, list(laws), network.traffic.values, np.array(waiting), np.array(busy))
        self.sojourn = self.L.sum() / network.arrivals.sum()

    def probability(self, state: Any) -> float:
        """The probability of these numbers at the nodes."""
        return float(math.prod(law[n] for law, n in zip(self._laws, self._counts(state), strict=True)))

    @cached_property
    def number(self) -> Pmf:
        """The joint law of the numbers at the nodes."""
        return Product(self._laws, inputs.variables(self._network.nodes), self.probability)

    def _title(self) -> str:
        return "In equilibrium, by Jackson's theorem"

    def _footer(self) -> str:
        return f"W is for one visit. The mean time in the network is {self.sojourn:.5g}."


class Product(Pmf):
    """The joint law of independent counts. Looking up a state, and one variable's law, take in every state.

    `states` lists only the likeliest, and `error_bound` is the probability of the others.
    """

    def __init__(self, laws: list[Pmf], variables: list[str], probability: Callable[[Any], float]) -> None:
        rows, p = np.zeros((1, 0), dtype=np.int64), np.ones(1)
        for law in laws:
            own = np.argsort(-law.values, kind="stable")[:500]
            both = np.outer(p, law.values[own]).ravel()
            kept = np.argsort(-both.astype(np.float32), kind="stable")[: min(_LIKELIEST, (both > 1e-14).sum() or 1)]
            rows, p = np.column_stack([rows[kept // len(own)], own[kept % len(own)]]), both[kept]
        order = np.lexsort(rows.T[::-1])
        super().__init__(p[order], inputs.counts(rows[order], variables), error_bound=max(1 - p.sum(), 0))
        self._laws, self._probability = laws, probability

    def __getitem__(self, state: Any) -> Any:
        return self._probability(state) if self.space.could_hold(state) else super().__getitem__(state)

    @property
    def entry_error(self) -> float:
        return 0.0

    def marginal(self, variable: Any) -> Pmf:
        return super().marginal(variable) if callable(variable) else self._laws[self.space.part(variable) or 0]

    def mean(self, variable: Variable = None) -> Any:
        if not callable(variable):
            return self.marginal(variable).mean()
        self._need_whole()
        return super().mean(variable)

    def var(self, variable: Variable = None) -> Any:
        return super().var(variable) if callable(variable) else self.marginal(variable).var()

    def probability(self, where: Any) -> Any:
        if needs_listed_states(where):
            self._need_whole()
            return super().probability(where)
        return self[where] if self.space.could_hold(where) else sum(self[state] for state in set(where))

    def _need_whole(self) -> None:
        if self.error_bound > 1e-7:
            raise ModelError(
                f"the states listed leave out a probability of {self.error_bound:.1g}. The nodes are independent, "
                "so work from their marginals"
            )


class ClosedEquilibrium(NetworkEquilibrium):
    """Also `log_G`, the logarithm of the normalising constant when the first node's visit ratio is 1."""

    def __init__(self, network: ClosedNetwork, log_weights: Array) -> None:
        p, self.log_G = buzen.marginals(log_weights)
        self._log_weights, n = log_weights, np.arange(network.customers + 1)
        working = np.minimum(n, np.array([[node.servers] for node in network._nodes]))
        busiest = int(p[:, 0].argmin())
        rate = p[busiest, 1:] @ network._nodes[busiest].rates(n[1:]) / network.visits.values[busiest]
        laws, flow = [Pmf(law, inputs.counts(n)) for law in p], rate * network.visits.values
        super().__init__(network, laws, flow, (p * (n - working)).sum(axis=1), (p * working).sum(axis=1))

    def probability(self, state: Any) -> float:
        """The probability of these numbers at the nodes."""
        counts = self._counts(state)
        return float(self._at(np.array(counts))) if sum(counts) == self._log_weights.shape[1] - 1 else 0.0

    def _at(self, states: Array) -> Array:
        logs = self._log_weights[np.arange(len(self._laws)), states].sum(axis=-1)
        return np.asarray(np.exp(logs - self.log_G), dtype=float)

    @cached_property
    def number(self) -> Pmf:
        """The joint law of the numbers at the nodes, if its states are few enough to list."""
        K, places = len(self._laws), sum(self._log_weights.shape) - 2
        if math.comb(places, K - 1) > _MOST_LISTED:
            raise ModelError(f"too many states to list: more than {_MOST_LISTED:,}. Use probability() or marginal()")
        states = np.diff([(-1, *bars, places) for bars in combinations(range(places), K - 1)]) - 1
        return Pmf(self._at(states), inputs.counts(states, inputs.variables(self._network.nodes)))

    def _title(self) -> str:
        return "In equilibrium, by Buzen's algorithm"

"""Communicating classes (Lecture 11): facts that depend only on which arrows exist."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rp3.chains.rates import Rates
from rp3.checks import Array
from rp3.display.tables import MOST_ROWS, Shown, Table, left_out
from rp3.results.states import State, States

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.axes import Axes


def partition(rates: Rates) -> tuple[Array, Array]:
    """Each state's class, numbered in order of first appearance, and whether each class is closed."""
    n_classes, found = csgraph.connected_components(rates.graph, connection="strong")
    first = np.unique(found, return_index=True)[1]
    member = np.argsort(np.argsort(first))[found]
    closed = np.ones(n_classes, dtype=bool)
    closed[member[rates.rows[member[rates.rows] != member[rates.cols]]]] = False
    return member, closed


def leading_to(rates: Rates, target: Array, through: Array | None = None) -> Array:
    """The states from which `target` can be reached, leaving only states in `through` on the way."""
    usable = slice(None) if through is None else through[rates.rows]
    return _reached(rates.n, rates.cols[usable], rates.rows[usable], target)


def reached_from(rates: Rates, sources: Array) -> Array:
    """The states that can be reached from `sources`."""
    return _reached(rates.n, rates.rows, rates.cols, sources)


def _reached(n: int, tails: Array, heads: Array, sources: Array) -> Array:
    roots = np.flatnonzero(sources)
    tails, heads = np.append(tails, np.full(len(roots), n)), np.append(heads, roots)
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n + 1, n + 1))
    mask = np.zeros(n + 1, dtype=bool)
    mask[csgraph.breadth_first_order(graph, n, return_predecessors=False)] = True
    return mask[:n]


def period(rates: Rates, loops: Array) -> int:
    """The period of an irreducible discrete-time chain, in which `loops` marks the states that can stay put."""
    if loops.any():
        return 1
    depth = csgraph.shortest_path(rates.graph, unweighted=True, indices=0).astype(np.int64)
    return int(np.gcd.reduce(depth[rates.rows] + 1 - depth[rates.cols], initial=0))


def listing(states: tuple[State, ...]) -> str:
    """A set of states as text, shortened if it is long."""
    shown = [str(state) for state in states[:8]] + [f"... ({len(states):,} states)"] * (len(states) > 8)
    return "{" + ", ".join(shown) + "}"


class Classes(Shown):
    """The communicating classes of a finite chain, each a tuple of states. Iterating gives them all.

    A `closed` class cannot be left, and is positive recurrent. The others are `transient`.
    """

    def __init__(self, member: Array, closed: Array, space: States, draw: Callable[..., Axes]) -> None:
        order = np.argsort(member, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(member))[:-1])
        self._all = tuple(tuple(space.labels[k] for k in group) for group in groups)
        self._member, self._closed, self._space, self._draw = member, closed, space, draw
        self.closed = tuple(states for states, shut in zip(self._all, closed, strict=True) if shut)
        self.transient = tuple(states for states, shut in zip(self._all, closed, strict=True) if not shut)
        self.absorbing = tuple(states[0] for states in self.closed if len(states) == 1)
        """The states that can never be left."""
        self.irreducible = len(self._all) == 1

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[tuple[State, ...]]:
        return iter(self._all)

    def __getitem__(self, k: int) -> tuple[State, ...]:
        return self._all[k]

    def of(self, state: State) -> tuple[State, ...]:
        """The class that holds a state."""
        return self._all[int(self._member[self._space.index(state)])]

    def plot(self, ax: Axes | None = None) -> Axes:
        """The transition diagram with a colour for each class. Transient states have dashed outlines."""
        return self._draw(ax, classes=True)

    def _table(self) -> Table:
        kinds = [
            "transient" if not shut else "absorbing" if len(states) == 1 else "closed, positive recurrent"
            for states, shut in zip(self._all[:MOST_ROWS], self._closed, strict=False)
        ]
        rows = list(zip(map(listing, self._all), kinds, strict=False))
        footer = "The chain is irreducible." if self.irreducible else left_out(len(rows), len(self))
        return Table(["class", "kind"], rows, footer=footer)

"""Reversed time, detailed balance and Kolmogorov's criterion (Lectures 15 and 16)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from rp3.chains import linear
from rp3.chains.rates import Rates, tidy
from rp3.checks import Array
from rp3.display.tables import MOST_ROWS, Shown, Table, left_out, text
from rp3.errors import ModelError
from rp3.results.states import State, States

_ROUNDING = 1e-10  # the relative difference below which two floats count as equal


def differ(left: Array, right: Array) -> Array:
    """Where two arrays differ: at all if they are exact, and by more than rounding error if they are floats."""
    if left.dtype == object:
        return np.array([tidy(gap) != 0 for gap in left - right], dtype=bool)
    return np.asarray(np.abs(left - right) > _ROUNDING * np.maximum(np.abs(left), np.abs(right)) + 1e-300)


def reverse(rates: Rates) -> Rates:
    """The arrows of an irreducible chain in reversed time: π_j q_jk / π_k from k to j (Theorem 13)."""
    mantissa, exponent = linear.weights(rates)
    if not rates.exact and mantissa.min() < 1e-290:
        raise ModelError("the chain cannot be reversed in floats: some stationary probabilities are below 1e-290")
    values = rates.values * mantissa[rates.rows] / mantissa[rates.cols]
    if not rates.exact:
        values = np.ldexp(values, (exponent[rates.rows] - exponent[rates.cols]).astype(np.int32))
    return Rates.collect(rates.n, rates.cols, rates.rows, rates.numbers(values), rates.form)


def breaking_loop(rates: Rates) -> list[int] | None:
    """A loop of an irreducible chain whose product of rates depends on its direction, or None if there is none.

    Detailed balance along a spanning tree fixes a weight for every state. Any other arrow that fails to balance
    closes a loop with the tree, and that loop breaks the criterion.
    """
    back = rates.find(rates.cols, rates.rows)
    for k in np.flatnonzero(back < 0)[:1]:
        parent = csgraph.breadth_first_order(rates.graph, rates.cols[k])[1]
        return _to_root(parent, rates.rows[k])[::-1]
    order, parent = csgraph.breadth_first_order(rates.graph, 0)
    down = rates.find(parent[order[1:]], order[1:])
    weight, scale, parents = [rates.number(1)] * rates.n, [0] * rates.n, parent.tolist()
    for state, ratio in zip(order[1:].tolist(), (rates.values[down] / rates.values[back[down]]).tolist(), strict=True):
        value = weight[parents[state]] * ratio
        weight[state], shift = (value, 0) if rates.exact else math.frexp(value)
        scale[state] = scale[parents[state]] + shift
    flux = np.array(weight)[rates.rows] * rates.values
    forward = flux
    if not rates.exact:
        forward = flux * 2.0 ** np.clip(np.array(scale)[rates.rows] - np.array(scale)[rates.cols], -900, 900)
    broken = np.flatnonzero(differ(forward, flux[back]))
    if not broken.size:
        return None
    rank = np.argsort(order)
    k = broken[np.argmin(rank[rates.rows[broken]] + rank[rates.cols[broken]])]
    there, home = _to_root(parent, rates.rows[k]), _to_root(parent, rates.cols[k])
    while len(there) > 1 and len(home) > 1 and there[-2] == home[-2]:
        del there[-1], home[-1]
    return there[::-1] + home[:-1]


def _to_root(parent: Array, state: Any) -> list[int]:
    path = [int(state)]
    while parent[path[-1]] >= 0:
        path.append(int(parent[path[-1]]))
    return path


class Loop(Shown):
    """A loop through `states` and back to the first, with its product of rates `forward` and `backward`."""

    def __init__(self, rates: Rates, space: States, positions: Sequence[int]) -> None:
        self.states = tuple(space.labels[k] for k in positions)
        tails, heads = np.array(positions), np.roll(positions, -1)
        self._there, self._back = rates.between(tails, heads), rates.between(heads, tails)
        self.forward, self.backward = (tidy(math.prod(steps.tolist())) for steps in (self._there, self._back))

    def _table(self) -> Table:
        steps = [f"{i} → {j}" for i, j in zip(self.states, self.states[1:] + self.states[:1], strict=True)]
        rows = list(zip(steps, self._there, self._back, strict=True))[:MOST_ROWS]
        footer = left_out(len(rows), len(steps), "step")
        return Table(["step", "forward", "backward"], [*rows, ("product", self.forward, self.backward)], footer=footer)


class Balance(Shown):
    """Equations that have been checked. It is true if they all hold, and `failures` names those that do not."""

    def __init__(self, claim: str, names: list[Any], left: Array, right: Array, header: Sequence[str]) -> None:
        self._wrong = differ(left, right)
        self._claim, self._names, self._left, self._right, self._header = claim, names, left, right, header
        self.holds = not self._wrong.any()
        self.failures: tuple[State, ...] = tuple(names[k] for k in np.flatnonzero(self._wrong))

    def __bool__(self) -> bool:
        return self.holds

    def _table(self) -> Table:
        shown = np.sort(np.argsort(~self._wrong, kind="stable")[:MOST_ROWS])
        rows = [
            (self._names[k], tidy(self._left[k]), tidy(self._right[k]), "≠" if self._wrong[k] else "=") for k in shown
        ]
        total = len(self._names)
        verdict = "holds" if self.holds else f"fails in {text(len(self.failures))} of {total} equations"
        footer = f"{left_out(len(rows), total)} {self._claim} {verdict}.".strip()
        return Table([*self._header[:2], "", self._header[2]], [(a, b, d, c) for a, b, c, d in rows], footer=footer)


def detailed_balance(rates: Rates, space: States, pi: Array) -> Balance:
    """π_j q_jk against π_k q_kj, for each pair of neighbours (Theorem 14)."""
    pairs = np.unique(np.sort(np.column_stack([rates.rows, rates.cols]), axis=1), axis=0)
    j, k = pairs.T
    names = [(space.labels[a], space.labels[b]) for a, b in pairs]
    left, right = pi[j] * rates.between(j, k), pi[k] * rates.between(k, j)
    return Balance("Detailed balance", names, left, right, ("(j, k)", "flux j → k", "flux k → j"))


def guessed_reversal(rates: Rates, guess: Rates, space: States, pi: Array) -> Balance:
    """Theorem 15's two conditions: equal total rates out of each state, and π_j q_jk = π_k q^R_kj."""
    pairs = np.column_stack([np.append(rates.rows, guess.cols), np.append(rates.cols, guess.rows)])
    j, k = np.unique(pairs, axis=0).T
    names = [f"rate out of {state}" for state in space.labels]
    names += [f"flux {space.labels[a]} → {space.labels[b]}" for a, b in zip(j, k, strict=True)]
    left = np.append(rates.out, pi[j] * rates.between(j, k))
    right = np.append(guess.out, pi[k] * guess.between(k, j))
    return Balance("The guess", names, left, right, ("condition", "chain", "guess, backwards"))

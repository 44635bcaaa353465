"""Exact blocking in a loss network (Theorem 18), without listing its states.

Routes are summed out one at a time. All that must be remembered of those already summed is how many circuits they
hold on the links that later routes use too. Weights are kept as logarithms, so nothing overflows. Blocked states are
added up directly, as 1 - G(c - A e_r) / G(c) would lose a small probability to rounding.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rp3.checks import Array
from rp3.errors import ModelError
from rp3.queues.erlang import erlang_b

MOST_WORK = 4e8
"""The limit on the terms summed, times the number of routes. That is some seconds' work."""
_MOST_CELLS = 3e7
_BLOCK = 2**18


@dataclass(frozen=True)
class _Partial:
    """The sum over some routes, for each way of using the links that are still open.

    `exposed[r]` is the chance that route r's own circuits are full, and `blocked[r]` that a closed link is too.
    """

    used: Array
    log_weight: Array
    exposed: Array
    blocked: Array


def _most_calls(A: Array, capacities: Array) -> Array:
    """How many calls each route could have on the links if it were alone."""
    return np.asarray(np.where(A > 0, capacities[:, None] // np.maximum(A, 1), np.inf).min(axis=0, initial=np.inf))


def solve(A: Array, capacities: Array, loads: Array, direct: Array) -> tuple[Array, float]:
    """Each route's blocking probability, and log G(c)."""
    A, capacities = _binding(A, capacities)
    likely = np.where(loads > 0, loads + 40 * np.sqrt(loads) + 500, 0)  # more calls have a chance below any float
    top, routes = np.minimum(_most_calls(A, capacities), likely).astype(int), len(loads)
    order = _order(A, capacities, top)
    part = _Partial(np.zeros((len(A), 1), dtype=int), np.zeros(1), np.ones((routes, 1)), np.zeros((routes, 1)))
    for k, r in enumerate(order):
        n = np.arange(direct[r] + top[r] + 1)
        log_weights = special.xlogy(n, loads[r]) - special.gammaln(n + 1)
        log_weights = np.append(special.logsumexp(log_weights[: direct[r] + 1]), log_weights[direct[r] + 1 :])
        exposure = np.append(erlang_b(direct[r], loads[r]), np.ones(top[r]))
        part = _add_route(part, A, capacities, r, log_weights, exposure, np.any(A[:, order[k + 1 :]], axis=1))
    return np.minimum(part.blocked[:, 0], 1), float(part.log_weight[0])


def _binding(A: Array, capacities: Array) -> tuple[Array, Array]:
    """Drop each link that the others already keep from overflowing."""
    keep = np.ones(len(A), dtype=bool)
    for j in np.argsort(-capacities, kind="stable"):
        keep[j] = False
        stricter = np.all(A[keep] >= A[j], axis=1) & (capacities[keep] <= capacities[j])
        on_it = A[j] > 0
        keep[j] = not stricter.any() and A[j, on_it] @ _most_calls(A[keep], capacities[keep])[on_it] > capacities[j]
    return A[keep], capacities[keep]


def _order(A: Array, capacities: Array, top: Array) -> list[int]:
    """Take next whichever route leaves least to remember. Refuse, before any summing, if that is too much."""
    uses, routes = A > 0, A.shape[1]
    order: list[int] = []
    done, size, work = np.zeros(routes, dtype=bool), 0.0, 0.0
    while len(order) < routes:
        left = np.flatnonzero(~done)
        begun = uses[:, done].any(axis=1, keepdims=True) | uses[:, left]
        open_ = begun & (uses[:, left].sum(axis=1)[:, None] > uses[:, left])
        by_routes = np.log1p(top[done]) @ (uses[:, done].T @ open_) + np.log1p(top[left]) * (open_ & uses[:, left]).any(
            0
        )
        sizes = np.minimum(np.log1p(capacities) @ open_, by_routes)
        r = int(left[sizes.argmin()])
        work, size = work + math.exp(size) * (top[r] + 1) * routes, float(sizes.min())
        if work > MOST_WORK or size > math.log(_MOST_CELLS / (routes + len(A))):
            raise ModelError(
                f"this network is too large for the exact method: its {routes:,} routes share too many circuits. "
                "Use fixed_point() for an approximation, or simulate()"
            )
        done[r] = True
        order.append(r)
    return order


def _add_route(
    part: _Partial, A: Array, capacities: Array, r: int, log_weights: Array, exposure: Array, needed: Array
) -> _Partial:
    """Sum over the number of calls on route r. The links that are not `needed` afterwards are closed."""
    links, pieces = np.flatnonzero(A[:, r]), []
    room = ((capacities[links, None] - part.used[links]) // A[links, r, None]).min(axis=0)
    choices = np.minimum(room + 1, len(log_weights))
    cuts = np.flatnonzero(np.diff(np.cumsum(choices) // _BLOCK)) + 1
    for states in np.split(np.arange(len(choices)), cuts):
        source = np.repeat(states, choices[states])
        n = np.arange(len(source)) - np.repeat(np.cumsum(choices[states]) - choices[states], choices[states])
        used, exposed, blocked = (table.take(source, axis=1) for table in (part.used, part.exposed, part.blocked))
        used[links] += A[links, r, None] * n
        exposed[r] *= exposure[n]
        for j in links[~needed[links]]:
            for route in np.flatnonzero(A[j]):
                np.copyto(blocked[route], exposed[route], where=used[j] > capacities[j] - A[j, route])
            used[j] = 0
        pieces.append(_merged([_Partial(used, part.log_weight[source] + log_weights[n], exposed, blocked)]))
        if sum(len(piece.log_weight) for piece in pieces[1:]) > len(pieces[0].log_weight):
            pieces = [_merged(pieces)]
    return _merged(pieces) if len(pieces) > 1 else pieces[0]


def _merged(pieces: list[_Partial]) -> _Partial:
    """Add up the terms that use the open links in the same way."""
    used, log_weight, exposed, blocked = (
        np.concatenate([getattr(piece, name) for piece in pieces], axis=-1) for name in _Partial.__annotations__
    )
    group = np.zeros(len(log_weight), dtype=int)
    for row in used[used.any(axis=1)]:
        group = np.unique(group * (row.max() + 1) + row, return_inverse=True)[1]
    member, peak = np.empty(group.max() + 1, dtype=int), np.full(group.max() + 1, -np.inf)
    member[group] = np.arange(len(group))
    np.maximum.at(peak, group, log_weight)
    weight = np.exp(log_weight - peak[group])
    total = np.bincount(group, weight)
    exposed, blocked = (np.array([np.bincount(group, weight * row) for row in x]) / total for x in (exposed, blocked))
    return _Partial(used[:, member], peak + np.log(total), exposed, blocked)

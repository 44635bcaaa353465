"""A loss network, call by call."""

from collections.abc import Sequence

import numpy as np

from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.simulation import supply
from rp3.simulation.compiler import Kernel
from rp3.simulation.heap import pop, rise
from rp3.simulation.supply import Sampler

_SECONDS = 3e-5  # for the interpreter to see one call through


def _admit(
    needs: Array, direct: Array, free: Array, present: Array, at: Array, who: Array,
    arrival: Array, route: Array, holding: Array, accepted: Array,
) -> None:  # fmt: skip
    """Decide on each of these calls. Only those beyond a route's `direct` circuits use the links."""
    size = present.sum()
    for k in range(len(arrival)):
        while size and at[0] <= arrival[k]:
            r, size = who[0], pop(at, who, size)
            if present[r] > direct[r]:
                for j in range(len(free)):
                    free[j] += needs[r, j]
            present[r] -= 1
        r, fits = route[k], True
        if present[r] >= direct[r]:
            for j in range(len(free)):
                fits = fits and needs[r, j] <= free[j]
            for j in range(len(free) if fits else 0):
                free[j] -= needs[r, j]
        accepted[k] = fits
        if fits:
            rise(at, who, size, arrival[k] + holding[k], r)
            size, present[r] = size + 1, present[r] + 1


_KERNEL = Kernel(_admit, helpers=(rise, pop))


def run(
    A: Array, capacities: Array, direct: Array, rates: Array, holding: Sequence[Sampler], t_end: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array, Array]:  # fmt: skip
    """Each call's arrival time, route, holding time and whether it was accepted, from empty up to `t_end`."""
    total = rates.sum()
    supply.check_length(total * t_end, "calls")
    for_gaps, for_routes, *for_holding = supply.independent(rng, len(rates) + 2)
    network = np.array(A.T, order="C"), direct.copy(), capacities.copy(), np.zeros(len(rates), dtype=np.int64)
    at, who = np.empty(0), np.empty(0, dtype=np.int32)
    blocks, now, done = [], 0.0, 0
    with Progress("simulating") as progress:
        while now <= t_end:
            size = supply.block(done)
            arrival = now + np.cumsum(for_gaps.exponential(1 / total, size))
            route, held = for_routes.choice(len(rates), size, p=rates / total), np.empty(size)
            for r, calls in zip(*np.unique(route, return_counts=True), strict=True):
                held[route == r] = holding[r](calls, for_holding[r])
            at, who = (supply.widened(table, network[3].sum() + size) for table in (at, who))
            kept = np.searchsorted(arrival, t_end, side="right")
            blocks.append((arrival[:kept], route[:kept], held[:kept], np.empty(kept, dtype=bool)))
            _KERNEL(_SECONDS * (size if done else total * t_end), *network, at, who, *blocks[-1])
            progress.advance((arrival[-1] - now) / t_end)
            now, done = arrival[-1], done + size
    arrival, route, held, accepted = map(np.concatenate, zip(*blocks, strict=True))
    return arrival, route, held, accepted

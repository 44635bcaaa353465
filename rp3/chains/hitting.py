"""Hitting probabilities and mean hitting times, as minimal non-negative solutions (Theorems 11 and 12).

The arrows alone settle where the answer is 0, 1 or infinite. On the states that remain the equations have exactly
one solution, which is therefore the minimal one.
"""

import math

import numpy as np

from rp3.chains import classes, linear
from rp3.chains.rates import Rates
from rp3.checks import Array


def probabilities(rates: Rates, target: Array, avoid: Array | None = None) -> Array:
    """The chance of reaching `target` from each state, before any state of `avoid`."""
    never, sure = _settled(rates, target, avoid)
    chance, open_ = np.where(sure, rates.filled(1), rates.filled(0)), ~never & ~sure
    if open_.any():
        chance[open_] = linear.solve(rates.within(open_), rates.into(~open_)[open_], rates.into(sure)[open_])
    return chance if rates.exact else np.minimum(chance, 1)


def mean_times(rates: Rates, target: Array, cost: Array | None = None) -> Array:
    """The mean time to reach `target`, in which a unit of time in each state counts for its `cost`."""
    sure = _settled(rates, target, None)[1]
    time, open_ = np.where(sure, rates.filled(0), rates.filled(math.inf)), sure & ~target
    if open_.any():
        cost = rates.filled(1) if cost is None else cost
        time[open_] = linear.solve(rates.within(open_), rates.into(target)[open_], cost[open_])
    return time


def _settled(rates: Rates, target: Array, avoid: Array | None) -> tuple[Array, Array]:
    """The states that cannot reach the target, and those that cannot miss it."""
    moving = ~target if avoid is None else ~target & ~avoid
    never = ~classes.leading_to(rates, target, moving)
    return never, ~classes.leading_to(rates, never, moving)

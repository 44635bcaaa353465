"""Stationary and limiting laws of a finite chain (Lectures 9 to 11)."""

import numpy as np

from rp3.chains import classes, linear
from rp3.chains.rates import Rates
from rp3.checks import Array


def normalised(rates: Rates, mantissa: Array, exponent: Array) -> Array:
    """Weights mantissa * 2**exponent, scaled to sum to 1."""
    if not rates.exact:
        mantissa = np.ldexp(mantissa, np.maximum(exponent - exponent.max(), -2000).astype(np.int32))
    return rates.numbers(mantissa / mantissa.sum())


def within_closed(rates: Rates, member: Array, wanted: Array) -> Array:
    """The stationary law of each of the `wanted` closed classes, side by side. Other states get 0."""
    laws, sizes = rates.filled(0), np.bincount(member)
    laws[(wanted & (sizes == 1))[member]] = rates.number(1)
    for k in np.flatnonzero(wanted & (sizes > 1)):
        laws[member == k] = normalised(rates, *linear.weights(rates.within(member == k)))
    return laws


def limiting(rates: Rates, start: Array) -> Array:
    """Each closed class's stationary law, weighted by the chance of ending in that class."""
    member, closed = classes.partition(rates)
    reached = classes.reached_from(rates, start != 0)
    ends = closed & (np.bincount(member[reached], minlength=len(closed)) > 0)
    if ends.sum() == 1:
        return within_closed(rates, member, ends)
    chance = rates.sum_by(member, entry_law(rates, start, closed[member]), len(closed))
    return rates.numbers(chance[member] * within_closed(rates, member, ends))


def entry_law(rates: Rates, start: Array, target: Array) -> Array:
    """The chance that each state of `target` is the first of them to be visited."""
    outside = ~target & classes.leading_to(rates, target)
    law = np.where(target, start, rates.filled(0))
    if outside.any():
        time_in = rates.filled(0)
        leak = rates.into(~outside)[outside]
        time_in[outside] = linear.solve(rates.within(outside), leak, start[outside], transposed=True)
        entering = target[rates.cols]
        law = law + rates.sum_by(rates.cols[entering], (time_in[rates.rows] * rates.values)[entering])
    return law

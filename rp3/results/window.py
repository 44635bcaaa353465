"""Estimates from one long run: drop the warm-up, cut the rest into equal stretches, and use batch means."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.display.tables import count
from rp3.errors import ModelError
from rp3.results.estimate import BATCHES, Estimate

STRETCHES = 4 * BATCHES
_FEWEST = 500
_BURST = 10
"""Rare events, such as lost calls, come in bursts. Too few to measure that are taken to come this many at a time."""


class Window:
    """The part of a run from the end of its warm-up, `begin`, to `end`. By default the warm-up is the first tenth."""

    def __init__(self, end: float, warm_up: float | None = None) -> None:
        self.begin, self.end = end / 10 if warm_up is None else checks.non_negative(warm_up, "warm_up"), end
        if not self.begin < end:
            raise ModelError(f"the warm-up lasts until time {self.begin:g}, but the run ends at time {end:g}")
        self._width = (end - self.begin) / STRETCHES

    def holds(self, times: Array) -> Array:
        """Which of these times count."""
        return np.asarray((times > self.begin) & (times <= self.end))

    def totals(self, times: Array, values: Array | None = None) -> Array:
        """The sum of the values, or the number of the times, in each stretch. The times may be in any order."""
        stretch = np.clip((times - self.begin) / self._width, 0, STRETCHES)
        stretch = np.ceil(stretch, out=stretch).astype(np.intp)
        stretch[times > self.end] = 0
        return np.bincount(stretch, values, STRETCHES + 1)[1:]

    def rate(self, times: Array) -> Estimate:
        """Events per unit time."""
        return Estimate.of_batches(self.totals(times) / self._width)

    def time_average(self, times: Array, values: Array) -> Estimate:
        """The integral, per unit time, of a staircase that takes `values[k]` at `times[k]`. `times[0]` is 0."""
        edges = np.linspace(self.begin, self.end, STRETCHES + 1)
        steps = np.searchsorted(times, edges, side="right") - 1
        areas = [np.diff(times[a : b + 1]) @ values[a:b] for a, b in pairwise(steps)]
        return Estimate.of_batches((areas + np.diff((edges - times[steps]) * values[steps])) / self._width)

    def mean(self, times: Array, values: Array) -> Estimate:
        """The mean of the values that were observed in the window. With none, the error is infinite."""
        return _ratio(self.totals(times, values), self.totals(times))

    def share(self, times: Array, flags: Array) -> Estimate:
        """The share of the observations that were true. A share of 0 still has an interval of positive width."""
        hits, counts = self.totals(times[flags]), self.totals(times)
        found = _ratio(hits, counts)
        p, n = min(max(found.value, 0.0), 1.0), counts.sum()
        trials = p * (1 - p) / found.stderr**2 if 1e-14 < found.stderr < math.inf else n
        if ((hits > 0) & (hits < counts)).sum() < BATCHES:
            trials = min(trials, n / _BURST)
        return replace(found, value=p, trials=max(trials, 1.0))


def _ratio(sums: Array, counts: Array) -> Estimate:
    if not (n := int(counts.sum())):
        return Estimate(0.0, math.inf, df=1, doubt="nothing was observed after the warm-up")
    ratio = sums.sum() / n
    found = replace(Estimate.of_batches(ratio + (sums - ratio * counts) / counts.mean()), value=ratio)
    return replace(found, doubt=f"it rests on only {count(n, 'observation')}") if n < _FEWEST else found


def stack(estimates: Sequence[Estimate], labels: Sequence[Hashable], heading: str) -> Estimate:
    """Several single estimates as one, with a row for each label."""
    value, stderr, skew = np.array([(one.value, one.stderr, one.skew) for one in estimates]).T
    trials = None if any(one.trials is None for one in estimates) else [one.trials for one in estimates]
    doubts = [f"at {heading} {label}, {one.doubt}" for label, one in zip(labels, estimates, strict=True) if one.doubt]
    df = max(one.df for one in estimates)
    return Estimate(value, stderr, df=df, trials=trials, skew=skew, doubt="".join(doubts[:1])).by(labels, heading)

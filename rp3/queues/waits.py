"""Laws of the wait before service, first come first served."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from rp3.chains import transient
from rp3.checks import Array
from rp3.renewal.atoms import Atoms
from rp3.renewal.lifetime import Lifetime
from rp3.renewal.process import RenewalProcess
from rp3.renewal.recurrence_times import Excess


class Countdown(Lifetime):
    """The wait of a customer who takes place k in the line with probability `places[k]`. Place 0 is in service.

    Services end at the total `rate`, and each waiting customer, this one too, gives up at rate `theta`.
    """

    def __init__(self, places: Array, rate: float, theta: float) -> None:
        self._places = places[: max(2, int(np.flatnonzero(places > 1e-18 * places[1:].max())[-1]) + 1)]
        self._theta, self._forward = theta, rate + theta * np.arange(len(self._places) - 1)

    def _describe(self) -> str:
        return "The wait for those ahead to leave"

    def _atoms(self, horizon: float) -> Atoms:
        return Atoms.of([0], self._places[:1])

    def _moment(self, k: int) -> float:
        moments = [1.0] * len(self._places)
        for order in range(1, k + 1):
            moments[0] = 0.0
            for place, rate in enumerate(self._forward.tolist(), 1):
                moments[place] = (order * moments[place] + rate * moments[place - 1]) / (rate + self._theta)
        return float(self._places @ moments)

    def _sf(self, x: Array) -> Array:
        n, k = len(self._places), np.arange(1, len(self._places))
        moves = np.append(self._forward, np.full(n - 1, self._theta)), (np.append(k, k), np.append(k - 1, 0 * k))
        rates = sparse.csr_array(moves, shape=(n, n))
        rates.eliminate_zeros()
        blocks = np.array_split(x, min(len(x), 1 + len(x) * n // 2**21))
        return np.hstack([transient.evolve(rates, self._places, t)[0][:, 1:].sum(axis=1) for t in blocks])


class Workload(Lifetime):
    """The work that an arrival finds in an M/G/1 queue: a geometric number of residual service times."""

    def __init__(self, load: float, service: Lifetime) -> None:
        self._load, self._residual = load, Excess(service)

    def _describe(self) -> str:
        return "The wait in an M/G/1 queue"

    def _atoms(self, horizon: float) -> Atoms:
        return Atoms.of([0], [1 - self._load])

    def _moment(self, k: int) -> float:
        """With probability `load`, the wait is one residual time plus a fresh copy of itself."""
        terms = (math.comb(k, j) * self._residual.moment(j) * self.moment(k - j) for j in range(1, k + 1))
        return float(self._load / (1 - self._load) * sum(terms))

    @cached_property
    def _renewals(self) -> RenewalProcess:
        return RenewalProcess(self._residual)

    def _cdf(self, x: Array) -> Array:
        return np.asarray(self._renewals.solve(1 - self._load, x, weight=self._load))

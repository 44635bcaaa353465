"""The equilibrium of a station whose number present moves as a birth-death chain does."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rp3.checks import Array
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.results.endless import MOST_STATES, Endless, EndlessPmf
from rp3.results.pmf import Pmf


@dataclass(frozen=True)
class Levels:
    """Arrivals at rate `lam`, or that rate for each absent source; service at `mu` a server; giving up at `theta`."""

    lam: float
    mu: float
    servers: float
    theta: float = 0.0
    capacity: int | None = None
    population: int | None = None

    @property
    def top(self) -> float:
        return min(self.capacity or math.inf, self.population or math.inf)

    def offered(self, n: Array) -> Array:
        """The rate of arrivals, whether or not there is room."""
        return self.lam * (np.ones(len(n)) if self.population is None else self.population - n)

    def _ratios(self, n: Array) -> Array:
        """π(n) / π(n - 1), which never rises with n."""
        leaving = self.mu * np.minimum(n, self.servers) + self.theta * np.maximum(n - self.servers, 0)
        return np.asarray(self.offered(n - 1) * (n <= self.top) / leaving)

    def _weights(self, last: int) -> Array:
        """Multiply outwards from the likeliest state, so that nothing overflows."""
        if last > MOST_STATES:
            raise ModelError(f"too many states: this queue needs more than {MOST_STATES:,}")
        ratios = self._ratios(np.arange(1.0, last + 1))
        mode = int((ratios >= 1).sum())
        return np.concatenate([np.cumprod(1 / ratios[:mode][::-1])[::-1], [1], np.cumprod(ratios[mode:])])

    @cached_property
    def _last(self) -> int:
        """A state beyond which the tail is empty, geometric, or too small to matter."""
        if self.top < math.inf or (not self.theta and self.servers < math.inf):
            return int(self.top if self.top < math.inf else self.servers)
        last = 32
        while self._weights(last)[-1] > 1e-40 or last < self.servers + 200 < math.inf:
            last *= 2
        return last

    def _head(self, last: int) -> tuple[Array, float]:
        """π up to `last`, and the ratio with which it goes on."""
        weights, r = self._weights(last), float(self._ratios(np.array([last + 1.0]))[0])
        return weights / (weights.sum() + weights[-1] * r / (1 - r)), r

    @cached_property
    def _settled(self) -> tuple[Array, float]:
        return self._head(self._last)

    @property
    def listed(self) -> Array:
        """π on every state of a finite queue, and on all but a geometric or negligible tail otherwise."""
        return self._settled[0]

    def beyond(self, level: float, k: int = 1) -> float:
        """E[max(n - level, 0)^k], for k = 1 or 2."""
        p, r = self._settled
        over = np.maximum(np.arange(len(p)) - level, 0)
        mass, first, second = r / (1 - r), r / (1 - r) ** 2, r * (1 + r) / (1 - r) ** 3
        tail = over[-1] * mass + first if k == 1 else over[-1] ** 2 * mass + 2 * over[-1] * first + second
        return float(p @ over**k + p[-1] * tail) if level < math.inf else 0.0

    def busy(self) -> float:
        """The mean number of servers at work."""
        p, r = self._settled
        working = np.minimum(np.arange(len(p)), self.servers)
        return float(p @ working + p[-1] * working[-1] * r / (1 - r))

    def law(self) -> Pmf:
        p, r = self._settled
        if self.top < math.inf:
            return Pmf(p, inputs.counts(np.arange(len(p))))
        more = math.log(1e-13 * (1 - r) / p[-1]) / math.log(r) if p[-1] * r > 1e-13 * (1 - r) else 0
        p, r = self._head(min(self._last + math.ceil(more), MOST_STATES - 1))
        remainder = np.append(np.cumsum(p[:0:-1])[::-1], 0) + p[-1] * r / (1 - r)
        shown = min(int((remainder > 1e-13).sum()) + 1, len(p))
        endless = Endless(
            lambda m: self._head(max(m, self._last))[0], lambda m: inputs.counts(np.arange(m)), "probability"
        )
        return EndlessPmf(endless, shown, remainder[shown - 1], lambda k: self.beyond(0, k))

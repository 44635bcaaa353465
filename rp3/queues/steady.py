"""What `Queue.exact` returns: the equilibrium of one station."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from rp3.checks import Array
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.queues.erlang import erlang_c
from rp3.queues.levels import Levels
from rp3.queues.waits import Countdown, Workload
from rp3.renewal.combined import Mixture
from rp3.renewal.lifetime import Lifetime
from rp3.renewal.standard import Deterministic, Exponential
from rp3.results.endless import Endless, EndlessPmf
from rp3.results.measures import Measures
from rp3.results.pmf import Pmf

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rp3.queues.queue import Queue


class Steady(Measures):
    """A station in equilibrium. `method` names the result that was used.

    `L` counts everyone present and `Lq` those beyond the servers. `W` is the time present and `Wq` the part of it
    without service; both average over all who get in. `blocking` and `abandonment` are shares of all arrivals,
    and `throughput` is the rate of completed services.
    """

    L: float
    Lq: float
    W: float
    Wq: float
    utilisation: float
    throughput: float
    blocking: float
    abandonment: float

    def __init__(self, queue: Queue, method: str) -> None:
        self._queue, self.method, self.names = queue, method, queue.measures

    @cached_property
    def number(self) -> Pmf:
        """The law of the number present."""
        raise NotImplementedError

    @cached_property
    def found(self) -> Pmf:
        """The law of the number that an arrival finds, whether or not it gets in."""
        population = self._queue.population
        return self.number if population is None else self.number.seen_by(lambda n: population - n)

    @cached_property
    def wait(self) -> Lifetime:
        """The law of the time without service, whose mean is Wq."""
        queue = self._queue
        if queue.nobody_waits:
            return Deterministic(0)
        if queue.discipline != "FCFS":
            raise ModelError(f"rp3 has only the mean wait, Wq, under {queue.discipline}. For its law, use simulate()")
        return self._wait_in_order()

    def _wait_in_order(self) -> Lifetime:
        raise NotImplementedError

    @cached_property
    def sojourn(self) -> Lifetime:
        """The law of the time present, whose mean is W."""
        queue = self._queue
        if queue.nobody_waits:
            return queue.service
        if queue.patience is not None:
            raise ModelError("rp3 has only the mean sojourn, W, when customers give up. For its law, use simulate()")
        if queue.kendall == "M/M/1" and queue.discipline == "FCFS":
            return Exponential(mean=self.W)
        return self.wait + queue.service

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the law of the number present."""
        return self.number.plot(ax, **look)

    def _title(self) -> str:
        return f"{self._queue.name} in equilibrium, by {self.method}"


class ByLevels(Steady):
    """A station whose number present has a birth-death chain's law."""

    def __init__(self, queue: Queue, method: str) -> None:
        super().__init__(queue, method)
        theta = 0.0 if queue.patience is None or queue.nobody_waits else 1 / queue.patience.mean()
        lam, mu = 1 / queue.arrivals.mean(), 1 / queue.service.mean()
        self._levels = levels = Levels(lam, mu, queue.servers, theta, queue.capacity, queue.population)
        self.L, self.Lq, busy = levels.beyond(0), levels.beyond(queue.servers), levels.busy()
        self.utilisation, self.throughput = busy / queue.servers, mu * busy
        admitted = self.throughput + theta * self.Lq
        refused = float(levels.offered(np.array([levels.top]))[0] * levels.listed[-1]) if queue.capacity else 0.0
        self.W, self.Wq = self.L / admitted, self.Lq / admitted
        self.blocking, self.abandonment = refused / (admitted + refused), theta * self.Lq / (admitted + refused)

    @cached_property
    def number(self) -> Pmf:
        return self._levels.law()

    def _wait_in_order(self) -> Lifetime:
        levels, c = self._levels, int(self._queue.servers)
        if levels.top == math.inf and not levels.theta:
            C = erlang_c(c, levels.lam / levels.mu)
            return Mixture([1 - C, C], [Deterministic(0), Exponential(rate=c * levels.mu - levels.lam)])
        joining = levels.listed[:-1] * levels.offered(np.arange(len(levels.listed) - 1))
        places = np.append(joining[:c].sum(), joining[c:]) / joining.sum()
        return Countdown(places, c * levels.mu, levels.theta)


class PollaczekKhinchin(Steady):
    """M/G/1 without pre-emption (Lecture 24)."""

    def __init__(self, queue: Queue) -> None:
        super().__init__(queue, "the Pollaczek-Khinchin formula")
        self.throughput, self.utilisation = 1 / queue.arrivals.mean(), queue.load
        self.blocking = self.abandonment = 0.0
        self.Wq = self.throughput * queue.service.moment(2) / (2 * (1 - queue.load))
        self.W = self.Wq + queue.service.mean()
        self.L, self.Lq = self.throughput * self.W, self.throughput * self.Wq

    def _wait_in_order(self) -> Lifetime:
        return Workload(self.utilisation, self._queue.service)

    @cached_property
    def number(self) -> Pmf:
        """The law left by departures, which arrivals see too. Balance the flow across each level, from 0 upwards."""
        lam, service, law = self.throughput, self._queue.service, [1 - self.utilisation]
        none = service.expect(lambda x: np.exp(-lam * x))
        more: list[float] = []  # more[k] is the chance of more than k arrivals in one service

        def first(m: int) -> Array:
            for n in range(len(law), m):
                vanished = bool(more) and more[-1] < 1e-300
                more.append(0.0 if vanished else service.expect(lambda x, n=n: special.gammainc(n, lam * x)))
                law.append((law[0] * more[-1] + np.dot(law[1:], more[:0:-1])) / none)
            return np.array(law)

        def moment(k: int) -> float:
            """Those left behind arrived during one sojourn in order of arrival."""
            square = self._wait_in_order().moment(2) + 2 * self.Wq * service.mean() + service.moment(2)
            return float(self.L + (lam**2 * square if k == 2 else 0))

        m = 16
        while (beyond := max(1 - first(m).sum(), 0)) > 1e-9 and m < 512:
            m *= 2
        return EndlessPmf(Endless(first, lambda m: inputs.counts(np.arange(m)), "probability"), m, beyond, moment)

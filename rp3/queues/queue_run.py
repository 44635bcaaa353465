"""What `Queue.simulate` returns: one run's records, and estimates made from them."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.checks import Array
from rp3.display.tables import count
from rp3.errors import ModelError
from rp3.queues.run import Run, heavy_tail, path_of
from rp3.results.estimate import Estimate
from rp3.results.path import Path
from rp3.results.records import Records
from rp3.results.sampled import Occupancy
from rp3.results.series import Series
from rp3.simulation.station import BLOCKED, GAVE_UP, SERVED, Log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rp3.queues.queue import Queue

_OUTCOMES = np.array(["unfinished", "unfinished", "served", "gave up", "blocked"], dtype=object)


class QueueRun(Run):
    """The measures of `Queue.exact`, as estimates, with the `records` and the `path` that they come from.

    L, Lq and utilisation are integrals over time. W and Wq are means over the customers who left after the warm-up,
    whenever they came. So the `unfinished` customers count in the first three and not in the last two.
    """

    def __init__(self, queue: Queue, log: Log, warm_up: float | None, unstable: str) -> None:
        super().__init__(log.t_end, warm_up, unstable)
        self._queue, self._log, self.names = queue, log, queue.measures
        self._arrival, self.unfinished = log.columns["arrival"], int(log.number[-1])

    @cached_property
    def records(self) -> Records:
        """For each arrival: its `arrival`, first `start` and `departure`, with `inf` for what has not happened; its
        `work` and `wait`; the numbers that it `found` and `left` behind (-1 if it has not); and its `outcome`."""
        return Records(self._log.columns | {"outcome": _OUTCOMES[self._log.status]})

    @cached_property
    def path(self) -> Path:
        """The number present, against time."""
        return path_of(self._log.times, self._log.number[:, None], ["n"], self.t_end)

    @cached_property
    def departures(self) -> Array:
        """The times at which services ended, in order."""
        return np.sort(self._log.columns["departure"][self._log.status == SERVED])

    @cached_property
    def _leaving(self) -> Array:
        """When each customer who got in left, and `inf` for the others."""
        departure = self._log.columns["departure"]
        return np.where(self._log.status == BLOCKED, math.inf, departure) if self._queue.capacity else departure

    def _heavy(self) -> str:
        queue = self._queue
        limited = queue.nobody_waits or queue.capacity or queue.patience or queue.population
        return heavy_tail(queue.service, backlog=not limited and queue.discipline not in ("PS", "LCFS-PR"))

    def _per_customer(self, values: Array) -> Estimate:
        estimate = self._window.mean(self._leaving, values)
        if estimate.stderr == math.inf:
            raise ModelError("no customer left after the warm-up: simulate for longer")
        return self._hedged(estimate)

    @cached_property
    def L(self) -> Estimate:
        return self._hedged(self._window.time_average(self._log.times, self._log.number))

    @cached_property
    def Lq(self) -> Estimate:
        waiting = np.maximum(self._log.number - self._queue.servers, 0)
        return self._hedged(self._window.time_average(self._log.times, waiting))

    @cached_property
    def utilisation(self) -> Estimate:
        return self._window.time_average(self._log.times, np.minimum(self._log.number / self._queue.servers, 1))

    @cached_property
    def W(self) -> Estimate:
        return self._per_customer(self._log.columns["departure"] - self._arrival)

    @cached_property
    def Wq(self) -> Estimate:
        return self._per_customer(self._log.columns["wait"])

    @cached_property
    def throughput(self) -> Estimate:
        return self._window.rate(self._log.columns["departure"][self._log.status == SERVED])

    @cached_property
    def blocking(self) -> Estimate:
        return self._window.share(self._arrival, self._log.status == BLOCKED)

    @cached_property
    def abandonment(self) -> Estimate:
        return self._window.share(self._log.columns["departure"], self._log.status == GAVE_UP)

    @cached_property
    def number(self) -> Occupancy:
        """The share of time with each number present."""
        return self.path.occupancy(warm_up=self._window.begin)

    @cached_property
    def found(self) -> Occupancy:
        """The share of arrivals that found each number."""
        return self._law(self._arrival, self._log.columns["found"], "arrived")

    @cached_property
    def left(self) -> Occupancy:
        """The share of departures that left each number behind."""
        return self._law(self._leaving, self._log.columns["left"], "left")

    @cached_property
    def wait(self) -> Series:
        """The times without service, in order of leaving."""
        return self._series(self._leaving, self._log.columns["wait"], "left", "wait")

    @cached_property
    def sojourn(self) -> Series:
        """The times present, in order of leaving."""
        times = self._log.columns["departure"] - self._arrival
        return self._series(self._leaving, times, "left", "sojourn")

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the law of the number present or, if there is no equilibrium, its path."""
        return (self.path if self._unstable else self.number).plot(ax, **look)

    def _title(self) -> str:
        return self._summary(f"{self._queue.name}: {count(len(self._arrival), 'arrival')}", self.unfinished)

"""One station: customers arrive, perhaps wait, are served and leave."""

from __future__ import annotations

import math
from typing import Any

from rp3 import checks
from rp3.display.tables import Shown, Table
from rp3.errors import ModelError, NoEquilibrium
from rp3.queues import inputs
from rp3.queues.queue_run import QueueRun
from rp3.queues.run import run_length
from rp3.queues.steady import ByLevels, PollaczekKhinchin, Steady
from rp3.renewal.lifetime import Lifetime
from rp3.simulation import supply
from rp3.simulation.station import DISCIPLINES, Station
from rp3.simulation.streams import Seed, generator

_ALIASES = {"FIFO": "FCFS", "LIFO": "LCFS", "LIFO-PR": "LCFS-PR", "PROCESSOR-SHARING": "PS"}


class Queue(Shown):
    """A G/G/c queue. `arrivals`, `service` and `patience` are lifetimes, or the rates of exponential ones.

    `capacity` counts those in service. With a `population`, `arrivals` is the time for which each member stays
    away. `discipline` is "FCFS", "LCFS", "LCFS-PR" or "PS" (processor sharing). A customer gives up once the time
    spent without service reaches their `patience`.

    >>> bank = Queue(arrivals=10, service=4, servers=3)
    >>> round(bank.exact().Wq, 6)
    0.351124
    """

    def __init__(
        self,
        arrivals: Any,
        service: Any,
        servers: float = 1,
        capacity: int | None = None,
        discipline: str = "FCFS",
        patience: Any = None,
        population: int | None = None,
    ) -> None:
        self.arrivals, self.service = inputs.duration(arrivals, "arrivals"), inputs.duration(service, "service")
        self.patience = None if patience is None else inputs.duration(patience, "patience", may_be_zero=True)
        self.servers = inputs.servers(servers)
        self.capacity, self.population = inputs.limit(capacity, "capacity"), inputs.limit(population, "population")
        if self.capacity is not None and self.capacity < self.servers < math.inf:
            raise ModelError(
                f"capacity counts those in service, so it cannot be {self.capacity} with {self.servers} servers. "
                f"For {self.capacity} waiting places, give capacity={self.capacity + self.servers}"
            )
        spelt = str(discipline).upper().replace("_", "-").replace(" ", "-")
        self.discipline = _ALIASES.get(spelt, spelt)
        if self.discipline not in DISCIPLINES:
            raise checks.unknown("discipline", discipline, DISCIPLINES)

    @property
    def load(self) -> float:
        """The work offered to each server per unit time. With a population, it is that offered to an empty queue."""
        offered = (self.population or 1) * self.service.mean() / self.arrivals.mean()
        return 0.0 if self.servers == math.inf else float(offered / self.servers)

    @property
    def nobody_waits(self) -> bool:
        return bool(self.servers >= min(self.capacity or math.inf, self.population or math.inf))

    @property
    def kendall(self) -> str:
        """Kendall's notation, such as "M/G/3/10". After a + comes the patience."""
        parts = [
            _letter(self.arrivals),
            _letter(self.service),
            self.servers,
            self.capacity or math.inf,
            self.population,
        ]
        shown = parts[: 5 if self.population else 4 if self.capacity else 3]
        return "/".join(map(str, shown)).replace("inf", "∞") + (f"+{_letter(self.patience)}" if self.patience else "")

    @property
    def name(self) -> str:
        return self.kendall + ("" if self.discipline == "FCFS" else f" {self.discipline}")

    @property
    def measures(self) -> tuple[str, ...]:
        """The measures that say something about this queue, which are those that its results list."""
        waits = not self.nobody_waits
        applies = {
            "L": True, "Lq": waits, "W": True, "Wq": waits, "utilisation": self.servers < math.inf, "throughput": True,
            "blocking": (self.capacity or math.inf) < (self.population or math.inf),
            "abandonment": waits and self.patience is not None,
        }  # fmt: skip
        return tuple(name for name, wanted in applies.items() if wanted)

    def exact(self) -> Steady:
        """The equilibrium, where a result gives it. Otherwise a ModelError points to `simulate`."""
        if reason := self._unstable():
            raise NoEquilibrium(reason)
        patience = None if self.nobody_waits else self.patience
        if inputs.is_exponential(self.arrivals):
            if self.nobody_waits and self.population is None:
                poisson = "the Poisson law of the infinite-server queue"
                return ByLevels(self, "Erlang's loss formula (Erlang B)" if self.capacity else poisson)
            if inputs.is_exponential(self.service) and (patience is None or inputs.is_exponential(patience)):
                plain = self.discipline == "FCFS" and not (patience or self.capacity or self.population)
                return ByLevels(self, "birth-death balance" + " (Erlang C)" * plain)
            symmetric = self.discipline == "PS" or (self.discipline == "LCFS-PR" and self.servers == 1)
            if patience is None and (symmetric or self.nobody_waits):
                return ByLevels(self, "the insensitivity of symmetric queues")
            if self.kendall in ("M/G/1", "M/D/1"):
                return PollaczekKhinchin(self)
        raise ModelError(f"no exact result is known to rp3 for the {self.name} queue. Estimate it with simulate()")

    def simulate(
        self,
        customers: int | None = None,
        *,
        seed: Seed = None,
        t_end: float | None = None,
        warm_up: float | None = None,
    ) -> QueueRun:
        """Follow each customer, from an empty queue until the last of `customers` arrives, or until time `t_end`.

        The default is 100,000 customers. Estimates leave out the time before `warm_up`, by default a tenth of the run.
        """
        most, end = run_length(customers, t_end)
        fastest = (self.population or 1) / self.arrivals.mean()
        if self.population and not {"blocking", "abandonment"} & set(self.measures):
            fastest = min(fastest, min(self.servers, self.population) / self.service.mean())
        expected = min(most, 1.02 * fastest * end + 10) if fastest else min(most, 10)
        supply.check_length(max(expected, self.population or 0), "customers")
        patience = None if self.patience is None else self.patience._sample
        rules = self.discipline, self.servers, self.capacity, self.population
        log = Station(self.arrivals._sample, self.service._sample, patience, *rules).run(
            most, end, int(expected), generator(seed)
        )
        return QueueRun(self, log, warm_up, self._unstable())

    def _unstable(self) -> str:
        """Why there is no equilibrium, if there is none."""
        if math.inf in (self.service.mean(), self.arrivals.mean()):
            return (
                f"no equilibrium: the mean {'service time' if self.service.mean() == math.inf else 'gap'} is infinite"
            )
        bounded = self.capacity or self.population or (self.patience and self.patience.mean() < math.inf)
        clockwork = self.arrivals.var() == self.service.var() == 0
        if bounded or not inputs.overloaded(self.load, clockwork=clockwork):
            return ""
        return f"no equilibrium: the load is {self.load:.4g} for each server, and it must be below 1"

    def _table(self) -> Table:
        laws = {"gap between arrivals" if self.population is None else "time away": self.arrivals}
        laws |= {"service": self.service} | ({"patience": self.patience} if self.patience else {})
        rows = [(name, law._describe(), law.mean()) for name, law in laws.items()]
        load = f", with load {self.load:.4g}" if self.load and self.population is None else ""
        return Table(["", "law", "mean"], rows, f"The {self.name} queue{load}", digits=4)


def _letter(law: Lifetime) -> str:
    return "M" if inputs.is_exponential(law) else "D" if law.var() == 0 else "G"

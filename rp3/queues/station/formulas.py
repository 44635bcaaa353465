"""The equilibrium of a station whose rates are symbols, as formulas."""

from __future__ import annotations

import math
from typing import Any

import sympy

from rp3.birth_death.process import BirthDeath
from rp3.display.tables import Table
from rp3.errors import ModelError
from rp3.lifetimes.lifetime import Lifetime
from rp3.queues.station.description import Station
from rp3.queues.station.equilibrium import Steady
from rp3.results.formulas import holds_if
from rp3.results.pmf import Pmf
from rp3.symbolic.sympy_values import Formula, as_sympy, neat


def mean_present(lam: Formula, mu: Formula, c: float) -> Formula:
    """L for M/M/c: the a = λ/μ in service, and those who wait, by Erlang's C formula."""
    a = lam / mu
    if c == math.inf:
        return a
    all_busy = a**c / sympy.factorial(c) * c / (c - a)
    C = all_busy / (sum(a**n / sympy.factorial(n) for n in range(int(c))) + all_busy)
    return a + C * a / (c - a)


def below(smaller: Formula, larger: Formula) -> Formula:
    """The condition, without fractions where the symbols allow."""
    return sympy.Lt(*sympy.fraction(sympy.factor(smaller / larger)))


class SteadyFormulas(Steady):
    __doc__ = Steady.__doc__  # so that help() on a result explains its measures

    def __init__(self, queue: Station, method: str) -> None:
        """`method` is that of the birth-death chain that the number follows. If it is "", the queue is M/G/1."""
        super().__init__(queue, method or "the Pollaczek-Khinchin formula")
        lam = 1 / as_sympy(queue.arrivals.raw_moment(1))
        mu = 1 / as_sympy(queue.service.raw_moment(1))
        c = queue.servers
        theta = 0 if queue.patience is None or queue.nobody_waits else 1 / as_sympy(queue.patience.raw_moment(1))
        top = min(queue.capacity or math.inf, queue.population or math.inf)
        birth = "lam" if queue.population is None else f"lam*({queue.population} - n)"
        death = "mu*n" if c == math.inf else f"mu*min(n, {c}) + theta*max(n - {c}, 0)"
        self._chain = BirthDeath(birth, death, {"lam": lam, "mu": mu, "theta": theta}, top) if method else None
        self.condition = sympy.true if top < math.inf or c == math.inf else below(lam, c * mu)

        busy, refused = lam / mu, 0
        if top < math.inf:
            pi = list(self.number)
            L = sum(n * p for n, p in enumerate(pi))
            busy = sum(min(n, c) * p for n, p in enumerate(pi))
            refused = pi[-1] * lam * (1 if queue.population is None else queue.population - top)
        elif theta != 0:
            raise ModelError("no formula was found for a queue in which customers give up. Give it a capacity")
        elif method:
            L = mean_present(lam, mu, c)
        else:
            L = busy + lam**2 * as_sympy(queue.service.raw_moment(2)) / (2 * (1 - busy))
        giving_up = theta * (L - busy)
        admitted = mu * busy + giving_up
        self.L = neat(L)
        self.Lq = neat(L - busy)
        self.W = neat(L / admitted)  # Little's law
        self.Wq = neat((L - busy) / admitted)
        self.utilisation = neat(busy / c if c < math.inf else 0)
        self.throughput = neat(mu * busy)
        self.blocking = neat(refused / (admitted + refused))
        self.abandonment = neat(giving_up / (admitted + refused))

    def _number(self) -> Pmf:
        if self._chain is None:
            raise ModelError("with symbols, rp3 has only the means of M/G/1. Give numbers for the law")
        return self._chain.stationary()

    def _fcfs_wait(self) -> Lifetime:
        raise ModelError("with symbols, rp3 has only the mean wait, Wq. Give numbers for its law")

    def _table(self) -> Table:
        rows: list[tuple[str, Any]] = [(name, getattr(self, name)) for name in self.names]
        return Table(["", "formula"], rows, self._title(), holds_if(self.condition))

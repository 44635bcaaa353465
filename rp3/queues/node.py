"""One node of a Jackson network."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from rp3.chains.birth_death import BirthDeath
from rp3.chains.expressions import Expression
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError
from rp3.queues import inputs
from rp3.queues.levels import Levels
from rp3.renewal.standard import Exponential
from rp3.results.pmf import Pmf


class Node:
    """`servers` who each take the time `work`, or one server whose rate is a `formula` in the number present, n."""

    def __init__(self, name: Hashable, service: Any, servers: Any) -> None:
        self.name, where = name, f"at node {name!r}"
        self.servers = inputs.servers(servers, f"servers {where}")
        self.formula = Expression.parse(service, ["n"], f"the rate {where}") if isinstance(service, str) else None
        if callable(service) and not hasattr(service, "rvs"):
            raise ModelError(f'write the rate {where} as text in n, such as "2*min(n, 3)", not as a function')
        self.work = Exponential(rate=1) if self.formula else inputs.duration(service, f"service {where}")
        if self.work.mean() == math.inf:
            raise ModelError(f"the mean service time {where} is infinite")
        if self.formula and self.servers != 1:
            raise ModelError(f"the formula {where} is the rate of all its servers together, so leave servers at 1")
        self.rates(np.arange(1, 33))

    def rates(self, n: Array) -> Array:
        """The rate at which services end, when n >= 1 customers are present."""
        if self.formula is None:
            return np.asarray(np.minimum(n, self.servers) / self.work.mean())
        rates = np.broadcast_to(self.formula.values({"n": n}), len(n))
        for k in np.flatnonzero(~((rates > 0) & (rates < math.inf)))[:1]:
            raise ModelError(f"the rate at node {self.name!r} is {rates[k]:g} when n = {n[k]}; it must be positive")
        return rates

    @cached_property
    def capacity(self) -> float:
        """The rate at which services end when the queue is very long."""
        if self.formula is None:
            return float(self.servers / self.work.mean())
        far, further = np.broadcast_to(self.formula.values({"n": np.array([1e100, 1e150])}), 2)
        settled = math.isclose(far, further, rel_tol=1e-6) and further > 0
        return float(further) if settled else 0.0 if further < far or further <= 0 else math.inf

    @property
    def solvable(self) -> bool:
        """Whether the product form holds here. Where nobody waits, the law of service does not matter."""
        return self.servers == math.inf or inputs.is_exponential(self.work)

    def alone(self, throughput: float) -> tuple[Pmf, float, float]:
        """The law of n under Poisson arrivals at this rate, and the mean numbers waiting and in service."""
        if not throughput:
            return Pmf([1], inputs.counts(np.zeros(1, dtype=int))), 0.0, 0.0
        if self.formula is None:
            levels = Levels(throughput, 1 / self.work.mean(), self.servers)
            return levels.law(), levels.beyond(self.servers), levels.busy()
        law = BirthDeath(repr(throughput), self.formula.text).stationary()
        return law, max(law.mean() - 1 + law[0], 0.0), 1 - law[0]

    def rate_in(self, n: str) -> str:
        """The rate as a formula in the variable `n`, for an event table."""
        if not inputs.is_exponential(self.work):
            raise ModelError(f"an event table needs exponential times, and service at node {self.name!r} is not")
        if self.formula:
            renamed = re.sub(r"\bn\b", n, self.formula.text)
            return f"(({renamed}) if {n} > 0 else 0)"
        return f"{1 / self.work.mean()}*" + (n if self.servers == math.inf else f"min({n}, {self.servers})")

    def describe(self) -> str:
        if self.formula:
            return f"rate {self.formula.text}"
        return f"rate {text(1 / self.work.mean(), 4)}" if inputs.is_exponential(self.work) else self.work._describe()

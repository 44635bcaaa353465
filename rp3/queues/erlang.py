"""Erlang's formulae (Lectures 19 and 23). A load is the arrival rate times the mean service time."""

import math
from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np

from rp3 import checks
from rp3.errors import ModelError, NoEquilibrium

MOST_SERVERS = 20_000_000


def erlang_b(servers: Any, load: Any) -> Any:
    """Probability that an arrival finds every server of an M/G/N/N queue busy. Arrays give an array.

    Uses 1/B = 1 + N/a + N(N-1)/a² + ..., which is Lecture 19's recursion unrolled. It never forms a**N or N!.

    >>> erlang_b(1, 1.0)
    0.5
    """
    return _each(lambda N, a: 1 / (1 + odds(N, a)), servers, load)


def erlang_c(servers: Any, load: Any) -> Any:
    """Probability that an arrival at an M/M/N queue has to wait. The load must be below N.

    >>> round(erlang_c(3, 2.5), 6)
    0.702247
    """
    return _each(_delay, servers, load)


def servers_needed(
    load: float, *, blocking: float | None = None, waiting: float | None = None, longer_than: float = 0
) -> int:
    """The fewest servers that lose at most the share `blocking`, or make at most the share `waiting` wait.

    With `longer_than`, only longer waits count. Its unit is the mean service time.

    >>> servers_needed(10, blocking=0.01), servers_needed(10, waiting=0.2, longer_than=20 / 180)
    (18, 14)
    """
    a, t = checks.positive(load, "the load"), checks.non_negative(longer_than, "longer_than")
    if (blocking is None) == (waiting is None):
        raise ModelError("give one target: blocking=... if callers are lost, or waiting=... if they queue")
    if blocking is not None and t:
        raise ModelError("longer_than goes with waiting=...: in a loss system nobody waits")
    target = checks.level(waiting, "waiting") if blocking is None else checks.level(blocking, "blocking")

    def enough(N: int) -> bool:
        if blocking is not None:
            return bool(erlang_b(N, a) <= target)
        return a < N and erlang_c(N, a) * math.exp(-(N - a) * t) <= target

    spare = 1 + math.isqrt(int(a))
    while not enough(int(a) + spare):
        spare *= 2
    return bisect_left(range(int(a) + spare), True, key=enough)


def odds(servers: float, load: float) -> float:
    """(1 - B) / B. From it both B and 1 - B follow without a subtraction."""
    if servers == 0 or load == 0 or servers == math.inf:
        return math.inf if servers else 0.0
    with np.errstate(over="ignore"):
        return float(np.cumprod(np.arange(servers, 0, -1.0) / load).sum())


def _delay(N: float, a: float) -> float:
    if a >= N:
        raise NoEquilibrium(f"no equilibrium: the load {a:g} is not below the number of servers, {N:g}")
    return 1 / (1 + odds(N, a) * (1 - a / N))


def _each(formula: Callable[[float, float], float], servers: Any, load: Any) -> Any:
    def checked(N: float, a: float) -> float:
        if math.inf != N and checks.whole(N, "the number of servers") > MOST_SERVERS:
            raise ModelError(f"too many servers: {N:,.0f}, and the limit is {MOST_SERVERS:,}")
        return formula(N, checks.non_negative(a, "the load"))

    given = checks.numbers(servers, "the number of servers"), checks.numbers(load, "the load")
    try:
        pairs = np.broadcast(*given)
    except ValueError:
        raise ModelError(f"servers and load have the shapes {given[0].shape} and {given[1].shape}") from None
    values = [checked(float(N), float(a)) for N, a in pairs]
    return np.reshape(values, pairs.shape) if pairs.shape else values[0]

"""A network of first-come, first-served nodes, visit by visit.

At one instant, every service that is due ends before any customer reaches a node.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.simulation import supply
from rp3.simulation.compiler import Kernel
from rp3.simulation.heap import SIMULTANEOUS, pop, rise
from rp3.simulation.supply import Sampler

_SECONDS = 3e-5  # for the interpreter to see one visit through


def _move(
    routing: Array, servers: Array, speeds: Array, customers: int, t_end: float, draws: Array, used: Array,
    reals: Array, wholes: Array, nodes: Array, outside: Array, times: Array, changes: Array, counters: Array,
    clock: Array,
) -> bool:  # fmt: skip
    """Go on until draws, room or speeds run out. Return True if the run is over instead.

    Row i of `draws` holds node i's work, row K + i its gaps from outside, and the last row uniform numbers.
    """
    arrival, start, departure, due, at = reals[0], reals[1], reals[2], reals[3], reals[4]
    customer, node, found, after, behind, who = wholes[0], wholes[1], wholes[2], wholes[3], wholes[4], wholes[5]
    mover, bound_for = wholes[6], wholes[7]
    present, first, last, current, varies = nodes[0], nodes[1], nodes[2], nodes[3], nodes[4]
    visits, entered, logged, size, moved, moving = counters[:6]
    K, now, over, short = len(servers), clock[0], False, False

    while not short and max(visits, size + 2, moving) < len(arrival):
        while size and who[0] >= 0 and (at[0] != due[who[0]] or departure[who[0]] < math.inf):
            size = pop(at, who, size)  # a change of speed has moved this service's end
        ends_now = size > 0 and who[0] >= 0 and at[0] <= now * SIMULTANEOUS
        if moved < moving and not ends_now:
            c, i, v, step = mover[moved], bound_for[moved], visits, 1
            moved, moving = (0, 0) if moved + 1 == moving else (moved + 1, moving)
            customer[v], node[v], found[v], after[v], visits = c, i, present[i], -1, visits + 1
            arrival[v], start[v], departure[v] = now, math.inf, math.inf
            starts = v if present[i] < servers[i] else -1
            if starts < 0:
                if present[i] == servers[i]:
                    first[i] = v
                else:
                    behind[last[i]] = v
                last[i] = v
        elif entered == customers or at[0] > t_end * SIMULTANEOUS**2:
            over, now = True, now if entered == customers else t_end
            break
        elif who[0] < 0:  # an arrival from outside: it is filed a moment late, to come after any tie
            i = -1 - who[0]
            now, size = min(max(now, outside[i]), t_end), pop(at, who, size)
            mover[moving], bound_for[moving], moving, entered = entered, i, moving + 1, entered + 1
            outside[i] += draws[K + i, used[K + i]]
            rise(at, who, size, outside[i] * SIMULTANEOUS, -1 - i)
            size, used[K + i] = size + 1, used[K + i] + 1
            short = used[K + i] == draws.shape[1]
            continue
        else:
            v, now, size = who[0], now if ends_now else min(at[0], t_end), pop(at, who, size)
            i, j, step = node[v], 0, -1
            while j < K and draws[2 * K, used[2 * K]] >= routing[i, j]:
                j += 1
            departure[v], after[v], used[2 * K] = now, j, used[2 * K] + 1
            short = used[2 * K] == draws.shape[1]
            if j < K:
                mover[moving], bound_for[moving], moving = customer[v], j, moving + 1
            starts = first[i] if present[i] > servers[i] else -1
            if starts >= 0:
                first[i] = behind[starts]

        present[i] += step
        times[logged], changes[logged], logged = now, step * (i + 1), logged + 1
        speed = speeds[i, present[i]] if varies[i] else 1.0
        short = short or (varies[i] == 1 and present[i] + 1 == speeds.shape[1])
        if starts >= 0:
            start[starts], due[starts], current[i] = now, now + draws[i, used[i]] / speed, starts
            rise(at, who, size, due[starts], starts)
            size, used[i] = size + 1, used[i] + 1
            short = short or used[i] == draws.shape[1]
        elif varies[i] and step > 0 and speed != speeds[i, present[i] - 1]:
            due[current[i]] = now + (due[current[i]] - now) * speeds[i, present[i] - 1] / speed
            rise(at, who, size, due[current[i]], current[i])
            size += 1

    counters[0], counters[1], counters[2], counters[3] = visits, entered, logged, size
    counters[4], counters[5], clock[0] = moved, moving, now
    return over


_KERNEL = Kernel(_move, helpers=(rise, pop))


@dataclass(frozen=True)
class Log:
    """A column for each fact about the visits. At `times[k]`, node |changes[k]| - 1 gains or loses a customer.

    `after` is the node visited next: K for the outside, and -1 if the visit has not ended.
    """

    columns: dict[str, Array]
    times: Array
    changes: Array
    t_end: float


@dataclass(frozen=True)
class Network:
    """The rules of a network. A node with `speeds` has one server, who works at a speed set by the number present."""

    gaps: Sequence[Sampler | None]
    work: Sequence[Sampler]
    speeds: Sequence[Callable[[Array], Array] | None]
    servers: Array
    routing: Array
    exits: Array

    def run(self, placed: Array, customers: float, t_end: float, expected: int, rng: np.random.Generator) -> Log:
        """From customers at the nodes `placed`, until `customers` more have come in, or until `t_end`."""
        K = len(self.work)
        samplers = [*self.work, *self.gaps, lambda size, rng: rng.random(size)]
        generators, width = supply.independent(rng, 2 * K + 1), 2**13 if K <= 50 else 2**9
        draws, used = np.empty((2 * K + 1, width)), np.full(2 * K + 1, width, dtype=np.int64)
        routing = np.cumsum(self.routing, axis=1)
        routing[(self.exits[:, None] == 0) & (routing == routing[:, -1:])] = 1.0  # rounding must not open an exit
        room = int(1.05 * expected) + len(placed) + 2 * K + 1000
        reals, wholes = np.empty((5, room)), np.zeros((8, room), dtype=np.int32)
        times, changes = np.empty(2 * room), np.empty(2 * room, dtype=np.int32)
        wholes[6:, : len(placed)] = np.arange(len(placed)), placed
        nodes, speeds = np.zeros((5, K), dtype=np.int64), np.ones((K, 1))
        nodes[4] = [speed is not None for speed in self.speeds]
        outside = np.array([gap(1, generators[K + i])[0] if gap else math.inf for i, gap in enumerate(self.gaps)])
        doors = np.argsort(outside, kind="stable")[: np.isfinite(outside).sum()]
        reals[4, : len(doors)], wholes[5, : len(doors)] = outside[doors] * SIMULTANEOUS, -1 - doors
        counters, clock = np.array([0, 0, 0, len(doors), 0, len(placed)], dtype=np.int64), np.zeros(1)
        limits = int(min(customers, 2**62)), float(t_end)
        servers, done, over = np.minimum(self.servers, 2**62).astype(np.int64), 0, False
        with Progress("simulating") as progress:
            while not over:
                supply.check_length(done, "visits")
                for row in np.flatnonzero(used == width):
                    if sampler := samplers[row]:
                        draws[row], used[row] = sampler(width, generators[row]), 0
                if (nodes[0] * nodes[4]).max() + 1 >= speeds.shape[1]:
                    n = np.arange(1, 32 + 2 * speeds.shape[1])
                    speeds = np.array([np.append(1, speed(n) if speed else np.ones(len(n))) for speed in self.speeds])
                reals, wholes = (supply.widened(table, counters[[0, 3, 5]].max() + 3) for table in (reals, wholes))
                times, changes = (supply.widened(table, 2 * reals.shape[1]) for table in (times, changes))
                state = draws, used, reals, wholes, nodes, outside, times, changes, counters, clock
                over = _KERNEL(_SECONDS * (width if done else expected), routing, servers, speeds, *limits, *state)
                progress.advance((counters[0] - done) / expected)
                done = int(counters[0])
        columns = dict(zip(["customer", "node", "found", "after"], wholes[:4, :done], strict=True))
        columns |= dict(zip(["arrival", "start", "departure"], reals[:3, :done], strict=True))
        return Log(columns, times[: counters[2]], changes[: counters[2]], float(clock[0]))

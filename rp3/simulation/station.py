"""One station, customer by customer.

At one instant, services end first, then customers give up, then new ones arrive. A customer's *delay* is the time
present less the service received, and a customer gives up when it reaches their patience.
"""

import math
from dataclasses import dataclass

import numpy as np

from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.simulation import supply
from rp3.simulation.compiler import Kernel
from rp3.simulation.heap import SIMULTANEOUS, pop, rise
from rp3.simulation.supply import Sampler

DISCIPLINES = ("FCFS", "LCFS", "LCFS-PR", "PS")
FCFS, LCFS, PREEMPTIVE, SHARING = range(4)
WAITING, IN_SERVICE, SERVED, GAVE_UP, BLOCKED = range(5)
_UNLIMITED = 2**62
_SECONDS = 2e-5  # for the interpreter to see one customer through


def _serve(
    rules: Array, upto: int, t_end: float, gaps: Array, reals: Array, wholes: Array, calls: Array, callers: Array,
    times: Array, number: Array, counters: Array, clocks: Array,
) -> bool:  # fmt: skip
    """Go on until `upto` customers have arrived. Return True if `t_end` came first."""
    discipline, servers, capacity, finite_source, impatient = rules[0], rules[1], rules[2], rules[3], rules[4]
    work, patience, arrival, start, departure = reals[0], reals[1], reals[2], reals[3], reals[4]
    delay, owed, due_at, quit_at = reals[5], reals[6], reals[7], reals[8]
    found, left, status, line, due, quitter = wholes[0], wholes[1], wholes[2], wholes[3], wholes[4], wholes[5]
    arrived, n, logged, drawn, head, tail, dues, quits, idle = counters[:9]
    # `served` is the work done for a customer who is always in service. `lag` runs as the delay of one who waits.
    now, served, lag = clocks[0], clocks[1], clocks[2]
    sharing, ended = discipline == SHARING, False
    delayed = IN_SERVICE if sharing else WAITING

    while arrived < upto:
        while sharing and dues and status[due[0]] != IN_SERVICE:
            dues = pop(due_at, due, dues)
        while quits and (status[quitter[0]] != delayed or quit_at[0] != patience[quitter[0]] - delay[quitter[0]]):
            quits = pop(quit_at, quitter, quits)
        t_done = due_at[0] if dues else math.inf
        t_quit = quit_at[0] if quits else math.inf
        t_call = calls[0] if idle else math.inf
        share = servers / n if sharing and n > servers else 1.0
        if sharing:
            t_done = now + (t_done - served) / share
            t_quit = now + (t_quit - lag) / (1 - share) if share < 1 else math.inf
        t = max(min(t_done, t_quit, t_call), now)
        instant = t * SIMULTANEOUS
        ended = t > t_end * SIMULTANEOUS
        t = min(max(t_call, now) if t_call <= instant else t, t_end)
        served, lag = (served + (t - now) * share, lag + (t - now) * (1 - share)) if sharing else (t, t)
        now = t
        if ended:
            break

        starts = waits = -1
        if t_done <= instant or t_quit <= instant:
            done = t_done <= instant
            i = due[0] if done else quitter[0]
            if done:
                dues = pop(due_at, due, dues)
            if sharing or not done:
                delay[i] += lag
            n -= 1
            status[i], departure[i], left[i] = SERVED if done else GAVE_UP, now, n
            while done and starts < 0 and head < tail:
                if discipline == FCFS:
                    j, head = line[head], head + 1
                else:
                    j, tail = line[tail - 1], tail - 1
                if status[j] == WAITING:
                    starts = j
                    delay[j] += lag
            thinks = finite_source == 1
        else:
            idle = pop(calls, callers, idle)
            i, arrived = arrived, arrived + 1
            arrival[i], start[i], departure[i], delay[i], found[i], left[i] = now, math.inf, math.inf, 0.0, n, -1
            thinks = finite_source == 0 or n >= capacity
            if n >= capacity:
                status[i], departure[i] = BLOCKED, now
            else:
                n += 1
                if sharing:
                    starts = waits = i
                elif n <= servers:
                    starts = i
                elif discipline == PREEMPTIVE:  # whoever has been here longest gives way
                    place = 0
                    for k in range(1, dues):
                        place = k if due[k] < due[place] else place
                    starts, waits = i, due[place]
                    owed[waits] = due_at[place] - now
                    rise(due_at, due, place, -1.0, waits)
                    dues = pop(due_at, due, dues)
                else:
                    waits = i

        if waits >= 0:
            delay[waits] -= lag  # adding the lag back, when the wait ends, leaves its length
            if not sharing:
                status[waits], line[tail], tail = WAITING, waits, tail + 1
            if impatient:
                rise(quit_at, quitter, quits, patience[waits] - delay[waits], waits)
                quits += 1
        if starts >= 0:
            fresh = start[starts] == math.inf
            rise(due_at, due, dues, served + (work[starts] if fresh else owed[starts]), starts)
            status[starts], start[starts], dues = IN_SERVICE, min(start[starts], now), dues + 1
        if thinks:
            rise(calls, callers, idle, now + gaps[drawn], 0)
            idle, drawn = idle + 1, drawn + 1
        if n != number[logged - 1]:
            times[logged], number[logged], logged = now, n, logged + 1

    counters[0], counters[1], counters[2], counters[3], counters[4] = arrived, n, logged, drawn, head
    counters[5], counters[6], counters[7], counters[8] = tail, dues, quits, idle
    clocks[0], clocks[1], clocks[2] = now, served, lag
    return ended


_KERNEL = Kernel(_serve, helpers=(rise, pop))


@dataclass(frozen=True)
class Log:
    """A column for each fact about the customers, the `number` present from each of `times` on, and the end."""

    columns: dict[str, Array]
    status: Array
    times: Array
    number: Array
    t_end: float


@dataclass(frozen=True)
class Station:
    """The rules of a station. With a `population`, `gaps` are the times for which each source stays away."""

    gaps: Sampler
    work: Sampler
    patience: Sampler | None
    discipline: str
    servers: float
    capacity: int | None
    population: int | None

    def run(self, customers: float, t_end: float, expected: int, rng: np.random.Generator) -> Log:
        """From empty, until `customers` have arrived or until `t_end`. About `expected` will have."""
        sources, code = self.population or 1, DISCIPLINES.index(self.discipline)
        limits = min(self.servers, _UNLIMITED), self.capacity or _UNLIMITED
        rules = np.array([code, *limits, self.population is not None, self.patience is not None], dtype=np.int64)
        for_gaps, for_work, for_patience = supply.independent(rng, 3)
        calls, callers = np.sort(self.gaps(sources, for_gaps)), np.zeros(sources, dtype=np.int32)
        room = expected + supply.block(expected)
        gaps, reals, wholes = np.empty(room), np.empty((9, room)), np.empty((6, room), dtype=np.int32)
        times, number = np.zeros(2 * room + 1), np.zeros(2 * room + 1, dtype=np.int32)
        counters, clocks = np.array([0, 0, 1, 0, 0, 0, 0, 0, sources], dtype=np.int64), np.zeros(3)
        done, ended = 0, False
        with Progress("simulating") as progress:
            while done < customers and not ended:
                supply.check_length(done, "customers")
                size = supply.block(done)
                gaps, reals, wholes = (supply.widened(table, done + size) for table in (gaps, reals, wholes))
                times, number = (supply.widened(table, 2 * (done + size) + 1) for table in (times, number))
                new = slice(done, done + size)
                gaps[new], reals[0, new] = self.gaps(size, for_gaps), self.work(size, for_work)
                if self.patience:
                    reals[1, new] = self.patience(size, for_patience)
                state = gaps, reals, wholes, calls, callers, times, number, counters, clocks
                seconds = _SECONDS * (size if done else expected)
                ended = _KERNEL(seconds, rules, int(min(done + size, customers)), float(t_end), *state)
                done = int(counters[0])
                progress.advance(size / expected)
        (work, _, arrival, start, departure, delay), (found, left, status) = reals[:6, :done], wholes[:3, :done]
        delay[status == (IN_SERVICE if code == SHARING else WAITING)] += clocks[2]
        columns = {"arrival": arrival, "start": start, "departure": departure, "work": work}
        columns |= {"wait": np.maximum(delay, 0, out=delay), "found": found, "left": left}
        return Log(columns, status, times[: counters[2]], number[: counters[2]], float(clocks[0]))

"""Gillespie's direct method (Lecture 4), written out for one model so that its rates are inlined.

There is one loop. An event table and a matrix each fill in four gaps in it: when to stop, what the rates are,
how long to stay, and where to jump. `print(dynamics.source)` shows the result.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import indent

import numpy as np
from scipy import sparse

from rp3.checks import Array
from rp3.simulation import streams

RUNNING, ENDED, HIT, TRAPPED, BAD_RATE, NEGATIVE = range(6)
"""How a run stands."""

_LOOP = """\
from math import exp, inf, log, pow, sqrt

MASK = 2**64 - 1
RUNNING, ENDED, HIT, TRAPPED, BAD_RATE, NEGATIVE = range(6)


def advance(run, last, stride, times, out, state, clock, pace, stream, jumps, cursor, status, fired, log_t, log_e,
            {data}):
    # Take runs from `run` up to `last` forward by about `stride` jumps. Returns the first unfinished run.
    one, logging, work = MASK >> 63, len(log_t) > 0, 0
{constants}
    while run < last and work < stride:
{load}
        a, b, c, w = stream[run, 0].item(), stream[run, 1].item(), stream[run, 2].item(), stream[run, 3].item()
        t, k, n, e, outcome = clock[run].item(), cursor[run].item(), 0, 0, RUNNING
        due, total = times[k].item(), 0.0
        while n < stride:
            # The random numbers do not depend on the state, so drawn first they overlap with the last jump's work.
{uniform}
            wait = -log(1.0 - u)
{uniform}
{rates}
            if total == 0.0:
                outcome = TRAPPED
                break
{stay}
            if due < t_next:
                while k < len(times) and times[k] < t_next:
{record}
                    k += 1
                if k == len(times):
                    outcome = ENDED
                    break
                due = times[k].item()
            u *= total
            t = t_next
{jump}
            if logging:
                log_t[n], log_e[n] = t, e
            n += 1
        if outcome != RUNNING:
            while k < len(times):
{record_rest}
                k += 1
{save}
        stream[run, 0], stream[run, 1], stream[run, 2], stream[run, 3] = a, b, c, w
        clock[run], pace[run], cursor[run], status[run], fired[run] = t, total, k, outcome, e
        jumps[run] += n
        work += n + 4 + len(times) // 4
        if outcome == RUNNING or outcome >= BAD_RATE:
            break
        run += 1
    return run
"""

_EXPONENTIAL_STAY = "t_next = t + wait / total"


@dataclass(frozen=True)
class Dynamics:
    """The source of a kernel, the arrays that it reads, and the rough cost of a jump in rate evaluations."""

    source: str
    data: tuple[Array, ...]
    cost: int = 1


def event_table(rates: Sequence[str], changes: Array, values: Sequence[float], stop: str | None) -> Dynamics:
    """The dynamics of an event table. Its expressions call the counts x0, x1, ... and the `values` p0, p1, ..."""
    events, width = changes.shape
    falling = [f"x{i} < 0.0" for i in range(width) if changes[:, i].min() < 0]
    lines = [
        _leave_if(" or ".join(falling), "NEGATIVE"),
        _leave_if(stop, "HIT"),
        *(f"r{j} = {rate}" for j, rate in enumerate(rates)),
        "c0 = r0",
        *(f"c{j} = c{j - 1} + r{j}" for j in range(1, events)),
        f"total = c{events - 1}",
        _leave_if(f"not ({' and '.join(f'r{j} >= 0.0' for j in range(events))} and total < inf)", "BAD_RATE"),
    ]
    # Counting the partial sums below u needs no branch, and a random branch is one that the processor cannot predict.
    jump = ["e = 0", *(f"e += u >= c{j}" for j in range(events - 1))]
    jump += [f"x{i} += changes[{i}, e].item()" for i in range(width)]
    constants = [f"p{k} = values[{k}].item()" for k in range(len(values))]
    source = _fill("values, changes", constants, width, "float", lines, _EXPONENTIAL_STAY, jump)
    return Dynamics(source, (np.array(values, dtype=float), np.array(changes.T, dtype=float, order="C")), events)


def matrix(rates: sparse.csr_array, target: Array, trap: Array, *, in_steps: bool) -> Dynamics:
    """The dynamics of a matrix of rates, or of probabilities if `in_steps`. Runs end in a target or a trap."""
    start = rates.indptr.astype(np.int64)
    partial = rates.data.astype(float)
    length = np.diff(start)
    rows = np.arange(len(length))
    for k in range(1, length.max()):  # sum along each row separately, so that a slow row is not lost in a fast one
        rows = rows[length[rows] > k]
        partial[start[rows] + k] += partial[start[rows] + k - 1]
    lines = [
        _leave_if("ending[x0] != RUNNING", "int(ending[x0])"),
        "e, high = start[x0], start[x0 + 1] - 1",
        "total = partial[high] if high >= e else 0.0",
    ]
    jump = [
        "while e < high:",
        "    middle = (e + high) >> 1",
        "    e, high = (middle + 1, high) if u >= partial[middle] else (e, middle)",
        "x0 = destination[e]",
    ]
    stay = "t_next = t + 1.0" if in_steps else _EXPONENTIAL_STAY
    ending = np.select([target, trap], [HIT, TRAPPED], RUNNING).astype(np.int64)
    source = _fill("start, destination, partial, ending", [], 1, "int", lines, stay, jump)
    return Dynamics(source, (start, rates.indices.astype(np.int64), partial, ending), 4)


def _leave_if(condition: str | None, outcome: str) -> str:
    return f"if {condition}:\n    outcome = {outcome}\n    break" if condition else ""


def _fill(data: str, constants: list[str], width: int, kind: str, rates: list[str], stay: str, jump: list[str]) -> str:
    def block(lines: Sequence[str], depth: int) -> str:
        return indent("\n".join(filter(None, lines)), "    " * depth)

    record = [f"out[run, k, {i}] = x{i}" for i in range(width)]
    return _LOOP.format(
        data=data,
        constants=block(constants, 1),
        load=block([f"x{i} = {kind}(state[run, {i}])" for i in range(width)], 2),
        rates=block(rates, 3),
        stay=block([stay], 3),
        record=block(record, 5),
        uniform=block([streams.UNIFORM], 3),
        jump=block(jump, 3),
        record_rest=block(record, 4),
        save=block([f"state[run, {i}] = x{i}" for i in range(width)], 2),
    )

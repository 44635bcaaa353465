"""Gillespie's loop for 32 runs at once, written so that the compiler can use vector instructions.

One run cannot go faster, because each jump must wait for the last. But separate runs can jump side by side, in
*lanes*, so long as the step has no branch and calls no function. So a lane makes only ordinary jumps. Where anything
else is about to happen (the end, a hit, a trap or a fault), it stands still, and its run is put back as it was. The
loop of `gillespie_kernel` then finishes that run, and is the only one that decides how a run ends.

Each run uses its own random numbers in the same order as in that loop. Only the logarithm is worked out differently,
so the runs are the same, apart from the last digits of their times.
"""

import re
from collections.abc import Sequence
from textwrap import indent

from rp3.arrays import Array

LARGE_STEP = 1024
"""Both loops watch a count for overflow only if it can rise by more than this. Smaller steps would take weeks to."""
LANES = 32
STEPS = 12
"""The steps between looks at the lanes."""

_LOOP = """\
from math import inf, nan, pow, sqrt

import numpy as np
from numba import njit
from numpy import float64 as f64, uint64 as u64

LANES, STEPS = {lanes}, {steps}
# Where each quantity starts in the array `real`, and in `whole`. Each has one place for each lane.
# The times T and NEXT are kept as their bits, so that one mask can choose between old and new for all of `whole`.
DUE, MADE, WAIT, U, X = range(0, 5 * LANES, LANES)
A, B, C, W, NEW_A, NEW_B, NEW_C, T, NEXT, MOVING = range(0, 10 * LANES, LANES)


@njit(fastmath={{"contract"}}, error_model="numpy")  # it may fuse a product with a sum; the rates may not
def minus_log_of_one_minus(u):
{wait}


def advance(run, last, stride, most, times, recorded, state, clock, stream, jumps, cursor, values):
    # Take runs forward from `run`, each to at most `most` jumps, until about `stride` steps have been made.
    # Returns the first run that was not begun.
    real = np.zeros(X + {variables} * LANES)
    whole = np.zeros(10 * LANES, dtype=np.uint64)
    owner = np.full(LANES, -1)
{constants}
    work = 0
    busy = LANES
    while busy > 0:
        more_to_begin = run < last and work < stride
        too_few = not more_to_begin and busy <= LANES // 4  # then one at a time is quicker
        for lane in range(LANES):
            if whole[MOVING + lane] and real[MADE + lane] < most and not too_few:
                continue
            r = owner[lane]
            if r >= 0:
                t_next = u64(whole[NEXT + lane]).view(f64)
                if real[DUE + lane] < t_next <= times[-1] and real[MADE + lane] < most and not too_few:
                    k = cursor[r]  # it stands still only so that its state can be recorded
                    while times[k] < t_next:
                        for i in range({variables}):
                            recorded[r, k, i] = real[X + i * LANES + lane]
                        k += 1
                    cursor[r] = k
                    real[DUE + lane] = times[k]
                    continue
                for i in range({variables}):
                    state[r, i] = real[X + i * LANES + lane]
                for i in range(4):
                    stream[r, i] = whole[i * LANES + lane]
                clock[r], jumps[r] = u64(whole[T + lane]).view(f64), real[MADE + lane]
                owner[lane] = -1
                real[DUE + lane] = -inf  # so that it never moves
            if run < last and work < stride:
                for i in range({variables}):
                    real[X + i * LANES + lane] = state[run, i]
                for i in range(4):
                    whole[i * LANES + lane] = stream[run, i]
                whole[T + lane] = f64(clock[run]).view(u64)
                real[MADE + lane], real[DUE + lane] = jumps[run], times[cursor[run]]
                owner[lane] = run
                run += 1
        busy = 0
        for lane in range(LANES):
            busy += owner[lane] >= 0
        for _ in range(STEPS):  # four short loops let the processor overlap more lanes than one long loop does
            for lane in range(LANES):
                a, b, c, w = whole[A + lane], whole[B + lane], whole[C + lane], whole[W + lane]
{uniform}
                real[WAIT + lane] = u
{uniform}
                real[U + lane] = u
                whole[NEW_A + lane], whole[NEW_B + lane], whole[NEW_C + lane] = a, b, c
            for lane in range(LANES):
                real[WAIT + lane] = minus_log_of_one_minus(real[WAIT + lane])
            for lane in range(LANES):
{step}
            for lane in range(LANES):  # joined to the loop above, this would become masked stores, which are slow
                mask = whole[MOVING + lane]
                whole[T + lane] ^= (whole[T + lane] ^ whole[NEXT + lane]) & mask
                whole[A + lane] ^= (whole[A + lane] ^ whole[NEW_A + lane]) & mask
                whole[B + lane] ^= (whole[B + lane] ^ whole[NEW_B + lane]) & mask
                whole[C + lane] ^= (whole[C + lane] ^ whole[NEW_C + lane]) & mask
                whole[W + lane] += u64(2) & mask
        work += STEPS * LANES
    return run
"""

# One step of SFC64. Its top 53 bits become a float by being written into one, as vectors have no such conversion.
_UNIFORM = """\
bits = a + b + w
a, b, c, w = b ^ (b >> u64(11)), c + (c << u64(3)), ((c << u64(24)) | (c >> u64(40))) + bits, w + u64(1)
u = (u64((bits >> u64(12)) | u64(0x3FF0000000000000)).view(f64) - 1.0) + (2.0**-53 if bits & u64(2048) else 0.0)"""

# Read 1 - u as m * 2**e, with m between 1/sqrt(2) and sqrt(2). Then log(m) = 2 (s + s^3/3 + s^5/5 + ...), where
# s = (m - 1)/(m + 1) is at most 0.172 in size, so that ten terms reach the last digit.
_WAIT = """\
shifted = f64(1.0 - u).view(u64) + u64(0x3FF0000000000000 - 0x3FE6A09E00000000)
e = u64((shifted >> u64(52)) | u64(0x4330000000000000)).view(f64) - (2.0**52 + 1023.0)
m = u64((shifted & u64(2**52 - 1)) + u64(0x3FE6A09E00000000)).view(f64)
s = (m - 1.0) / (m + 1.0)
s2 = s * s
s4 = s2 * s2
series = (2.0 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))) + s2 * (
    2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19)))))
return -0.6931471805599453 * e - s * series"""

# A lane moves or stands still by arithmetic. A branch here would make numba count references, and stop the vectors.
_MOVE = """\
awaited = t_next if ordinary else nan
moves = awaited <= due
moved = f64(moves)
whole[NEXT + lane], whole[MOVING + lane] = f64(awaited).view(u64), u64(0) - u64(moves)
real[MADE + lane] += moved"""


def source(rates: Sequence[str], changes: Array, parameters: int, stop: str | None) -> str | None:
    """The kernel for an event table, or None if its formulas need something that vectors cannot do."""
    if re.search(r"exp\(|log\(|//|%", " ".join([*rates, stop or ""])):
        return None
    events, variables = changes.shape
    step = [
        "t, due, wait, u = u64(whole[T + lane]).view(f64), real[DUE + lane], real[WAIT + lane], real[U + lane]",
        *(f"x{i} = real[X + {i} * LANES + lane]" for i in range(variables)),
        *(f"r{j} = {rate}" for j, rate in enumerate(rates)),
        "sum0 = r0",
        *(f"sum{j} = sum{j - 1} + r{j}" for j in range(1, events)),
        f"total = sum{events - 1}",
        "t_next = t + wait / total",
        "u *= total",
    ]
    never_negative = [f"r{j}" for j in range(events)]
    ordinary = ["(least >= 0.0)", "(u < total)"]  # the second fails if the total is 0, infinite or not a number
    if stop is not None:
        ordinary.append(f"(not {stop})")
    for i, column in enumerate(changes.T.tolist()):
        step.append(f"change{i} = {float(column[0])}")
        for j in range(1, events):
            if column[j] != column[j - 1]:
                step.append(f"change{i} = {float(column[j])} if u >= sum{j - 1} else change{i}")
        if min(column) < 0:
            never_negative.append(f"x{i} + change{i}")
        if max(column) > LARGE_STEP:
            ordinary.append(f"(x{i} + change{i} < 2.0**53)")
    step += ["least = 0.0", *(f"least = {each} if {each} < least else least" for each in never_negative)]
    step += [f"ordinary = {' & '.join(ordinary)}", _MOVE]
    step += [f"real[X + {i} * LANES + lane] = x{i} + moved * change{i}" for i in range(variables)]
    return _LOOP.format(
        lanes=LANES,
        steps=STEPS,
        variables=variables,
        constants="\n".join(f"    p{k} = values[{k}]" for k in range(parameters)),
        uniform=indent(_UNIFORM, " " * 16),
        wait=indent(_WAIT, " " * 4),
        step=indent("\n".join(step), " " * 16),
    )

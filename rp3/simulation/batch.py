"""A batch of runs, taken forward in short strides so that an interrupt or a runaway is noticed quickly."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rp3.checks import Array
from rp3.simulation import compiler
from rp3.simulation.gillespie import BAD_RATE, HIT, RUNNING, TRAPPED, Dynamics

EXPLODING, TOO_LONG = 6, 7
"""Two more ways for a run to fail, beside the kernel's own."""

_LOOK_EVERY = 2**22  # jumps of one run between looks for an explosion
_INTERPRETED_STRIDE = 2**12
_SECONDS_PER_JUMP = 3e-6  # in the interpreter


@dataclass(frozen=True)
class Limit:
    """The most jumps that one run may make, and whether to give up earlier on a run that seems to explode."""

    jumps: float
    watch: bool


class RunFailed(Exception):
    """A run could not go on. The model turns this into a ModelError in its own words."""

    def __init__(self, reason: int, state: Array, time: float, jumps: int, event: int) -> None:
        super().__init__(reason, state, time, jumps, event)
        self.reason, self.state, self.time, self.jumps, self.event = reason, state, time, jumps, event


class Batch:
    """The state of some runs. Threads may work on different runs of one batch at once."""

    def __init__(self, dynamics: Dynamics, times: Array, starts: Array, streams: Array, limit: Limit) -> None:
        self.dynamics, self.times, self.limit = dynamics, np.array(times), limit
        self.state, self.stream = np.array(starts, dtype=np.int64, order="C"), np.array(streams)
        runs, width = starts.shape
        self.out = np.empty((runs, len(times), width), dtype=np.int64)
        self.clock, self.pace = np.zeros((2, runs))
        self.jumps, self.cursor, self.status, self.fired = np.zeros((4, runs), dtype=np.int64)
        self.log: list[tuple[Array, Array]] | None = None
        """Set this to a list to collect the time and event of every jump of a single run."""

    def __len__(self) -> int:
        return len(self.state)

    @property
    def kernel(self) -> compiler.Kernel:
        return compiler.generated(self.dynamics.source, "advance")

    def stops(self) -> tuple[Array, Array]:
        """Each run's hitting time, and whether it was trapped where it can never hit."""
        return np.where(self.status == HIT, self.clock, np.inf), self.status == TRAPPED

    def interpret(self) -> int:
        """Work through the runs for as long as the whole batch looks too small to compile for. Returns the next run."""
        run, work = 0, 0
        while run < len(self):
            still_to_do = work / (run + 1) * (len(self) - run - 1)
            if self.kernel.worth_compiling(still_to_do * _SECONDS_PER_JUMP):
                break
            before = (run, int(self.jumps[run]))
            try:
                run = self._stride(self.kernel.interpreted, run, len(self), _INTERPRETED_STRIDE)
            except (ArithmeticError, ValueError):  # Python raises where compiled code gives inf or NaN
                return before[0] + int((self.status[before[0] :] == RUNNING).argmax())
            done = (
                int(self.jumps[before[0] : run + 1].sum()) - before[1] + (run - before[0]) * (4 + len(self.times) // 4)
            )
            self.kernel.charge(done * _SECONDS_PER_JUMP)
            work += done
        return run

    def finish(self, run: int, last: int, report: Callable[[float], None], cancelled: threading.Event) -> None:
        """Complete the runs from `run` up to `last` with the compiled kernel."""
        stride = max(_LOOK_EVERY >> (self.dynamics.cost // 8).bit_length(), _INTERPRETED_STRIDE)
        if self.log is not None:
            stride = min(stride, 2**18)
        reached = float(run)
        while run < last and not cancelled.is_set():
            # Strides end on multiples of their length, so a run is looked at after the same jumps however it began.
            run = self._stride(self.kernel.compiled, run, last, stride - int(self.jumps[run]) % stride)
            now = run + (self.clock[run] / self.times[-1] if run < last and self.clock[run] else 0.0)
            report((now - reached) / len(self))
            reached = now

    def _stride(self, advance: Callable[..., int], first: int, last: int, stride: int) -> int:
        size, before = stride * (self.log is not None), int(self.jumps[first])
        log_t, log_e = np.empty(size), np.empty(size, dtype=np.int32)
        arrays = (self.out, self.state, self.clock, self.pace, self.stream, self.jumps, self.cursor, self.status)
        run = advance(first, last, stride, self.times, *arrays, self.fired, log_t, log_e, *self.dynamics.data)
        if self.log is not None:
            self.log.append((log_t[: self.jumps[first] - before], log_e[: self.jumps[first] - before]))
        if (over := np.flatnonzero(self.jumps[first : min(run + 1, last)] > self.limit.jumps)).size:
            raise self._failure(TOO_LONG, first + int(over[0]))
        if run < last and self.status[run] >= BAD_RATE:
            raise self._failure(int(self.status[run]), run)
        if run < last and self.limit.watch and self.jumps[run] % _LOOK_EVERY == 0 and self._exploding(run):
            raise self._failure(EXPLODING, run)
        return run

    def _exploding(self, run: int) -> bool:
        """Whether jumps now come a thousand times faster than they have on average, with no end in reach."""
        t, pace, jumps = float(self.clock[run]), float(self.pace[run]), int(self.jumps[run])
        return bool(pace * t > 1000 * jumps and jumps + pace * float(self.times[-1] - t) > self.limit.jumps)

    def _failure(self, reason: int, run: int) -> RunFailed:
        return RunFailed(reason, self.state[run].copy(), float(self.clock[run]), int(self.jumps[run]), self.fired[run])

"""Paths and ensembles, for event tables and matrices alike."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.simulation import runner, streams
from rp3.simulation.batch import EXPLODING, TOO_LONG, Batch, Limit, RunFailed
from rp3.simulation.gillespie import Dynamics

MOST_PATH_JUMPS = 20_000_000
"""The default limit for a path, which keeps every jump."""
MOST_RUN_JUMPS = 200_000_000
"""The default limit for each run of an ensemble."""


@dataclass(frozen=True)
class Sampler:
    """A process ready to simulate: its kernel, its possible starts with their chances, and words for its states.

    `diagnose` raises the model's own error for a bad rate or a negative count.
    """

    dynamics: Dynamics
    starts: Array
    chances: Array
    describe: Callable[[Array], str]
    diagnose: Callable[[RunFailed], None] = lambda _failure: None

    def path(self, t_end: float, seed: streams.Seed, max_jumps: Any) -> tuple[Array, Array, Array, float, float]:
        """The start, the times of entering each state, the events, the time at the end, and the hitting time."""
        batch = self._batch(np.array([t_end]), 1, seed, _limit(max_jumps, MOST_PATH_JUMPS))
        start, batch.log = batch.state[0].copy(), []
        self._run(batch, 1, None)
        times, events = (np.concatenate(parts) for parts in zip(*batch.log, strict=True))
        hitting_time = float(batch.stops()[0][0])
        return start, np.append(0.0, times), events, min(t_end, hitting_time), hitting_time

    def ensemble(
        self, times: Array, runs: Any, seed: streams.Seed, max_jumps: Any, threads: Any, executor: Executor | None
    ) -> Batch:
        runs = checks.whole(runs, "runs", least=1)
        runner.check_size(runs, len(times), self.starts.shape[1])
        batch = self._batch(times, runs, seed, _limit(max_jumps, MOST_RUN_JUMPS))
        self._run(batch, threads, executor)
        return batch

    def _batch(self, times: Array, runs: int, seed: streams.Seed, limit: Limit) -> Batch:
        rng = streams.generator(seed)
        stream = streams.streams(rng, runs)
        chosen = rng.choice(len(self.starts), runs, p=self.chances) if len(self.starts) > 1 else np.zeros(runs, int)
        return Batch(self.dynamics, times, self.starts[chosen], stream, limit)

    def _run(self, batch: Batch, threads: Any, executor: Executor | None) -> None:
        try:
            runner.run_all(batch, threads, executor)
            return
        except RunFailed as caught:
            failure = caught
        where = f"time {failure.time:.6g}, when {self.describe(failure.state)}"
        if failure.reason == EXPLODING:
            raise ModelError(
                f"the chain seems to explode: a run had made {failure.jumps:,} jumps by {where}, and they come ever "
                "faster. Stop runs earlier with until=..., or pass max_jumps=... if it does not explode"
            )
        if failure.reason == TOO_LONG:
            raise ModelError(
                f"a run passed the limit of {batch.limit.jumps:,} jumps, near {where}. If the chain neither explodes "
                "nor runs for ever, raise max_jumps. An ensemble with runs=1 can go far further than a path"
            )
        self.diagnose(failure)
        raise ModelError(f"the rates do not add up to a finite number at {where}")


def _limit(max_jumps: Any, default: int) -> Limit:
    if max_jumps is None:
        return Limit(default, watch=True)
    return Limit(math.inf if max_jumps == math.inf else checks.whole(max_jumps, "max_jumps", least=1), watch=False)

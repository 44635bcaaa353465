"""Simulated renewal processes: gaps are drawn and added up, for many runs at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from rp3.chains.counts import Counts
from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.errors import ModelError
from rp3.renewal.atoms import SAME
from rp3.renewal.lifetime import Lifetime
from rp3.results.ensemble import Ensemble

MOST_DRAWS = 2e9


def counts(m: int) -> Counts:
    """The values 0 to m - 1 of N."""
    return Counts(np.arange(m)[:, None], ["N"], {})


def rounds(
    gap: Lifetime, first: Lifetime | None, horizon: float, runs: int, rng: np.random.Generator, most: float = MOST_DRAWS
) -> Iterator[tuple[Array, Array]]:
    """Blocks of gaps and of renewal times, a row for each run, until every run has passed the horizon.

    The blocks do not depend on the horizon, so neither do the runs that a seed gives.
    """
    if (needed := runs * horizon / gap.mean()) > most:
        raise ModelError(f"this would take about {needed:.2g} renewals, and the limit is {most:.2g}")
    # Extended precision, where there is any, so that thousands of gaps of 0.1 still end on the lattice.
    clock, size, drawn = np.zeros(runs, dtype=np.longdouble), 4, 0
    with Progress("simulating") as progress:
        while (reached := float(clock.min())) <= horizon * (1 + SAME):
            if drawn > 2 * most:
                raise ModelError(f"after {drawn:.2g} renewals, one run had only reached time {reached:g}")
            gaps = gap._sample(runs * size, rng).reshape(runs, size)
            if first is not None and not drawn:
                gaps[:, 0] = first._sample(runs, rng)
            times = clock[:, None] + np.cumsum(gaps, axis=1, dtype=np.longdouble)
            yield gaps, times.astype(float)
            clock, drawn, size = times[:, -1], drawn + gaps.size, max(1, min(size + size // 2, 2**20 // runs))
            progress.advance((float(clock.min()) - reached) / horizon if horizon else 1)


class RenewalEnsemble(Ensemble):
    """Independent runs of N(t), which also know the gap that covers each recorded time.

    `age`, `residual_life`, `spread` and `reward` give a sample from each run at the time t, or a row of them.
    """

    def __init__(self, times: Array, blocks: Iterator[tuple[Array, Array]], runs: int, reward: Any) -> None:
        shape = (runs, len(times) + 1)
        events, earned, last, following = (
            np.zeros(shape, np.int64),
            np.zeros(shape),
            np.zeros(shape),
            np.full(shape, np.inf),
        )
        for gaps, renewals in blocks:
            # Each renewal is filed under the first recorded time that it does not come after.
            slot = np.searchsorted(times * (1 + SAME), renewals) + shape[1] * np.arange(runs)[:, None]
            np.add.at(events.ravel(), slot.ravel(), 1)
            np.maximum.at(last.ravel(), slot.ravel(), renewals.ravel())
            np.minimum.at(following.ravel(), slot.ravel(), renewals.ravel())
            if reward is not None:
                np.add.at(earned.ravel(), slot.ravel(), reward(gaps).ravel())
        events = events[:, :-1].cumsum(axis=1)
        super().__init__(times, events[..., None], counts(1), events[:, -1].copy())
        self._last = np.maximum.accumulate(last, axis=1)[:, :-1]
        self._next = np.minimum.accumulate(following[:, ::-1], axis=1)[:, ::-1][:, 1:]
        self._earned = None if reward is None else earned[:, :-1].cumsum(axis=1)

    def age(self, t: float | None = None) -> Array:
        """The time since the last renewal, or since 0."""
        return np.asarray(np.maximum(self.times - self._last, 0)[:, self._column(t)])

    def residual_life(self, t: float | None = None) -> Array:
        """The time to the next renewal."""
        return np.asarray((self._next - self.times)[:, self._column(t)])

    def spread(self, t: float | None = None) -> Array:
        """The length of the gap that covers t."""
        return np.asarray((self._next - self._last)[:, self._column(t)])

    def reward(self, t: float | None = None) -> Array:
        """The total reward of the cycles completed by t."""
        if self._earned is None:
            raise ModelError("these runs earned no rewards: pass reward= to ensemble()")
        return self._earned[:, self._column(t)].copy()

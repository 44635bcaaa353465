"""Semi-Markov processes: a Markov chain of states, with any law for the time spent before each jump."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.chains import hitting
from rp3.chains.dtmc import DTMC
from rp3.chains.sampling import MOST_PATH_JUMPS
from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.display.tables import MOST_ROWS, Shown, Table, count, left_out
from rp3.errors import ModelError, NoEquilibrium
from rp3.renewal.atoms import SAME
from rp3.renewal.lifetime import Lifetime
from rp3.renewal.standard import as_lifetime
from rp3.results.by_state import ByState
from rp3.results.ensemble import Ensemble
from rp3.results.estimate import BATCHES, Estimate
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.results.states import State, Where
from rp3.simulation import runner
from rp3.simulation.streams import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SemiMarkov(Shown):
    """States follow the transition matrix P. Before a jump from i to j, the process waits for `sojourns[i, j]`.

    `sojourns` is a dictionary of lifetimes. The key i stands for every pair (i, j) that has no key of its own.

    >>> from rp3 import Deterministic, Exponential
    >>> machine = SemiMarkov([[0, 1], [1, 0]], {"up": Exponential(mean=9), "down": Deterministic(1)}, ["up", "down"])
    >>> machine.occupancy()["up"]
    0.9
    """

    def __init__(self, P: Any, sojourns: Mapping[Any, Any], states: Iterable[State] | None = None) -> None:
        self._chain = P if isinstance(P, DTMC) else DTMC(P, states)
        self._space, self._moves = self._chain._space, self._chain._moves
        self._from, self._to = (np.asarray(ends, dtype=np.intp) for ends in self._moves.tocoo().coords)
        self._chance = self._moves.data
        given = self._by_arrow(sojourns, "sojourns", None)
        for k in (k for k, law in enumerate(given) if law is None):
            raise ModelError(f"sojourns has no lifetime for the jump {self._name(k)}")
        known: dict[int, Lifetime] = {}
        for k, law in enumerate(given):
            if id(law) not in known:
                known[id(law)] = as_lifetime(law, f"the sojourn before the jump {self._name(k)}", may_be_zero=True)
        self._laws = list(known.values())
        self._law = np.array([list(known).index(id(law)) for law in given])
        self._means = np.array([law.mean() for law in self._laws], dtype=float)[self._law]
        member, closed = self._chain._partition
        for k in np.flatnonzero(closed & (np.bincount(member[self._from], self._means > 0) == 0))[:1]:
            state = self.states[(member == k).argmax()]
            raise ModelError(f"from state {state!r} every sojourn is 0, so infinitely many jumps would happen at once")

    @property
    def states(self) -> tuple[State, ...]:
        return self._chain.states

    def jump_chain(self) -> DTMC:
        """The chain of the states visited."""
        return self._chain

    def diagram(self, ax: Axes | None = None, **options: Any) -> Axes:
        """The jump chain's diagram."""
        return self._chain.diagram(ax, **options)

    def mean_sojourn(self) -> ByState:
        """The mean length of a visit to each state."""
        return ByState(self._per_visit(self._means), self._space, name="mean sojourn")

    def occupancy(self) -> Pmf:
        """The long-run share of time in each state: its share of the visits, weighted by its mean sojourn."""
        time = self._weighted(self._per_visit(self._means))
        if np.isinf(time).sum() > 1:
            raise NoEquilibrium("several states have an infinite mean sojourn, so the means do not settle the shares")
        return Pmf(np.isinf(time) * 1.0 if np.isinf(time).any() else time / time.sum(), self._space)

    def mean_return_time(self) -> ByState:
        """The mean time from one entry to each state until the next."""
        steps = self._chain.mean_return_time().floats()
        return ByState(steps * self._weighted(self._per_visit(self._means)).sum(), self._space, name="mean return time")

    def hitting_time(self, target: Where) -> ByState:
        """The mean time to reach `target`, from an entry to each state."""
        wanted, cost, rates = (
            self._chain._target(target),
            self._per_visit(self._means),
            self._chain._rates.like("sparse"),
        )
        rates = rates.with_values(np.where(np.isinf(cost[rates.rows]), 0, rates.values))  # an endless stay is a trap
        return ByState(hitting.mean_times(rates, wanted, cost), self._space, name="mean hitting time")

    def reward_rate(
        self, per_time: Mapping[Any, float] | None = None, per_jump: Mapping[Any, float] | None = None
    ) -> float:
        """The long-run reward per unit time, for rewards earned steadily during sojourns and in lumps at jumps.

        Each is a dictionary with keys like those of `sojourns`, and what it leaves out earns nothing.
        """
        steady, lump = self._rewards(per_time, per_jump)
        cycle = self._weighted(self._per_visit(self._means)).sum()
        if cycle == math.inf:
            raise NoEquilibrium("a mean sojourn is infinite, so there is no long-run reward rate")
        earned = np.multiply(steady, self._means, out=np.zeros(len(lump)), where=steady != 0) + lump
        return float(self._weighted(self._per_visit(earned)).sum() / cycle)

    def observed_reward_rate(
        self, path: Path, per_time: Mapping[Any, float] | None = None, per_jump: Mapping[Any, float] | None = None
    ) -> Estimate:
        """The counterpart of `reward_rate`: what the completed sojourns of a simulated path earned per unit time."""
        steady, lump = self._rewards(per_time, per_jump)
        visited, n = self._space.tabulate(path._codes)[1], len(self.states)
        if not path.jumps:
            raise ModelError("the path has no completed sojourn: simulate for longer")
        arrow = np.searchsorted(self._from * n + self._to, visited[:-1] * n + visited[1:])
        lengths, batch = path.holding_times(), np.arange(path.jumps) * min(BATCHES, path.jumps) // path.jumps
        return Estimate.of_ratio(np.bincount(batch, steady[arrow] * lengths + lump[arrow]), np.bincount(batch, lengths))

    def simulate(self, t_end: float, start: Any = None, *, seed: Seed = None) -> Path:
        """One path up to time `t_end`, from an entry to `start`."""
        t_end, rng, n = checks.non_negative(t_end, "the time t_end"), generator(seed), len(self.states)
        steps, times = 64, [np.zeros(1)]
        visits: list[Array] = []
        while times[-1][-1] <= t_end * (1 + SAME):
            if sum(map(len, times)) > MOST_PATH_JUMPS:
                raise ModelError(f"the path had made {MOST_PATH_JUMPS:,} jumps by time {times[-1][-1]:g}")
            visited = self._space.tabulate(self._chain.simulate(steps, start, seed=rng)._codes)[1]
            arrow = np.searchsorted(self._from * n + self._to, visited[:-1] * n + visited[1:])
            times.append(times[-1][-1] + np.cumsum(self._draw(arrow, rng)))
            visits.append(visited[bool(visits) :])
            start, steps = self.states[visited[-1]], min(2 * steps, 2**20)
        jumps = np.concatenate(times)
        kept = jumps <= t_end * (1 + SAME)
        return Path(
            np.minimum(jumps[kept], t_end), self._space.encode(np.concatenate(visits)[kept]), self._space, t_end
        )

    def ensemble(self, times: Any, runs: int = 1000, start: Any = None, *, seed: Seed = None) -> Ensemble:
        """Independent runs, recorded at `times`."""
        times, runs = checks.times(times, "times", increasing=True), checks.whole(runs, "runs", least=1)
        runner.check_size(runs, len(times), 2)
        rng, due = generator(seed), times * (1 + SAME)
        state = rng.choice(len(self.states), runs, p=self._chain._initial_floats(start))
        ladder = np.cumsum(self._chance)  # row i of P fills the stretch from i to i + 1
        clock, jumps, changes = (
            np.zeros(runs),
            np.zeros(runs, dtype=np.int64),
            np.zeros((runs, len(times) + 1), np.int64),
        )
        changes[:, 0] = state
        with Progress("simulating") as progress:
            while (reached := clock.min()) <= due[-1]:
                if jumps.max() > 1e6:
                    raise ModelError(
                        f"a run had made a million jumps by time {reached:g}. Use simulate for one long path"
                    )
                arrow = np.searchsorted(ladder, state + rng.random(runs), side="right")
                arrow = arrow.clip(self._moves.indptr[state], self._moves.indptr[state + 1] - 1)
                clock += self._draw(arrow, rng)
                changes[np.arange(runs), np.searchsorted(due, clock)] += self._to[arrow] - state
                state, jumps = self._to[arrow], jumps + (clock <= due[-1])
                progress.advance((clock.min() - reached) / max(due[-1], 1e-300))
        return Ensemble(times, self._space.encode(changes[:, :-1].cumsum(axis=1)), self._space, jumps)

    def _draw(self, arrows: Array, rng: np.random.Generator) -> Array:
        lengths, laws = np.empty(len(arrows)), self._law[arrows]
        for k in np.unique(laws):
            lengths[laws == k] = self._laws[k]._sample(int((laws == k).sum()), rng)
        return lengths

    def _per_visit(self, by_arrow: Array) -> Array:
        return np.bincount(self._from, self._chance * by_arrow, len(self.states))

    def _weighted(self, by_state: Array) -> Array:
        """Values weighted by the share of visits. A transient state counts for nothing, however large its value."""
        visits = self._chain.stationary().floats()
        return np.asarray(visits * np.where(visits > 0, by_state, 0))

    def _rewards(self, per_time: Any, per_jump: Any) -> tuple[Array, Array]:
        if per_time is None and per_jump is None:
            raise ModelError("give the rewards as per_time={state: rate}, per_jump={(i, j): amount}, or both")
        return (
            checks.numbers(self._by_arrow(per_time or {}, "per_time", 0), "per_time"),
            checks.numbers(self._by_arrow(per_jump or {}, "per_jump", 0), "per_jump"),
        )

    def _by_arrow(self, given: Any, name: str, default: Any) -> list[Any]:
        if not isinstance(given, Mapping):
            raise ModelError(f"{name} must be a dictionary whose keys are states or pairs of states")
        by_state, by_pair = {}, {}
        for key, value in given.items():
            if self._space.find(key) is None and isinstance(key, tuple) and len(key) == 2:
                by_pair[self._space.index(key[0]), self._space.index(key[1])] = value
            else:
                by_state[self._space.index(key)] = value
        arrows = zip(self._from.tolist(), self._to.tolist(), strict=True)
        return [by_pair.get((i, j), by_state.get(i, default)) for i, j in arrows]

    def _name(self, arrow: int) -> str:
        return f"{self.states[self._from[arrow]]} → {self.states[self._to[arrow]]}"

    def _table(self) -> Table:
        shown = range(min(len(self._from), MOST_ROWS))
        rows = [(self._name(k), self._chance[k], self._laws[self._law[k]]._describe(), self._means[k]) for k in shown]
        title = f"A semi-Markov process on {count(len(self.states), 'state')}"
        return Table(["jump", "probability", "sojourn", "mean"], rows, title, left_out(len(rows), len(self._from)), 4)

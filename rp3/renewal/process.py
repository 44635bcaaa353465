"""Renewal processes, ordinary and delayed (Lectures 25 to 30)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains.sampling import MOST_PATH_JUMPS
from rp3.checks import Array
from rp3.display.tables import Shown, Table
from rp3.errors import ModelError, NoEquilibrium
from rp3.renewal import counting, equation, grid, quadrature, sampling
from rp3.renewal.atoms import SAME, Atoms, span
from rp3.renewal.convolution import Convolution, Kernel
from rp3.renewal.lifetime import Law, Lifetime, is_formula
from rp3.renewal.recurrence_times import AtTime, Excess, Kind, LengthBiased
from rp3.renewal.sampling import RenewalEnsemble
from rp3.renewal.standard import as_lifetime
from rp3.results.estimate import Estimate
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.simulation import runner
from rp3.simulation.streams import Seed, generator


class RenewalProcess(Shown):
    """Events separated by independent gaps with the law `lifetime`. The first gap has the law `first`, if given.

    N(t) counts the events in [0, t], and the start at time 0 is not one. Numerical answers have a relative error
    below 1e-6, or come with an AccuracyWarning that says what was reached.

    >>> from rp3 import Erlang
    >>> round(RenewalProcess(Erlang(2, rate=2)).renewal_function(1), 6)
    0.754579
    """

    def __init__(self, lifetime: Any, first: Any = None) -> None:
        self.lifetime = as_lifetime(lifetime)
        self.first = None if first is None else as_lifetime(first, "the first lifetime", may_be_zero=True)

    def rate(self) -> Any:
        """The long-run number of events per unit time, 1 / E[X] (Theorem 29)."""
        return 1 / self.lifetime.mean()

    def span(self) -> float | None:
        """The largest δ such that every gap is a whole multiple of δ, or None if the law is not lattice."""
        return None if self.lifetime._continuous else span(self.lifetime._atoms(math.inf).at[:10_000])

    def renewal_function(self, t: Any) -> Any:
        """M(t) = E[N(t)], at one time or an array of them. A SymPy symbol t gives the closed form, if there is one."""
        first = self.first or self.lifetime
        if is_formula(t):
            return equation.formula(first, t, self.lifetime, 1)
        values, error = Convolution([Kernel(first._measure)], Kernel(self.lifetime._measure))(checks.times(t))
        grid.report(error)
        return _shaped(np.maximum(values, 0), t)

    def count(self, t: float) -> Pmf:
        """The law of N(t). Its `error_bound` is the solver's estimate of the error in any P(N(t) >= n)."""
        t = checks.non_negative(t, "the time t")
        gap = Kernel(self.lifetime._measure)
        first = Kernel(self.first._measure) if self.first else gap
        at_least, error = counting.at_least(first, gap, t, self.renewal_function(t))
        grid.report(error, "an absolute")
        chances = np.maximum(-np.diff(np.concatenate([[1], at_least[at_least > 1e-13], [0]])), 0)
        return Pmf(chances / chances.sum(), sampling.counts(len(chances)), error_bound=error)

    def solve(self, g: Any, t: Any, *, weight: Any = 1, jumps: Iterable[float] = ()) -> Any:
        """The solution of H(t) = g(t) + weight ∫ H(t - x) dF(x), where F is the law of `lifetime` (Theorem 28).

        g is a function, a number, or a lifetime, which stands for its distribution function. List the times at
        which it `jumps`, if any. A `weight` below 1 gives a defective equation, as in Example 29. For a closed form,
        give t as a SymPy symbol and g as an expression in it.
        """
        if is_formula(t):
            return equation.formula(g, t, self.lifetime, weight)
        times = checks.times(t)
        source, own_jumps = self._source(g, float(times.max()))
        known = np.append(own_jumps, checks.numbers(list(jumps), "jumps"))
        return _shaped(equation.solve(source, known, times, Kernel(self.lifetime._measure, _weight(weight))), t)

    def residual_life(self, t: float | None = None) -> Law:
        """The law of the time from t to the next event. Without t, the equilibrium law, which is a Lifetime.

        For a lattice lifetime the equilibrium laws are averages over time, not limits.
        """
        return self._covering("residual life", t, Excess)

    def age(self, t: float | None = None) -> Law:
        """The law of the time since the last event, or since 0."""
        return self._covering("age", t, Excess)

    def spread(self, t: float | None = None) -> Law:
        """The law of the length of the gap that covers t."""
        return self._covering("spread", t, LengthBiased)

    def reward_rate(self, reward: Any) -> float:
        """The long-run reward per unit time, E[R] / E[X] (the renewal reward theorem).

        A cycle's `reward` is a number, a function of the cycle's length, or a law from which it is drawn afresh.
        """
        self._need_finite_mean("a long-run reward rate")
        mean = (
            reward.mean() if hasattr(reward, "rvs") else self.lifetime.expect(quadrature.vectorised(reward, "reward"))
        )
        return float(mean / self.lifetime.mean())

    def expected_reward(self, reward: Any, t: Any) -> Any:
        """The mean total reward of the cycles that are complete by time t."""
        if hasattr(reward, "rvs"):
            return reward.mean() * self.renewal_function(t)
        times, earn = checks.times(t), quadrature.vectorised(reward, "reward")

        def by(law: Lifetime) -> Callable[[Array], Array]:
            atoms, rest = law._atoms(float(times.max()) * 5), law._measure.rest
            lumps = Atoms.of(atoms.at, atoms.masses * earn(atoms.at))
            return lambda x: lumps.cdf(x) + (quadrature.running(earn, x, law._landmarks, rest) if rest else 0)

        delay = Kernel(self.first._measure) if self.first else None
        jumps = self.lifetime._atoms(float(times.max())).at
        later = equation.solve(by(self.lifetime), jumps, times, Kernel(self.lifetime._measure), delay)
        return _shaped(later + (by(self.first)(times) if self.first else 0), t)

    def simulate(self, t_end: float, *, seed: Seed = None) -> Path:
        """One path of N(t). Its `times[1:]` are the events, and its `holding_times()` the completed gaps."""
        t_end = checks.non_negative(t_end, "the time t_end")
        blocks = sampling.rounds(self.lifetime, self.first, t_end, 1, generator(seed), MOST_PATH_JUMPS)
        times = np.concatenate([[0], *(renewals[0] for _, renewals in blocks)])
        times = np.minimum(times[times <= t_end * (1 + SAME)], t_end)
        events = (["renewal"], np.zeros(len(times) - 1, dtype=np.int8))
        return Path(times, np.arange(len(times))[:, None], sampling.counts(1), t_end, events=events)

    def ensemble(self, times: Any, runs: int = 1000, *, seed: Seed = None, reward: Any = None) -> RenewalEnsemble:
        """Independent runs of N(t), recorded at `times`, with their ages, residual lives, spreads and rewards."""
        times, runs = checks.times(times, "times", increasing=True), checks.whole(runs, "runs", least=1)
        runner.check_size(runs, len(times), 6)
        rng = generator(seed)
        luck = np.random.default_rng(rng.integers(2**63))  # rewards have their own stream, and leave the gaps alone

        def drawn(gaps: Array) -> Any:
            return reward.rvs(size=gaps.shape, random_state=luck)

        earn = None if reward is None else drawn if hasattr(reward, "rvs") else quadrature.vectorised(reward, "reward")
        return RenewalEnsemble(times, sampling.rounds(self.lifetime, self.first, times[-1], runs, rng), runs, earn)

    def simulate_solution(self, g: Any, t: Any, runs: int = 1000, *, weight: float = 1, seed: Seed = None) -> Estimate:
        """The counterpart of `solve`: the mean of g(t - S) summed over the start and every renewal time S up to t.

        Each renewal is the last with probability 1 - weight, and is then not counted.
        """
        times, runs, rng = checks.times(t), checks.whole(runs, "runs", least=1), generator(seed)
        source, weight = self._source(g, float(times.max()))[0], _weight(weight)
        left = rng.geometric(1 - weight, runs) - 1.0 if weight < 1 else np.full(runs, math.inf)
        totals = np.tile(source(times), (runs, 1))
        for _, renewals in sampling.rounds(self.lifetime, None, times.max(), runs, rng):
            alive = np.arange(renewals.shape[1]) < left[:, None]
            for k, when in enumerate(times):
                run, which = np.nonzero(alive & (renewals <= when * (1 + SAME)))
                totals[:, k] += np.bincount(run, source(np.maximum(when - renewals[run, which], 0) * (1 + 1e-10)), runs)
            left -= renewals.shape[1]
            if left.max() <= 0:
                break
        return Estimate.of_mean(totals).by(times, "time") if np.ndim(t) else Estimate.of_mean(totals[:, 0])

    @staticmethod
    def _source(g: Any, horizon: float) -> tuple[quadrature.Function, Array]:
        if hasattr(g, "cdf"):
            law = as_lifetime(g, "g", may_be_zero=True)
            return law.cdf, law._atoms(horizon).at
        return quadrature.vectorised(g), np.zeros(0)

    def _covering(self, kind: Kind, t: float | None, in_equilibrium: Callable[[Lifetime], Law]) -> Law:
        if t is not None and t != math.inf:
            return AtTime(kind, checks.non_negative(t, "the time t"), self.lifetime, self.first)
        self._need_finite_mean(f"an equilibrium law of the {kind}")
        return in_equilibrium(self.lifetime)

    def _need_finite_mean(self, wanted: str) -> None:
        if self.lifetime.mean() == math.inf:
            raise NoEquilibrium(f"the mean lifetime is infinite, so there is no such thing as {wanted}")

    def _table(self) -> Table:
        laws = [("first", self.first), ("later", self.lifetime)] if self.first else [("every", self.lifetime)]
        rows = [(name, law._describe(), law.mean(), law.var()) for name, law in laws]
        return Table(["gap", "law", "mean", "variance"], rows, f"A {'delayed ' if self.first else ''}renewal process")


def _weight(weight: Any) -> float:
    if checks.non_negative(weight, "weight") > 1:
        raise ModelError(f"weight is the chance that the process goes on, so it cannot be {weight}")
    return float(weight)


def _shaped(values: Array, t: Any) -> Any:
    return values if np.ndim(t) else float(values[0])

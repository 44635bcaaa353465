"""The long-run verbs of a finite chain, which are the same in continuous and in discrete time."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, Self

import numpy as np

from rp3 import checks
from rp3.chains import equilibrium, hitting, matrices, reversal
from rp3.chains.chain import Chain
from rp3.chains.classes import Classes, listing, partition
from rp3.chains.rates import Rates, common_form, sign, tidy
from rp3.checks import Array
from rp3.errors import ModelError, NoEquilibrium
from rp3.results.by_state import ByState
from rp3.results.pmf import Pmf
from rp3.results.states import States, Where, plain


class LongRun(Chain):
    """Equilibrium, classes, hitting and reversal. Fractions in give fractions out, and symbols give formulas."""

    @cached_property
    def _partition(self) -> tuple[Array, Array]:
        return partition(self._rates)

    @cached_property
    def _closed_laws(self) -> Array:
        return equilibrium.within_closed(self._rates, *self._partition)

    def classes(self) -> Classes:
        """The communicating classes, and which are closed, transient or absorbing."""
        return Classes(*self._partition, self._space, self.diagram)

    def stationary(self) -> Pmf:
        """The one law π with πQ = 0, or πP = π. With several closed classes there is no single one."""
        if self._partition[1].sum() > 1:
            closed = self.classes().closed
            raise NoEquilibrium(
                f"there is no unique stationary law: the chain has {len(closed):,} closed classes, such as "
                f"{listing(closed[0])} and {listing(closed[1])}. limiting(start=...) gives the limit from one start"
            )
        return Pmf(self._closed_laws, self._space)

    def limiting(self, start: Any = None) -> Pmf:
        """The limit of the law as time goes on, from `start`."""
        return Pmf(equilibrium.limiting(*self._initial(start)), self._space)

    def flux(self, source: Where, destination: Where | None = None) -> Any:
        """The equilibrium rate of jumps from one set of states into another, which is all the others by default."""
        inside = self._space.select(source)
        into = self._rates.into(~inside if destination is None else self._space.select(destination))
        return tidy(plain((self.stationary().values * into)[inside].sum()))

    def seen_by(self, intensity: Any, t: Any = None, start: Any = None) -> Pmf:
        """The law just before the events of a stream, in equilibrium or at time t (Theorem 21).

        `intensity` is the stream's rate in each state: a function of the state, a list or a dictionary.
        """
        law: Pmf = self.stationary() if t is None else self.distribution(checks.number(t, "t"), start)
        return law.seen_by(intensity)

    def mean_return_time(self) -> ByState:
        """The mean time from one entry to each state until the next. It is infinite if there may be no next."""
        rates, recurrent = self._rates, self._partition[1][self._partition[0]]
        frequency = self._closed_laws * (1 if self._in_steps else rates.out)
        returns = recurrent & (self._in_steps | (rates.out != 0))
        if not rates.exact and np.any(frequency[returns] < 1e-308):
            raise ModelError("some mean return times are beyond the range of floats. Give the rates as Fractions")
        times = rates.filled(math.inf)
        times[returns] = rates.numbers(1 / frequency[returns])
        return ByState(times, self._space, name="mean return time")

    def hitting_probability(self, target: Where, *, avoid: Where | None = None) -> ByState:
        """The chance of ever reaching `target` from each state, or of reaching it before `avoid` (Theorem 11)."""
        wanted = self._target(target)
        shunned = None if avoid is None else self._target(avoid, "avoid")
        if shunned is not None and (both := np.flatnonzero(wanted & shunned)).size:
            raise ModelError(f"the state {self.states[both[0]]!r} is both in the target and to be avoided")
        return ByState(hitting.probabilities(self._rates, wanted, shunned), self._space, name="hitting probability")

    def hitting_time(self, target: Where) -> ByState:
        """The mean time to reach `target` from each state. It is infinite where that may never happen (Theorem 12)."""
        return ByState(hitting.mean_times(self._rates, self._target(target)), self._space, name="mean hitting time")

    def drift(self, f: Any) -> ByState:
        """How fast f(X) is expected to change in each state: (Qf)(i), or (Pf)(i) - f(i) for a chain in steps.

        `f` is a function of the state, such as a Lyapunov function, or its values.
        """
        rates, values = self._by_state(f, "f")
        change = rates.sum_by(rates.rows, rates.values * (values[rates.cols] - values[rates.rows]))
        return ByState(rates.numbers(change), self._space, name="drift")

    def reversed(self) -> Self:
        """The stationary chain in reversed time (Theorem 13)."""
        self._need_irreducible("Reversing time")
        return self.assemble(reversal.reverse(self._rates), self._space, self._default)

    def is_reversible(self) -> bool:
        """Whether positive weights satisfy detailed balance (Theorem 14). A chain with transient states has none."""
        member, closed = self._partition
        pieces = (self._rates.within(member == k) for k in np.flatnonzero(np.bincount(member) > 2))
        return bool(closed.all()) and all(reversal.breaking_loop(piece) is None for piece in pieces)

    def breaking_loop(self) -> reversal.Loop | None:
        """A loop that breaks Kolmogorov's criterion, or None if the chain is reversible."""
        self._need_irreducible("Kolmogorov's criterion")
        loop = reversal.breaking_loop(self._rates)
        return None if loop is None else reversal.Loop(self._rates, self._space, loop)

    def detailed_balance(self, pi: Any = None) -> reversal.Balance:
        """The flux each way between each pair of neighbours, under the stationary law or under your weights `pi`."""
        rates, weights = (self._rates, self.stationary().values) if pi is None else self._weights(pi)
        return reversal.detailed_balance(rates, self._space, weights)

    def check_reversal(self, guess: Any, pi: Any) -> reversal.Balance:
        """Test a guessed reversed chain and guessed weights `pi`, which need not sum to 1 (Theorem 15).

        If the result is true then `guess` is the reversed chain, and `pi` is proportional to the stationary law.
        """
        guess = guess if isinstance(guess, LongRun) else self._kind(guess, self.states)
        if not isinstance(guess, self._kind) or set(guess.states) != set(self.states):
            raise ModelError(f"the guess must be a {self._kind.__name__} with the same states as the chain")
        rates, weights = self._weights(pi)
        form, order = common_form(rates.form, guess._rates.form), np.array([self._space.index(s) for s in guess.states])
        other = guess._rates.like(form)
        other = Rates.collect(len(self), order[other.rows], order[other.cols], other.values, form)
        return reversal.guessed_reversal(rates.like(form), other, self._space, other.numbers(weights))

    def truncated(self, keep: Where) -> Self:
        """The chain on the states of `keep`, with every move out of them blocked (Theorem 17 with c = 0).

        An irreducible chain must stay irreducible, or the theorem's law would be just one of many.
        """
        mask = self._target(keep, "keep")
        start = int(mask[: self._default].sum()) if mask[self._default] else None
        smaller = self.assemble(self._rates.within(mask), self._space.subset(np.flatnonzero(mask)), start)
        if len(self._partition[1]) == 1:
            smaller._need_irreducible("Truncation (Theorem 17)", "what is kept")
        return smaller

    def scaled(self, inside: Where, c: Any) -> Self:
        """The chain with every rate out of the set `inside` multiplied by c (Theorem 17). c = 0 truncates."""
        if not getattr(c, "free_symbols", None) and checks.non_negative(c, "c") == 0:
            return self.truncated(inside)
        mask = self._target(inside, "inside")
        factor, form = matrices.typed(np.array([c]), "c")
        rates = self._rates.like(common_form(self._rates.form, "fraction" if isinstance(c, int) else form))
        leaving = mask[rates.rows] & ~mask[rates.cols]
        values = np.where(leaving, rates.values * rates.number(c if rates.exact else factor[0]), rates.values)
        return self.assemble(rates.with_values(values), self._space, self._default)

    def product(self, *others: Self) -> Self:
        """This chain and the others, running independently. A state is a tuple of their states."""
        rates, start = self._rates, self._default
        labels: list[tuple[Any, ...]] = [(state,) for state in self.states]
        for other in others:
            if not isinstance(other, self._kind):
                raise ModelError(f"a {self._kind.__name__} can only be multiplied by another, not {other!r:.40}")
            if rates.n * len(other) > 4_000_000:
                raise ModelError(f"too many states: the product has at least {rates.n * len(other):,}")
            form = common_form(rates.form, other._rates.form)
            form = "sparse" if form == "dense" and rates.n * len(other) > matrices.MOST_DENSE else form
            rates = self._pair(rates.like(form), other._rates.like(form))
            labels = [(*first, state) for first in labels for state in other.states]
            start = start * len(other) + other._default
        return self.assemble(rates, States(labels) if others else self._space, start)

    @property
    def _kind(self) -> Any:
        """CTMC or DTMC, even for a subclass of one."""
        return next(kind for kind in type(self).__mro__ if LongRun in kind.__bases__)

    @staticmethod
    def _pair(first: Rates, second: Rates) -> Rates:
        raise NotImplementedError

    def _weights(self, pi: Any) -> tuple[Rates, Array]:
        rates, weights = self._by_state(pi, "pi")
        signs = [sign(weight) for weight in weights] if rates.form == "sympy" else weights
        for k in np.flatnonzero(~(np.array(signs) > 0))[:1]:
            raise ModelError(f"pi must be positive in every state, but it is {weights[k]} in state {self.states[k]!r}")
        return rates, weights

    def _need_irreducible(self, purpose: str, subject: str = "this chain") -> None:
        if len(self._partition[1]) > 1:
            found = self.classes()
            raise ModelError(
                f"{purpose} needs an irreducible chain, but {subject} has {len(found):,} communicating classes, "
                f"such as {listing(found[0])} and {listing(found[1])}"
            )

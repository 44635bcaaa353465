"""Long-run answers for a birth-death chain on all of 0, 1, 2, ....

Each question becomes one about a finite chain, exactly. A trip above some top state either comes back or escapes,
and the chain's Tail knows the chance of each and the time that the trip takes.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains import classes, equilibrium, hitting, linear, reachable
from rp3.chains.asymptotics import Eventually
from rp3.chains.events import EventTable
from rp3.chains.expressions import Expression
from rp3.chains.rates import Form, Rates, convert, convert_all
from rp3.chains.tails import Tail
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError, NoEquilibrium
from rp3.results.endless import MOST_STATES, Endless, EndlessPmf
from rp3.results.pmf import Pmf
from rp3.results.states import States, Where, is_mask, plain

_LEFT_OUT = 1e-16  # the probability beyond the states that a stationary law lists
_MOST_LISTED, _MOST_LISTED_EXACTLY = 2**16, 2**8


def line(table: EventTable, top: int) -> Rates:
    """The arrows among the states 0 to `top`, for a table whose two events are birth and death."""
    if top > MOST_STATES + 2:
        raise ModelError(f"too many states: {top + 1:,}, and the limit is {MOST_STATES:,}")
    n = np.arange(top + 1)
    floats = table.rates_at(n[:, None])
    table.check(n[:, None], floats)
    rates, form = reachable.in_arithmetic(table, n[:, None], floats)
    rows, cols = np.append(n[:-1], n[1:]), np.append(n[1:], n[:-1])
    return Rates.collect(top + 1, rows, cols, np.append(rates[:-1, 0], rates[1:, 1]), form)


def listed(target: Any) -> list[int]:
    """A state or a set of states, as a sorted list."""
    if is_mask(target):
        raise ModelError('a mask cannot cover infinitely many states: give a set, or a condition such as "n >= 10"')
    states = target if isinstance(target, Collection) else [target]
    if not len(states):
        raise ModelError("the target holds no state")
    return sorted(checks.whole(state, "a state") for state in states)


class HalfLine:
    """The infinite chain with this table and this tail."""

    def __init__(self, table: EventTable, tail: Tail) -> None:
        self._table, self._tail = table, tail

    def stationary(self) -> Pmf:
        tail = self._tail
        member, closed = classes.partition(line(self._table, tail.onset + 1))
        closed[member[-1]] &= not tail.escapes and tail.summable
        if not closed.any():
            why = "null recurrent" if not tail.escapes else "transient"
            why += " and explodes, though its balance equations have a solution" * (tail.escapes and tail.summable)
            raise NoEquilibrium(f"no equilibrium: the chain is {why}. For large n, {tail.describe()}")
        if closed.sum() > 1:
            raise NoEquilibrium(
                "there is no unique stationary law: the chain has several closed classes. "
                "limiting(start=...) gives the limit from one start"
            )
        return self._law(closed.astype(int), member)

    def limiting(self, start: int) -> Pmf:
        rates = self._folded(start)[0]
        law = equilibrium.limiting(rates, rates.numbers(np.eye(1, rates.n, start, dtype=int)[0]))
        member, closed = classes.partition(rates)
        reached = classes.reached_from(rates, np.arange(rates.n) == start)
        if reached[-1] or (reached[-2] and closed[member[-2]] and not self._tail.summable):
            why = f"drifts off to infinity with probability {text(float(law[-1]), 4)}"
            raise NoEquilibrium(
                f"no limiting law: from {start} the chain {why if reached[-1] else 'is null recurrent'}"
            )
        return self._law(rates.sum_by(member[:-1], law[:-1], member[-1]), member[:-1])

    def hitting_probability(self, target: Where) -> Endless:
        def first(m: int) -> Array:
            rates, wanted, _ = self._aimed(target, m)
            return hitting.probabilities(rates, wanted)[:-1]

        return Endless(first, self._space, "hitting probability")

    def hitting_time(self, target: Where) -> Endless:
        def first(m: int) -> Array:
            rates, wanted, stay = self._aimed(target, m)
            cost = rates.filled(1)
            if stay == math.inf:  # a visit to the top takes for ever on average, as if it were a trap
                rates = rates.with_values(np.where(rates.rows == rates.n - 2, 0, rates.values))
            else:
                cost[-2] = rates.number(stay)
            return hitting.mean_times(rates, wanted, cost)[:-1]

        return Endless(first, self._space, "mean hitting time")

    def _space(self, m: int) -> States:
        return self._table.space(np.arange(m)[:, None])

    def _folded(self, highest: int) -> tuple[Rates, Any]:
        """The states up to a top beyond `highest`, then one for infinity, which escapes from the top lead to.

        The second value is the time spent at the top or above, for each unit of time spent at the top.
        """
        top = max(highest, self._tail.onset) + 1
        escape, stay, rates = self._tail.escape(top), self._tail.stay(top), line(self._table, top + 1)
        rates = rates.like(_form_for(rates.form, escape, stay))
        values = np.where(rates.cols > top, rates.values * rates.number(escape), rates.values)
        return rates.with_values(np.where(rates.rows > top, 0, values)), stay

    def _aimed(self, target: Where, m: int) -> tuple[Rates, Array, Any]:
        """The folded chain, large enough for m states and for the target to have settled, and the target in it."""
        if callable(target):
            raise ModelError('a function cannot be tried on infinitely many states: write it as text, like "n >= 10"')
        if isinstance(target, str):
            eventually = Eventually(self._table.params)
            eventually.formula(Expression.parse(target, ["n", *self._table.params], "the target", condition=True))
            highest = eventually.onset
        else:
            highest = listed(target)[-1]
        rates, stay = self._folded(max(m, highest))
        wanted = np.append(self._space(rates.n - 1).select(set(target) if isinstance(target, tuple) else target), False)
        if not wanted.any():
            raise ModelError(f"the target holds no state of this chain: {target!r}")
        return rates, wanted, stay

    def _law(self, share: Array, member: Array) -> Pmf:
        """The law in which class k has the probability `share[k]`. The class of the last state runs on for ever."""
        size, tail, near = len(member), self._tail, line(self._table, len(member) - 1)
        finite = (share != 0) & (np.arange(len(share)) != member[-1])
        lower = equilibrium.within_closed(near, member, finite) * near.numbers(share)[member]
        if share[-1] == 0:
            return Pmf(lower, self._space(size))
        bottom = int((member == member[-1]).argmax())

        def first(m: int) -> Array:
            top = max(m, size)
            rates, total = line(self._table, top), tail.weight(top)
            rates = rates.like(_form_for(rates.form, total))
            mantissa, exponent = linear.weights(rates.within(np.arange(top + 1) >= bottom))
            mantissa[-1] *= rates.number(total)  # the top state stands for itself and all above
            law = equilibrium.normalised(rates, mantissa, exponent)[:-1] * rates.number(share[-1])
            return np.append(rates.numbers(lower[:bottom]), law)

        def moment(k: int) -> Any:
            head, rest = endless.head(size + 1).values, tail.weight(size, k)
            if rest == math.inf:
                return math.inf
            form = _form_for(near.form, rest) if head.dtype == object else "dense"
            return plain(
                convert_all(head, form) @ np.append(convert_all(np.arange(size), form) ** k, convert(rest, form))
            )

        endless = Endless(first, self._space, "probability")
        m, most = max(size, 16), _MOST_LISTED if isinstance(endless[0], float) else _MOST_LISTED_EXACTLY
        while (beyond := float(endless[m] * tail.weight(m))) > _LEFT_OUT and m < most:
            m += m // 2 if m < 1000 else 3 * m
        return EndlessPmf(endless, m, beyond, moment)


def _form_for(form: Form, *sums: Any) -> Form:
    """Exact arithmetic lasts only if the infinite sums are known exactly."""
    exact = all(value == math.inf or isinstance(value, int) or getattr(value, "is_Rational", False) for value in sums)
    return form if exact else "sparse"

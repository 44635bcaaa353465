"""The states that an event table can reach, and the arrows among them."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from rp3.chains.events import EventTable, is_exact
from rp3.chains.rates import Form, Rates, convert_all
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.results.pmf import Pmf

MOST_STATES = 1_000_000


class TooManyStates(ModelError):
    """The search for reachable states passed its limit."""


@dataclass(frozen=True)
class Reachable:
    """States as sorted `rows`. Event j leads from state k to `targets[k, j]`, which is -1 if it cannot happen."""

    rows: Array
    rates: Array
    targets: Array
    start: int

    def arrows(self, table: EventTable) -> Rates:
        """The rates of the events that stay within the limits, in the arithmetic of the parameters."""
        source, event = np.nonzero(self.targets >= 0)
        rates, form = in_arithmetic(table, self.rows, self.rates)
        return Rates.collect(len(self.rows), source, self.targets[source, event], rates[source, event], form)


def in_arithmetic(table: EventTable, rows: Array, floats: Array) -> tuple[Array, Form]:
    """The rates in these states as Fractions or SymPy values if the parameters are, and otherwise as they are."""
    if not is_exact(table.params):
        return floats, "sparse"
    exact = table.exact_rates_at(rows)
    if any(hasattr(value, "free_symbols") for value in table.params.values()):
        return exact, "sympy"
    if not all(value.is_Rational for value in exact.flat):
        return floats, "sparse"
    return convert_all(exact, "fraction"), "fraction"


def seen_by_event(law: Pmf, table: EventTable, j: int, limits: Array) -> Pmf:
    """The law just before event j, which does not happen where `limits` block it."""
    rows = law.space.encode(np.arange(len(law)))
    rates = table.rates_at(rows)
    if law.values.dtype == object:
        rates = in_arithmetic(table, rows, rates)[0]
    return law.seen_by(np.where(np.all(rows + table.changes[j] <= limits, axis=1), rates[:, j], 0))


def explore(table: EventTable, limits: Array, most: int = MOST_STATES) -> Reachable:
    """Search outwards from the start, never passing `limits`."""
    frontier = table.start[None].astype(np.int64)
    seen = set(_keys(frontier))
    found, rates = [], []
    while len(frontier):
        found.append(frontier)
        rates.append(table.rates_at(frontier))
        table.check(frontier, rates[-1])
        if len(seen) > most:
            reached = table.describe(np.concatenate(found).max(axis=0))
            raise TooManyStates(
                f"too many states: more than {most:,} can be reached, with counts as high as {reached}. "
                "Bound the counts with limits={...}, or raise max_states"
            )
        new = set(_keys(_beyond(table, frontier, rates[-1], limits))) - seen
        seen |= new
        frontier = np.frombuffer(b"".join(sorted(new)), dtype=np.int64).reshape(-1, len(limits))
    rows = np.concatenate(found)
    order = np.lexsort(rows.T[::-1])
    rows, all_rates = rows[order], np.concatenate(rates)[order]
    position = dict(zip(_keys(rows), count()))
    targets = np.full(all_rates.shape, -1)
    for j, change in enumerate(table.changes):
        possible = (all_rates[:, j] > 0) & np.all(rows + change <= limits, axis=1)
        targets[possible, j] = list(map(position.__getitem__, _keys(rows[possible] + change)))
    return Reachable(rows, all_rates, targets, int(order.argmin()))


def _beyond(table: EventTable, frontier: Array, rates: Array, limits: Array) -> Array:
    """States reached by one event. From a small frontier each event is repeated, so a long line takes few rounds."""
    repeats = 1 if table.symbolic else max(1, 512 // len(frontier))
    reached = []
    for j, change in enumerate(table.changes):
        line = frontier[rates[:, j] > 0, None] + np.arange(1, repeats + 1)[:, None] * change
        open_ = np.all((line >= 0) & (line <= limits), axis=-1)
        if repeats > 1:
            known = {**table.params, **dict(zip(table.variables, np.moveaxis(line[:, :-1], -1, 0), strict=True))}
            open_[:, 1:] &= table.rates[j].values(known) > 0
        reached.append(line[np.logical_and.accumulate(open_, axis=1)])
    return np.concatenate(reached)


def _keys(rows: Array) -> list[bytes]:
    packed = np.ascontiguousarray(rows, dtype=np.int64).view(f"V{8 * rows.shape[1]}")
    return packed.ravel().tolist()

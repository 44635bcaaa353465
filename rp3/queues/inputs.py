"""Read what queues and networks are given."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains.counts import Counts
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.renewal.lifetime import Lifetime
from rp3.renewal.standard import Exponential, as_lifetime, as_number
from rp3.results.states import States


def duration(given: Any, name: str, *, may_be_zero: bool = False) -> Lifetime:
    """A lifetime. A bare number is the rate of an exponential."""
    if not isinstance(given, Lifetime) and not hasattr(given, "rvs"):
        if not hasattr(given, "__float__") or np.ndim(given):
            raise ModelError(f"{name} must be a rate or a lifetime, such as rp3.Erlang(2, mean=1), not {given!r:.60}")
        return Exponential(rate=checks.positive(given, f"the rate of {name}"))
    law = as_lifetime(given, name, may_be_zero=may_be_zero)
    as_number(law.mean())
    return law


def is_exponential(law: Lifetime) -> bool:
    phases = law._phases()
    return phases is not None and phases[0].tolist() == [1]


def overloaded(load: float, *, clockwork: bool) -> bool:
    """Whether a queue with this load for each server grows for ever.

    A load of 1, to within rounding error, is too much unless all runs like `clockwork`, with nothing random.
    """
    return bool(load >= 1 + (1e-12 if clockwork else -1e-12))


def servers(given: Any, name: str = "servers") -> Any:
    """A whole number from 1 up, or infinity."""
    return math.inf if checks.number(given, name, infinite=True) == math.inf else checks.whole(given, name, least=1)


def limit(given: Any, name: str) -> int | None:
    """The same, with None for no limit."""
    return None if given is None or (value := servers(given, name)) == math.inf else int(value)


def each(given: Any, n: int, name: str, kind: str) -> list[Any]:
    """A value for each of n nodes or routes. A single value serves for all."""
    if isinstance(given, Mapping | set | frozenset):
        raise ModelError(f"{name} must be a list, in the order of the {kind}s, not a {type(given).__name__}")
    values = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * n
    if len(values) != n:
        raise ModelError(f"{name} has {len(values)} entries, but it needs one for each {kind}, and there are {n}")
    return values


def labels(given: Any, n: int, kind: str) -> tuple[Hashable, ...]:
    """The names of n nodes, routes or links: 0, 1, 2, ... by default."""
    given = list(given) if isinstance(given, Mapping) else given
    return States.checked(None if given is None else each(given, n, f"the list of {kind}s", kind), n).labels


def variables(names: Sequence[Hashable]) -> list[str]:
    """What the counts at these nodes or routes are called: "cpu" stays as it is, and 1 becomes "n1"."""
    found = [name if isinstance(name, str) else f"n{name}" for name in names]
    usable = all(name.isidentifier() for name in found) and len(set(found)) == len(found)
    return found if usable else [f"n{k + 1}" for k in range(len(names))]


def counts(rows: Array, names: Sequence[str] = ("n",)) -> Counts:
    """States that are these rows of counts."""
    return Counts(rows.reshape(-1, len(names)), names, {})


def label_array(names: Sequence[Hashable]) -> Array:
    """The names as an array that positions can index."""
    return np.array(names) if all(isinstance(name, int) for name in names) else np.fromiter(names, dtype=object)

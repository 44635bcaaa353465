"""A list of states, and the ways to point at some of them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.errors import ModelError

State = Hashable
Where = State | Collection[State] | Callable[[Any], bool]
"""A state, a set of states, a predicate on states or, where variables have names, a condition such as "I == 0"."""


def plain(label: Any) -> State:
    """A label made of Python's own types, so that it prints as it was meant."""
    if isinstance(label, np.generic | np.ndarray):
        label = label.tolist()
    if isinstance(label, tuple | list):
        return tuple(plain(part) for part in label)
    return label  # type: ignore[no-any-return]


def is_mask(where: Any) -> bool:
    """Whether this is a list of True and False, which Python would otherwise take for the states 1 and 0."""
    listed = isinstance(where, list) or getattr(where, "ndim", 0) == 1
    return listed and len(where) > 0 and all(isinstance(flag, bool | np.bool_) for flag in where)


def needs_listed_states(where: Any) -> bool:
    """Whether this is a predicate, a condition or a mask. Unlike a set, these need the states to be listed."""
    return callable(where) or isinstance(where, str) or is_mask(where)


class States:
    """State labels in order. `variables` names the parts of a label, when they have names.

    A simulation stores each state as a *code*, a short row of integers. Here that is the state's position.
    """

    def __init__(self, labels: Iterable[State], variables: Sequence[str] = ()) -> None:
        self._given = labels
        self.variables = tuple(variables)

    @classmethod
    def checked(cls, labels: Iterable[Any] | None, n: int) -> States:
        """A user's labels for n states, or 0 to n - 1 by default."""
        if labels is None:
            return cls(range(n))
        if isinstance(labels, set | frozenset) or not isinstance(labels, Iterable):
            raise ModelError(f"states must be a list of labels, in the order of the rows, not {labels!r}")
        states = cls([plain(label) for label in labels])
        if len(states) != n:
            raise ModelError(f"{n} states are needed, but {len(states)} labels were given")
        try:
            twice = [label for k, label in enumerate(states.labels) if states._positions[label] != k]
        except TypeError:
            raise ModelError("a state's label must be a number, a string or a tuple of them") from None
        if twice:
            raise ModelError(f"the state {twice[0]!r} is listed twice")
        return states

    @cached_property
    def labels(self) -> tuple[State, ...]:
        return tuple(self._given)

    @cached_property
    def _positions(self) -> dict[State, int]:
        return {label: k for k, label in enumerate(self.labels)}

    @cached_property
    def array(self) -> Array:
        """The labels as an array: numbers, rows of numbers, or objects."""
        try:
            if (array := np.array(self.labels)).dtype.kind in "iuf":
                return array
        except ValueError:
            pass
        return np.fromiter(self.labels, dtype=object, count=len(self))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def heading(self) -> str:
        names = ", ".join(self.variables)
        return f"({names})" if len(self.variables) > 1 else names or "state"

    def find(self, state: Any) -> int | None:
        """The position of a state, or None if it is not listed."""
        try:
            return self._positions.get(plain(state))
        except TypeError:
            return None

    def could_hold(self, state: Any) -> bool:
        """Whether an unlisted state is one that the process might take, so that it has probability 0."""
        return False

    def index(self, state: Any) -> int:
        """The position of a state."""
        position = self.find(state)
        if position is not None:
            return position
        if isinstance(state, str):
            raise checks.unknown("state", state, self.labels[:1000])
        listed = [repr(label) for label in self.labels[:8]] + ["...", repr(self.labels[-1])] * (len(self) > 8)
        raise ModelError(f"unknown state {plain(state)!r}. The states are {', '.join(listed)}")

    def select(self, where: Where) -> Array:
        """A mask of the states that `where` points at."""
        if callable(where):
            return np.fromiter(map(where, self.labels), dtype=bool, count=len(self))
        if is_mask(where) and not any(isinstance(label, bool) for label in self.labels):
            if (flags := np.array(where, dtype=bool)).size != len(self):
                raise ModelError(f"a mask needs True or False for each of the {len(self):,} states, not {flags.size:,}")
            return flags
        several = isinstance(where, Collection) and not isinstance(where, str | tuple)
        chosen: Any = where if several else [where]
        mask = np.zeros(len(self), dtype=bool)
        mask[[self.index(s) for s in chosen if self.find(s) is not None or not self.could_hold(s)]] = True
        return mask

    def evaluate(self, given: Any, name: str) -> Array:
        """A value for each state, from a function of the state, a dictionary, a list or one number."""
        if isinstance(given, str):
            raise ModelError(f"these states have no named variables, so {name} must be a function or a list, not text")
        if isinstance(given, Mapping):
            found = {self.index(state): value for state, value in given.items()}
            given = [found.get(k, 0) for k in range(len(self))]
        function = callable(given) and not hasattr(given, "free_symbols")
        values = np.array([given(label) for label in self.labels] if function else given)
        if values.shape not in ((), (len(self),)) or values.dtype.kind not in "biufO":
            raise ModelError(f"{name} must have one number for each of the {len(self):,} states, not {given!r:.60}")
        return np.broadcast_to(values, len(self))

    def subset(self, positions: Array) -> States:
        return States([self.labels[k] for k in positions], self.variables)

    def part(self, variable: str | int | None) -> int | None:
        """Which part of a tuple state a variable names, or None for a state that is a single value."""
        width = self.array.shape[1] if self.array.ndim == 2 else 0
        if isinstance(variable, str):
            if variable not in self.variables:
                raise checks.unknown("variable", variable, self.variables)
            return self.variables.index(variable) if width else None
        if not isinstance(variable, Integral | None):
            raise ModelError(f"give one variable, by name or by position, not {variable!r:.60}")
        if variable is None and not width:
            return None
        if variable is None or not 0 <= variable < width:
            choices = ", ".join(map(repr, self.variables or range(width))) or "none, as a state here is one value"
            raise ModelError(f"say which variable you mean. The choices are: {choices}")
        return variable

    def numbers(self, variable: str | int | Callable[[Any], Any] | None = None) -> Array:
        """A number for each state: the state itself, one of its variables, or a function of it."""
        if callable(variable):
            values = np.array([variable(label) for label in self.labels])
            if values.dtype.kind in "USO":
                for label, value in zip(self.labels, values.tolist(), strict=True):
                    if value is None or isinstance(value, str):
                        raise ModelError(f"the function must give a number, but in state {label!r} it gives {value!r}")
            return values
        part = self.part(variable)
        if self.array.dtype == object and not all(isinstance(label, Real) for label in self.labels):
            raise ModelError(f"states such as {self.labels[0]!r} are not numbers: give a function of the state")
        return self.array if part is None else self.array[:, part]

    def grouped(self, variable: str | int | Callable[[Any], Any]) -> tuple[States, Array]:
        """The values that a variable takes, and which of them each state has."""
        if callable(variable):
            labels = [plain(variable(label)) for label in self.labels]
            try:
                space = States(sorted(set(labels)))  # type: ignore[type-var]
            except TypeError:  # such as numbers among names, which have no order
                space = States(dict.fromkeys(labels))
            return space, np.array([space._positions[label] for label in labels])
        values, group = np.unique(self.numbers(variable), return_inverse=True)
        return States(values.tolist(), [variable] if isinstance(variable, str) else []), group

    def encode(self, positions: Array) -> Array:
        """The codes of the states at these positions."""
        return positions[..., None]

    def decode(self, codes: Array) -> Array:
        """The labels of coded states, as an array."""
        return np.asarray(self.array[codes[..., 0]])

    def tabulate(self, codes: Array) -> tuple[States, Array]:
        """A list that holds every coded state, and the position of each in it."""
        return self, codes[..., 0]

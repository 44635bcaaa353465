"""A value for each state, looked up by the state's label."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import MOST_ROWS, Shown, Table, left_out
from rp3.errors import ModelError
from rp3.results.states import State, States, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ByState(Shown):
    """Values by state, such as hitting times. `result[state]` looks one up, and `np.asarray` follows `states`.

    The values are floats, or Fractions or SymPy expressions when the chain was given in those.
    """

    def __init__(self, values: Any, states: Any = None, *, name: str = "value") -> None:
        if isinstance(values, Mapping):
            values, states = list(values.values()), list(values)
        values = np.array(values)
        if values.ndim != 1 or not values.size or values.dtype.kind not in "iufO":
            raise ModelError(f"expected a flat list with a number for each state, not {values!r:.60}")
        self.values = frozen(values if values.dtype == object else values.astype(float))
        self.space = states if isinstance(states, States) else States.checked(states, len(values))
        self.name = name

    @property
    def states(self) -> tuple[State, ...]:
        return self.space.labels

    def __getitem__(self, state: Any) -> Any:
        return plain(self.values[self.space.index(state)])

    def __contains__(self, state: object) -> bool:
        return self.space.find(state) is not None

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values.tolist())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def items(self) -> Iterator[tuple[State, Any]]:
        """Pairs of a state and its value."""
        return zip(self.states, self, strict=True)

    def floats(self) -> Array:
        """The values as floats."""
        try:
            return np.asarray(self.values, dtype=float)
        except TypeError:
            raise ModelError("these values contain symbols: give the chain numbers first, with .subs(...)") from None

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the values as bars. An infinite value is marked with ∞."""
        ax = style.axes(ax)
        shown = self._plotted()
        x, heights = marks.positions(ax, [self.states[k] for k in shown]), self.floats()[shown]
        marks.bars(ax, x, np.where(np.isinf(heights), 0, heights), **{"label": "exact", **look})
        for at in x[np.isinf(heights)][:70]:
            ax.text(at, 0.5, "∞", ha="center", fontsize=14, transform=ax.get_xaxis_transform())
        return marks.finish(ax, self.space.heading, self.name)

    def _plotted(self) -> Array:
        return np.arange(len(self))

    def _listed(self) -> Array:
        return np.arange(min(len(self), MOST_ROWS))

    def _footer(self, shown: int) -> str:
        return left_out(shown, len(self), "state")

    def _table(self) -> Table:
        rows = [(self.states[k], self.values[k]) for k in self._listed()]
        return Table([self.space.heading, self.name], rows, footer=self._footer(len(rows)))

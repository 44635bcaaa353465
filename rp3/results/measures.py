"""Named measures of a system in equilibrium, such as L and W. `compare` pairs two sets of them by name."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rp3.display.tables import Shown, Table, left_out
from rp3.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 40


class Measures(Shown):
    """Each of `names` is an attribute that holds one number, or one for each node or route."""

    names: tuple[str, ...]

    def _title(self) -> str:
        raise NotImplementedError

    def _footer(self) -> str:
        return ""

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the first of the measures."""
        axes: Axes = getattr(self, self.names[0]).plot(ax, **look)
        return axes

    def _table(self) -> Table:
        columns = [getattr(self, name) for name in self.names]
        if not hasattr(columns[0], "states"):
            return Table(self.names, [columns], self._title(), self._footer(), digits=5)
        rows = list(zip(columns[0].states, *columns, strict=True))
        footer = f"{left_out(_MOST_ROWS, len(rows))} {self._footer()}".strip()
        return Table([columns[0].space.heading, *self.names], rows[:_MOST_ROWS], self._title(), footer, digits=5)


class SimulatedMeasures(Measures):
    """The same, as estimates."""

    def _table(self) -> Table:
        try:
            columns = [getattr(self, name) for name in self.names]
        except ModelError as reason:  # the run itself is still there to be looked at
            return Table([], [], self._title(), f"No estimates: {reason}.")
        doubts = [f"Caution: {estimate.doubt}." for estimate in columns if estimate.doubt]
        footer = " ".join([self._footer(), *doubts[:1]]).strip()
        if columns[0].labels is None:
            rows = [(name, *estimate.cells()) for name, estimate in zip(self.names, columns, strict=True)]
            return Table(["", "estimate", "95% interval"], rows, self._title(), footer)
        labels = columns[0].labels[:_MOST_ROWS]
        rows = [
            (label, *(f"{one.row(k).cells()[0]} ± {one.stderr[k]:.2g}" for one in columns))
            for k, label in enumerate(labels)
        ]
        footer = f"{left_out(len(rows), len(columns[0].labels))} Each ± is one standard error. {footer}".strip()
        return Table([columns[0].heading, *self.names], rows, self._title(), footer)

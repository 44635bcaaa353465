"""Values from one long run, such as successive customers' waits. Neighbours are correlated."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import Shown, Table, count
from rp3.errors import ModelError
from rp3.results.estimate import Estimate
from rp3.results.window import Window, stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(Shown):
    """`values` in the order in which they arose. `mean`, `cdf` and `sf` are estimates, with errors from batch means.

    Wrap a run's values in a Series before giving them to `compare`, which takes a bare array to be independent.
    `doubt` is a reason, if one is known, not to trust the error bar of the mean.
    """

    def __init__(self, values: Any, name: str = "value", *, doubt: str = "") -> None:
        self.values, self.name, self._doubt = frozen(checks.numbers(values, "a series")), name, doubt
        if self.values.ndim != 1 or not self.values.size or not np.isfinite(self.values).all():
            raise ModelError(f"a series needs a flat list of one or more finite numbers, not {values!r:.60}")
        self._order, self._window = np.arange(1.0, len(self.values) + 1), Window(len(self.values), 0)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype=dtype, copy=copy)

    def mean(self) -> Estimate:
        found = self._window.mean(self._order, self.values)
        return replace(found, doubt=self._doubt or found.doubt)

    def cdf(self, x: Any) -> Estimate:
        """The share of the values that are at most x."""
        return self._shares(np.less_equal, x)

    def sf(self, x: Any) -> Estimate:
        """The share of the values that are above x."""
        return self._shares(np.greater, x)

    def _shares(self, test: Any, x: Any) -> Estimate:
        points = checks.numbers(x, "x").ravel().tolist()
        if not points:
            raise ModelError("x must hold at least one number")
        found = [self._window.share(self._order, test(self.values, point)) for point in points]
        return stack(found, points, "x") if np.ndim(x) else found[0]

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the distribution function, with 95% intervals."""
        ax = marks.finish(style.axes(ax), self.name, f"P({self.name} ≤ x)")
        return self.cdf(np.unique(np.linspace(self.values.min(), np.quantile(self.values, 0.99), 16))).plot(ax, **look)

    def _table(self) -> Table:
        mean = self.mean()
        row = (*mean.cells(), *np.quantile(self.values, [0.5, 0.9, 0.99]))
        header = ["mean", "95% interval", "median", "90% below", "99% below"]
        caution = f"Caution: {mean.doubt}." if mean.doubt else ""
        return Table(header, [row], f"{self.name}: {count(len(self), 'value')} from one run", caution, digits=3)

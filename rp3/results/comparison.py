"""Set an exact result beside a simulated one, and judge whether chance explains the difference."""

from __future__ import annotations

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3 import checks
from rp3.checks import Array, frozen
from rp3.display import marks, style
from rp3.display.tables import MOST_ROWS, Shown, Table, count, left_out, spread, text
from rp3.results.estimate import Estimate
from rp3.results.pairing import Rows, pair
from rp3.results.pmf import likeliest, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare(exact: Any, simulated: Any, *, level: float = 0.999, label: str = "exact") -> Comparison:
    """Set `exact` beside `simulated`. The result shows as a table, draws with `.plot()`, and has `.agrees`.

    | exact | simulated |
    |---|---|
    | a number, or one for each label | an Estimate, or independent samples |
    | a Pmf, or a discrete scipy.stats law | a simulated law, an Ensemble, a Path, or independent samples |
    | a distribution function, or a law with `.cdf` | independent samples, or the waits of one run |
    | a queue's or a network's exact result | its simulation |
    | a dictionary of these, or values by state | a dictionary with the same names |
    | a list of numbers | a dictionary with as many single quantities, in the same order |
    | one number | a dictionary of simulations, each to be held against it |
    | a dictionary of rival numbers | one Estimate, or one list of samples |

    A right answer agrees with probability at least `level`, however many rows there are. `label` names
    the first column, for when it holds an approximation or a claim under test.

    >>> tosses = np.random.default_rng(1).random(10_000) < 0.5
    >>> compare(0.5, tosses).agrees, compare(0.55, tosses).agrees, compare(0.5, tosses[:4]).agrees
    (True, False, None)
    """
    return Comparison(pair(exact, simulated), checks.level(level), label)


class Comparison(Shown):
    """What `compare` returns: `labels`, `exact`, `simulated` and `p_values` by row, and a verdict.

    `agrees` is True, False, or None when the simulation is too small to tell. `verdict` says why.
    """

    def __init__(self, groups: list[Rows], level: float, label: str) -> None:
        self._groups, self._label = groups, label
        self.labels = tuple(label for rows in groups for label in rows.labels)
        self.exact = frozen(np.hstack([rows.exact for rows in groups]))
        self.simulated = frozen(np.hstack([rows.estimate.value for rows in groups]))
        self.p_values = frozen(np.hstack([_p_values(rows) for rows in groups]))
        # Bonferroni: the chance of a false alarm is shared among the rows.
        self._apart = self.p_values < (1 - level) / len(self.labels)
        self.agrees, self.verdict = self._judge()

    def _judge(self) -> tuple[bool | None, str]:
        n = len(self.labels)
        doubted = np.hstack([[bool(rows.estimate.doubt)] * len(rows.labels) for rows in self._groups])
        if apart := int((self._apart & ~doubted).sum()):
            where = f" in {apart:,} of {count(n, 'row')}" if n > 1 else ""
            return False, f"They disagree{where}: the difference is too large to be chance."
        for rows in self._groups:
            if doubt := rows.estimate.doubt or _too_few(rows):
                return None, f"The simulation is too small to tell: {doubt}."
        allowing = f", allowing for {n:,} rows" if n > 1 else ""
        return True, f"They agree to within simulation error{allowing}."

    def __bool__(self) -> bool:
        return bool(self.agrees)

    def _estimate(self, k: int) -> Estimate:
        for rows in self._groups:
            if k < len(rows.labels):
                break
            k -= len(rows.labels)
        return rows.estimate.row(k) if rows.estimate.labels else rows.estimate

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the exact values as bars or a curve, under the simulated ones and their 95% intervals."""
        ax, first = style.axes(ax), self._groups[0]
        shown = visible(np.maximum(self.exact, self.simulated)) if first.kind == "law" else np.arange(len(self.labels))
        labels = [self.labels[k] for k in shown]
        x, exact = marks.positions(ax, labels), np.where(np.isfinite(self.exact), self.exact, np.nan)[shown]
        if first.curve is not None and len(x) > 1:
            fine = np.union1d(np.linspace(x[0], x[-1], 61), [*x, *(x[1:] - 1e-9 * np.diff(x))])  # a jump stays upright
            ax.plot(fine, [first.curve(point) for point in fine], **style.EXACT, label=self._label)
        elif first.kind != "law" and len(x) > 3 and all(isinstance(label, Real) for label in labels):
            ax.plot(np.sort(x), exact[np.argsort(x)], **style.EXACT, label=self._label)
        else:
            marks.bars(ax, x, np.nan_to_num(exact), label=self._label)
        low, high = (np.hstack(ends) for ends in zip(*(rows.estimate.interval() for rows in self._groups), strict=True))
        marks.points(ax, x, self.simulated[shown], low[shown], high[shown], label="simulated, 95% interval")
        if first.curve is not None:
            return marks.finish(ax, "x", "P(X ≤ x)")
        return marks.finish(ax, first.heading, "value" if first.estimate.trials is None else "probability")

    def _table(self) -> Table:
        first, n = self._groups[0], len(self.labels)
        usual = likeliest(self.exact, 10) if first.kind == "law" and n > MOST_ROWS else spread(n)
        worst = [k for k in np.argsort(self.p_values.astype(np.float32), kind="stable")[:4] if self._apart[k]]
        rows = [
            (self.labels[k], text(self.exact[k], 5), *self._estimate(k).cells(), "differs" if self._apart[k] else "")
            for k in sorted({*usual, *worst})
        ]
        columns = slice(self.labels == ("",), 5 if worst else 4)
        header = (first.heading, self._label, "simulated", "95% interval", "")[columns]
        notes = [f"Note: {rows.estimate.note}." for rows in self._groups if rows.estimate.note]
        footer = " ".join([left_out(len(rows), n), self.verdict, *notes]).strip()
        return Table(header, [row[columns] for row in rows], footer=footer)


def _p_values(rows: Rows) -> Array:
    """Test each estimate against the nearest value that the exact side's error bound allows."""
    nearest = np.clip(rows.estimate.value, rows.exact - rows.slack, rows.exact + rows.slack)
    both_infinite = np.isinf(rows.exact) & (rows.exact == rows.estimate.value)
    with np.errstate(invalid="ignore"):
        return np.where(both_infinite, 1.0, rows.estimate.p_value(nearest))


def _too_few(rows: Rows) -> str:
    """Proportions show little unless some outcome, and its opposite, are expected a few times."""
    if rows.estimate.trials is None:
        return ""
    rarer = np.minimum(rows.exact, 1 - rows.exact)
    expected = np.where(rarer > 1e-300, rarer, 0.2 * (rarer.max() <= 1e-300)) * rows.estimate.trials
    return "" if expected.max() >= 5 else "it should see the rarer outcome at least 5 times, so use more runs"

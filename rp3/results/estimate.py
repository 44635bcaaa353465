"""A simulated number with an honest error bar."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from rp3 import checks
from rp3.checks import Array
from rp3.display import marks, style
from rp3.display.tables import Shown, Table, count, left_out, spread, text
from rp3.errors import ModelError
from rp3.results.states import State, States

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BATCHES = 32
"""How many stretches one long run is cut into, so that their averages are nearly independent."""
FEWEST = 30
"""With fewer independent values than this, an error bar that rests on the central limit theorem is in doubt."""
_BY_ROW = ("value", "stderr", "trials", "skew")


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Shown):
    """A `value` and its standard error `stderr`: two numbers, or two arrays with an entry for each label.

    Make one from simulated output with `of_mean`, `of_proportion`, `of_cdf`, `of_sf`, `of_variance`, `of_ratio`
    or `of_series`.

    >>> Estimate.of_proportion([True] * 40 + [False] * 60)
    0.4 ± 0.049 (95% interval 0.309 to 0.498)
    """

    value: Any
    stderr: Any
    _: KW_ONLY
    df: float = math.inf
    """The degrees of freedom behind `stderr`."""
    trials: Any = None
    """For a proportion, the number of independent trials that it is worth."""
    skew: Any = 0.0
    """The skewness of the estimator, which `p_value` corrects for."""
    labels: Sequence[State] | None = None
    heading: str = "row"
    doubt: str = ""
    """Why the error bar cannot be trusted, if it cannot."""
    note: str = ""
    """Anything else that the reader should know."""

    def __post_init__(self) -> None:
        for name in _BY_ROW:
            if getattr(self, name) is not None:
                array = np.broadcast_to(checks.numbers(getattr(self, name), name), np.shape(self.value))
                object.__setattr__(self, name, array if array.ndim else float(array))
        if np.any(self.stderr < 0):
            raise ModelError("a standard error cannot be negative")
        if np.ndim(self.value) > 1:
            raise ModelError("an estimate is one number or a flat list of them")
        if np.ndim(self.value):
            object.__setattr__(self, "labels", States.checked(self.labels, len(self.value)).labels)

    @classmethod
    def of_mean(cls, samples: Any) -> Estimate:
        """The mean of independent samples. A table of samples gives the mean of each column."""
        x = _samples(samples)
        n, mean = len(x), x.mean(axis=0)
        if n == 1:
            return cls(mean, math.inf, df=1, doubt="one value gives no error bar")
        x -= mean
        square = x * x
        second, third = square.sum(axis=0), np.einsum("i...,i...->...", square, x)
        skew = third / np.maximum(second**1.5, np.finfo(float).tiny)
        doubt = f"it rests on only {count(n, 'value')}" if n < FEWEST else ""
        return cls(mean, np.sqrt(second / (n - 1) / n), df=n - 1, skew=skew, doubt=doubt)

    @classmethod
    def of_proportion(cls, outcomes: Any) -> Estimate:
        """The share of independent trials that came out true."""
        x = _samples(outcomes)
        if not np.all((x == 0) | (x == 1)):
            raise ModelError("a proportion needs True or False for each trial; for other values use Estimate.of_mean")
        return cls.of_count(x.sum(axis=0), len(x))

    @classmethod
    def of_count(cls, successes: Any, trials: int) -> Estimate:
        """The proportion `successes / trials`."""
        p = checks.numbers(successes, "successes") / checks.whole(trials, "trials", least=1)
        if np.any((p < 0) | (p > 1)):
            raise ModelError(f"the number of successes must lie between 0 and the number of trials, {trials}")
        return cls(p, np.sqrt(p * (1 - p) / trials), trials=trials)

    @classmethod
    def of_cdf(cls, samples: Any, x: Any) -> Estimate:
        """The share of independent samples that are at most x, for one x or for each of a list.

        >>> Estimate.of_cdf([1, 2, 2, 5], [0, 2]).value.tolist()
        [0.0, 0.75]
        """
        at_most, n = _at_most(samples, x)
        return cls.of_count(at_most, n)._at(x)

    @classmethod
    def of_sf(cls, samples: Any, x: Any) -> Estimate:
        """The share of independent samples that are above x."""
        at_most, n = _at_most(samples, x)
        return cls.of_count(n - at_most, n)._at(x)

    def _at(self, x: Any) -> Estimate:
        return self.by(np.asarray(x).tolist(), "x") if np.ndim(x) else self

    @classmethod
    def of_variance(cls, samples: Any) -> Estimate:
        """The variance of independent samples. Its error comes from their fourth moment, not from normality."""
        x = _samples(samples)
        n = len(x)
        squares = cls.of_mean((x - x.mean(axis=0)) ** 2 * n / max(n - 1, 1))
        # The second term is all that is left when the squares are equal, as for a fair coin.
        return replace(squares, stderr=np.sqrt(squares.stderr**2 + 2 * squares.value**2 / max(n * (n - 1), 1)))

    @classmethod
    def of_ratio(cls, rewards: Any, lengths: Any) -> Estimate:
        """E[reward] / E[length] from independent pairs, such as regeneration cycles (the delta method)."""
        top, bottom = _samples(rewards), _samples(lengths)
        if bottom.ndim != 1 or len(top) != len(bottom) or bottom.sum() <= 0:
            raise ModelError("a ratio needs one length for each reward, and a positive total length")
        ratio = top.sum(axis=0) / bottom.sum()
        return replace(cls.of_mean((top - np.multiply.outer(bottom, ratio)) / bottom.mean()), value=ratio)

    @classmethod
    def of_series(cls, series: Any) -> Estimate:
        """The mean of the correlated output of one long run, with its error from batch means."""
        x = _samples(series)
        batches = np.array([batch.mean(axis=0) for batch in np.array_split(x, min(len(x), 4 * BATCHES))])
        return replace(cls.of_batches(batches), value=x.mean(axis=0))

    @classmethod
    def of_batches(cls, averages: Array) -> Estimate:
        """The mean of the averages over `4 * BATCHES` equal stretches of one run.

        They are merged in fours for the error bar. If the short stretches are still strongly correlated,
        the merged ones cannot be taken as independent, and the estimate says so.
        """
        if len(averages) < 4 * BATCHES:
            return replace(cls.of_mean(averages), doubt="the run is too short to cut into batches")
        merged = cls.of_mean(averages.reshape(BATCHES, 4, *averages.shape[1:]).mean(axis=1))
        centred = averages - merged.value
        correlated = (centred[1:] * centred[:-1]).sum() > 0.45 * (centred**2).sum() > 1e-24 * (averages**2).sum()
        return replace(merged, doubt="the run is too short for its batches to be independent" if correlated else "")

    def by(self, labels: Any, heading: str = "row") -> Estimate:
        """The same estimates under these labels."""
        return replace(self, labels=labels, heading=heading)

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """A confidence interval: Student's for a mean, and Wilson's for a proportion, which is never of width 0."""
        z = float(special.stdtrit(self.df, (1 + checks.level(level)) / 2))
        if self.trials is None:
            return self.value - z * self.stderr, self.value + z * self.stderr
        p, pull = self.value, z**2 / self.trials
        centre, half = p + pull / 2, np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        low, high = p**2 / (centre + half), 1 - (1 - p) ** 2 / (1 + pull - centre + half)
        return (low, high) if np.ndim(p) else (float(low), float(high))

    def p_value(self, exact: Any) -> Any:
        """The chance of an estimate at least this far from `exact`, if `exact` is right.

        Counts get the binomial test. Means get Student's, after Hall's correction for skewness.
        """
        exact = np.asarray(exact, dtype=float)
        gap = self.value - exact
        with np.errstate(all="ignore"):
            if self.trials is not None:
                n, k, p = self.trials, self.value * self.trials, np.clip(exact, 0, 1)
                at_least = np.where(k > 0, special.betainc(k, n - k + 1, p), 1)
                at_most = np.where(k < n, special.betaincc(k + 1, n - k, p), 1)
                tail = np.minimum(np.minimum(at_least, at_most), 0.5)
                if self.df < math.inf:  # the number of trials is itself an estimate
                    tail = special.stdtr(self.df, special.ndtri(tail))
                chance = np.where(np.abs(p - exact) > 1e-9, 0, 2 * tail)
            else:
                t, g = gap / self.stderr, self.skew
                # Far out, the correction could excuse ten standard errors. So it is capped.
                shrink = np.maximum(1 + g * t / 3 + (g * t) ** 2 / 27, 0.5)
                chance = 2 * special.stdtr(self.df, -np.abs(t * shrink + g / 6))
                # Identical samples have no spread, but n of them can still miss something rarer than 1 in n.
                unseen = np.exp(-(self.df + 1) * np.abs(gap) / np.maximum(1, np.abs(self.value)))
                chance = np.where(self.stderr <= 1e-14 * np.abs(self.value), unseen, chance)
            return np.where(np.abs(gap) <= 1e-12 * np.abs(self.value), 1.0, np.nan_to_num(chance))[()]

    def __getitem__(self, label: Any) -> Estimate:
        if self.labels is None:
            raise ModelError("this estimate is a single number: use .value, .stderr or .interval()")
        return self.row(position(self.labels, label, self.heading))

    __iter__ = None  # labels are not positions, so Python must not count through them

    def row(self, k: int) -> Estimate:
        """The k-th of several estimates."""
        parts: Any = {name: getattr(self, name)[k] for name in _BY_ROW if getattr(self, name) is not None}
        return replace(self, labels=None, **parts)

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.stderr:{spec}}" if spec else repr(self)

    def plot(self, ax: Axes | None = None, **look: Any) -> Axes:
        """Draw the values as open circles, with their 95% intervals."""
        ax = style.axes(ax)
        x = marks.positions(ax, self.labels or ["estimate"])
        marks.points(ax, x, self.value, *self.interval(), **{"label": "simulated", **look})
        return marks.finish(ax, self.heading if self.labels else "", "estimate")

    def cells(self) -> tuple[str, str]:
        """One estimate and its 95% interval as text, rounded to suit the interval's width."""
        low, high = self.interval()
        digits = 6 if self.value else 2
        if 0 < high - low < math.inf and self.value:
            digits = max(2, 2 + math.floor(math.log10(abs(self.value))) - math.floor(math.log10((high - low) / 2)))
        value, low, high = (text(float(text(x, min(digits, 10))), 10) for x in (self.value, low, high))
        return value, f"{low} to {high}"

    def _table(self) -> Table:
        caution = " ".join(f"{kind}: {why}." for kind, why in [("Caution", self.doubt), ("Note", self.note)] if why)
        if self.labels is None:
            value, interval = self.cells()
            return Table([], [], f"{value} ± {text(self.stderr, 2)} (95% interval {interval})", caution)
        rows = [(self.labels[k], *self.row(k).cells()) for k in spread(len(self.labels))]
        footer = f"{left_out(len(rows), len(self.labels))} {caution}".strip()
        return Table([self.heading, "estimate", "95% interval"], rows, footer=footer)


def position(labels: Any, label: Any, heading: str) -> int:
    """Where a label stands in a list. A time may be off by rounding error, as those from `linspace` are."""
    if heading != "time":
        return States(labels).index(label)
    times, t = np.asarray(labels, dtype=float), checks.number(label, "t", infinite=True)
    if (close := np.flatnonzero(np.isclose(times, t, rtol=1e-9, atol=0))).size:
        return int(close[0])
    raise ModelError(f"time {t:g} was not recorded; the nearest that was is {times[np.abs(times - t).argmin()]:g}")


def _samples(samples: Any) -> Array:
    x = checks.numbers(samples, "the samples")
    if x.ndim not in (1, 2) or not x.size:
        raise ModelError(f"expected a list of samples, or a table with a row for each; the shape is {x.shape}")
    if infinite := int(np.isinf(x).sum()):
        raise ModelError(
            f"{infinite:,} of the samples are infinite. If these are runs that had not hit by the end, "
            "use the ensemble's hitting_time(), which reports them"
        )
    return x


def _at_most(samples: Any, x: Any) -> tuple[Array, int]:
    """How many samples are at most each x, and how many there are. An infinite sample is above every finite x."""
    values = checks.numbers(samples, "the samples")
    if values.ndim != 1 or not values.size:
        raise ModelError(f"expected a flat list of one or more samples; the shape is {values.shape}")
    return np.searchsorted(np.sort(values), checks.numbers(x, "x"), side="right"), len(values)

"""Bars and error bars over states, drawn as single collections so that a slider stays quick."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from rp3.arrays import Array
from rp3.display import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 16


def positions(ax: Axes, labels: Sequence[Hashable]) -> Array:
    """Where labels go along the x axis: numbers at their value, anything else in order under its name."""
    from matplotlib.ticker import MaxNLocator

    if all(isinstance(label, Real) for label in labels):
        x = np.array(labels, dtype=float)
        if np.all(x == np.round(x)):
            ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        return x
    x = np.arange(len(labels), dtype=float)
    every = math.ceil(len(labels) / _MOST_TICKS)
    names = [str(label) for label in labels[::every]]
    inches = ax.bbox.width / ax.figure.dpi
    if sum(map(len, names)) > 9 * inches:
        ax.set_xticks(x[::every], names, rotation=40, ha="right")
    else:
        ax.set_xticks(x[::every], names, rotation=0, ha="center")
    return x


def bars(ax: Axes, x: Array, heights: Array, **look: Any) -> None:
    """Exact values as bars. Too many to tell apart are drawn as one outline."""
    from matplotlib.collections import PolyCollection

    order = np.argsort(x)
    x = x[order]
    heights = heights[order]
    gap = np.diff(x).min() if len(x) > 1 else 1.0
    as_outline = len(x) > 70
    half = gap * (0.5 if as_outline else 0.4)
    # Each bar's corners, clockwise from the bottom left.
    corners = np.stack([x[:, None] + [-half, -half, half, half], heights[:, None] * [0, 1, 1, 0]], axis=-1)
    if as_outline:
        tops = corners[:, 1:3].reshape(-1, 2)
        corners = np.vstack([corners[0, 0], tops, corners[-1, 3]])[None]
    collection = PolyCollection(list(corners), **(style.EXACT_BARS | look))
    collection.sticky_edges.y.append(0)
    ax.add_collection(collection)
    ax.autoscale_view()


def points(ax: Axes, x: Array, values: Array, low: Array, high: Array, **look: Any) -> None:
    """Simulated values as open circles with their intervals."""
    if len(x) > 50:
        look.setdefault("markersize", 3)
    look = style.SIMULATED | look
    ax.vlines(x, low, high, color=look["color"], linewidth=1.1, zorder=look["zorder"])
    ax.plot(x, values, **look)


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes unless they have labels already, and list whatever has been drawn with a label."""
    ax.set(xlabel=ax.get_xlabel() or xlabel, ylabel=ax.get_ylabel() or ylabel)
    labels, legend = ax.get_legend_handles_labels()[1], ax.get_legend()
    listed = [] if legend is None else [entry.get_text() for entry in legend.get_texts()]
    if labels and labels != listed:  # a legend takes longer to make than a line
        ax.legend()
    return ax

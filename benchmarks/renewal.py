"""The renewal function under a slider, against a bare matplotlib redraw."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import rp3
from benchmarks.measure import Row, bare_redraw, costs, race


def curve(lifetime: Any, points: int) -> object:
    return rp3.RenewalProcess(lifetime).renewal_function(np.linspace(0, 10 * lifetime.mean(), points))


def rows() -> Iterator[Row]:
    for name, lifetime in {"gamma(1/2)": stats.gamma(0.5), "Example 24": rp3.examples.example_24()}.items():
        small, large, bare = race(
            partial(curve, lifetime, 1000), partial(curve, lifetime, 10_000), bare_redraw, repeats=15
        )
        yield costs(f"M(t) at 1,000 points over ten means, {name}", small, "a bare line plot", bare, 1)
        yield costs("The same at 10,000 points", large, "1,000 points", small, 15)

"""A number for each node, route or link."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rp3.results.by_state import ByState
from rp3.results.states import States


class Vector(NDArrayOperatorsMixin, ByState):
    """`vector[label]` looks a value up. Arithmetic works as on an array, and gives one.

    >>> loads = Vector([0.5, 0.25], ["cpu", "disk"], "node", "load")
    >>> loads["disk"], 2 * loads, loads.sum()
    (0.25, array([1. , 0.5]), 0.75)
    """

    def __init__(self, values: Any, labels: Sequence[Hashable], heading: str, name: str) -> None:
        super().__init__(values, States(labels, [heading]), name=name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*(x.values if isinstance(x, Vector) else x for x in inputs), **options)

    def sum(self, **_options: Any) -> float:
        return float(self.values.sum())

    def max(self, **_options: Any) -> float:
        return float(self.values.max())

    def _listed(self) -> Any:
        return np.arange(min(len(self), 40))

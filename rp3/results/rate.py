"""A rate estimated from a count of events and the time in which they could have happened."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from rp3 import checks
from rp3.errors import ModelError
from rp3.results.estimate import Estimate


@dataclass(frozen=True, repr=False, eq=False)
class Rate(Estimate):
    """Events per unit of `exposure`. The interval is Garwood's, so no events still give an upper limit.

    >>> Rate.of(0, 10.0)
    0 ± 0 (95% interval 0 to 0.37)
    """

    exposure: Any = field(default=0.0, kw_only=True)

    @classmethod
    def of(cls, events: Any, exposure: Any) -> Rate:
        """With no exposure nothing is known: the value is 0, and the interval has no upper end."""
        n, time = checks.numbers(events, "events"), checks.numbers(exposure, "exposure")
        for name, values in [("events", n), ("exposure", time)]:
            for value in values[(values < 0) | np.isinf(values)][:1]:
                checks.non_negative(value, name)
        try:
            n, time = np.broadcast_arrays(n, time)
        except ValueError:
            raise ModelError(f"events and exposure have the shapes {n.shape} and {time.shape}") from None
        known = np.where(time > 0, time, math.inf)
        return cls(n / known, np.where(time > 0, np.sqrt(n) / known, math.inf), exposure=time[()])

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        n, tail = np.round(self.value * self.exposure), (1 - checks.level(level)) / 2
        with np.errstate(all="ignore"):
            low = np.where(n > 0, special.gammaincinv(n, tail) / self.exposure, 0.0)
            high = special.gammainccinv(n + 1, tail) / self.exposure
        return (low, high) if np.ndim(n) else (float(low), float(high))

    def p_value(self, exact: Any) -> Any:
        n, mean = np.round(self.value * self.exposure), np.maximum(exact, 0) * self.exposure
        at_least = np.where(n > 0, special.gammainc(np.maximum(n, 1), mean), 1)
        return np.minimum(2 * np.minimum(at_least, special.gammaincc(n + 1, mean)), 1)[()]

    def row(self, k: int) -> Rate:
        return replace(Rate.of(round(self.value[k] * self.exposure[k]), self.exposure[k]), doubt=self.doubt)

"""The Erlang fixed point (Definition 18), in Kelly's form, which lets a call take several circuits of a link.

Updating every link at once can cycle for ever. Here links are updated one at a time, each from the latest values.
That is coordinate descent on a strictly convex function, so it converges, though slowly under heavy overload.
Newton's method then takes over wherever it does better.
"""

import math

import numpy as np

from rp3.checks import Array
from rp3.errors import ModelError
from rp3.queues.erlang import odds

TOLERANCE = 1e-12
_BEFORE_NEWTON = 40
_MOST_STEPS = 5000


def solve(A: Array, capacities: Array, loads: Array) -> tuple[Array, Array, float]:
    """The iterates of x = -log(1 - α) from 0, the reduced loads y at the last, and the largest |α - B(c, y)|."""
    closed = capacities == 0
    live = (loads > 0) & ~A[closed].any(axis=0)
    links = A[:, live].any(axis=1)
    found, y, residual = _Equations(A[links][:, live], capacities[links], loads[live]).solve()
    iterates, reduced = np.zeros((len(found), len(A))), np.zeros(len(A))
    iterates[:, links], iterates[1:, closed], reduced[links] = found, math.inf, y
    return iterates, reduced, residual


def _x(circuits: float, load: float) -> float:
    """-log(1 - B)."""
    return math.log1p(1 / odds(circuits, load))


class _Equations:
    def __init__(self, A: Array, capacities: Array, loads: Array) -> None:
        self.A, self.capacities, self.log_loads = A.astype(float), capacities, np.log(loads)

    def solve(self) -> tuple[Array, Array, float]:
        iterates = [x := np.zeros(len(self.A))]
        newton, z = False, x
        for step in range(_MOST_STEPS):
            better = self._newton(z) if newton else None
            newton = step >= _BEFORE_NEWTON
            z = self._log_reduced(x := self._sweep(x)) if better is None else better
            iterates.append(x := x if better is None else self._from_loads(z))
            y = np.exp(self._log_reduced(x))
            image = self._from_loads(self._log_reduced(x))
            if np.all(np.abs(image - x) <= TOLERANCE * np.maximum(x, 1e-300) * (1 + step / 10)):
                return np.array(iterates), y, float(np.abs(np.expm1(-x) - np.expm1(-image)).max(initial=0))
        raise ModelError(f"the fixed point was not reached in {_MOST_STEPS:,} steps. Use simulate()")

    def _from_loads(self, z: Array) -> Array:
        return np.array([_x(c, y) for c, y in zip(self.capacities, np.exp(z), strict=True)])

    def _carried(self, x: Array) -> Array:
        """The load that each route gets through."""
        return np.asarray(np.exp(np.maximum(self.log_loads - x @ self.A, -700)))

    def _log_reduced(self, x: Array) -> Array:
        return np.asarray(x + np.log(self.A @ self._carried(x)))

    def _sweep(self, x: Array) -> Array:
        x = x.copy()
        for j, circuits in enumerate(self.capacities):
            routes = np.flatnonzero(self.A[j])
            x[j], takes = 0, self.A[j, routes]
            offered = takes * np.exp(np.maximum(self.log_loads[routes] - x @ self.A[:, routes], -700))
            x[j] = _one_link(circuits, offered, takes)
        return x

    def _mismatch(self, z: Array) -> Array:
        """With z = log y, the log of what each link carries by Erlang B, over what its routes carry."""
        return z - self._log_reduced(self._from_loads(z))

    def _newton(self, z: Array) -> Array | None:
        """A step that lessens the mismatch, if there is one."""
        x, mismatch = self._from_loads(z), self._mismatch(z)
        routes = self._carried(x)
        rise = np.expm1(x) * (self.capacities - np.exp(z - x))  # dx/dz
        rise = np.where(z > np.log(self.capacities) + 12, 1 - np.exp(-z), rise)  # where that would be rounding noise
        spread = (self.A * routes) @ self.A.T / (self.A @ routes)[:, None]
        step = np.linalg.lstsq(np.diag(1 - rise) + spread * rise, -mismatch, rcond=1e-14)[0]
        step /= max(1.0, np.abs(step).max() / 4)
        for size in 0.5 ** np.arange(20):
            if np.linalg.norm(self._mismatch(z + size * step)) < (1 - size * 1e-4) * np.linalg.norm(mismatch):
                return np.asarray(z + size * step)
        return None


def _one_link(circuits: float, offered: Array, takes: Array) -> float:
    """One link's x, given what the others let through. A call that takes several circuits thins its own load."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return _x(circuits, float(offered @ np.exp((1 - takes) * x))) - x

    most = excess(0)
    if takes.max() == 1 or excess(most) >= 0:
        return most
    return float(brentq(excess, 0, most, xtol=1e-300, rtol=1e-15))

"""Subtraction-free Gaussian elimination (Grassmann, Taksar and Heyman) on a banded matrix of rates.

Removing a state leaves a smaller chain whose rates gain the detours through it. The pivot is the sum of the rates
that remain, never a difference, so every result keeps its relative accuracy however tiny or huge it is.
"""

import math

import numpy as np

from rp3.chains.rates import Rates
from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.simulation.compiler import Kernel

_SECONDS_PER_PRODUCT = 3e-7  # in the interpreter
_PRODUCTS_PER_CALL = 2e8  # so that an interrupt is noticed


@Kernel
def _eliminate(band: Array, leak: Array, pivot: Array, first: int, last: int) -> None:
    """Remove the states from `last - 1` down to `first`. band[i, width + j - i] is the rate from i to j."""
    width = band.shape[1] // 2
    for k in range(last - 1, first - 1, -1):
        reach = min(k, width)
        down = band[k, width - reach : width]
        total = leak[k]
        for j in range(reach):
            total += down[j]
        pivot[k] = total
        for j in range(reach):
            down[j] /= total
        for gap in range(1, reach + 1):
            rate = band[k - gap, width + gap]
            if rate != 0.0:
                row = band[k - gap, width + gap - reach : width + gap]
                for j in range(reach):
                    row[j] += rate * down[j]
                leak[k - gap] += rate * (leak[k] / total)


@Kernel
def _substitute(band: Array, pivot: Array, x: Array, transposed: bool) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    n, width = len(x), band.shape[1] // 2
    for k in range(n - 1, -1, -1):
        if not transposed:
            x[k] /= pivot[k]
        for gap in range(1, min(k, width) + 1):
            x[k - gap] += x[k] * (band[k, width - gap] if transposed else band[k - gap, width + gap])
    for k in range(n):
        for gap in range(1, min(k, width) + 1):
            x[k] += x[k - gap] * (band[k - gap, width + gap] if transposed else band[k, width - gap])
        if transposed:
            x[k] /= pivot[k]


@Kernel
def _weigh(band: Array, pivot: Array, mantissa: Array, exponent: Array) -> None:
    """Stationary weights relative to state 0, each with an exponent of its own so that none overflows."""
    width = band.shape[1] // 2
    mantissa[0] = 1.0
    for k in range(1, len(pivot)):
        scale, inflow = -(2**30), 0.0
        for gap in range(1, min(k, width) + 1):
            if band[k - gap, width + gap] != 0.0:
                scale = max(scale, int(exponent[k - gap]))
        for gap in range(1, min(k, width) + 1):
            rate = band[k - gap, width + gap]
            if rate != 0.0:
                inflow += math.ldexp(mantissa[k - gap] * rate, int(exponent[k - gap]) - scale)
        mantissa[k], shift = math.frexp(inflow / pivot[k])
        exponent[k] = scale + shift


class Elimination:
    """The factors of a chain whose states are taken in `order` and lose probability at the rates `leak`."""

    def __init__(self, rates: Rates, leak: Array, order: Array) -> None:
        n, self._order, self._position = rates.n, order, np.argsort(order)
        rows, cols = self._position[rates.rows], self._position[rates.cols]
        width = int(np.abs(rows - cols).max(initial=0))
        self._band, self._pivot, leak = np.zeros((n, 2 * width + 1)), np.zeros(n), leak[order]
        self._band[rows, width + cols - rows] = rates.values
        self._seconds = n * (width + 2) * 3 * _SECONDS_PER_PRODUCT
        chunk = max(1, int(_PRODUCTS_PER_CALL / (width + 2) ** 2))
        seconds = n * (width + 2) ** 2 * _SECONDS_PER_PRODUCT
        with Progress("solving") as progress:
            for last in range(n, 0, -chunk):
                _eliminate(seconds, self._band, leak, self._pivot, max(last - chunk, 0), last)
                progress.advance(chunk / n)

    def solve(self, b: Array, transposed: bool) -> Array:
        x = b[self._order].astype(float)
        _substitute(self._seconds, self._band, self._pivot, x, transposed)
        return np.asarray(x[self._position])

    def weights(self) -> tuple[Array, Array]:
        mantissa, exponent = np.zeros(len(self._pivot)), np.zeros(len(self._pivot), dtype=np.int64)
        _weigh(2 * self._seconds, self._band, self._pivot, mantissa, exponent)
        return mantissa[self._position], exponent[self._position]

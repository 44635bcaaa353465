"""Transient laws p(0) exp(Qt), by methods that add only non-negative numbers.

Uniformization writes exp(Qt) as a Poisson(rate * t) mixture of powers of P = I + Q / rate, and costs one product
with P for each term. When rate * t is large, because the chain is stiff or the horizon long, a small chain is
quicker by repeated squaring. scipy's `expm` and `expm_multiply` are avoided: each can return wrong answers here.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.errors import ModelError

MOST_DENSE = 2500
"""The most states for which a dense matrix is formed."""
MOST_SECONDS = 300.0
"""Work that is expected to take longer than this is refused."""
_MOST_VALUES = 2.5e8
_TAIL = 1e-16  # the Poisson probability that uniformization leaves out
_NEGLIGIBLE = 1e-40  # states with less probability than this, at either end of the list, are skipped
_SETTLED = 1e-11
_TERMS = 18  # of the exponential series over a step with rate * h <= 1/2; the next is below 1e-21


def evolve(
    rates: sparse.csr_array, start: Array, times: Array, limit: Callable[[], Array] | None = None
) -> tuple[Array, float]:
    """The law at each time from the law `start`, and a bound on the error from truncation.

    `limit` gives the limiting law. With it, a long uniformization stops once it has arrived there.
    """
    n, fastest = len(start), float(rates.sum(axis=1).max())
    _check_size(len(times) * n, f"{len(times):,} times for {n:,} states")
    by_steps, by_squares = _costs(n, rates.nnz, fastest * float(times.max()), len(times))
    if by_squares < by_steps:
        return _by_squaring(rates, start[None], times)[:, 0], _TAIL
    if by_steps > MOST_SECONDS and limit is None:
        raise _too_much(n, fastest, times.max())
    return _by_uniformization(rates, start, times, limit if by_steps > 2 else None)


def exponential(rates: sparse.csr_array, times: Array) -> Array:
    """P(t) for each time."""
    n = rates.shape[0]
    check_dense(n, len(times))
    return _by_squaring(rates, np.eye(n), times)


def check_dense(n: int, times: int) -> None:
    """Refuse transition matrices that are too large to hold."""
    if n > MOST_DENSE:
        raise ModelError(
            f"too many states: a transition matrix is dense, and this one would be {n:,} by {n:,} (the limit is "
            f"{MOST_DENSE:,}). distribution(t, start=i) gives its row i"
        )
    _check_size(times * n * n, f"{times:,} matrices of {n:,} states")


def powers(P: Array, rows: Array, steps: Array) -> Array:
    """`rows[k] @ P ** steps[k]` for each k, by the binary digits of the steps, which may be floats of any size."""
    rows, steps = rows.copy(), steps.astype(float)
    with Progress("solving") as progress:
        digits = math.frexp(steps.max())[1]
        while steps.any():
            odd = steps % 2 == 1
            rows[odd] = (rows[odd].reshape(-1, len(P)) @ P).reshape(-1, *rows.shape[1:])
            steps = np.floor(steps / 2)
            if steps.any():
                P = _stochastic(P @ P)
            progress.advance(1 / digits)
    return _stochastic(rows)


def _stochastic(P: Array) -> Array:
    """Rescale rows to sum to 1, or squaring would double their rounding error each time."""
    P[P < 1e-300] = 0  # arithmetic on denormal numbers is very slow
    return np.asarray(P / P.sum(axis=-1, keepdims=True))


def _by_squaring(rates: sparse.csr_array, rows: Array, times: Array) -> Array:
    """Split each time into whole steps h, taken by powers of P(h), and a remainder, taken by the series."""
    n, fastest = rates.shape[0], float(rates.sum(axis=1).max())
    if fastest == 0:
        return np.repeat(rows[None], len(times), axis=0)
    if not math.isfinite(4 * fastest * float(times.max())):
        raise ModelError(f"a rate of {fastest:g} times a time of {times.max():g} is beyond the range of floats")
    h = 2.0 ** (-math.frexp(fastest)[1] - 1)
    P: Any = uniformized(rates, fastest)
    P = P.toarray() if n < 200 else P

    def series(rows: Array, mean_jumps: Array) -> Array:
        total = np.zeros((len(mean_jumps), *rows.shape))
        for k in range(_TERMS + 1):
            total += np.multiply.outer(mean_jumps**k / math.factorial(k), rows)
            rows = rows @ P
        return _stochastic(total)

    steps, remainder = np.divmod(times, h)
    return powers(series(np.eye(n), np.array([fastest * h]))[0], series(rows, fastest * remainder), steps)


def uniformized(rates: sparse.csr_array, rate: float) -> sparse.csr_array:
    """I + Q / rate."""
    return sparse.csr_array((rates + sparse.diags_array(rate - rates.sum(axis=1))) / rate)


def _by_uniformization(
    rates: sparse.csr_array, start: Array, times: Array, limit: Callable[[], Array] | None
) -> tuple[Array, float]:
    laws, fastest = np.zeros((len(times), len(start))), float(rates.sum(axis=1).max())
    if fastest == 0:
        return laws + start, 0.0
    rate = fastest * (1.02 if limit else 1)  # some fictitious jumps in every state let the powers of P converge
    means = rate * times
    # By Chernoff's bound, a Poisson count falls outside these with probability below _TAIL.
    first, last = np.floor(np.maximum(means - 8.7 * np.sqrt(means), 0)), np.ceil(means + 8.7 * np.sqrt(means) + 26)
    weights: dict[int, Array] = {}
    used = np.zeros(len(times))
    settled = limit() if limit else None
    most = MOST_SECONDS / _seconds_per_step(len(start), rates.nnz)
    with Progress("solving") as progress:
        for k, window, block in steps_of(uniformized(rates, rate), start):
            if settled is not None and k % 256 < len(block):
                outside = settled[: window.start].sum() + settled[window.stop :].sum()
                if np.abs(block[0] - settled[window]).sum() + outside < _SETTLED:  # this distance never grows again
                    return _stochastic(laws + np.outer(np.maximum(1 - used, 0), settled)), 2 * _SETTLED
            active = np.flatnonzero((first < k + len(block)) & (last >= k))
            mixture = np.zeros((len(active), len(block)))
            for row, j in zip(mixture, active.tolist(), strict=True):
                if j not in weights:
                    weights[j] = _poisson(means[j], int(first[j]), int(last[j]))
                offset = k - int(first[j])
                part = weights[j][max(offset, 0) : offset + len(block)]
                row[max(-offset, 0) : max(-offset, 0) + len(part)] = part
            laws[active, window] += mixture @ block
            used[active] += mixture.sum(axis=1)
            progress.advance(len(block) / min(last.max(), most))
            if k + len(block) > last.max():
                break
            if k > most:
                raise _too_much(len(start), fastest, times.max())
    return _stochastic(laws), 2 * _TAIL


def steps_of(P: sparse.csr_array, law: Array) -> Iterator[tuple[int, slice, Array]]:
    """Yield (k, window, block) for ever: the rows of `block` are law @ P**k, law @ P**(k+1), ... within `window`.

    The window is the stretch of states that has any probability, which is often a small part of them all.
    """
    n = len(law)
    arrows = P.tocoo()
    moves = arrows.coords[1] - arrows.coords[0]
    offsets = np.flatnonzero(np.bincount(moves + n)) - n
    forward = sparse.csr_array(P.T)
    size, k, window, part = int(np.clip(4e6 // n, 1, 32)), 0, slice(0, 0), None
    if banded := len(offsets) * n < 2.5 * P.nnz:  # a few full diagonals multiply three times as fast
        diagonals = np.zeros((len(offsets), n))
        diagonals[np.searchsorted(offsets, moves), arrows.coords[0]] = arrows.data
    law = law.copy()
    while True:
        alive = np.flatnonzero(law > _NEGLIGIBLE)
        low, high = max(alive[0] + size * min(offsets[0], 0), 0), min(alive[-1] + 1 + size * max(offsets[-1], 0), n)
        if part is None or low < window.start or high > window.stop or 2 * (high - low) < window.stop - window.start:
            margin = (high - low) // 8
            window = slice(max(low - margin, 0), min(high + margin, n))
            shape = (window.stop - window.start,) * 2
            part = sparse.dia_array((diagonals[:, window], -offsets), shape) if banded else forward[window, window]
        block, current = np.empty((size, window.stop - window.start)), law[window]
        for row in block:
            row[:] = current
            current = part @ current
        law[:] = 0
        law[window] = np.where(current > 1e-200, current / current.sum(), 0)
        yield k, window, block
        k += size


def _poisson(mean: float, first: int, last: int) -> Array:
    """Poisson probabilities from `first` to `last`, built outwards from the mode so that none overflows."""
    mode = int(mean)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1] if mode else np.zeros(0)
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last + 1))])
    return np.asarray(weights / weights.sum())


def _seconds_per_step(n: int, arrows: int) -> float:
    return 8e-6 + 1e-9 * (n + arrows)


def _costs(n: int, arrows: int, jumps: float, times: int) -> tuple[float, float]:
    """Rough seconds for uniformization and for squaring."""
    by_steps = 1e-3 + (jumps + 9 * math.sqrt(jumps) + 26) * _seconds_per_step(n, arrows) + 2e-5 * times
    squarings = math.log2(1 + 4 * jumps) + 1
    by_squares = squarings * (4e-5 + 5e-11 * n * n * (n + times + 150)) + 2e-7 * n * n
    return by_steps, by_squares if n <= MOST_DENSE else math.inf


def _check_size(values: float, what: str) -> None:
    if values > _MOST_VALUES:
        raise ModelError(f"{what} would take {8 * values / 1e9:,.1f} GB. Ask for fewer times at once")


def _too_much(n: int, fastest: float, t: float) -> ModelError:
    return ModelError(
        f"too many states for this horizon: {n:,} states with rates up to {fastest:.3g} need {fastest * t:.2g} steps "
        f"to reach t = {t:g}. Use a smaller chain or a shorter time, or estimate the law with ensemble()"
    )

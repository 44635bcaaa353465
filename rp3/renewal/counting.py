"""The law of N(t), from P(N(t) >= n) = F_n(t) (Example 26). The terms are split as in `convolution`."""

import math
from typing import Any

import numpy as np

from rp3.checks import Array
from rp3.errors import ModelError
from rp3.renewal import grid
from rp3.renewal.atoms import Atoms, TooManyAtoms, span
from rp3.renewal.convolution import Kernel, shifted_sum
from rp3.renewal.grid import Grid

_NEGLIGIBLE = 1e-14
MOST_RENEWALS = 200_000


def at_least(first: Kernel, gap: Kernel, t: float, expected: float) -> tuple[Array, float]:
    """P(N(t) >= n) for n = 1, 2, ... until it is negligible, and the absolute error. `expected` is M(t)."""
    if expected > MOST_RENEWALS:
        raise ModelError(
            f"too many states: about {expected:.3g} renewals are expected, and the limit is {MOST_RENEWALS:,}"
        )
    try:
        exact = _exact_terms(first, gap, t)
    except TooManyAtoms:
        largest = float(gap.atoms(t).masses.max(initial=0))
        chances, error = at_least(Kernel(first.measure.smeared()), Kernel(gap.measure.smeared()), t, expected)
        return chances, max(error, largest**2 / max(expected, 1) ** 2)
    if not gap.measure.rest or t == 0:
        return exact, 0.0
    unit = span(gap.atoms(t).at[:50]) or 1.0
    horizon, length = unit * 2.0 ** math.ceil(math.log2(t / unit)), [0]

    def estimate(cells: int) -> Array:
        rest = _remainders(first, gap, Grid(horizon, cells), t)
        length[0] = length[0] or max(len(rest), len(exact)) + 1
        return _resized(rest, length[0])

    rest, error = grid.refine(estimate, horizon, gap.measure.detail, np.ones_like, grid.MOST_CELLS // 2)
    return np.minimum.accumulate(np.clip(rest + _resized(exact, len(rest)), 0, 1)), error


def _resized(values: Array, size: int) -> Array:
    return np.append(values, np.zeros(size))[:size]


def _exact_terms(first: Kernel, gap: Kernel, t: float) -> Array:
    """For each n, the part of F_n(t) in which at most one of the n gaps comes from a continuous part."""
    when, A = np.array([t]), gap.atoms(t)
    terms: list[float] = []
    atoms, after_first, before = first.atoms(t), Atoms.of([0], [first.measure.rest is not None]), Atoms.of()
    work = 0
    while len(atoms) or len(after_first) or len(before):
        value = atoms.cdf(when)[0]
        if first.measure.rest:
            value += shifted_sum(after_first, first.measure.rest, when)[0]
        if gap.measure.rest:  # any one of the gaps after the first may be the continuous one
            value += len(terms) * shifted_sum(before, gap.measure.rest, when)[0]
            before = atoms
        terms.append(value)
        work += (len(atoms) + len(after_first)) * len(A)
        if work > 3e7 and not span(A.at):
            raise TooManyAtoms
        atoms, after_first = _significant(atoms.convolve(A, t)), _significant(after_first.convolve(A, t))
    return np.array([*terms, 0.0])


def _significant(atoms: Atoms) -> Atoms:
    keep = atoms.masses > 1e-22
    return Atoms(atoms.at[keep], atoms.masses[keep])


def _remainders(first: Kernel, gap: Kernel, on: Grid, t: float) -> Array:
    """The rest of each F_n(t). Frequencies are dropped as they die away, so late terms cost little."""
    reader = on.reader(t)
    parts: list[Any] = [*first.transforms(on), 0.0, *gap.transforms(on)]
    zero, one, more, A, C = (np.broadcast_to(part, reader.shape).astype(complex) for part in parts)
    zero, one, terms = zero * reader, one * reader, [0.0]
    while len(A):
        zero, one, more = zero * A, zero * C + one * A, one * C + more * (A + C)
        terms.append(float(more.sum().real))
        if len(terms) % 4 == 0:
            alive = np.abs(zero) + np.abs(one) + np.abs(more) > 1e-3 * _NEGLIGIBLE
            if abs(terms[-1]) < 100 * _NEGLIGIBLE and np.abs(zero).sum() + np.abs(one).sum() < _NEGLIGIBLE:
                break
            zero, one, more, A, C = zero[alive], one[alive], more[alive], A[alive], C[alive]
    return np.array(terms)

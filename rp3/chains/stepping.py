"""The n-step laws of a discrete-time chain, whose matrix is its arrows plus the chances `stay` of staying put."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from rp3.chains import equilibrium, transient
from rp3.chains.rates import Rates
from rp3.checks import Array
from rp3.display.progress import Progress
from rp3.errors import ModelError

_MOST_EXACT_STEPS = 2000


def entries(rates: Rates, stay: Array) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the matrix's positive entries."""
    loops = np.flatnonzero(stay != 0)
    return np.append(rates.rows, loops), np.append(rates.cols, loops), np.append(rates.values, stay[loops])


def whole(rates: Rates, stay: Array) -> sparse.csr_array:
    """The matrix, in floats."""
    return sparse.csr_array(rates.floats + sparse.diags_array(stay.astype(float)))


def step(rates: Rates, stay: Array, law: Array) -> Array:
    """law @ P."""
    return rates.numbers(law * stay + rates.sum_by(rates.cols, law[rates.rows] * rates.values))


def matrices(rates: Rates, stay: Array, steps: Array) -> Array:
    """P ** n for each n."""
    transient.check_dense(rates.n, len(steps))
    if rates.exact:
        _check_exact(steps)
        P = np.array(rates.matrix(stay), dtype=object)
        return rates.numbers([np.linalg.matrix_power(P, int(n)) for n in steps])
    return transient.powers(whole(rates, stay).toarray(), np.tile(np.eye(rates.n), (len(steps), 1, 1)), steps)


def laws(rates: Rates, stay: Array, law: Array, steps: Array) -> Array:
    """law @ P ** n for each n."""
    last, cost = steps.max(), 2e-5 + 1e-8 * len(rates.values)
    if rates.exact:
        _check_exact(steps)
    elif rates.n <= transient.MOST_DENSE and 1e-10 * rates.n**3 * math.log2(last + 1) < cost * last:
        return transient.powers(whole(rates, stay).toarray(), np.tile(law, (len(steps), 1, 1)), steps)[:, 0]
    elif cost * last > transient.MOST_SECONDS:
        raise ModelError(f"too many states for {last:.3g} steps. limiting() gives the long-run law")
    result, taken = np.empty((len(steps), rates.n), dtype=law.dtype), 0
    with Progress("solving") as progress:
        for k in np.argsort(steps):
            while taken < steps[k]:
                law, taken = step(rates, stay, law), taken + 1
                progress.advance(1 / last)
            result[k] = law if rates.exact else law / law.sum()
    return result


def phases(rates: Rates, stay: Array, law: Array, members: Array, period: int) -> Array:
    """How the probability that reaches a periodic class divides among its phases. Equal shares mean a limit.

    The chain is run beside a clock that counts steps modulo the period, to learn when the class is entered.
    """
    n, ticks = rates.n, np.arange(period)[:, None]
    rows, cols, values = entries(rates, rates.numbers(stay))
    outside = ~members[rows]
    rows, cols = (ticks * n + rows[outside]).ravel(), ((ticks + 1) % period * n + cols[outside]).ravel()
    clocked = Rates.collect(n * period, rows, cols, np.tile(values[outside], period), rates.form)
    start = np.append(law, rates.filled(0, n * (period - 1)))
    entry = equilibrium.entry_law(clocked, start, np.tile(members, period)).reshape(period, n)[:, members]
    depth = csgraph.shortest_path(rates.within(members).graph, unweighted=True, indices=0).astype(np.int64)
    return rates.sum_by(((depth - ticks) % period).ravel(), entry.ravel(), period)


def _check_exact(steps: Array) -> None:
    if steps.max() > _MOST_EXACT_STEPS:
        raise ModelError(f"exact arithmetic stops at {_MOST_EXACT_STEPS:,} steps. Give the probabilities as floats")

"""Normalising constants and means of closed networks.

Node i has the weight w_i(n) for n customers, and G is the convolution of the nodes' weights.
"""

from itertools import accumulate

import numpy as np

from rp3.checks import Array
from rp3.errors import ModelError

MOST_CUSTOMERS = 100_000
_NEGLIGIBLE = 1e-150  # the product of two such numbers is still a normal float, which keeps convolutions quick


def table(log_weights: Array) -> Array:
    """G for each number of customers, by row, and each number of nodes, by column."""
    with np.errstate(all="ignore"):
        columns: list[Array] = list(accumulate(np.exp(log_weights).astype(float), _convolve))
    G = np.column_stack(columns)
    if not np.all((G > 0) & (np.inf > G)):
        raise ModelError("Buzen's table is beyond the range of floats here. exact() scales it, and still works")
    return G


def marginals(log_weights: Array) -> tuple[Array, float]:
    """Each node's law, and log G for all the customers.

    Multiplying every w_i(n) by z**n changes no probability. With the z that makes independent nodes hold the right
    number of customers on average, all the numbers that matter are of moderate size.
    """
    n = np.arange(log_weights.shape[1])
    steps = np.diff(log_weights, axis=1)
    low, high = -float(steps.max()) - np.log(2 * len(log_weights)), 5 - float(steps.min())
    rough = log_weights.astype(float)
    while high - low > 0.1 / len(n):
        middle = (low + high) / 2
        low, high = (middle, high) if (_tilted(rough, middle)[0] @ n).sum() < n[-1] else (low, middle)
    laws, log_totals = _tilted(log_weights, high)
    nothing = np.eye(1, len(n))[0]
    before = list(accumulate(laws[:-1], _trimmed, initial=nothing))
    after = list(accumulate(laws[:0:-1], _trimmed, initial=nothing))[::-1]
    joint = laws * np.array([_trimmed(a, b)[::-1] for a, b in zip(before, after, strict=True)])
    total = joint.sum(axis=1, keepdims=True)
    if total.min() < 1e-120:
        raise ModelError("the service rates fall too steeply with n for the normalising constant to fit in a float")
    return joint / total, float(np.log(total[0, 0]) + log_totals.sum() - np.longdouble(high) * n[-1])


def mean_values(visits: Array, means: Array, queues: Array, customers: int) -> dict[str, Array]:
    """Mean value analysis: a customer reaching a node sees the network as it is with one customer fewer."""
    throughput, L, W = np.zeros((3, customers + 1, len(visits)))
    for m in range(1, customers + 1):
        W[m] = means * (1 + queues * L[m - 1])
        throughput[m] = visits * m / (visits @ W[m])
        L[m] = throughput[m] * W[m]
    return {"customers": np.arange(1, customers + 1), "throughput": throughput[1:], "L": L[1:], "W": W[1:]}


def _tilted(log_weights: Array, log_z: float) -> tuple[Array, Array]:
    logs = log_weights + log_z * np.arange(log_weights.shape[1], dtype=log_weights.dtype)
    peak = logs.max(axis=1, keepdims=True)
    weights = np.exp(np.maximum(logs - peak, -400).astype(float))
    weights[weights < _NEGLIGIBLE] = 0
    return weights / weights.sum(axis=1, keepdims=True), peak[:, 0] + np.log(weights.sum(axis=1))


def _convolve(a: Array, b: Array) -> Array:
    return np.convolve(a, b)[: len(a)]


def _trimmed(a: Array, b: Array) -> Array:
    """The same, skipping the zeros at the far end of b or of a."""
    a, b = sorted((a, b), key=lambda x: -np.flatnonzero(x).max(initial=0))
    found = _convolve(a, b[: np.flatnonzero(b).max(initial=0) + 1])
    return np.where(found < _NEGLIGIBLE, 0, found)

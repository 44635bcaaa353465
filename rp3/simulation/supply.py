"""Random times for the customer-level kernels, and room for their records."""

from collections.abc import Callable

import numpy as np

from rp3.checks import Array
from rp3.errors import ModelError

Sampler = Callable[[int, np.random.Generator], Array]
"""Makes a given number of independent draws."""

MOST_RECORDS = 20_000_000
"""The most customers, visits or calls in one run, at about 100 bytes each."""


def block(done: int) -> int:
    """How many to draw next. It depends only on how many have been drawn, so a longer run extends a shorter one."""
    return min(max(done, 512), 2**15)


def independent(rng: np.random.Generator, n: int) -> list[np.random.Generator]:
    """A generator for each source of randomness, so that changing one law leaves the others' draws alone."""
    return [np.random.Generator(np.random.SFC64(seed)) for seed in rng.integers(2**63, size=(n, 2))]


def check_length(records: float, what: str) -> None:
    """Refuse a run whose records would not fit in memory."""
    if records > MOST_RECORDS:
        raise ModelError(
            f"this run would record about {records:,.0f} {what}, and the limit is {MOST_RECORDS:,}. "
            "Make it shorter, or make several runs with different seeds"
        )


def widened(table: Array, columns: int) -> Array:
    """The same table with room for at least this many columns."""
    if columns <= table.shape[-1]:
        return table
    wider = np.empty((*table.shape[:-1], max(columns, table.shape[-1] * 3 // 2)), dtype=table.dtype)
    wider[..., : table.shape[-1]] = table
    return wider

"""Read a generator or a transition matrix in whatever form it was typed, and say what is wrong with it."""

from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

from rp3.chains.rates import Form, Rates, convert_all, sign, tidy
from rp3.checks import Array
from rp3.display.tables import text
from rp3.errors import ModelError
from rp3.results.states import States, plain

_ROUNDING = 1e-10  # how far a row's sum may be off, relative to its entries
MOST_DENSE = 1000
"""A chain that rp3 puts together, from a dictionary or as a product, is sparse if it has more states than this."""


def read(matrix: Any, labels: Any, name: str, row_sum: int) -> tuple[Rates, Array, States]:
    """The arrows, diagonal and states of the matrix called `name`, whose rows must sum to `row_sum`."""
    n, rows, cols, values = _entries(matrix, name)
    values, form = typed(values, name)
    form = "sparse" if sparse.issparse(matrix) else form
    space = States.checked(labels, n)
    diagonal = rows == cols
    _check_entries(space, rows, cols, values, name, ~diagonal | bool(row_sum))
    rates = Rates.collect(n, rows, cols, values, form)
    rounding = 1e-5 if getattr(matrix, "dtype", None) == np.float32 else _ROUNDING

    def wrong_sums(group: Array) -> tuple[Array, Array]:
        sums = rates.sum_by(group, values)
        if rates.exact:
            return np.flatnonzero([tidy(total - row_sum) != 0 for total in sums]), sums
        return np.flatnonzero(np.abs(sums - row_sum) > rounding * rates.sum_by(group, np.abs(values))), sums

    wrong, sums = wrong_sums(rows)
    if wrong.size:
        k = wrong[0]
        if not wrong_sums(cols)[0].size:
            hint = "Its columns do: is it transposed?"
        elif not row_sum and np.all(sums == 1 if rates.exact else np.abs(sums - 1) < rounding):
            hint = "Every row sums to 1: is it a transition matrix, meant for rp3.DTMC?"
        elif not row_sum:
            hint = f"Its diagonal entry should be minus the sum of the others, {text(-rates.out[k] + 0, 10)}"
        else:
            hint = "If the entries are rounded, write them as fractions such as 1/3"
        row = f"row {k}" if labels is None else f"row {k} (state {space.labels[k]!r})"
        raise ModelError(f"rows of {name} must sum to {row_sum}; {row} sums to {text(tidy(sums[k]), 10)}. {hint}")
    return rates, rates.sum_by(rows[diagonal], values[diagonal]), space


def read_pairs(pairs: Any, labels: Any, name: str) -> tuple[Rates, Array, States]:
    """The same from a dictionary {(i, j): value}. States are sorted if they are numbers, else taken as they come."""
    if not isinstance(pairs, Mapping) or not all(isinstance(key, tuple) and len(key) == 2 for key in pairs):
        raise ModelError(f"{name} must be a dictionary with a pair of states for each key, such as {{(0, 1): 0.5}}")
    if labels is None:
        labels = list(dict.fromkeys(plain(state) for pair in pairs for state in pair))
        if States(labels).array.dtype != object:
            labels.sort()
    labels = list(labels) if not isinstance(labels, set | frozenset) else sorted(labels)
    if not labels:
        raise ModelError("a chain needs at least one state")
    space = States.checked(labels, len(labels))
    rows, cols = np.array([[space.index(state) for state in pair] for pair in pairs], dtype=np.intp).reshape(-1, 2).T
    values, form = typed(np.fromiter(pairs.values(), dtype=object, count=len(pairs)), name)
    _check_entries(space, rows, cols, values, name, np.ones(len(rows), dtype=bool))
    form = "sparse" if form == "dense" and len(space) > MOST_DENSE else form
    rates = Rates.collect(len(space), rows, cols, values, form)
    return rates, rates.sum_by(rows[rows == cols], values[rows == cols]), space


def typed(values: Array, name: str) -> tuple[Array, Form]:
    """Values in one arithmetic: SymPy if any is SymPy, Fractions if some are and none is a float, else floats."""
    if values.dtype.kind in "biuf":
        return values.astype(float), "dense"
    entries = values.tolist()
    for value in entries:
        if not isinstance(value, Real) and not hasattr(value, "free_symbols"):
            raise ModelError(f"each entry of {name} must be a real number or a SymPy expression, not {value!r}")
    form: Form = "dense"
    if any(hasattr(value, "free_symbols") for value in entries):
        form = "sympy"
    elif any(isinstance(value, Fraction) for value in entries):
        form = "fraction" if all(isinstance(value, Fraction | Integral) or value == 0 for value in entries) else form
        entries = [value or 0 for value in entries]
    return convert_all(np.array(entries, dtype=object), form), form


def _entries(matrix: Any, name: str) -> tuple[int, Array, Array, Array]:
    if isinstance(matrix, Mapping):
        raise ModelError(f"{name} must be a matrix. For a dictionary, use CTMC.from_rates or DTMC.from_probabilities")
    if not sparse.issparse(matrix):
        try:
            matrix = np.array(matrix.tolist() if hasattr(matrix, "free_symbols") else matrix)
        except ValueError:
            lengths = ", ".join(str(np.size(row)) for row in matrix)
            raise ModelError(f"{name} must be square, but its rows have lengths {lengths}") from None
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ModelError(f"{name} must be a square matrix with a row for each state, but its shape is {shape}")
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix, copy=True).tocsr().tocoo()
        return shape[0], entries.coords[0], entries.coords[1], entries.data
    rows, cols = np.nonzero(matrix if matrix.dtype.kind in "biuf" else np.ones(shape))
    return shape[0], rows, cols, matrix[rows, cols]


def _check_entries(space: States, rows: Array, cols: Array, values: Array, name: str, signed: Array) -> None:
    size = np.array(
        [sign(v) if hasattr(v, "free_symbols") else v for v in values] if values.dtype == object else values
    )
    size = size.astype(float)
    for k in np.flatnonzero(~np.isfinite(size) | (signed & (size < 0)))[:1]:
        source, destination = space.labels[rows[k]], space.labels[cols[k]]
        rule = "negative" if size[k] < 0 else "NaN or infinite"
        hint = " Only its diagonal is negative: are the signs swapped?" if name == "Q" and size[k] < 0 else ""
        raise ModelError(
            f"the entry of {name} from state {source!r} to state {destination!r} is {text(values[k])}, "
            f"and it cannot be {rule}.{hint}"
        )

"""The off-diagonal part of a chain's matrix, in one form for floats, Fractions and symbols."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from rp3.chains.expressions import as_sympy
from rp3.checks import Array, frozen
from rp3.errors import ModelError

Form = Literal["dense", "sparse", "fraction", "sympy"]
"""How a matrix was given, which is also how it is given back."""


def sign(value: Any) -> float:
    """The sign of a SymPy value whose symbols stand for positive numbers: 1 unless it is surely 0 or negative."""
    import sympy

    value = value.xreplace({symbol: sympy.Dummy(positive=True) for symbol in value.free_symbols})
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or value.is_real is False:
        return math.nan
    return -1.0 if value.is_negative else float(tidy(value) != 0)


def tidy(value: Any) -> Any:
    """A SymPy expression in lowest terms, so that equal ones look equal. Anything else is left alone."""
    return value.together().factor() if hasattr(value, "factor") else value


def common_form(*forms: Form) -> Form:
    """The arithmetic in which values of these forms can be combined."""
    order: tuple[Form, ...] = ("sympy", "sparse", "dense", "fraction")
    return min(forms, key=order.index)


def convert(value: Any, form: Form) -> Any:
    """A number in the arithmetic of a form."""
    value = value.item() if isinstance(value, np.generic) else value
    if form == "sympy":
        return tidy(as_sympy(value))
    if form == "fraction" and not isinstance(value, float):
        return Fraction(int(value.p), int(value.q)) if hasattr(value, "q") else Fraction(value)
    return float(value)


def convert_all(values: Any, form: Form) -> Array:
    """An array in the arithmetic of a form."""
    if form in ("dense", "sparse"):
        return np.asarray(values, dtype=float)
    return np.asarray(np.frompyfunc(lambda value: convert(value, form), 1, 1)(np.asarray(values).astype(object)))


@dataclass(frozen=True, eq=False)
class Rates:
    """The arrows among n states: arrow k runs from `rows[k]` to `cols[k]` at the positive rate `values[k]`.
    They are sorted by row and then by column.

    A discrete-time chain's arrows are its probabilities of moving. P - I is a generator with the same stationary
    law, hitting probabilities and mean hitting times, so one set of algorithms serves both kinds of chain.
    """

    n: int
    rows: Array
    cols: Array
    values: Array
    form: Form

    @classmethod
    def collect(cls, n: int, rows: Array, cols: Array, values: Array, form: Form) -> Rates:
        """Arrows in any order: repeated ones are added, and loops and zeros are dropped."""
        keep = (rows != cols) & (values != 0)
        rows, cols, values = rows[keep], cols[keep], values[keep]
        if values.dtype != object:
            merged = sparse.csr_array((values, (rows, cols)), shape=(n, n)).tocoo()
            return cls(n, merged.coords[0].astype(np.intp), merged.coords[1].astype(np.intp), merged.data, form)
        keys, group = np.unique(rows * n + cols, return_inverse=True)
        empty = cls(n, keys // n, keys % n, values[:0], form)
        return replace(empty, values=empty.sum_by(group, values, len(keys)))

    @property
    def exact(self) -> bool:
        return self.form in ("fraction", "sympy")

    @cached_property
    def symbolic(self) -> bool:
        return self.form == "sympy" and any(value.free_symbols for value in self.values)

    def number(self, value: Any) -> Any:
        return convert(value, self.form)

    def numbers(self, values: Any) -> Array:
        return convert_all(values, self.form)

    def filled(self, value: Any, n: int | None = None) -> Array:
        return np.full(self.n if n is None else n, self.number(value), dtype=object if self.exact else float)

    def sum_by(self, group: Array, values: Array, n: int | None = None) -> Array:
        """Add up `values` by state, or by any n groups."""
        if not self.exact:
            return np.bincount(group, values, self.n if n is None else n).astype(float, copy=False)
        total = self.filled(0, n)
        np.add.at(total, group, values)
        return total

    @cached_property
    def out(self) -> Array:
        """The total rate out of each state."""
        return self.sum_by(self.rows, self.values)

    def into(self, mask: Array) -> Array:
        """The total rate from each state into a set of states."""
        chosen = mask[self.cols]
        return self.sum_by(self.rows[chosen], self.values[chosen])

    @cached_property
    def graph(self) -> sparse.csr_array:
        """A 1 for each arrow."""
        return self._sparse(np.ones(len(self.rows)))

    @cached_property
    def floats(self) -> sparse.csr_array:
        """The rates as a sparse matrix of floats, with a zero diagonal."""
        if self.symbolic:
            symbols = ", ".join(sorted({str(symbol) for value in self.values for symbol in value.free_symbols}))
            raise ModelError(f"this needs numbers, but the chain has the symbols {symbols}: set them with .subs(...)")
        return self._sparse(np.asarray(self.values, dtype=float))

    def _sparse(self, values: Array) -> sparse.csr_array:
        index = np.int32 if max(self.n, len(values)) < 2**31 else np.int64
        return sparse.csr_array((values, (self.rows.astype(index), self.cols.astype(index))), shape=(self.n, self.n))

    def arrows(self) -> dict[tuple[int, int], Any]:
        return dict(zip(zip(self.rows.tolist(), self.cols.tolist(), strict=True), self.values, strict=True))

    def find(self, tails: Array, heads: Array) -> Array:
        """The number of the arrow between each pair of states, or -1."""
        keys, wanted = np.append(self.rows * self.n + self.cols, self.n**2), tails.astype(np.int64) * self.n + heads
        found = np.searchsorted(keys, wanted)
        return np.where(keys[found] == wanted, found, -1)

    def between(self, tails: Array, heads: Array) -> Array:
        """The rate between each pair of states."""
        return np.asarray(np.append(self.values, self.filled(0, 1))[self.find(tails, heads)])

    def like(self, form: Form) -> Rates:
        """The same arrows in another arithmetic."""
        if form in ("dense", "sparse"):
            return replace(self, values=self.floats.data, form=form)
        return replace(self, form=form).with_values(self.values)

    def within(self, mask: Array) -> Rates:
        """The arrows among some of the states, which are numbered afresh."""
        if mask.all():
            return self
        number, keep = np.cumsum(mask) - 1, mask[self.rows] & mask[self.cols]
        return Rates(int(mask.sum()), number[self.rows[keep]], number[self.cols[keep]], self.values[keep], self.form)

    def with_values(self, values: Array) -> Rates:
        return Rates.collect(self.n, self.rows, self.cols, self.numbers(values), self.form)

    def matrix(self, diagonal: Array) -> Any:
        """The whole matrix, with this diagonal, in the form in which it was given. It is read-only."""
        if self.form == "sparse":
            whole = sparse.csr_array(self.floats + sparse.diags_array(diagonal))
            frozen(whole.data)
            return whole
        dense = self.filled(0, self.n**2).reshape(self.n, self.n)
        dense[self.rows, self.cols] = self.values
        dense[np.diag_indices(self.n)] = diagonal + 0
        if self.form != "sympy":
            return frozen(dense)
        import sympy

        return sympy.ImmutableMatrix(dense)

"""Tables that show the same numbers as HTML in a notebook and as text anywhere else."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rp3.checks import Immutable
from rp3.errors import ModelError

MOST_ROWS = 14


def text(value: Any, digits: int = 6) -> str:
    """A value as it stands in a table: floats rounded, exact values in full.

    >>> text(2 / 3), text(12000), text((1, 2))
    ('0.666667', '12000', '(1, 2)')
    """
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0
    return str(value)


def latex(value: Any) -> str | None:
    """The LaTeX for a SymPy expression that has more to it than a plain fraction."""
    if not type(value).__module__.startswith("sympy") or getattr(value, "is_Rational", False):
        return None
    import sympy

    bracket = next((factor for factor in value.args if factor.is_Add), None) if value.is_Mul else None
    if bracket is not None and value.args[0].is_negative:  # a rate reads better as λ(1 - α) than as -λ(α - 1)
        value = sympy.Mul(-value / bracket, -bracket, evaluate=False) if -value != bracket else -bracket
    return str(sympy.latex(value))


def count(n: int, noun: str, plural: str = "") -> str:
    """A number with its noun.

    >>> count(1, "run"), count(2000, "run")
    ('1 run', '2,000 runs')
    """
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


@dataclass(frozen=True, repr=False)
class Table:
    """A heading for each column, rows of values, and optional lines above and below."""

    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    footer: str = ""
    digits: int = 6

    def __repr__(self) -> str:
        cells = [[text(value, self.digits) for value in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in cells]
        return "\n".join(line for line in (self.title, *lines, self.footer) if line)

    def _repr_html_(self) -> str:
        def row(tag: str, values: Sequence[Any]) -> str:
            return "<tr>" + "".join(f"<{tag}>{self._html(value)}</{tag}>" for value in values) + "</tr>"

        def line(words: str) -> str:
            return f"<p>{html.escape(words)}</p>" if words else ""

        body = "".join(row("td", values) for values in self.rows)
        grid = f'<table style="margin-left:0"><thead>{row("th", self.header)}</thead><tbody>{body}</tbody></table>'
        return line(self.title) + (grid if self.header else "") + line(self.footer)

    def _html(self, value: Any) -> str:
        formula = latex(value)
        if formula is None:
            return html.escape(text(value, self.digits))
        # MathJax breaks a formula to fit its cell, and the cell is sized before the formula is set.
        width = min(0.4 * len(str(value)), 30)
        return rf'<div style="min-width:{width:.0f}em">$\displaystyle {html.escape(formula)}$</div>'


def table(columns: Mapping[str, Iterable[Any]], title: str = "", digits: int = 4) -> Table:
    """Show columns of values side by side, with floats rounded to `digits` significant figures.

    >>> table({"n": [1, 3], "1/n": [1.0, 1 / 3]})
    n     1/n
    1       1
    3  0.3333
    """
    values = {name: list(column) for name, column in columns.items()}
    if len({len(column) for column in values.values()}) > 1:
        lengths = ", ".join(f"{name!r} has {len(column)}" for name, column in values.items())
        raise ModelError(f"the columns of a table must be equally long, but {lengths}")
    return Table(list(values), list(zip(*values.values(), strict=True)), title, digits=digits)


def left_out(shown: int, total: int, noun: str = "row") -> str:
    """The line under a table that shows only some of its rows."""
    return f"({count(total - shown, 'more ' + noun)} not shown)" if total > shown else ""


def spread(total: int) -> list[int]:
    """Which rows of a long series to show: evenly spaced, from the first to the last."""
    if total <= MOST_ROWS:
        return list(range(total))
    return sorted({round(k * (total - 1) / 10) for k in range(11)})


class Shown(Immutable):
    """A base for objects that show themselves as a table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()

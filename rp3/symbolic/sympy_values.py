"""Tell SymPy's values from plain numbers, and turn one into the other. SymPy is imported only when it is needed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from rp3.errors import ModelError

Formula: TypeAlias = Any
"""A SymPy symbol, expression or matrix."""

Scalar: TypeAlias = Any
"""A float, or a Fraction for exact answers, or a SymPy expression for formulas."""


def is_sympy(value: Any) -> bool:
    """Whether a value is one of SymPy's, with or without symbols in it."""
    return hasattr(value, "free_symbols")


def has_symbols(value: Any) -> bool:
    """Whether a value is a formula: a SymPy expression with at least one symbol in it."""
    return is_sympy(value) and len(value.free_symbols) > 0


def as_sympy(value: Any) -> Any:
    """A value as an exact SymPy expression. A float stands for the simplest fraction that rounds to it.

    >>> as_sympy(0.1), as_sympy(2 / 60)
    (1/10, 1/30)
    """
    import sympy

    if isinstance(value, float | np.floating | sympy.Float) and np.isfinite(float(value)):
        simple = Fraction(float(value)).limit_denominator(10**6)
        if float(simple) == float(value):
            return sympy.Rational(simple)
        return sympy.Rational(Fraction(repr(float(value))))
    try:
        value = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise ModelError(f"expected a number or a SymPy expression, not {value!r:.60}") from None
    return value.xreplace({number: as_sympy(number) for number in value.atoms(sympy.Float)})


def sign(value: Any) -> float:
    """The sign of a SymPy value whose symbols stand for positive numbers: 1 unless it is surely 0 or negative."""
    import sympy

    value = value.xreplace({symbol: sympy.Dummy(positive=True) for symbol in value.free_symbols})
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or value.is_real is False:
        return math.nan
    if value.is_negative:
        return -1.0
    return 0.0 if tidy(value) == 0 else 1.0


def tidy(value: Any) -> Any:
    """A SymPy expression in lowest terms, so that equal ones look equal. Anything else is left alone."""
    return value.together().factor() if is_sympy(value) else value


def neat(value: Any) -> Formula:
    """Factorised, with μ - λ in place of -(λ - μ), as a textbook has it."""
    import sympy

    formula = tidy(as_sympy(value))
    if formula.is_Mul and formula.args[0].is_negative:
        for k, factor in enumerate(formula.args):
            base, power = factor.as_base_exp()
            is_a_difference = base.is_Add and any(term.could_extract_minus_sign() for term in base.args)
            if is_a_difference and power.is_odd:
                return sympy.Mul(-formula.args[0], *formula.args[1:k], (-base) ** power, *formula.args[k + 1 :])
    return formula


def check_time_is_not_in(t: Formula, symbols: Iterable[Formula], what: str) -> None:
    """Refuse a formula in t for a process whose `symbols` include t. A time such as 1/lam is still allowed."""
    of_time = {str(t)} | ({"t"} & {str(symbol) for symbol in t.free_symbols})
    shared = of_time & {str(symbol) for symbol in symbols}
    if shared:
        raise ModelError(
            f"{what} cannot depend on time, but {shared.pop()} is both the time and a symbol in them. "
            "If it is a parameter, give the time another symbol"
        )

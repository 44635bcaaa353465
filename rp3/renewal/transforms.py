"""Riemann-Stieltjes integrals and Laplace-Stieltjes transforms (Lectures 26 and 27)."""

import math
from typing import Any

import numpy as np

from rp3 import checks
from rp3.chains import closed_form
from rp3.chains.expressions import as_sympy
from rp3.errors import ModelError
from rp3.renewal.lifetime import is_formula
from rp3.renewal.standard import as_lifetime


def stieltjes(g: Any, lifetime: Any, a: float = 0, b: float = math.inf) -> float:
    """The integral of g(x) dF(x) from a to b, where F is the lifetime's distribution function.

    An atom counts g's value there, and atoms at a and at b are included, as in Lecture 26.

    >>> from rp3 import Deterministic
    >>> stieltjes(lambda x: x**2, Deterministic(3), a=3)
    9.0
    """
    return as_lifetime(lifetime, may_be_zero=True).expect(g, a, b)


def lst(lifetime: Any, s: Any) -> Any:
    """The Laplace-Stieltjes transform E[exp(-sX)], at a number or an array. A SymPy symbol s gives the closed form.

    >>> import sympy
    >>> from rp3 import Deterministic
    >>> lst(Deterministic(2), sympy.Symbol("s"))
    exp(-2*s)
    """
    law = as_lifetime(lifetime, may_be_zero=True)
    if is_formula(s) or is_formula(law.mean()):
        return law._formula(as_sympy(s))
    points = np.asarray(s) if np.iscomplexobj(s) else checks.numbers(s, "s")
    if not np.all((points.real >= 0) & np.isfinite(points)):
        raise ModelError("s must be finite and cannot be negative, where the transform may not exist")
    values = np.asarray(law._transform(points.ravel())).reshape(points.shape)
    return values if np.ndim(s) else values.item()


def inverse_lst(transform: Any, s: Any, t: Any) -> Any:
    """The function of t >= 0 whose Laplace-Stieltjes transform is a given ratio of polynomials in s.

    >>> import sympy
    >>> s, t = sympy.symbols("s t")
    >>> inverse_lst(4 / (s * (s + 4)), s, t)
    t - 1/4 + exp(-4*t)/4
    """
    import sympy

    if not isinstance(s, sympy.Symbol):
        raise ModelError(f"s must be the SymPy symbol in which the transform is written, not {s!r}")
    laplace = as_sympy(transform) / s
    if not laplace.is_rational_function(s):
        raise ModelError(f"there is no closed form here: {transform} is not a ratio of polynomials. Use numbers for t")
    top, bottom = sympy.cancel(laplace).as_numer_denom()
    if top != 0 and sympy.degree(top, s) >= sympy.degree(bottom, s):
        raise ModelError(f"{transform} grows with {s}, so it is not the transform of a function")
    return closed_form.inverse_laplace(sympy.Matrix([top]), bottom, s, as_sympy(t))[0]

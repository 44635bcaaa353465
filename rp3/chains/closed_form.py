"""P(t) and the n-step matrix as formulas, for small chains.

Any analytic f(A) is the sum, over the eigenvalues r of A, of the residues of f(s) (sI - A)^-1 at r.
Unlike the spectral form of Lecture 6, this allows repeated eigenvalues.
"""

from collections.abc import Callable
from typing import Any

from rp3.chains.expressions import as_sympy
from rp3.chains.rates import Rates
from rp3.checks import Array
from rp3.errors import ModelError

MOST_STATES = 12


def exponential(rates: Rates, t: Any) -> Any:
    """exp(Qt)."""
    import sympy

    Q = _exact_matrix(rates, 0)
    result = _function_of(Q, lambda root, k: t**k * sympy.exp(root * t) / sympy.factorial(k))
    if not Q.free_symbols and result.has(sympy.I):  # pairs of complex eigenvalues become sines and cosines
        real = sympy.Dummy(real=True)
        result = result.subs(t, real).applyfunc(lambda p: sympy.expand(sympy.re(sympy.expand_complex(p)))).subs(real, t)
    return sympy.ImmutableMatrix(result)


def power(rates: Rates, n: Any) -> Any:
    """P ** n."""
    import sympy

    def derivative(root: Any, k: int) -> Any:
        return sympy.KroneckerDelta(n, k) if root == 0 else sympy.binomial(n, k) * root ** (n - k)

    return sympy.ImmutableMatrix(_function_of(_exact_matrix(rates, 1), derivative))


def law(matrix: Any, start: Array) -> list[Any]:
    """The row vector `start` times a matrix of formulas."""
    import sympy

    return list(sympy.Matrix([[as_sympy(p) for p in start.tolist()]]) * matrix)


def _exact_matrix(rates: Rates, row_sum: int) -> Any:
    if rates.n > MOST_STATES:
        raise ModelError(f"too many states for a closed form: {rates.n:,}, and the limit is {MOST_STATES}")
    exact = rates.like("sympy")
    return exact.matrix(row_sum - exact.out)


def _function_of(A: Any, taylor: Callable[[Any, int], Any]) -> Any:
    """f(A), where taylor(r, k) is the k-th Taylor coefficient of f at r."""
    import sympy

    s, n = sympy.Dummy("s"), A.rows
    coefficients = A.charpoly(s).all_coeffs()
    adjugate, term = sympy.zeros(n), sympy.zeros(n)
    for k, coefficient in enumerate(coefficients[:-1]):  # adj(sI - A), by Horner's rule
        term = (A * term + coefficient * sympy.eye(n)).expand()
        adjugate += term * s ** (n - 1 - k)
    characteristic = sympy.Poly(coefficients, s).as_expr()
    result = sympy.zeros(n)
    for factor, multiplicity in sympy.factor_list(sympy.numer(sympy.together(characteristic)), s)[1]:
        if not factor.has(s):
            continue
        # Taylor coefficients, about a root, of the characteristic polynomial with that root divided out.
        rest = [characteristic.diff(s, multiplicity + k) / sympy.factorial(multiplicity + k) for k in range(n)]
        parts: list[Any] = []
        for k in range(multiplicity):  # divide the adjugate's series by that one
            top = adjugate.diff(s, k) / sympy.factorial(k) if k else adjugate
            top -= sum((parts[j] * rest[k - j] for j in range(k)), sympy.zeros(n))
            parts.append(_reduce(top, rest[0], factor, s))
        for root in _roots(sympy.Poly(factor, s)):
            for k, part in enumerate(parts):
                weight = part.subs(s, root).applyfunc(sympy.factor if A.free_symbols else sympy.expand)
                result += weight * taylor(root, multiplicity - 1 - k)
    return result


def _reduce(top: Any, bottom: Any, factor: Any, s: Any) -> Any:
    """top / bottom at any root s of `factor`, as a polynomial in s of least degree."""
    import sympy

    inverse = sympy.invert(bottom, factor, s)
    return top.applyfunc(lambda entry: sympy.rem(sympy.expand(entry * inverse), factor, s))


def _roots(factor: Any) -> list[Any]:
    import sympy

    if factor.degree() <= 2:
        return list(sympy.roots(factor))
    if len(factor.free_symbols) == 1 and (factor.domain.is_ZZ or factor.domain.is_QQ):
        return list(factor.all_roots())
    raise ModelError(
        f"there is no usable closed form: the eigenvalues solve a polynomial of degree {factor.degree()} that does "
        "not factor. Give the rates as numbers"
    )

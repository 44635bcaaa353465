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
    return _function_of(_exact_matrix(rates, 0), lambda top, bottom, s: inverse_laplace(top, bottom, s, t))


def inverse_laplace(top: Any, bottom: Any, s: Any, t: Any) -> Any:
    """The matrix of functions of t whose Laplace transforms are top / bottom, for polynomials in s."""
    import sympy

    result = _residues(top, bottom, s, lambda root, k: t**k * sympy.exp(root * t) / sympy.factorial(k))
    if result.has(sympy.I) and result.free_symbols <= t.free_symbols:  # complex pairs become sines and cosines
        real = sympy.Dummy(real=True)
        result = result.subs(t, real).applyfunc(lambda f: sympy.expand(sympy.re(sympy.expand_complex(f)))).subs(real, t)
    return result


def power(rates: Rates, n: Any) -> Any:
    """P ** n."""
    import sympy

    def derivative(root: Any, k: int) -> Any:
        return sympy.KroneckerDelta(n, k) if root == 0 else sympy.binomial(n, k) * root ** (n - k)

    return _function_of(_exact_matrix(rates, 1), lambda top, bottom, s: _residues(top, bottom, s, derivative))


def law(matrix: Any, start: Array) -> list[Any]:
    """The row vector `start` times a matrix of formulas."""
    import sympy

    return list(sympy.Matrix([[as_sympy(p) for p in start.tolist()]]) * matrix)


def _exact_matrix(rates: Rates, row_sum: int) -> Any:
    if rates.n > MOST_STATES:
        raise ModelError(f"too many states for a closed form: {rates.n:,}, and the limit is {MOST_STATES}")
    exact = rates.like("sympy")
    return exact.matrix(row_sum - exact.out)


def _function_of(A: Any, invert: Callable[[Any, Any, Any], Any]) -> Any:
    """Apply `invert` to (sI - A)^-1, written as a matrix of polynomials over one polynomial."""
    import sympy

    s, n = sympy.Dummy("s"), A.rows
    coefficients = A.charpoly(s).all_coeffs()
    adjugate, term = sympy.zeros(n), sympy.zeros(n)
    for k, coefficient in enumerate(coefficients[:-1]):  # adj(sI - A), by Horner's rule
        term = (A * term + coefficient * sympy.eye(n)).expand()
        adjugate += term * s ** (n - 1 - k)
    return sympy.ImmutableMatrix(invert(adjugate, sympy.Poly(coefficients, s).as_expr(), s))


def _residues(numerators: Any, bottom: Any, s: Any, taylor: Callable[[Any, int], Any]) -> Any:
    """The sum of the residues of f(s) numerators / bottom, where taylor(r, k) is f's k-th Taylor coefficient at r."""
    import sympy

    result = zero = sympy.zeros(*numerators.shape)
    tidy = sympy.factor if (numerators.free_symbols | bottom.free_symbols) - {s} else sympy.expand
    for factor, multiplicity in sympy.factor_list(sympy.numer(sympy.together(bottom)), s)[1]:
        if not factor.has(s):
            continue
        # Taylor coefficients, about a root, of the denominator with that root divided out.
        rest = [bottom.diff(s, multiplicity + k) / sympy.factorial(multiplicity + k) for k in range(multiplicity)]
        parts: list[Any] = []
        for k in range(multiplicity):  # divide the numerators' series by that one
            top = numerators.diff(s, k) / sympy.factorial(k) if k else numerators
            top -= sum((parts[j] * rest[k - j] for j in range(k)), zero)
            parts.append(_reduce(top, rest[0], factor, s))
        for root in _roots(sympy.Poly(factor, s)):
            for k, part in enumerate(parts):
                weight = part.subs(s, root).applyfunc(tidy)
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
        f"there is no usable closed form: it needs the roots of a polynomial of degree {factor.degree()} that does "
        "not factor. Give the rates as numbers"
    )

"""What rates do as n grows without bound, decided from their formulas and never from a cut-off."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from rp3.chains.expressions import Expression
from rp3.errors import ModelError

MOST_IRREGULAR = 4_000_000
"""The largest n at which a rate may still switch from one formula to another."""


class Undecided(ModelError):
    """The behaviour for large n could not be established."""

    def __init__(self, why: str) -> None:
        super().__init__(f"cannot decide how this infinite chain behaves: {why}. A capacity makes the chain finite")


@lru_cache
def variable() -> Any:
    import sympy

    return sympy.Symbol("n", positive=True)


class Eventually:
    """Reduces expressions in n to the single smooth formula that each obeys for all n >= `onset`."""

    def __init__(self, params: Mapping[str, Any]) -> None:
        self._known = {**params, "n": variable()}
        self.onset = 1

    def formula(self, expression: Expression) -> Any:
        def compare(*wanted: int) -> Callable[[Any, Any], bool]:
            return lambda a, b: self.sign(a - b) in wanted

        def periodic(op: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
            def apply(a: Any, b: Any) -> Any:
                if (a + b).has(variable()):
                    raise Undecided(f"{expression.text!r} uses % or //, so it has no single formula for large n")
                return op(a, b)

            return apply

        rules: dict[str, Callable[..., Any]] = {
            **{"<": compare(-1), "<=": compare(-1, 0), ">": compare(1), ">=": compare(0, 1)},
            **{"==": compare(0), "!=": compare(-1, 1), "%": periodic(lambda a, b: a % b)},
            **{"and": lambda a, b: a and b, "or": lambda a, b: a or b, "not": lambda a: not a},
            **{"min": lambda a, b: a if self.sign(a - b) < 0 else b, "abs": lambda a: a * self.sign(a)},
            **{"max": lambda a, b: b if self.sign(a - b) < 0 else a, "if": lambda test, a, b: a if test else b},
            "//": periodic(lambda a, b: a // b),
        }
        return expression.exact(self._known, **rules)

    def sign(self, f: Any) -> int:
        """The sign that f has for all large n. `onset` moves past the last place where it has another."""
        import sympy

        n = variable()
        if not f.has(n):
            if not f.is_comparable:
                raise Undecided(f"the sign of {f} is not known")
            return int(sympy.sign(f))
        if polynomials := _rational(f):
            top, bottom = polynomials
            roots = np.concatenate([np.roots(np.array(p.all_coeffs(), dtype=float)) for p in polynomials])
            self._move_past(roots.real[np.abs(roots.imag) <= 1e-3 * np.abs(roots)].max(initial=0) * (1 + 1e-3))
            return int(sympy.sign(top.LC() * bottom.LC()))
        if f.is_positive or f.is_negative:
            return 1 if f.is_positive else -1
        if sympy.expand(f) == 0:
            return 0
        eventual = limit(sympy.sign(f))
        grid = np.append(np.arange(1, 2000), np.geomspace(2000, 1e15, 2000).round())
        signs = np.sign(numeric(f)(grid))
        # Far out, 0 and NaN come from underflow and overflow. Near the start they are real.
        wrong = np.flatnonzero((signs == -int(eventual)) | ((signs != int(eventual)) & (grid < 30)))
        self._move_past(grid[min(wrong[-1] + 1, len(grid) - 1)] if wrong.size else 0)
        return int(eventual)

    def _move_past(self, n: float) -> None:
        if n > MOST_IRREGULAR:
            raise Undecided(f"its rates do not settle into one pattern until n is about {n:.2g}")
        self.onset = max(self.onset, int(n) + 2)


def _rational(f: Any) -> tuple[Any, Any] | None:
    import sympy

    if not f.is_rational_function(variable()):
        return None
    top, bottom = (sympy.Poly(part, variable()) for part in f.as_numer_denom())
    return top, bottom


def limit(f: Any) -> Any:
    """The limit of f as n grows, which may be infinite."""
    import sympy

    if polynomials := _rational(f):
        top, bottom = polynomials
        lead = top.LC() / bottom.LC()
        return (
            lead * 0 if top.degree() < bottom.degree() else lead * (sympy.oo if top.degree() > bottom.degree() else 1)
        )
    try:
        value = sympy.limit(f, variable(), sympy.oo)
    except (NotImplementedError, ValueError, TypeError, RecursionError, sympy.PoleError):
        value = sympy.nan
    if not value.is_comparable:
        raise Undecided(f"the limit of {f} could not be found")
    return value


def numeric(f: Any) -> Callable[[Any], Any]:
    """f as a function of an array of n."""
    import sympy

    n = variable()
    if polynomials := _rational(f):
        top, bottom = (np.array(p.all_coeffs(), dtype=float) for p in polynomials)
        quick: Any = lambda x: np.polyval(top, x) / np.polyval(bottom, x)  # noqa: E731
    else:
        quick = sympy.lambdify(n, sympy.powsimp(f).evalf(17), "numpy")

    def values(x: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.broadcast_to(quick(np.asarray(x, dtype=float)), np.shape(x))

    return values

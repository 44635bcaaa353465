"""The renewal equation H = g + weight H*F, whose solution is g + g*M (Theorem 28)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rp3.chains.expressions import as_sympy
from rp3.checks import Array
from rp3.errors import ModelError
from rp3.renewal import grid, transforms
from rp3.renewal.atoms import Atoms
from rp3.renewal.convolution import Convolution, Kernel
from rp3.renewal.lifetime import Lifetime
from rp3.renewal.quadrature import Function

_NUDGE = 1e-10  # g is read just to the right, so that a jump which rounding has moved is still counted


def solve(g: Function, jumps: Iterable[float], t: Array, kernel: Kernel, delay: Kernel | None = None) -> Array:
    """H at the times t, or H convolved with `delay`. g may jump at `jumps`.

    The error is relative to H, or to a thousandth of the largest g where H is smaller than that.
    """
    at = np.array([x for x in jumps if 0 < x <= t.max() * (1 + _NUDGE)], dtype=float)
    probes = np.concatenate([[0], t, t.max() * np.geomspace(1e-6, 1, 60)])
    seen = g(probes)
    for x in probes[~np.isfinite(seen)][:1]:
        raise ModelError(f"g must be finite, but g({x:g}) is {g(np.array([x]))[0]}")
    sizes = g(at * (1 + _NUDGE)) - g(at * (1 - _NUDGE)) if at.size else at
    steps = Atoms.of(np.append(0, at), np.append(seen[0], sizes))

    def rest(x: Array) -> Array:
        return g(x * (1 + _NUDGE)) - steps.cdf(x * (1 + _NUDGE))

    factors = [Kernel(grid.Measure(steps.upto, rest)), *([delay] if delay else [])]
    values, error = Convolution(factors, kernel, floor=max(1e-3 * float(np.abs(seen).max()), 1e-300))(t)
    grid.report(error)
    return values


def formula(g: Any, t: Any, lifetime: Lifetime, weight: Any) -> Any:
    """H in closed form, when g, a SymPy expression in t, and the lifetime both have rational transforms."""
    import sympy

    s, x = sympy.Dummy("s", positive=True), sympy.Dummy("x", positive=True)
    if isinstance(g, Lifetime):
        source = g._formula(s)
    elif callable(g) and not hasattr(g, "free_symbols"):
        raise ModelError(f"for a closed form, g must be a SymPy expression in {t}, a number or a lifetime")
    else:
        source = s * sympy.laplace_transform(sympy.expand(as_sympy(g).subs(t, x)), x, s, noconds=True)
    return transforms.inverse_lst(source / (1 - as_sympy(weight) * lifetime._formula(s)), s, t)

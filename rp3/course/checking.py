"""Checks for the tutorials and assignments. They hold no answers, and a message never gives one away."""

from __future__ import annotations

import inspect
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from typing import Any

import numpy as np

from rp3.checks import Array
from rp3.course import answers
from rp3.course.answers import NotRight
from rp3.results.comparison import compare

_ANSWER = "Your answer"
_RECIPROCAL = "Have you used a mean where a rate belongs, or the other way round? Each is one over the other."
_TRANSPOSED = "Is it transposed? Row i holds the moves out of state i."
_LEVEL = 1 - 1e-6
"""So that chance almost never costs a right answer its marks."""


@contextmanager
def check(question: str, *given: Any) -> Iterator[Check]:
    """Check the answers `given` to a question, in a `with` block. A failed check raises an AssertionError.

    A question whose answers are still blank gets a note instead, so that Run All can go on to the others.

    >>> with check("1(a)", Q := [[-1, 1], [2, -2]]) as it:
    ...     _ = it.generator(Q)
    ✓ 1(a) passes these checks.
    """
    blank = any(map(answers.is_blank, given))
    try:
        # nbgrader gives no marks to a cell that writes to stderr, as a harmless warning would.
        with redirect_stderr(sys.stdout), warnings.catch_warnings(action="ignore"):
            yield Check()
    except Exception as error:
        if not blank and isinstance(error, NotRight):
            raise NotRight(f"✗ {question} is not right yet. {error}") from None
        if not blank:
            raise
    if not blank:
        print(f"✓ {question} passes these checks.")
        return
    note = f"{question} is not answered yet. When you are ready, fill in the cell above and run both."
    if os.environ.get("NBGRADER_EXECUTION"):
        raise NotRight(note)
    print(note, file=sys.stderr)


class Check:
    """The checks. Each takes floats, Fractions, NumPy values, lists, arrays, SymPy forms or rp3's own results.

    `name` is what a message calls the thing checked. `slips` maps a hint to the value that calls for it.
    """

    def that(self, holds: Any, message: str) -> None:
        """Fail with `message` unless something holds, everywhere if it is an array."""
        if not np.all(holds):
            raise NotRight(message)

    def numbers(self, answer: Any, shape: Any = None, name: str = _ANSWER, at: Mapping[str, Any] | None = None) -> Any:
        """The answer as a float or an array of floats, with the values `at` in place of its symbols."""
        values = answers.evaluate(answers.entries(answer, name), at or {}, name)
        values = values.squeeze() if shape is None else answers.shaped(values, np.empty(shape).shape, name)
        return values if values.ndim else float(values)

    def equal(
        self, answer: Any, expected: Any, name: str = _ANSWER, *, slips: Mapping[str, Any] | None = None,
        over: Mapping[str, Any] | None = None, rtol: float = 1e-6, atol: float = 1e-12, hint: str = "",
    ) -> None:  # fmt: skip
        """Numbers or formulas agree. Formulas are compared at several points, so any equal form passes.

        `over` gives a symbol's range as a tuple, or its values as a list. The default range is 0.3 to 2.
        """
        given, wanted = answers.entries(answer, name), answers.entries(expected, "The expected value")
        wanted = wanted.squeeze()
        given, over = answers.shaped(given, wanted.shape, name), dict(over or {})
        ranges = dict.fromkeys(sorted(answers.symbols(wanted)), (0.3, 2)) | over
        for at in _points(ranges):
            x, y = answers.evaluate(given, at, name), answers.evaluate(wanted, at, name)
            if not np.allclose(x, y, rtol=rtol, atol=atol):
                known = {why: self.numbers(value, wanted.shape, at=at) for why, value in (slips or {}).items()}
                advice = " ".join(filter(None, [_diagnose(x, y, known, rtol), hint]))
                raise NotRight(f"{name} is not what it should be. {advice}".strip())

    def generator(
        self, Q: Any, states: int | None = None, name: str = "Q", at: Mapping[str, Any] | None = None
    ) -> Array:
        """Q is square, with no negative rate and with rows that sum to 0. Returns it as floats."""
        rates = self._square(Q, states, name, at)
        rows, columns = (np.abs(rates.sum(axis=k)) > 1e-9 * np.abs(rates).max() for k in (1, 0))
        for i, j in np.argwhere(rates - np.diag(np.diag(rates)) < 0)[:1]:
            raise NotRight(f"{name}[{i}][{j}] is negative, but only the diagonal of a generator can be.")
        for i in np.flatnonzero(rows)[:1]:
            hint = "The diagonal is minus the total rate out." if columns.any() else f"Its columns do. {_TRANSPOSED}"
            raise NotRight(f"The rows of {name} must sum to 0, and row {i} sums to {rates[i].sum():.4g}. {hint}")
        self.that(rates.any(), f"{name} is all zeros, so nothing would ever happen.")
        return rates

    def stochastic(
        self, P: Any, states: int | None = None, name: str = "P", at: Mapping[str, Any] | None = None
    ) -> Array:
        """P is square, and each row is a probability distribution. Returns it as floats."""
        P = self._square(P, states, name, at)
        self.that(
            np.allclose(P.sum(axis=1), 1) or not np.allclose(P.sum(axis=0), 1),
            f"The columns of {name} sum to 1, and its rows do not. {_TRANSPOSED}",
        )
        return np.array([self.law(row, name=f"Row {i} of {name}") for i, row in enumerate(P)])

    def law(self, p: Any, states: int | None = None, name: str = _ANSWER, at: Mapping[str, Any] | None = None) -> Array:
        """p is a list of probabilities that sum to 1. Returns it as floats."""
        law: Array = np.atleast_1d(self.numbers(p, states, name, at))
        self.that(law.ndim == 1, f"{name} should be one list of probabilities, not a table.")
        self.that(law >= -1e-12, f"{name} has a negative entry, which cannot be a probability.")
        self.that(abs(law.sum() - 1) < 1e-6, f"{name} sums to {law.sum():.6g}, not 1. Is it normalised?")
        return law

    def balances(self, pi: Any, Q: Any, name: str = _ANSWER, at: Mapping[str, Any] | None = None) -> None:
        """pi is a law with πQ = 0."""
        Q = self.generator(Q, at=at)
        law, scale = self.law(pi, len(Q), name, at), 1e-6 * np.abs(Q).max()
        for j in np.flatnonzero(np.abs(law @ Q) > scale)[:1]:
            hint = "It solves Qπ = 0: is Q transposed in your working?" * bool(np.all(np.abs(Q @ law) < scale))
            raise NotRight(
                f"{name} does not balance: the flux into state {j} differs from the flux out. {hint}".strip()
            )

    def simulation(
        self, answer: Any, simulated: Any, name: str = _ANSWER, *, slips: Mapping[str, Any] | None = None
    ) -> None:
        """The answer agrees with a simulation: an Estimate, a simulated law, a Series or independent samples."""
        value = self.numbers(answer, name=name)
        verdict = compare(value, simulated, level=_LEVEL)
        if verdict.agrees is None:
            raise ValueError(f"This check cannot judge anything. {verdict.verdict}")
        if not verdict.agrees:
            hints = [why for why, other in (slips or {}).items() if compare(value, other, level=_LEVEL).agrees]
            if np.all(value) and compare(1 / value, simulated, level=_LEVEL).agrees:
                hints.append(_RECIPROCAL)
            raise NotRight(f"{name} is further from a simulation than chance allows. {''.join(hints[:1])}".strip())

    def samples(self, simulated: Any, exact: Any, name: str = "Your simulation", *, hint: str = "") -> None:
        """The student's own independent samples, or Estimate, agree with an exact mean or law."""
        if not hasattr(simulated, "stderr"):
            simulated = np.atleast_1d(self.numbers(simulated, name=name))
            self.that(np.isfinite(simulated), f"{name} has infinite values.")
        verdict = compare(exact, simulated, level=_LEVEL)
        self.that(verdict.agrees is not None, f"{name} cannot be judged. {verdict.verdict}")
        self.that(verdict.agrees, f"{name} is further from the exact result than chance allows. {hint}".strip())

    def own_work(self, function: Any, *banned: str) -> None:
        """The function, and those of the student's that it calls, use neither rp3 nor the `banned` names."""
        self.that(inspect.isfunction(function), "This should be a function of your own, written with def.")
        for used, value in _names(function, set()):
            origin = str(getattr(value, "__module__", None) or getattr(value, "__name__", used))
            if origin.split(".")[0] == "rp3" or used in banned:
                raise NotRight(f"This question asks you to write the method yourself, without {used}.")

    def _square(self, matrix: Any, states: int | None, name: str, at: Mapping[str, Any] | None) -> Array:
        values: Array = np.atleast_1d(self.numbers(matrix, states and (states, states), name, at))
        self.that(
            values.shape == (len(values),) * 2, f"{name} should be square, with a row and a column for each state."
        )
        self.that(np.isfinite(values), f"{name} has an infinite entry.")
        return values


def _points(ranges: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(0)
    for k in range(max([4 if ranges else 1, *(len(r) for r in ranges.values() if isinstance(r, list))])):
        yield {s: r[k % len(r)] if isinstance(r, list) else round(rng.uniform(*r), 5) for s, r in ranges.items()}


def _diagnose(x: Array, y: Array, slips: Mapping[str, Any], rtol: float) -> str:
    """The usual slip that turns y into x, if there is one."""
    with np.errstate(all="ignore"):
        usual = {_RECIPROCAL: np.where(y == 0, 0, 1 / y), "Check its sign.": -y}
        if y.ndim == 2 and y.shape == y.T.shape:
            rates = np.where(np.eye(len(y)) + (y == 0), 0, 1 / y)
            usual |= {_TRANSPOSED: y.T, f" {_RECIPROCAL}": rates - np.diag(rates.sum(axis=1))}
        if np.all((y >= 0) & (y <= 1)):
            usual["Have you found the chance of the opposite event?"] = 1 - y
        if y.ndim == 1 and np.isclose(y.sum(), 1):
            usual["It is in the right proportions. Is it normalised?"] = y * x.sum()
        for hint, value in [*slips.items(), *usual.items()]:
            if np.allclose(x, value, rtol=max(rtol, 1e-4), atol=0) and not np.allclose(value, y, rtol=0.01, atol=0):
                return hint.strip()
        return "It is close: give it exactly, without rounding." * bool(np.allclose(x, y, rtol=2e-3, atol=0))


def _names(function: Any, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Each name in a function's code, and in the functions defined beside it that it calls, with its value."""
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if inspect.iscode(constant)]
        for used in code.co_names:
            value = function.__globals__.get(used)
            yield used, value if inspect.ismodule(value) or callable(value) else None
            if inspect.isfunction(value) and value.__globals__ is function.__globals__ and value not in seen:
                seen.add(value)
                yield from _names(value, seen)

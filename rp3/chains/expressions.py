"""Rates and conditions as students type them, such as "beta*S*I/N" and "I == 0".

The text is parsed and checked against an allow-list, and is never evaluated as typed. The checked tree is then
walked for NumPy or SymPy values, or written out afresh as source for the simulator.
"""

from __future__ import annotations

import ast
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from numbers import Real
from typing import Any

import numpy as np

from rp3 import checks
from rp3.checks import Array
from rp3.errors import ModelError

_LAMBDA = "lambda__keyword"
_SPELLINGS = {r"\blambda\b": _LAMBDA, r"\.?\^": "**", r"\.(?=[*/])": "", "&&": " and ", r"\|\|": " or ", "~=": "!="}
_SYMBOLS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "pow"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "negative"},
}
_FUNCTIONS = ("min", "max", "abs", "exp", "log", "sqrt")
_TESTS = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "not")
_INFIX = ("+", "-", "*", "/", "//", "%", *_TESTS[:-1])
_ALLOWED = f"numbers, names, + - * / ^, comparisons, 'a if test else b', and {', '.join(_FUNCTIONS)}"

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "pow": operator.pow},
    **{"//": operator.floordiv, "%": operator.mod, "negative": operator.neg, "abs": abs},
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
}
_NUMPY: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{"==": np.equal, "!=": np.not_equal, "and": np.logical_and, "or": np.logical_or, "not": np.logical_not},
    **{"min": np.minimum, "max": np.maximum, "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "if": np.where},
    "number": np.float64,
}


@lru_cache
def _sympy() -> dict[str, Callable[..., Any]]:
    import sympy

    return {
        **_ARITHMETIC,
        **{"==": sympy.Eq, "!=": sympy.Ne, "and": sympy.And, "or": sympy.Or, "not": sympy.Not},
        **{"min": sympy.Min, "max": sympy.Max, "exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt},
        "if": lambda test, yes, no: sympy.Piecewise((yes, test), (no, True)),
        "number": as_sympy,
    }


def as_sympy(value: Any) -> Any:
    """A value as an exact SymPy expression. A float stands for the simplest fraction that rounds to it.

    >>> as_sympy(0.1), as_sympy(2 / 60)
    (1/10, 1/30)
    """
    import sympy

    if isinstance(value, float | np.floating | sympy.Float) and np.isfinite(float(value)):
        simple = Fraction(float(value)).limit_denominator(10**6)
        return sympy.Rational(simple if float(simple) == float(value) else Fraction(repr(float(value))))
    try:
        value = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise ModelError(f"expected a number or a SymPy expression, not {value!r:.60}") from None
    return value.xreplace({number: as_sympy(number) for number in value.atoms(sympy.Float)})


@dataclass(frozen=True)
class Node:
    """An operation on other nodes. For "name" and "number", `leaf` holds the name or the number."""

    op: str
    args: tuple[Node, ...] = ()
    leaf: Any = None


@dataclass(frozen=True)
class Expression:
    """A checked expression. A condition is true or false; anything else is a number.

    >>> Expression.parse("lambda * n^2", ["lambda", "n"]).values({"lambda": 0.5, "n": np.arange(4)})
    array([0. , 0.5, 2. , 4.5])
    """

    text: str
    tree: Node

    @staticmethod
    def parse(text: Any, names: Collection[str], role: str = "the rate", *, condition: bool = False) -> Expression:
        """Check `text`, which may use `names`. `role` says in an error what the text was for."""
        if isinstance(text, Real) and not isinstance(text, bool) and not condition:
            checks.number(text, role)
            text = str(text)
        if not isinstance(text, str):
            example = '"I == 0"' if condition else '"mu*n"'
            raise ModelError(f"{role} must be written as a string, such as {example}, not {text!r}")
        return _parse(text, tuple(names), role, condition)

    def values(self, known: Mapping[str, Any]) -> Array:
        """The value for numbers or arrays of them. Where it is undefined the result is NaN or infinite."""
        floats = {name: np.asarray(value, dtype=float) for name, value in known.items()}
        with np.errstate(all="ignore"):
            result = _walk(self.tree, floats, _NUMPY)
        return np.broadcast_to(result, np.broadcast_shapes(*(value.shape for value in floats.values())))

    def exact(self, known: Mapping[str, Any], **rules: Callable[..., Any]) -> Any:
        """The value as a SymPy expression. `rules` replace SymPy's handling of single operations."""
        return _walk(self.tree, {name: as_sympy(value) for name, value in known.items()}, _sympy() | rules)

    def constants_first(self, variables: Collection[str]) -> Expression:
        """The same product with its constant factors in front, so that a compiled loop works them out only once.

        Only the outermost product is reordered. That can move the last digit, but never a zero or a sign.
        """

        def factors(node: Node) -> list[tuple[str, Node]]:
            return [*factors(node.args[0]), (node.op, node.args[1])] if node.op in ("*", "/") else [("*", node)]

        def varies(node: Node) -> bool:
            return node.leaf in variables or any(map(varies, node.args))

        product = Node("number", leaf=1.0)
        for op, factor in sorted(factors(self.tree), key=lambda pair: varies(pair[1])):
            product = Node(op, (product, factor))
        return Expression(self.text, product)

    def source(self, names: Mapping[str, str], lift: Callable[[float], str] = repr) -> str:
        """Python for the same value in floats, with each name replaced and each number passed through `lift`."""

        def write(node: Node) -> str:
            if node.op in ("name", "number"):
                return names[node.leaf] if node.op == "name" else lift(node.leaf)
            parts = [write(arg) for arg in node.args]
            if node.op in _INFIX:
                return f"({parts[0]} {node.op} {parts[1]})"
            forms = {"if": "({1} if {0} else {2})", "not": "(not {0})", "negative": "(-{0})"}
            return forms[node.op].format(*parts) if node.op in forms else f"{node.op}({', '.join(parts)})"

        return write(self.tree)


def check_name(name: Any, kind: str) -> str:
    """A name that an expression can use."""
    if isinstance(name, str) and name.isidentifier():
        try:
            if _parse(name, (name,), kind, False).tree.op == "name":
                return name
        except ModelError:
            pass
    raise ModelError(f"{name!r} cannot name a {kind}: use letters, digits and _, and no Python keyword but lambda")


def _walk(node: Node, known: Mapping[str, Any], rules: Mapping[str, Callable[..., Any]]) -> Any:
    if node.op in ("name", "number"):
        return known[node.leaf] if node.op == "name" else rules["number"](node.leaf)
    return rules[node.op](*(_walk(arg, known, rules) for arg in node.args))


@lru_cache(maxsize=1024)
def _parse(text: str, names: tuple[str, ...], role: str, condition: bool) -> Expression:
    python = " ".join(text.split())
    for typed, meant in _SPELLINGS.items():
        python = re.sub(typed, meant, python)
    reader = _Reader(names, f" in {role}, {text!r}")
    try:
        tree = reader.read(ast.parse(python.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError, OverflowError):
        hint = "Write == to test for equality" if re.search(r"[^<>=!]=[^=]", python) else "Is a * or a bracket missing?"
        raise ModelError(f"cannot read {role}, {text!r}. {hint}") from None
    if condition and tree.op not in _TESTS:
        raise ModelError(f'{role}, {text!r}, must be true or false, as "{names[0]} == 0" is')
    return Expression(text, tree if condition else _number(tree))


def _number(node: Node) -> Node:
    return Node("if", (node, Node("number", leaf=1.0), Node("number", leaf=0.0))) if node.op in _TESTS else node


def _test(node: Node) -> Node:
    return node if node.op in _TESTS else Node("!=", (node, Node("number", leaf=0.0)))


def _chain(op: str, nodes: list[Node]) -> Node:
    return reduce(lambda left, right: Node(op, (left, right)), nodes)


class _Reader:
    """Turns Python's syntax tree into Nodes, refusing whatever is not on the allow-list."""

    def __init__(self, names: tuple[str, ...], where: str) -> None:
        # Python reads the micro sign as the Greek mu, and so on.
        self._names = {_LAMBDA if name == "lambda" else unicodedata.normalize("NFKC", name): name for name in names}
        self._where = where

    def read(self, node: ast.expr) -> Node:
        match node:
            case ast.Constant(int() | float() as value):
                return Node("number", leaf=checks.number(value, f"each number{self._where},"))
            case ast.Name(name):
                if name not in self._names:
                    raise checks.unknown("name", name.replace(_LAMBDA, "lambda"), self._names.values(), self._where)
                return Node("name", leaf=self._names[name])
            case ast.BinOp(left, op, right) if type(op) in _SYMBOLS:
                return Node(_SYMBOLS[type(op)], (self._number(left), self._number(right)))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return Node("negative", (self._number(operand),))
            case ast.UnaryOp(ast.Not(), operand):
                return Node("not", (_test(self.read(operand)),))
            case ast.BoolOp(op, values):
                return _chain(_SYMBOLS[type(op)], [_test(self.read(value)) for value in values])
            case ast.Compare(first, ops, rest) if all(type(op) in _SYMBOLS for op in ops):
                sides = [self._number(side) for side in (first, *rest)]
                return _chain("and", [Node(_SYMBOLS[type(op)], (sides[k], sides[k + 1])) for k, op in enumerate(ops)])
            case ast.IfExp(test, yes, no):
                return Node("if", (_test(self.read(test)), self._number(yes), self._number(no)))
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, [self._number(argument) for argument in arguments])
        part = ast.unparse(node).replace(_LAMBDA, "lambda")
        raise ModelError(f"{part!r} is not allowed{self._where}. You may use {_ALLOWED}")

    def _number(self, node: ast.expr) -> Node:
        return _number(self.read(node))

    def _call(self, name: str, arguments: list[Node]) -> Node:
        if name in self._names and name not in _FUNCTIONS:
            raise ModelError(f"a * is missing after {self._names[name]!r}{self._where}")
        if name not in _FUNCTIONS:
            raise checks.unknown("function", name, _FUNCTIONS, self._where)
        several = name in ("min", "max")
        if len(arguments) < 1 + several or (len(arguments) > 1 and not several):
            raise ModelError(f"{name} takes {'two or more arguments' if several else 'one argument'}{self._where}")
        return _chain(name, arguments) if several else Node(name, tuple(arguments))

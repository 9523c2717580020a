"""Formulas in x, y, z and t. They are parsed to a tree of known operations, never run as code."""

import ast
import re
import warnings
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from gpudg.support.arrays import Array
from gpudg.support.text import suggestion

MAX_LENGTH = 20_000
MAX_DEPTH = 250

_Formula = Callable[[dict[str, Any]], Any]


def _special(name: str) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*arguments)

    return call


_PLAIN = "sin cos tan sinh cosh tanh exp log log10 log2 sqrt abs sign floor ceil sinc arcsin arccos arctan"
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _PLAIN.split()},
    **{name: (1, _special(name)) for name in ("erf", "erfc", "j0", "j1")},
    **{f"a{name}": (1, getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **dict.fromkeys(("atan2", "arctan2"), (2, np.arctan2)),
    **dict.fromkeys(("min", "minimum"), (2, np.minimum)),
    **dict.fromkeys(("max", "maximum"), (2, np.maximum)),
    "hypot": (2, np.hypot),
    "pow": (2, np.power),
    "where": (3, np.where),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_NAMES = ("x", "y", "z", "t", "pi")


def evaluate(text: str, points: Array, time: float) -> Array:
    """The formula's values at (..., 3) points."""
    names = dict(zip(_NAMES, (*np.moveaxis(points, -1, 0), np.float64(time), np.pi)))
    with np.errstate(all="ignore"):
        return np.broadcast_to(parse(text)(names), points.shape[:-1])


def parse(text: str) -> _Formula:
    """Raises ValueError, saying what to change, if the text is not a formula."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a formula may have {MAX_LENGTH} characters. Shorten it.")
    source = " ".join(text.replace("^", "**").replace("\N{MINUS SIGN}", "-").split())
    source = re.sub(r"(?<![\w.])0+(?=\d)", "", source)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _build(ast.parse(source, mode="eval").body, 0)
    except (SyntaxError, UnicodeError, OverflowError):
        raise ValueError(f"{text[:80]!r} is not a formula. Check its brackets, and write products with *.") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"a formula may nest {MAX_DEPTH} operations deep. Simplify it.") from None


def _build(node: ast.expr, depth: int) -> _Formula:
    if depth > MAX_DEPTH:
        raise RecursionError

    def apply(function: Callable[..., Any], *operands: ast.expr) -> _Formula:
        parts = list(map(_build, operands, [depth + 1] * len(operands)))
        return lambda names: function(*[part(names) for part in parts]) * 1.0

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            number = np.float64(value)
            return lambda names: number
        case ast.Name(id=name) if name in _NAMES:
            return lambda names: names[name]
        case ast.Name(id=name):
            raise ValueError(f"unknown name {name!r}.{suggestion(name, _NAMES)} Use x, y, z, t and pi.")
        case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], node.operand)
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], node.left, node.right)
        case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
            tests = [_OPERATORS[type(op)] for op in ops]
            return apply(
                lambda *v: reduce(np.logical_and, (test(a, b) for test, a, b in zip(tests, v, v[1:]))),
                node.left,
                *node.comparators,
            )
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in FUNCTIONS:
                raise ValueError(
                    f"unknown function {name!r}.{suggestion(name, FUNCTIONS)} There are: {', '.join(FUNCTIONS)}."
                )
            if len(node.args) != FUNCTIONS[name][0]:
                raise ValueError(f"{name} takes {FUNCTIONS[name][0]} argument(s), not {len(node.args)}.")
            return apply(FUNCTIONS[name][1], *node.args)
    raise ValueError("a formula holds only numbers, x y z t pi, + - * / ** ^ %, comparisons and functions.")

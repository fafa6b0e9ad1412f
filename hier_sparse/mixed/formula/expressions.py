"""An interpreter for the variables of a formula, such as `log(x + 1)` or `I(age^2)`.

It knows columns, literals, arithmetic, comparisons and the functions of `functions.py`. Nothing
reaches `eval` or `getattr`, so a formula from a file or a stranger cannot run code.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from .functions import CONSTANTS, FUNCTIONS, STATEFUL, numbers
from .parser import NAME, STRING

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# R's operators, and the Python ones that bind as tightly.
_SPELLING = {"^": "**", "&": "and", "|": "or", "!": "not", "%in%": "in", "%%": "%", "%/%": "//"}
_SPELLING |= {"{": "(", "}": ")"}
_TOKEN = re.compile(rf"({STRING}|{_NUMBER}|!=)|({NAME})|%in%|%%|%/%|[&|!^{{}}]")
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda values, among: pd.Series(values).isin(among),
}


class Expression:
    """One variable of a formula.

    >>> Expression("I(1 + x^2)").evaluate({"x": pd.Series([2, 3])}, {})
    array([ 5., 10.])
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._names: dict[str, str] = {}  # columns may be named `class` or `Sepal.Length`
        try:
            self._tree = ast.parse(_TOKEN.sub(self._translate, text).strip(), mode="eval").body
        except (SyntaxError, RecursionError) as error:
            raise ValueError(
                f"Cannot read {text!r} in the formula. Unusual column names go between backticks."
            ) from error

    def _translate(self, match: re.Match[str]) -> str:
        if match[2]:
            placeholder = f"_{len(self._names)}"
            self._names[placeholder] = match[2].strip("`")
            return f" {placeholder} "
        return match[1] or f" {_SPELLING[match[0]]} "

    def names(self) -> list[str]:
        """The names that stand for values: columns, or constants such as `pi`."""
        nodes = list(ast.walk(self._tree))
        called = [node.func for node in nodes if isinstance(node, ast.Call)]
        return [self._names[n.id] for n in nodes if isinstance(n, ast.Name) and n not in called]

    def evaluate(self, columns: Mapping[str, pd.Series], states: dict[str, Any]) -> Any:
        """The value on `columns`. What a transform such as `scale` learns goes in `states`."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self._tree, columns, states)
        except (TypeError, ValueError, LookupError, RecursionError) as error:
            raise ValueError(f"Cannot evaluate {self.text!r}: {error}") from error

    def _value(self, node: ast.AST, columns: Mapping[str, pd.Series], states: dict) -> Any:
        def value(child: ast.AST) -> Any:
            return self._value(child, columns, states)

        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(placeholder):
                name = self._names[placeholder]
                return columns[name] if name in columns else CONSTANTS[name]
            case ast.List(items) | ast.Tuple(items):
                return [value(item) for item in items]
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](numbers(value(left)), numbers(value(right)))
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](numbers(value(operand)))
            case ast.BoolOp(op, operands):
                return reduce(_ARITHMETIC[type(op)], [numbers(value(x)) for x in operands])
            case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
                return np.asarray(_COMPARISONS[type(op)](value(left), value(right)), dtype=bool)
            case ast.Call(ast.Name(placeholder), args, keywords) if all(k.arg for k in keywords):
                options = {
                    self._names[str(k.arg)].replace(".", "_"): value(k.value) for k in keywords
                }
                return self._call(placeholder, [value(arg) for arg in args], options, states)
        raise ValueError("a formula holds only columns, numbers, operators and known functions.")

    def _call(self, placeholder: str, args: list, options: dict, states: dict) -> Any:
        name = re.sub(r"^(np|numpy)\.", "", self._names[placeholder])
        if name in STATEFUL:
            state = states.setdefault(self.text, {}).setdefault(placeholder, {})
            return STATEFUL[name](state, *args, **options)
        if name not in FUNCTIONS:
            raise ValueError(
                f"{name} is not among the functions of a formula "
                f"({', '.join(sorted([*FUNCTIONS, *STATEFUL]))}). Compute it in a column first."
            )
        return FUNCTIONS[name](*args, **options)

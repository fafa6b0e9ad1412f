"""An interpreter for the variables of a formula, such as `log(x + 1)` or `I(age^2)`.

It knows columns, literals, arithmetic, comparisons and the functions of `functions.py`. Nothing
reaches `eval` or `getattr`, so a formula from a file or a stranger cannot run code.
"""

import inspect
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..labels import match_labels
from .factors import CODINGS, Category
from .functions import CONSTANTS, FUNCTIONS, STATEFUL, numbers, sequence
from .syntax import Call, Literal, Name, Node, Operation, read

_UNARY: dict[str, Callable[..., Any]] = {"-": np.negative, "+": np.positive, "!": np.logical_not}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "&": np.logical_and,
    "|": np.logical_or,
    ":": sequence,
    **dict.fromkeys(["%/%", "//"], np.floor_divide),
    **dict.fromkeys(["%%", "%"], np.mod),
    **dict.fromkeys(["^", "**"], np.power),
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "%in%": lambda values, among: pd.Series(values).isin(FUNCTIONS["c"](among)),
}
_KEEP_LABELS = {"factor", "as.factor", "ordered", "as.ordered", "relevel", "C", "as.character"}


class Expression:
    """One variable of a formula.

    >>> Expression("I(1 + x^2)").evaluate({"x": pd.Series([2, 3])}, {})
    array([ 5., 10.])
    """

    def __init__(self, text: str, python_precedence: bool = False) -> None:
        self.text, self._tree = text, read(text, python_precedence)
        nodes, self._is_old = list(_walk(self._tree)), python_precedence
        #: The names that stand for values: columns, or constants such as `pi`.
        self.names = [node.name for node in nodes if isinstance(node, Name)]
        self.functions = {_plain(node.function) for node in nodes if isinstance(node, Call)}
        self.makes_factor = not self.functions.isdisjoint({*_KEEP_LABELS, "dummy", "interaction"})

    def labelled_column(self) -> str | None:
        """The column whose own values are this variable's, as with `x` or `factor(x)`."""
        node = self._tree
        while isinstance(node, Call) and _plain(node.function) in _KEEP_LABELS and node.arguments:
            if "labels" in node.options or (len(node.arguments) > 2 and node.function != "C"):
                return None
            node = node.arguments[0]
        return node.name if isinstance(node, Name) else None

    def evaluate(self, columns: Mapping[str, pd.Series], states: dict[str, Any]) -> Any:
        """The value on `columns`. What a transform such as `scale` learns goes in `states`."""
        try:
            with np.errstate(all="ignore"):
                return self._value(self._tree, columns, states)
        except (TypeError, ValueError, LookupError, RecursionError) as error:
            raise ValueError(f"Cannot evaluate {self.text!r}: {error}") from error

    def _value(self, node: Node, columns: Mapping[str, pd.Series], states: dict) -> Any:
        if isinstance(node, Literal):
            return node.value
        if isinstance(node, Name):
            return columns[node.name] if node.name in columns else CONSTANTS[node.name]
        values = [self._value(child, columns, states) for child in _children(node)]
        if isinstance(node, Operation):
            return _operate(node.operator, *values)
        name, count = _plain(node.function), len(node.arguments)
        if name in STATEFUL:
            state = states.setdefault(self.text, {}).setdefault(node.key, {})
            if self._is_old and name == "as.numeric":  # Old fits only gave it numbers.
                state.setdefault("levels", None)
            function: Callable[..., Any] = partial(STATEFUL[name], state)
        elif name in FUNCTIONS:
            function = FUNCTIONS[name]
        else:
            raise ValueError(
                f"{name} is not among the functions of a formula "
                f"({', '.join(sorted([*FUNCTIONS, *STATEFUL]))}). Compute it in a column first."
            )
        options = dict(zip(node.options, values[count:], strict=True))
        return _call(name, function, values[:count], options)


def _plain(function: str) -> str:
    return re.sub(r"^(np\.|numpy\.|\w+::)", "", function)


def _children(node: Operation | Call) -> list[Node]:
    """The operands or arguments. In C(f, sum), `sum` names a coding and not a column."""
    if isinstance(node, Operation):
        return node.operands
    children = [*node.arguments, *node.options.values()]
    if _plain(node.function) == "C":
        children[1:] = [
            Literal(x.name) if isinstance(x, Name) and x.name in CODINGS else x
            for x in children[1:]
        ]
    return children


def _walk(tree: Node) -> Iterator[Node]:
    nodes = [tree]
    while nodes:
        yield (node := nodes.pop())
        if isinstance(node, Operation | Call):
            nodes += _children(node)[::-1]


def _operate(sign: str, *values: Any) -> Any:
    if len(values) == 1:
        return _UNARY[sign](numbers(values[0]))
    if sign in _ARITHMETIC:
        return _ARITHMETIC[sign](*map(numbers, values))
    left, right = values[::-1] if sign != "%in%" and isinstance(values[1], Category) else values
    if not isinstance(left, Category):
        return np.asarray(_COMPARISONS[sign](*values), dtype=bool)
    if sign not in ("==", "!=", "%in%") or isinstance(right, Category | pd.Series):
        raise ValueError("a factor can only be compared with labels, by ==, != or %in%.")
    among = pd.Index(FUNCTIONS["c"](right)).unique()
    return (match_labels(among, left.values) >= 0) != (sign == "!=")


def _call(name: str, function: Callable[..., Any], arguments: list, options: dict) -> Any:
    """Call a function by R's names for its arguments, and report a wrong one in the same names."""
    spelt = {key.replace(".", "_") + "_" * (key == "from"): x for key, x in options.items()}
    try:
        return function(*arguments, **spelt)
    except TypeError:
        try:
            (signature := inspect.signature(function)).bind(*arguments, **spelt)
        except TypeError as error:
            known = ", ".join(key.strip("_").replace("_", ".") for key in signature.parameters)
            raise ValueError(f"{name} takes ({known}): {str(error).replace('_', '.')}.") from None
        raise

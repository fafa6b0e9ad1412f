"""The grammar of a variable, such as `log(x + 1)`: R's expressions, read by precedence climbing."""

import ast
import re
from typing import Any, NamedTuple

NAME = r"`[^`]+`|(?:(?:base|stats|splines|lme4)::)?(?:[^\W\d]|\.(?!\d))[\w.]*"
STRING = r"'[^']*'|\"[^\"]*\""
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?"
_TOKEN = re.compile(rf"({STRING}|{_NUMBER})|({NAME})|(%in%|%%|%/%|\*\*|//|[<>=!]=|\S)")
_CLOSING = {"(": ")", "{": "}", "[": "]"}

# How tightly each operator binds. `%`, `//` and `**` are Python's spellings.
_NOT, _COMPARISON, _SIGN, _POWER = 3, 4, 9, 10
_BINDING = {"|": 1, "&": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "//": 6, ":": 8}
_BINDING |= dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], _COMPARISON)
_BINDING |= {"%%": 7, "%/%": 7, "%in%": 7, "^": _POWER, "**": _POWER}
_PYTHON_BINDING = _BINDING | {"%%": 6, "%/%": 6, "%in%": _COMPARISON}


class Literal(NamedTuple):
    value: Any


class Name(NamedTuple):
    name: str


class Operation(NamedTuple):
    operator: str
    operands: list["Node"]


class Call(NamedTuple):
    """`key` tells this call from others in the variable. Saved fits refer to it."""

    function: str
    key: str
    arguments: list["Node"]
    options: dict[str, "Node"]


Node = Literal | Name | Operation | Call


def read(text: str, python_precedence: bool = False) -> Node:
    """The tree of an expression. Some saved fits were made with `python_precedence`.

    >>> read("2 * a %% b").operator, read("2 * a %% b", python_precedence=True).operator
    ('*', '%%')
    """
    try:
        reader = _Reader(text, _PYTHON_BINDING if python_precedence else _BINDING)
        tree = reader.expression()
        reader.expect("")
    except (SyntaxError, RecursionError) as error:
        raise ValueError(
            f"Cannot read {text!r} in the formula. It holds only columns, numbers, operators and "
            "known functions; unusual column names go between backticks."
        ) from error
    return tree


class _Reader:
    def __init__(self, text: str, binding: dict[str, int]) -> None:
        self._tokens = [("", "", ""), *reversed(_TOKEN.findall(text))]  # (literal, name, sign)
        self._binding, self._names_read = binding, 0

    def _accept(self, sign: str) -> bool:
        found = self._tokens[-1] == ("", "", sign)
        if found:
            self._take()
        return found

    def expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise SyntaxError(f"expected {sign!r}")

    def _take(self) -> tuple[str, str, str]:
        self._names_read += bool(self._tokens[-1][1])
        return self._tokens.pop() if len(self._tokens) > 1 else self._tokens[0]

    def expression(self, above: int = 0) -> Node:
        """An operand, and all operators that bind more tightly than `above`."""
        left, last = self._operand(), 0
        while (strength := self._binding.get(self._tokens[-1][2], 0)) > above:
            if strength == last == _COMPARISON:
                raise SyntaxError("comparisons do not chain")
            operator, last = self._take()[2], strength
            left = Operation(operator, [left, self.expression(strength - (strength == _POWER))])
        return left

    def _operand(self) -> Node:
        key = f"_{self._names_read}"
        literal, name, sign = self._take()
        if literal:
            return Literal(ast.literal_eval(literal.removesuffix("L")))
        if name:
            name = name.strip("`")
            if self._accept("["):
                raise ValueError(f"Cannot evaluate {name}[...]. Compute it in a column first.")
            return Call(name, key, *self._arguments(")")) if self._accept("(") else Name(name)
        if sign in ("-", "+", "!"):
            return Operation(sign, [self.expression(_NOT if sign == "!" else _SIGN)])
        if sign not in _CLOSING:
            raise SyntaxError("expected a value")
        items, options = self._arguments(_CLOSING[sign])
        is_bracket = len(items) == 1 and sign != "[" and not options
        return items[0] if is_bracket else Call("c", key, items, options)

    def _arguments(self, closing: str) -> tuple[list[Node], dict[str, Node]]:
        arguments, options = [], {}
        while not self._accept(closing):
            if self._tokens[-1][1] and self._tokens[-2][2] == "=":
                name, _ = self._take()[1], self._take()
                options[name.strip("`")] = self.expression()
            else:
                arguments.append(self.expression())
            if self._tokens[-1][2] != closing:
                self.expect(",")
        return arguments, options

"""The structure of a formula: its response, fixed terms, offsets and random terms.

Variables (names and calls) and random terms are swapped for placeholders, so that formulaic sees
the algebra of terms alone and never any Python.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from formulaic import Formula
from formulaic.errors import FormulaicError

from .syntax import NAME, STRING

# A product of variables, each as it was typed. The empty product is the intercept.
Term = tuple[str, ...]

_EXAMPLE = "as in 'y ~ x + (1 | group)'"


@dataclass(frozen=True)
class RandomSpec:
    """One random term: effects that vary together over the levels of one grouping factor."""

    terms: list[Term]
    group: str
    group_variables: tuple[str, ...]


@dataclass(frozen=True)
class ParsedFormula:
    """A formula with every `*`, `/` and `||` written out."""

    response: str
    fixed: list[Term]
    offsets: list[str]
    random: list[RandomSpec]

    def predictors(self, random: Iterable[RandomSpec]) -> list[str]:
        """The variables of the fixed terms, of the effects in `random`, and of the offsets."""
        terms = self.fixed + [term for spec in random for term in spec.terms]
        return list(dict.fromkeys([text for term in terms for text in term] + self.offsets))

    def groups(self) -> list[str]:
        """The variables that label groups."""
        return [variable for spec in self.random for variable in spec.group_variables]


def parse(formula: str, dot: tuple[str, ...] | None = None) -> ParsedFormula:
    """Read a formula. `dot` has the columns for which "." stands; without it, "." is a name.

    >>> [spec.group for spec in parse("y ~ x + (1 | a/b)").random]
    ['b:a', 'a']
    """
    if not isinstance(formula, str):
        raise TypeError(f"The formula comes first, and is a string, {_EXAMPLE}.")
    return _parse(formula, dot)


@lru_cache(maxsize=256)  # a simulation fits one formula many times
def _parse(formula: str, dot: tuple[str, ...] | None) -> ParsedFormula:
    left, *right = re.split(r"~(?=(?:[^`]*`[^`]*`)*[^`]*$)", formula)
    if len(right) != 1 or not left.strip():
        raise ValueError(f"A formula has one ~ with the response on its left, {_EXAMPLE}.")
    text, variables = _mask_variables(right[0], dot)
    text, bars = _mask_bars(text)
    fixed, offsets, random = [], [], []
    for term in _expand(text, right[0]):
        if any(name.startswith("r") for name in term):
            if len(term) > 1:
                raise ValueError(f"A random term cannot be multiplied: add it, {_EXAMPLE}.")
            random += _random_specs(bars[term[0]], variables, right[0])
        elif any(re.match(r"offset\s*\(", variables[name]) for name in term):
            if len(term) > 1:
                raise ValueError("An offset has no coefficient, so it cannot be in an interaction.")
            offsets.append(variables[term[0]])
        else:
            fixed.append(tuple(variables[name] for name in term))
    if not random:
        raise ValueError(f"The formula has no random term. Add one, {_EXAMPLE}.")
    return ParsedFormula(left.strip(), fixed, offsets, random)


def _mask_variables(text: str, dot: tuple[str, ...] | None) -> tuple[str, dict[str, str]]:
    """Swap each name, call or {expression} for v0, v1, … in the order of first appearance."""
    masked, variables, seen = "", {}, dict[str, str]()
    while match := re.search(rf"%in%|(?:{NAME})(\s*\()?|(\{{)", text):
        end = _closing(text, match.end() - 1) if match[1] or match[2] else match.end()
        variable = text[match.start() : end]
        if variable == "%in%":
            masked, text = f"{masked}{text[: match.start()]} : ", _multiply_out(text[end:])
            continue
        if variable == "." and dot is not None:
            names = [x if re.fullmatch(NAME, x) else f"`{x}`" for x in dot]
            text = f"{text[: match.start()]}({' + '.join(names)}){text[end:]}"
            continue
        key = re.sub(rf"({STRING}|`[^`]+`)|\s+", r"\1", variable)
        if key not in seen:
            seen[key] = f"v{len(seen)}"
            variables[seen[key]] = variable
        masked, text = f"{masked}{text[: match.start()]} {seen[key]} ", text[end:]
    masked += text
    if stray := re.search(r"[^\w\s()+\-*/:^|]", masked):
        raise ValueError(
            f"The formula has {stray[0]!r} between its terms. Put arithmetic inside I(...), "
            "and unusual column names between backticks."
        )
    return masked, variables


def _multiply_out(text: str) -> str:
    """x %in% (a + b) is x:a:b, so turn the operators in a leading bracket into colons."""
    text = text.lstrip()
    if not text.startswith("("):
        return text
    end, inside = _closing(text, 0), ""
    rest = text[:end]
    while match := re.search(rf"(?:{NAME})(\s*\()?", rest):
        stop = _closing(rest, match.end() - 1) if match[1] else match.end()
        inside += re.sub(r"[+*/]", ":", rest[: match.start()]) + rest[match.start() : stop]
        rest = rest[stop:]
    return inside + rest + text[end:]


def _closing(text: str, opening: int) -> int:
    """The position after the bracket that closes the one at `opening`."""
    depth = 0
    for match in re.finditer(rf"{STRING}|`[^`]+`|[(){{}}]", text[opening:]):
        depth += (match[0] in "({") - (match[0] in ")}")
        if depth == 0:
            return opening + match.end()
    raise ValueError("The formula opens a bracket that it never closes.")


def _mask_bars(text: str) -> tuple[str, dict[str, str]]:
    """Swap each (effects | group) for r0, r1, …"""
    bars: dict[str, str] = {}
    while (bar := text.find("|")) >= 0:
        openings = (i for i in range(bar, -1, -1) if text[i] == "(" and _closing(text, i) > bar)
        if (start := next(openings, None)) is None:
            raise ValueError(f"A random term stands in parentheses, {_EXAMPLE}.")
        end, name = _closing(text, start), f"r{len(bars)}"
        bars[name] = text[start + 1 : end - 1]
        text = f"{text[:start]} {name} {text[end:]}"
    return text, bars


def _expand(text: str, source: str) -> list[Term]:
    """The terms of masked text, by degree; within a term, variables by first appearance."""
    try:
        terms = [[factor.expr for factor in term.factors] for term in Formula(text)]
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"Cannot read the terms in {source.strip()!r}. Join them with + - * : or /, "
            "and put arithmetic inside I(...)."
        ) from error
    if any(term != ["1"] and not all(re.fullmatch(r"[vr]\d+", n) for n in term) for term in terms):
        raise ValueError(f"A number in {source.strip()!r} is no term: put it inside I(...).")
    return [tuple(sorted(set(term) - {"1"}, key=lambda name: int(name[1:]))) for term in terms]


def _random_specs(bar: str, variables: dict[str, str], source: str) -> list[RandomSpec]:
    """The random terms for which one masked `effects | group` stands."""
    sides = re.split(r"\|\|?", bar)
    if len(sides) != 2 or "r" in bar or not all(side.strip() for side in sides):
        raise ValueError(f"A random term has effects, one bar and a group, {_EXAMPLE}.")
    terms = [tuple(variables[name] for name in term) for term in _expand(sides[0], source)]
    if not terms:
        raise ValueError("A random term has no effects: give it an intercept or a slope.")
    parts = [[term] for term in terms] if "||" in bar else [terms]
    return [RandomSpec(part, *group) for group in _groups(sides[1], variables) for part in parts]


def _groups(text: str, variables: dict[str, str]) -> list[tuple[str, tuple[str, ...]]]:
    """lme4's name and the variables of each grouping factor in a/b or a:b, finest first."""
    groups: list[tuple[str, tuple[str, ...]]] = []
    for level in text.split("/"):
        names = [name.strip("() \t\n") for name in level.split(":")]
        if not all(name in variables for name in names) or re.search(r"/[^(]*\)\s*:", text):
            raise ValueError(
                "A grouping factor is a column, a:b (the combinations of two) or a/b (b within "
                "a). Give crossed factors a term each: (1 | a) + (1 | b)."
            )
        parts = tuple(variables[name] for name in names)
        name = ":".join(part.strip("`") for part in parts)
        if groups:
            outer, outer_parts = groups[0]
            name += f":({outer})" if len(outer_parts) > 1 else f":{outer}"
            parts += outer_parts
        groups.insert(0, (name, parts))
    return groups

"""Arithmetic on parameters, parsed here and never handed to Python."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import InputError, unknown

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|\S")
_PRINTED = str.maketrans("−·×", "-**")  # as pasted from a paper
_LONGEST = 400  # keeps the longest chain of operators within the recursion limit
_DEEPEST = 30

# Branches look at the real part only, so that complex-step derivatives pass through them.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "exp": (1, np.exp),
    "log": (1, np.log),
    "sqrt": (1, np.sqrt),
    "min": (2, lambda a, b: np.where(np.real(a) <= np.real(b), a, b)),
    "max": (2, lambda a, b: np.where(np.real(a) >= np.real(b), a, b)),
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}

Tree = float | str | tuple[Any, ...]
"""A number, a name, or an operator or function followed by its operands."""


@dataclass(frozen=True)
class Expression:
    """Numbers and names joined by + - * / ^, brackets, exp, log, sqrt, min and max."""

    text: str
    names: frozenset[str] = field(init=False, compare=False, repr=False)
    _tree: Tree = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        parser = _Parser(self.text)
        object.__setattr__(self, "_tree", parser.whole())
        object.__setattr__(self, "names", frozenset(parser.names))

    def __call__(self, values: Mapping[str, ArrayLike]) -> Any:
        """The value, broadcast over real or complex arrays. Dividing by zero gives infinity."""
        with np.errstate(all="ignore"):
            return _value(self._tree, values)

    @property
    def is_sum(self) -> bool:
        """Whether it needs brackets to be multiplied."""
        depths = accumulate((letter == "(") - (letter == ")") for letter in self.text.strip()[:-1])
        return isinstance(self._tree, tuple) and self._tree[0] in ("+", "-") and 0 in depths

    def __str__(self) -> str:
        return self.text


def rounding_error(expression: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """How far below zero rounding may push a true zero, such as 1 - 0.9 - 0.1."""
    with np.errstate(all="ignore"):
        return 1e-12 * _magnitude(expression._tree, values)


def without_factor(expression: Expression, name: str) -> Expression:
    """What multiplies `name`, which must be a factor of the whole expression, once."""
    word = rf"(?<![\w.]){name}(?!\w)"
    text = expression.text.translate(_PRINTED)
    if len(re.findall(word, text)) != 1 or not _has_factor(expression._tree, name):
        raise InputError(f"{name!r} must stand alone or multiply the whole rate, once")
    shorter = re.sub(rf"{word}\s*\*\s*|\s*\*\s*{word}", "", text, count=1)
    return Expression(re.sub(word, "1", shorter).strip())


def _has_factor(tree: Tree, name: str) -> bool:
    if not isinstance(tree, tuple):
        return tree == name
    factors = {"*": tree[1:], "/": tree[1:2]}.get(tree[0], ())
    return any(_has_factor(factor, name) for factor in factors)


def _value(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    if isinstance(tree, float):
        return np.float64(tree)
    if isinstance(tree, str):
        return np.multiply(values[tree], 1.0)  # whole numbers would overflow in a power
    operation = _OPERATORS.get(tree[0]) or _FUNCTIONS[tree[0]][1]
    return operation(*(_value(operand, values) for operand in tree[1:]))


def _magnitude(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    """The size that the result would have if nothing in it cancelled."""
    if not isinstance(tree, tuple) or tree[0] not in ("+", "-", "*", "/"):
        return np.abs(_value(tree, values))
    operator, left, right = tree
    if operator == "/":
        return _magnitude(left, values) / np.abs(_value(right, values))
    combine = np.multiply if operator == "*" else np.add
    return combine(_magnitude(left, values), _magnitude(right, values))


class _Parser:
    """Recursive descent with the usual precedence; a power binds tighter than a sign."""

    def __init__(self, text: str) -> None:
        if len(text) > _LONGEST:
            raise InputError(f"a rate may have {_LONGEST} characters, not {len(text):,}")
        self.tokens = _TOKEN.findall(text.translate(_PRINTED))[::-1]
        self.names: set[str] = set()
        self.depth = 0

    def whole(self) -> Tree:
        if not self.tokens:
            raise InputError("the rate is empty")
        tree = self.sum()
        if self.tokens:
            raise self.unexpected("an operator")
        return tree

    def sum(self) -> Tree:
        tree = self.product()
        while operator := self.take("+", "-"):
            tree = (operator, tree, self.product())
        return tree

    def product(self) -> Tree:
        tree = self.factor()
        while operator := self.take("*", "/"):
            tree = (operator, tree, self.factor())
        return tree

    def factor(self) -> Tree:
        self.depth += 1
        if self.depth > _DEEPEST:
            raise InputError(f"a rate may be nested {_DEEPEST} deep, and this is deeper")
        tree: Tree
        if sign := self.take("+", "-"):
            tree = (sign, 0.0, self.factor())
        else:
            tree = self.atom()
            if self.take("^", "**"):
                tree = ("^", tree, self.factor())
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        if self.take("("):
            tree = self.sum()
            self.close()
            return tree
        if not self.tokens or not re.fullmatch(f"{_NUMBER}|{NAME}", self.tokens[-1]):
            raise self.unexpected("a number, a name or '('")
        token = self.tokens.pop()
        if re.fullmatch(_NUMBER, token):
            return float(token)
        if self.take("("):
            return self.call(token)
        self.names.add(token)
        return token

    def call(self, function: str) -> Tree:
        if function not in _FUNCTIONS:
            raise InputError(
                f"a rate is arithmetic, not code: {unknown('function', function, _FUNCTIONS)}"
            )
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        wanted = _FUNCTIONS[function][0]
        if len(arguments) != wanted:
            raise InputError(f"{function} takes {wanted} argument(s), not {len(arguments)}")
        return (function, *arguments)

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in choices else None

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1]) if self.tokens else "the end"
        return InputError(
            f"expected {wanted} but found {found}; a rate is arithmetic on parameters "
            f"(+ - * / ^, brackets, {', '.join(_FUNCTIONS)}), not code"
        )

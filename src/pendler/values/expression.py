"""The arithmetic of a rate, parsed here and never handed to Python."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import InputError, unknown

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|\*\*|[<>]=|\S")
_PRINTED = str.maketrans({"−": "-", "·": "*", "×": "*", "≥": ">=", "≤": "<="})  # from a paper
_LONGEST = 400  # keeps the longest chain of operators within the recursion limit
_DEEPEST = 30

# Branches look at the real part only, so that complex-step derivatives pass through them.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "exp": (1, np.exp),
    "log": (1, np.log),
    "sqrt": (1, np.sqrt),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tanh": (1, np.tanh),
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
_COMPARISONS = {">": np.greater, "<": np.less, ">=": np.greater_equal, "<=": np.less_equal}
_CALLS = (*_FUNCTIONS, "where", "total")

Tree = float | str | tuple[Any, ...]
"""A number, a name, or an operator or function followed by its operands.

The first operand of "where" is a comparison, such as (">", a, b), and that of "total" is a name.
"""


@dataclass(frozen=True)
class Expression:
    """Numbers and names joined by + - * / ^, brackets and functions.

    `pi` is a number, unless it is among `own`, the names that the model gives a meaning.
    """

    text: str
    own: frozenset[str] = field(default=frozenset(), compare=False, repr=False)
    names: frozenset[str] = field(init=False, compare=False, repr=False)
    tree: Tree = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        parser = _Parser(self.text, self.own)
        object.__setattr__(self, "tree", parser.whole())
        object.__setattr__(self, "names", frozenset(parser.names))

    def __call__(self, values: Mapping[str, ArrayLike]) -> Any:
        """The value, broadcast over real or complex arrays. Dividing by zero gives infinity."""
        return evaluate(self.tree, values)

    @property
    def is_sum(self) -> bool:
        """Whether it needs brackets to be multiplied."""
        depths = accumulate((letter == "(") - (letter == ")") for letter in self.text.strip()[:-1])
        return isinstance(self.tree, tuple) and self.tree[0] in ("+", "-") and 0 in depths

    def __str__(self) -> str:
        return self.text


def rounding_error(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    """How far below zero rounding may push a true zero, such as 1 - 0.9 - 0.1."""
    with np.errstate(all="ignore"):
        return 1e-12 * _magnitude(tree, values)


def without_factor(expression: Expression, name: str) -> Expression:
    """What multiplies `name`, which must be a factor of the whole expression, once."""
    word = rf"(?<![\w.]){name}(?!\w)"
    text = expression.text.translate(_PRINTED)
    if len(re.findall(word, text)) != 1 or not has_factor(expression.tree, name):
        raise InputError(f"{name!r} must stand alone or multiply the whole rate, once")
    shorter = re.sub(rf"{word}\s*\*\s*|\s*\*\s*{word}", "", text, count=1)
    return Expression(re.sub(word, "1", shorter).strip(), expression.own)


def has_factor(tree: Tree, name: str) -> bool:
    """Whether `name` multiplies the whole."""
    if not isinstance(tree, tuple):
        return tree == name
    factors = {"*": tree[1:], "/": tree[1:2]}.get(tree[0], ())
    return any(has_factor(factor, name) for factor in factors)


def subtrees(tree: Tree) -> Iterator[Tree]:
    """The tree and everything in it."""
    yield tree
    for operand in tree[1:] if isinstance(tree, tuple) else ():
        yield from subtrees(operand)


def evaluate(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    """The value of a tree, real or complex. `values` has total(X) under that very text."""
    if not isinstance(tree, tuple):
        return _value(tree, values)
    with np.errstate(all="ignore"):
        return _value(tree, values)


def _value(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    if isinstance(tree, float):
        return np.float64(tree)
    if isinstance(tree, str):
        return np.multiply(values[tree], 1.0)  # whole numbers would overflow in a power
    head = tree[0]
    if head == "total":
        return _value(f"total({tree[1]})", values)
    operands = [_value(operand, values) for operand in tree[1:]]
    if head in _COMPARISONS:
        return _COMPARISONS[head](*map(np.real, operands))
    if head == "where":
        return np.where(*operands)
    return (_OPERATORS.get(head) or _FUNCTIONS[head][1])(*operands)


def _magnitude(tree: Tree, values: Mapping[str, ArrayLike]) -> Any:
    """The size that the result would have if nothing in it cancelled."""
    if not isinstance(tree, tuple) or tree[0] not in ("+", "-", "*", "/"):
        return np.abs(evaluate(tree, values))
    operator, left, right = tree
    if operator == "/":
        return _magnitude(left, values) / np.abs(evaluate(right, values))
    combine = np.multiply if operator == "*" else np.add
    return combine(_magnitude(left, values), _magnitude(right, values))


class _Parser:
    """Recursive descent with the usual precedence; a power binds tighter than a sign."""

    def __init__(self, text: str, own: frozenset[str]) -> None:
        if len(text) > _LONGEST:
            raise InputError(f"a rate may have {_LONGEST} characters, not {len(text):,}")
        self.tokens = _TOKEN.findall(text.translate(_PRINTED))[::-1]
        self.names: set[str] = set()
        self.own = own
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
        if token == "pi" and token not in self.own:
            return np.pi
        self.names.add(token)
        return token

    def call(self, function: str) -> Tree:
        if function not in _CALLS:
            raise InputError(
                f"a rate is arithmetic, not code: {unknown('function', function, _CALLS)}"
            )
        arguments = [self.comparison() if function == "where" else self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        wanted = {"where": 3, "total": 1}.get(function) or _FUNCTIONS[function][0]
        if len(arguments) != wanted:
            raise InputError(f"{function} takes {wanted} argument(s), not {len(arguments)}")
        if function == "total" and not isinstance(arguments[0], str):
            raise InputError("total takes one compartment or N, as in total(A) + total(B)")
        return (function, *arguments)

    def comparison(self) -> Tree:
        left = self.sum()
        if not (operator := self.take(*_COMPARISONS)):
            raise InputError("where begins with <, >, <= or >=, as in where(H > beds, a, b)")
        return (operator, left, self.sum())

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')'")

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop() if self.tokens and self.tokens[-1] in choices else None

    def unexpected(self, wanted: str) -> InputError:
        found = repr(self.tokens[-1]) if self.tokens else "the end"
        if self.tokens and self.tokens[-1] in _COMPARISONS:
            return InputError(f"{found} may stand only once, at the start of where(a > b, x, y)")
        return InputError(
            f"expected {wanted} but found {found}; a rate is arithmetic "
            f"(+ - * / ^, brackets, {', '.join(_CALLS)}), not code"
        )

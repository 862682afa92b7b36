"""A model as rows, flows between rows, and the arithmetic of their rates.

A compartment with k stages becomes k rows. With exits at rates r per person, each row is left at
k·Σr, the last one by those exits, so that the stay is Erlang with the same mean (the linear chain
trick). Infections and fixed flows draw on every stage, and whoever arrives enters the first.

A rate that reads neither time nor state stays a tree, from which a table is worked out before the
run. The others become one program for the core, whose constant parts are tables too: `terms`.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from pendler.values.expression import Tree
from pendler.values.model import Model
from pendler.values.model_parts import Transition

# Values that a tree may read beside the parameters. No model can have these names.
YEAR_OFFSET = "day_of_year minus t"
FIRST_GROUP = "1 in the first group"


@dataclass(frozen=True)
class Rate:
    """A tree of values that are known before the run, or else a step of the program."""

    table: Tree | None = None
    formula: int | None = None


@dataclass(frozen=True)
class Flow:
    """Kinds are those of a Transition."""

    kind: str
    source: int | None
    target: int | None
    rate: Rate
    force: int
    transition: int  # the position of the model's line that it comes from
    counted: bool  # as that transition; a step from stage to stage is not


@dataclass(frozen=True)
class Contact:
    """Rows that add to a force of infection."""

    force: int
    rows: tuple[int, ...]
    rate: Rate
    line: tuple[str, str]  # the force and the compartment


class CompiledModel:
    """With `ageing`, births enter the first group. With `row_by_row`, a contact has one row."""

    def __init__(self, model: Model, *, ageing: bool, row_by_row: bool) -> None:
        self.model, self._ageing = model, ageing
        self.compartments = tuple(
            name for name in model.compartments for _ in range(model.stages.get(name, 1))
        )
        self.program: list[tuple[str, tuple[int, ...]]] = []
        self.terms: list[Tree] = []
        # A value by name: each group's share of a region, unless one of these was given by group.
        self.shared_out: dict[str, frozenset[str]] = {}
        self._people = self.rows(c for c in model.compartments if c not in model.not_people)
        self._forces = list(model.forces)
        self.flows = [f for at in range(len(model.transitions)) for f in self._flows(at)]
        self.flows += [flow for name in model.stages for flow in self._chain(name)]
        self.contacts = [
            Contact(at, rows, self._rate(rate.tree), (force, name))
            for at, (force, rates) in enumerate(model.forces.items())
            for name, rate in rates.items()
            for rows in (zip(self.rows([name])) if row_by_row else [self.rows([name])])
        ]

    @property
    def rates(self) -> list[Rate]:
        """Of the flows, and then of the contacts."""
        return [flow.rate for flow in self.flows] + [contact.rate for contact in self.contacts]

    def rows(self, names: Iterable[str | None]) -> tuple[int, ...]:
        """Every stage of these compartments, in their order."""
        return tuple(k for name in names for k, c in enumerate(self.compartments) if c == name)

    def mask(self, names: Collection[str]) -> np.ndarray:
        """By row: whether it belongs to one of these compartments."""
        return np.array([name in names for name in self.compartments])

    def entry(self, name: str) -> int:
        """The row that arrivals enter."""
        return self.compartments.index(name)

    def families(self) -> list[tuple[int, ...]]:
        """Rows that can grow from next to nothing together, such as the infected of a strain."""
        model = self.model
        ill = {*model.infected} - {*model.not_people}
        strains = []
        for exerting in model.forces.values():
            found = ill & {*exerting}
            steps = [t for t in model.transitions if not t.force and t.source in ill]
            while new := {str(t.source) for t in steps if t.target in found} - found:
                found |= new
            strains.append(found)
        sets = [*strains, ill.difference(*strains), *({name} for name in model.not_people)]
        return list(dict.fromkeys(tuple(sorted(self.rows(each))) for each in sets if each))

    def _flows(self, at: int) -> Iterator[Flow]:
        each = self.model.transitions[at]
        stages, rate, kind = self.rows([each.source]), each.rate.tree, each.kind
        target = self.entry(each.target) if each.target else None
        force = self._forces.index(each.force) if each.force else 0
        if kind == "fixed":
            rate = self._by_group(each)
        if self._ageing and not stages and each.target not in self.model.not_people:
            born = ("*", rate, ("people", self._people)) if kind == "birth" else rate
            rate, kind = ("*", FIRST_GROUP, ("total", born)), "fixed"
        if kind == "rate" and len(stages) > 1:
            rate, stages = ("*", float(len(stages)), rate), stages[-1:]
        for source in stages or (None,):
            own = rate
            if kind == "fixed" and len(stages) > 1:
                own = ("*", rate, ("/", ("people", (source,)), ("people", stages)))
            yield Flow(kind, source, target, self._rate(own), force, at, counted=True)

    def _by_group(self, fixed: Transition) -> Tree:
        """People a day are those of a region, unless the rate tells its groups apart."""
        tree, model = fixed.rate.tree, self.model
        own_people = model._run_names - {"t", "day_of_year"} | {*model.compartments}
        if not own_people.isdisjoint(_names_outside_totals(tree)):
            return tree
        name = f"share of each group in {fixed.rate}"
        self.shared_out[name] = fixed.rate.names - model._run_names
        return ("*", tree, name)

    def _chain(self, name: str) -> Iterator[Flow]:
        stages = self.rows([name])
        exits = {
            at: each.rate.tree
            for at, each in enumerate(self.model.transitions)
            if each.source == name and each.kind == "rate"
        }
        for source, target in pairwise(stages if exits else ()):
            rate = self._rate(("*", float(len(stages)), _joined("+", exits.values())))
            yield Flow("rate", source, target, rate, 0, min(exits), counted=False)

    def _rate(self, tree: Tree) -> Rate:
        return Rate(formula=self._step(tree)) if self._varies(tree) else Rate(table=tree)

    def _varies(self, tree: Tree) -> bool:
        if not isinstance(tree, tuple):
            return tree in self.model._run_names
        return tree[0] in ("people", "total") or any(map(self._varies, tree[1:]))

    def _step(self, tree: Tree) -> int:
        """The step of the program that gives this tree's value."""
        if not self._varies(tree):
            return self._emit("table", _position(self.terms, tree))
        if not isinstance(tree, tuple):
            return self._reading(str(tree))
        head, *operands = tree
        if head == "people":
            return self._emit("people", *operands[0])
        if head == "where":
            return self._choice(*operands)
        if head in ("*", "/"):
            return self._product(tree)
        if head == "^" and operands[1] in (2.0, 3.0, 4.0):
            return self._product(_joined("*", [operands[0]] * int(operands[1])))
        return self._emit(head, *map(self._step, operands))

    def _reading(self, name: str) -> int:
        if name in self.model.compartments:
            return self._emit("people", *self.rows([name]))
        if name == "day_of_year":
            return self._emit("+", self._emit("time"), self._step(YEAR_OFFSET))
        return self._emit("time") if name == "t" else self._emit("people", *self._people)

    def _choice(self, comparison: tuple[str, Tree, Tree], yes: Tree, no: Tree) -> int:
        """Conditions on the same two sides share one step, which a solver watches as one."""
        sign, left, right = comparison
        if repr(left) > repr(right):
            sign, left, right = sign.translate(str.maketrans("<>", "><")), right, left
        if sign.startswith("<"):
            sign, yes, no = ">=" if sign == "<" else ">", no, yes
        gap = self._emit("-", self._step(left), self._step(right))
        return self._emit(sign, gap, self._step(yes), self._step(no))

    def _product(self, tree: Tree) -> int:
        """Constant factors join into one table, so that rates share what is left."""
        factors = list(_factors(tree))
        constant = [(sign, each) for sign, each in factors if not self._varies(each)]
        above, below = (
            [self._step(each) for sign, each in factors if sign == side and self._varies(each)]
            for side in "*/"
        )
        scale: Tree = 1.0
        for sign, each in constant:
            scale = (sign, scale, each)
        step = above[0] if above else self._step(scale)
        for sign, other in [*(("*", k) for k in above[1:]), *(("/", k) for k in below)]:
            step = self._emit(sign, step, other)
        return self._emit("*", self._step(scale), step) if above and constant else step

    def _emit(self, operation: str, *operands: int) -> int:
        return _position(self.program, (operation, operands))


def _position(known: list, item: object) -> int:
    if item not in known:
        known.append(item)
    return known.index(item)


def _joined(operator: str, trees: Iterable[Tree]) -> Tree:
    return reduce(lambda left, right: (operator, left, right), trees)


def _factors(tree: Tree) -> Iterator[tuple[str, Tree]]:
    """Each factor of a product, after "*" or "/". A divisor stays whole."""
    if isinstance(tree, tuple) and tree[0] in ("*", "/"):
        yield from _factors(tree[1])
        yield from _factors(tree[2]) if tree[0] == "*" else [("/", tree[2])]
    else:
        yield "*", tree


def _names_outside_totals(tree: Tree) -> Iterator[str]:
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, tuple) and tree[0] != "total":
        for operand in tree[1:]:
            yield from _names_outside_totals(operand)

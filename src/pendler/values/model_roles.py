"""Which compartments are susceptible and which infected, read from a model's structure.

The infected compartments are those of the next-generation matrix (van den Driessche and Watmough,
2002): the ones that exert a force, and the ones on a way from an infection to one of those. The
way may follow a transition (E -> I), or lead from a compartment to what it drives: from I to W in
"-> W: shedding * I people a day".
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from pendler.values.errors import InputError
from pendler.values.expression import Tree
from pendler.values.model_parts import Transition

_Step = tuple[str | None, str | None]


@dataclass(frozen=True)
class Roles:
    """Compartments in the model's order, and transitions by position."""

    susceptible: tuple[str, ...]  # people before others, and the uninfected before the infected
    infected: tuple[str, ...]
    infectious_people: tuple[str, ...]  # who exert a force, or drive an infected compartment
    infections: tuple[int, ...]  # of people: by a force, or from uninfected to infected
    mass_action: tuple[int, ...]  # spread by contact that is written out in a rate


def find_roles(
    compartments: Sequence[str],
    not_people: Collection[str],
    transitions: Sequence[Transition],
    exerting: Collection[str],
) -> Roles:
    """`exerting` are the compartments that have a contact rate."""
    forced = [each for each in transitions if each.force]
    caught = {each.target for each in forced}
    # A latent stage may be open to reinfection, and is infected all the same.
    healthy = {each.source for each in forced} - caught
    drivers = {each: _drivers(each, compartments, healthy) for each in transitions}
    moves = [(each.source, each.target) for each in transitions if not each.force]

    def leading_to(ends: Iterable[str], avoiding: Collection[str | None]) -> set[str | None]:
        steps = [(to, origin) for origin, to in moves if origin and origin not in avoiding]
        return reached(ends, steps)

    contagions = [
        each
        for each, names in drivers.items()
        if names
        and each.source not in (None, *exerting)
        and each.target in leading_to(exerting, healthy)
    ]
    healthy |= {each.source for each in contagions} - caught
    steps = [*moves, *((name, each.target) for each, names in drivers.items() for name in names)]
    steps = [step for step in steps if None not in step and healthy.isdisjoint(step)]
    # Spillover may have a latent stage of its own. What merely leaks into E is no such stage.
    spilt = {to for origin, to in moves if origin in healthy}
    spilt &= leading_to({*exerting} - caught, healthy | caught)
    after = reached({*caught, *spilt, *exerting, *(each.target for each in contagions)}, steps)
    before = reached(exerting, [step[::-1] for step in steps])
    infected = after & before

    people = [name for name in compartments if name not in not_people]
    infections = [
        at
        for at, each in enumerate(transitions)
        if each.source in people
        and (each.force or (each.source not in infected and each.target in infected))
    ]
    if not infections:
        raise InputError("no people get infected: every infection is of not_people")
    exposed = {each.source for each in (*forced, *contagions)}
    if exposed.isdisjoint(people):
        exposed |= {transitions[at].source for at in infections}
    driving = {name for each, names in drivers.items() if each.target in infected for name in names}
    ranked = sorted(compartments, key=lambda name: (name in not_people, name in infected))
    ill = [name for name in people if name in infected]
    return Roles(
        susceptible=tuple(name for name in ranked if name in exposed),
        infected=tuple(name for name in compartments if name in infected),
        infectious_people=tuple(name for name in ill if name in {*exerting, *driving}),
        infections=tuple(infections),
        mass_action=tuple(
            at
            for at, each in enumerate(transitions)
            if each.source in people
            and (each in contagions or each.target in leading_to(drivers[each], healthy))
            and not drivers[each].isdisjoint(people)
        ),
    )


def _drivers(
    transition: Transition, compartments: Collection[str], healthy: Collection[str | None]
) -> set[str]:
    """The compartments that cause a flow, and do not merely hasten what would happen anyway."""
    if transition.force or transition.target in (None, *healthy):
        return set()
    tree = transition.rate.tree
    names = (_raising(tree) & {*compartments}) - {*healthy, transition.source}
    return names if transition.source in (None, *healthy) or _vanishes(tree, names) else set()


def _raising(tree: Tree, *, rising: bool = True) -> set[str]:
    """The names that stand somewhere in the tree so as to raise its value."""
    if not isinstance(tree, tuple):
        return {tree} if rising and isinstance(tree, str) else set()
    head, *operands = tree
    operands = {"where": operands[1:], "^": operands[:1]}.get(head, operands)
    found: set[str] = set()
    for at, operand in enumerate(operands):
        lowers = head in ("-", "/") and at == 1
        negated = head in ("*", "/") and _is_negated(operands[1 - at])
        found |= _raising(operand, rising=rising ^ lowers ^ negated)
    return found


def _is_negated(tree: Tree) -> bool:
    if isinstance(tree, tuple) and tree[0] in ("*", "/"):
        return _is_negated(tree[1]) != _is_negated(tree[2])
    return isinstance(tree, tuple) and tree[:2] == ("-", 0.0)


def _vanishes(tree: Tree, empty: Collection[str]) -> bool:
    """Whether the tree is zero when the `empty` compartments are."""
    if not isinstance(tree, tuple):
        return tree in (0.0, *empty)
    head, *operands = tree
    if tree[:2] == ("-", 1.0) and isinstance(tree[2], tuple) and tree[2][0] == "exp":
        return _vanishes(tree[2][1], empty)
    if head in ("exp", "log", "cos"):
        return False
    deciding = {"/": operands[:1], "^": operands[:1], "where": operands[1:]}.get(head, operands)
    return (any if head in ("*", "min") else all)(_vanishes(each, empty) for each in deciding)


def reached(start: Iterable[str | None], steps: Sequence[_Step]) -> set[str | None]:
    found = set(start)
    while new := {to for origin, to in steps if origin in found} - found:
        found |= new
    return found

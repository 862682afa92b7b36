"""The names by which a scenario asks for a series."""

from dataclasses import dataclass

from pendler.values.errors import unknown
from pendler.values.model import Model


@dataclass(frozen=True)
class Measure:
    """People in some compartments, or else the events along some transitions (by position)."""

    name: str
    compartments: tuple[str, ...] = ()
    transitions: tuple[int, ...] = ()


def find_measure(model: Model, name: str) -> Measure:
    """A compartment, "infectious", "infections", a transition "E->I", or all arrivals "->D"."""
    name = "".join(name.split()).replace("→", "->")
    if name in model.compartments:
        return Measure(name, compartments=(name,))
    if name == "infectious":
        return Measure(name, compartments=model._roles.infectious_people)
    found = [
        position
        for position, transition in enumerate(model.transitions)
        if name in (transition.name, f"->{transition.target}")
        or (name == "infections" and position in model._roles.infections)
    ]
    if not found:
        flows = dict.fromkeys(transition.name for transition in model.transitions)
        raise unknown("measure", name, [*model.compartments, "infections", "infectious", *flows])
    return Measure(name, transitions=tuple(found))


def limited_flows(model: Model) -> dict[str, tuple[int, ...]]:
    """The transitions, by name, that ask for more people than their source may hold."""
    found: dict[str, tuple[int, ...]] = {}
    for position, each in enumerate(model.transitions):
        if each.kind == "fixed" and each.source:
            found[each.name] = (*found.get(each.name, ()), position)
    return found


def counts_people(model: Model, parameter: str) -> bool:
    """Whether it can be people a day: in such a flow, or in a rate beside a number of people."""
    sizes = {"population", "N", *model.compartments} - model.parameters.keys()
    users = (each for each in model.transitions if parameter in each.rate.names)
    return any(each.kind == "fixed" or each.rate.names & sizes for each in users)

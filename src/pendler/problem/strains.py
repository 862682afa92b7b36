"""The strains of a model: the sets of forces that can spread without the others.

One force leads to another if those whom it infects come to exert that one. A strain is a strongly
connected set of forces, such as the two between people and mosquitoes.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from pendler.values.model import Model
from pendler.values.model_roles import reached


@dataclass(frozen=True)
class Strain:
    name: str  # of its forces that act on people
    forces: tuple[str, ...]
    compartments: tuple[str, ...]  # the infected ones


def strains_of(model: Model) -> list[Strain]:
    """In the order of the forces."""
    forced = [each for each in model.transitions if each.force]
    primary = [each for each in forced if each.source not in model.infected]
    leads_to = [
        (force, other)
        for force in model.forces
        for other, exerting in model.forces.items()
        if downstream(model, (t.target for t in primary if t.force == force)) & exerting.keys()
    ]
    onward = {force: reached([force], leads_to) for force in model.forces}
    circles = (
        tuple(other for other in model.forces if other in onward[force] and force in onward[other])
        for force in model.forces
    )
    strains = []
    for forces in dict.fromkeys(circles):
        if any(force in forces and other in forces for force, other in leads_to):
            own = [each for each in forced if each.force in forces]
            after = downstream(model, (each.target for each in own))
            before = upstream(model, (name for force in forces for name in model.forces[force]))
            names = [each.force for each in own if each.source not in model.not_people]
            name = " + ".join(force for force in forces if force in (names or forces))
            held = tuple(each for each in model.infected if each in after & before)
            strains.append(Strain(name, forces, held))
    return strains


def downstream(model: Model, compartments: Iterable[str | None]) -> set[str | None]:
    """These, and those that their people move to or feed without being infected again."""
    return reached(compartments, _steps(model))


def upstream(model: Model, compartments: Iterable[str | None]) -> set[str | None]:
    return reached(compartments, [step[::-1] for step in _steps(model)])


def _steps(model: Model) -> list[tuple[str | None, str | None]]:
    """An infection's course ends where people can be infected afresh."""
    healthy = {*model.susceptible} - {*model.infected}
    return [
        (origin, each.target)
        for each in model.transitions
        if not each.force and each.target
        for origin in ([each.source] if each.source not in (None, *healthy) else each.rate.names)
        if origin in model.compartments and origin not in healthy
    ]

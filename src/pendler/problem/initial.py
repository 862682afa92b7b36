"""The state on day 0: what the scenario gives, and everyone else susceptible."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from pendler.problem.problem import Import, Problem, Strata
from pendler.values.errors import InputError, warn
from pendler.values.field import Field
from pendler.values.model import Model


def by_group(people: np.ndarray, strata: Strata) -> np.ndarray:
    """People given without a group, shared among the groups by size."""
    return people * strata.shares if people.shape[-2] == 1 else people


def initial_state(
    model: Model, fields: Mapping[str, Field], strata: Strata
) -> dict[str, np.ndarray]:
    """Each compartment as member × group × region. The rest is negative if it is overdrawn."""
    rest = model.susceptible[0]
    given = {name: field.values[0] for name, field in fields.items()}
    if model.initial:
        values = model.with_defaults(given | {"population": strata.population})
        given = {k: np.array(v(values), ndmin=3) for k, v in model.initial.items()} | given
    state = {
        name: by_group(given[name], strata) if name in given else np.zeros((1, 1, 1))
        for name in model.compartments
        if name != rest
    }
    state[rest] = strata.population - sum(v for k, v in state.items() if k not in model.not_people)
    return {name: state[name] for name in model.compartments}


def at_onset(compartment: str) -> str:
    """The name of the value that holds its people where the epidemic begins after day 0."""
    return f"{compartment} at the onset"


def delayed(start: Mapping[str, Field], onsets: np.ndarray) -> dict[str, Field]:
    """Initial values that hold at each region's onset, as those of day 0 and those `at_onset`."""
    if not onsets.any():
        return dict(start)
    early = {name: Field(field.values * (onsets == 0)) for name, field in start.items()}
    return early | {at_onset(name): field for name, field in start.items()}


def arrivals(compartments: Iterable[str], onsets: np.ndarray, groups: int) -> tuple[Import, ...]:
    """The imports that bring in the values `at_onset`."""
    return tuple(
        Import(day, name, np.tile(1.0 * (onsets == day), (groups, 1)), factor=at_onset(name))
        for name in compartments
        for day in np.unique(onsets[onsets > 0]).tolist()
    )


def settled(imports: Iterable[Import], fields: Mapping[str, Field]) -> tuple[Import, ...]:
    """Those of the imports that have a factor, with it multiplied in."""
    return tuple(
        replace(each, people=each.people * fields[each.factor].values[0, 0], factor=None)
        for each in imports
        if each.factor
    )


def check_initial(problem: Problem) -> None:
    """Refuse a state that is negative, or that does not add up to the population."""
    model, fields, strata, ids = problem.model, problem.fields, problem.strata, problem.ids
    for name in fields.keys() & model.compartments:
        if len(fields[name].days) > 1:
            raise InputError(f"{name} has several times; later cases are [[imports]]")
        if (least := np.nanmin(fields[name].values, initial=0)) < 0:
            raise InputError(f"{name} must not be negative, but is {least:g}")
    name = model.susceptible[0]
    residents = strata.population
    rest = initial_state(model, fields, strata)[name][0]
    if len(overdrawn := np.argwhere(rest < -1e-9 * residents)):
        group, region = overdrawn[0]
        have = residents[group, region]
        raise InputError(
            f"region {ids[region]} starts with {have - rest[group, region]:,.10g} people outside "
            f"{name}, more than its {have:,.10g} residents{' in that group' * (len(rest) > 1)}"
        )
    if name not in fields:
        return
    gap = np.nan_to_num(by_group(fields[name].values[0, 0], strata) - rest)
    rounding = np.minimum(len(model.compartments) / 2, 1e-3 * residents) + 1e-6 * residents
    if len(unequal := np.argwhere(abs(gap) > rounding)):
        group, region = unequal[0]
        have = residents[group, region]
        raise InputError(
            f"the compartments of region {ids[region]} add up to "
            f"{have + gap[group, region]:,.10g}, not its {have:,.10g} residents; "
            f"leave {name} out to make it the rest"
        )
    if (abs(gap) > 1e-9 * residents).any():
        warn(
            f"[initial] is off the population by rounding; {name} was adjusted by at most "
            f"{abs(gap).max():.3g} people in a region"
        )

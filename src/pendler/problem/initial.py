"""The state on day 0: what the scenario gives, and everyone else susceptible."""

from collections.abc import Mapping

import numpy as np

from pendler.problem.problem import Problem, Strata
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

"""Each strain by itself, and against the others.

A strain's invasion number is its reproduction number in the state that the other strains lead to
without it (Porco and Blower, 1998). Above 1, a few cases of it spread there.
"""

import numpy as np
import pandas as pd

from pendler.analysis import LeftOut
from pendler.analysis.settling import Settling
from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.problem.strains import Strain, downstream, strains_of

_SEED = 1e-9  # of the residents
_YEARS = 40


def each_alone(equations: Equations) -> pd.DataFrame:
    """By strain: `r0` and `growth_rate`, as the Analysis defines them."""
    state, found = equations.unexposed(), {}
    for strain in strains_of(equations.problem.model):
        linear = Linearisation(equations, state, strain.compartments)
        found[strain.name] = linear.r(), linear.growth_rate()
    table = pd.DataFrame.from_dict(found, "index", columns=["r0", "growth_rate"])
    return table.rename_axis("strain")


def invasion(equations: Equations) -> pd.DataFrame:
    """By strain: its `invasion_number`, and the state that it is taken `against`."""
    strains = strains_of(equations.problem.model)
    found = {each.name: _invasion(equations, each, strains) for each in strains}
    return pd.DataFrame.from_dict(found, "index", columns=["invasion_number", "against"])


def _invasion(equations: Equations, invader: Strain, strains: list[Strain]) -> tuple[float, str]:
    model, settling = equations.problem.model, Settling(equations, equations.uninfected())
    others = [name for name in model.infected if name not in invader.compartments]
    names = " and ".join(each.name for each in strains if each != invader)
    if not downstream(model, others).isdisjoint(invader.compartments):
        return np.nan, f"nothing, since it arises from {names}"
    state, against = settling.settled(others), f"where {names} is endemic"
    if not settling.is_endemic(state):
        after = _after_outbreak(equations, settling.start, others)
        against = f"where {names} does not spread"
        if after is not settling.start:
            settling, against = Settling(equations, after), f"after an outbreak of {names}"
        state = settling.settled()
    if settling.infected_share(state, invader.compartments) > _SEED:
        return np.nan, "nothing, since it keeps arising without contact"
    linear = Linearisation(equations, state, invader.compartments, settling.dilution(state))
    return linear.r(), against


def _after_outbreak(equations: Equations, start: np.ndarray, seeded: list[str]) -> np.ndarray:
    """Where an outbreak of these compartments ends, from a trace of them everywhere."""
    from scipy.integrate import RK45

    if not seeded or Linearisation(equations, start, seeded).r() <= 1:
        return start
    rows, state = equations.rows_of(seeded), start.copy()
    state[rows] = seed = _SEED * start.sum(axis=0)

    def change(_: float, flat: np.ndarray) -> np.ndarray:
        return equations.derivative(flat.reshape(start.shape)).ravel()

    least = np.broadcast_to(1e-4 * seed + 1e-300, start.shape).ravel()
    solver = RK45(change, 0, state.ravel(), 365 * _YEARS, rtol=1e-8, atol=least)
    while solver.status == "running":
        solver.step()
        state = solver.y.reshape(start.shape).clip(0)
        if solver.t > 365 and state[rows].sum() < seed.sum():
            state[rows] = 0
            return state
    raise LeftOut(f"the other strains neither settle nor die out within {_YEARS} years")

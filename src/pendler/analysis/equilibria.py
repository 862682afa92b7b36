"""The disease-free and the endemic equilibrium, and whether they are stable."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.analysis import LeftOut
from pendler.analysis.settling import Settling
from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation

MOST_STATES = 2_000  # for all eigenvalues, which take cubic time
_ZERO = 1e-10  # per day
_EIGENVALUES_IN_BRIEF = 10


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state that does not change under the rates and commuters of day 0.

    Attributes
    ----------
    people
        Region by compartment.
    r
        The reproduction number in this state, with its immunity.
    eigenvalues
        Of the Jacobian, per day, from the largest real part down. Beyond 2,000 states: only the
        infection's leading one if disease-free, and none if endemic.
    stable
        Whether no small disturbance grows, or None if that is not known.
    verdict
        The same in a sentence.
    """

    people: pd.DataFrame
    r: float
    eigenvalues: np.ndarray
    stable: bool | None
    verdict: str

    def __repr__(self) -> str:
        people = ", ".join(f"{name} = {each:,.6g}" for name, each in self.people.sum().items())
        return f"<Equilibrium: {people}. {self.verdict}>"

    def _brief(self) -> dict[str, Any]:
        leading = self.eigenvalues[:_EIGENVALUES_IN_BRIEF].tolist()
        return {
            "people": self.people.sum().to_dict(),
            "r": self.r,
            "stable": self.stable,
            "verdict": self.verdict,
            "eigenvalues": [[z.real, z.imag] for z in leading],
        }


def disease_free(equations: Equations, known: Linearisation) -> Equilibrium:
    """It is often the very state that is `known`, whose figures then stand."""
    settling = Settling(equations, equations.uninfected())
    state = settling.settled()
    if settling.infected_share(state):
        raise LeftOut("people become infected without any contact, so the disease never goes")
    linear, dilution = known, settling.dilution(state)
    if abs(dilution).max() > 1e-16 or not np.allclose(state, known.state, rtol=1e-14, atol=0):
        linear = Linearisation(equations, state, dilution=dilution)
    r, eigenvalues = linear.r(), _eigenvalues(settling, state)
    if not len(eigenvalues):  # the rest of the Jacobian only moves the uninfected about
        eigenvalues = np.array([linear.growth_rate()], dtype=complex)
    if abs(r - 1) < 1e-9:
        stable, verdict = None, "On the threshold: a few cases neither grow nor die out."
    elif stable := bool(eigenvalues[0].real < _ZERO):
        verdict = "Stable: a few cases die out."
    else:
        verdict = f"Unstable: a few cases grow, at {eigenvalues[0].real:.3g} a day."
    return _described(settling, state, r, eigenvalues, stable, verdict)


def endemic(equations: Equations) -> Equilibrium:
    if equations.is_net_flow:
        raise LeftOut("net-flow does not keep people from going negative, so none is sought")
    settling = Settling(equations, equations.uninfected())
    state = settling.settled(equations.problem.model.infected)
    if not settling.is_endemic(state):
        raise LeftOut("there is none, since the infection dies out in the long run")
    r = Linearisation(equations, state, dilution=settling.dilution(state)).r()
    eigenvalues = _eigenvalues(settling, state)
    stable = bool(eigenvalues[0].real < _ZERO) if len(eigenvalues) else None
    waves = eigenvalues[eigenvalues.imag > _ZERO]
    if stable is None:
        verdict = (
            f"Stability is not determined for more than {MOST_STATES:,} states; "
            "merge regions or take a subset."
        )
    elif not stable:
        verdict = "Unstable: disturbances grow."
    elif len(waves):
        verdict = f"Stable: disturbances fade in waves {2 * np.pi / waves[0].imag:,.4g} days apart."
    else:
        verdict = "Stable: disturbances fade."
    return _described(settling, state, r, eigenvalues, stable, verdict)


def as_tables(found: dict[str, Equilibrium]) -> dict[str, pd.DataFrame]:
    people = {name: each.people for name, each in found.items()}
    values = {
        name: pd.DataFrame({"real": each.eigenvalues.real, "imaginary": each.eigenvalues.imag})
        for name, each in found.items()
    }
    return {
        "equilibria": pd.concat(people, names=["equilibrium"]),
        "eigenvalues": pd.concat(values, names=["equilibrium"]).droplevel(1),
    }


def _eigenvalues(settling: Settling, state: np.ndarray) -> np.ndarray:
    peopled = np.broadcast_to((settling.start + state).sum(axis=0) > 0, state.shape)
    if not 0 < peopled.sum() <= MOST_STATES:
        return np.zeros(0, dtype=complex)
    found = np.linalg.eigvals(settling.jacobian(state, peopled))
    return np.sort_complex(np.where(abs(found) < 1e-13, 0, found))[::-1]


def _described(
    settling: Settling,
    state: np.ndarray,
    r: float,
    eigenvalues: np.ndarray,
    stable: bool | None,
    verdict: str,
) -> Equilibrium:
    equations, problem = settling.equations, settling.equations.problem
    people = {
        name: equations.by_place(state[equations.rows_of([name])].sum(axis=0))[0].sum(axis=0)
        for name in problem.model.compartments
    }
    if abs(settling.dilution(state)).max() > 1e-14:
        verdict += " Births and deaths differ, so the equilibrium is in shares, not in counts."
    table = pd.DataFrame(people, problem.ids.rename("region"))
    return Equilibrium(table, r, eigenvalues, stable, verdict)

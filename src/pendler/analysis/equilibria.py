"""The disease-free and the endemic equilibrium, and whether they are stable."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pendler.analysis.left_out import LeftOut
from pendler.analysis.moments import Moments
from pendler.analysis.reproduction import Generations
from pendler.analysis.settling import Settling
from pendler.analysis.spectrum import dense, linearised

MOST_STATES = 2_000  # for all eigenvalues, which take cubic time
_ZERO = 1e-10  # per day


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


def disease_free(moments: Moments) -> Equilibrium:
    settling = _settling(moments)
    state = settling.disease_free()
    generations = Generations(settling.dynamics, state, settling.dilution(state))
    r, eigenvalues = generations.r(), _eigenvalues(settling, state)
    if not len(eigenvalues):  # the rest of the Jacobian only moves the uninfected about
        eigenvalues = np.array([generations.growth_rate()], dtype=complex)
    if abs(r - 1) < 1e-9:
        stable, verdict = None, "On the threshold: a few cases neither grow nor die out."
    elif stable := bool(eigenvalues[0].real < _ZERO):
        verdict = "Stable: a few cases die out."
    else:
        verdict = f"Unstable: a few cases grow, at {eigenvalues[0].real:.3g} a day."
    return _described(moments, settling, state, r, eigenvalues, stable, verdict)


def endemic(moments: Moments) -> Equilibrium:
    settling = _settling(moments)
    if settling.dynamics.net_flow and settling.dynamics.mixing.moves:
        raise LeftOut("net-flow does not keep people from going negative, so none is sought")
    state = settling.endemic()
    if (share := settling.infected_share(state)) < 1e-10:
        raise LeftOut("there is none, since the infection dies out in the long run")
    if share < 1e-6 and Generations(settling.dynamics, settling.start).r() < 1 + 1e-9:
        raise LeftOut("there is none, since R0 is not above 1")
    r = Generations(settling.dynamics, state, settling.dilution(state)).r()
    eigenvalues = _eigenvalues(settling, state)
    stable = bool(eigenvalues[0].real < _ZERO) if len(eigenvalues) else None
    waves = eigenvalues[eigenvalues.imag > _ZERO]
    if stable is None:
        verdict = (
            f"Stability is not determined for more than {MOST_STATES:,} states; "
            "merge regions or take a subset."
        )
    elif len(waves):
        period = f"waves {2 * np.pi / waves[0].imag:,.4g} days apart"
        verdict = (
            f"Stable: disturbances fade in {period}." if stable else "Unstable: disturbances grow."
        )
    else:
        verdict = "Stable: disturbances fade." if stable else "Unstable: disturbances grow."
    return _described(moments, settling, state, r, eigenvalues, stable, verdict)


def _settling(moments: Moments) -> Settling:
    model, dynamics = moments.scenario.model, moments.at(0)
    uninfected = tuple(name for name in model.compartments if name not in model.infected)
    return Settling(dynamics, moments.initial(dynamics, uninfected))


def _eigenvalues(settling: Settling, state: np.ndarray) -> np.ndarray:
    peopled = (settling.start + state).sum(axis=0) > 0
    if not 0 < (size := len(state) * peopled.sum()) <= MOST_STATES:
        return np.zeros(0, dtype=complex)

    def change(some: np.ndarray) -> np.ndarray:
        whole = state.astype(complex)
        whole[:, peopled] = some
        return settling.change(whole)[:, peopled]

    found = np.linalg.eigvals(dense(linearised(change, state[:, peopled]), size))
    return np.sort_complex(np.where(abs(found) < 1e-13, 0, found))[::-1]


def _described(
    moments: Moments,
    settling: Settling,
    state: np.ndarray,
    r: float,
    eigenvalues: np.ndarray,
    stable: bool | None,
    verdict: str,
) -> Equilibrium:
    ids, mixing = moments.scenario.network.ids.rename("region"), settling.dynamics.mixing
    people = {
        name: mixing.present(cells, False).reshape(-1, len(ids)).sum(axis=0)
        for name, cells in zip(moments.scenario.model.compartments, state, strict=True)
    }
    if abs(settling.dilution(state)).max() > 1e-14:
        verdict += " Births and deaths differ, so it is the shares that rest, not the numbers."
    return Equilibrium(pd.DataFrame(people, ids), r, eigenvalues, stable, verdict)

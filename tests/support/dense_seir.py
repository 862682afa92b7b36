"""SEIR under each coupling, with dense matrices and SciPy, written apart from the core."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import pendler

RATES = {"beta": 0.5, "sigma": 0.3, "gamma": 0.15}


def outbreak(network, **changes):
    """Twenty infectious people in the first region, for 80 days."""
    start = {"days": 80, "parameters": RATES, "initial": {"I": {network.ids[0]: 20}}}
    return pendler.Scenario("seir", network, **start).replace(**changes)


def _slope(state, force, sigma, gamma):
    infected, ill, recovered = force * state[0], sigma * state[1], gamma * state[2]
    return np.array([-infected, infected - ill, ill - recovered, recovered])


def _commuting(state, commuters, residents, beta, sigma, gamma, away, **_):
    shares = commuters / residents[:, None]
    shares += np.diag(1 - shares.sum(axis=1))
    by_day = beta * (state[2] @ shares) / (residents @ shares)
    force = (1 - away) * beta * state[2] / residents + away * shares @ by_day
    return _slope(state, force, sigma, gamma)


def _cohorts(state, residents, beta, sigma, gamma, away, mobility, **_):
    def present(people):
        return (mobility * people).sum(axis=0) + ((1 - mobility) * people).sum(axis=1)

    night = beta * state[2].sum(axis=1) / residents
    day = beta * present(state[2]) / present(state.sum(axis=0))
    by_day = mobility * day + (1 - mobility) * day[:, None]
    force = (1 - away) * night[:, None] + away * by_day
    return _slope(state, force, sigma, np.reshape(gamma, (-1, 1)))


def _net_flow(state, commuters, residents, beta, sigma, gamma, **_):
    ill = state[2] / residents
    there = state[2] + ill @ commuters - ill * commuters.sum(axis=1)
    return _slope([state[0], state[1], there], beta * there / residents, sigma, gamma)


def solve(network, coupling="commuting", times=range(81), periods=((0, {}),), imports=()):
    """Time × compartment × region.

    Each period is (first day, values); `mobility` is a factor or a matrix of them.
    Each import is (day, region's position, people).
    """
    times, residents, matrix = np.array(times, float), network.population, network.matrix.toarray()
    state = np.zeros((4, len(residents)))
    state[0] = residents
    state[:, 0] += [-20, 0, 20, 0]
    if coupling == "cohorts":
        pairs = matrix + np.diag(residents - matrix.sum(axis=1))
        state = state[:, :, None] * pairs / residents[:, None]
    slope = {"cohorts": _cohorts, "net-flow": _net_flow}.get(coupling, _commuting)
    kept = np.empty((len(times), *state.shape))
    breaks = sorted({*(day for day, *_ in (*periods, *imports)), times[-1]})
    for first, last in pairwise(breaks):
        values = {**RATES, "away": 1 / 3, "mobility": coupling != "none", "matrix": matrix}
        values |= [given for day, given in periods if day <= first][-1]
        values |= {"commuters": values["matrix"] * values["mobility"], "residents": residents}
        for _, region, people in (each for each in imports if each[0] == first):
            moved = people * state[:, region].sum(axis=0) / residents[region]
            state[0, region] -= moved
            state[2, region] += moved
        path = solve_ivp(
            lambda _, flat, shape=state.shape, v=values: slope(flat.reshape(shape), **v).ravel(),
            (first, last),
            state.ravel(),
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=1e-10,
        )
        if (inside := (times >= first) & (times <= last)).any():
            kept[inside] = path.sol(times[inside]).T.reshape(-1, *state.shape)
        state = path.y[:, -1].reshape(state.shape)
    return kept.sum(axis=3) if coupling == "cohorts" else kept


def states(run):
    """A run as time × compartment × region."""
    return np.stack([run[name].to_numpy() for name in run.scenario.model.compartments], axis=1)


def error(run, reference):
    """The worst difference, as a share of the region's population."""
    return abs((states(run) - reference) / run.scenario.network.population).max()

"""An awkward model on a small network, written out densely as a reference for `analyse`.

Two groups, two susceptible compartments (V stays home), two infectious ones (H stays home), deaths,
rates that differ by place, and a lockdown from day 15.
"""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import pendler
from support.networks import random_network

MODEL = pendler.Model(
    compartments="S V E I H R D",
    stay_home="V H D",
    transitions=[
        "S -> E: infection",
        "V -> E: 0.4 * infection",
        "E -> I: 0.3",
        "I -> R: gamma",
        "I -> H: 0.1",
        "H -> I: 0.02",
        "H -> D: 0.15",
    ],
    infectious={"I": "beta", "H": "0.3 * beta"},
    parameters={"beta": None, "gamma": None},
)
GROUPS, SHARES, COMMUTING = ("young", "old"), np.array([0.6, 0.4]), np.array([1, 0.25])
CONTACTS = np.array([[1.0, 0.2], [0.3, 0.7]])
AWAY, LOCKDOWN, DAYS = 0.4, 15, 40


class Town:
    def __init__(self, coupling, regions=4):
        rng = np.random.default_rng(5)
        self.network = network = random_network(regions, seed=3)
        self.beta, self.gamma = rng.uniform(0.5, 1.2, regions), rng.uniform(0.1, 0.2, regions)
        by_id = lambda values: pd.Series(values, network.ids)  # noqa: E731
        self.scenario = pendler.Scenario(
            MODEL,
            network,
            days=DAYS,
            mobility={"coupling": coupling, "away": AWAY},
            groups={
                "population": dict(zip(GROUPS, SHARES, strict=True)),
                "commuting": dict(zip(GROUPS, COMMUTING, strict=True)),
                "contacts": CONTACTS,
            },
            parameters={"beta": by_id(self.beta), "gamma": by_id(self.gamma)},
            initial={"I": {"r0": 30}, "V": by_id(0.2 * network.population)},
            changes=[{"from": LOCKDOWN, "scale": {"beta": 0.8, "mobility": 0.5}}],
            solver={"tolerance": 1e-9},
        )
        cells, stay = [], np.eye(regions)
        for group, likely in enumerate(COMMUTING / (COMMUTING @ SHARES)):
            trips = likely * network.matrix.toarray() / network.population[:, None]
            trips += np.diag(1 - trips.sum(axis=1))
            for home, row in enumerate(trips):
                people = SHARES[group] * network.population[home]
                if coupling == "commuting":
                    cells.append((group, home, people, row))
                else:
                    cells += [(group, home, people * row[k], stay[k]) for k in np.flatnonzero(row)]
        self.group, self.home, self.people, self.work = map(np.array, zip(*cells, strict=True))
        self.at_home = stay[self.home]

    def start(self, seeded=True):
        state = np.zeros((7, len(self.home)))
        state[1] = 0.2 * self.people
        state[3] = seeded * 30 * self.people * (self.home == 0) / self.network.population[0]
        state[0] = self.people - state.sum(axis=0)
        return state

    def infections(self, state, locked, by=None):
        """Compartment (S, V) × cell × infecting cell × meeting place, by night and by day."""
        work = (self.work + self.at_home) / 2 if locked else self.work
        found = []
        for share, moving in ((1 - AWAY, self.at_home), (AWAY, work)):
            where = np.array([self.at_home if c in "VHD" else moving for c in "SVEIHRD"])
            there = state[:, :, None] * where
            crowd = np.array([there[:, self.group == g].sum(axis=(0, 1)) for g in range(2)])
            ill = there if by is None else by[:, :, None] * where
            exerted = (
                self.beta * (0.8 if locked else 1) * (ill[3] + 0.3 * ill[4]) / crowd[self.group]
            )
            exposed = share * there[:2] * np.array([1, 0.4])[:, None, None]
            found.append(
                np.einsum("sak,ab,bk->sabk", exposed, CONTACTS[self.group][:, self.group], exerted)
            )
        return np.array(found)

    def progress(self, state):
        _, _, latent, ill, ward, _, _ = state
        cured = self.gamma[self.home] * ill
        changes = (
            -0.3 * latent,
            0.3 * latent - cured - 0.1 * ill + 0.02 * ward,
            0.1 * ill - 0.17 * ward,
        )
        return np.array([0 * ill, 0 * ill, *changes, cured, 0.15 * ward])

    def generations(self, state, locked=False):
        """F and V over E, I and H."""
        cells = len(self.home)
        new, moving = np.zeros((2, 3 * cells, 3 * cells))
        for column, unit in enumerate(np.eye(3 * cells)):
            one = np.zeros_like(state)
            one[2:5] = unit.reshape(3, cells)
            moving[:, column] = -self.progress(one)[2:5].ravel()
            new[:cells, column] = self.infections(state, locked, one).sum(axis=(0, 1, 3, 4))
        return new, moving

    def solve(self):
        """The last state, and infections as night or day × region × source × meeting place."""
        regions, shape = len(self.network), (7, len(self.home))

        def change(_, flat, locked):
            state = flat[: np.prod(shape)].reshape(shape)
            infections, found = self.infections(state, locked), self.progress(state)
            found[:2] -= (new := infections.sum(axis=(0, 3, 4)))
            found[2] += new.sum(axis=0)
            counted = np.einsum(
                "tsabk,ai,bj->tijk", infections, self.at_home, self.at_home, optimize=True
            )
            return np.append(found, counted)

        flat = np.append(self.start(), np.zeros(2 * regions**3))
        for span, locked in (((0, LOCKDOWN), False), ((LOCKDOWN, DAYS), True)):
            flat = solve_ivp(change, span, flat, "DOP853", args=(locked,), rtol=1e-9, atol=1e-9).y[
                :, -1
            ]
        return flat[: np.prod(shape)].reshape(shape), flat[np.prod(shape) :].reshape(
            2, *[regions] * 3
        )

"""A planning problem written out densely, apart from Pendler, for NumPy, CasADi or JAX.

SEIR with vaccination on a commuter network. A state is a list of arrays, whose first axis is the
region; NumPy can carry a second one, to run many plans at once.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import pendler

SIGMA, GAMMA, AWAY = 0.25, 0.2, 1 / 3
MODEL = pendler.Model(
    compartments="S E I R V",
    transitions=[
        "S -> E: infection",
        "E -> I: sigma",
        "I -> R: gamma",
        "S -> V: doses people a day",
    ],
    infectious={"I": "beta"},
    parameters={"beta": 0.3, "sigma": SIGMA, "gamma": GAMMA, "doses": 0},
    name="seirv",
)


@dataclass(frozen=True)
class Case:
    """`lever` is doses, beta or mobility. A plan is doses per resident a day, or the cut."""

    network: pendler.Network
    beta: np.ndarray
    infectious: np.ndarray
    lever: str
    limit: float  # the supply a day, or the budget
    most: float
    periods: int
    every: int
    peak: bool = False
    remote: float = 1.0

    @classmethod
    def random(cls, network, seed, lever, periods, every, beta=0.35, **more):
        rng, people = np.random.default_rng(seed), network.population
        betas = beta * np.exp(0.25 * rng.standard_normal(len(people)))
        infectious = people * 10 ** rng.uniform(-4, -2.5, len(people))
        daily = 0.25 / (periods * every)
        limits = (daily * people.sum(), 2.5 * daily) if lever == "doses" else (0.2, 0.6)
        return cls(network, betas, infectious, lever, *limits, periods, every, **more)

    def scenario(self, **tables):
        ids, limit = self.network.ids, "supply" if self.lever == "doses" else "budget"
        free = {"by": "region", "every": self.every, limit: self.limit, "most": self.most}
        return pendler.Scenario(
            MODEL,
            self.network,
            days=self.periods * self.every,
            parameters={"beta": pd.Series(self.beta, ids)},
            initial={"I": pd.Series(self.infectious, ids)},
            mobility={"remote_contacts": self.remote},
            optimise={
                "minimise": "peak" if self.peak else "infections",
                "free": {self.lever: free},
            },
            **tables,
        )

    def constraints(self):
        """A and b of A·plan ≤ b, for a plan flattened period by period. Each b is 1."""
        people = self.network.population
        if self.lever == "doses":
            rows = np.tril(np.ones((self.periods,) * 2)) / np.arange(1, self.periods + 1)[:, None]
            return np.kron(rows, people / self.limit), np.ones(self.periods)
        weights = people if self.lever == "beta" else self.network.matrix.sum(axis=1)
        row = np.tile(weights / weights.sum(), self.periods) / self.periods / self.limit
        return row[None], np.ones(1)

    def plan_of(self, result):
        """Pendler's plan in these terms: period × region."""
        column = "value" if self.lever == "doses" else "cut"
        table = result.plan.pivot(index="from_day", columns="region", values=column)
        values = table[self.network.ids].to_numpy()
        return values / self.network.population if self.lever == "doses" else values

    def start(self):
        people = self.network.population
        return [(people - self.infectious)[:, None], 0 * people[:, None], self.infectious[:, None]]

    def one_day(self, state, setting, cast=np.asarray, minimum=np.minimum):
        """An RK4 step of S, E and I, and the day's infections. `setting` is a column by region."""
        people, flows = cast(self.network.population[:, None]), self.network.matrix.toarray()
        shares = cast(flows / self.network.population[:, None])
        leaving = cast((flows.sum(axis=1) / self.network.population)[:, None])
        beta = cast(self.beta[:, None]) * (1 - setting if self.lever == "beta" else 1)
        going = 1 - setting if self.lever == "mobility" else 1
        at_home = 1 - leaving + self.remote * (1 - going) * leaving
        present = at_home * people + shares.T @ (going * people)

        def slope(s, e, i):
            by_day = beta * (at_home * i + shares.T @ (going * i)) / present
            force = (1 - AWAY) * beta * i / people
            force = force + AWAY * (at_home * by_day + going * (shares @ by_day))
            doses = minimum(setting * people, s) if self.lever == "doses" else 0
            return -force * s - doses, force * s - SIGMA * e, SIGMA * e - GAMMA * i, force * s

        stages = [slope(*state)]
        for length in (0.5, 0.5, 1):
            stages.append(slope(*(x + length * k for x, k in zip(state, stages[-1], strict=False))))
        *change, new = ((a + 2 * (b + c) + d) / 6 for a, b, c, d in zip(*stages, strict=True))
        return [x + k for x, k in zip(state, change, strict=True)], new

    def outcomes(self, plans):
        """Of plan × period × region."""
        state, infections, peak = self.start(), 0, self.infectious.sum()
        for day in range(self.periods * self.every):
            state, new = self.one_day(state, plans[:, day // self.every].T)
            infections, peak = infections + new.sum(axis=0), np.maximum(peak, state[2].sum(axis=0))
        return peak if self.peak else infections

    def exhaustive(self, points):
        """The least outcome on a grid of all values but one, which takes what is left."""
        matrix, bounds = self.constraints()
        free, levels = matrix.shape[1] - 1, np.linspace(0, self.most, points)
        grid = np.stack(np.meshgrid(*[levels] * free), axis=-1).reshape(-1, free)
        plans = []
        for last in np.flatnonzero(matrix.any(axis=0)):
            own = np.insert(grid, last, 0, axis=1)
            rows, spare = matrix[:, last] > 0, bounds - own @ matrix.T
            own[:, last] = (spare[:, rows] / matrix[rows, last]).min(axis=1).clip(0, self.most)
            plans.append(own[(spare >= 0).all(axis=1)])
        return self.outcomes(np.concatenate(plans).reshape(-1, self.periods, len(self.beta))).min()

"""The equations in force at any moment of a scenario."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from pendler.analysis import mixing
from pendler.analysis.dynamics import Dynamics, ratio
from pendler.engine.rates import pace_of, rates_of
from pendler.engine.timeline import Timeline
from pendler.problem.initial import initial_state
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.field import Field


class Moments:
    """`values` override the scenario's own, as for a Simulator, for one member."""

    def __init__(self, scenario: Scenario, values: Mapping[str, Field] | None = None) -> None:
        self.scenario, self._strata = scenario, problem_of(scenario).strata
        self._fields = {**problem_of(scenario).fields, **(values or {})}
        self.timeline = Timeline(problem_of(scenario), self._fields)
        in_force = self.timeline.values(self._fields)
        scenario.model.check(in_force)
        self._rates = rates_of(problem_of(scenario), in_force)
        self._net_flow = scenario.mobility.coupling == "net-flow"

        residents = self._strata.population
        self._mobility, _ = self.timeline.travel.scales(self._fields)
        self._drift = np.zeros((1, 1, 1, 1))
        if self._net_flow and scenario.mobility.drift:
            self._drift = self.timeline.travel.drift(self._mobility)
            self._mobility = self._mobility * ratio(residents, residents + self._drift)
        self._at_home = mixing.at_home(residents.size)
        self._latest: tuple[object, mixing.Mixing] = None, self._at_home

    @property
    def pace(self) -> float:
        """A bound on how fast anything changes, per day."""
        return float(pace_of(problem_of(self.scenario), self._rates).total.max())

    def at(self, day: float, triggered: np.ndarray | int = 0, *, alone: bool = False) -> Dynamics:
        """From this day on. `triggered` has a bit for each trigger in force, by region.

        With `alone`, nobody commutes.
        """
        model, regime = self.scenario.model, int(self.timeline.regime(day))
        variants = np.broadcast_to(triggered, len(self.scenario.network))
        who = self._at_home if alone else self._mixing(regime, variants)

        def by_place(table: np.ndarray) -> np.ndarray:
            now = table[:, regime if table.shape[1] > 1 else 0, 0]
            now = np.broadcast_to(now, (len(now), *self._strata.population.shape))
            return (np.choose(variants, now) if len(now) > 1 else now[0]).ravel()

        rates = [
            by_place(rate).clip(0)[who.home] * (who.share if each.kind == "fixed" else 1)
            for each, rate in zip(model.transitions, self._rates.transitions, strict=True)
        ]
        contact_rates = [by_place(rate).clip(0) for rate in self._rates.contacts]
        return Dynamics(
            model=model,
            mixing=who,
            rates=rates,
            contact_rates=dict(zip(model.infectious, contact_rates, strict=True)),
            contacts=self._strata.contacts,
            away=by_place(self._rates.away)[who.home],
            net_flow=self._net_flow,
            drift=by_place(self._drift[None]) * (not alone),
        )

    def initial(self, dynamics: Dynamics, keeping: tuple[str, ...]) -> np.ndarray:
        """The state of day 0, with everyone outside these compartments made susceptible."""
        model = self.scenario.model
        kept = {name: field for name, field in self._fields.items() if name in keeping}
        state = initial_state(model, kept, self._strata).values()
        shape = self._strata.population.shape
        by_place = np.array([np.broadcast_to(people[0], shape).ravel() for people in state])
        return by_place.clip(0)[:, dynamics.mixing.home] * dynamics.mixing.share

    def unexposed(self, dynamics: Dynamics) -> np.ndarray:
        """The state that R0 is about: everyone is in a susceptible compartment, and uninfected."""
        model = self.scenario.model
        return self.initial(dynamics, tuple({*model.susceptible} - {*model.infected}))

    def _mixing(self, regime: int, variants: np.ndarray) -> mixing.Mixing:
        travel, strata = self.timeline.travel.commuters, self._strata
        scale = self._mobility[regime if len(self._mobility) > 1 else 0, 0]
        factors = [trigger.scale.get("mobility", 1) for trigger in self.scenario.triggers]
        closed = [(f, variants >> bit & 1 == 1) for bit, f in enumerate(factors) if f != 1]
        key = (
            travel.matrix_index[regime],
            travel.restrictions[regime],
            [array.tobytes() for array in (scale, *(regions for _, regions in closed))],
        )
        if key == self._latest[0]:
            return self._latest[1]

        matrix = travel.matrix(regime)
        commuters = matrix.data
        for factor, regions in closed:
            touched = regions.repeat(np.diff(matrix.indptr)) | regions[matrix.indices]
            commuters = commuters * np.where(touched, factor, 1)
        if self.scenario.mobility.coupling == "cohorts":
            links = travel.matrices[0]
            going = np.broadcast_to(scale, (len(strata.population), 1)) * commuters / links.data
            found = mixing.cohorts(links, strata.propensity, going)
        else:
            links = sparse.csr_array((commuters, matrix.indices, matrix.indptr), shape=matrix.shape)
            found = mixing.commuting(links, scale * strata.propensity)
        self._latest = key, found
        return found

"""The peak and the final size: of the whole epidemic, however long the scenario is."""

import numpy as np

from pendler.analysis import LeftOut
from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.engine.request import Batch, Request
from pendler.engine.residence import traced
from pendler.engine.simulator import Simulator
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError
from pendler.values.model import Model
from pendler.values.model_roles import reached

_YEARS = 40
_TOLERANCE = 1e-8


class Outcome:
    """The run is carried on further and further past its last day, until it has told all."""

    def __init__(self, scenario: Scenario, equations: Equations) -> None:
        self._residents = scenario.network.population.sum()
        self._lasts = _can_last(equations.at(scenario.days))
        self._drifts = scenario.mobility.drift and scenario.mobility.coupling == "net-flow"
        tolerance = min(scenario.solver.tolerance, _TOLERANCE)
        self._solver = {"method": "adaptive", "step": None, "tolerance": tolerance}
        self._scenario, self._days = scenario, scenario.days
        self._last_day = 365.0 * _YEARS
        if equations.ages_out:  # much later, a group would have nobody left in it
            self._last_day = min(self._last_day, 3 / max(equations.problem.strata.ageing))
        while True:
            self._batch = self._run(self._days, np.array([0.9, 1]) * self._days)
            earlier, last = self._batch.totals["infectious"][0]
            self._peaked = last < self._batch.peak[0] * (1 - 1e-5)
            level = self._peaked or abs(last - earlier) <= 1e-6 * last
            if (
                self._drifts
                or (level if self._lasts else self._over)
                or self._days >= self._last_day
            ):
                break
            self._days = min(max(3 * self._days, 365), self._last_day)

    def peak(self) -> tuple[float, float]:
        """The most people infectious at once, and when, between whole days too."""
        if not self._batch.peak[0]:
            raise LeftOut("nobody is ever infectious")
        if not self._peaked:
            raise LeftOut(f"the infectious have not begun to fall by day {self._days:g}")
        day = self._batch.peak_day[0]
        for spacing in (1e-2, 1e-4):  # each pass spans the gap that the one before it left
            times = np.unique((day + np.arange(-100, 101) * spacing).clip(0, self._days))
            batch = self._run(max(self._scenario.days, times[-1]), times)
            infectious = batch.totals["infectious"][0]
            day = times[top := infectious.argmax()]
            if np.ptp(infectious[max(top - 1, 0) : top + 2]) < 1e-6 * infectious[top]:
                break  # the true top is within a quarter of that
        return float(infectious.max()), float(day.round(4))

    def final_size(self) -> float:
        """New infections per resident."""
        if self._lasts:
            raise LeftOut("susceptibles are replenished, so the epidemic need not end")
        if not self._over:
            drift = ", and net-flow's drift cannot be carried on" * self._drifts
            raise LeftOut(f"the epidemic is not over by day {self._days:g}{drift}")
        return float(self._batch.regions["infections"].sum() / (self._residents or 1))

    @property
    def _over(self) -> bool:
        before, lately = self._batch.totals["infections"][0]
        infectious = self._batch.totals["infectious"][0, 1]
        imports = [each.day for each in problem_of(self._scenario).imports]
        waning = lately <= min(_TOLERANCE * self._residents, 1e-3 * before)
        falling = self._peaked or not infectious or self._days >= 365
        return bool(waning and falling and max(imports, default=0) < 0.9 * self._days)

    def _run(self, days: float, times: np.ndarray) -> Batch:
        try:
            scenario: Scenario = self._scenario.replace(days=days, solver=self._solver, output=None)
            return Simulator(
                problem_of(scenario), Request(times, totals=["infections", "infectious"])
            ).run()
        except InputError as error:
            raise LeftOut(f"the run cannot be carried on to day {days:g}: {error}") from None


def _can_last(equations: Equations) -> bool:
    """Whether, at these rates, the infection can spread and gets new people to infect."""
    model, state = equations.problem.model, equations.unexposed()
    susceptible = equations.rows_of(k for k in model.susceptible if k not in model.not_people)
    # Recovery from one strain may leave people open to another, which ends all the same.
    renewing = [
        at
        for at, route in enumerate(equations.routes)
        if route.target in susceptible and route.source not in susceptible
        if route.source is None or _comes_back(model, equations.rows[route.source])
    ]
    if not equations.flows(traced(state))[renewing].any():
        return False
    return model._reads_time or Linearisation(equations, state).r() > 1


def _comes_back(model: Model, name: str) -> bool:
    """Whether those who leave a compartment may enter it again."""
    steps = [(each.source, each.target) for each in model.transitions if each.source]
    return name in reached([to for origin, to in steps if origin == name], steps)

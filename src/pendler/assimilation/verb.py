"""`assimilate`."""

import os
from typing import Any

import numpy as np

from pendler.assimilation.course import Course
from pendler.assimilation.result import Assimilation
from pendler.assimilation.saved_state import SavedState
from pendler.fitting.filtering.particles import Filter
from pendler.fitting.filtering.reports import dispersion_of
from pendler.fitting.filtering.setup import LEAST_DISPERSION, ready_to_filter
from pendler.fitting.observations import Observations
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import collect_warnings, unheard, warn
from pendler.values.progress import Progress, reporting

# A filter has lost track once no particle explains so many counts, and so large a share of them.
_UNEXPLAINED, _UNEXPLAINED_SHARE = 3, 0.02


class _LostTrackError(Exception):
    pass


def assimilate(
    scenario: Scenario,
    *,
    drift: bool | float | None = None,
    members: int | None = None,
    seed: int | None = None,
    since: Assimilation | str | os.PathLike[str] | None = None,
    threads: int | None = None,
    progress: Progress | bool | None = None,
) -> Assimilation:
    """Follow the [observed] series with stochastic runs: the likelihood, hidden states and Rt.

    Parameters
    ----------
    drift
        How far the logarithm of transmission wanders in a day, or True to learn that. By default
        as [fit] says; failing that it is held, unless the particles then lose track of the counts.
    members, seed
        The number of particles and their luck, in place of those under [ensemble].
    since
        An earlier result or its folder, to carry on from. If the scenario or the earlier counts
        have changed, the filter starts again from day 0, and says so.
    threads, progress
        As in `sweep`.
    """
    scenario = as_scenario(scenario)
    if given := {k: v for k, v in {"members": members, "seed": seed}.items() if v is not None}:
        scenario = scenario.replace(ensemble=given)
    if drift is not None:
        scenario = scenario.replace(fit={"drift": drift})
    with collect_warnings(scenario.warnings) as warnings, reporting(progress) as report:
        ready = ready_to_filter(scenario)
        work = _Work(scenario, ready, threads, report)
        course = work.resumed(since) if since is not None else None
        try:
            state = work.finish(course := course or work.begun())
        except _LostTrackError:
            assert course is not None
            work.loosen(course)
            state = work.finish(course := work.begun())
    return Assimilation(scenario, course, state, work.carried_on_from, warnings)


class _Work:
    def __init__(
        self, given: Scenario, ready: Scenario, threads: int | None, progress: Progress | None
    ) -> None:
        self._given, self._ready, self._threads, self._progress = given, ready, threads, progress
        self._observations = Observations(ready)
        self._chosen: dict[str, Any] = {}  # under [fit]
        if ready.fit and ready.fit.dispersion:
            self._chosen["dispersion"] = ready.fit.dispersion
        self.carried_on_from: float | None = None

    def begun(self, chosen: dict[str, Any] | None = None) -> Course:
        with unheard():
            ready = self._ready.replace(fit=self._chosen if chosen is None else chosen)
        return Course(Filter(ready, self._observations, self._threads))

    def resumed(self, since: Assimilation | str | os.PathLike[str]) -> Course | None:
        state = since._state if isinstance(since, Assimilation) else SavedState.read(since)
        if not (obstacle := state.changes_in(self._given)):
            course = self.begun(state.chosen)
            if not (obstacle := state.misfit_to(course)):
                course.restore(state.arrays)
                self._chosen, self.carried_on_from = state.chosen, state.day
                return course
        warn(f"the filter starts again from day 0 instead of the saved state, as {obstacle}")
        return None

    def finish(self, course: Course) -> SavedState:
        """The state to save is that before any count that is still incomplete."""
        reports, particles = course.setup.reports, course.particles
        may_loosen, counted = self._is_open(course), 0
        unexplained, most = 0, max(_UNEXPLAINED, _UNEXPLAINED_SHARE * len(self._observations))

        def after_each() -> None:
            nonlocal unexplained, counted
            unexplained += sum(each.sum() for each in course.kept["is_unexplained"][counted:])
            counted = len(course.kept["is_unexplained"])
            if may_loosen and unexplained >= most:
                raise _LostTrackError
            if self._progress:
                day = particles.system.day
                self._progress(day / reports.times[-1], f"day {day:g}")

        settled = next((r.day - 1e-9 for r in reports if r.completeness < 1), np.inf)
        last = max((r.day for r in reports if r.day < settled), default=0)
        course.run(int(np.searchsorted(reports.times, round(last, 10))), after_each)
        state = SavedState.of(self._given, self._chosen, course)
        course.run(len(reports.times) - 1, after_each)
        return state

    def loosen(self, course: Course) -> None:
        """Let whatever the scenario left open follow the counts."""
        changes, self.carried_on_from = [], None
        if course.setup.settings.drift is None:
            self._chosen = self._chosen | {"drift": True}
            changes.append("transmission drifts")
        if (
            self._has_no_loss
            and (found := dispersion_of(self._observations) or 0) > LEAST_DISPERSION
        ):
            dispersion = float(f"{found:.2g}")
            self._chosen = self._chosen | {"loss": "negative-binomial", "dispersion": dispersion}
            changes.append(f"counts are negative-binomial with dispersion {dispersion:g}")
        self._chosen.setdefault("drift", course.setup.settings.drift)
        self._chosen.setdefault("loss", course.setup.settings.loss)
        if changes:
            warn(
                "with the scenario as it stands, the particles had collapsed by day "
                f"{course.particles.system.day:g}, so in these results {' and '.join(changes)}; "
                "to choose for yourself, give `drift` and `loss` under [fit]"
            )

    @property
    def _has_no_loss(self) -> bool:
        table = self._given.fit
        return not (table and table.loss) and "dispersion" not in self._chosen

    def _is_open(self, course: Course) -> bool:
        return course.setup.settings.drift is None or (
            self._has_no_loss and "loss" not in self._chosen
        )

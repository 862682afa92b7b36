"""The Optimise button: a fit on a thread of its own."""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import pendler
from pendler.app.sliders import sliders

METHODS = {
    "auto": "Automatic",
    "pso": "Particle swarm",
    "gradient": "Gradient",
    "bisection": "Bisection",
    "collocation": "Collocation",
}


def fit_choices(scenario: pendler.Scenario) -> dict[str, Any] | None:
    """What can be fitted and how, and what the scenario asks for; None without observations."""
    if not scenario.observed:
        return None
    free = list(_declared(scenario)) or list(scenario.model.parameters)[:1]
    return {
        "methods": METHODS,
        "method": scenario.fit.method if scenario.fit else "auto",
        "names": list(dict.fromkeys([*_bounds(scenario), *free])),
        "free": free,
    }


def _bounds(scenario: pendler.Scenario) -> dict[str, tuple[float, float]]:
    """The ends of each slider whose value can be fitted."""
    names = (*scenario.model.parameters, "away")
    return {each.name: (each.low, each.high) for each in sliders(scenario) if each.name in names}


def _declared(scenario: pendler.Scenario) -> dict[str, Any]:
    return dict(scenario.fit.free or {}) if scenario.fit else {}


class Optimisation:
    """Fits from the scenario's values, as its [fit] table says or else within the sliders."""

    def __init__(self, scenario: pendler.Scenario, method: str, free: Sequence[str]) -> None:
        if not scenario.observed:
            raise pendler.InputError("there is nothing to fit to; upload cases first")
        if not free:
            raise pendler.InputError("tick at least one parameter to fit")
        entries = {name: {"bounds": ends} for name, ends in _bounds(scenario).items()}
        entries |= _declared(scenario)
        table = {"method": method, "free": {name: entries.get(name, {}) for name in free}}
        self._start = scenario
        self._problem = scenario.replace(fit=table, ensemble=None)
        self._cancelled = threading.Event()
        self._fit: Future[pendler.Fit] = Future()
        self.progress = {"share": 0.0, "doing": "starting"}
        threading.Thread(target=self._run, daemon=True).start()

    @property
    def is_over(self) -> bool:
        return self._fit.done()

    def cancel(self) -> None:
        self._cancelled.set()

    def result(self) -> tuple[pendler.Scenario, str]:
        """The fitted scenario, or the best so far, and a word on it."""
        try:
            fit = self._fit.result()
        except KeyboardInterrupt:
            return self._start, "Cancelled before the fit had begun."
        doubts = [note for note in fit.warnings if note not in self._problem.warnings]
        lines = [fit.finding, *(f"{note[0].upper()}{note[1:]}." for note in doubts)]
        fitted = fit.fitted.replace(ensemble=self._start.ensemble, fit=self._start.fit)
        return fitted, "\n".join(lines)

    def _run(self) -> None:
        try:
            self._fit.set_result(pendler.fit(self._problem, progress=self._report))
        except BaseException as error:  # handed to whoever asks for the result
            self._fit.set_exception(error)

    def _report(self, share: float, doing: str) -> None:
        if self._cancelled.is_set():
            raise KeyboardInterrupt
        self.progress = {"share": share, "doing": doing}

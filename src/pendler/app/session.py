"""The explorer's state: one scenario, which every tab shares and every edit replaces."""

import queue
import threading
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import asdict, replace
from typing import Any

import pendler
from pendler.app.editing import ready_to_explore
from pendler.app.guards import LARGEST_UPLOAD
from pendler.app.interventions import interventions
from pendler.app.optimising import Optimisation, fit_choices
from pendler.app.outcome import Outcome
from pendler.app.picture import View, picture
from pendler.app.sliders import sliders
from pendler.app.uploads import measures, without_folders
from pendler.values.errors import by_weight

_WEEKS_AHEAD = 4


class Session:
    """Use it through `submit`, which does one thing at a time, off the server's own thread."""

    def __init__(self, scenario: pendler.Scenario) -> None:
        self.scenario, self._notice = ready_to_explore(scenario)
        self.opened = self.scenario  # what Reset goes back to
        self._outcome: Outcome | None = None
        self._optimisation: Optimisation | None = None
        self._stage = uuid.uuid4().hex  # changes when the figures must be built anew
        self._tasks: queue.SimpleQueue[tuple[Callable[[], Any], Future] | None] = (
            queue.SimpleQueue()
        )
        # Not an executor, whose threads would make Ctrl-C wait for a long run.
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, task: Callable[[], Any]) -> Future:
        future: Future = Future()
        self._tasks.put((task, future))
        return future

    def _work(self) -> None:
        for task, future in iter(self._tasks.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except Exception as error:
                    future.set_exception(error)

    def close(self) -> None:
        self.cancel()
        self._tasks.put(None)

    def models(self) -> dict[str, pendler.Model]:
        """The built-in models, after the user's own if there is one."""
        own = self.opened.model
        return {**({} if own.builtin else {_label(own): own}), **pendler.builtin_models()}

    def model(self, name: str) -> pendler.Model:
        if name not in (models := self.models()):
            raise pendler.InputError(f"unknown model {name!r}")
        return models[name]

    def change(
        self, scenario: pendler.Scenario, notice: str | None = None, *, is_new_start: bool = False
    ) -> None:
        """Move on to a scenario, unless it cannot be run: then everything stays as it was."""
        if self._optimisation:
            raise pendler.InputError("a fit is running; wait for it, or cancel it")
        scenario, addition = ready_to_explore(scenario)
        self._outcome = Outcome.of(scenario)
        if scenario.network is not self.scenario.network or scenario.start != self.scenario.start:
            self._stage = uuid.uuid4().hex
        self.scenario, self._notice = scenario, " ".join(filter(None, (notice, addition))) or None
        if is_new_start:
            self.opened = scenario

    @property
    def outcome(self) -> Outcome:
        self._outcome = self._outcome or Outcome.of(self.scenario)
        return self._outcome

    def forecast(self) -> None:
        """From the last observation within the run. An edit outdates it."""
        if (rows := self.outcome.residuals) is None:
            raise pendler.InputError("there is nothing to forecast from; upload cases first")
        origin = float(rows["day"].max())
        found = self.outcome.forecast or pendler.forecast(self.scenario, origin, weeks=_WEEKS_AHEAD)
        warnings = tuple(dict.fromkeys([*self.outcome.warnings, *found.warnings]))
        self._outcome = replace(self.outcome, forecast=found, warnings=warnings)
        self._notice = found.finding

    def optimise(self, method: str, free: Sequence[str]) -> None:
        if not self._optimisation:
            self._optimisation = Optimisation(self.scenario, method, free)

    def cancel(self) -> None:
        if self._optimisation:
            self._optimisation.cancel()

    def state(self, view: View) -> dict[str, Any]:
        """All that the page shows. A notice is given once."""
        if self._optimisation and self._optimisation.is_over:
            finished, self._optimisation = self._optimisation, None
            self.change(*finished.result())
        notice, self._notice = self._notice, None
        weighty, routine = by_weight(self.outcome.warnings)
        return {
            "stage": self._stage,
            "model": _label(self.scenario.model),
            "models": {name: model.description for name, model in self.models().items()},
            "sliders": [asdict(slider) for slider in sliders(self.scenario)],
            "interventions": interventions(self.scenario),
            "fit": fit_choices(self.scenario),
            "progress": self._optimisation and self._optimisation.progress,
            "notice": notice,
            "warnings": [*map(without_folders, weighty + routine)],
            "routine": len(routine),  # how many of the last warnings are routine notes
            "measures": measures(self.scenario.model),
            "largest_upload": LARGEST_UPLOAD,
            **picture(self.outcome, view),
        }


def _label(model: pendler.Model) -> str:
    return model.name if model.builtin else f"{model.name} (your own)"

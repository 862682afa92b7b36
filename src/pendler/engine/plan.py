"""The parts of the core's problem that stay the same from one set of values to the next."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from pendler.engine import _core
from pendler.engine.request import Batch, Request
from pendler.engine.timeline import Timeline
from pendler.engine.whole_people import whole_people
from pendler.problem.measures import find_measure
from pendler.problem.problem import Problem, Trigger
from pendler.values.field import Field


class Plan:
    def __init__(
        self, problem: Problem, request: Request, fields: Mapping[str, Field], stochastic: bool
    ) -> None:
        self.problem, self.request, self.stochastic = problem, request, stochastic
        self.timeline = Timeline(problem, fields)
        self.measures = list(dict.fromkeys([*request.series, *request.totals, "infectious"]))
        self._counters = [find_measure(problem.model, "infections").transitions]
        self.recording = self._recording()
        triggers = [self._trigger(each) for each in problem.triggers]
        self.model = self._model()  # last: the measures above decide its counters

        # Whole days are always stops, so that peaks and arrivals do not depend on what is kept.
        daily = np.append(np.arange(np.ceil(problem.days)), problem.days)
        imported = [each.day for each in problem.imports]
        times = np.concatenate([daily, request.times, self.timeline.starts, imported])
        self.stops = np.unique(times)
        self._kept = np.isin(self.stops, request.times)
        self.mixing, regimes = self.timeline.travel.for_core()
        self.schedule = _core.Timeline(
            regimes=regimes,
            times=self.stops,
            in_force=self.timeline.regime(self.stops),
            kept=self._kept,
            imports=self._imports(stochastic),
            triggers=triggers,
        )
        # Random numbers belong to a region's id, not to its position.
        ids = problem.ids if stochastic else ()
        digests = b"".join(hashlib.blake2b(each.encode(), digest_size=8).digest() for each in ids)
        self.keys = np.frombuffer(digests, dtype="<u8")

    def _rows(self, name: str) -> list[int]:
        """The rows of the state that add up to a measure, with a new counter if it needs one."""
        model = self.problem.model
        measure = find_measure(model, name)
        if measure.compartments:
            return [model.compartments.index(each) for each in measure.compartments]
        if measure.transitions not in self._counters:
            self._counters.append(measure.transitions)
        return [len(model.compartments) + self._counters.index(measure.transitions)]

    def _model(self) -> _core.Model:
        model = self.problem.model
        row: dict[Any, int] = {name: at for at, name in enumerate(model.compartments)}
        return _core.Model(
            compartments=len(row),
            counters=len(self._counters),
            susceptible=row[model.susceptible[0]],
            infectious=[row[name] for name in model.infectious],
            infected=[row[name] for name in model.infected],
            stay_home=[row[name] for name in model.stay_home],
            transitions=[
                _core.Transition(
                    each.kind,
                    row.get(each.source),
                    row.get(each.target),
                    [len(row) + k for k, counted in enumerate(self._counters) if at in counted],
                )
                for at, each in enumerate(model.transitions)
            ],
        )

    def _recording(self) -> _core.Recording:
        request = self.request
        in_fractions = self.problem.residents.max() <= 1
        return _core.Recording(
            [_core.Record(self._rows(name), name in request.series) for name in self.measures],
            regions=[] if request.regions is None else request.regions.tolist(),
            detail=request.detail,
            arrival=(1e-6 if in_fractions else 1) * (1 - 1e-9),  # one person, split and summed
        )

    def _trigger(self, trigger: Trigger) -> _core.Trigger:
        return _core.Trigger(
            row=self._rows(trigger.measure)[0],
            window=trigger.window,
            thresholds=np.where(trigger.regions, trigger.above, np.inf),
            duration=trigger.days,
            mobility=trigger.scale.get("mobility", 1),
        )

    def _imports(self, stochastic: bool) -> list[_core.Import]:
        imports = []
        for each in sorted(self.problem.imports, key=lambda each: each.day):
            day, name, people = each.day, each.compartment, each.people
            stop = int(np.searchsorted(self.stops, day))
            row = self.problem.model.compartments.index(name)
            cases = (whole_people(people, "imported cases") if stochastic else people).ravel()
            imports += [_core.Import(stop, int(at), row, cases[at]) for at in np.flatnonzero(cases)]
        return imports

    def unpack(self, arrays: dict[str, Any], failed: np.ndarray, step: float | None) -> Batch:
        """Name and shape what the core returned."""
        problem, request = self.problem, self.request
        shape = (len(failed), *request.shape(problem))
        regional = [name for name in self.measures if name in request.series]
        series = {k: v.reshape(shape) for k, v in zip(regional, arrays["series"], strict=True)}
        every_stop = dict(zip(self.measures, arrays["totals"].swapaxes(0, 1), strict=True))
        totals = {}
        for name, values in every_stop.items():
            kept = values[:, self._kept]
            if find_measure(problem.model, name).transitions:
                kept = np.diff(kept, prepend=0)
            totals[name] = kept if problem.mobility.coupling == "net-flow" else kept.clip(0)
        peak = every_stop["infectious"].max(axis=1)
        return Batch(
            times=request.times,
            series=series,
            totals=totals,
            regions={key: arrays[key] for key in ("arrival_day", "peak_day", "peak", "infections")},
            peak=peak,
            peak_day=np.where(
                peak > 0, self.stops[every_stop["infectious"].argmax(axis=1)], np.nan
            ),
            failed=failed,
            triggered=arrays.get("triggered"),
            step=step,
        )

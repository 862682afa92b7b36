"""The parts of the core's problem that stay the same from one set of values to the next."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pendler.engine import _core
from pendler.engine.request import Batch, Request
from pendler.engine.timeline import Timeline
from pendler.engine.whole_people import whole_where_given
from pendler.problem.compiled import Flow
from pendler.problem.measures import find_measure, limited_flows
from pendler.problem.problem import Problem, Trigger
from pendler.values.field import Field


class _Counter(NamedTuple):
    transitions: tuple[int, ...]
    unmet: bool = False


class Plan:
    def __init__(
        self, problem: Problem, request: Request, fields: Mapping[str, Field], stochastic: bool
    ) -> None:
        self.problem, self.request, self.stochastic = problem, request, stochastic
        self.timeline = Timeline(problem, fields)
        self.measures = list(dict.fromkeys([*request.series, *request.totals, "infectious"]))
        # What each counter adds up: flows along some transitions, or the shortfall of fixed ones.
        self._counters = [_Counter(find_measure(problem.model, "infections").transitions)]
        limited = limited_flows(problem.model) if request.unmet else {}
        self.unmet = {name: _Counter(lines, unmet=True) for name, lines in limited.items()}
        self._counters += self.unmet.values()
        self._events = [bool(find_measure(problem.model, k).transitions) for k in self.measures]
        self.recording = self._recording()
        triggers = [self._trigger(each) for each in problem.triggers]
        self.model = self._model()  # last: the measures above decide its counters

        # Whole days are always stops, so that peaks and arrivals do not depend on what is kept.
        daily = np.append(np.arange(np.ceil(problem.days)), problem.days)
        imported = [each.day for each in problem.imports]
        times = np.concatenate([daily, request.times, self.timeline.starts, imported])
        self.stops = np.unique(times)
        self.kept = np.zeros(len(self.stops), dtype=bool)
        self.kept[np.searchsorted(self.stops, request.times)] = True
        self._gaps = set(np.diff(self.stops).tolist())
        self.mixing, self._regimes = self.timeline.travel.for_core()
        self._triggers = triggers
        self.imports = sorted(problem.imports, key=lambda each: each.day)
        self._schedule = self._scheduled(fields)
        # Random numbers belong to a region's id, not to its position.
        ids = problem.ids if stochastic else ()
        digests = b"".join(hashlib.blake2b(each.encode(), digest_size=8).digest() for each in ids)
        self.keys = np.frombuffer(digests, dtype="<u8")

    def schedule(self, fields: Mapping[str, Field]) -> _core.Timeline:
        is_varied = any(each.factor for each in self.imports)
        return self._scheduled(fields) if is_varied else self._schedule

    def _scheduled(self, fields: Mapping[str, Field]) -> _core.Timeline:
        return _core.Timeline(
            regimes=self._regimes,
            times=self.stops,
            in_force=self.timeline.regime(self.stops),
            kept=self.kept,
            imports=self._imports(fields),
            triggers=self._triggers,
        )

    def longest(self, step: float) -> float:
        """The longest step that is taken, since steps end at every stop."""
        return max(gap / max(1, math.ceil(gap / step - 1e-9)) for gap in self._gaps)

    def _rows(self, name: str) -> list[int]:
        """The rows of the state that add up to a measure, with a new counter if it needs one."""
        measure = find_measure(self.problem.model, name)
        if measure.compartments:
            return list(self.problem.compiled.rows(measure.compartments))
        return [self._row_of(_Counter(measure.transitions))]

    def _row_of(self, counter: _Counter) -> int:
        if counter not in self._counters:
            self._counters.append(counter)
        return len(self.problem.compiled.compartments) + self._counters.index(counter)

    def _counting(self, *transitions: int, unmet: bool = False) -> list[int]:
        """The rows of the counters that any of these transitions adds to."""
        return [
            self._row_of(each)
            for each in self._counters
            if each.unmet == unmet and not {*transitions}.isdisjoint(each.transitions)
        ]

    def _model(self) -> _core.Model:
        model, compiled = self.problem.model, self.problem.compiled
        flows = [
            (flow.kind, flow, self._counting(flow.transition) if flow.counted else [])
            for flow in compiled.flows
        ]
        # A shortfall comes last, with the table of the flow that it belongs to.
        self.short = [at for at, flow in enumerate(compiled.flows) if self._shortfalls(flow)]
        flows += [("unmet", f, self._shortfalls(f)) for f in compiled.flows if self._shortfalls(f)]
        return _core.Model(
            compartments=len(compiled.compartments),
            counters=len(self._counters),
            susceptible=compiled.entry(model.susceptible[0]),
            infectious=compiled.rows(model._roles.infectious_people),
            infected=compiled.rows(k for k in model.infected if k not in model.not_people),
            stay_home=compiled.rows(model.stay_home),
            not_people=compiled.rows(model.not_people),
            transitions=[
                _core.Transition(kind, f.source, f.target, counters, f.force, f.rate.formula)
                for kind, f, counters in flows
            ],
            contacts=[_core.Contact(c.force, c.rows, c.rate.formula) for c in compiled.contacts],
            program=[_core.Instruction(*each) for each in compiled.program],
            families=compiled.families(),
        )

    def _shortfalls(self, flow: Flow) -> list[int]:
        return self._counting(flow.transition, unmet=True) if flow.kind == "fixed" else []

    def _recording(self) -> _core.Recording:
        request = self.request
        in_fractions = self.problem.residents.max() <= 1
        records = [_core.Record(self._rows(name), name in request.series) for name in self.measures]
        return _core.Recording(
            records + [_core.Record([self._row_of(each)], False) for each in self.unmet.values()],
            regions=[] if request.regions is None else request.regions.tolist(),
            detail=request.detail,
            arrival=(1e-6 if in_fractions else 1) * (1 - 1e-9),  # one person, split and summed
        )

    def _trigger(self, trigger: Trigger) -> _core.Trigger:
        return _core.Trigger(
            rows=self._rows(trigger.measure),
            window=trigger.window,
            above=np.where(trigger.regions, trigger.above, np.inf),
            below=np.zeros(0) if trigger.below is None else trigger.below,
            duration=trigger.days,
            lag=trigger.lag,
            mobility=trigger.scale.get("mobility", 1),
            travel=trigger.scale.get(self.problem.setting("travel"), 1),
        )

    def _imports(self, fields: Mapping[str, Field]) -> list[_core.Import]:
        """A transfer counts along the transitions that lead the same way, but for infections."""
        model, compiled, imports = self.problem.model, self.problem.compiled, []
        for each in self.imports:
            stop = int(np.searchsorted(self.stops, each.day))
            source = compiled.entry(each.source or model.susceptible[0])
            target = compiled.entry(each.compartment)
            ways = [(other.source, other.target) for other in model.transitions]
            along = {at for at, way in enumerate(ways) if way == (each.source, each.compartment)}
            counters = self._counting(*along.difference(model._roles.infections))
            people = (whole_where_given(each.people) if self.stochastic else each.people).ravel()
            factors = fields[each.factor].values[0] if each.factor else np.zeros((0, 1, 1))
            factors = np.broadcast_to(factors, (len(factors), *each.people.shape))
            factors = factors.reshape(len(factors), len(people)).T
            imports += [
                _core.Import(stop, at, source, target, people[at], counters, factors[at].tolist())
                for at in np.flatnonzero(people).tolist()
            ]
        return imports

    def unpack(
        self,
        arrays: dict[str, Any],
        failed: np.ndarray,
        step: float | None,
        passed: slice,
        counted: np.ndarray | None,
    ) -> Batch:
        """Name and shape what the core returned for the stops that it `passed`.

        `counted` has the totals of the last time that was kept before them.
        """
        problem, request = self.problem, self.request
        stops, kept = self.stops[passed], self.kept[passed]
        shape = (len(failed), kept.sum(), *request.shape(problem)[1:])
        regional = [name for name in self.measures if name in request.series]
        series = {k: v.reshape(shape) for k, v in zip(regional, arrays["series"], strict=True)}
        every_stop = arrays["totals"].swapaxes(0, 1)
        totals = every_stop[: len(self.measures)][:, :, kept]
        for at, values in enumerate(totals):
            if self._events[at]:
                values[:, 1:] -= values[:, :-1]
                values[:, :1] -= 0 if counted is None else counted[:, [at]]
        if problem.mobility.coupling != "net-flow":
            np.maximum(totals, 0, out=totals)
        infectious = every_stop[self.measures.index("infectious")]
        peak = infectious.max(axis=1)
        return Batch(
            times=stops[kept],
            series=series,
            totals=dict(zip(self.measures, totals, strict=True)),
            regions={key: arrays[key] for key in ("arrival_day", "peak_day", "peak", "infections")},
            peak=peak,
            peak_day=np.where(peak > 0, stops[infectious.argmax(axis=1)], np.nan),
            failed=failed,
            triggered=arrays.get("triggered"),
            step=step,
            in_force=arrays.get("in_force"),
            unmet=dict(zip(self.unmet, every_stop[len(self.measures) :, :, -1], strict=True)),
        )

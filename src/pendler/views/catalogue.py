"""The maps that a result offers by name, whether it is in memory or was saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from pendler.problem.measures import find_measure
from pendler.results.base import Result
from pendler.results.run import Run
from pendler.results.saved import Saved
from pendler.results.savedresult import SavedResult
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, unknown
from pendler.views.layers import flow_layer, measure_layer, measure_title
from pendler.views.results import describe, saved_layers
from pendler.views.view import Layer


@dataclass(frozen=True)
class Catalogue:
    scenario: Scenario
    layers: Sequence[Layer]
    measures: Sequence[str]  # the series that were kept
    course: Callable[[str], pd.DataFrame]  # of one of them, by day and region
    members: int = 1  # of which that is the mean

    @property
    def titles(self) -> dict[str, str]:
        """By name."""
        titles = {layer.name: layer.title for layer in self.layers}
        model = self.scenario.model
        titles |= {
            name: measure_title(name, model) for name in self._measures if name not in titles
        }
        return titles | ({"flows": "Commuter flows"} if self.scenario.network.matrix.nnz else {})

    def layer(self, name: str | None, timed: bool) -> Layer:
        """With no name the first map, or if `timed` the first that changes over time."""
        if name is None:
            return self._usual(timed)
        for layer in self.layers:
            if layer.name == name:
                return layer
        network = self.scenario.network
        if parts := self._parts(name):
            layer = measure_layer(name, sum(map(self.course, parts)), self.scenario.model, network)
            return replace(layer, title=layer.title + ", mean" * (self.members > 1))
        if name == "flows" and name in self.titles:
            return flow_layer(network)
        for layer in self.layers:  # "arrival_day" will do for "arrival_day commuting"
            if layer.name.startswith(f"{name} "):
                return layer
        raise unknown("map", name, self.titles)

    @property
    def _measures(self) -> list[str]:
        return list(dict.fromkeys(filter(self._parts, ["infectious", *self.measures])))

    def _parts(self, name: str) -> Sequence[str]:
        """The kept series that add up to a measure, if there are such."""
        try:
            measure = find_measure(self.scenario.model, name)
        except InputError:
            return ()
        parts = (measure.name,) if measure.name in self.measures else measure.compartments
        return parts if set(parts) <= set(self.measures) else ()

    def _usual(self, timed: bool) -> Layer:
        changing = [layer for layer in self.layers if layer.values.ndim == 2]
        if timed and changing:
            return changing[0]
        if self._measures and (timed or not self.layers):
            return self.layer(self._measures[0], timed)
        if not self.layers:
            raise InputError("this result has nothing by region to map")
        return self.layers[0]


def catalogue_of(result: Result) -> Catalogue:
    if isinstance(result, SavedResult):
        return saved_catalogue(result._saved)
    layers = describe(result).layers
    if isinstance(result, Run):
        members = result.summary.get("members", 1)
        return Catalogue(result.scenario, layers, result.measures, result.__getitem__, members)
    return Catalogue(result.scenario, layers, (), lambda _: pd.DataFrame())


def saved_catalogue(saved: Saved) -> Catalogue:
    members = saved.summary.get("members", 1)
    return Catalogue(saved.scenario, saved_layers(saved), saved.measures(), saved.course, members)

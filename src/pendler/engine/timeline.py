"""The regimes of a run, within which nothing changes, and the values in force in each."""

from collections.abc import Mapping

import numpy as np

from pendler.engine.travel import Travel, travel_breaks
from pendler.scenarios.resolved import Scope
from pendler.scenarios.scenario import Scenario
from pendler.values.field import Field

# Values are variant × regime × member × group × region, and an axis of length 1 is shared. Bit k
# of the variant says whether trigger k is in force.
Values = dict[str, np.ndarray]


class Timeline:
    """`fields` are the scenario's own unless given; later ones must have the same periods."""

    def __init__(self, scenario: Scenario, fields: Mapping[str, Field] | None = None) -> None:
        self._scenario, self._resolved = scenario, scenario._resolved
        breaks = [field.days for field in (fields or self._resolved.fields).values()]
        breaks += [np.array([change.start, change.until]) for change in self._resolved.changes]
        days = np.unique(np.concatenate([[0.0], *breaks, *travel_breaks(scenario)]))
        self.starts = days[(days >= 0) & (days < scenario.days)]
        self.travel = Travel(scenario, self.starts)

    def regime(self, days: np.ndarray | float) -> np.ndarray:
        """The regime in force from each of these days on."""
        return np.searchsorted(self.starts, days, side="right") - 1

    def values(self, fields: Mapping[str, Field] | None = None) -> Values:
        """Every parameter, `population` and `away`, with changes and triggers applied."""
        fields = fields or self._resolved.fields
        model = self._scenario.model
        values = {"population": self._resolved.strata.population[None, None, None]}
        for name in (*model.parameters, "away"):
            if name in fields:
                values[name] = self._changed(name, fields[name].on(self.starts)[None])
            elif isinstance(default := model.parameters[name].default, float):
                values[name] = self._changed(name, np.array(default, ndmin=5))
        derived = {k: v for k, v in model.with_defaults(values).items() if k not in values}
        return values | {k: self._changed(k, np.array(v, ndmin=5)) for k, v in derived.items()}

    def mobility(self, fields: Mapping[str, Field] | None = None) -> np.ndarray:
        """The overall factor on `travel.matrix(regime)`: regime × member × group × 1."""
        return self.travel.scale((fields or self._resolved.fields)["mobility"].on(self.starts))

    def _changed(self, name: str, values: np.ndarray) -> np.ndarray:
        for change in self._resolved.changes:
            active = (self.starts >= change.start) & (self.starts < change.until)
            values = _applied(change, name, values, active[:, None, None, None])
        variants = np.arange(2 ** len(self._resolved.triggers))[:, None, None, None, None]
        for bit, trigger in enumerate(self._resolved.triggers):
            values = _applied(trigger, name, values, variants >> bit & 1 == 1)
        return values


def _applied(scope: Scope, name: str, values: np.ndarray, active: np.ndarray) -> np.ndarray:
    if name in scope.effect.set:
        return np.where(active & scope.mask, scope.effect.set[name], values)
    if name in scope.effect.scale:
        return values * np.where(active & scope.mask, scope.effect.scale[name], 1)
    return values

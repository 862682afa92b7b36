"""The regimes of a run, within which nothing changes, and the values in force in each."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from pendler.engine.travel import Travel, travel_breaks
from pendler.problem.compiled import YEAR_OFFSET
from pendler.problem.problem import Effect, Problem
from pendler.values.field import Field

# Values are variant × regime × member × group × region, and an axis of length 1 is shared. Bit k
# of the variant says whether trigger k is in force.
Values = dict[str, np.ndarray]


class Timeline:
    """`fields` are the scenario's own unless given; later ones must have the same periods."""

    def __init__(self, problem: Problem, fields: Mapping[str, Field] | None = None) -> None:
        self._problem = problem
        breaks = [field.days for field in (fields or self._problem.fields).values()]
        breaks += [np.array([change.start, change.until]) for change in self._problem.changes]
        self._new_years = _new_years(problem)
        days = np.unique(np.concatenate([[0.0], *breaks, self._new_years, *travel_breaks(problem)]))
        self.starts = days[(days >= 0) & (days < problem.days)]
        self.travel = Travel(problem, self.starts)

    def regime(self, days: np.ndarray | float) -> np.ndarray:
        """The regime in force from each of these days on."""
        return np.searchsorted(self.starts, days, side="right") - 1

    def values(self, fields: Mapping[str, Field] | None = None) -> Values:
        """What rates read, and `away` and `remote_contacts`, with changes and triggers applied."""
        fields = fields or self._problem.fields
        model = self._problem.model
        values = {"population": self._problem.strata.population[None, None, None]}
        if len(self._new_years):
            year = np.searchsorted(self._new_years, self.starts, side="right") - 1
            values[YEAR_OFFSET] = 1 - self._new_years[year].reshape(1, -1, 1, 1, 1)
        for name in (*model.parameters, "away", self._problem.setting("remote_contacts")):
            if name in fields:
                values[name] = self._changed(name, fields[name].on(self.starts)[None])
            elif isinstance(default := model.parameters[name].default, float):
                values[name] = self._changed(name, np.array(default, ndmin=5))
        derived = {k: v for k, v in model.with_defaults(values).items() if k not in values}
        values |= {k: self._changed(k, np.array(v, ndmin=5)) for k, v in derived.items()}
        for name, parameters in self._problem.compiled.shared_out.items():
            is_own = self._any_by_group(parameters, fields)
            values[name] = np.where(is_own, 1, self._problem.strata.shares)
        return values

    def _effects(self, name: str) -> Iterator[tuple[Effect, np.ndarray]]:
        """Those on a value, in their order, each with when and where it applies."""
        for change in self._problem.changes:
            if name in change.set or name in change.scale:
                active = (self.starts >= change.start) & (self.starts < change.until)
                yield change, active[:, None, None, None] & change.mask
        for bit, trigger in enumerate(self._problem.triggers):
            if name in trigger.set or name in trigger.scale:
                variants = np.arange(2 ** len(self._problem.triggers))[:, None, None, None, None]
                yield trigger, (variants >> bit & 1 == 1) & trigger.mask

    def _changed(self, name: str, values: np.ndarray) -> np.ndarray:
        for effect, applies in self._effects(name):
            if name in effect.set:
                values = np.where(applies, effect.set[name], values)
            else:
                values = values * np.where(applies, effect.scale[name], 1)
        return values

    def _any_by_group(self, names: Iterable[str], fields: Mapping[str, Field]) -> np.ndarray:
        """Where any of these values was given for a group, and not for its whole region."""
        found = np.zeros((1,) * 5, dtype=bool)
        for name in names:
            if name == "population" or name in fields:
                given = np.array(name == "population" or fields[name].values.shape[-2] > 1)
            else:
                default = self._problem.model.parameters[name].default
                given = self._any_by_group(getattr(default, "names", ()), fields)
            own = given
            for effect, applies in self._effects(name):
                if name in effect.set:
                    own = np.where(applies, given | (len(effect.groups) > 1), own)
            found = found | own
        return found


def _new_years(problem: Problem) -> np.ndarray:
    """Each 1 January from the last before the run, if the model asks for the day of the year."""
    if not problem.model._reads_calendar:
        return np.zeros(0)
    if problem.start is None:
        return np.arange(0, problem.days, 365.0)
    first = np.datetime64(problem.start)
    years = first.astype("datetime64[Y]") + np.arange(int(problem.days / 365) + 2)
    return (years.astype("datetime64[D]") - first).astype(float)

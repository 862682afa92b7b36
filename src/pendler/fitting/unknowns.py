"""The free values of a fit, as one vector on a scale that suits a search."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.engine.timeline import Timeline
from pendler.fitting import priors
from pendler.fitting.observations import Observations
from pendler.problem.initial import initial_state
from pendler.problem.series import reporting_name
from pendler.scenarios.fit import Free, free_dispersion
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, located, unknown, warn
from pendler.values.field import Field

_MOST = 2_000_000

# Hidden factors on the start. If it was estimated from counts: on all the infected, and on those
# not yet infectious. If it was given: see `luck.py`. Each has its unit and its largest value.
LEVEL, BALANCE, LUCK = "start level", "start balance", "start luck"
_FACTORS = {LEVEL: (0.5, 1e3), BALANCE: (1.0, 1e2), LUCK: (0.05, 1e2)}


@dataclass(frozen=True, eq=False)
class Unknown:
    """One free name. `at` has its positions in the vector: period × group × region."""

    name: str
    days: np.ndarray
    at: np.ndarray
    is_initial: bool
    prior: str | None = None

    @property
    def is_hidden(self) -> bool:
        """Fitted along with the free values, but not reported as one of them."""
        return self.name in _FACTORS

    @property
    def by_region(self) -> bool:
        return self.at.shape[2] > 1


class Unknowns:
    """Searches move a point, asinh(value / unit): a logarithm that also reaches zero."""

    def __init__(
        self, scenario: Scenario, observations: Observations, factors: Iterable[str] = ()
    ) -> None:
        assert scenario.fit is not None
        self._scenario = scenario
        self.shares = {
            reporting_name(k): s.reporting for k, s in enumerate(problem_of(scenario).observed)
        }
        self._each: dict[str, Unknown] = {}
        self._last_day = observations.request.times[-1]
        columns: list[list[np.ndarray]] = []
        model, settings = scenario.model, problem_of(scenario).settings
        known = [*model.parameters, *model.compartments, *settings, *self.shares]
        for name, free in scenario.fit.free.items():
            if name == "dispersion" and free_dispersion(scenario.fit, scenario.model):
                continue  # no part of a run: the misfit estimates it
            with located("[fit.free]"):
                if name == "travel" and name not in known:
                    raise InputError("travel is a factor on [[travel]]'s trips, and there are none")
                if name not in known:
                    raise unknown("parameter", name, [*known, "dispersion"])
                with located(name):
                    columns.append(self._add(name, free, sum(len(c[0]) for c in columns)))
        self.shown = sum(len(column[0]) for column in columns)  # hidden ones come after these
        for name in factors:
            columns.append(self._add_factor(name, observations, sum(len(c[0]) for c in columns)))
        self.own, self.least, self.most, self._unit = map(
            np.concatenate, zip(*columns, strict=True)
        )
        self.start, self.low, self.high = map(self.point, (self.own, self.least, self.most))

    def __len__(self) -> int:
        return len(self.own)

    def __iter__(self) -> Iterator[Unknown]:
        return iter(self._each.values())

    @property
    def named(self) -> list[Unknown]:
        """Those under [fit.free]."""
        return [each for each in self if not each.is_hidden]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.named]

    @property
    def is_amount(self) -> np.ndarray:
        """By position: whether counts are in proportion to it, unlike to a rate."""
        kinds = [each.is_initial or each.name in self.shares for each in self]
        return np.repeat(kinds, [each.at.size for each in self])

    def get(self, name: str) -> Unknown | None:
        return self._each.get(name)

    def infected_at_first(self) -> np.ndarray:
        """By region, as the scenario has it."""
        problem = problem_of(self._scenario)
        state = initial_state(problem.model, problem.fields, problem.strata)
        nobody = np.zeros(problem.strata.population.shape)
        return np.asarray(sum((state[k][0] for k in problem.model.infected), nobody).sum(axis=0))

    def prior(self, each: Unknown) -> priors.Prior:
        """Of the positions `at`. Unless given, it is flat: for initial values, in the logarithm."""
        least, most = self.least[each.at], self.most[each.at]
        if each.prior:
            return priors.Prior(priors.family_of(each.prior), least, most)
        if each.is_initial:
            return priors.Prior(priors.LogUniform(least, most, self._unit[each.at]), least, most)
        return priors.Prior(priors.Uniform(least, most), least, most)

    def point(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / self._unit)

    def values(self, point: np.ndarray) -> np.ndarray:
        within = (np.sinh(point.clip(self.low, self.high)) * self._unit).clip(self.least, self.most)
        return np.where(
            point <= self.low, self.least, np.where(point >= self.high, self.most, within)
        )

    def values_at(self, coordinates: np.ndarray, at: np.ndarray) -> np.ndarray:
        """The same for coordinates that stand at these positions."""
        return (np.sinh(coordinates) * self._unit[at]).clip(self.least[at], self.most[at])

    def at_bounds(self, point: np.ndarray) -> np.ndarray:
        return np.asarray((point <= self.low + 1e-7) | (point >= self.high - 1e-7))

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Of each value by its coordinate."""
        return np.cosh(point) * self._unit

    def fields(self, values: np.ndarray) -> dict[str, Field]:
        """From a vector of values, or one for each member."""
        members = np.atleast_2d(values)
        return {each.name: Field(members[:, each.at].swapaxes(0, 1), each.days) for each in self}

    def labels(self) -> pd.DataFrame:
        """What stands at each position: parameter, region, group (if any differ) and from_day."""
        problem, columns = problem_of(self._scenario), []
        for each in self.named:
            period, group, region = np.indices(each.at.shape).reshape(3, -1)
            regions = problem.ids.to_numpy() if each.by_region else np.array([""])
            groups = np.array(problem.groups if each.at.shape[1] > 1 else [""])
            columns.append(
                ([each.name] * len(period), regions[region], groups[group], each.days[period])
            )
        names, regions, groups, days = map(np.concatenate, zip(*columns, strict=True))
        table = {"parameter": names, "region": regions} | ({"group": groups} if any(groups) else {})
        return pd.DataFrame(table | {"from_day": days if (days % 1).any() else days.astype(int)})

    def _add(self, name: str, free: Free, first: int) -> list[np.ndarray]:
        """The start, the bounds and the unit of each new position."""
        model, residents = self._scenario.model, problem_of(self._scenario).strata.population
        is_initial = name in model.compartments
        self._check(name, free)
        periods = np.ceil(self._last_day / free.every - 1e-9).clip(1) if free.every else 1
        groups, regions = residents.shape
        shape = (
            int(periods),
            groups if "group" in free.by else 1,
            regions if "region" in free.by else 1,
        )
        if np.prod(shape, dtype=float) > _MOST:
            raise InputError(f"that makes over {_MOST:,} values; choose a longer `every`")
        days = np.arange(periods) * (free.every or 1.0)
        at = first + np.arange(np.prod(shape)).reshape(shape)
        self._each[name] = Unknown(name, days, at, is_initial, free.prior)

        own = self._own(name, days)
        least: Any
        most: Any
        unit: Any
        if is_initial:
            room = residents if shape[1] > 1 else residents.sum(axis=0, keepdims=True)
            own = own * problem_of(self._scenario).strata.shares if own.shape[1] < shape[1] else own
            own = own.sum(axis=1, keepdims=True) if own.shape[1] > shape[1] else own
            room = room if shape[2] > 1 else room.min(axis=1, keepdims=True)
            is_amount = name in model.not_people  # and so not limited by the residents
            room = np.full(room.shape, 100 * own.max() or 1e3 * room.max()) if is_amount else room
            room = room.clip(free.bounds[1]) if is_amount and free.bounds else room
            least, most = free.bounds or (0, room)
            if least < 0:
                raise InputError(f"bounds: people cannot be fewer than 0, not {least:g}")
            most, unit = np.minimum(most, room), 1e-8 * np.where(room > 0, room, 1)
            least, most = priors.narrowed(free.prior, np.minimum(least, most), most)
            own = own if own.any() else 1e-5 * room[None]
        else:
            least, most = priors.narrowed(free.prior, *self._bounds(name, free, own))
            unit = 0.02 * (np.clip(abs(own).mean(), least, most) or (most - least) / 10)
        own = own.mean(axis=tuple(k for k in range(3) if shape[k] == 1), keepdims=True)
        own = np.clip(own, least, most)
        return [
            np.broadcast_to(each, shape).ravel() * 1.0 for each in (own, least, most, abs(unit))
        ]

    def _add_factor(self, name: str, observations: Observations, first: int) -> list[np.ndarray]:
        regions = len(self._scenario.network) if (observations.region >= 0).any() else 1
        at = first + np.arange(regions).reshape(1, 1, -1)
        self._each[name] = Unknown(name, np.zeros(1), at, is_initial=True)
        unit, most = _FACTORS[name]
        return [np.full(regions, each) for each in (1.0, 0.0, most, unit)]

    def _check(self, name: str, free: Free) -> None:
        scenario = self._scenario
        if name == scenario.model.susceptible[0]:
            raise InputError("this compartment holds everyone else; free another, such as R")
        if name in scenario.model.compartments and free.every:
            raise InputError("an initial value has no `every`")
        setting = problem_of(scenario).settings.get(name)
        if setting == "remote_contacts" and scenario.mobility.coupling == "net-flow":
            raise InputError('needs coupling = "commuting" or "cohorts"')
        if setting == "scale" and scenario.mobility.drift:
            raise InputError("cannot be fitted under net-flow's drift; set drift = false")
        if "group" in free.by and not scenario.groups:
            raise InputError('by = "group" needs a [groups] table')
        if "group" in free.by and name in self.shares:
            raise InputError("give each group its own [[observed]] series, with its own share")
        if name in self.shares and "region" in free.by:
            number = list(self.shares).index(name)
            if problem_of(scenario).observed[number].is_total:
                raise InputError("cannot differ by region for a total over all regions")
        given = (problem_of(scenario).fields | self.shares).get(name)
        if given and name not in scenario.model.compartments:
            periods, _, groups, regions = given.values.shape
            lost = {"time": periods > 1 and not free.every}
            lost |= {
                k: size > 1 and k not in free.by
                for k, size in (("group", groups), ("region", regions))
            }
            for axis in (axis for axis, is_lost in lost.items() if is_lost):
                warn(f"[fit.free]: {name} differs by {axis} in the scenario, but not in the fit")

    def _own(self, name: str, days: np.ndarray) -> np.ndarray:
        """The scenario's own values: period × group × region."""
        scenario = self._scenario
        fields: Mapping[str, Field] = problem_of(scenario).fields | self.shares
        if name in fields:
            return fields[name].on(days)[:, 0]
        if name in scenario.model.compartments:
            problem = problem_of(scenario)
            return initial_state(problem.model, problem.fields, problem.strata)[name]
        return Timeline(problem_of(scenario)).values()[name][0, :1, 0]

    def _bounds(self, name: str, free: Free, own: np.ndarray) -> tuple[float, float]:
        """Without bounds, five times the typical range, as far as the model allows."""
        if parameter := self._scenario.model.parameters.get(name):
            (lowest, highest), (low, high) = parameter.range, parameter.typical
            usual = min(low / 5, low * 5, own.min()), max(5 * high, high / 5, 2 * own.max())
        else:
            key = problem_of(self._scenario).settings.get(name)
            is_share = key in ("away", "remote_contacts")
            is_share |= key == "scale" and self._scenario.mobility.coupling == "cohorts"
            lowest, highest = 0, 1 if is_share else np.inf
            usual = (0, max(1, own.max()) * {"scale": 2, "travel": 5}.get(str(key), 1))
        usual = priors.widened(free.prior, *usual)
        least, most = free.bounds or (max(lowest, usual[0]), min(highest, usual[1]))
        if least < lowest or most > highest:
            raise InputError(f"bounds must lie within {lowest:g} to {highest:g}")
        return (max(least, 1e-9 * most) if name in self.shares else least), most


def with_dispersion(labels: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """A table like `Unknowns.labels`, with one more row."""
    row = dict.fromkeys(labels, "") | {"parameter": "dispersion", "from_day": 0} | columns
    return pd.concat([labels, pd.DataFrame([row])], ignore_index=True)

"""Who commutes in each regime, from every setting that scales or replaces the flows."""

from dataclasses import dataclass
from weakref import finalize

import numpy as np
from scipy import sparse

from pendler.engine import _core
from pendler.problem.problem import Change, Problem
from pendler.values.errors import InputError

# Preparing a network for fast products takes about as long as a run, so it is done once.
_graphs: dict[int, _core.Graph] = {}  # by the id of a matrix, for as long as that lives


@dataclass(frozen=True, eq=False)
class Restriction:
    """A factor by region, NaN for none. A link takes the smaller of its two ends."""

    factors: np.ndarray
    replaces: bool = False


def travel_breaks(problem: Problem) -> list[np.ndarray]:
    """The days on which the [mobility] table changes something."""
    mobility = problem.mobility
    if mobility.coupling == "none":
        return []
    days = np.arange(np.ceil(problem.days))
    breaks = [np.array([day for day, _ in problem.mobility.matrices])]
    if mobility.weekly:
        breaks.append(days[1:][np.diff(_weekly(problem, days)) != 0])
    if mobility.series:
        breaks.append(mobility.series.days)
    return [days, *breaks] if mobility.drift else breaks


def _weekly(problem: Problem, days: np.ndarray) -> np.ndarray:
    first = problem.start.weekday() if problem.start else 0
    return np.array(problem.mobility.weekly or [1.0] * 7)[(days.astype(int) + first) % 7]


class Travel:
    """A link's commuters are its matrix entry × `scale` × its restrictions."""

    def __init__(self, problem: Problem, starts: np.ndarray) -> None:
        self._problem, self._starts = problem, starts
        regions = len(problem.ids)
        self._moving = problem.mobility.coupling != "none"
        dated = problem.mobility.matrices if self._moving else ()
        first = problem.mobility.commuters if self._moving else sparse.csr_array((regions, regions))
        self.matrices = [first, *(matrix for _, matrix in dated)]
        self.matrix_index = np.searchsorted([day for day, _ in dated], starts, side="right")
        self.restrictions: list[list[Restriction]] = [[] for _ in starts]
        self._factor = np.tile(_weekly(problem, starts)[:, None], len(problem.strata.population))
        self._scaled = np.ones(len(starts), dtype=bool)  # [mobility] scale applies
        self._scale_is_fixed = False
        if self._moving:
            self._follow_series()
            for change in problem.changes:
                self._follow_change(change)

    def _follow_series(self) -> None:
        if not (series := self._problem.mobility.series):
            return
        periods = series.periods(self._starts)
        if series.values.shape[3] == 1:
            self._factor *= np.nan_to_num(series.values[periods, 0, 0], nan=1)
            return
        by_period = [Restriction(factors) for factors in series.values[:, 0, 0]]
        for restrictions, period in zip(self.restrictions, periods, strict=True):
            restrictions.append(by_period[period])

    def _follow_change(self, change: Change) -> None:
        replaces = "mobility" in change.set
        value = (change.scale | change.set).get("mobility")
        regimes = np.flatnonzero((self._starts >= change.start) & (self._starts < change.until))
        if value is None:
            return
        if len(change.groups) > 1 and replaces:
            raise InputError("[[changes]]: for some groups, mobility can be scaled but not set")
        if len(change.regions) == 1:
            if replaces:
                self._factor[regimes], self._scaled[regimes] = 1, False
                for regime in regimes:
                    self.restrictions[regime].clear()
            self._factor[regimes] *= np.where(change.groups, value, 1)
            return
        restriction = Restriction(np.where(change.regions, value, np.nan), replaces)
        for regime in regimes:
            if replaces:
                self._fold_scale(int(regime))
            self.restrictions[regime].append(restriction)

    def _fold_scale(self, regime: int) -> None:
        """Make the overall factor a restriction, so that a later one can replace it."""
        common = self._factor[regime].max()
        self._factor[regime] = self._factor[regime] / common if common else 1
        common *= self._problem.fields["mobility"].values.item() if self._scaled[regime] else 1
        self._scaled[regime], self._scale_is_fixed = False, True
        if common != 1:
            everywhere = np.full(len(self._problem.ids), common)
            self.restrictions[regime].append(Restriction(everywhere))

    def scale(self, given: np.ndarray) -> np.ndarray:
        """The overall factor, regime × member × group × 1, for [mobility] scale = `given`."""
        if given.shape[-1] > 1:
            raise InputError("the scale of mobility is one number; by region, use its `series`")
        if self._scale_is_fixed and (given != self._problem.fields["mobility"].values.item()).any():
            raise InputError("mobility cannot vary while a change sets it in some regions")
        if not (np.isfinite(given) & (given >= 0)).all():
            raise InputError(f"mobility must be finite and not negative, not {given.min():g}")
        own = np.where(self._scaled[:, None, None, None], given, 1)
        scale = own * self._factor[:, None, :, None]
        return scale[:1] if (scale == scale[0]).all() else scale

    def matrix(self, regime: int) -> sparse.csr_array:
        """The commuters of a regime, before the overall factor."""
        matrix = self.matrices[self.matrix_index[regime]]
        if not self.restrictions[regime]:
            return matrix
        commuters = matrix.data * self._link_factors(regime)
        return sparse.csr_array((commuters, matrix.indices, matrix.indptr), shape=matrix.shape)

    def _link_factors(self, regime: int) -> np.ndarray:
        matrix = self.matrices[self.matrix_index[regime]]
        factors = np.ones(matrix.nnz)
        for each in self.restrictions[regime]:
            at_home = np.repeat(each.factors, np.diff(matrix.indptr))
            ends = np.fmin(at_home, each.factors[matrix.indices])
            factors = np.where(np.isnan(ends), factors, ends if each.replaces else factors * ends)
        return factors

    def check(self, scale: np.ndarray) -> None:
        """Refuse mobility that sends out more people than there are."""
        problem = self._problem
        largest = np.broadcast_to(scale.max(axis=1), (len(self._starts), scale.shape[2], 1))
        for trigger in problem.triggers:
            largest = largest * max(1, trigger.scale.get("mobility", 1))
        for regime, day in enumerate(self._starts if self._moving else ()):
            raised = any((each.factors > 1).any() for each in self.restrictions[regime])
            raised |= largest[regime].max() > 1
            is_new = regime == 0 or self.matrix_index[regime] != self.matrix_index[regime - 1]
            if not raised and not (problem.groups and is_new):
                continue
            if raised and problem.mobility.coupling == "cohorts":
                most = self._link_factors(regime).max(initial=0) * largest[regime].max()
                if most > 1 + 1e-12:
                    raise InputError(
                        f"mobility is {most:g} on day {day:g}, but under cohorts it is the chance "
                        "of going to work, at most 1; scale the flows themselves instead"
                    )
            away = largest[regime] * problem.strata.propensity * self.matrix(regime).sum(axis=1)
            for group, region in np.argwhere(away > 1 + 1e-9)[:1]:
                who = f"group {problem.groups[group]}" if problem.groups else "residents"
                raise InputError(
                    f"on day {day:g}, {away[group, region]:.1%} of the {who} of region "
                    f"{problem.ids[region]} would commute: more commuters than residents"
                )

    def drift(self, scale: np.ndarray) -> np.ndarray:
        """What net-flow's drift has added to each denominator: regime × member × group × region."""
        strata = self._problem.strata
        shares = strata.propensity * strata.population
        daily = np.zeros((len(self._starts), 1, *shares.shape))
        for regime in np.flatnonzero(self._starts % 1 == 0).tolist():
            matrix = self.matrix(regime)
            daily[regime] = shares @ matrix - shares * matrix.sum(axis=1)
        drift = np.cumsum(daily * scale, axis=0)
        for regime, _, _, region in np.argwhere((drift < 0) & (drift <= -strata.population))[:1]:
            raise InputError(
                f"net-flow's drift empties region {self._problem.ids[region]} on day "
                f'{self._starts[regime]:g}; end the run before then, or use coupling = "commuting"'
            )
        return drift

    def for_core(self) -> tuple[_core.Mixing, list[_core.Regime]]:
        problem, strata = self._problem, self._problem.strata
        graphs = [_graph(matrix) for matrix in self.matrices]
        distinct = dict.fromkeys(each for active in self.restrictions for each in active)
        position = {restriction: at for at, restriction in enumerate(distinct)}
        mixing = _core.Mixing(
            coupling=problem.mobility.coupling if self._moving else "commuting",
            graphs=graphs,
            restrictions=[(each.factors, each.replaces) for each in distinct],
            groups=len(strata.population),
            contacts=strata.contacts,
            propensity=strata.propensity,
        )
        return mixing, [
            _core.Regime(matrix, [position[each] for each in active])
            for matrix, active in zip(self.matrix_index, self.restrictions, strict=True)
        ]


def _graph(matrix: sparse.csr_array) -> _core.Graph:
    if id(matrix) not in _graphs:
        _graphs[id(matrix)] = _core.Graph(matrix.indptr, matrix.indices, matrix.data)
        finalize(matrix, _graphs.pop, id(matrix), None)
    return _graphs[id(matrix)]

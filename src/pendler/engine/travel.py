"""Who commutes, visits and moves in each regime, from every setting that scales the flows."""

from collections.abc import Mapping
from dataclasses import dataclass
from weakref import finalize

import numpy as np
from scipy import sparse

from pendler.engine import _core
from pendler.problem.problem import Change, Dated, Problem
from pendler.values.errors import InputError
from pendler.values.field import Field

# Preparing a network for fast products takes about as long as a run, so it is done once.
_graphs: dict[int, _core.Graph] = {}  # by the id of a matrix, for as long as that lives


@dataclass(frozen=True, eq=False)
class Restriction:
    """A factor by region, NaN for none. A link takes the smaller of its two ends."""

    factors: np.ndarray
    replaces: bool = False

    @property
    def raises(self) -> bool:
        return np.fmax.reduce(self.factors) > 1


def travel_breaks(problem: Problem) -> list[np.ndarray]:
    """The days on which [mobility] or [[travel]] changes something."""
    mobility = problem.mobility
    dated = (*mobility.visits, *mobility.moves)
    if mobility.coupling == "none":
        return [np.array([day for day, _ in dated])]
    days = np.arange(np.ceil(problem.days))
    breaks = [np.array([day for day, _ in (*dated, *mobility.matrices)])]
    if mobility.weekly:
        breaks.append(days[1:][np.diff(_weekly(problem, days)) != 0])
    if mobility.series:
        breaks.append(mobility.series.days)
    return [days, *breaks] if mobility.drift else breaks


def _weekly(problem: Problem, days: np.ndarray) -> np.ndarray:
    first = problem.start.weekday() if problem.start else 0
    return np.array(problem.mobility.weekly or [1.0] * 7)[(days.astype(int) + first) % 7]


class Layer:
    """One set of links. A link's people are its matrix entry × `scale` × its restrictions.

    `name` is that of its factor, as changes and triggers know it.
    """

    def __init__(self, problem: Problem, starts: np.ndarray, name: str, dated: Dated) -> None:
        self._problem, self._starts, self.name = problem, starts, name
        self.matrices = [matrix for _, matrix in dated]
        self.matrix_index = np.searchsorted([day for day, _ in dated[1:]], starts, side="right")
        self.restrictions: list[list[Restriction]] = [[] for _ in starts]
        self._factor = np.ones((len(starts), len(problem.strata.population)))
        self._scaled = np.ones(len(starts), dtype=bool)  # the scale under [mobility] applies
        self._scale_is_fixed = False

    def follow_calendar(self) -> None:
        self._factor *= _weekly(self._problem, self._starts)[:, None]
        if not (series := self._problem.mobility.series):
            return
        periods = series.periods(self._starts)
        if series.values.shape[3] == 1:
            self._factor *= np.nan_to_num(series.values[periods, 0, 0], nan=1)
            return
        by_period = [Restriction(factors) for factors in series.values[:, 0, 0]]
        for restrictions, period in zip(self.restrictions, periods, strict=True):
            restrictions.append(by_period[period])

    def follow(self, change: Change) -> None:
        replaces = self.name in change.set
        value = (change.scale | change.set).get(self.name)
        regimes = np.flatnonzero((self._starts >= change.start) & (self._starts < change.until))
        if value is None:
            return
        if len(change.groups) > 1 and replaces:
            raise InputError(f"[[changes]]: for some groups, {self.name} can be scaled but not set")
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
        common *= self._own_scale if self._scaled[regime] else 1
        self._scaled[regime], self._scale_is_fixed = False, True
        if common != 1:
            everywhere = np.full(len(self._problem.ids), common)
            self.restrictions[regime].append(Restriction(everywhere))

    @property
    def _own_scale(self) -> float:
        return self._problem.fields[self.name].values.flat[0]

    def scale(self, fields: Mapping[str, Field]) -> np.ndarray:
        """The factor on the links out of each place: regime × member × group × region."""
        given = fields[self.name].on(self._starts)
        if self._scale_is_fixed and (given != self._own_scale).any():
            raise InputError(f"{self.name} cannot vary while a change sets it in some regions")
        if not (np.isfinite(given) & (given >= 0)).all():
            raise InputError(f"{self.name} must be finite and not negative, not {given.min():g}")
        own = np.where(self._scaled[:, None, None, None], given, 1)
        scale = own * self._factor[:, None, :, None]
        return scale[:1] if (scale == scale[0]).all() else scale

    def slope(self) -> np.ndarray:
        """The derivative of `scale` by the given factor: regime × group × 1."""
        if self._scale_is_fixed:
            raise InputError(f"{self.name} cannot vary while a change sets it in some regions")
        return (self._scaled[:, None] * self._factor)[:, :, None]

    def matrix(self, regime: int) -> sparse.csr_array:
        """The people on each link in a regime, before `scale`."""
        matrix = self.matrices[self.matrix_index[regime]]
        if not self.restrictions[regime]:
            return matrix
        people = matrix.data * self.link_factors(regime)
        return sparse.csr_array((people, matrix.indices, matrix.indptr), shape=matrix.shape)

    def link_factors(self, regime: int) -> np.ndarray:
        matrix = self.matrices[self.matrix_index[regime]]
        factors = np.ones(matrix.nnz)
        for each in self.restrictions[regime]:
            at_home = np.repeat(each.factors, np.diff(matrix.indptr))
            ends = np.fmin(at_home, each.factors[matrix.indices])
            factors = np.where(np.isnan(ends), factors, ends if each.replaces else factors * ends)
        return factors

    def largest(self, scale: np.ndarray) -> np.ndarray:
        """The most that any member or trigger makes of `scale`: regime × group × region."""
        raised = [max(1, each.scale.get(self.name, 1)) for each in self._problem.triggers]
        most = scale.max(axis=1) * np.prod(raised)
        return np.broadcast_to(most, (len(self._starts), *most.shape[1:]))

    def leaving(self, regime: int) -> np.ndarray:
        """The sum of the links out of each region, before `scale`."""
        return self.matrix(regime).sum(axis=1)


class Travel:
    """The layers of a run. Visits and moves share the factor `travel`, and may be absent."""

    def __init__(self, problem: Problem, starts: np.ndarray) -> None:
        self._problem, self._starts, mobility = problem, starts, problem.mobility
        self._commuting = mobility.coupling != "none"
        dated: Dated = ((0, mobility.commuters), *mobility.matrices)
        if not self._commuting:
            dated = ((0, sparse.csr_array(mobility.commuters.shape)),)
        self.commuters = Layer(problem, starts, "mobility", dated)
        self.visits, self.moves = (
            Layer(problem, starts, problem.setting("travel"), dated) if dated else None
            for dated in (mobility.visits, mobility.moves)
        )
        self.trips = self.visits or self.moves
        self._last: tuple[list, tuple[np.ndarray, np.ndarray]] = [], (starts, starts)
        if self._commuting:
            self.commuters.follow_calendar()
        commuters = self.commuters if self._commuting else None
        for layer in filter(None, [commuters, self.visits, self.moves]):
            for change in problem.changes:
                layer.follow(change)

    def scales(self, fields: Mapping[str, Field]) -> tuple[np.ndarray, np.ndarray]:
        """Of the commuters and of the trips, once it is sure that there are people enough."""
        given, (last, scales) = (
            [fields["mobility"], self.trips and fields[self.trips.name]],
            self._last,
        )
        if given == last:  # as from run to run of a fit
            return scales
        mobility = self.commuters.scale(fields)
        travel = self.trips.scale(fields) if self.trips else np.ones((1, 1, 1, 1))
        self._check_absences(mobility, travel)
        self._last = given, (mobility, travel)
        return mobility, travel

    def _check_absences(self, mobility: np.ndarray, travel: np.ndarray) -> None:
        problem, commuters, visits = self._problem, self.commuters, self.visits
        largest = commuters.largest(mobility)
        visiting = visits.largest(travel) * self._per_resident() if visits else 0 * largest
        is_raised = largest.max(axis=(1, 2)) > 1
        is_raised |= [any(each.raises for each in active) for active in commuters.restrictions]
        is_new = np.diff(commuters.matrix_index, prepend=-1) != 0
        doubtful = is_raised & self._commuting | is_new & bool(problem.groups) | bool(visits)
        for regime in np.flatnonzero(doubtful).tolist():
            day, raised = self._starts[regime], is_raised[regime]
            if raised and problem.mobility.coupling == "cohorts":
                most = commuters.link_factors(regime).max(initial=0) * largest[regime].max()
                if most > 1 + 1e-12:
                    raise InputError(
                        f"mobility is {most:g} on day {day:g}, but under cohorts it is the chance "
                        "of going to work, at most 1; scale the flows themselves instead"
                    )
            away = largest[regime] * problem.strata.propensity * commuters.leaving(regime)
            away = away + (visiting[regime] * visits.leaving(regime) if visits else 0)
            if (away > 1 + 1e-9).any():
                group, region = np.argwhere(away > 1 + 1e-9)[0]
                who = f"group {problem.groups[group]}" if problem.groups else "residents"
                what = (
                    "be away, at work or on a visit (trips × stay): more travellers"
                    if visits
                    else "commute: more commuters"
                )
                raise InputError(
                    f"on day {day:g}, {away[group, region]:.1%} of the {who} of region "
                    f"{problem.ids[region]} would {what} than residents"
                )

    def _per_resident(self) -> np.ndarray:
        """The share of each group that one visitor from its region stands for."""
        residents = self._problem.residents
        share = 1 / np.where(residents > 0, residents, np.inf)
        return np.broadcast_to(share, self._problem.strata.population.shape)

    def moving_rate(self, travel: np.ndarray) -> float:
        """The largest share of a region's residents who move away in a day."""
        if not (moves := self.moves):
            return 0.0
        shares = moves.largest(travel) * self._per_resident()
        return max((each * moves.leaving(regime)).max() for regime, each in enumerate(shares))

    def drift(self, scale: np.ndarray) -> np.ndarray:
        """What net-flow's drift has added to each denominator: regime × member × group × region."""
        strata = self._problem.strata
        if scale.shape[-1] > 1:
            raise InputError("under net-flow's drift, the scale of mobility is not by region")
        shares = strata.propensity * strata.population
        daily = np.zeros((len(self._starts), 1, *shares.shape))
        for regime in np.flatnonzero(self._starts % 1 == 0).tolist():
            matrix = self.commuters.matrix(regime)
            daily[regime] = shares @ matrix - shares * matrix.sum(axis=1)
        drift = np.cumsum(daily * scale, axis=0)
        if len(emptied := np.argwhere((drift < 0) & (drift <= -strata.population))):
            regime, _, _, region = emptied[0]
            raise InputError(
                f"net-flow's drift empties region {self._problem.ids[region]} on day "
                f'{self._starts[regime]:g}; end the run before then, or use coupling = "commuting"'
            )
        return drift

    def for_core(self) -> tuple[_core.Mixing, list[list[_core.Route | None]]]:
        problem, strata = self._problem, self._problem.strata
        graphs: list[_core.Graph] = []
        position: dict[Restriction, int] = {}
        regimes: list[list[_core.Route | None]] = [[None] * 3 for _ in self._starts]
        for at, layer in enumerate((self.commuters, self.visits, self.moves)):
            for regime, active in enumerate(layer.restrictions if layer else ()):
                restrictions = [position.setdefault(each, len(position)) for each in active]
                graph = len(graphs) + layer.matrix_index[regime] if layer else 0
                regimes[regime][at] = _core.Route(graph, restrictions)
            graphs += map(_graph, layer.matrices if layer else ())
        mixing = _core.Mixing(
            coupling=problem.mobility.coupling if self._commuting else "commuting",
            graphs=graphs,
            restrictions=[(each.factors, each.replaces) for each in position],
            groups=len(strata.population),
            contacts=strata.contacts,
            propensity=strata.propensity,
            per_resident=self._per_resident(),
            ageing=np.array(strata.ageing, dtype=float),
        )
        return mixing, regimes


def _graph(matrix: sparse.csr_array) -> _core.Graph:
    if id(matrix) not in _graphs:
        _graphs[id(matrix)] = _core.Graph(matrix.indptr, matrix.indices, matrix.data)
        finalize(matrix, _graphs.pop, id(matrix), None)
    return _graphs[id(matrix)]

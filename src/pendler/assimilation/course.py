"""A filter's way through the days, and what is kept of each."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pendler.assimilation.drift import Drift
from pendler.assimilation.reproduction import Reproduction
from pendler.engine.system import Snapshot
from pendler.ensembles.checkpoint import Arrays
from pendler.fitting.filtering.particles import Filter, Particles, Update, inherited
from pendler.problem import likelihood
from pendler.problem.problem import Problem

QUANTILES = {"lower": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "upper": 0.95}
STATISTICS = ("mean", *QUANTILES)
_MOST_MEMBERS = 10_000
_AT_THE_USUAL_STEP = 1000  # members, whose noise is as large as the bias of that step


class Course:
    """`kept` has lists of arrays, whose first axes join up as days, reports or observations.

    `states` is day × measure × statistic × region, with all regions together as one more. A
    compartment that shares its name with another measure gets a full stop after it.
    """

    def __init__(self, setup: Filter) -> None:
        self.setup, problem, drift = setup, setup.problem, setup.settings.drift
        members, seed = setup.members(_MOST_MEMBERS), setup.scenario.ensemble.seed
        regions = len(problem.ids) if setup.regions else 1  # a total cannot tell them apart
        volatility = None if isinstance(drift, bool) else drift
        self._drift = Drift(volatility, members, regions, seed) if drift else None
        drifts = [self._drift] if self._drift else []
        # A step leaves out some of the chance, which biases the likelihood in proportion to its
        # length. Unless drift or blocks hide that, it should fall as the noise does.
        finer = 1 if drift or setup.is_local else max(1, members / _AT_THE_USUAL_STEP) ** 0.5
        self.particles = Particles(setup, members, seed, {}, drifts, ["infections"], finer)
        model = problem.model
        names = [name + "." * (name in ("Rt", "transmission")) for name in model.compartments]
        self.measures = [*names, "infections", "Rt", *["transmission"] * len(drifts)]
        stages = (problem.compiled.rows([name]) for name in model.compartments)
        self._rows = [slice(rows[0], rows[-1] + 1) for rows in stages]
        ill = {*model.infected} - {*model.not_people}
        self._infected = [k for k, name in enumerate(model.compartments) if name in ill]
        self.kept: dict[str, list[np.ndarray]] = defaultdict(list)
        self._reproduction = Reproduction(setup.scenario)
        self._infections = np.zeros((members, len(problem.ids)))  # since the last whole day

    def run(self, until: int, after_each: Callable[[], None]) -> None:
        """To this position among the times."""
        reports, particles = self.setup.reports, self.particles
        for time in range(particles.time + 1, until + 1):
            is_whole = reports.times[time] % 1 == 0
            if not (is_whole or reports.at[time]):
                continue
            batch = particles.advance(time)
            self._infections += batch.series["infections"].sum(axis=(1, 2))
            for update, ancestors in particles.weigh():
                self._keep_update(update)
                self._infections = inherited(self._infections, ancestors)
            if is_whole:
                self._keep_day()
            after_each()

    def joined(self, name: str) -> np.ndarray:
        return np.concatenate(self.kept[name])

    def _keep_update(self, update: Update) -> None:
        expected, dispersion = update.expected, self.setup.settings.dispersion or 0.0
        variances = expected.var(axis=1) + likelihood.variance(expected, dispersion).mean(axis=1)
        found = {
            "log_likelihood": np.array([update.log_likelihood]),
            "counts": update.report.counts[:, 0],
            "means": expected.mean(axis=1),
            "variances": variances,
            "particles": update.particles,
            "is_unexplained": update.is_unexplained,
            "has_collapsed": update.has_collapsed,
        }
        for name, values in found.items():
            self.kept[name].append(values)

    def _keep_day(self) -> None:
        problem, system = self.setup.problem, self.particles.system
        state, regions = _by_region(system.state, problem), len(problem.ids)
        found = np.empty((len(self.measures), regions + (regions > 1), system.members))
        by_row, counted = state.transpose(1, 2, 3, 0), len(self._rows) + 1
        for people, rows in zip(found, self._rows, strict=False):
            by_row[rows].sum(axis=(0, 1), out=people[:regions])
        found[counted - 1, :regions] = self._infections.T
        found[counted, :regions] = self._reproduction(system.day, state, self.particles.in_force).T
        if self._drift:
            found[-1, :regions] = self._drift.factor.T
            found[counted, :regions] *= found[-1, :regions]
        if regions > 1:  # rates count by where the infected live, and failing those by residents
            found[:counted, -1] = found[:counted, :-1].sum(axis=1)
            weights = found[self._infected, :-1].sum(axis=0) + 1e-15 * problem.residents[:, None]
            found[counted:, -1] = (found[counted:, :-1] * weights).sum(axis=1) / weights.sum(axis=0)
        self.kept["states"].append(_statistics(found).repeat(1 + (regions == 1), axis=2)[None])
        self._infections = np.zeros(self._infections.shape)

    def arrays(self) -> Iterator[tuple[str, Any]]:
        """All that it takes to carry on."""
        particles = self.particles
        now = particles.system.snapshot()
        yield from {"day": now.day, "memory": now.memory, "streams": now.streams}.items()
        yield from {"counted": now.counted, "edited": now.edited}.items()
        yield from {"step": particles.system.step, "infections": self._infections}.items()
        yield "drift", self._drift.hidden if self._drift else np.zeros(0)
        for number, levels in enumerate(particles.history.latest(particles.time)):
            yield f"history {number}", levels
        yield from ((f"kept {name}", self.joined(name)) for name in self.kept)

    def restore(self, stored: Arrays) -> None:
        particles, system, day = self.particles, self.particles.system, float(stored["day"])
        own = stored["memory"], stored["streams"], stored["counted"], system.values
        system.restore(Snapshot(day, *own, bool(stored["edited"])))
        system.step = float(stored["step"])
        particles.time = int(np.searchsorted(self.setup.reports.times, day))
        latest = [stored[f"history {k}"] for k in range(len(particles.history.levels))]
        particles.history.restore(latest, particles.time)
        self._infections = stored["infections"].copy()
        if self._drift:
            self._drift.hidden = stored["drift"]
        self.kept.update({k[5:]: [stored[k]] for k in stored if k.startswith("kept ")})


def _by_region(state: np.ndarray, problem: Problem) -> np.ndarray:
    """Under `cohorts`, the pairs of each home added up."""
    if state.shape[-1] == len(problem.ids):
        return state
    firsts = problem.mobility.commuters.indptr[:-1] + np.arange(len(problem.ids))
    return np.add.reduceat(state, firsts, axis=-1)


def _statistics(values: np.ndarray) -> np.ndarray:
    """From measure × region × particle, which is sorted in place."""
    values.sort(axis=-1)
    ranks = (np.array([*QUANTILES.values()]) * values.shape[-1]).astype(int)
    found = np.concatenate([values.mean(axis=-1, keepdims=True), values[..., ranks]], axis=-1)
    return found.swapaxes(1, 2)

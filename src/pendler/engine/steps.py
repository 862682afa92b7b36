"""How long a step may be: for stability, for accuracy, and for a stochastic run."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pendler.engine.rates import Pace
from pendler.engine.request import Batch, Request
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, warn

if TYPE_CHECKING:
    from pendler.engine.simulator import Job, Simulator

_ORDER = {"euler": 1, "heun": 2, "rk4": 4}
_STABLE_UP_TO = {"euler": 2, "heun": 2, "rk4": 2.785}  # step × rate

# Numbers touched in a run: about ten seconds' worth, and ten minutes'.
_SLOW, _TOO_SLOW = 2e10, 1.2e12


def local_tolerance(scenario: Scenario, tolerance: float) -> float:
    """The adaptive solver's error in one step, for `tolerance` over the whole run."""
    # A fixed flow has a kink where its source runs dry, and the error estimate misses most of that.
    kinked = any(each.kind == "fixed" and each.source for each in scenario.model.transitions)
    return tolerance * (0.0005 if kinked else 0.45)


def beyond_stability(job: "Job", method: str, step: float) -> np.ndarray:
    """By member: whether errors grow from step to step."""
    gaps = np.diff(job.plan.stops)
    longest = (gaps / np.ceil(gaps / step - 1e-9).clip(1)).max()
    return longest * job.pace.leaving > _STABLE_UP_TO.get(method, np.inf)


def stochastic_step(pace: Pace) -> float:
    """Short enough to keep the bias in the chance of dying out near 0.01."""
    return 1 / max(1, math.ceil(pace.total.max() / 0.125))


def first_step(simulator: "Simulator", job: "Job") -> float:
    """Where the adaptive solver begins."""
    fastest = max(float(job.pace.total.max()), 0.1)
    if _work(simulator, 3 / fastest, 6) > _TOO_SLOW:
        raise InputError(
            f"a rate of {fastest:.3g} a day would need steps of {3 / fastest:.1g} days, too many "
            "to finish; check that the rates are per day"
        )
    return max(0.02 / fastest, 1e-9)


def accurate_step(simulator: "Simulator", job: "Job", method: str, tolerance: float) -> float:
    """A fixed step whose error stays under `tolerance` of each region's population.

    The fastest member is compared with a much tighter adaptive run, at shorter and shorter steps.
    """
    scenario, order = simulator.scenario, _ORDER[method]
    member = int(job.pace.total.argmax())
    fields = {name: f.members(slice(member, member + 1)) for name, f in job.fields.items()}
    probe = simulator.probe(_telling_times(simulator, fields))
    job = probe.prepare(fields)
    tight = max(tolerance / 100, 1e-13)
    reference = probe.solve(job, "adaptive", first_step(probe, job), tolerance=tight)
    residents = np.where(scenario.network.population > 0, scenario.network.population, np.inf)

    per_day, best = max(1, math.ceil(job.pace.total.max())), np.inf
    while True:
        trial = probe.solve(job, method, 1 / per_day)
        errors = [abs(trial.series[k] - v) / residents for k, v in reference.series.items()]
        error = np.inf if trial.failed.any() else max(each.max() for each in errors)
        if error <= tolerance / 2:
            return 1 / per_day
        if error < 1e-4 and error >= best:
            raise InputError(f"{method} cannot get below an error of {best:.1g}; allow more")
        best = error
        shorter = (error / (0.4 * tolerance)) ** (1 / order) if error < 0.03 else 4
        per_day = math.ceil(per_day * shorter)
        work = _work(simulator, 1 / per_day, order)
        need = f"{method} needs {per_day:,} steps a day for an error of {tolerance:g}"
        if work > _TOO_SLOW:
            raise InputError(f'{need}; give it a step, or use method = "adaptive"')
        if work > _SLOW:
            warn(f'{need}, which is slow; method = "adaptive" is not')


def _telling_times(simulator: "Simulator", fields: dict) -> Request:
    """Every time if that is little, else a spread and the days when errors peak with the waves."""
    scenario = simulator.scenario
    times = np.union1d(simulator.request.times, np.arange(scenario.days))
    if len(times) * len(scenario.network) > 20_000:
        scout = simulator.probe(Request(times[-1:]))
        job = scout.prepare(fields)
        waves = scout.solve(job, "adaptive", first_step(scout, job), tolerance=1e-4).regions
        days = np.nan_to_num(waves["peak_day"][0])
        rising = days - (days - np.nan_to_num(waves["arrival_day"][0])) / 6
        chosen = np.quantile([days, rising], np.linspace(0, 1, 10), axis=1).round()
        times = np.union1d(chosen.clip(0, times[-1]), np.linspace(0, times[-1], 10).round())
        times = times[times <= scenario.days]
    return Request(times, scenario.model.compartments, detail="region")


def _work(simulator: "Simulator", step: float, stages: int) -> float:
    scenario = simulator.scenario
    cells = np.prod(Request(np.zeros(1), detail="pair").shape(scenario))
    per_stage = 500 + 10 * cells * len(scenario.model.compartments) + scenario.network.matrix.nnz
    return scenario.days / step * stages * per_stage


def unbounded(scenario: Scenario, detail: str) -> InputError:
    cause = (
        "; net-flow does that where a region gains far more commuters than it has residents, "
        'and coupling = "commuting" does not'
    )
    is_net_flow = scenario.mobility.coupling == "net-flow"
    return InputError(f"the numbers of this run grow without bound{detail}{cause * is_net_flow}")


def unstable(simulator: "Simulator", job: "Job", method: str, batch: Batch) -> InputError:
    """The error for a step that failed, with one that was tried and works."""
    which = f" for member {batch.failed.argmax()}" if job.members > 1 else ""
    if batch.step is None or method not in _ORDER:
        return unbounded(simulator.scenario, which)
    probe = simulator.probe(Request(np.zeros(1)))
    job = probe.prepare(job.fields, job.members)
    limit = min(batch.step / 2, 1 / job.pace.total.max())
    advice = 'use method = "adaptive"'
    for _ in range(6):
        unit = 10.0 ** math.floor(math.log10(limit))
        step = unit * max(digit for digit in (1, 2, 5) if digit * unit <= limit * (1 + 1e-9))
        if step < 1e-9 or _work(simulator, step, _ORDER[method]) > _TOO_SLOW:
            break
        if not probe.solve(job, method, step).failed.any():
            advice = (
                f"step = {np.format_float_positional(step, 9, trim='-')} works, or leave it out"
            )
            break
        limit = step / 2
    return InputError(
        f"[solver]: the step is too long{which}: {method} is unstable at rates of up to "
        f"{job.pace.total.max():.3g} a day, and would give negative people; {advice}"
    )

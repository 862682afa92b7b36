"""How long a step may be: for stability, for accuracy, and for a stochastic run."""

import math

import numpy as np

from pendler.engine.job import Job
from pendler.engine.rates import Pace
from pendler.engine.request import Batch, Request
from pendler.problem.problem import Problem
from pendler.values.errors import InputError, warn

_ORDER = {"euler": 1, "heun": 2, "rk4": 4}

# Step × rate, in a stochastic run.
_USUAL_REACH, _LONGEST_REACH = 0.125, 0.5

# Numbers touched in a run: about ten seconds' worth, and ten minutes'.
_SLOW, _TOO_SLOW = 2e10, 1.2e12


def stochastic_step(pace: Pace, asked: float | None = None) -> float:
    """By default, short enough to keep the bias in the chance of dying out near 0.01."""
    fastest = pace.total.max()
    if not asked:
        return 1 / max(1, math.ceil(fastest / _USUAL_REACH))
    if min(asked, 1) * fastest <= _LONGEST_REACH:
        return asked
    per_day = math.ceil(fastest / _USUAL_REACH)
    warn(
        f"[solver] step = {asked:g} would spoil the chance of dying out at rates of up to "
        f"{fastest:.3g} a day, so the run takes {per_day} steps a day; leave the step out"
    )
    return 1 / per_day


def first_step(job: Job) -> float:
    """Where the adaptive solver begins."""
    fastest = max(float(job.known_pace.total.max()), 0.1)
    if _work(job.problem, 3 / fastest, 6) > _TOO_SLOW:
        raise InputError(
            f"a rate of {fastest:.3g} a day would need steps of {3 / fastest:.1g} days, too many "
            "to finish; check that the rates are per day"
        )
    return max(0.02 / fastest, 1e-9)


def accurate_step(job: Job, method: str, tolerance: float) -> float:
    """A fixed step whose error stays under `tolerance` of each region's population.

    The fastest member is compared with a much tighter adaptive run, at shorter and shorter steps.
    """
    problem, order = job.problem, _ORDER[method]
    member = int(job.pace.total.argmax())
    job = job.keeping(_telling_times(job, member), member)
    tight = max(tolerance / 100, 1e-13)
    reference = job.solve("adaptive", first_step(job), tolerance=tight)
    residents = np.where(problem.residents > 0, problem.residents, np.inf)

    per_day, best = max(1, math.ceil(job.pace.total.max())), np.inf
    while True:
        trial = job.solve(method, 1 / per_day)
        errors = [abs(trial.series[k] - v) / residents for k, v in reference.series.items()]
        error = np.inf if trial.failed.any() else max(each.max() for each in errors)
        if error <= tolerance / 2:
            return 1 / per_day
        if error < 1e-4 and error >= best:
            raise InputError(f"{method} cannot get below an error of {best:.1g}; allow more")
        best = error
        shorter = (error / (0.4 * tolerance)) ** (1 / order) if error < 0.03 else 4
        per_day = math.ceil(per_day * shorter)
        work = _work(job.problem, 1 / per_day, order)
        need = f"{method} needs {per_day:,} steps a day for an error of {tolerance:g}"
        if work > _TOO_SLOW:
            raise InputError(f'{need}; give it a step, or use method = "adaptive"')
        if work > _SLOW:
            warn(f'{need}, which is slow; method = "adaptive" is not')


def _telling_times(job: Job, member: int) -> Request:
    """Every time if that is little, else a spread and the days when errors peak with the waves."""
    problem = job.problem
    times = np.union1d(job.plan.request.times, np.arange(problem.days))
    if len(times) * len(problem.ids) > 20_000:
        scout = job.keeping(Request(times[-1:]), member)
        waves = scout.solve("adaptive", first_step(scout), tolerance=1e-4).regions
        days = np.nan_to_num(waves["peak_day"][0])
        rising = days - (days - np.nan_to_num(waves["arrival_day"][0])) / 6
        chosen = np.quantile([days, rising], np.linspace(0, 1, 10), axis=1).round()
        times = np.union1d(chosen.clip(0, times[-1]), np.linspace(0, times[-1], 10).round())
        times = times[times <= problem.days]
    return Request(times, problem.model.compartments, detail="region")


def _work(problem: Problem, step: float, stages: int) -> float:
    cells = np.prod(Request(np.zeros(1), detail="pair").shape(problem))
    per_stage = 500 + 10 * cells * len(problem.model.compartments) + problem.mobility.commuters.nnz
    return problem.days / step * stages * per_stage


def unstable(job: Job, method: str, batch: Batch) -> InputError:
    """The error for a step that failed, with one that was tried and works."""
    which = f" for member {batch.failed.argmax()}" if job.members > 1 else ""
    if batch.step is None or method not in _ORDER:
        return job.unbounded(which)
    job = job.keeping(Request(np.zeros(1)))
    limit = min(batch.step / 2, 1 / job.pace.total.max())
    advice = 'use method = "adaptive"'
    for _ in range(6):
        unit = 10.0 ** math.floor(math.log10(limit))
        step = unit * max(digit for digit in (1, 2, 5) if digit * unit <= limit * (1 + 1e-9))
        if step < 1e-9 or _work(job.problem, step, _ORDER[method]) > _TOO_SLOW:
            break
        if not job.solve(method, step).failed.any():
            advice = (
                f"step = {np.format_float_positional(step, 9, trim='-')} works, or leave it out"
            )
            break
        limit = step / 2
    return InputError(
        f"[solver]: the step is too long{which}: {method} is unstable at rates of up to "
        f"{job.pace.total.max():.3g} a day, and would give negative people; {advice}"
    )

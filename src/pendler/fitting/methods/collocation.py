"""Orthogonal collocation: the states at Legendre nodes and the values as one nonlinear program.

It is solved by reduced gradients. Newton's method keeps the states on the constraints, and their
multipliers give the gradient that moves the values.
"""

import math

import numpy as np

from pendler.engine.request import Request
from pendler.fitting.collocation.scheme import Scheme
from pendler.fitting.collocation.transcription import Transcription
from pendler.fitting.methods.gradient import approach, polish
from pendler.fitting.objective import FEW, Objective
from pendler.fitting.start import STARTS, find_starts
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import InputError, warn

_MOST_STATES = 60
_AGREEMENT = 1e-5  # with the stepping solver, as a share of the largest prediction
_REFINEMENTS = 7


def collocate(objective: Objective) -> bool:
    """Unless their number is given, intervals are halved until the polynomials follow the run."""
    predictor, settings = objective.predictor, objective.settings
    _check(objective)
    point = _start(objective)
    scheme, last = Scheme(settings.nodes, settings.points), objective.observations.request.times[-1]
    job = predictor.job(objective.unknowns.values(point))
    changes = job.plan.timeline.starts
    count = settings.intervals or math.ceil(last * job.pace.total.max() / 4 / settings.points) or 1
    converged = False
    for _ in range(1 if settings.intervals else _REFINEMENTS):
        edges = np.union1d(np.linspace(0, last, count + 1).round(9), changes[changes < last])
        edges[-1] = last
        request = objective.observations.request
        predictor.solve_with(Transcription(predictor.scenario, request, scheme, edges))
        if settings.intervals or _disagreement(objective, point) < _AGREEMENT:
            if np.isnan(predictor.at(point)).any():
                raise InputError(f"[fit]: {predictor.fault}")
            converged, point = polish(objective, point, (0.2, 1)), objective.best
            if _disagreement(objective, point) < _AGREEMENT:
                return converged
        count *= 2
    if not settings.intervals and not converged:
        raise InputError(
            f"[fit]: {count // 2:,} intervals of {settings.points} points cannot follow this run; "
            'give more points, or use method = "gradient"'
        )
    if (off := _disagreement(objective, point)) > 100 * _AGREEMENT:
        warn(f"the polynomials miss the run by {off:.1%} of its peak; give more [fit] intervals")
    return converged


def _start(objective: Objective) -> np.ndarray:
    """The best of a few rough fits by stepping: fast rates leave a plateau that can hold one."""
    ends = [approach(objective, start, (0.1, 0.2)) for start in find_starts(objective)[:STARTS]]
    return min(ends, key=lambda end: objective.guide.terms(objective.predictor.at(end)).sum())


def _disagreement(objective: Objective, point: np.ndarray) -> float:
    stepped = objective.predictor.precisely(point)
    return float(abs(objective.predictor.at(point) - stepped).max() / (abs(stepped).max() or 1))


def _check(objective: Objective) -> None:
    scenario = objective.predictor.scenario
    cells = math.prod(Request(np.zeros(1), detail="pair").shape(problem_of(scenario)))
    states = cells * len(problem_of(scenario).compiled.compartments)
    faults = {
        f"is for one region or a few, up to {_MOST_STATES} states, but this has {states:,}": (
            states > _MOST_STATES
        ),
        f"takes few free values, not {objective.unknowns.shown:,}": objective.unknowns.shown > FEW,
        "needs a smooth run, with no [[imports]], [[transfers]] or late start": bool(
            objective.predictor.problem.imports
        ),
        "needs an observation after day 0": not objective.observations.request.times[-1],
    }
    for fault in (fault for fault, is_so in faults.items() if is_so):
        raise InputError(f'[fit]: collocation {fault}; use method = "gradient"')

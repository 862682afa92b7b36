"""Where the infections so far have left everyone."""

from dataclasses import replace

import numpy as np

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.problem import Problem
from pendler.questions.forecasting.stretch import extended, stretch
from pendler.values.field import Field
from pendler.values.model import Model

_DRIVE = "observed_infections"


def states_on(problem: Problem, infections: Field, days: np.ndarray) -> dict[str, np.ndarray]:
    """Each compartment as day × group × region, with these infections a day in place of contacts.

    The model does the rest: recovery, waning, vaccination, births and deaths.
    """
    model, times = problem.model, np.unique(days.clip(0))
    length = max(times[-1], 1)
    driven = stretch(problem, _driven(model), 0, length, length)
    alone = replace(driven.mobility, coupling="none")
    driven = replace(driven, mobility=alone, triggers=(), imports=())  # the counts include those
    initial = {k: v for k, v in problem.fields.items() if k in model.compartments}
    simulator = Simulator(driven, Request(times, model.compartments))
    job = simulator.prepare(initial | {_DRIVE: infections})
    batch = job.solve("rk4", 1 / np.ceil(job.pace.total.max() + 1e-9), threads=1)
    rows = np.searchsorted(times, days.clip(0))
    return {name: people[0, rows].clip(0) for name, people in batch.series.items()}


def _driven(model: Model) -> Model:
    first = model.susceptible[0]
    ways = [t for t in model.transitions if t.kind == "infection" and t.source == first]
    total = " + ".join(f"({way.rate.text})" for way in ways)
    lines = [
        f"{first} -> {way.target}: {_DRIVE} * ({way.rate.text}) / ({total} + 1e-12) people a day"
        for way in ways
    ]
    return extended(model, _DRIVE, contacts="0", transitions=lines)

"""Errors that run through a whole epidemic: its own randomness, and a start that was misread.

Where n people are expected to make a transition on a day, n ± √n do. That is the same as a factor
1 ± 1/√n on its rate for that day. Runs with such factors, scaled far down, give the linear noise
approximation (van Kampen) of any model, at the cost of deterministic runs. Each day's luck in each
place goes to one member, with a random sign: the members' mean square is then the variance, and
exactly so within a region if there are enough members for one each. Who travels is not drawn.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.fitting.predictor import Predictor
from pendler.problem.initial import at_onset
from pendler.values.expression import Expression
from pendler.values.field import Field
from pendler.values.model import Model

_SCALE = 1e-7  # of the luck, at which a run follows it in proportion
_FEWEST_EVENTS = 1e-6
_MEMBERS, _PLACE_DAYS = (32, 256), 400_000  # as many as make up that work, within those limits
_AT_ONCE = 1_200_000  # place-days
_UNSTEADY = 0.25  # how far, as a share, a start may be from what steady growth would have left


def deviations(predictor: Predictor, point: np.ndarray) -> Iterator[np.ndarray]:
    """Of stochastic epidemics from the predictions at this point, in batches of member × row."""
    observations, problem = predictor.observations, predictor.problem
    days = np.arange(np.ceil(observations.request.times[-1]))
    if observations.one != 1 or not len(days):  # shares of a population have no chance to them
        yield np.zeros((1, len(observations)))
        return
    fields, shares = predictor.split(predictor.fields(predictor.unknowns.values(point)))
    model, sources = _with_luck(problem.model)
    edges = np.append(days, observations.request.times[-1])
    events = predictor.roughly(Simulator(problem, Request(edges, tuple(sources))), fields)
    sizes = {}
    for name, source in sources.items():
        expected = events[name][0, 1:, None].clip(_FEWEST_EVENTS) * model.stages.get(source, 1)
        sizes[_luck(list(sources).index(name))] = _SCALE / np.sqrt(expected)

    plain = {name: Field.constant(1) for name in sizes}
    problem = replace(problem, model=model, fields=problem.fields | plain)
    simulator = Simulator(problem, observations.request)
    usual = observations.predict(predictor.roughly(simulator, fields), shares)
    places, random = problem.strata.population.shape, np.random.default_rng(0)
    work = len(days) * problem.strata.population.size
    members = int(np.clip(min(_PLACE_DAYS // work, len(days) * len(sizes)), *_MEMBERS))
    turns = np.arange(len(days))[:, None, None, None] * len(sizes)
    turns = turns + random.integers(members, size=places)
    for size in sizes.values():
        size *= np.sqrt(members) * random.choice([-1, 1], size.shape)
    for batch in np.array_split(np.arange(members), min(members, -(-members * work // _AT_ONCE))):
        luck = {
            name: Field(1 + size * ((turns + k) % members == batch[:, None, None]), days)
            for k, (name, size) in enumerate(sizes.items())
        }
        lucky = observations.predict(predictor.roughly(simulator, fields | luck), shares)
        yield np.nan_to_num(lucky - usual) / _SCALE


def misread_start(predictor: Predictor, point: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Deviations, member × row, due to initial values that were observed but not fitted.

    Those are as wrong as the first reports, whose `variances` are given.
    """
    observations = predictor.observations
    if not predictor.read_off:
        return np.zeros((0, len(observations)))
    fields, shares = predictor.split(predictor.fields(predictor.unknowns.values(point)))
    usual = observations.predict(predictor.roughly(predictor.simulator, fields), shares)[0]
    regions = len(predictor.problem.ids)
    count = int(np.clip(_PLACE_DAYS // len(observations), *_MEMBERS))
    random = np.random.default_rng(0)
    for name in predictor.read_off:
        reading = [part for part in observations.parts if name in part.series.measure.compartments]
        part = (reading or observations.parts)[0]
        place, first = np.unique(part.place, return_index=True)
        rows = part.rows.start + first
        errors = np.ones(len(part.series.people))
        errors[place] = (variances[rows] / (usual[rows] ** 2 + 1e-300)).clip(max=1)
        errors = np.sqrt(errors + _UNSTEADY**2 * (not reading))
        signs = random.choice([-1, 1], (count, 1, 1 if part.series.is_total else regions))
        for key in fields.keys() & {name, at_onset(name)}:
            fields[key] = Field(fields[key].values * (1 - _SCALE * errors * signs))
    misread = observations.predict(predictor.roughly(predictor.simulator, fields), shares)
    return np.asarray(np.nan_to_num(misread - usual) / _SCALE)


@lru_cache(maxsize=4)
def _with_luck(model: Model) -> tuple[Model, dict[str, str]]:
    """With a factor on each transition that people make by chance; and their sources by name."""
    sources = {t.name: t.source for t in model.transitions if t.source and t.kind != "fixed"}
    factors = {name: _luck(number) for number, name in enumerate(sources)}
    arguments = model._arguments()
    arguments["parameters"] |= dict.fromkeys(factors.values(), 1.0)
    arguments["transitions"] = [
        replace(each, rate=Expression(f"{factors[each.name]} * ({each.rate})", each.rate.own))
        if each.name in factors
        else each
        for each in model.transitions
    ]
    return Model(**arguments), sources


def _luck(number: int) -> str:
    return f"luck_of_transition_{number}"

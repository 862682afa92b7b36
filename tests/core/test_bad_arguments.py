"""Whatever is passed to the extension, it raises or runs, and never crashes."""

import contextlib
import random

import numpy as np
import pytest

from pendler.engine import _core

REFUSALS = (ValueError, TypeError, OverflowError, FloatingPointError)


def table(value, shape=(1, 1, 1, 1, 1)):
    return np.full(shape, value, dtype=float)


def sound():
    """SIR in three regions, as flat arguments."""
    return {
        "starts": np.array([0, 1, 2, 2]),
        "columns": np.array([1, 2]),
        "commuters": np.array([10.0, 20.0]),
        "compartments": 3,
        "counters": 1,
        "susceptible": 0,
        "infectious": [1],
        "infected": [1],
        "stay_home": [],
        "not_people": [],
        "exerting": [1],
        "force": 0,
        "family": [1],
        "read": [1],
        "term": 0,
        "operands": [0, 1],
        "formula": 2,
        "terms": table(0.001),
        "per_resident": np.full(3, 0.01),
        "ageing": np.zeros(0),
        "travel": table(1),
        "remote": table(0.5),
        "transmission": table(1),
        "layer": 0,
        "below": np.full(3, 2.0),
        "lag": 1,
        "kind": "infection",
        "source": 0,
        "target": 1,
        "counted": [3],
        "coupling": "commuting",
        "factors": np.full(3, 0.5),
        "groups": 1,
        "contact_matrix": np.ones(1),
        "propensity": np.full(3, 0.01),
        "rate": table(0.1),
        "contacts": table(0.4),
        "away": table(0.3),
        "mobility": table(1),
        "drift": table(0),
        "initial": table(50),
        "graph": 0,
        "restrictions": [0],
        "times": np.arange(4.0),
        "in_force": np.zeros(4, dtype=int),
        "kept": np.ones(4, dtype=bool),
        "stop": 1,
        "place": 2,
        "imported": 1,
        "people": 1.0,
        "row": 3,
        "window": 2,
        "thresholds": np.full(3, 5.0),
        "duration": 1.0,
        "method": "rk4",
        "step": 0.5,
        "tolerance": 1e-6,
        "keys": np.arange(3, dtype=np.uint64),
        "rows": [1],
        "regions": [],
        "detail": "group",
        "members": 1,
    }


def problem(triggers=True, **changes):
    a = sound() | changes

    def some(*names):
        return [a[name] for name in names]

    transitions = [
        _core.Transition(*some("kind", "source", "target", "counted")),
        _core.Transition("rate", 1, 2, [], 0, a["formula"]),
    ]
    program = [("people", a["read"]), ("table", [a["term"]]), ("*", a["operands"])]
    model = _core.Model(
        *some("compartments", "counters", "infectious", "infected", "stay_home", "not_people"),
        transitions,
        [_core.Contact(*some("force", "exerting"), None)],
        [_core.Instruction(*each) for each in program],
        [a["family"]],
        a["susceptible"],
    )
    graph = _core.Graph(*some("starts", "columns", "commuters"))
    places = some("groups", "contact_matrix", "propensity", "per_resident", "ageing")
    factors = some("away", "mobility", "drift", "travel", "remote", "transmission")
    trips = _core.Route(a["layer"], []) if a["coupling"] == "commuting" else None
    watching = [a["row"]], *some("window", "thresholds", "below", "duration", "lag")
    return _core.Problem(
        model,
        _core.Mixing(a["coupling"], [graph], [(a["factors"], False)], *places),
        _core.Rates([table(1), a["rate"]], [a["contacts"]], [a["terms"]], *factors),
        [a["initial"], table(50), table(0)],
        _core.Timeline(
            [[_core.Route(*some("graph", "restrictions")), trips, trips]],
            *some("times", "in_force", "kept"),
            [_core.Import(*some("stop", "place"), 0, *some("imported", "people"), [])],
            [_core.Trigger(*watching, 0.5, 0.5)] * triggers,
        ),
        _core.Solver(*some("method", "step", "tolerance"), 0, 0, a["keys"]),
        _core.Recording([_core.Record(a["rows"], True)], *some("regions", "detail"), 1),
        a["members"],
    )


def test_the_sound_problem_runs():
    assert _core.run(problem(), 1)["series"].min() > 0


@pytest.mark.parametrize(
    "change",
    [
        {"starts": np.array([0, 2, 1, 2])},
        {"starts": np.array([0, 1, 2, 9])},
        {"starts": np.array([], dtype=int)},
        {"columns": np.array([1, 3])},
        {"columns": np.array([1, -1])},
        {"columns": np.array([1.5, 2])},
        {"commuters": np.ones(1)},
        {"compartments": 2},
        {"counters": 0},
        {"infectious": [3]},
        {"source": None},
        {"target": 7},
        {"counted": [4]},
        {"kind": "magic"},
        {"exerting": [3]},
        {"force": 1},
        {"family": []},
        {"read": [3]},
        {"term": 1},
        {"operands": [0, 2]},
        {"operands": [0]},
        {"formula": 3},
        {"ageing": np.ones(1)},
        {"layer": 1},
        {"below": np.ones(2)},
        {"groups": 2},
        {"propensity": np.ones(2)},
        {"factors": np.ones(4)},
        {"rate": np.ones(3)},
        {"rate": table(1, (1, 1, 1, 1, 2))},
        {"contacts": table(1, (1, 1, 0, 1, 1))},
        {"initial": "many"},
        {"graph": 1},
        {"restrictions": [1]},
        {"times": np.array([0.0, 2, 1, 3])},
        {"times": np.array([0, 1, 2, np.inf])},
        {"in_force": np.ones(4, dtype=int)},
        {"kept": np.ones(3, dtype=bool)},
        {"stop": 4},
        {"place": 3},
        {"row": 4},
        {"thresholds": np.ones(2)},
        {"step": 0.0},
        {"step": np.nan},
        {"method": "stochastic", "keys": np.arange(2, dtype=np.uint64)},
        {"rows": []},
        {"regions": [3]},
        {"members": 0},
        {"members": -1},
    ],
    ids=lambda change: next(reversed(change)),
)
def test_wrong_shapes_types_and_indices_are_refused(change):
    with pytest.raises(REFUSALS):
        _core.run(problem(**change), 1)


def mutated(value, rng):
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return [rng.randrange(6) for _ in range(rng.randrange(4))]
    if isinstance(value, int):
        return rng.choice([0, 1, 2, 3, 4, 9, 2**63, None])
    if isinstance(value, float):
        return rng.choice([0.0, -1.0, 7.0, np.nan, np.inf, 1e300])
    if rng.random() < 0.5:
        return np.resize(value, [rng.choice([0, 1, 1, 1, 2, 3]) for _ in value.shape])
    changed = value.copy() if value.size else np.zeros(1)
    numbers = [0, 1, 2, 5] + [-1, np.nan, np.inf] * (value.dtype.kind == "f")
    changed.flat[rng.randrange(changed.size)] = rng.choice(numbers)
    return changed


def streams(series):
    return np.arange(series.shape[1], dtype=np.uint64)


def test_a_seeded_fuzz_never_crashes():
    rng, ran = random.Random(0), 0
    for _ in range(3000):
        changes = {name: mutated(value, rng) for name, value in rng.sample([*sound().items()], 2)}
        choices = {
            "coupling": rng.choice(["commuting", "cohorts", "net-flow"]),
            "method": rng.choice(["euler", "rk4", "adaptive", "stochastic"]),
            "kind": rng.choice(["infection", "infection", "rate", "birth", "fixed"]),
            "detail": rng.choice(["region", "group", "pair"]),
        }
        with contextlib.suppress(*REFUSALS):
            given = problem(
                rng.random() < 0.5, **{"members": rng.choice([1, 9])} | changes | choices
            )
            series = _core.run(given, 2)["series"]
            ran += 1
            tracer = _core.Tracer(rng.choice([0, 2**20]))
            memory = _core.resume(given, 0, 1, None, streams(series), False, 2)["snapshots"]
            _core.resume(given, 1, 3, memory[::-1].copy(), streams(series), True, 2)
            tracer.forward(given, full := rng.random() < 0.5)
            tracer.backward([np.ones_like(series)], [True] * 5 + [full] * 4)
    assert ran > 100


def test_a_gradient_needs_its_run_and_its_shape():
    tracer = _core.Tracer(2**20)
    with pytest.raises(ValueError, match="finished forward run"):
        tracer.backward([None], [True] * 5 + [False] * 4)
    tracer.forward(problem(triggers=False), False)
    with pytest.raises(ValueError, match="size of that series"):
        tracer.backward([np.ones(5)], [True] * 5 + [False] * 4)
    with pytest.raises(TypeError):
        tracer.forward(None, False)

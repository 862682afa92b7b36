"""Every instruction set that this processor has, against the portable code."""

import numpy as np
import pandas as pd
import pytest
from support.dense_seir import outbreak, states
from support.networks import random_network

import pendler
from pendler.engine import _core
from pendler.engine.request import Request
from pendler.engine.tracer import Tracer
from pendler.scenarios.scenario import problem_of
from pendler.values.field import Field

GROUPS = {"population": {"young": 0.25, "old": 0.75}, "contacts": [[1.1, 0.6], [0.2, 0.7]]}
LOCKDOWN = [{"from": 7.5, "regions": ["r1"], "scale": {"mobility": 0.3, "beta": 0.5}}]
VARIANTS = {
    "one symmetric matrix": {"days": 200},
    "adaptive": {"solver": {"method": "adaptive", "step": None}, "days": 200},
    "restricted links": {"changes": LOCKDOWN},
    "cohorts": {"coupling": "cohorts", "changes": LOCKDOWN},
    "net-flow": {"coupling": "net-flow"},
    "groups": {"groups": GROUPS},
    "births": {"model": "seir-vital"},
    "staying home": {"model": "seiaphrd"},
}
pytestmark = pytest.mark.filterwarnings("ignore:net-flow")


@pytest.fixture(params=["avx2", "avx512"])
def on_both(request):
    """Calls a function on the portable path and on a wider one."""
    available = _core.instruction_sets()
    if request.param not in available:
        pytest.skip(f"this processor lacks {request.param}")

    def call(function):
        for name in ("portable", request.param):
            _core.use_instruction_set(name)
            yield function()

    yield call
    _core.use_instruction_set(available[-1])


def scenario(variant, regions=37, density=0.6):
    network = random_network(regions, seed=regions, density=density)
    return outbreak(network, days=20, solver={"step": 0.5}).replace(**VARIANTS[variant])


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(("regions", "density"), [(3, 1), (37, 0.9), (70, 0.1)])
def test_a_run(on_both, variant, regions, density):
    given = scenario(variant, regions, density)
    portable, wide = on_both(lambda: states(pendler.simulate(given)))
    assert portable[:, 2].max() > 20
    np.testing.assert_allclose(wide, portable, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_batch_across_lanes_and_threads(on_both, variant):
    given, table = scenario(variant), pd.DataFrame({"beta": np.linspace(0.2, 0.7, 11)})
    portable, wide = on_both(lambda: pendler.sweep(given, table, threads=2).members["infections"])
    np.testing.assert_allclose(wide, portable, rtol=1e-9)
    alone = pendler.simulate(given.replace(beta=0.7)).summary["infections"]
    assert wide.iloc[-1] == pytest.approx(alone, rel=1e-5)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("tape_bytes", [2**28, 1], ids=["whole tape", "checkpoints"])
def test_a_gradient(on_both, variant, tape_bytes):
    given = scenario(variant).replace(days=20)
    tracer = Tracer(
        problem_of(given), Request(np.arange(21.0), ["I"]), step=0.5, tape_bytes=tape_bytes
    )

    def loss(beta):
        return tracer.forward({"beta": Field.constant(beta)}, links=True).series["I"]

    def gradient():
        by_value, by_link = tracer.backward({"I": np.ones_like(loss(0.5))})
        return np.append(by_value["beta"], by_link)

    portable, wide = on_both(gradient)
    np.testing.assert_allclose(wide, portable, rtol=1e-8, atol=1e-12)
    assert wide[0] == pytest.approx((loss(0.500001) - loss(0.499999)).sum() / 2e-6, rel=1e-6)


@pytest.mark.parametrize("variant", ["restricted links", "cohorts", "groups", "staying home"])
def test_a_stochastic_run(on_both, variant):
    trigger = {"above": 30, "days": 5, "scale": {"beta": 0.5}}
    given = scenario(variant).replace(
        ensemble={"stochastic": True, "members": 9}, triggers=[trigger]
    )
    portable, wide = on_both(lambda: pendler.simulate(given).members["infections"])
    assert portable.nunique() > 1
    np.testing.assert_array_equal(wide, portable)


MANY_LINKS = {
    "a beta by region": {"beta": {f"r{k}": 0.4 + k / 500 for k in range(110)}},
    "weekends": {"mobility": {"weekly": {"saturday": 0.3, "sunday": 0.1}}},
    "restrictions that multiply and replace": {
        "changes": [
            *LOCKDOWN,
            {"from": 3, "until": 20, "regions": ["r1", "r2", "r9"], "set": {"mobility": 0.7}},
            {"from": 12, "regions": ["r2", "r5"], "scale": {"mobility": 0.1}},
        ]
    },
    "5 groups": {"groups": {"population": {f"g{k}": 1 / 5 for k in range(5)}}},
    "17 groups": {"groups": {"population": {f"g{k}": 1 / 17 for k in range(17)}}},
}


@pytest.mark.parametrize("variant", MANY_LINKS)
def test_products_in_float32_stay_within_the_tolerance(on_both, variant):
    network = random_network(110, seed=1, density=0.9)
    assert network.matrix.nnz > 10_000  # below this, all is float64
    given = outbreak(network, days=90).replace(**MANY_LINKS[variant])
    # Members of a batch go by the rows of the matrix, with neither bundles nor a dense matrix.
    exact = given.replace(solver={"step": 0.1}, ensemble={"trajectories": True})
    exact = states(pendler.sweep(exact, pd.DataFrame({"away": [1 / 3] * 3})).member(0))
    for run in on_both(lambda: states(pendler.simulate(given))):
        assert abs((run - exact) / network.population).max() < 1e-6

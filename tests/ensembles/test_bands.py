import numpy as np
import pytest

from pendler.ensembles import bands
from pendler.ensembles.bands import LEVELS, Bands

levels = list(LEVELS.values())


def gathered(values, at_once=16):
    found = Bands(len(values), values.shape[1:])
    for at in range(0, len(values), at_once):
        found.add(values[at : at + at_once])
    return found


@pytest.mark.parametrize("members", [1, 2, 7, 100])
def test_quantiles_that_fit_in_memory_are_numpys(members):
    values = np.random.default_rng(members).lognormal(size=(members, 3, 5))
    found = gathered(values)
    expected = [values.mean(axis=0), *np.quantile(values, levels, axis=0)]
    np.testing.assert_allclose(found.statistics(), expected, rtol=1e-13)
    assert found.rank_error == 0


@pytest.mark.parametrize("budget", [2**28, 1])
def test_members_without_a_value_are_left_out(monkeypatch, budget):
    monkeypatch.setattr(bands, "BUDGET", budget)
    rng = np.random.default_rng(0)
    values = np.where(rng.random((1000, 3)) < [0, 0.5, 1], np.nan, rng.random((1000, 3)))
    found = gathered(values).statistics()[1:]
    expected = np.nanquantile(values[:, :2], levels, axis=0)
    np.testing.assert_allclose(found[:, :2], expected, atol=0.04 if budget == 1 else 1e-13)
    assert np.isnan(found[:, 2]).all()


@pytest.mark.parametrize("order", ["random", "rising", "falling", "grid"])
@pytest.mark.parametrize("members", [300, 5000])
def test_a_sketch_is_as_close_as_it_says_in_any_order(monkeypatch, order, members):
    monkeypatch.setattr(bands, "BUDGET", 1)
    ranks = np.tile(np.arange(members)[:, None] / members, 50)
    values = {
        "random": np.random.default_rng(1).permuted(ranks, axis=0),
        "rising": ranks,
        "falling": ranks[::-1],
        "grid": ranks.reshape(20, -1, 50).swapaxes(0, 1).reshape(members, 50),
    }[order]
    found = gathered(values)
    errors = found.statistics()[1:] - np.array(levels)[:, None]
    assert len(found.rows) == 128
    assert found.weights.sum() == members
    assert 0 < found.rank_error < 0.025
    assert np.sqrt(np.mean(errors**2)) < 1.5 * found.rank_error
    np.testing.assert_allclose(found.statistics()[0], values.mean(axis=0))


def test_a_sketch_does_not_depend_on_how_many_members_arrive_together(monkeypatch):
    monkeypatch.setattr(bands, "BUDGET", 1)
    values = np.random.default_rng(2).random((700, 4))
    np.testing.assert_array_equal(gathered(values, 1).rows, gathered(values, 512).rows)

"""A saved folder loads back as a result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support.explorer import observed_outbreak, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
STORED = sorted((Path(__file__).parents[1] / "release/format-1/results").iterdir())


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def curves(result, *what, **options):
    return [line.get_ydata() for line in result.plot(*what, **options).lines]


@pytest.mark.parametrize("tables", ["csv", "parquet", "excel"])
def test_a_run_has_the_same_numbers_and_curves(tmp_path, tables):
    run = pendler.simulate(outbreak(days=30))
    loaded = pendler.load(pendler.save(run, tmp_path, plots=False, tables=tables))
    assert (loaded.finding, loaded.attack_rate) == (run.finding, run.summary["attack_rate"])
    loose = {"check_dtype": False, "check_index_type": False}
    pd.testing.assert_frame_equal(loaded.regions, run.regions, **loose)
    for name in ("I", "infectious", "infections"):
        pd.testing.assert_frame_equal(loaded[name], run[name], **loose)
    np.testing.assert_allclose(curves(loaded), curves(run))
    np.testing.assert_allclose(curves(loaded, "I", regions="r2"), curves(run, "I", regions="r2"))


def test_a_fit_gives_its_scenario_and_its_draws_and_can_be_saved_again(tmp_path):
    fit = pendler.fit(observed_outbreak(days=30))
    loaded = pendler.load(pendler.save(fit, tmp_path / "fit", plots=False))
    assert loaded.fitted.parameters["beta"] == fit.fitted.parameters["beta"]
    np.testing.assert_allclose(curves(loaded), curves(fit))
    again = pendler.load(pendler.save(loaded, tmp_path / "again", plots=False, tables="parquet"))
    assert again.summary == loaded.summary
    drawn = pendler.sweep(again, members=8).members["beta"]
    assert drawn.isin(loaded.draws["beta"]).all()
    with pytest.raises(AttributeError, match="did you mean 'residuals'"):
        _ = loaded.residual


def test_a_sweep_has_its_median(tmp_path):
    sweep = pendler.sweep(outbreak(days=30), grid={"beta": [0.2, 0.3, 0.5]})
    loaded = pendler.load(pendler.save(sweep, tmp_path, plots=False))
    np.testing.assert_allclose(curves(loaded, "I")[0], sweep.band("I")["median"])


def test_a_folder_that_was_replaced_is_not_mixed_with_its_past(tmp_path):
    loaded = pendler.load(pendler.save(pendler.simulate(outbreak()), tmp_path, plots=False))
    pendler.save(pendler.simulate(outbreak(beta=0.5)), tmp_path, plots=False)
    with pytest.raises(pendler.InputError, match="load it again"):
        _ = loaded.regions


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_every_folder_of_release_1_loads_and_draws(folder):
    loaded = pendler.load(folder)
    assert "<table" in loaded._repr_html_()
    assert any(np.nanmax(each) > 0 for each in curves(loaded))
    assert pendler.plot_map(loaded).collections

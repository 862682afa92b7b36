"""`sample` against quadrature, and as a user meets it. All counts are invented."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pendler
from pendler.ensembles import checkpoint
from pendler.posterior import likelihood
from pendler.posterior.setup import ready_to_sample

pytest.importorskip("arviz_stats")
pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

COUNTS = np.array([2, 6, 7, 25, 31, 80, 95, 190, 150, 160, 90, 75])
FREE = {"beta": {"prior": "normal(1, 0.5)"}, "dispersion": {"prior": "exponential(5)"}}
BRIEFLY = {"chains": 2, "warmup": 20, "draws": 10}


def school(**fit):
    observed = {"file": pd.DataFrame({"day": range(1, 13), "ill": COUNTS}), "measure": "I"}
    tables = {"initial": {"I": 1}, "parameters": {"gamma": 0.4}, "fit": fit or {"free": FREE}}
    return pendler.Scenario("sir", {"population": 600}, observed=observed, **tables)


def ill(betas):
    """beta × day, by the midpoint rule."""
    s, i, days = np.full(len(betas), 599.0), np.ones(len(betas)), []
    for _ in range(12 * 100):
        s_half, i_half = s - betas * s * i / 600 / 200, i + (betas * s / 600 - 0.4) * i / 200
        infections = betas * s_half * i_half / 600
        s, i = s - infections / 100, i + (infections - 0.4 * i_half) / 100
        days.append(i)
    return np.array(days[99::100]).T


def towns(**free):
    truth = pendler.Scenario("seir", "altenkirchen-koblenz", days=14, initial={"I": 60})
    means = pendler.simulate(truth.replace(beta={"07132": 0.3, "07111": 0.5}))["infections"]
    counts = 0 * means + np.random.default_rng(0).poisson(means)
    return truth.replace(observed=counts.iloc[1:], fit={"free": free})


@pytest.fixture(scope="module")
def posterior():
    return pendler.sample(school())


def test_means_and_deviations_are_those_of_quadrature(posterior):
    beta, dispersion = np.meshgrid(np.linspace(0.9, 1.5, 150), np.arange(0.001, 1, 0.002))
    means, size = ill(beta[0]), 1 / dispersion[..., None]
    density = stats.nbinom.pmf(COUNTS, size, size / (size + means)).prod(axis=-1)
    density *= stats.norm.pdf(beta, 1, 0.5) * np.exp(-5 * dispersion)
    for row, grid in zip(posterior.parameters.itertuples(), (beta, dispersion), strict=True):
        mean = np.average(grid, weights=density)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=density))
        assert abs(row.value - mean) < 3.5 * sd / np.sqrt(row.ess)
        assert row.sd == pytest.approx(sd, rel=0.2)
    assert posterior.converged
    assert not posterior.warnings


@pytest.mark.parametrize("loss", ["negative-binomial", "poisson", "squares"])
def test_the_adjoint_and_the_batch_give_one_gradient(loss):
    scenario = towns(beta={"by": "region", "every": 7}, gamma={"prior": "gamma(4, 30)"})
    scenario = scenario.replace(initial="observed", fit={"loss": loss})
    model = likelihood.Likelihood(ready_to_sample(scenario))
    vectors = np.random.default_rng(0).normal(-0.7, 0.1, (2, model.hierarchy.size))
    model.predictor.hold_step(model.point(model.values(vectors[0])))
    assert model.is_small
    heights, slopes = model.each(vectors, with_gradients=True)
    for vector, height, slope in zip(vectors, heights, slopes, strict=True):
        assert model.with_gradient(vector)[0] == pytest.approx(height)
        assert model.with_gradient(vector)[1] == pytest.approx(slope, rel=1e-3, abs=1e-2)


def test_a_saved_posterior_opens_in_arviz_and_feeds_a_sweep(posterior, tmp_path):
    arviz = pytest.importorskip("arviz")
    folder = pendler.save(posterior, tmp_path)
    assert {"priors.png", "pairs.png", "report.html"} <= {path.name for path in folder.iterdir()}
    for data in (posterior.to_arviz(), arviz.from_netcdf(folder / "posterior.nc")):
        assert float(arviz.ess(data)["beta"]) == pytest.approx(posterior.parameters["ess"][0])
        assert data.log_likelihood["observed"].shape[-1] == len(COUNTS)
    betas = pendler.sweep(folder, members=20).members["beta"].to_numpy()
    assert abs(betas[:, None] - posterior.draws["beta"].to_numpy()).min(axis=1).max() < 1e-6
    assert betas.std() > 0


def test_too_few_draws_and_a_wrong_model_are_said_plainly():
    found = pendler.sample(school(loss="poisson", free={"gamma": {}}), **BRIEFLY)
    assert not found.converged
    assert found.finding.startswith("The draws cannot be trusted")
    assert any("does not explain the observations" in message for message in found.warnings)


def test_a_value_against_its_bound_is_not_called_uninformed():
    free = {"beta": {"bounds": [0.5, 1.15]}}
    found = pendler.sample(school(loss="poisson", free=free), chains=2, warmup=30, draws=60)
    assert [each for each in found.warnings if "its bounds" in each] == [
        "beta presses against its bounds, 0.5 and 1.15; try wider ones"
    ]


def test_neither_threads_nor_an_interruption_change_the_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(likelihood, "_SMALL", 0)
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_SHARE_OF_TIME", np.inf)
    scenario = towns(beta={"by": "region"}).replace(fit={"loss": "poisson", **BRIEFLY})
    whole, told = pendler.sample(scenario, threads=1), []

    def interrupt(share, doing):
        if share > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pendler.sample(scenario, resume=tmp_path, progress=interrupt)
    resumed = pendler.sample(
        scenario, threads=2, resume=tmp_path, progress=lambda *a: told.append(a)
    )
    assert told[0][0] > 0.4
    pd.testing.assert_frame_equal(resumed.draws, whole.draws, check_exact=True)
    assert whole.spreads[["parameter", "between"]].to_numpy().tolist() == [["beta", "regions"]]


@pytest.mark.parametrize("missing", ["arviz_stats.base", "h5netcdf", "h5py"])
def test_a_missing_package_is_named_before_any_work(missing, command, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, missing, None)
    given = ["--network", "altenkirchen-koblenz", "--cases", "altenkirchen-koblenz-2022"]
    status, _, err = command("sample", *given, "--out", "drawn")
    assert (status, "pendler[sample]" in err) == (2, True)
    assert not (tmp_path / "drawn").exists()


def test_a_stochastic_scenario_is_sent_to_the_filter():
    with pytest.raises(pendler.InputError, match='method = "filter"'):
        pendler.sample(school().replace(ensemble={"stochastic": True}))

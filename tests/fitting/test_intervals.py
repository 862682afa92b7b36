"""Intervals cover the truth, on synthetic epidemics simulated apart from the core."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, ring

import pendler
from pendler.fitting import chance
from pendler.fitting.predictor import Predictor
from pendler.fitting.setup import ready_to_fit

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
import calibration

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

CITY = pendler.Scenario(
    "seir",
    1e6,
    days=42,
    parameters={"beta": 0.3, "sigma": 0.25, "gamma": 0.2},
    initial={"E": 300, "I": 300},
)


def stochastic_counts(runs):
    """Run × day × one region."""
    epidemics = calibration.Epidemics(np.array([1e6]), np.zeros((1, 1)))
    start = np.full((runs, 1), 300)
    return epidemics.infections(np.full((runs, 6, 1), 0.3), start, start, np.random.default_rng(0))


@pytest.mark.parametrize(
    "cell",
    [
        "region stochastic true poisson weekly",
        "region stochastic observed negative-binomial daily",
        "week deterministic observed negative-binomial weekly",
        "both stochastic observed poisson daily",
    ],
)
def test_a_slice_of_the_calibration(cell):
    rows = calibration.estimates(calibration.Cell(*cell.split()), replicates=12, seed=7)
    covers, width = calibration.scores(rows)
    assert covers >= 0.85
    assert width <= 1.5


def test_an_undeclared_weekly_rhythm_does_not_spoil_the_intervals():
    cell = calibration.Cell("shared", "stochastic", "observed", "poisson", "daily")
    rows = calibration.estimates(cell, replicates=14, seed=7, rhythm=calibration.RHYTHM)
    assert calibration.scores(rows)[0] >= 0.85


def test_many_regions_do_not_average_out_the_error_of_the_start():
    cell = calibration.Cell("week", "stochastic", "observed", "poisson", "weekly")
    rows = calibration.estimates(cell, replicates=14, seed=7, residents=calibration.MANY_TOWNS)
    assert calibration.scores(rows.query("from_day == 0"))[0] >= 0.85


def test_many_regions_do_not_average_out_days_that_are_off_in_all_of_them():
    cell = calibration.Cell("week", "deterministic", "true", "poisson", "daily")
    rows = calibration.estimates(cell, 8, seed=7, residents=calibration.MANY_TOWNS, swing=0.2)
    covers, width = calibration.scores(rows)
    assert covers >= 0.85
    assert width <= 1.5


def test_chance_has_the_spread_of_stochastic_epidemics():
    predictor = Predictor(ready_to_fit(CITY.replace(observed=counts_of(CITY))))
    found = np.vstack([*chance.deviations(predictor, predictor.unknowns.start)])
    drawn = stochastic_counts(1000)[:, :, 0]
    for days in (slice(0, 1), slice(20, 21), slice(0, 7), slice(None)):
        spread = np.sqrt(np.mean(found[:, days].sum(axis=1) ** 2))
        assert spread == pytest.approx(drawn[:, days].sum(axis=1).std(), rel=0.08)


def test_a_default_fit_allows_for_the_luck_of_the_first_cases():
    errors = []
    for counts in stochastic_counts(16):
        seen = CITY.replace(observed=pd.DataFrame({"day": range(1, 43), "cases": counts[:, 0]}))
        default, plain = (pendler.fit(seen.replace(fit={"loss": k})) for k in (None, "squares"))
        errors.append([each.estimates["value"].item() - 0.3 for each in (default, plain)])
        assert dict(plain.fitted.initial) == dict(CITY.initial)
        is_scaled = dict(default.fitted.initial) != dict(CITY.initial)
        assert is_scaled == ("luck of the first cases" in default.finding)
    default, plain = np.sqrt(np.mean(np.square(errors), axis=0))
    assert default < plain


def test_a_start_that_is_read_off_carries_its_error():
    town = pendler.Scenario("sir", 1e7, days=14, initial={"I": 5e4}, parameters={"beta": 0.2})
    ill, covered = pendler.simulate(town)["I"], []
    for seed in range(20):
        seen = ill * np.random.default_rng(seed).lognormal(0, 0.05, ill.shape)
        fit = pendler.fit(town.replace(initial="observed", observed={"file": seen, "measure": "I"}))
        covered.append(fit.parameters["lower"].item() < 0.2 < fit.parameters["upper"].item())
    assert sum(covered) >= 17


def test_draws_of_weekly_values_spread_as_their_intervals_and_stay_on_the_counts():
    counts = pd.DataFrame({"day": range(1, 43), "cases": stochastic_counts(1)[0, :, 0]})
    counts["cases"] = np.random.default_rng(0).poisson(counts["cases"])
    weekly = {"free": {"beta": {"every": 7}}}
    fit = pendler.fit(CITY.replace(initial="observed", observed=counts, fit=weekly))
    rows, draws = fit.parameters, fit.draws(4000).filter(like="beta").to_numpy()
    within = (draws > rows["lower"].to_numpy()) & (draws < rows["upper"].to_numpy())
    assert within.mean(axis=0) == pytest.approx(0.95, abs=0.02)
    totals = pendler.sweep(fit).members["infections"]
    assert totals.std() < 3 * np.sqrt(counts["cases"].sum())


def test_the_runs_of_draws_stay_on_sparse_counts_that_begin_late():
    residents, random = np.full(12, 2e5), np.random.default_rng(0)
    epidemics, network = calibration.towns(residents)
    start = 6.0 * (np.arange(12) < 2)[None]
    betas = np.repeat([0.6, 0.15], [6, 4])[None, :, None] * np.ones(12)
    counts = epidemics.infections(betas, start, start, random)[0]
    counts = random.poisson(counts * random.gamma(2, 0.5, counts.shape))
    table = pd.DataFrame(counts, pd.RangeIndex(1, 71, name="day"), list(network.ids))
    free = {"free": {"beta": calibration.FREE["both"]}}
    scenario = pendler.Scenario("seir", network, initial="observed", observed=table, fit=free)
    fit = pendler.fit(scenario)
    assert fit.fitted.imports
    totals = pendler.sweep(fit, members=32).members["infections"]
    assert totals.mean() == pytest.approx(fit.run["infections"].sum().sum(), rel=0.03)
    assert fit.draws(5).equals(fit.draws(40).head(5))


@pytest.mark.parametrize("per", [None, 1e5])
def test_as_many_values_as_counts_do_not_pass_through_the_scatter(per):
    residents, random = np.geomspace(2e5, 2e6, 12).round(), np.random.default_rng(0)
    epidemics, network = calibration.towns(residents)
    start = (4e-4 * residents[None]).round()
    infections = epidemics.infections(np.full((1, 6, 12), 0.3), start, start)
    cell = calibration.Cell("both", "deterministic", "observed", "negative-binomial", "weekly")
    days, counts = calibration.reports(cell, infections, random)
    table = pd.DataFrame(counts[0], days, list(network.ids))
    observed = {"file": (table / residents * per).round(1), "per": per} if per else {"file": table}
    scenario = pendler.Scenario(
        "seir",
        network,
        parameters={"sigma": 0.25, "gamma": 0.2},
        initial="observed",
        observed=observed | {"reporting": calibration.REPORTING},
        fit={"free": {"beta": calibration.FREE["both"]}},
    )
    fit = pendler.fit(scenario)
    rows = fit.parameters.query("from_day > 7")
    assert 0.04 < fit.summary["missed"] < 0.15  # the true course misses by about 10%
    assert abs(rows["value"] - 0.3).mean() < 0.025
    assert ((rows["lower"] < 0.3) & (rows["upper"] > 0.3)).mean() > 0.9
    assert (rows["upper"] - rows["lower"]).mean() < 0.15


@pytest.mark.parametrize("regions", [1, 30])
def test_neither_a_weekly_rhythm_nor_the_pooling_moves_the_start(regions):
    network = ring(30, commuters=100).subset([f"r{k}" for k in range(regions)])
    weeks = np.arange(-3, 6)
    random = np.random.default_rng(0)
    betas = (0.16 + 0.03 * weeks.clip(0, 3)[:, None]) * random.lognormal(0, 0.15, (9, regions))
    betas[:, 0] = 0.25 - 0.03 * weeks.clip(0)
    table = pd.DataFrame(betas, columns=network.ids).assign(day=7 * (weeks + 3))
    truth = pendler.Scenario("seir", network, days=63, beta=table, initial={"I": 200, "E": 150})
    means = counts_of(truth)
    means = means.mul(np.resize([1.1, 1.3, 1.3, 1.2, 1.2, 0.6, 0.3], 63), axis=0)
    counts = (0 * means + random.poisson(means)).rename(lambda day: day - 21)
    fit = pendler.fit(
        pendler.Scenario(
            "seir",
            network,
            initial="observed",
            observed={"file": counts},
            fit={"loss": "negative-binomial", "free": {"beta": {"by": "region", "every": 7}}},
        )
    )
    found, true = pendler.simulate(fit)["I"]["r0"][0], pendler.simulate(truth)["I"]["r0"][21]
    assert found == pytest.approx(true, rel=0.3)
    first = fit.parameters.iloc[0]
    assert first["lower"] < 0.25 < first["upper"]

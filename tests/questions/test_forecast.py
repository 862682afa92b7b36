import numpy as np
import pandas as pd
import pytest
from support.networks import random_network
from support.outbreaks import counts_of, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

QUANTILES = ["q05", "q25", "median", "q75", "q95"]
TRUTH = outbreak(days=91, initial={"I": 30})


@pytest.fixture(scope="module")
def exact():
    return counts_of(TRUTH)


@pytest.fixture(scope="module")
def noisy():
    return counts_of(TRUTH, seed=0)


def observing(counts, model="seir", network=TRUTH.network, observed=(), **tables):
    return pendler.Scenario(model, network, observed={"file": counts, **dict(observed)}, **tables)


def medians(scenario, origin=70, **options):
    rows = pendler.forecast(scenario, origin, **options).forecasts
    table = rows.pivot(index="week", columns="region", values="median")
    return table[sorted(table, key=lambda id: (len(id), id))].to_numpy()


def weeks_after(counts, origin=70):
    return np.array([counts.loc[origin + 1 + k : origin + 7 + k].sum() for k in (0, 7)])


def test_by_default_two_weeks_follow_the_last_observation(noisy):
    dated = noisy.set_axis(pd.date_range("2021-03-01", periods=len(noisy), name="date"))
    rows = pendler.forecast(observing(dated)).forecasts
    assert list(rows) == ["origin", "region", "week", "median", "q05", "q25", "q75", "q95"]
    assert set(rows["origin"]) == {dated.index[-1]}
    assert list(rows["week"]) == [1, 2] * 5
    assert (np.diff(rows[QUANTILES]) > 0).all()
    widths = (rows["q95"] / rows["q05"]).to_numpy()
    assert (widths[1::2] > widths[::2]).all()


def test_an_epidemic_that_obeys_the_model_is_foreseen(exact):
    assert medians(observing(exact)) == pytest.approx(weeks_after(exact), rel=0.03)
    totals = pendler.forecast(observing(exact), 70).totals["median"]
    assert list(totals) == pytest.approx(weeks_after(exact).sum(axis=1), rel=0.02)


def test_the_turn_of_a_wave_is_foreseen():
    counts = counts_of(TRUTH.replace(beta=0.35, days=130))
    peak = counts.sum(axis=1).idxmax()
    expected = weeks_after(counts, peak)
    assert expected[1].sum() < 0.8 * expected[0].sum()
    found, last_week = medians(observing(counts), peak), weeks_after(counts, peak - 7)[0]
    assert found == pytest.approx(expected, rel=0.15)
    assert found.sum(axis=1) == pytest.approx(expected.sum(axis=1), rel=0.05)
    assert (abs(found - expected)[1] < 0.25 * abs(last_week - expected)[1]).all()


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"initial": "observed", "observed": {"weekday": True}},
        {"observed": {"cumulative": True, "falling": "revise"}},
        {"observed": {"delay": 3, "reporting": 0.5}},
        {"initial": {"I": 30}, "fit": {"free": ["beta", "gamma"]}},
    ],
    ids=["plain", "weekday", "revised totals", "delay", "fit"],
)
@pytest.mark.parametrize("origin", [16, 59])
def test_nothing_after_the_origin_has_any_influence(noisy, tables, origin):
    counts = noisy.cumsum() if "cumulative" in tables.get("observed", ()) else noisy
    spoilt = counts.copy()
    spoilt.loc[origin + 1 :] *= np.random.default_rng(0).uniform(0, 2, (91 - origin, 5))
    cut, *others = (
        pendler.forecast(observing(each, **tables), origin).forecasts
        for each in (counts.loc[:origin], counts, spoilt)
    )
    assert all(cut.equals(other) for other in others)


def test_the_form_of_the_observations_does_not_matter(exact):
    weekly = exact.rolling(7).sum().dropna()
    forms = [
        (exact.cumsum(), {"cumulative": True}),
        (weekly, {"window": 7}),
        (weekly.iloc[::7], {"window": 7}),
        (weekly / TRUTH.network.population * 1e5, {"window": 7, "per": 1e5}),
    ]
    for counts, observed in forms:
        found = medians(observing(counts, observed=observed))
        assert found == pytest.approx(weeks_after(exact), rel=0.04)


def test_the_order_of_the_regions_does_not_matter(exact):
    network = pendler.Network(TRUTH.network.regions[::-1], TRUTH.network.flows)
    assert medians(observing(exact, network=network)) == pytest.approx(medians(observing(exact)))


def test_missing_days_are_not_read_as_zero(exact):
    gaps = exact.mask(np.random.default_rng(0).random(exact.shape) < 0.15)
    assert medians(observing(gaps)) == pytest.approx(weeks_after(exact), rel=0.1)


def test_a_holiday_is_not_read_as_a_decline(exact):
    late = exact.copy()
    late.loc[69] = 0
    assert pendler.forecast(observing(late), 70).summary["weekly_growth"] > 0.2


@pytest.mark.parametrize("model", ["seir", "sis"])
def test_an_outbreak_that_fills_a_small_region_leaves_the_others_alone(model):
    network = random_network(30, seed=1)
    counts = pd.DataFrame(1.0, pd.RangeIndex(1, 71, name="day"), network.ids)
    counts *= network.population / 10_000
    prison = network.population.argmin()
    counts.iloc[-3, prison] = 0.9 * network.population[prison]
    ratios = medians(observing(counts, model, network)) / (network.population * 7 / 10_000)
    assert np.median(ratios) == pytest.approx(1, abs=0.5)
    assert np.delete(ratios, prison, axis=1).max() < 10


@pytest.mark.parametrize(("beta", "origin"), [(0.25, 70), (0.5, 40)])
def test_a_wave_without_immunity_levels_off(beta, origin):
    network = random_network(5, seed=1)
    counts = counts_of(outbreak(network, "sis", initial={"I": 30}, parameters={"beta": beta}))
    found = medians(observing(counts, "sis", network), origin)
    assert found.sum(axis=1) == pytest.approx(weeks_after(counts, origin).sum(axis=1), rel=0.2)


def test_no_cases_give_no_cases(exact):
    rows = pendler.forecast(observing(0 * exact)).forecasts
    assert not rows["median"].any()
    assert rows["q95"].between(0, 3).all()


def test_a_planned_lockdown_lowers_the_forecast(exact):
    planned = {"changes": [{"from": 70, "scale": {"beta": 0.3}}]}
    expected = weeks_after(counts_of(TRUTH.replace(**planned)))
    result = pendler.forecast(observing(exact, **planned), 70)
    assert list(result.totals["median"]) == pytest.approx(expected.sum(axis=1), rel=0.05)
    assert "plans" in result.warnings[0]


TOO_FEW = pytest.mark.xfail(
    raises=AssertionError, strict=True, reason="the trend of seven deaths a week is damped"
)


@pytest.mark.parametrize(
    ("model", "measure", "size", "tables"),
    [
        ("sir", "I", 1, {}),
        pytest.param("seird", "I->D", 1, {}, marks=TOO_FEW),
        ("seird", "I->D", 100, {}),
        ("seiaphrd", "H", 1, {}),
        ("seirs", "E->I", 1, {"mobility": {"coupling": "cohorts"}}),
        ("sis", "infections", 1, {"mobility": {"coupling": "net-flow"}}),
        ("seir", "infections", 1, {"groups": {"population": {"young": 0.3, "old": 0.7}}}),
    ],
)
def test_other_models_measures_and_couplings(model, measure, size, tables):
    network = pendler.Network(size * TRUTH.network.regions[["population"]], TRUTH.network.flows)
    truth = outbreak(network, model, initial={"I": 30 * size}, parameters={"beta": 0.16}, **tables)
    counts = counts_of(truth, measure)
    is_compartment = measure in truth.model.compartments
    expected = counts.loc[[77, 84]].to_numpy() if is_compartment else weeks_after(counts)
    found = medians(observing(counts, model, network, {"measure": measure}, **tables))
    assert found == pytest.approx(expected, rel=0.1)


def test_a_total_over_all_regions_is_forecast_as_one(exact):
    total = exact.sum(axis=1).to_frame("cases")
    assert medians(observing(total))[:, 0] == pytest.approx(weeks_after(total)[:, 0], rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"origin": 4}, "a week or more apart"),
        ({"origin": 120}, "29 days after the last observation"),
        ({"origin": "soon"}, "origin"),
        ({"origin": "2021-03-01"}, "start"),
        ({"weeks": 0}, "weeks"),
    ],
)
def test_refusals(exact, arguments, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.forecast(observing(exact), **arguments)


def test_a_forecast_needs_observations():
    with pytest.raises(pendler.InputError, match="needs observations"):
        pendler.forecast(TRUTH)

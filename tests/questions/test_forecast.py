import numpy as np
import pandas as pd
import pytest
from support.networks import random_network
from support.outbreaks import counts_of, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

QUANTILES = ["q05", "q25", "median", "q75", "q95"]
TRUTH = outbreak(days=91, initial={"I": 30})
ALONE = {"population": 1e7}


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


def test_a_rhythm_that_shows_only_after_the_origin_has_no_influence(noisy):
    rhythmic = noisy.copy()
    rhythmic.loc[31:] = noisy.loc[31:].mul(np.resize([1.4, 1.3, 1.2, 1, 1, 0.6, 0.5], 61), axis=0)
    cut, whole = (
        pendler.forecast(observing(each, initial="observed"), 30).forecasts
        for each in (noisy.loc[:30], rhythmic)
    )
    assert cut.equals(whole)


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


@pytest.mark.parametrize(
    ("model", "measure", "size", "tables"),
    [
        ("sir", "I", 1, {}),
        ("seird", "I->D", 1, {}),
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


def own_model(transitions, compartments="S E I R", **tables):
    parameters = {"beta": 0.3, "doses": 150}
    tables = {"infectious": {"I": "beta"}} | tables
    lines = ["E -> I: 0.25", "I -> R: 0.125", *transitions]
    used = {k: v for k, v in parameters.items() if k in str(lines) + str(tables)}
    return pendler.Model(compartments=compartments, transitions=lines, parameters=used, **tables)


VACCINE = own_model(
    ["S -> E: infection", "S -> V: doses people a day", "V -> E: 0.4 * infection"], "S V E I R"
)
SEASONS = own_model(
    ["S -> E: infection"], infectious={"I": "beta * (1 + 0.4 * cos(2 * pi * t / 120))"}
)
STAGES = own_model(["S -> E: infection"], stages={"E": 3, "I": 2})
STRAINS = own_model(
    ["S -> E: infection", "S -> B: variant", "R -> B: 0.3 * variant", "B -> Q: 0.125"],
    "S E I R B Q",
    forces={"variant": {"B": "0.9 * beta"}},
)
SEWAGE = own_model(
    ["S -> E: infection", "-> W: 2 * I people a day", "W ->: 0.5"], "S E I R W", not_people="W"
)
VECTORS = own_model(
    ["S -> E: bite", "M -> Z: infection", "Z -> M: 0.1"],
    "S E I R M Z",
    not_people="M Z",
    forces={"bite": {"Z": "0.1"}},
    initial={"M": "population"},
)
FLIGHTS = pd.DataFrame({"origin": ["r0", "r3"], "destination": ["r3", "r1"], "trips": [300, 200]})


@pytest.mark.parametrize(
    ("model", "measure", "tables"),
    [
        (VACCINE, "infections", {}),
        (SEASONS, "infections", {}),
        (STAGES, "E->I", {}),
        (STRAINS, "infections", {"initial": {"I": 30, "B": 1}}),
        (SEWAGE, "W", {}),
        (VECTORS, "infections", {}),
        ("seir", "infections", {"travel": [{"flows": FLIGHTS, "stay": 5}]}),
    ],
    ids=["vaccine", "seasons", "stages", "strains", "sewage", "vectors", "travel"],
)
def test_the_forecast_follows_a_model_of_ones_own(model, measure, tables):
    counts = counts_of(outbreak(model=model, **{"initial": {"I": 30}} | tables), measure)
    expected = counts.loc[[77, 84]].to_numpy() if measure == "W" else weeks_after(counts)
    found = medians(observing(counts, model, observed={"measure": measure}, **tables))
    assert found == pytest.approx(expected, rel=0.05)


def test_a_fast_rise_in_a_handful_of_deaths_is_followed_within_its_first_month():
    deaths = counts_of(pendler.Scenario("seir-hcd", ALONE, days=49, initial={"I": 20}), "D")
    found = medians(observing(deaths, "seir-hcd", ALONE, {"measure": "D"}), 35)
    assert found == pytest.approx(weeks_after(deaths.diff(), 35), rel=0.2)


def test_what_does_not_follow_from_infections_is_refused(exact):
    with pytest.raises(pendler.InputError, match="S->V does not follow from infections"):
        pendler.forecast(observing(exact, VACCINE, observed={"measure": "S->V"}))


@pytest.mark.parametrize("seed", [None, 0])
@pytest.mark.parametrize("day", [60, 67, 74])
def test_a_declared_change_counts_before_and_after_the_origin(day, seed):
    declared = {"changes": [{"from": day, "scale": {"beta": 0.4}}]}
    truth = TRUTH.replace(initial={"I": 100}, **declared)
    found = medians(observing(counts_of(truth, seed=seed), **declared)).sum(axis=1)
    expected = weeks_after(counts_of(truth)).sum(axis=1)
    assert found == pytest.approx(expected, rel=0.05 if seed is None else 0.15)


def test_plans_count_even_where_the_model_has_been_poor():
    days = pd.RangeIndex(1, 71, name="day")
    wavy = 40 + 15 * np.sin(days.to_numpy() / 5)[:, None] + np.zeros(5)
    counts = pd.DataFrame(np.random.default_rng(0).poisson(wavy), days, TRUTH.network.ids)
    plain = pendler.forecast(observing(counts, VACCINE, parameters={"doses": 0}))
    assert plain.summary["weights"]["model"] < 0.3
    campaign = [{"from": 70, "set": {"doses": 20_000}}]
    planned = pendler.forecast(
        observing(counts, VACCINE, parameters={"doses": 0}, changes=campaign)
    )
    assert planned.totals["median"][2] < 0.6 * plain.totals["median"][2]


@pytest.mark.parametrize("day", [63, 67, 77])
def test_a_change_in_reporting_is_not_read_as_growth(exact, day):
    seen = exact.mul(np.where(exact.index > day, 0.5, 0.25), axis=0)
    shares = pd.DataFrame({"from_day": [0, day], "value": [0.25, 0.5]})
    found = medians(observing(seen.loc[:70], observed={"reporting": shares}))
    assert found == pytest.approx(weeks_after(seen), rel=0.03)


def test_last_days_that_are_declared_incomplete_are_made_up_for(exact):
    shares = [0.9, 0.75, 0.5, 0.2]
    seen = exact.loc[:70].mul([1] * 66 + shares, axis=0)
    scenario = observing(seen, observed={"incomplete": shares})
    assert medians(scenario) == pytest.approx(weeks_after(exact), rel=0.05)
    assert medians(scenario, 63) == pytest.approx(weeks_after(exact, 63), rel=0.03)


def test_weekly_rows_are_counts_of_weeks_without_being_told():
    weeks = pd.DataFrame({"cases": [700, 690, 712, 705, 688, 701, 709, 695, 703, 698]})
    scenario = observing(weeks.set_axis(pd.Index(range(7, 71, 7), name="day")), "seir", ALONE)
    assert medians(scenario)[0, 0] == pytest.approx(700, rel=0.1)


def winters(years, seed=0):
    """Weekly counts of five regions, with a sharp peak at the same time each year."""
    days = pd.Index(np.arange(7, 365 * years, 7), name="day")
    rates = 1e-4 * np.exp(2 * np.cos(2 * np.pi * days.to_numpy() / 365.25) ** 3)
    means = np.outer(rates, TRUTH.network.population) * 20
    return pd.DataFrame(np.random.default_rng(seed).poisson(means), days, TRUTH.network.ids)


def test_earlier_winters_say_when_the_next_begins():
    counts, origin = winters(4), 1022  # the counts have been level for months
    with_them, without = (
        medians(observing(known, "sis", observed={"window": 7}), origin, weeks=4)[3].sum()
        - counts.loc[origin + 28].sum()
        for known in (counts, counts.loc[origin - 140 :])
    )
    assert abs(with_them) < 0.75 * abs(without)


def test_a_series_that_leads_the_target_improves_its_forecast():
    random = np.random.default_rng(0)
    level = 2000 * np.exp(random.normal(0, 0.2, 61).cumsum())
    days = pd.Index(np.arange(7, 421, 7), name="day")
    cases, visits = (
        {"file": pd.DataFrame({"n": random.poisson(each)}, days), "window": 7, "incomplete": False}
        for each in (level[:-1], 5 * level[1:])
    )
    visits["file"] = visits["file"].loc[140:] / 1e4  # a shorter series, in another unit
    alone, led = (
        pendler.backtest(
            pendler.Scenario("sis", ALONE, observed=observed), "350:413:14", weeks=1, threads=1
        ).scores["error"][0]
        for observed in ([cases], [cases, visits])
    )
    assert led < 0.5 * alone


def test_any_quantiles_and_their_dates(noisy):
    scenario = observing(noisy, start="2021-03-01")
    result = pendler.forecast(scenario, 70, quantiles=[0.975, 0.1, 0.5, 0.025])
    rows, usual = result.forecasts, pendler.forecast(scenario, 70).forecasts
    assert rows[usual.columns].equals(usual)
    assert (np.diff(rows[["q025", "q05", "q10", "q25", "q95", "q975"]]) >= 0).all()
    long = result.quantiles.query("quantile == 0.975")
    assert long["value"].tolist() == rows["q975"].tolist()
    assert long["target_date"].astype(str).tolist() == ["2021-05-17", "2021-05-24"] * 5


def test_paths_agree_with_the_quantiles_and_add_up_to_the_totals(noisy):
    result = pendler.forecast(observing(noisy), 70, paths=4000)
    paths, rows = result.paths, result.forecasts.set_index(["region", "week"])
    sums = paths.groupby(["week", "path"])["value"].sum().unstack("week")
    for name, level in (("q05", 0.05), ("median", 0.5), ("q95", 0.95)):
        found = paths.groupby(["region", "week"])["value"].quantile(level)
        assert found[rows.index].to_numpy() == pytest.approx(rows[name].to_numpy(), rel=0.04, abs=1)
        assert list(sums.quantile(level)) == pytest.approx(list(result.totals[name]), rel=0.03)
    assert sums[1].corr(sums[2]) > 0.5


def test_a_scenario_that_ends_long_before_its_data_is_told_the_origin(noisy):
    result = pendler.forecast(observing(noisy, start="2021-03-01", days=30))
    assert str(result.summary["origin"]) == "2021-05-31"
    assert "give `origin` as 2021-03-31" in result.warnings[0]
    assert not pendler.forecast(observing(noisy, days=30), 70).warnings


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
        ({"quantiles": [5, 95]}, "between 0 and 1"),
        ({"quantiles": "all"}, "quantiles"),
        ({"paths": -1}, "paths"),
    ],
)
def test_refusals(exact, arguments, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.forecast(observing(exact), **arguments)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"parameters": {"beta": 0}}, "check the contact rate"),
        ({"start": "2021-05-30", "changes": [{"from": 3, "scale": {"beta": 0.5}}]}, "start some"),
    ],
)
def test_a_model_that_cannot_meet_the_counts_is_refused(exact, tables, message):
    dated = exact.set_axis(pd.date_range("2021-03-01", periods=len(exact), name="date"))
    with pytest.raises(pendler.InputError, match=message):
        pendler.forecast(observing(dated, **tables))


def test_a_forecast_needs_observations():
    with pytest.raises(pendler.InputError, match="needs observations"):
        pendler.forecast(TRUTH)


def test_a_contact_rate_that_was_fitted_by_week_gives_the_model_no_hindsight():
    weekly = np.tile([0.06, 0.14], 5) * np.ones((5, 1))
    weekly[0, -1] = 0.8  # one region's last week, as noise makes it in a fit
    table = pd.DataFrame(weekly.T, pd.RangeIndex(0, 70, 7, name="day"), TRUTH.network.ids)
    counts = counts_of(TRUTH.replace(beta=table, initial={"I": 30}, days=70), seed=0)
    with pytest.warns(pendler.PendlerWarning, match="values by date"):
        fitted = medians(observing(counts, parameters={"beta": table}), weeks=4)
    assert fitted.sum(axis=1) == pytest.approx(
        medians(observing(counts), weeks=4).sum(axis=1), 0.15
    )

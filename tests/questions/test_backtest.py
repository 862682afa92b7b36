import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak

import pendler

LEVELS = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}


@pytest.fixture(scope="module")
def counts():
    return counts_of(outbreak(initial={"I": 30}), seed=0)


@pytest.fixture(scope="module")
def scenario(counts):
    return outbreak(initial=None, observed={"file": counts})


@pytest.fixture(scope="module")
def result(scenario):
    return pendler.backtest(scenario, "42:70:14", threads=1)


def test_each_forecast_is_the_one_that_would_have_been_made_then(result, scenario):
    for origin in (42, 56, 70):
        then = pendler.forecast(scenario, origin).forecasts
        rows = result.forecasts.query("origin == @origin")[then.columns]
        pd.testing.assert_frame_equal(rows.reset_index(drop=True), then)


def test_the_scores_follow_their_definitions(result, counts):
    rows = result.forecasts.query("week == 2")
    last_week, observed = (
        np.array(
            [counts[r].loc[o + k - 6 : o + k].sum() for o, r in rows[["origin", "region"]].values]
        )
        for k in (0, 14)
    )
    error, repeated = (
        abs(np.log((1 + each) / (1 + observed))).mean() for each in (rows["median"], last_week)
    )
    # The weighted interval score is twice the mean pinball loss of its quantiles.
    misses = [(observed - rows[name], level) for name, level in LEVELS.items()]
    wis = 2 * np.mean([miss * (level - (miss < 0)) for miss, level in misses])
    expected = {
        "forecasts": 15,
        "error": error,
        "relative_error": error / repeated,
        "wis": wis,
        "relative_wis": wis / abs(observed - last_week).mean(),
        "coverage_90": ((rows["q05"] <= observed) & (observed <= rows["q95"])).mean(),
        "coverage_50": ((rows["q25"] <= observed) & (observed <= rows["q75"])).mean(),
    }
    scores = result.scores.set_index(["variant", "week"]).loc[("commuting", 2)]
    assert dict(scores[list(expected)]) == pytest.approx(expected)
    assert scores["relative_error"] < 0.3


def test_the_controls_are_scored_beside_the_scenario(result):
    assert list(result.scores["variant"].unique()) == ["commuting", "none", "shuffled"]
    errors = result.scores.groupby("variant")["error"].mean()
    gain = 1 - errors["commuting"] / errors["none"]
    assert result.evidence["gain"]["none"] == pytest.approx(gain)


def test_threads_change_nothing(result, scenario):
    again = pendler.backtest(scenario, [70, 42, 56], variants=[], threads=2)
    assert again.forecasts.equals(result.forecasts)
    assert again.evidence is None


def test_a_week_with_a_gap_or_beyond_the_data_is_not_scored(scenario, counts):
    gap = counts.copy()
    gap.loc[80, "r2"] = np.nan
    result = pendler.backtest(scenario.replace(observed={"file": gap}), 77, variants=[])
    assert len(result.forecasts) == 10
    assert result.scores[["week", "forecasts"]].to_numpy().tolist() == [[1, 4]]


def test_by_default_it_scores_the_last_weeks(scenario):
    origins = pendler.backtest(scenario, variants=[], threads=1).forecasts["origin"]
    assert list(origins.unique()) == list(range(14, 71, 7))


@pytest.mark.parametrize(
    ("origins", "message"),
    [
        ("70:42:7", "before the first"),
        ("42:70:0", "the days between them"),
        ("1:2:3:4", "FIRST:LAST:DAYS"),
        ([], "empty"),
        (84, "nothing to score"),
    ],
)
def test_refusals(scenario, origins, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.backtest(scenario, origins)


def test_origins_after_the_last_observation_are_left_out_with_a_warning():
    truth = outbreak(days=42)
    scenario = truth.replace(observed={"file": counts_of(truth, seed=0)})
    with pytest.warns(pendler.PendlerWarning):
        result = pendler.backtest(scenario, "28:70:7", variants=[])
    assert set(result.forecasts["origin"]) == {28, 35}
    assert "origins from day 42 on" in result.warnings[0]

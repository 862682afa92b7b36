import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TRUTH = outbreak(start="2021-01-02", days=112, parameters={"beta": 0.17}, initial={"I": 300})


@pytest.fixture(scope="module")
def final():
    weekly = counts_of(TRUTH).rolling(7).sum().iloc[6::7].round()
    return weekly.set_axis(pd.date_range("2021-01-09", periods=16, freq="7D", name="date"))


def archive(final, shares=(0.95, 0.8)):
    """An edition four days after each week from the fifth, whose last weeks are incomplete."""
    editions = {}
    for weeks in range(5, len(final) + 1):
        edition = final.iloc[:weeks].copy()
        edition.iloc[-len(shares) :] *= np.reshape(shares, (len(shares), -1))
        editions[edition.index[-1] + pd.Timedelta(days=4)] = edition.round()
    long = pd.concat(editions, names=["as_of"]).rename_axis(columns="region").stack()
    return long.rename("value").reset_index()


def observing(file, **keys):
    return TRUTH.replace(initial=None, parameters=None, observed={"file": file, **keys})


def test_a_scenario_keeps_its_editions_when_changed_and_stored(final, tmp_path):
    scenario = observing(archive(final)).replace(observed={"reporting": 0.5})
    pendler.write_scenario(scenario, tmp_path / "scenario.toml")
    stored = pendler.read_scenario(tmp_path / "scenario.toml").observed[0]
    assert stored.file.iloc[-1].tolist() == (0.8 * final.iloc[-1]).round().tolist()
    assert len(stored._editions.index.unique("as_of")) == 12
    assert scenario.replace(observed={"file": final}).observed[0]._editions is None


ORIGIN = "2021-03-27"  # the end of the twelfth week


@pytest.mark.parametrize("cumulative", [False, True])
def test_the_nowcast_learns_what_each_region_has_yet_to_report(final, cumulative):
    editions = archive(final, [[0.95] * 5, [0.9, 0.8, 0.7, 1, 0.8]])
    if cumulative:
        editions["value"] = editions.groupby(["as_of", "region"])["value"].cumsum()
    result = pendler.forecast(observing(editions, cumulative=cumulative), ORIGIN)
    assert result.summary["last_week"] == pytest.approx(final.loc[ORIGIN].sum(), rel=0.01)
    assert result.summary["nowcast"] == pytest.approx(
        final.loc[ORIGIN] @ [0.1, 0.2, 0.3, 0, 0.2], rel=0.1
    )
    assert "reported so far" in result.finding
    from_final = pendler.forecast(observing(final), ORIGIN).forecasts["median"]
    assert list(result.forecasts["median"]) == pytest.approx(list(from_final), rel=0.08, abs=5)


def test_one_late_report_does_not_set_a_regions_factor(final):
    editions = archive(final, [1.0])
    late = (
        editions[["as_of", "date", "region"]].astype(str) == ["2021-03-17", "2021-03-13", "r1"]
    ).all(axis=1)
    editions.loc[late, "value"] //= 4
    assert late.sum() == 1
    weeks = pendler.forecast(observing(editions), ORIGIN)._weeks().query("region == 'r1'")
    assert weeks["count"].iloc[-1] == pytest.approx(final.loc[ORIGIN, "r1"], rel=0.05)


def test_a_backtest_takes_the_edition_of_each_origin_and_no_later_one(final):
    editions = archive(final)
    spoilt = editions.assign(value=editions["value"].mask(editions["as_of"] > "2021-03-31", 1e4))
    then = pendler.forecast(observing(editions.query("as_of <= '2021-03-31'")))
    assert str(then.summary["edition"]) == "2021-03-31"
    assert pendler.forecast(observing(spoilt), ORIGIN).forecasts.equals(then.forecasts)
    rows = pendler.backtest(observing(editions), ORIGIN, variants=[], threads=1).forecasts
    assert rows[then.forecasts.columns].equals(then.forecasts)
    assert rows.query("week == 1")["observed"].tolist() == final.iloc[12].tolist()


def test_an_origin_before_the_first_edition_is_told_that_its_counts_are_later_ones(final):
    result = pendler.forecast(observing(archive(final)), "2021-01-23")
    assert any("from a later one, of 2021-02-10" in each for each in result.warnings)


def test_declared_shares_overrule_the_editions(final):
    result = pendler.forecast(observing(archive(final), incomplete=False), ORIGIN)
    assert result.summary["last_week"] == (0.8 * final.loc[ORIGIN]).round().sum()

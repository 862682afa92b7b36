import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak, ring

import pendler
from pendler.questions.evidence import beats_both, gains, verdict

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TRUTH = outbreak(ring(), "sir", days=60, parameters={"beta": 0.25})


def observing(counts, truth=TRUTH):
    return truth.replace(beta=0.2, observed={"file": counts})


@pytest.fixture(scope="module")
def counts():
    return counts_of(TRUTH, seed=0)


@pytest.fixture(scope="module")
def result(counts):
    return pendler.compare(observing(counts), holdout=10)


def test_it_says_yes_when_the_network_made_the_data(result):
    assert list(result.table.index) == ["literature", "none", "commuting", "shuffled"]
    assert result.table["beta"]["commuting"] == pytest.approx(0.25, abs=0.002)
    assert result.table["beta"]["literature"] == 0.2
    assert result.table["rank"]["commuting"] == 1
    assert result.summary["commuting_helps"]
    assert result.finding.startswith("Yes") and "95%" in result.finding


def test_it_says_no_when_nobody_commuted():
    result = pendler.compare(observing(counts_of(TRUTH.replace(coupling="none"), seed=0)))
    assert not result.summary["commuting_helps"]
    assert result.finding.startswith("No")
    assert result.table["rank"]["none"] == 1


def test_the_errors_are_those_of_fits_made_by_hand(result, counts):
    row = result.table.loc["commuting"]
    assert row["rmse"] == pytest.approx(pendler.fit(observing(counts)).rmse, rel=1e-5)
    earlier = pendler.fit(observing(counts.loc[:50]).replace(days=50)).estimates["value"].item()
    squares = (counts - counts_of(TRUTH.replace(beta=earlier))) ** 2
    assert row["training_rmse"] == pytest.approx(squares.loc[:50].mean(axis=None) ** 0.5, rel=1e-3)
    assert row["held_out_rmse"] == pytest.approx(squares.loc[51:].mean(axis=None) ** 0.5, rel=1e-3)


def test_the_runs_go_on_to_their_peaks(result):
    row = result.table.loc["commuting"]
    run = pendler.simulate(TRUTH.replace(beta=row["beta"], days=200))
    assert row["peak_day"] == run.summary["peak_day"] > TRUTH.days
    assert row["peak"] == pytest.approx(run.summary["peak"], rel=1e-5)


def test_held_out_days_have_no_say_in_the_fit_that_is_tested_on_them():
    truth = outbreak({"population": 1e5}, days=40, initial={"I": 50})
    counts = counts_of(truth, seed=1)
    changed = counts.mul(np.where(counts.index > 30, 5, 1), axis=0)
    weekly = {"initial": "observed", "fit": {"free": {"beta": {"every": 7}}}}
    first, second = (
        pendler.compare(observing(each, truth).replace(**weekly), holdout=10)
        for each in (counts, changed)
    )
    assert first._residuals["predicted"].equals(second._residuals["predicted"])
    assert first.table["rmse"]["none"] != second.table["rmse"]["none"]
    assert first.finding.startswith("Nobody commutes")


def test_r0_gives_the_contact_rate_of_the_literature():
    truth = outbreak({"population": 1e5}, "sir", days=20, initial={"I": 50})
    result = pendler.compare(observing(counts_of(truth), truth), r0=1.7)
    assert result.table["beta"]["literature"] == pytest.approx(0.17)


def test_the_model_that_made_the_data_ranks_first():
    truth = outbreak({"population": 1e5}, days=110, initial={"I": 50}, parameters={"beta": 0.3})
    scenario = observing(counts_of(truth, seed=2), truth)
    result = pendler.compare(scenario, models=["sir", "sis", "seir"])
    assert result.table.index[0] == "seir"
    assert list(result.table["rank"]) == [1, 2, 3]
    assert result.table["aic_rank"]["seir"] == 1
    assert "seir forecasts the 14 held-out days best" in result.finding


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"holdout": 59}, "too few to fit"),
        ({"holdout": -1}, "holdout"),
        ({"r0": -1}, "r0"),
        ({"variants": {"none": {"beta": 1}}}, "another name"),
    ],
)
def test_refusals(arguments, message, counts):
    with pytest.raises(pendler.InputError, match=message):
        pendler.compare(observing(counts), **arguments)


def test_equally_good_variants_are_seldom_told_apart():
    random = np.random.default_rng(0)

    def evidence(worse):
        own, other = random.chisquare(3, (2, 4, 30))
        return gains(own, {"none": worse * other[None]}, seed=0)

    assert sum(beats_both(evidence(1)) for _ in range(40)) <= 2
    assert sum(beats_both(evidence(2)) for _ in range(10)) >= 9


def test_the_verdict_names_the_control_that_was_not_beaten():
    rows = {"none": [0.1, 0.05, 0.15], "shuffled": [-0.02, -0.06, 0.01]}
    evidence = pd.DataFrame(rows, ["gain", "lower", "upper"]).T
    assert verdict(evidence, "error") == (
        "No, the real network does not clearly beat a shuffled network: its error is 10.0% lower "
        "(95%: 5.0% to 15.0%) than with no commuting, and 2.0% higher (95%: −1.0% to 6.0%) than "
        "with a shuffled network."
    )

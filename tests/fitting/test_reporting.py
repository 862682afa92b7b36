"""The observation model, and the habits of reporting that it sees to. All counts are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.outbreaks import counts_of

import pendler
from pendler.problem import likelihood
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import by_weight

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TOWN = pendler.Scenario(
    "seir",
    {"population": 5e6},
    start="2021-02-28",  # a Sunday
    days=70,
    parameters={"beta": 0.27, "sigma": 0.25, "gamma": 0.2},
    initial={"E": 900, "I": 1000},
)
DAILY = counts_of(TOWN).iloc[:, 0]
NOISY = counts_of(TOWN, seed=0).iloc[:, 0].astype(float)
WEEKDAY = (DAILY.index - 1) % 7


def seen(counts, **keys):
    return TOWN.replace(beta=0.2, observed={"file": counts.to_frame("cases"), **keys})


def beta_of(scenario):
    return pendler.fit(scenario.replace(fit={"loss": "poisson"})).estimates["value"].item()


def in_batches(counts, reported):
    """Each reported day holds all days since the last one, and the others are blank."""
    return counts.cumsum()[reported].diff().fillna(counts.cumsum()[reported]).reindex(counts.index)


def with_backlog(counts):
    late = counts.copy()
    late.iloc[30:35] *= 0.2
    late.iloc[35] += 0.8 * counts.iloc[30:35].sum()
    return late


def corrected(counts, later):
    wrong = counts.copy()
    wrong.iloc[[40, 40 + later]] += [5000, -5000]
    return wrong


HABITS = {
    "weeks": (lambda c: in_batches(c, WEEKDAY == 6).dropna(), "7 days apart"),
    "weeks among blank days": (lambda c: in_batches(c, WEEKDAY == 6), "blank days"),
    "weeks among zeros": (lambda c: in_batches(c, WEEKDAY == 6).fillna(0), "zeros"),
    "blank weekends": (lambda c: in_batches(c, WEEKDAY < 5), "blank days"),
    "weekends without rows": (lambda c: in_batches(c, WEEKDAY < 5).dropna(), "blank days"),
    "zero weekends": (lambda c: in_batches(c, WEEKDAY < 5).fillna(0), "zeros"),
    "twice a week": (lambda c: in_batches(c, WEEKDAY.isin([0, 3])).dropna(), "blank days"),
    "a holiday": (lambda c: in_batches(c, np.arange(70) // 4 != 9), "blank days"),
    "a backlog": (with_backlog, "backlog of the days before"),
    "a dump": (lambda c: c + 9000 * (np.arange(70) == 33), "backlog of unknown days"),
    "a correction": (lambda c: corrected(c, 1), "count that it corrects"),
    "a late correction": (lambda c: corrected(c, 6), "count that it corrects"),
    "an incomplete end": (lambda c: c * np.r_[[1] * 66, 0.9, 0.7, 0.5, 0.2], "look incomplete"),
}


@pytest.mark.parametrize("habit", HABITS)
def test_a_plain_habit_is_seen_to_and_told(habit):
    report, words = HABITS[habit]
    assert beta_of(seen(report(DAILY))) == pytest.approx(0.27, rel=2e-4)
    noisy = seen(report(NOISY))
    assert [words in each for each in noisy.warnings] == [True]
    assert beta_of(noisy) == pytest.approx(0.27, rel=3e-3)


def test_running_totals_are_corrected_too():
    totals = seen(corrected(DAILY, 2).cumsum(), cumulative=True)
    assert beta_of(totals) == pytest.approx(0.27, rel=1e-4)


@pytest.mark.parametrize("level", [0.002, 0.02, 1])
@pytest.mark.parametrize("dispersion", [1e-6, 0.1])
def test_honest_counts_with_gaps_are_left_alone(level, dispersion):
    for seed in range(8):
        random = np.random.default_rng(seed)
        counts = 0 * DAILY + random.poisson(
            level * DAILY * random.gamma(1 / dispersion, dispersion, 70)
        )
        assert seen(counts.mask(random.random(70) < 0.15)).warnings == ()


def test_blank_weekends_that_are_lost_stay_gaps():
    assert seen(NOISY.where(WEEKDAY < 5)).warnings == ()


def test_irregular_rows_are_asked_about_and_each_answer_works():
    reported = np.isin(np.arange(70), [2, 5, 9, 11, 20, 26, 31, 44, 47, 60, 69])
    batches = in_batches(DAILY, reported).dropna()
    with pytest.raises(pendler.InputError, match=r"accumulate = true.*window = 1"):
        seen(batches)
    assert beta_of(seen(batches, accumulate=True)) == pytest.approx(0.27, rel=1e-4)
    assert beta_of(seen(DAILY[reported], window=1)) == pytest.approx(0.27, rel=1e-4)


def test_what_is_declared_overrules_what_is_seen():
    zeros = in_batches(DAILY, WEEKDAY < 5).fillna(0)
    assert len(pendler.residuals(seen(zeros, accumulate=False, incomplete=False))) == 70
    shares = [0.9, 0.7, 0.5, 0.2]
    rows = pendler.residuals(
        seen(DAILY * np.r_[[1] * 66, shares], incomplete=shares).replace(beta=0.27)
    )
    assert len(rows) == 70
    assert list(rows["predicted"]) == pytest.approx(list(rows["observed"]), rel=1e-4)


def test_an_inferred_window_outlives_storing(tmp_path):
    pendler.write_scenario(seen(in_batches(DAILY, WEEKDAY == 6).dropna()), tmp_path / "s.toml")
    assert beta_of(pendler.read_scenario(tmp_path / "s.toml")) == pytest.approx(0.27, rel=1e-4)


def test_reporting_may_change_within_a_count():
    shares = pd.DataFrame({"from_day": [0, 31], "value": [0.5, 0.25]})
    weeks = in_batches(DAILY * np.where(np.arange(70) < 31, 0.5, 0.25), WEEKDAY == 6).dropna()
    rows = pendler.residuals(seen(weeks, reporting=shares).replace(beta=0.27))
    assert list(rows["predicted"]) == pytest.approx(list(rows["observed"]), rel=0.025)


@pytest.mark.parametrize(
    ("delay", "distribution"),
    [
        ("gamma(mean = 5, sd = 2)", stats.gamma(6.25, scale=0.8)),
        ("gamma(3, 0.5)", stats.gamma(3, scale=2)),
        ("lognormal(1.5, 0.5)", stats.lognorm(0.5, scale=np.exp(1.5))),
        ("lognormal(mean=6, sd=3)", stats.lognorm(np.log(1.25) ** 0.5, scale=6 / 1.25**0.5)),
    ],
)
def test_a_delay_follows_its_distribution(delay, distribution):
    random = np.random.default_rng(0)
    lags = (distribution.rvs(400_000, random) + random.random(400_000)).astype(int)
    late = 0 * DAILY + np.convolve(DAILY, np.bincount(lags) / len(lags))[:70]
    rows = pendler.residuals(seen(late, delay=delay).replace(beta=0.27))
    assert list(rows["predicted"]) == pytest.approx(list(rows["observed"]), rel=3e-3)
    assert len(rows) >= 69 - distribution.ppf(0.98)


def test_the_thin_tail_of_a_delay_costs_no_rows():
    assert len(pendler.residuals(seen(DAILY, delay=[0.6, 0.399, *[0] * 40, 0.001]))) == 69


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"delay": "weibull(2, 3)"}, "expected days, a list of shares"),
        ({"delay": "gamma(mean = 5, sd = 0)"}, "above 0"),
        ({"delay": -1}, "delay"),
        ({"incomplete": [0.5, 15]}, "between 0 and 1"),
        ({"incomplete": True}, "give the shares"),
        ({"accumulate": True, "window": 7}, "accumulate or window"),
        ({"accumulate": True, "measure": "I"}, "counts of events"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(pendler.InputError, match=message):
        seen(DAILY, **keys)


def test_a_stretch_of_a_run_gives_the_same_expected_reports():
    scenario = seen(DAILY, delay=[0.2, 0.5, 0.3], reporting=0.4, weekday=[3, 2, 2, 2, 2, 1, 1])
    (series,), rows = problem_of(scenario).observed, pendler.residuals(scenario)
    levels = pendler.simulate(scenario)["infections"].to_numpy()[None, 40:].cumsum(axis=1)
    found = series.expected(np.arange(40.0, 71), levels, series.begins[50:], series.days[50:])
    assert found.ravel() == pytest.approx(rows["predicted"].to_numpy()[-20:], rel=1e-5)


@pytest.mark.parametrize("dispersion", [0, 1e-12, 2e-5, 0.01, 3])
def test_the_likelihood_and_its_slopes(dispersion):
    counts, means = np.array([0, 1, 7, 300, np.nan]), np.array([0.4, 3, 5, 260, 9])
    size = 1 / max(dispersion, 1e-6)
    law = stats.nbinom(size, size / (size + means)) if dispersion > 1e-9 else stats.poisson(means)
    found = likelihood.log_likelihood(counts, means, dispersion)
    assert found == pytest.approx(np.nan_to_num(law.logpmf(counts)), abs=1e-6)
    further = likelihood.log_likelihood(counts, means + 1e-6, dispersion)
    by_mean = likelihood.by_mean(counts, means, dispersion)
    assert by_mean == pytest.approx((further - found) / 1e-6, abs=1e-4)
    step = 1e-8 + 1e-5 * dispersion
    further = likelihood.log_likelihood(counts, means, dispersion + step)
    by_dispersion = likelihood.by_dispersion(counts, means, max(dispersion, 1e-8))
    assert by_dispersion == pytest.approx((further - found) / step, rel=0.02)


def test_habits_are_told_together_and_those_after_the_run_are_routine():
    untidy = corrected(with_backlog(NOISY), 1)
    (told,) = seen(untidy).warnings
    assert all(words in told for words in ("backlog", "corrects", "accumulate = false"))
    serious, routine = by_weight(seen(untidy).replace(days=20).warnings)
    assert (serious, len(routine)) == ([], 1)


RHYTHM = np.array([0.5, 1.1, 1.4, 1.3, 1.2, 0.9, 0.6])


def rhythm_of(scenario):
    return problem_of(scenario).observed[0].weekday


def test_a_plain_weekly_rhythm_is_found_and_told_as_routine():
    scenario = seen((NOISY * RHYTHM[WEEKDAY]).round())
    assert rhythm_of(scenario) == pytest.approx(RHYTHM, abs=0.04)
    weighty, routine = by_weight(scenario.warnings)
    assert not weighty
    assert any("rhythm of reporting" in each for each in routine)
    assert beta_of(scenario) == pytest.approx(beta_of(seen(NOISY)), rel=1e-3)


@pytest.mark.parametrize("keys", [{"weekday": False}, {"accumulate": False}, {}])
def test_saving_keeps_whether_a_rhythm_is_looked_for(keys, tmp_path):
    scenario = seen((NOISY * RHYTHM[WEEKDAY]).round(), **keys)
    pendler.save(pendler.simulate(scenario), tmp_path / "run", plots=False)
    for each in (scenario, pendler.load(tmp_path / "run").scenario):
        assert (rhythm_of(each) is None) == bool(keys)


def test_scatter_is_not_taken_for_a_rhythm():
    for seed in range(30):
        random = np.random.default_rng(seed)
        ragged = 0 * DAILY + random.poisson(DAILY * random.gamma(10, 0.1, len(DAILY)))
        assert rhythm_of(seen(ragged)) is None


def test_a_rhythm_that_the_scenario_may_cause_is_asked_about():
    weekends = [{"from": day, "until": day + 2, "scale": {"beta": 0.5}} for day in range(5, 70, 7)]
    counts = counts_of(TOWN.replace(changes=weekends)).iloc[:, 0]
    scenario = seen(counts).replace(changes=weekends)
    assert rhythm_of(scenario) is None
    assert any("set weekday = true" in each for each in by_weight(scenario.warnings)[0])
    assert beta_of(scenario) == pytest.approx(0.27, rel=1e-4)

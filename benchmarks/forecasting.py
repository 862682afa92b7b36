"""Backtests on real counts: beside the CDC's hubs, and with, without and on shuffled commuting.

The forecast's settings were chosen on flu up to May 2024, and on German counts up to the end of the
first half of these origins. Name some of hubs, germany, italy, us and single to run only those.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from timing import data_folder, network_of, report

import pendler

SECOND_HALF = "2021-05-16"
SEASONS = {"flu-2023-24": "2023-10-14", "flu-2024-25": "2024-11-23", "covid-2024-25": "2025-01-18"}


def hubs():
    ratios = []
    for season, first_round in SEASONS.items():
        folder = data_folder() / "hubs" / season
        editions, final, rounds = (
            pd.read_csv(folder / name, dtype={"location": str})
            for name in ("vintages.csv.gz", "truth.csv.gz", "origins.csv")
        )
        origins = rounds.loc[rounds["reference_date"] >= first_round, "last_date"]
        # As the last edition, the final counts are what is scored against, and no origin sees them.
        final = final[final["date"] < "2025-09"].assign(as_of="2025-09-01")
        observed = {"file": pd.concat([editions, final]), "window": 7}
        scenario = pendler.Scenario("seir", "us-states", observed=observed)
        timed(f"{season}: one forecast, CPU", 5, scenario, origins.iloc[-1])
        files = [folder / "ensemble.csv.gz", folder / "baseline.csv.gz"]
        for variant in ("commuting", "none"):
            result = pendler.backtest(
                scenario.replace(coupling=variant),
                origins,
                weeks=4,
                variants=[],
                hub=files,
                threads=1,
            )
            scores = result.hub_scores.set_index("model")
            ensemble, baseline = (
                scores.loc[name, ["relative_wis", "relative_log_wis"]].to_numpy(float)
                for name in ("ensemble", "baseline")
            )
            report(f"{season}, {variant}: WIS over the ensemble's", pair(ensemble))
            if variant == "commuting":
                ratios.append(ensemble)
                met = baseline.max() <= 0.85
                report(f"{season}: WIS over the baseline's", pair(baseline), "at most 0.85", met)
                report(f"{season}: the ensemble's over the baseline's", pair(baseline / ensemble))
                for level in (50, 90):
                    covered = 100 * scores.loc["ensemble", f"pendler_coverage_{level}"]
                    met = abs(covered - level) <= 6
                    report(f"{season}: {level}% band", f"{covered:.1f}%", "within 6 points", met)
    mean = np.exp(np.log(ratios).mean(axis=0))
    report("geometric mean over the ensemble's", pair(mean), "at most 0.95", mean.max() <= 0.95)


def pair(ratios):
    return "{:.3f}, logs {:.3f}".format(*ratios)


def timed(what, most, scenario, origin):
    began = time.process_time()
    assert len(pendler.forecast(scenario, origin, weeks=4).totals) == 4
    seconds = time.process_time() - began
    report(what, f"{seconds:.1f} s", f"at most {most} s", seconds <= most)


def regional(country):
    cases = data_folder() / country / "cases.csv"
    return pendler.Scenario("seir", network_of(country), observed={"file": cases})


def show(title, by_origin, targets=False):
    """Pool the rows of `scores_by_origin`."""
    for (variant, week), rows in by_origin.groupby(["variant", "week"], sort=False):
        columns = ["error", "last_week_error", "wis", "last_week_wis", "coverage_90"]
        error, repeated, wis, repeated_wis, covered = np.average(
            rows[columns], axis=0, weights=rows["forecasts"]
        )
        what, ratio = f"{title}, {variant}, week {week}", error / repeated
        if targets and variant == "commuting":
            report(f"{what}: error", f"{ratio:.3f}", "at most 0.80", ratio <= 0.8)
            report(f"{what}: coverage", f"{covered:.1%}", "85% to 95%", 0.85 <= covered <= 0.95)
        scores = f"{ratio:.3f} {wis / repeated_wis:.3f} {covered:.1%}"
        report(f"{what}: error, WIS, coverage", scores)


def germany():
    scenario = regional("germany")
    timed("Germany: one forecast, CPU", 20, scenario, "2021-11-28")
    began = time.process_time()
    result = pendler.backtest(scenario, "2020-10-04:2021-11-28:14", threads=1)
    report("Germany: 31 origins, three variants, CPU", f"{time.process_time() - began:.1f} s")
    scores = result.scores_by_origin
    show("Germany", scores, targets=True)
    show("first half", scores[scores["origin"] < SECOND_HALF])
    show("second half", scores[scores["origin"] >= SECOND_HALF])
    print(result.finding)


def italy():
    result = pendler.backtest(regional("italy"), "2020-03-08:2020-06-14:7", threads=1)
    show("Italy", result.scores_by_origin)
    print(result.finding)


def us():
    file = data_folder() / "as-published/us/time_series_covid19_confirmed_US_to_2020-07-27.csv"
    observed = {"file": file, "cumulative": True, "falling": "revise"}
    scenario = pendler.Scenario("seir", "us-counties", observed=observed)
    result = pendler.backtest(scenario, "2020-04-05:2020-07-12:14", threads=1)
    show("US counties", result.scores_by_origin)
    print(result.finding)


def single():
    for name, file, population in (
        ("Luxembourg", "luxembourg_2020.csv", 626_000),
        ("Novosibirsk", "novosibirsk_2020.csv", 2_798_170),
        ("Italy as one", "italy_national_2020.csv", 60_381_675),
    ):
        path = data_folder() / "single" / file
        observed = {"file": path, "column": "confirmed", "cumulative": True}
        scenario = pendler.Scenario("seir", {"population": population}, observed=observed)
        result = pendler.backtest(scenario, "2020-04-05:2020-12-13:7", threads=1)
        show(name, result.scores_by_origin.assign(variant="alone"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pendler.PendlerWarning)
    for part in (hubs, germany, italy, us, single):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()

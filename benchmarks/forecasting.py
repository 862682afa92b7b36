"""Backtests on real counts, with commuting, without it and on a shuffled network.

The forecast's defaults were chosen on German counts up to the end of the first half of these
origins. Name some of germany, italy, us and single to run only those.
"""

import sys
import time
import warnings

import numpy as np
from timing import data_folder, network_of, report

import pendler

SECOND_HALF = "2021-05-16"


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
    began = time.process_time()
    pendler.forecast(scenario, "2021-11-28")
    report("Germany: one forecast, CPU", f"{time.process_time() - began:.1f} s")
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
    for part in (germany, italy, us, single):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()

"""Whether a fit that is run past its last observation still goes where the counts point.

There each region keeps its last fitted values. One outbreak in a small region's last week can then
grow for months and decide a whole comparison or plan. So the run's growth over the first weeks is
checked against the 90% range of a forecast, which does not follow such noise.
"""

import numpy as np

import pendler
from pendler.results.base import day_name, in_a_row, roughly
from pendler.results.run import run_scenario
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, unheard, warn

_WEEKS = 4  # as far as forecasts have been scored
_NAMED = 3


def check_outlook(fitted: Scenario) -> None:
    """Warn if a contact rate that was fitted by period leads out of the forecast's range."""
    problem, name = problem_of(fitted), contact_rate(fitted.model)
    if not problem.observed or name not in problem.fields or len(problem.fields[name].days) == 1:
        return
    series = problem.observed[0]
    last = float(series.days[np.isfinite(series.values).any(axis=1)].max())
    weeks = min(_WEEKS, int((fitted.days - last) // 7))
    if weeks < 1 or last < 7:
        return
    end, measure = last + 7 * weeks, series.measure.name
    # Each kept row has the events since the one before it.
    output = {"measures": [measure], "times": np.unique([last - 7, last, end - 7, end]).tolist()}
    try:
        with unheard():
            ahead = pendler.forecast(fitted, last, weeks=weeks)
            plain = fitted.replace(output=None, ensemble=None)
            rows = run_scenario(plain.replace(days=end, output=output))[measure]
    except InputError:  # too few counts for a forecast, so there is nothing to check against
        return
    before, after = rows.loc[last], rows.loc[end]
    if not before.sum() > 0:
        return
    count = ahead.summary["last_week"] * after.sum() / before.sum()
    low, median, high = ahead.totals.loc[weeks, ["q05", "median", "q95"]]
    if low <= round(count) <= high:
        return
    most = after.nlargest(_NAMED)
    where = ""
    if count > high and len(after) > _NAMED and most.sum() > after.sum() / 2:
        where = f", mostly in {in_a_row(fitted.network.regions['name'][most.index])}"
    warn(
        f"past the last observation, {name} keeps its last fitted values. That leads to a count "
        f"of about {roughly(count)} in the week to {day_name(end, fitted.start)}{where}, where a "
        f"forecast expects {roughly(median)} (90%: {roughly(low)} to {roughly(high)}). Fit longer "
        f"periods with `every`, or set {name} for those days under [[changes]]"
    )

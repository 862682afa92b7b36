"""What a loaded folder shows: its maps, and a chart for each table that runs over time."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from pendler.questions.variants import shown_names
from pendler.results.saved import Saved
from pendler.results.savedresult import SavedResult
from pendler.views import results
from pendler.views.estimates import estimate_charts
from pendler.views.layers import measure_title, measure_unit
from pendler.views.observed import observed_charts
from pendler.views.results.comparison import variant_lines
from pendler.views.results.forecast import days_ahead, fan
from pendler.views.style import compartment_colour
from pendler.views.view import Band, Chart, Line, View


def describe(result: SavedResult) -> View:
    saved = result._saved
    with saved.trusted():
        kinds = [charts_of for table, charts_of in _CHARTS.items() if saved.has(table)]
        charts = [chart for charts_of in kinds for chart in charts_of(saved)]
    together = [chart for chart in charts if chart.lines[0].values.ndim == 1]
    regional = [chart for chart in charts if chart not in together]
    return View("Saved result", {}, together, regional, results.saved_layers(saved))


def _fitted(saved: Saved) -> Iterator[Chart]:
    if "variant" in saved.columns("residuals"):
        return
    label = "fitted" if saved.has("parameters") else "predicted"
    yield from chain(*observed_charts(saved.table("residuals"), saved.scenario, label))
    if saved.has("parameters"):
        yield from chain(*estimate_charts(saved.table("parameters"), saved.scenario, "Fitted"))


def _forecast(saved: Saved) -> Iterator[Chart]:
    rows = saved.table("forecasts")
    rows["day"] = days_ahead(rows, saved.scenario)
    if saved.has("weeks"):
        title, past = "Weekly counts", _wide(saved.table("weeks"), "count")
        total = fan(dict(saved.table("totals").set_axis(rows["day"].unique()).items()))
    else:  # a backtest
        title, rows = "Forecasts for week 1", rows[rows["week"] == 1]
        past = _wide(rows, "observed")
        total = Line("forecast", _wide(rows, "median").sum(axis=1))
    regional = fan({name: _wide(rows, name) for name in ("median", "q05", "q25", "q75", "q95")})
    for ahead, observed in ((total, past.sum(axis=1, min_count=1)), (regional, past)):
        yield Chart(title, "weekly count", [ahead, Line("observed", observed, style="points")])


def _rt(saved: Saved) -> Iterator[Chart]:
    if "rt" in (rows := saved.table("rt")):
        regional = _wide(rows, "rt")
        for course in (regional.pop(""), regional) if "" in regional else (regional,):
            yield Chart("Rt", "infections per case", [Line("Rt", course)], level=1)


def _members(saved: Saved) -> Iterator[Chart]:
    if "measure" not in saved.columns("quantiles"):
        return
    rows, model = saved.table("quantiles"), saved.scenario.model
    rows = rows[(rows.filter(["region", "group"]) == "").all(axis=1)].set_index("day")
    for name in sorted(rows["measure"].unique(), key=lambda name: name != "infectious"):
        own = rows[rows["measure"] == name]
        bands = [
            Band("90% of members", own["q05"], own["q95"]),
            Band("50%", own["q25"], own["q75"]),
        ]
        title = f"{measure_title(name, model)}, median"
        yield Chart(title, measure_unit(name, model), [Line(name, own["median"], bands)])


def _totals(saved: Saved) -> Iterator[Chart]:
    if "day" not in (rows := saved.table("totals")):
        return
    rows = rows.set_index("day")
    if "variant" in rows:
        courses = {name: own["infectious"] for name, own in rows.groupby("variant", sort=False)}
        shown = shown_names(courses, saved.summary["baseline"])
        lines = variant_lines({shown[name]: course for name, course in courses.items()})
        yield Chart("Infectious people", "people", lines)
    elif saved.has("plan"):
        courses = dict(rows.iloc[1:].select_dtypes("number").items())  # day 0 has no events
        yield Chart(f"By strategy: {saved.summary['minimise']}", "people", variant_lines(courses))
    elif "measure" in rows:  # filtered states
        model = saved.scenario.model
        for name, own in rows.groupby("measure", sort=False):
            line = Line(name, own["mean"], [Band("95%", own["lower"], own["upper"])])
            yield Chart(measure_title(name, model), measure_unit(name, model), [line])


def _trajectories(saved: Saved) -> Iterator[Chart]:
    model, courses = saved.scenario.model, {name: saved.course(name) for name in saved.measures()}
    people = [c for c in model.compartments if c in courses and c not in model.not_people]
    is_whole = all(each.shape[1] == len(saved.scenario.network) for each in courses.values())
    known = tuple(dict.fromkeys([*model.compartments, *courses]))
    for names in filter(None, [people, *([name] for name in courses if name not in people)]):
        title = "Compartments" if len(names) > 1 else measure_title(names[0], model)
        title += ", mean" * (saved.summary.get("members", 1) > 1)
        unit, colours = measure_unit(names[0], model), [compartment_colour(n, known) for n in names]
        lines = [Line(n, courses[n], colour=c) for n, c in zip(names, colours, strict=True)]
        totals = [Line(each.label, each.values.sum(axis=1), colour=each.colour) for each in lines]
        yield Chart(title + ", in the regions that were kept" * (not is_whole), unit, totals)
        yield Chart(title, unit, lines)


def _wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="day", columns="region", values=column)


# By the table that they are drawn from, the most telling first.
_CHARTS = {
    "residuals": _fitted,
    "forecasts": _forecast,
    "rt": _rt,
    "quantiles": _members,
    "totals": _totals,
    "trajectories": _trajectories,
}

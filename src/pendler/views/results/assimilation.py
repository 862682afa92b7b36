"""What an assimilation shows."""

import pandas as pd

from pendler.assimilation.result import Assimilation
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.views.layers import measure_unit, where_observed
from pendler.views.observed import observed_charts, title_and_unit
from pendler.views.view import Band, Chart, Layer, Line, View

_DRAWN = ("median", "lower", "upper", "q25", "q75")


def describe(result: Assimilation) -> View:
    scenario, found, rows = result.scenario, result.summary, result.residuals
    rt = found["rt"]
    is_local = result.method.startswith("block")
    band = "" if is_local else f" ({rt['lower']:.2f} to {rt['upper']:.2f})"
    figures = {
        "latest Rt": f"{rt['median']:.2f}{band}",
        "log-likelihood": f"{result.log_likelihood:,.1f}",
        "counts within their 90% band": f"{found['coverage']:.0%}",
    }
    is_alone = len(scenario.network) == 1
    together, regional = observed_charts(rows, scenario, "predicted")
    banded = _predictive_charts(rows, scenario)
    charts = [banded.get((each.title, True), each) for each in together]
    regional = [] if is_alone else [banded[each.title, False] for each in regional]
    for measure in dict.fromkeys(("Rt", "infections", *scenario.model.infectious)):
        wide = [result._wide(measure, statistic) for statistic in _DRAWN]
        charts.append(_chart(scenario, measure, *(each[""] for each in wide)))
        if not is_alone:
            own = _chart(scenario, measure, *(each.iloc[:, :-1] for each in wide))
            regional.insert(0 if measure == "Rt" else len(regional), own)
    left = rows.groupby("day")["particles"]
    lines = [Line("the median region", left.median()), Line("the worst", left.min())]
    lines = lines if is_local else [Line("left", left.min())]
    charts.append(Chart("Effective particles after each count", "particles", lines, log=True))
    layers = _layers(scenario, result._wide("Rt", "median").iloc[:, :-1], found["last_day"])
    return View("Filtered states", figures, charts, regional, layers)


def saved_layers(saved: Saved) -> list[Layer]:
    table = saved.table("reproduction", ["day", "region", "median"])
    medians = table.pivot(index="day", columns="region", values="median")
    return _layers(saved.scenario, medians, saved.summary["last_day"])


def _layers(scenario: Scenario, medians: pd.DataFrame, day: float) -> list[Layer]:
    layer = Layer("rt", "Filtered Rt", "cases per case", medians, "diverging", centre=1, day=day)
    return [where_observed(layer, scenario)] if len(scenario.network) > 1 else []


def _chart(scenario: Scenario, measure: str, *courses: pd.Series | pd.DataFrame) -> Chart:
    line = Line("median", courses[0], [Band("90%", *courses[1:3]), Band("50%", *courses[3:])])
    if measure == "Rt":
        return Chart("Rt, given the counts so far", "cases per case", [line], level=1)
    title = "Infections, reported or not" if measure == "infections" else f"In {measure}"
    return Chart(title, measure_unit(measure, scenario.model), [line])


def _predictive_charts(rows: pd.DataFrame, scenario: Scenario) -> dict[tuple[str, bool], Chart]:
    """By title, and by whether it is of all regions together. Bands do not add up over regions."""
    charts = {}
    for series in problem_of(scenario).observed:
        own, columns = (
            rows[rows["series"] == series.name],
            ["observed", "predicted", "lower", "upper"],
        )
        if own.empty:
            continue
        is_one = series.is_total or len(scenario.network) == 1
        wide = (
            own.set_index("day")
            if is_one
            else own.pivot(index="day", columns="region", values=columns)
        )
        band = Band("90% of counts", wide["lower"], wide["upper"])
        lines = [Line("predicted", wide["predicted"], [band], colour=1)]
        lines.append(Line("observed", wide["observed"], style="points"))
        title, unit = title_and_unit(series, scenario.model)
        charts[title, is_one] = Chart(title, unit, lines)
    return charts

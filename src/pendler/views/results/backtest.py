"""What a backtest shows."""

import pandas as pd

from pendler.ensembles.bands import LEVELS
from pendler.questions.backtest_result import Backtest
from pendler.questions.scores import mean_scores, scored
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.scenarios.section import day_numbers
from pendler.views.results.comparison import variant_lines
from pendler.views.results.forecast import days_ahead, fan
from pendler.views.view import Chart, Layer, Line, View


def describe(backtest: Backtest) -> View:
    start, scores, rows = backtest.scenario.start, backtest.scores, backtest.forecasts
    rows["day"] = days_ahead(rows, backtest.scenario)
    observed = rows.groupby(["day", "region"])["observed"].first().unstack()
    weeks = {
        week: each.pivot(index="day", columns="region", values=list(LEVELS))
        for week, each in rows.groupby("week")
    }
    totals = [Line(f"week {week}", each["median"].sum(axis=1)) for week, each in weeks.items()]
    totals.append(Line("observed", observed.sum(axis=1, min_count=1), style="points"))
    first = [fan({name: weeks[1][name] for name in LEVELS})]
    first.append(Line("observed", observed, style="points"))

    errors = mean_scores(backtest._scored, ["variant", "origin"])
    errors = errors.rename(lambda origin: day_numbers(pd.Index([origin]), start)[0], level=1)
    lines = variant_lines({name: errors.loc[name, "error"] for name in scores["variant"].unique()})
    repeated = errors.loc[backtest._own, "last_week_error"]
    lines.append(Line("last week repeated", repeated, style="points"))

    own = scores[scores["variant"] == backtest._own].set_index("week").head(2)
    figures = {f"relative error, week {k}": f"{v:.2f}" for k, v in own["relative_error"].items()}
    figures |= {f"within the 90% band, week {k}": f"{v:.0%}" for k, v in own["coverage_90"].items()}
    by_place = len(observed.columns) > 1
    hub = {} if backtest.hub_scores is None else {"Beside the hub": backtest.hub_scores}
    return View(
        title="Backtest",
        figures=figures,
        charts=[
            Chart("Median forecasts and what followed", "weekly count", totals),
            Chart("Error by origin", "mean absolute log error", lines),
        ],
        regional=[Chart("Forecasts for week 1", "weekly count", first)] * by_place,
        layers=_layers(rows, backtest.scenario),
        tables={"Scores": scores, **hub, "By origin": backtest.scores_by_origin},
    )


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.table("forecasts"), saved.scenario)


def _layers(forecasts: pd.DataFrame, scenario: Scenario) -> list[Layer]:
    if forecasts["region"].nunique() == 1:
        return []
    ratios = mean_scores(scored(forecasts.assign(variant="")), ["region"])["relative_error"]
    rows = forecasts.assign(day=days_ahead(forecasts, scenario)).query("week == 1")
    rows = rows.assign(factor=(rows["median"] + 1) / (rows["observed"] + 1))
    misses = rows.pivot(index="day", columns="region", values="factor")
    title, unit = "Error relative to repeating last week", "ratio; below 1 is better"
    return [
        Layer("relative_error", title, unit, ratios, "diverging", centre=1),
        Layer(
            "miss", "Week 1's forecast over what followed", "ratio", misses, "diverging", centre=1
        ),
    ]

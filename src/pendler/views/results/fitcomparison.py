"""What a comparison of fits shows."""

from dataclasses import replace

import pandas as pd

from pendler.engine.result import readable
from pendler.questions.fit_comparison import FitComparison
from pendler.views.results import comparison as of_runs
from pendler.views.view import Chart, Layer, Line, View


def describe(comparison: FitComparison) -> View:
    runs, table, cut = of_runs.describe(comparison), comparison.table, comparison._split.cut
    tests = {name: trial.tests[0] for name, trial in comparison._trials.items()}
    series = tests[comparison.baseline]["series"].iloc[0]
    observed = _by_region(tests[comparison.baseline], series, "observed")
    fitted = {name: _by_region(rows, series, "predicted") for name, rows in tests.items()}
    per = comparison.scenario.observed[0].per
    unit = f"per {per:,.0f} residents" if per else "people"

    # A variant that was not fitted can be off by so much that it would flatten the others.
    highest = 3 * observed.max().max()
    lines = [Line(name, each.where(each <= highest)) for name, each in fitted.items()]
    lines.append(Line("observed", observed, style="points"))
    title = f"Fitted to the earlier days: {series}"
    regional = Chart(title, unit, lines, marks={cut: "held out"})
    together = "mean" if per else "sum"
    totals = {name: each.agg(together, axis=1) for name, each in fitted.items()}
    seen = observed.agg(together, axis=1)
    lines = [Line(name, each.where(each <= 3 * seen.max())) for name, each in totals.items()]
    total = replace(regional, lines=[*lines, Line("observed", seen, style="points")])
    onwards = replace(runs.charts[0], title="Fitted to all days, and run on: infectious people")
    evidence = {} if comparison.evidence is None else {"Evidence": comparison.evidence}
    return replace(
        runs,
        figures={
            f"held-out RMSE, {name}": readable(error)
            for name, error in table["held_out_rmse"].head(4).items()
        },
        charts=[total, onwards],
        regional=[regional, *runs.regional],
        layers=[*_gain(comparison, observed, fitted), *runs.layers],
        tables={"Variants": table, **evidence, "Regions": comparison.regions},
    )


def _by_region(rows: pd.DataFrame, series: str, column: str) -> pd.DataFrame:
    rows = rows[rows["series"] == series].astype({"region": str})
    return rows.pivot(index="day", columns="region", values=column)


def _gain(
    comparison: FitComparison, observed: pd.DataFrame, fitted: dict[str, pd.DataFrame]
) -> list[Layer]:
    if "shuffled" not in fitted or observed.shape[1] < 2:
        return []
    later = observed[observed.index > comparison._split.cut]
    real, none = (((fitted[k] - later) ** 2).mean() ** 0.5 for k in (comparison.baseline, "none"))
    change = 100 * (real - none) / (real + none) * 2
    title = "Held-out RMSE with commuting, minus without"
    return [Layer("held_out_rmse", title, "% of their mean", change, "diverging")]

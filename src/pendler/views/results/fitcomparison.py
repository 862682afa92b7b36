"""What a comparison of fits shows."""

from dataclasses import replace

import pandas as pd

from pendler.questions.fit_comparison import FitComparison
from pendler.questions.variants import in_words, label_of
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.views.observed import observed_charts
from pendler.views.results import comparison as of_runs
from pendler.views.view import Chart, Layer, View


def describe(comparison: FitComparison) -> View:
    runs, table, rows = of_runs.describe(comparison), comparison.table, comparison._residuals
    charts = {
        name: observed_charts(own, comparison.scenario)
        for name, own in rows.groupby("variant", sort=False)
    }

    def overlaid(kind: int) -> list[Chart]:
        by_series = zip(*(each[kind] for each in charts.values()), strict=False)
        cut = comparison._split.cut
        return [_overlay(dict(zip(charts, each, strict=True)), cut) for each in by_series]

    onwards = replace(runs.charts[1], title="Infectious people, fitted to all days")
    evidence = {} if comparison.evidence is None else {"Evidence": comparison.evidence}
    return replace(
        runs,
        figures={
            f"held-out RMSE, {label_of(name)}": readable(error)
            for name, error in table["held_out_rmse"].head(4).items()
        },
        charts=[*overlaid(0), onwards],
        regional=[*overlaid(1), *runs.regional],
        layers=[*_gain(rows, comparison.baseline), *runs.layers],
        tables={"Variants": table, **evidence, "Regions": comparison.regions},
        opens_playable=True,
    )


def saved_layers(saved: Saved) -> list[Layer]:
    gain = _gain(saved.table("residuals"), saved.summary["baseline"])
    return [*gain, *of_runs.saved_layers(saved)]


def _overlay(charts: dict[str, Chart], cut: float) -> Chart:
    first = next(iter(charts.values()))
    observed = first.lines[1]
    # A variant that was not fitted can be off by so much that it would flatten the others.
    highest = 3 * observed.values.max()
    fitted = {name: chart.lines[0].values for name, chart in charts.items()}
    lines = of_runs.variant_lines({k: v.where(v.le(highest)) for k, v in fitted.items()})
    title = f"{first.title}, and fits to the earlier days"
    return Chart(title, first.unit, [*lines, observed], marks={cut: "last day fitted"})


def _gain(rows: pd.DataFrame, baseline: str) -> list[Layer]:
    rows = rows[rows["held_out"] & (rows["region"] != "")]
    if "shuffled" not in set(rows["variant"]):
        return []
    errors = (rows["residual"] ** 2).groupby([rows["variant"], rows["region"]]).mean() ** 0.5
    real, none = errors[baseline], errors["none"]
    title = f"Held-out RMSE {in_words(baseline)}, minus that without commuting"
    change = 200 * (real - none) / (real + none)
    return [Layer("held_out_rmse", title, "% of their mean", change, "diverging")]

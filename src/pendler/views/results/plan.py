"""What a plan shows."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pendler.planning.result import PLAN, UNFAIR, Plan
from pendler.planning.rules import NOTHING
from pendler.results.base import readable, signed
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.values.network import Network
from pendler.views.layers import PER_100K, per_100k
from pendler.views.maps import draw_periods, periods_size
from pendler.views.results.comparison import averted_layer
from pendler.views.view import Chart, Layer, Line, Picture, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(result: Plan) -> View:
    scenario, aim, table = result.scenario, result._aim, result.baselines
    network, best = scenario.network, result._best_rule
    curves = result.totals.iloc[int(aim.counts_events) :].drop(columns=UNFAIR, errors="ignore")
    lines = [
        Line(name, curve, style="solid" if name in (PLAN, NOTHING) else "dashed")
        for name, curve in curves.items()
    ]
    unit = "people a day" if aim.counts_events else "people"
    levers = list(result.plan.groupby("parameter", sort=False))
    by_period = [_by_period(name, rows, network) for name, rows in levers]
    pictures = {
        f"{'plan' if len(levers) == 1 else f'plan-{at}'}.png": Picture(
            f"{layer.title}, by period",
            partial(_draw, layer, scenario),
            periods_size(len(layer.values), network),
        )
        for at, layer in enumerate(by_period, 1)
        if len(network) > 1 and len(layer.values) > 1
    }
    return View(
        title="Plan",
        figures={
            f"{aim.words} under the plan": readable(table.iloc[0, 0]),
            "against doing nothing": signed(table.loc[NOTHING, "plan_shift"]),
            f"against the best rule, {best}": signed(table.loc[best, "plan_shift"]),
        },
        charts=[
            Chart(aim.noun[0].upper() + aim.noun[1:], unit, lines),
            *(_spending(name, rows) for name, rows in levers),
        ],
        regional=[
            Chart(layer.title, layer.unit, [Line(PLAN, _held(layer.values, rows), style="steps")])
            for layer, (_, rows) in zip(by_period, levers, strict=True)
        ],
        layers=_layers(result.plan, result.regions, network),
        tables={"Baselines": table, "Regions": result.regions, "Plan": result.plan},
        pictures=pictures,
    )


def saved_layers(saved: Saved) -> list[Layer]:
    regions = saved.table("regions").set_index("region")
    return _layers(saved.table("plan"), regions, saved.scenario.network)


def _layers(plan: pd.DataFrame, regions: pd.DataFrame, network: Network) -> list[Layer]:
    if len(network) == 1:
        return []

    def of_levers() -> Iterator[Layer]:
        for name, rows in plan.groupby("parameter", sort=False):
            layer = _by_period(name, rows, network)
            if _is_cut(rows):
                values, unit = 100 * regions[f"{name}_cut"], layer.unit
            else:
                values, unit = per_100k(regions[name], network) / 1000, "per 100 residents"
            yield Layer(f"{name}_total", f"{layer.title}, in the whole plan", unit, values)
            yield layer

    title = "Infections averted by the plan"
    return [*of_levers(), averted_layer(title, regions["infections_averted"], network)]


def _is_cut(rows: pd.DataFrame) -> bool:
    return "cut" in rows and bool(rows["cut"].notna().any())


def _by_period(name: str, rows: pd.DataFrame, network: Network) -> Layer:
    if _is_cut(rows):
        over = ", mean of the groups" * bool(rows.duplicated(["from_day", "region"]).any())
        cuts = rows.pivot_table("cut", "from_day", "region", "mean")
        return Layer(name, f"Cut in {name}{over}", "% cut", 100 * cuts)
    doses = rows.pivot_table("value", "from_day", "region", "sum")
    return Layer(name, name.capitalize(), f"a day {PER_100K}", per_100k(doses, network))


def _spending(name: str, rows: pd.DataFrame) -> Chart:
    """In all regions together, and by group if they are planned apart."""
    daily = rows["total"] / (rows["until_day"] - rows["from_day"])
    groups = rows["group"].replace("", PLAN) if "group" in rows else pd.Series(PLAN, rows.index)
    sums = _held(daily.groupby([rows["from_day"], groups], sort=False).sum().unstack(), rows)
    lines = [Line(str(label), values, style="steps") for label, values in sums.items()]
    if not _is_cut(rows):
        return Chart(f"{name.capitalize()} in all regions", "a day", lines)
    who = {"mobility": "commuters at home", "travel": "trips a day"}.get(name, "residents' worth")
    return Chart(f"Cut in {name}, in all regions", who, lines)


def _held(values: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """With the last period's values again at its end, so that a step shows for it."""
    return values.reindex(np.append(values.index, rows["until_day"].max()), method="ffill")


def _draw(layer: Layer, scenario: Scenario, figure: "Figure") -> None:
    draw_periods(figure, layer, scenario.network, scenario.start)

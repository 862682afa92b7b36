"""What a run shows."""

from dataclasses import replace

import pandas as pd

from pendler.engine.result import readable
from pendler.engine.run import Run
from pendler.views.layers import rate_layer, summary_layers
from pendler.views.view import Chart, Line, View


def describe(run: Run) -> View:
    model, network, found, totals = (
        run.scenario.model,
        run.scenario.network,
        run.summary,
        run.totals,
    )
    kept = {name: run[name] for name in run.measures}
    if kept.keys() >= set(model.infectious):
        kept = {"infectious": run["infectious"]} | kept
    shown = next(iter(kept))
    title = "Infectious people" if shown == "infectious" else shown
    over_time = replace(rate_layer(shown, title, kept[shown], network), day=found["peak_day"])
    new = totals["infections"] / pd.Series(totals.index, totals.index).diff()
    return View(
        title="Simulation",
        figures={
            "infections": readable(found["infections"]),
            "attack rate": f"{found['attack_rate']:.1%}",
            "infectious at the peak": readable(found["peak"]),
        },
        charts=[
            Chart("Compartments", "people", [Line(c, totals[c]) for c in model.compartments]),
            Chart("New infections", "people a day", [Line("New infections", new)]),
        ],
        regional=[Chart(title, "people", [Line(title, kept[shown])])],
        layers=[*summary_layers(run.regions, network), over_time],
        tables={"Regions": run.regions},
    )

"""What a run shows."""

from dataclasses import replace

import pandas as pd

from pendler.engine.result import day_in_words, readable
from pendler.engine.run import Run
from pendler.views.layers import measure_layer, measure_title, summary_layers
from pendler.views.style import compartment_colour
from pendler.views.view import Chart, Line, View


def describe(run: Run) -> View:
    scenario, found, totals = run.scenario, run.summary, run.totals
    model, network = scenario.model, scenario.network
    shown = "infectious" if set(run.measures) >= set(model.infectious) else run.measures[0]
    course = run[shown]
    new = totals["infections"] / pd.Series(totals.index, totals.index).diff()
    figures = {
        "infections": readable(found["infections"]),
        "attack rate": f"{found['attack_rate']:.1%}",
        f"infectious at the peak, {day_in_words(scenario, found['peak_day'])}": readable(
            found["peak"]
        ),
    }
    layers = summary_layers(run.regions, network)
    if len(network) > 1:
        figures["regions reached"] = f"{found['regions_reached']:,} of {len(network):,}"
    if layers[0].values.nunique() < 2:  # it starts everywhere at once
        layers.append(layers.pop(0))
    return View(
        title="Simulation",
        figures=figures,
        charts=[
            Chart("Compartments", "people", [_line(run, c, totals[c]) for c in model.compartments]),
            Chart("New infections", "people a day", [Line("infections", new, colour=1)]),
        ],
        regional=[Chart(measure_title(shown), "people", [Line(shown, course, colour=1)])],
        layers=[*layers, replace(measure_layer(shown, course, network), day=found["peak_day"])],
        tables={"Regions": run.regions.sort_values("peak", ascending=False)},
    )


def measure_chart(run: Run, names: list[str], by_region: bool) -> Chart:
    """Any of the series that the run kept."""
    totals = run.totals
    courses = {
        name: run[name] if by_region else totals[name] if name in totals else run[name].sum(axis=1)
        for name in names
    }
    title = measure_title(names[0]) if len(names) == 1 else ", ".join(names)
    return Chart(title, "people", [_line(run, name, course) for name, course in courses.items()])


def _line(run: Run, name: str, course: pd.Series | pd.DataFrame) -> Line:
    compartments = run.scenario.model.compartments
    known = (*compartments, "infections", "infectious", *run.measures, name)
    return Line(name, course, colour=compartment_colour(name, tuple(dict.fromkeys(known))))

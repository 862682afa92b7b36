"""What a run shows."""

from dataclasses import replace

import pandas as pd

from pendler.problem.measures import find_measure
from pendler.results.base import day_in_words, readable
from pendler.results.run import Run
from pendler.results.saved import Saved
from pendler.values.errors import InputError
from pendler.views.layers import measure_layer, measure_title, measure_unit, summary_layers
from pendler.views.observed import observed_charts
from pendler.views.style import compartment_colour
from pendler.views.view import Chart, Layer, Line, View


def describe(run: Run) -> View:
    scenario, found, totals = run.scenario, run.summary, run.totals
    model, network = scenario.model, scenario.network
    shown = "infectious" if has_infectious(run) else run.measures[0]
    title, unit = measure_title(shown, model), measure_unit(shown, model)
    course = run[shown]
    new = totals["infections"] / pd.Series(totals.index, totals.index).diff()
    figures = {
        "infections": readable(found["infections"]),
        "attack rate": f"{found['attack_rate']:.1%}",
        f"infectious at the peak, {day_in_words(scenario, found['peak_day'])}": readable(
            found["peak"]
        ),
    }
    if len(network) > 1:
        figures["regions reached"] = f"{found['regions_reached']:,} of {len(network):,}"
    others = list(model.not_people)
    charts = [
        _compartments(run, "Compartments", [c for c in model.compartments if c not in others]),
        Chart("New infections", "people a day", [Line("infections", new, colour=1)]),
    ]
    if others:
        charts.append(_compartments(run, "Not people", others))
    if groups := run._groups:
        lines = [Line(group, run[shown, group].sum(axis=1)) for group in groups]
        where = "" if course.shape[1] == len(network) else ", in the regions that were kept"
        charts.append(Chart(f"{title} by group{where}", unit, lines))
    observed, observed_by_region = _observed(run)
    over_time = replace(measure_layer(shown, course, model, network), day=found["peak_day"])
    own = Chart(title, unit, [Line(shown, course, colour=1)])
    return View(
        title="Simulation",
        figures=figures,
        charts=[*charts, *observed],
        regional=[*observed_by_region, own],
        layers=[*summary_layers(run.regions, network), over_time],
        tables={"Regions": run.regions.sort_values("peak", ascending=False)},
    )


def saved_layers(saved: Saved) -> list[Layer]:
    return summary_layers(saved.table("regions").set_index("region"), saved.scenario.network)


def has_infectious(run: Run) -> bool:
    """Whether the run kept the infectious people by region."""
    parts = find_measure(run.scenario.model, "infectious").compartments
    return "infectious" in run.measures or {*parts} <= {*run.measures}


def _compartments(run: Run, title: str, names: list[str]) -> Chart:
    totals, unit = run.totals[names], measure_unit(names[0], run.scenario.model)
    largest = totals.max().nlargest(2)
    dwarfed = bool(0 < largest.iloc[-1] < 0.02 * largest.iloc[0])  # by the susceptible
    return Chart(title, unit, [_line(run, *c) for c in totals.items()], log=dwarfed)


def _observed(run: Run) -> tuple[list[Chart], list[Chart]]:
    """Only for a plain run, since a run by chance is not what `residuals` solves."""
    if type(run) is not Run or not run.scenario.observed:
        return [], []
    from pendler.fitting.observations import residuals

    try:
        return observed_charts(residuals(run.scenario), run.scenario)
    except InputError:  # they all lie outside the run
        return [], []


def measure_chart(run: Run, names: list[str], by_region: bool) -> Chart:
    """Any of the series that the run kept."""
    totals = run.totals
    courses = {
        name: run[name] if by_region else totals[name] if name in totals else run[name].sum(axis=1)
        for name in names
    }
    model = run.scenario.model
    title = measure_title(names[0], model) if len(names) == 1 else ", ".join(names)
    unit = " or ".join(dict.fromkeys(measure_unit(name, model) for name in names))
    return Chart(title, unit, [_line(run, name, course) for name, course in courses.items()])


def _line(run: Run, name: str, course: pd.Series | pd.DataFrame) -> Line:
    compartments = run.scenario.model.compartments
    known = (*compartments, "infections", "infectious", *run.measures, name)
    return Line(name, course, colour=compartment_colour(name, tuple(dict.fromkeys(known))))

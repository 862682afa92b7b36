"""briefing.html: a page to print or to mail, with its pictures inside it and no script."""

import base64
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pendler.problem.series import Series
from pendler.questions.briefing import ISOLATION, NO_COMMUTING, TRENDS, Briefing
from pendler.readers.log import counted
from pendler.results.base import in_a_row, readable, rough_share, roughly
from pendler.results.mobility import remote_contacts
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import by_weight
from pendler.views.curves import draw_chart
from pendler.views.dates import day_name
from pendler.views.maps import draw_map, map_axes
from pendler.views.marks import spans_of
from pendler.views.pictures import write_picture
from pendler.views.report import render
from pendler.views.results import describe

_REGIONS_LISTED = 6
_WARNINGS_LISTED = 3
_MAP_SCALE = 0.55  # of its usual size, so that its words can be read in half a page's width


def write_briefing(briefing: Briefing, path: Path) -> None:
    scenario, view = briefing.scenario, describe(briefing)
    network, chart = scenario.network, view.charts[0]
    what = _what_is_counted(problem_of(scenario).observed[0])
    chart = replace(
        chart, title=what[0].upper() + what[1:], unit="", marks={briefing._day: "last known day"}
    )
    has_map, names = len(briefing.regions) > 1, network.regions["name"]

    def trend_map(figure: Any) -> None:
        axes = map_axes(figure, network, _MAP_SCALE)
        draw_map(axes, view.layers[0], network, scenario.start)

    page = render(
        "briefing.html",
        place=in_a_row(names) if len(names) <= 3 and (names != network.ids).all() else network.name,
        when=day_name(briefing._day, scenario.start),
        finding=briefing.finding,
        what=what,
        chart=_picture(lambda f: draw_chart(f.subplots(), chart, scenario), (5.2, 2.9)),
        weeks=[
            (day_name(briefing._day + 7 * week, scenario.start), *_expected(row))
            for week, row in enumerate(briefing.forecast.totals.to_dict("records"), 1)
        ],
        track_record=_track_record(briefing),
        map=has_map and _picture(trend_map),
        trends=has_map and _trends(briefing.regions),
        regions=has_map and _fastest(briefing),
        commuting=" ".join(_commuting(briefing)),
        horizon=counted(len(briefing.forecast.totals), "week"),
        what_ifs=[
            (name, _effect(row))
            for name, row in briefing.what_ifs.iterrows()
            if name not in (NO_COMMUTING, ISOLATION)
        ],
        assumptions=list(_assumptions(briefing)),
        warnings=_doubts(briefing),
        inputs=[Path(name).name for name in scenario.sources],
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _doubts(briefing: Briefing) -> list[str]:
    """The last few, since those of reading come first. The page is mailed, so it has no paths."""
    said = by_weight(briefing.warnings)[0]
    shown = [re.sub(r"^(?:/|[A-Za-z]:\\)[^:]*[/\\]", "", each) for each in said[-_WARNINGS_LISTED:]]
    if rest := len(said) - len(shown):
        shown.append(f"summary.json has {counted(rest, 'more warning')}.")
    return shown


def _picture(draw: Any, size: tuple[float, float] | None = None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_picture(file := Path(folder, "picture.png"), draw, size)
        return f"data:image/png;base64,{base64.b64encode(file.read_bytes()).decode()}"


def _what_is_counted(series: Series) -> str:
    name = series.measure.name
    if not series.counts_events:
        return "infectious people" if name == "infectious" else f"people in {name}"
    return (
        "reported cases a week" if name == "infections" else f"{name.replace('->', ' → ')} a week"
    )


def _expected(row: Any) -> tuple[str, str]:
    return roughly(row["median"]), f"{roughly(row['q05'])} to {roughly(row['q95'])}"


def _signed(share: float) -> str:
    size = rough_share(abs(share))
    return size if size == "0%" else f"{'+' if share > 0 else '−'}{size}"


def _effect(row: pd.Series) -> str:
    """The range is left out where it is narrow: the assumptions then matter far more."""
    change, low, high = row[["change", "q05", "q95"]]
    if max(abs(low), abs(high)) < 0.01:
        return "under 1%"
    is_narrow = high - low < max(0.01, 0.1 * abs(change))
    return f"about {_signed(change)}" + f" ({_signed(low)} to {_signed(high)})" * (not is_narrow)


def _track_record(briefing: Briefing) -> str:
    if not (record := briefing.track_record):
        return ""
    text = (
        f"Tried on the last {counted(record['origins'], 'week')}, the range for the week ahead "
        f"held {rough_share(record['coverage_90'])} of the counts that followed; it aims at 90%."
    )
    if np.isfinite(gap := record["relative_error"] - 1):
        size = f"{rough_share(abs(gap))} {'larger' if gap > 0 else 'smaller'} than"
        size = "the same as" if abs(gap) < 0.005 else size
        text += f" Its errors were {size} those of simply repeating the week before."
    return text


def _trends(regions: pd.DataFrame) -> str:
    rank = regions["trend"].map(TRENDS.index)
    counts = {
        "is likely to rise": (rank > 2).sum(),
        "is likely to fall": (rank < 2).sum(),
        "has no clear trend": (rank == 2).sum(),
    }
    parts = [f"{words} in {count:,}" for words, count in counts.items() if count]
    text = f"Of {len(regions):,} regions, the count {in_a_row(parts)}."
    if len(parts) == 1:
        text = f"In every region, the count {max(counts, key=counts.__getitem__)}."
    if len(regions) <= _REGIONS_LISTED:
        return text
    return (
        f"{text} {'The strongest signs of growth' if (rank > 2).any() else 'Least likely to fall'}:"
    )


def _fastest(briefing: Briefing) -> list[tuple[str, ...]]:
    """The surest to rise, and among those the ones that add the most cases per resident."""
    table, regions = briefing.regions, briefing.scenario.network.regions
    gain = (table["median"] - table["last_week"]) / regions["population"].reindex(table.index)
    order = np.lexsort((-gain.fillna(0), -table["trend"].map(TRENDS.index)))
    return [
        (regions["name"][region], readable(round(row["last_week"])), *_expected(row), row["trend"])
        for region, row in table.iloc[order[:_REGIONS_LISTED]].iterrows()
    ]


def _commuting(briefing: Briefing) -> Iterator[str]:
    if (share := briefing._imported_share) is not None:
        text = f"In the model, people from other regions cause {rough_share(share)} of infections"
        if "imported_share" in briefing.regions and len(briefing.regions) > 1:
            most = briefing.regions["imported_share"].nlargest(min(3, len(briefing.regions) - 1))
            names = briefing.scenario.network.regions["name"]
            text += ", and most in " + in_a_row(
                f"{names[k]} ({rough_share(v)})" for k, v in most.items()
            )
        yield f"{text}."
    if NO_COMMUTING in briefing.what_ifs.index:
        effect = _effect(briefing.what_ifs.loc[NO_COMMUTING])
        remote = float(remote_contacts(problem_of(briefing.scenario)).mean())
        met = {0.0: "nobody", 1: "as many people"}.get(
            remote, f"{rough_share(remote)} as many people"
        )
        yield (
            f"Stopping all commuting would change new infections by {effect}, if the commuters met "
            f"{met} near home by day, as this page assumes."
        )
    if ISOLATION in briefing.what_ifs.index:
        yield f"If they met nobody, it would be {_effect(briefing.what_ifs.loc[ISOLATION])}."


def _assumptions(briefing: Briefing) -> Iterator[str]:
    scenario, fit = briefing.scenario, briefing.fit
    problem, model = problem_of(scenario), scenario.model
    series = problem.observed[0]
    yield (
        "The forecast carries on from the recent counts. It cannot foresee a new variant, or a "
        "change in behaviour or testing."
    )
    if planned := [span for span in spans_of(scenario) if span.last > briefing._day]:
        yield "These measures are taken as given: {}.".format(
            "; ".join(
                f"{span.label} from {day_name(span.first, scenario.start)}" for span in planned
            )
        )
    fitted = fit.fitted if fit else scenario
    values = "; ".join(
        _stay(fitted, name)
        or f"{each.description or name} = {_span(_values(fitted, name))} {each.unit}".strip()
        for name, each in model.parameters.items()
        if name != contact_rate(model)
    ).replace("1/day", "a day")
    kind = f" ({model.description})" if model.description else ""
    yield f"The disease follows the model {model.name}{kind}{f': {values}' * bool(values)}."
    reported = f"{rough_share(float(series.reporting.values[-1].mean()))} of cases are reported"
    if lag := series.lags @ series.lag_shares:
        reported += f", on average after {counted(round(lag), 'day')}"
    yield f"The model assumes that {reported}."
    if fit:
        free = [
            "contact rate" if name == contact_rate(model) else name
            for name in fit.estimates["parameter"].unique()
        ]
        names = f"{in_a_row(free)} {'was' if len(free) == 1 else 'were'}"
        yield (
            f"For {'commuting and ' * (NO_COMMUTING in briefing.what_ifs.index)}what-ifs, the "
            f"model's {names} fitted to the counts since {day_name(0, fitted.start)}. Their "
            "ranges cover the uncertainty of that fit, and not that of these assumptions."
        )
    if NO_COMMUTING in briefing.what_ifs.index:
        away = rough_share(float(problem_of(fitted).fields["away"].values[-1].mean()))
        source = "modelled, not counted" if scenario.network.modelled else "as in the data"
        yield f"Commuters ({source}) make {away} of their contacts where they work."


def _stay(scenario: Any, name: str) -> str | None:
    """A rate as the days that it stands for, if it is all that ends a stage of the infection."""
    model = scenario.model
    uses = [each for each in model.transitions if name in each.rate.names]
    if len(uses) != 1 or uses[0].source not in model.infected:
        return None
    (use,) = uses
    is_only_exit = sum(each.source == use.source for each in model.transitions) == 1
    if not is_only_exit or use.kind == "fixed" or use.rate.text != name:
        return None
    if not (rates := _values(scenario, name)).all():
        return None
    days = f"{_span(1 / rates)} days"
    if use.source in model.infectious:
        return f"{days} infectious ({use.source})"
    return f"{days} latent ({use.source})" if use.target in model.infectious else None


def _span(values: np.ndarray) -> str:
    """A range, if it differs by region or group."""
    return " to ".join(dict.fromkeys(f"{end(values):.3g}" for end in (np.min, np.max)))


def _values(scenario: Any, name: str) -> np.ndarray:
    """As on the last day."""
    problem = problem_of(scenario)
    last = {key: field.values[-1] for key, field in problem.fields.items()}
    values = scenario.model.with_defaults(last | {"population": problem.strata.population})[name]
    return np.asarray(values)

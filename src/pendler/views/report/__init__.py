"""report.html: one file that needs no server and no network.

The page is SVG drawn by a few short scripts. It holds its data, and may load nothing else. The
explorer draws its charts and maps with the same scripts.
"""

import base64
import json
import re
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np

import pendler
from pendler.results.base import Result
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import by_weight
from pendler.views.dates import day_name
from pendler.views.marks import change_spans
from pendler.views.report.contents import contents
from pendler.views.results import describe
from pendler.views.style import short

_SCRIPTS = ("basics", "chart", "map", "table", "page")
_MODULE_WORDS = re.compile(r"^(import .*\n|export )", re.MULTILINE)  # the scripts become one
_SHOWN_AS_IMAGES = {".png": "image/png", ".svg": "image/svg+xml"}


def write_report(result: Result, path: Path) -> None:
    """The result's own pictures are taken from beside `path`, where `draw_pictures` left them."""
    view, scenario = describe(result), result.scenario
    data = json.dumps(contents(view, scenario), separators=(",", ":"), allow_nan=False)
    pictures = {
        _data_url(file): picture.caption
        for name, picture in view.pictures.items()
        if (file := path.with_name(name)).suffix in _SHOWN_AS_IMAGES and file.exists()
    }
    # Doubts about the result come before what was said on reading its inputs.
    warnings, notes = by_weight(sorted(result.warnings, key=scenario.warnings.__contains__))
    page = render(
        "page.html",
        warnings=warnings,
        notes=notes,
        view=view,
        result=result,
        subject=_subject(scenario),
        settings=_settings(scenario),
        pictures=pictures,
        data=data.replace("<", r"\u003c"),  # so that no name can end the script
        style=_asset("drawing.css") + _asset("page.css"),
        script=_MODULE_WORDS.sub("", "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)),
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def render(name: str, **values: object) -> str:
    template = jinja2.Template(
        _asset(name),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return template.render(version=pendler.__version__, **values)


def _asset(name: str) -> str:
    return (files(__name__) / name).read_text(encoding="utf-8")


def _data_url(file: Path) -> str:
    content = base64.b64encode(file.read_bytes()).decode()
    return f"data:{_SHOWN_AS_IMAGES[file.suffix]};base64,{content}"


def _subject(scenario: Scenario) -> str:
    network = scenario.network
    where = f"{len(network):,} regions" if len(network) > 1 else "one region"
    return f"{scenario.model.name} on {network.name or where}"


def _range(values: np.ndarray) -> str:
    low, high = values.min(), values.max()
    return f"{low:.4g}" + (f" to {high:.4g}" if high > low else "")


def _settings(scenario: Scenario) -> dict[str, str]:
    network, start = scenario.network, scenario.start
    settings = {
        "Model": " · ".join(filter(None, [scenario.model.name, scenario.model.description])),
        "Residents": f"{network.population.sum():,.0f}",
    }
    if len(network) > 1:
        modelled = f" ({network.modelled} model)" if network.modelled else ""
        settings["Residents"] += f" in {len(network):,} regions"
        settings["Commuters"] = (
            f"{network.matrix.sum():,.0f} on {network.matrix.nnz:,} links{modelled}"
        )
        settings["Coupling"] = scenario.mobility.coupling
    settings["Period"] = f"{short(scenario.days)} days" + (
        f" from {day_name(0, start)}" if start else ""
    )
    given = {name: field.values for name, field in problem_of(scenario).fields.items()}
    settings["Parameters, as given"] = ", ".join(
        f"{name} = {_range(given[name]) if name in given else parameter.default}"
        for name, parameter in scenario.model.parameters.items()
    )
    for number, span in enumerate(change_spans(scenario), 1):
        until = f" until {day_name(span.last, start)}" if span.last <= scenario.days else ""
        settings[f"Change {number}"] = f"{span.label} from {day_name(span.first, start)}{until}"
    return settings

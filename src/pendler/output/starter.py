"""A commented scenario to start from, filled in from the files that a user has."""

import datetime
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import pandas as pd

from pendler.output.starter_cases import Reading, guess_reading
from pendler.readers.inputs import Inputs
from pendler.readers.log import counted
from pendler.scenarios.fit import LossName, contact_rate
from pendler.values.addresses import as_address, is_address
from pendler.values.formats import FORMAT
from pendler.values.model import Model
from pendler.values.network import Network

Line = tuple[str, Any, str]  # key, value and comment. A key that starts with # is a suggestion.

_COMMENT_COLUMN = 34


def starter_scenario(
    model: Model,
    network: Network,
    keys: Mapping[str, Any],
    inputs: Inputs,
    start: datetime.date | None,
    days: float | None,
    folder: Path,
) -> str:
    """`keys` holds the `model` and the [network] as the file is to name them."""
    reading = guess_reading(inputs, network, start) if "cases" in inputs.sources else None
    start, days = (reading.start, days or reading.days) if reading else (start, days or 365)
    length = "the length of the run" + " and of the fit" * bool(reading)
    if reading and reading.last > days:
        length += f"; check this: the cases go on to day {reading.last}"
    top: list[Line] = [
        ("format", FORMAT, ""),
        ("model", keys["model"], "`pendler models` lists the others"),
        ("start" if start else "# start", start or datetime.date(2020, 3, 1), "the date of day 0"),
        ("days", days, length),
    ]
    tables = {
        "": top,
        "[network]": list(_network(keys["network"], network)),
        "[mobility]": _MOBILITY if len(network) > 1 else [],
        "[parameters]": list(_parameters(model, fitted=bool(reading))),
        "[initial]": [_initial(model, network, reading)],
        "# [[changes]]": list(_changes(model, network)),
        **(_fitting(model, reading, days) if reading else {}),
    }
    blocks = [
        "\n".join(filter(None, [heading, *(_line(*line, folder) for line in lines)]))
        for heading, lines in tables.items()
        if lines
    ]
    return "# Paths are relative to this file. Rates are per day.\n" + "\n\n".join(blocks) + "\n"


_MOBILITY: list[Line] = [
    ("coupling", "commuting", "or cohorts, or none"),
    ("away", 1 / 3, "the share of contacts made during the working day"),
    ("scale", 1.0, "multiplies every flow"),
]


def _network(keys: Mapping[str, Any], network: Network) -> Iterator[Line]:
    comments = {
        "flows": f"{network.matrix.nnz:,} links, {network.matrix.sum():,.0f} commuters",
        "regions": f"{counted(len(network), 'region')}, {network.population.sum():,.0f} people",
        "crosswalk": "regions that are merged",
    }
    for key, value in keys.items():
        alone = isinstance(value, Mapping) and value.keys() == {"file"}
        yield key, value["file"] if alone else value, comments.get(key, "")
    if "flows" in keys and "regions" not in keys:
        yield "# regions", "regions.csv", "populations, in place of the sums of the flows"
    if "regions" in keys and "flows" not in keys and len(network) > 1:
        yield "# modelled", "gravity", "flows from coordinates; without any, nobody commutes"


def _parameters(model: Model, *, fitted: bool) -> Iterator[Line]:
    for name, each in model.parameters.items():
        about = each.description + (f" ({each.unit})" if each.unit else "")
        if fitted and name != contact_rate(model):  # it is not fitted, yet it decides Rt
            about = f"check this: {about}"
        if each.default is None:
            yield name, sum(each.typical) / 2, f"{about}; a placeholder: the model has no default"
        elif isinstance(each.default, float):
            yield name, each.default, about


def _initial(model: Model, network: Network, reading: Reading | None) -> Line:
    infectious = next(iter(model.infectious))
    if reading:
        return infectious, "observed", "all the infected are estimated from the cases around day 0"
    largest = int(network.population.argmax())
    seed = min(10.0, float(network.population[largest]) / 1000)
    if len(network) == 1:
        return infectious, seed, "people; everyone else is susceptible"
    name = network.regions["name"].iloc[largest]
    return infectious, {network.ids[largest]: seed}, f"in {name}; everyone else is susceptible"


def _changes(model: Model, network: Network) -> Iterator[Line]:
    scale = dict.fromkeys(list(model.parameters)[:1], 0.5)
    yield "# from", 30, "an intervention, from a day or a date"
    yield "# until", 90, ""
    yield "# scale", scale | ({"mobility": 0.2} if len(network) > 1 else {}), ""


def _fitting(model: Model, reading: Reading, days: float) -> dict[str, list[Line]]:
    rate = contact_rate(model)
    free: dict[str, Any] = {"bounds": list(model.parameters[rate].typical)}
    free |= {"by": "region"} if reading.by_region else {}
    every, advice = 7 * math.ceil(reading.step / 7), "add every = 7 for a new value each week"
    if days > 3 * every:  # which is about as long as a contact rate stays the same
        free["every"], advice = every, "drop `every` for one value throughout"
    others = [name for name in get_args(LossName) if name != reading.loss]
    return {
        "[observed]": reading.lines,
        "[fit]": [("loss", reading.loss, f"or {', or '.join(others)}")],
        "[fit.free]": [(rate, free, advice)],
    }


def _line(key: str, value: Any, comment: str, folder: Path) -> str:
    entry = f"{key if key.startswith('#') else _key(key)} = {_toml(value, folder)}"
    printable = "".join(each if each.isprintable() else " " for each in comment)
    return f"{entry:<{_COMMENT_COLUMN}}  # {printable}" if comment else entry


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", key) else _toml(key, Path())


def _toml(value: Any, folder: Path) -> str:
    """On one line, to leave room for its comment, which no writer of TOML does."""
    if isinstance(value, Path) and is_address(value):
        value = as_address(value)
    elif isinstance(value, Path):
        value = _relative(value, folder).as_posix()
    if isinstance(value, Mapping):
        entries = (f"{_key(key)} = {_toml(each, folder)}" for key, each in value.items())
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list):
        return f"[{', '.join(_toml(each, folder) for each in value)}]"
    if isinstance(value, datetime.date):
        return str(pd.Timestamp(value).date())
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else repr(float(value))
    return json.dumps(value, ensure_ascii=False)


def _relative(path: Path, folder: Path) -> Path:
    """Relative to the scenario, unless the file lies far from it."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    near = path.is_relative_to(folder.parent) and folder.parent != folder.parent.parent
    return Path(os.path.relpath(path, folder)) if near or path.is_relative_to(folder) else path

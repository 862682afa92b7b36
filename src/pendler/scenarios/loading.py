"""How each key of a scenario turns what a user gives into a frozen value."""

import datetime
import numbers
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pendler.readers.bundled import bundled_network
from pendler.readers.network import NO_FLOWS, read_network
from pendler.readers.options import FlowOptions
from pendler.scenarios.ensemble import EnsembleTable
from pendler.scenarios.events import Change, Import, Transfer, Trigger
from pendler.scenarios.fit import FitTable
from pendler.scenarios.groups import Groups
from pendler.scenarios.mobility import Mobility
from pendler.scenarios.observed import Observed
from pendler.scenarios.optimise import OptimiseTable
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import load_quantity
from pendler.scenarios.section import Positive, Section, parse_as, parse_day
from pendler.scenarios.solver import Output, Solver
from pendler.scenarios.travel import Travel
from pendler.values.addresses import is_address
from pendler.values.errors import InputError, located, unknown
from pendler.values.frozen import FrozenDict
from pendler.values.model import Model
from pendler.values.model_file import builtin_model, builtin_models, load_model
from pendler.values.network import Network

SINGLE_REGION = "all"
MODELLED_FLOWS = ("gravity", "radiation")


class Tables:
    """What a scenario says, key by key, once it is loaded."""

    model: Model
    network: Network
    start: datetime.date | None
    days: float
    parameters: Mapping[str, Any]
    initial: Mapping[str, Any] | str
    mobility: Mobility
    travel: tuple[Travel, ...]
    groups: Groups | None
    changes: tuple[Change, ...]
    imports: tuple[Import, ...]
    transfers: tuple[Transfer, ...]
    triggers: tuple[Trigger, ...]
    solver: Solver
    output: Output
    ensemble: EnsembleTable
    observed: tuple[Observed, ...]
    fit: FitTable | None
    optimise: OptimiseTable | None


def _model(given: Any) -> Model:
    if not isinstance(given, str | os.PathLike | Model) or given == "":
        raise InputError(f"expected the name of a model or the path of a model file, not {given!r}")
    if isinstance(given, Model) or given in builtin_models():
        return load_model(given)
    path = locate(given)
    if isinstance(path, Path) and not path.suffix and not path.exists():
        return builtin_model(str(given))
    return load_model(path)


def _network(given: Any) -> Network:
    if isinstance(given, Network):
        return given
    given = {"population": given} if isinstance(given, numbers.Real) else given
    if isinstance(given, str) and not is_address(given) and not Path(given).suffix:
        return bundled_network(given)
    if not isinstance(given, Mapping):
        return read_network(locate(given))
    keys = ["name", "population", "modelled", "flows", "regions", "shapes"]
    keys += FlowOptions.__annotations__
    for key in given:
        if key not in keys:
            raise unknown("key", key, keys)
    for key in given.keys() & {"name", "population"} if len(given) > 1 else ():
        raise InputError(f"`{key}` stands alone, without {next(k for k in given if k != key)}")
    if "name" in given:
        return bundled_network(str(given["name"]))
    if "population" in given:
        with located("population"):
            people = parse_as(Positive, given["population"])
        return Network(pd.DataFrame({"population": [people]}, index=[SINGLE_REGION]))
    files = locate(given)
    modelled = files.pop("modelled", None)
    if modelled is not None and modelled not in MODELLED_FLOWS:
        raise unknown("model of flows", modelled, MODELLED_FLOWS)
    if "flows" in files:
        network = read_network(**files)
        return network._with(modelled=modelled) if modelled else network  # stored, and still marked
    if "regions" not in files:
        raise InputError("give a bundled `name`, one region's `population`, or `flows`, `regions`")
    network = read_network(NO_FLOWS, **files)
    return network.with_modelled_flows(modelled) if modelled else network


def _start(given: Any) -> datetime.date:
    if not isinstance(date := parse_day(given), datetime.date):
        raise InputError(f"expected a date such as 2020-10-01, not {given!r}")
    return date


def _days(given: Any) -> float:
    days = parse_as(Positive, given)
    if days > 1e6:
        raise InputError(f"a run lasts at most a million days, not {days:,.0f}")
    return int(days) if days.is_integer() else days


def _is_observed(given: Any) -> bool:
    return isinstance(given, str) and given == "observed"


def _quantities(given: Any, *, may_be_observed: bool = False) -> Any:
    if may_be_observed and _is_observed(given):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"expected a table of names and values, not {given!r}")
    loaded = {}
    for name, value in given.items():
        with located(name):
            if may_be_observed and _is_observed(value):
                loaded[name] = value
            elif value is not None:
                loaded[name] = load_quantity(value)
    return FrozenDict(loaded)


def _several(kind: type[Section]) -> Callable[[Any], tuple[Section, ...]]:
    def load(given: Any) -> tuple[Section, ...]:
        entries = given if isinstance(given, list | tuple) else [given]
        sections = []
        for number, entry in enumerate(entries, 1):
            with located(f"entry {number}"):
                sections.append(kind._parse(entry))
        return tuple(sections)

    return load


# For each key: how it is named in messages, its loader, and what stands in when it is absent.
LOADERS: dict[str, tuple[str, Callable[[Any], Any], Any]] = {
    "model": ("model", _model, None),
    "start": ("start", _start, None),
    "days": ("days", _days, None),
    "network": ("[network]", _network, None),
    "mobility": ("[mobility]", Mobility._parse, {}),
    "travel": ("[[travel]]", _several(Travel), ()),
    "groups": ("[groups]", Groups._parse, None),
    "parameters": ("[parameters]", _quantities, {}),
    "initial": ("[initial]", lambda given: _quantities(given, may_be_observed=True), {}),
    "changes": ("[[changes]]", _several(Change), ()),
    "imports": ("[[imports]]", _several(Import), ()),
    "transfers": ("[[transfers]]", _several(Transfer), ()),
    "triggers": ("[[triggers]]", _several(Trigger), ()),
    "solver": ("[solver]", Solver._parse, {}),
    "output": ("[output]", Output._parse, {}),
    "ensemble": ("[ensemble]", EnsembleTable._parse, {}),
    "observed": ("[observed]", _several(Observed), ()),
    "fit": ("[fit]", FitTable._parse, None),
    "optimise": ("[optimise]", OptimiseTable._parse, None),
}


def sources_of(value: Any) -> dict[str, str]:
    """The checksum of every file that went into a loaded value."""
    if isinstance(value, pd.DataFrame):
        return dict(value.attrs.get("sources", {}))
    if isinstance(value, Network | Model):
        return dict(value.sources)
    if isinstance(value, Section):
        value = value._given()
    parts = value.values() if isinstance(value, Mapping) else value
    if not isinstance(value, Mapping | tuple):
        return {}
    return {name: digest for part in parts for name, digest in sources_of(part).items()}

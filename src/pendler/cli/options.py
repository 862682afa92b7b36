"""The flags that all commands share for saying what to run."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pendler.scenarios.files import parse_scenario, scenario_in
from pendler.scenarios.loading import LOADERS
from pendler.scenarios.paths import relative_to
from pendler.scenarios.scenario import Scenario, build_scenario, table_of
from pendler.values.addresses import is_address
from pendler.values.errors import InputError


@Parameter(name="*", group="Scenario (these override the file, or stand in for one)")
@dataclass(frozen=True, kw_only=True)
class ScenarioFlags:
    """
    Parameters
    ----------
    model
        A built-in model or a model file. Without a scenario file: seir.
    network
        A bundled network: us-counties, us-states or altenkirchen-koblenz.
    flows
        A file of commuters. Repeat it to combine several.
    regions
        A file of populations.
    shapes
        A file of outlines, for maps.
    population
        The people of a single region, in place of a network.
    cases
        A file of observed counts.
    start
        The date of day 0.
    days
        The length of the run.
    coupling
        commuting, cohorts, net-flow or none.
    initial
        People on day 0: I=10 in each region, or I.05370=100 in one. Repeatable.
    set
        Any value: beta=0.4, beta.05370=0.5, solver.step=0.5. Repeatable.
    """

    model: str | None = None
    network: str | None = None
    flows: tuple[Path, ...] = ()
    regions: Path | None = None
    shapes: Path | None = None
    population: float | None = None
    cases: Path | None = None
    start: str | None = None
    days: float | None = None
    coupling: str | None = None
    initial: tuple[str, ...] = ()
    set: Annotated[tuple[str, ...], Parameter(json_list=False)] = ()

    def load(self, path: Path | None, **defaults: Any) -> Scenario:
        """The scenario in `path` with these flags applied. `defaults` stand in for the file."""
        if path is not None:
            tables, checksum = parse_scenario(path)
            with relative_to(path.parent):
                tables = self._applied(tables)
            if "network" not in tables:
                raise InputError(
                    f"{path}: the scenario has no network; add a [network] table, or give "
                    "--flows FILE --regions FILE, --network NAME or --population N"
                )
            return scenario_in(path, tables, checksum)
        tables = self._applied({"model": "seir", **defaults})
        if "network" not in tables:
            nearby = ", such as scenario.toml" * Path("scenario.toml").is_file()
            raise InputError(
                f"say what to run: a scenario file{nearby}, or --network NAME, --population N, "
                "or --flows FILE --regions FILE"
            )
        return build_scenario(tables, {})

    def _applied(self, tables: dict[str, Any]) -> dict[str, Any]:
        files = {
            "flows": [_anchored(path) for path in self.flows] or None,
            "regions": self.regions and _anchored(self.regions),
            "shapes": self.shapes and _anchored(self.shapes),
        }
        network = {"name": self.network, "population": self.population, **files}
        if network := {key: value for key, value in network.items() if value is not None}:
            old = tables.get("network")
            is_partial = isinstance(old, dict) and "flows" in old and network.keys() <= files.keys()
            tables["network"] = {**tables["network"], **network} if is_partial else network
        for keys, value in (
            (["model"], self.model and _value(self.model)),
            (["start"], self.start),
            (["days"], self.days),
            (["mobility", "coupling"], self.coupling),
            (["observed", "file"], self.cases and _anchored(self.cases)),
        ):
            if value is not None:
                _put(tables, keys, value)
        for setting in (*(f"initial.{each}" for each in self.initial), *self.set):
            apply_setting(tables, setting)
        return tables


def outcome_in(path: Path | None) -> Path | None:
    """The folder of a fit, a posterior or a plan stands for the scenario that it arrived at."""
    files = (path / name for name in ("fitted.toml", "planned.toml")) if path else ()
    return next((file for file in files if file.is_file()), path)


def apply_setting(tables: dict[str, Any], setting: str) -> None:
    """Apply KEY=VALUE, where KEY is dotted and a parameter needs no table in front."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"expected NAME=VALUE, such as beta=0.4 or I=10, not {setting!r}")
    keys, value = key.strip().split("."), _value(text.strip())
    if keys == ["mobility"] and isinstance(value, int | float):
        keys.append("scale")
    _, load_model, _ = LOADERS["model"]
    given = value if len(keys) == 1 else {}
    if table := table_of(keys[0], given, lambda: load_model(tables.get("model")).parameters):
        keys.insert(0, table)
    if keys[0] in ("parameters", "initial") and len(keys) > 3:  # a region id with dots
        keys[2:] = [".".join(keys[2:])]
    _put(tables, keys, value)


def _anchored(path: Path) -> Path:
    """A flag's file is found from here, not from the scenario."""
    return path if is_address(path) else path.absolute()


def _value(text: str) -> Any:
    """TOML if it parses, a path from here if it names a file, and otherwise the text."""
    for spelling in (text, f"0{text}" if text.startswith(".") else text):
        try:
            return tomllib.loads(f"value = {spelling}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return str(Path(text).absolute()) if Path(text).suffix and Path(text).exists() else text


def _put(tables: dict[str, Any], keys: list[str], value: Any) -> None:
    path = iter(keys[:-1])
    for key in path:
        inner = tables.setdefault(key, {})
        if isinstance(inner, int | float):  # one region is about to differ from the rest
            inner = tables[key] = {} if keys[-1] == "total" else {"default": inner}
        if isinstance(inner, list) and inner and isinstance(inner[0], dict):
            numbered = {str(number): each for number, each in enumerate(inner, 1)}
            is_plain = len(inner) == 1 and "1" not in keys
            if (inner := numbered.get("1" if is_plain else next(path, ""))) is None:
                raise InputError(
                    f"cannot set {'.'.join(keys)}: say which [[{key}]], from 1 to {len(numbered)}, "
                    f"as in {key}.1.{keys[-1]}"
                )
        if not isinstance(inner, dict):
            raise InputError(f"cannot set {'.'.join(keys)}: {key} is not a table of keys")
        tables = inner
    tables[keys[-1]] = value


NO_FLAGS = ScenarioFlags()

"""Storing a scenario with tidy copies of its inputs, so that it can be moved and run again."""

import hashlib
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from pendler.output.tables import write_shapes, write_table
from pendler.scenarios.loading import LOADERS, SINGLE_REGION
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.section import Section
from pendler.values.atomic import drafting, replacing_file
from pendler.values.formats import FORMAT
from pendler.values.model import Model
from pendler.values.network import Network

INPUTS = "inputs"


def write_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario file, and the tables that it needs into the folder `inputs` beside it."""
    store = _Store(Path(path).parent)
    stored = {key: getattr(as_scenario(scenario), key) for key in LOADERS}
    defaults = {name: each.default for name, each in scenario.model.parameters.items()}
    numbers = {name: value for name, value in defaults.items() if isinstance(value, float)}
    stored["parameters"] = numbers | dict(scenario.parameters)
    if len(scenario.observed) == 1:
        (stored["observed"],) = scenario.observed
    with replacing_file(Path(path)) as draft:
        text = tomli_w.dumps({"format": FORMAT, **store.plain(stored, "")})
        draft.write_text(text, encoding="utf-8")


class _Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def plain(self, value: Any, name: str) -> Any:
        """`value` as TOML, with the path of a file in place of each table."""
        if isinstance(value, Section):
            value = value._stored()
        if isinstance(value, Mapping):
            return {
                key: self.plain(each, name if key == "file" else key)
                for key, each in value.items()
                if not (each is None or (isinstance(each, tuple | Mapping) and not each))
                or name == "free"  # an empty table there still frees its parameter
            }
        if isinstance(value, tuple | list):
            return [self.plain(each, name) for each in value]
        if isinstance(value, pd.DataFrame):
            return self._file(f"{name}.csv", lambda path: write_table(value, path))
        if isinstance(value, Network):
            return self._network(value)
        if isinstance(value, Model) and not value.builtin:
            return self._file("model.toml", lambda path: path.write_text(value.to_toml(), "utf-8"))
        return value.name if isinstance(value, Model) else value

    def _network(self, network: Network) -> dict[str, Any]:
        if network.name:
            return {"name": network.name}
        if list(network.ids) == [SINGLE_REGION] and network.shapes is None:
            return {"population": float(network.population[0])}
        regions = network.regions.rename_axis("id")
        table = self.plain({"flows": network.flows, "regions": regions}, "")
        if network.shapes is not None:
            table["shapes"] = self._file("shapes.geojson", partial(write_shapes, network.shapes))
        return table | ({"modelled": network.modelled} if network.modelled else {})

    def _file(self, name: str, write: Callable[[Path], object]) -> str:
        """Write a file, under another name if that one holds something else."""
        path = self._folder / INPUTS / "".join(c if c.isalnum() or c in "._" else "-" for c in name)
        with drafting(path) as draft:
            write(draft)
            if path.exists() and _digest(path) != (digest := _digest(draft)):
                path = path.with_stem(f"{path.stem}-{digest[:10]}")
            draft.replace(path)
        return f"{INPUTS}/{path.name}"


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

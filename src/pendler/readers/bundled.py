"""The networks and the case counts that come with Pendler."""

import gzip
import hashlib
import os
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pendler.values.errors import unknown
from pendler.values.network import Network
from pendler.values.network_tables import shapes_by_id

BUNDLED = ("altenkirchen-koblenz", "us-counties", "us-states")
BUNDLED_CASES = {"altenkirchen-koblenz-2022": "altenkirchen-koblenz/cases.csv"}


def _folder() -> Path:
    package = Path(__file__).parents[1]
    installed = package / "networks"  # an editable install runs from the checkout instead
    return installed if installed.is_dir() else package.parents[1] / "networks"


def bundled_cases(source: Any) -> Any:
    """The file of the bundled counts that `source` names, unless it is a file itself."""
    if isinstance(source, str | os.PathLike) and Path(source).name in BUNDLED_CASES:
        return source if Path(source).exists() else _folder() / BUNDLED_CASES[Path(source).name]
    return source


@cache
def bundled_network(name: str) -> Network:
    if name not in BUNDLED:
        raise unknown("bundled network", name, BUNDLED)
    files = {path.name.split(".")[0]: path for path in sorted((_folder() / name).iterdir())}
    files.pop("cases", None)
    ids = dict.fromkeys(("id", "origin", "destination"), str)
    network = Network(*(pd.read_csv(files[table], dtype=ids) for table in ("regions", "flows")))
    return network._with(
        name=name,
        sources={f"{name}/{path.name}": _checksum(path) for path in files.values()},
        _shapes=partial(_read_shapes, name, files["shapes"]) if "shapes" in files else None,
    )


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _read_shapes(name: str, path: Path) -> Any:
    import geopandas

    with gzip.open(path) as file:
        return shapes_by_id(geopandas.read_file(file), bundled_network(name).ids)

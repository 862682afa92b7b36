"""The networks that come with Pendler."""

import gzip
import hashlib
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from pendler.values.errors import unknown
from pendler.values.network import Network
from pendler.values.network_tables import shapes_by_id

BUNDLED = ("altenkirchen-koblenz", "us-counties", "us-states")


@cache
def bundled_network(name: str) -> Network:
    if name not in BUNDLED:
        raise unknown("bundled network", name, BUNDLED)
    package = Path(__file__).parents[1]
    folder = package / "networks" / name
    if not folder.is_dir():  # an editable install runs from the checkout
        folder = package.parents[1] / "networks" / name
    files = {path.name.split(".")[0]: path for path in sorted(folder.iterdir())}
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

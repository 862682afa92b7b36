"""The one way in: a path or an object in memory becomes a grid for each of its sheets."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers.forms import limits
from pendler.readers.forms.content import load
from pendler.readers.forms.delimited import read_text
from pendler.readers.forms.geometry import main_file, other_parts, read_geometry
from pendler.readers.forms.graphs import parse_graph, read_graph
from pendler.readers.forms.typed import read_frame, read_parquet
from pendler.readers.forms.workbook import read_workbook
from pendler.readers.grid import Grid
from pendler.readers.log import Log
from pendler.readers.options import Options
from pendler.values.addresses import file_name as file_name
from pendler.values.addresses import is_address, local_path, source_name
from pendler.values.errors import InputError, listing, located, warn


@dataclass(frozen=True)
class Opened:
    """The content of a file. `shapes` is its GeoDataFrame, if it has geometry."""

    grids: list[Grid]
    log: Log
    shapes: Any = None

    @property
    def is_graph(self) -> bool:
        return self.log.facts["form"] in ("GraphML", "GEXF", "graph")


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def is_graph(source: Any) -> bool:
    return hasattr(source, "adj") and hasattr(source, "is_directed")


def each_file(source: Any) -> list[Any]:
    """The inputs in a list, a folder or a pattern such as krpend_*.xlsb; else just `source`."""
    if isinstance(source, list | tuple):
        if not source:
            raise InputError("the list of files is empty")
        return [each for entry in source for each in each_file(entry)]
    if not is_path(source) or is_address(source):
        return [source]
    path = Path(source).expanduser()
    if os.path.isdir(path) and not _is_geodatabase(path):  # noqa: PTH112 (this never raises)
        return _series(path)
    if os.path.exists(path) or not re.search("[*?]", path.name):  # noqa: PTH110
        return [source]
    if not (files := sorted(path.parent.glob(path.name.replace("**", "*")))):
        raise InputError(f"{source}: no file matches this pattern")
    return files


def _is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and os.path.isdir(path)  # noqa: PTH112


def _series(folder: Path) -> list[Path]:
    """The files of a folder: only the numbered series, if most of them form one."""
    files = [path for path in sorted(folder.glob("[!.~]*")) if path.is_file()]
    if not files:
        raise InputError(f"{folder}: the folder holds no files")
    series = defaultdict(list)
    for path in files:
        series[re.sub(r"\d+", "0", path.name.lower())].append(path)
    chosen = max(series.values(), key=len)
    data = [path for path in files if not re.match("readme|licen", path.name.lower())] or files
    if len(chosen) < 2 or 2 * len(chosen) <= len(data):
        chosen = data
    if others := [path.name for path in files if path not in chosen]:
        warn(f"{folder}: read {chosen[0].name} and its like, and left out {listing(others)}")
    return chosen


def open_source(source: Any, options: Options) -> Opened:
    if isinstance(source, Opened):
        return source
    if is_path(source):
        log = Log(str(source))
        with located(source):
            if is_address(source):
                return _open_address(source, options, log)
            return _open_path(main_file(Path(source).expanduser()), options, log)
    if is_graph(source):
        log = Log("the graph", facts={"form": "graph"})
        return Opened(read_graph(source, log), log)
    if isinstance(source, pd.Series):
        is_geometry = source.dtype.name == "geometry"
        source = source.to_frame("geometry" if is_geometry else source.name or "value")
    elif isinstance(source, np.ndarray) and source.ndim == 2:
        source = pd.DataFrame(source)
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"expected a path or a DataFrame, not {type(source).__name__}")
    log = Log("the DataFrame", dict(source.attrs.get("sources", {})), {"form": "DataFrame"})
    return _open_frame(source, log)


def _open_address(address: Any, options: Options, log: Log) -> Opened:
    copy = local_path(address, limits.BYTES, other_parts(Path(file_name(address))))
    opened = _open_path(main_file(copy), options, log)
    if copy.name in log.sources:
        log.sources[source_name(address)] = log.sources.pop(copy.name)
    return opened


def _open_path(path: Path, options: Options, log: Log) -> Opened:
    kind, data = ("shapes", b"") if _is_geodatabase(path) else load(path, log)
    if kind == "Parquet" and b'"primary_column"' in data[-1_000_000:]:
        kind = "shapes"
    log.facts["form"] = kind
    if kind == "shapes":
        return _open_frame(read_geometry(path, data, options, log), log)
    if kind in ("GraphML", "GEXF"):
        graph = parse_graph(kind, data, options.get("encoding"), log)
        return Opened(read_graph(graph, log), log)
    if kind == "workbook":
        return Opened(read_workbook(data, options.get("sheet"), log), log)
    grid = read_parquet(data, log) if kind == "Parquet" else read_text(data, options, log)
    return Opened([grid], log)


def _open_frame(frame: pd.DataFrame, log: Log) -> Opened:
    is_geometry = np.array([kind.name == "geometry" for kind in frame.dtypes], dtype=bool)
    if not is_geometry.any():
        return Opened([read_frame(frame, log)], log)
    return Opened([read_frame(pd.DataFrame(frame.loc[:, ~is_geometry]), log)], log, frame)

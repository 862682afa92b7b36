"""Shapes, matched to regions by whichever attribute holds their ids or names."""

from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.crosswalk import Crosswalk
from pendler.readers.forms.opening import open_source
from pendler.readers.forms.typed import read_records
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, read_ids
from pendler.readers.log import Log, counted
from pendler.readers.matching import Unmatched, nothing_matches, report_matches
from pendler.readers.options import Options, ShapeOptions, unpack
from pendler.values.errors import listing

_LAND = 4  # the "Geofaktor" by which Germany's BKG tells land from a county's waters


def read_shapes(
    source: Any, known: Gazetteer | None = None, crosswalk: Crosswalk | None = None
) -> tuple[Any, Log]:
    """A GeoSeries in EPSG:4326 by region id. Records of one region are joined."""
    source, options = unpack(source, {}, ShapeOptions)
    opened = open_source(source, options)
    log, shapes = opened.log, opened.shapes
    if shapes is None:
        raise log.error("this holds no shapes; give GeoJSON, a shapefile or a GeoPackage")
    if shapes.empty:
        raise log.error("the file has no records")
    table = read_records(pd.DataFrame(shapes.select_dtypes(exclude="geometry")), log)
    empty = [at for at in range(table.width) if not table.variety(at)]
    if known is None or "region" in options:
        ids = read_ids(table, any_id_column(table, options, [0, *empty]))
    else:
        ids = read_ids(table, _best_match(table, known, crosswalk))
    geometry = _in_degrees(shapes.geometry, options, log).set_axis(pd.Index(ids, dtype=str))
    log.facts["records"] = f"{len(geometry):,}"
    if "GF" in shapes:
        land = (shapes["GF"] == _LAND).to_numpy()
        geometry = geometry[land | ~geometry.index.isin(geometry.index[land])]
    if (unusable := geometry.isna() | geometry.is_empty | (geometry.index == "")).all():
        raise log.error("no record has both an id and a valid shape")
    if unusable.any():
        log.warn(f"left out {counted(unusable.sum(), 'record')} with no id or no valid shape")
    geometry = geometry[~unusable]
    if crosswalk:
        geometry = geometry.rename(crosswalk.targets(geometry.index))
    if known is not None:
        geometry = _of_regions(geometry, known, log)
    return _joined(geometry).rename_axis("id"), log


def _of_regions(geometry: Any, known: Gazetteer, log: Log) -> Any:
    matched = known.match(geometry.index)
    if not matched:
        raise log.error(nothing_matches(geometry.index.tolist(), known))
    report_matches(matched, log)
    others = geometry.index[~geometry.index.isin(matched)].unique()
    if len(others):
        Unmatched.of(known, matched).report(
            f"left out {counted(len(others), 'shape')} of no region", pd.Series(1, others), 0, log
        )
    return geometry[geometry.index.isin(matched)].rename(matched)


def _best_match(table: Grid, known: Gazetteer, crosswalk: Crosswalk | None) -> int:
    """The attribute that finds the most regions; of equals, one of ids before one of names."""

    def fit(column: int) -> tuple[int, bool, int]:
        words = table.select(column).distinct()[0].to_pylist()
        if crosswalk:
            words += crosswalk.targets(words).values()
        is_id = headings.region(table.header[column]) == 0
        return len(set(known.match(words).values())), is_id, int(known.ids.isin(words).sum())

    fits = {column: fit(column) for column in range(1, table.width)}
    best = max(fits, key=fits.__getitem__, default=None)
    if best is None or not fits[best][0]:
        raise table.log.error(
            f"no attribute holds the regions' ids or names (such as "
            f"{known.listing(known.ids[:3])}); it has: "
            f"{listing(table.header[1:], 20) or 'none'}"
        )
    return best


def _in_degrees(geometry: Any, options: Options, log: Log) -> Any:
    try:
        if "crs" in options:
            geometry = geometry.set_crs(options["crs"], allow_override=True)
        stated = geometry.crs
        if stated is None or stated.is_geographic:
            west, south, east, north = np.nan_to_num(geometry.total_bounds)
            if max(-west, east) > 361 or max(-south, north) > 91:
                raise log.error(
                    "the coordinates are not degrees, and the file names no projection; give one "
                    'such as crs = "EPSG:25832"'
                )
        log.facts["projection"] = "none stated; degrees" if stated is None else stated.name
        return geometry.set_crs(4326) if stated is None else geometry.to_crs(4326)
    except RuntimeError as error:
        raise log.error(f"the projection cannot be used ({error})") from None


def _joined(geometry: Any) -> Any:
    repeated = geometry.index.duplicated(keep=False)
    if not repeated.any():
        return geometry
    parts = geometry[repeated].make_valid().to_frame("geometry").dissolve(level=0).geometry
    return pd.concat([geometry[~repeated], parts]).loc[geometry.index.unique()]

"""Turning tables, graphs and matrices into the checked parts of a Network."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.values.errors import InputError, listing, unknown, warn

_FLOW_COLUMNS = ("origin", "destination", "commuters")


def as_ids(values: Any, what: str) -> pd.Index:
    """Ids as strings."""
    index = pd.Index(values, tupleize_cols=False).to_flat_index()
    if index.hasnans:
        raise InputError(f"row {index.isna().argmax() + 1} of {what} has no id")
    if index.dtype.kind == "f" and (index % 1 == 0).all():
        index = index.astype(np.int64)
    return index.astype(str).rename("id")


def _people(values: pd.Series, where: Any, what: str) -> np.ndarray:
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    for row in np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))[:1]:
        raise InputError(
            f"the {what} of {where(row)} must be a finite number and not negative, "
            f"but is {values.iloc[row]}"
        )
    return numbers


def region_table(regions: Any) -> pd.DataFrame:
    """Indexed by id, with `name` and `population` first."""
    if isinstance(regions, Mapping | pd.Series):
        regions = pd.Series(regions).to_frame("population")
    if not isinstance(regions, pd.DataFrame):
        raise InputError(
            f"regions must be a DataFrame, not {type(regions).__name__}; read_network reads files"
        )
    table = pd.DataFrame(regions.drop(columns="geometry", errors="ignore"))
    table.attrs = {}
    if "population" not in table:
        raise InputError(f"the regions have no column 'population', only {listing(table.columns)}")
    if table.empty:
        raise InputError("there are no regions")
    table.index = ids = as_ids(table.pop("id") if "id" in table else table.index, "the regions")
    if not ids.is_unique:
        raise InputError(f"duplicate region ids: {listing(ids[ids.duplicated()].unique())}")
    if "" in ids:
        raise InputError(f"row {ids.get_loc('') + 1} of the regions has no id")
    population = _people(table.pop("population"), lambda row: f"region {ids[row]}", "population")
    names = table.pop("name").astype(object) if "name" in table else ids.to_series()
    table.insert(0, "population", population)
    table.insert(0, "name", names.where(names.notna() & (names != ""), ids).astype(str))
    return table


def commuter_matrix(flows: Any, regions: pd.DataFrame) -> sparse.csr_array:
    """Home by row, in the order of `regions`, with no diagonal and no stored zeros."""
    ids, shape = regions.index, (len(regions),) * 2
    if flows is None:
        return sparse.csr_array(shape)
    if not isinstance(flows, pd.DataFrame) or not set(_FLOW_COLUMNS) <= set(flows.columns):
        raise InputError(f"flows must be a DataFrame with the columns {listing(_FLOW_COLUMNS)}")
    home, work = (_positions(flows[end], ids) for end in _FLOW_COLUMNS[:2])
    commuters = _people(
        flows["commuters"], lambda row: f"{ids[home[row]]} -> {ids[work[row]]}", "commuters"
    )
    moving = (home != work) & (commuters > 0)
    if not moving.all():
        home, work, commuters = home[moving], work[moving], commuters[moving]
    matrix = sparse.csr_array((commuters, (home, work)), shape=shape)
    matrix.sum_duplicates()
    leaving, residents = matrix.sum(axis=1), regions["population"].to_numpy()
    if len(over := np.flatnonzero(leaving > residents * (1 + 1e-9))):
        others = f" (so too in {listing(ids[over[1:]])})" if len(over) > 1 else ""
        raise InputError(
            f"region {ids[over[0]]} has more commuters than residents: {leaving[over[0]]:,.10g} "
            f"leave it, but its population is {residents[over[0]]:,.10g}{others}"
        )
    return matrix


def _positions(column: pd.Series, ids: pd.Index) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype) and not column.hasnans:
        positions = ids.get_indexer(column.cat.categories).astype(np.int32)
        if (positions >= 0).all():
            return positions[column.cat.codes]
    codes, distinct = column.factorize()
    if (codes < 0).any():
        raise InputError(f"row {codes.argmin() + 1} of the flows has no {column.name}")
    names = as_ids(np.asarray(distinct), "the flows")
    positions = ids.get_indexer(names).astype(np.int32)
    for name in names[positions < 0][:1]:
        raise unknown(f"region as a flow's {column.name}", name, ids)
    return positions[codes]


def shapes_by_id(shapes: Any, ids: pd.Index) -> Any:
    """A GeoSeries in degrees, with None for a region that has no shape."""
    if not hasattr(shapes, "to_crs"):
        raise InputError("shapes must be a GeoSeries or GeoDataFrame; read_network reads files")
    labels = shapes["id"] if "id" in getattr(shapes, "columns", ()) else shapes.index
    geometry = shapes.geometry.set_axis(as_ids(labels, "the shapes")).dropna()
    if not geometry.index.is_unique:
        raise InputError(
            f"several shapes for {listing(geometry.index[geometry.index.duplicated()])}"
        )
    absent = ids[~ids.isin(geometry.index)]
    if len(absent) == len(ids):
        raise InputError(f"no shape has the id of a region, such as {listing(ids, 3)}")
    if len(absent):
        warn(f"these regions have no shape: {listing(absent)}")
    return (geometry.to_crs(4326) if geometry.crs else geometry.set_crs(4326)).reindex(ids)


def graph_tables(graph: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The regions and flows of a networkx graph."""
    if not hasattr(graph, "is_directed"):
        raise InputError(f"expected a networkx graph, not {type(graph).__name__}")
    if lacking := [node for node, people in graph.nodes(data="population") if people is None]:
        raise InputError(f"these nodes have no attribute 'population': {listing(lacking)}")
    has_commuters = any("commuters" in data for *_, data in graph.edges(data=True))
    edges = graph.edges(data="commuters" if has_commuters else "weight")
    links = [(str(a), str(b), people) for a, b, people in edges]
    if lacking := [f"{a} -> {b}" for a, b, people in links if people is None]:
        raise InputError(f"these edges have no attribute 'commuters': {listing(lacking)}")
    if not graph.is_directed():
        links += [(b, a, people) for a, b, people in links]
    regions = pd.DataFrame([data for _, data in graph.nodes(data=True)], [str(n) for n in graph])
    return regions.drop(columns="id", errors="ignore"), pd.DataFrame(links, columns=_FLOW_COLUMNS)


def matrix_tables(
    matrix: Any, population: Any, ids: Iterable[object] | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The regions and flows of a matrix."""
    try:
        entries = sparse.coo_array(matrix if sparse.issparse(matrix) else np.asarray(matrix, float))
    except (TypeError, ValueError) as error:
        raise InputError(f"the matrix must hold numbers, in rows of one length: {error}") from None
    size = entries.shape[0]
    if entries.shape != (size, size):
        raise InputError(f"the matrix must be square, not {' × '.join(map(str, entries.shape))}")
    by_id = isinstance(population, Mapping | pd.Series)
    if ids is None and isinstance(matrix, pd.DataFrame):
        homes, works = as_ids(matrix.index, "the matrix"), as_ids(matrix.columns, "the matrix")
    else:
        ids = ids if ids is not None else population.keys() if by_id else range(size)
        homes = works = as_ids(list(ids), "the ids")
    if len(homes) != size:
        raise InputError(f"the matrix has {size} rows, but there are {len(homes)} ids")
    if population is None:
        warn("no populations were given, so each region's is its row sum")
        population = entries.sum(axis=1)
    elif by_id:
        given = region_table(population)["population"]
        if len(absent := homes[~homes.isin(given.index)]):
            raise InputError(f"no population for {listing(absent)}")
        population = given[homes].to_numpy()
    if np.shape(population) != (size,):
        raise InputError(
            f"the matrix has {size} rows, but there are {np.size(population)} populations"
        )
    columns = homes[entries.row], works[entries.col], entries.data
    flows = pd.DataFrame(dict(zip(_FLOW_COLUMNS, columns, strict=True)))
    return pd.DataFrame({"population": population}, homes), flows


def merged_regions(regions: pd.DataFrame, targets: pd.Series) -> pd.DataFrame:
    """Populations summed, places weighted by them, and any text that the parts agree on."""
    parts = regions.groupby(targets.rename("id"), sort=False)
    texts = regions.columns.drop(regions.select_dtypes("number").columns)
    merged = parts[texts].first().where(parts[texts].nunique() == 1)
    merged["population"] = parts["population"].sum()
    if {"lon", "lat"} <= set(regions.columns):
        weights = regions["population"].clip(lower=1e-9).where(regions["lat"].notna())
        # Longitudes are averaged as offsets, for regions on both sides of the 180th meridian.
        offsets = (regions["lon"] - parts["lon"].transform("first") + 180) % 360 - 180
        places = pd.DataFrame({"lon": offsets, "lat": regions["lat"], "weight": 1.0})
        sums = places.mul(weights, axis=0).groupby(targets).sum(min_count=1)
        merged["lon"] = (parts["lon"].first() + sums["lon"] / sums["weight"] + 180) % 360 - 180
        merged["lat"] = sums["lat"] / sums["weight"]
    return merged

"""Regions, and the people who commute between them."""

import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.values import network_tables as tables
from pendler.values.errors import InputError, as_html, collect_warnings, listing, unknown, warn
from pendler.values.frozen import FrozenDict
from pendler.values.modelled_flows import modelled_flows

if TYPE_CHECKING:
    import geopandas
    import networkx


class Network:
    """A frozen commuter network. Everything is matched by region id, never by position.

    Parameters
    ----------
    regions
        Indexed by id, or with a column `id`; with `population` (people), and optionally `name`,
        and `lon` and `lat` (degrees). A mapping of id to population works too.
    flows
        `origin` (home), `destination` (work) and `commuters` (people). Repeated pairs are summed,
        and those who work where they live are ignored.
    shapes
        A GeoSeries or GeoDataFrame by id, in any projection.

    Attributes
    ----------
    ids, population
        In the order of `regions`.
    matrix
        The commuters as a SciPy sparse array: home by row, work by column.
    name
        That of a bundled network, and otherwise empty.
    modelled
        The model that made the flows, or None if they were measured.
    sources
        The SHA-256 of every file that was read, by name.
    warnings
        What was assumed or left out in building it.
    """

    ids: pd.Index
    population: np.ndarray
    matrix: sparse.csr_array
    name: str
    modelled: str | None
    sources: Mapping[str, str]
    warnings: tuple[str, ...]
    _regions: pd.DataFrame
    _parts: pd.DataFrame | None = None  # the regions that a crosswalk merged, and `into` which
    _shapes: Any  # or a function that loads them, since most runs never need GeoPandas

    def __init__(self, regions: Any, flows: Any = None, *, shapes: Any = None) -> None:
        with collect_warnings() as warnings:
            table = tables.region_table(regions)
            matrix = tables.commuter_matrix(flows, table)
            shapes = None if shapes is None else tables.shapes_by_id(shapes, table.index)
        population = table["population"].to_numpy(copy=True)
        vars(self).update(ids=table.index, population=population, matrix=matrix, _regions=table)
        vars(self).update(name="", modelled=None, sources=FrozenDict(), warnings=tuple(warnings))
        vars(self).update(_shapes=shapes)
        self._lock()

    @classmethod
    def from_graph(cls, graph: "networkx.Graph") -> "Network":
        """From nodes with `population`, and edges with `commuters` or else `weight`.

        An undirected edge means that many people each way.
        """
        return cls(*tables.graph_tables(graph))

    @classmethod
    def from_matrix(
        cls, matrix: Any, population: Any = None, ids: Iterable[object] | None = None
    ) -> "Network":
        """From a NumPy, SciPy or pandas matrix of commuters, home by row.

        `ids` name its rows; a DataFrame brings its own. A Series or mapping of `population` is
        matched by id. Without it the diagonal is those who stay, and a row adds up to everyone.
        """
        with collect_warnings() as warnings:
            return cls(*tables.matrix_tables(matrix, population, ids))._with(warnings=warnings)

    @property
    def regions(self) -> pd.DataFrame:
        """By id: `name`, `population`, and whatever else was given."""
        return self._regions.copy()

    @property
    def flows(self) -> pd.DataFrame:
        """`origin`, `destination` and `commuters`, in the order of the matrix."""
        origin = self.ids.repeat(np.diff(self.matrix.indptr))
        destination = self.ids[self.matrix.indices]
        return pd.DataFrame(
            {"origin": origin, "destination": destination, "commuters": self.matrix.data}, copy=True
        )

    @property
    def shapes(self) -> "geopandas.GeoSeries | None":
        """Outlines by id, in degrees (EPSG:4326)."""
        return None if self._shapes is None else self._loaded_shapes.copy()

    @cached_property
    def _loaded_shapes(self) -> "geopandas.GeoSeries":
        return self._shapes() if callable(self._shapes) else self._shapes

    @property
    def graph(self) -> "networkx.DiGraph":
        """A new graph from home to work, with `population` on nodes and `commuters` on edges."""
        import networkx

        graph = networkx.DiGraph()
        for region, row in self._regions.to_dict("index").items():
            graph.add_nodes_from([(region, {k: v for k, v in row.items() if pd.notna(v)})])
        links = zip(*(column.tolist() for _, column in self.flows.items()), strict=True)
        graph.add_weighted_edges_from(links, weight="commuters")
        return graph

    def subset(self, ids: Iterable[str]) -> "Network":
        """These regions alone. Residents who worked elsewhere now work where they live."""
        kept = self.ids.isin(self._known([ids] if isinstance(ids, str) else ids))
        flows = self.flows
        starts, ends = (flows[end].isin(self.ids[kept]) for end in ("origin", "destination"))
        with collect_warnings(self.warnings) as warnings:
            if (starts != ends).any():
                out, into = (flows["commuters"][e & (starts != ends)].sum() for e in (starts, ends))
                warn(
                    f"{out:,.0f} commuters who leave the subset now work where they live, and "
                    f"{into:,.0f} who enter it are left out"
                )
        shapes = None if self._shapes is None else self._loaded_shapes[kept]
        return self._derived(Network(self._regions[kept], flows[starts & ends]), shapes, warnings)

    def merge(self, into: Mapping[str, str] | pd.Series | Callable[[str], str] | str) -> "Network":
        """Join regions, adding up their people. Commuters within a new region become stayers.

        `into` gives the new ids: a mapping (other regions stay), a function of the id, or the name
        of a column of `regions`.
        """
        targets = self._targets(into)
        flows = self.flows
        ends = {end: flows[end].map(targets) for end in ("origin", "destination")}
        merged = Network(tables.merged_regions(self._regions, targets), flows.assign(**ends))
        shapes = None
        if self._shapes is not None:
            parts = self._loaded_shapes.make_valid().to_frame("geometry")
            shapes = parts.dissolve(targets.to_numpy()).geometry.reindex(merged.ids)
        return self._derived(merged, shapes, self.warnings)

    def with_modelled_flows(self, model: str = "gravity", *, commuters: Any = None) -> "Network":
        """The same regions with flows from the "gravity" or the "radiation" model.

        `commuters` leave each region: a share of its residents, or people by id. By default, those
        of the present flows if there are any, and otherwise a guess from how near and how large
        its neighbours are.
        """
        if isinstance(commuters, Mapping | pd.Series):
            people = pd.to_numeric(pd.Series(commuters), errors="coerce").astype(float)
            commuters = people.groupby(self._known(people.index)).sum(min_count=1)
        elif commuters is None and self.matrix.nnz:
            commuters = pd.Series(self.matrix.sum(axis=1), self.ids)
        with collect_warnings(self.warnings) as warnings:
            flows = modelled_flows(self._regions, lambda: self.shapes, model, commuters)
            network = Network(self._regions, flows)
        network = self._derived(network, self._shapes, warnings)
        return network._with(modelled=model, _parts=self._parts)

    def _targets(self, into: Any) -> pd.Series:
        if isinstance(into, str):
            if into not in self._regions:
                raise unknown("column", into, self._regions.columns)
            into = self._regions[into]
        if callable(into):
            into = {region: into(region) for region in self.ids}
        given = pd.Series(into, dtype=object)
        given.index = self._known(given.index)
        if given.isna().any():
            raise InputError(f"no new id for {listing(given.index[given.isna()])}")
        targets = self.ids.to_series()
        targets[given.index] = tables.as_ids(given, "the new ids")
        return targets

    def _known(self, ids: Iterable[object]) -> pd.Index:
        """As ids, where some are given by a name that only one region has."""
        names = self._regions["name"].drop_duplicates(keep=False)
        by_name = {name: region for region, name in names.items() if name not in self.ids}
        wanted = tables.as_ids(list(ids), "the ids").map(lambda each: by_name.get(each, each))
        for region in wanted[~wanted.isin(self.ids)][:1]:
            raise unknown("region", region, self.ids)
        return wanted

    def _derived(self, network: "Network", shapes: Any, warnings: Iterable[str]) -> "Network":
        origin = {"modelled": self.modelled, "sources": self.sources}
        return network._with(_shapes=shapes, warnings=warnings, **origin)

    def _with(self, *, warnings: Iterable[str] = (), **changes: Any) -> "Network":
        """A copy that knows more of where it came from."""
        state = self.__getstate__() | changes
        state["warnings"] = tuple(dict.fromkeys([*warnings, *self.warnings]))
        state["sources"] = FrozenDict(state["sources"])
        copy = Network.__new__(Network)
        copy.__setstate__(state)
        return copy

    def _lock(self) -> None:
        for array in (self.population, self.matrix.data, self.matrix.indices, self.matrix.indptr):
            array.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_loaded_shapes"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._lock()

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Network is frozen; build a new one to change {name!r}")

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        kind = f" ({self.modelled} model)" if self.modelled else ""
        return (
            f"<Network{self.name and ' ' + self.name}: {len(self):,} regions, "
            f"{self.population.sum():,.0f} residents, {self.matrix.nnz:,} links, "
            f"{self.matrix.sum():,.0f} commuters{kind}>"
        )

    def _repr_html_(self) -> str:
        travel = {"commuters out": self.matrix.sum(axis=1), "commuters in": self.matrix.sum(axis=0)}
        largest = self._regions[["name", "population"]].assign(**travel).nlargest(5, "population")
        table = largest.to_html(float_format="{:,.0f}".format)
        title = f"<b>{html.escape(repr(self)[1:-1])}</b><br>The largest regions:"
        return f"<div><p>{title}</p>{table}{as_html(self.warnings)}</div>"

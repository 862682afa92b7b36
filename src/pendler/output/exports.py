"""A network as tidy tables, as a graph, or as the inputs of another tool."""

import datetime
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pendler.output.tables import write_shapes, write_table
from pendler.readers.network import read_network
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError, listing, unknown, warn
from pendler.values.network import Network

Format = Literal["tidy", "excel", "graphml", "gexf", "memilio", "patchsim", "flepimop"]
Writers = dict[str, Callable[[Path], object]]  # by file name

_LARGEST_DENSE = 20_000  # regions; the matrix then takes 800 MB


def convert(network: Any, out: str | os.PathLike[str], to: Format = "tidy") -> list[Path]:
    """Write a network into the folder `out`, and return the paths of the files.

    Parameters
    ----------
    network
        A Network, or whatever `read_network` makes one of.
    to
        "tidy" tables, or "excel" for the same marked as UTF-8; "graphml" or "gexf"; or the inputs
        of "memilio", "patchsim" or "flepimop".
    """
    return write_files(network_writers(read_network(network), to), Path(out))


def network_writers(network: Network, to: str) -> Writers:
    if to not in _FORMATS:
        raise unknown("format", to, _FORMATS)
    if network.modelled:
        warn(f"these flows come from a {network.modelled} model, which the files do not say")
    return _FORMATS[to](network)


def write_files(writers: Writers, folder: Path, inputs: Iterable[Path] = ()) -> list[Path]:
    """No file is replaced until all are written, and an input never is."""
    paths = [folder / name for name in writers]
    sources = {Path(file).resolve() for file in inputs}
    if clashes := [path for path in paths if path.resolve() in sources]:
        raise InputError(f"this would overwrite the input {listing(clashes)}; give another --out")
    with ExitStack() as drafts:
        for path, write in zip(paths, writers.values(), strict=True):
            write(drafts.enter_context(replacing_file(path)))
    return paths


def table_writers(tables: Mapping[str, pd.DataFrame], to: str = "tidy") -> Writers:
    write = partial(write_table, for_excel=to == "excel")
    return {f"{name}.csv": partial(write, table) for name, table in tables.items()}


def shape_writers(shapes: Any) -> Writers:
    return {"shapes.geojson": partial(write_shapes, shapes)}


def _tidy(to: str, network: Network) -> Writers:
    tables = table_writers({"flows": network.flows, "regions": network.regions}, to)
    return tables if network.shapes is None else tables | shape_writers(network.shapes)


def _graph(form: str, network: Network) -> Writers:
    import networkx

    graph = network.graph
    for _, attributes in graph.nodes(data=True):
        plain = {str(name): _attribute(value) for name, value in attributes.items()}
        attributes.clear()
        attributes.update(plain)
    # Gephi and igraph draw edges by `weight`.
    networkx.set_edge_attributes(graph, networkx.get_edge_attributes(graph, "commuters"), "weight")
    write = networkx.write_gexf if form == "gexf" else networkx.write_graphml
    return {f"network.{form}": partial(write, graph)}


def _attribute(value: Any) -> Any:
    """GraphML and GEXF hold numbers, truth values and text. A date becomes ISO 8601 text."""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    return value if isinstance(value, int | float | str) else str(value)


def _memilio(network: Network) -> Writers:
    """A matrix without labels, and the regions in its order."""
    if len(network) > _LARGEST_DENSE:
        raise InputError(
            f"MEmilio reads a full matrix, and {len(network):,} regions would fill gigabytes; the "
            f"limit is {_LARGEST_DENSE:,}, so merge them with a crosswalk"
        )
    numbers = [int(region) for region in network.ids if region.isdecimal()]
    if numbers != sorted(numbers):
        warn("the matrix is in the order of regions.csv, whose ids are not sorted")

    def write_matrix(path: Path) -> None:
        with path.open("w", encoding="ascii", newline="") as file:
            for row in range(len(network)):
                print(" ".join(map(str, network.matrix[[row]].toarray()[0].tolist())), file=file)

    return {"commuter_mobility.txt": write_matrix, **table_writers({"regions": network.regions})}


def _patchsim(network: Network) -> Writers:
    """Shares of each home, its own included, for the one period of a static network."""
    population = network.regions["population"]
    flows = network.flows
    flows["commuters"] /= population[flows["origin"]].to_numpy()
    leaving = flows.groupby("origin")["commuters"].sum().reindex(network.ids, fill_value=0)
    staying = {
        "origin": network.ids,
        "destination": network.ids,
        "commuters": (1 - leaving).clip(0),
    }
    shares = pd.concat([pd.DataFrame(staying), flows]).sort_values(["origin", "destination"])
    shares.insert(2, "period", 0)
    if len(empty := network.ids[population == 0]):
        warn(f"PatchSim divides by the people present, and nobody lives in {listing(empty)}")
    return {
        "population.txt": partial(_write_spaced, population.reset_index()),
        "network.txt": partial(_write_spaced, shares),
    }


def _flepimop(network: Network) -> Writers:
    """Whole people. Rounding never lets more leave a region than live there."""
    population = pd.Series(network.population, network.ids)
    residents, flows = np.rint(population), network.flows
    rounded = flows["commuters"].round()
    over = rounded.groupby(flows["origin"]).transform("sum") > flows["origin"].map(residents)
    amounts = rounded.mask(over, np.floor(flows["commuters"]))
    if (residents != population).any() or (amounts != flows["commuters"]).any():
        warn(
            f"flepiMoP counts whole people, so numbers were rounded: {amounts.sum():,.0f} "
            f"commuters in place of {flows['commuters'].sum():,.1f}"
        )
    if len(empty := network.ids[residents == 0]):
        warn(f"flepiMoP refuses regions with no people, such as {listing(empty)}")
    geodata = pd.DataFrame({"subpop": network.ids, "population": residents.to_numpy(np.int64)})
    mobility = flows.assign(commuters=amounts.astype(np.int64))[amounts > 0]
    return {
        "geodata.csv": partial(write_table, geodata),
        "mobility.csv": partial(write_table, mobility.set_axis(["ori", "dest", "amount"], axis=1)),
    }


def _write_spaced(table: pd.DataFrame, path: Path) -> None:
    table.to_csv(path, sep=" ", header=False, index=False, lineterminator="\n")


_FORMATS: dict[str, Callable[[Network], Writers]] = {
    "tidy": partial(_tidy, "tidy"),
    "excel": partial(_tidy, "excel"),
    "graphml": partial(_graph, "graphml"),
    "gexf": partial(_graph, "gexf"),
    "memilio": _memilio,
    "patchsim": _patchsim,
    "flepimop": _flepimop,
}

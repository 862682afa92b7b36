"""`pendler convert`."""

from pathlib import Path

import pandas as pd

from pendler.cli.reading import NO_READING, ReadingFlags
from pendler.output import exports
from pendler.readers.bundled import bundled_network
from pendler.readers.crosswalk import read_crosswalk
from pendler.readers.flows import read_flows
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.inputs import Inputs
from pendler.readers.log import Log
from pendler.readers.matching import report_matches
from pendler.readers.observations import source_of
from pendler.readers.regions import read_regions
from pendler.readers.shapes import read_shapes
from pendler.values.errors import InputError, listing, warn
from pendler.values.network import Network

_TABLES = ("tidy", "excel")
_BY_SUFFIX = {
    ".csv": "tidy",
    ".parquet": "tidy",
    ".geojson": "tidy",
    ".graphml": "graphml",
    ".gexf": "gexf",
}


def convert(
    *files: str,
    to: exports.Format | None = None,
    out: Path = Path("pendler-convert"),
    network: str | None = None,
    reading: ReadingFlags = NO_READING,
) -> None:
    """Write data as tidy tables, as a graph, or as the inputs of another tool.

    Parameters
    ----------
    files
        Flows, regions, shapes or cases, in any order.
    to
        What to write. By default, what the suffix of --out says, or else tidy tables; excel is the
        same, marked so that Excel shows accents rightly.
    out
        A folder; or, for one table or graph, a .csv, .parquet, .geojson, .graphml or .gexf file.
    network
        A bundled network, in place of files.
    """
    inputs = reading.inputs(files)
    inputs.refuse_unknown()
    if not inputs.sources and not network:
        raise InputError("give the files to convert, or --network NAME")
    one_file = _BY_SUFFIX.get(out.suffix.lower())
    writers = _writers(inputs, network, to or one_file or "tidy")
    if one_file:
        suffix = ".csv" if out.suffix == ".parquet" else out.suffix.lower()
        if [Path(name).suffix for name in writers] != [suffix]:
            raise InputError(f"{out} cannot hold {listing(writers)}; give a folder as --out")
        out, writers = out.parent, {out.name: next(iter(writers.values()))}
    print("Wrote", listing(exports.write_files(writers, out, inputs.files())))


def _writers(inputs: Inputs, bundled: str | None, to: str) -> exports.Writers:
    network = _network(inputs, bundled, to)
    writers = _each_alone(inputs, to) if network is None else exports.network_writers(network, to)
    if "cases" in inputs.sources and to not in _TABLES:
        warn(f"left out the cases, which {to} has no place for")
    elif "cases" in inputs.sources:
        writers |= exports.table_writers({"cases": _cases(inputs, network)}, to)
    return writers


def _cases(inputs: Inputs, network: Network | None) -> pd.DataFrame:
    """Under the network's ids. No series is lost, whether it has a region or not."""
    cases = inputs.cases(network)
    if network is None:
        return cases
    matched = Gazetteer.of(network).match(cases.columns)
    report_matches(matched, Log(source_of(cases)))
    return cases.rename(columns=matched)


def _network(inputs: Inputs, bundled: str | None, to: str) -> Network | None:
    """None for a tidy copy of files that make no network, which keeps the diagonal of flows."""
    parts = inputs.sources.keys() - {"cases"}
    if bundled and (parts or inputs.crosswalk is not None):
        raise InputError("--network stands alone, without flows, regions, shapes or a crosswalk")
    if bundled:
        return bundled_network(bundled)
    return inputs.network() if to not in _TABLES or len(parts) > 1 else None


def _each_alone(inputs: Inputs, to: str) -> exports.Writers:
    if "shapes" in inputs.sources:
        crosswalk = None if inputs.crosswalk is None else read_crosswalk(inputs.crosswalk)
        return exports.shape_writers(read_shapes(inputs.source("shapes"), None, crosswalk)[0])
    if "regions" in inputs.sources:
        return exports.table_writers({"regions": read_regions(inputs.source("regions"))}, to)
    if "flows" not in inputs.sources:
        return {}
    flows = read_flows(inputs.source("flows"))
    unit = "share" if flows.attrs.get("shares") else "commuters"
    return exports.table_writers({"flows": flows.rename(columns={"commuters": unit})}, to)

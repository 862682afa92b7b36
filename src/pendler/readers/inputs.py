"""A handful of files, sorted by what they hold, and the options for reading each."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from pendler.readers import cases, flows, headings
from pendler.readers.forms.opening import Opened, each_file, open_source
from pendler.readers.log import Log
from pendler.readers.network import NO_FLOWS, read_network
from pendler.readers.options import (
    CaseOptions,
    FileOptions,
    FlowOptions,
    Options,
    RegionOptions,
    ShapeOptions,
)
from pendler.readers.recognising import matches
from pendler.readers.regions import LAYOUTS as REGION_LAYOUTS
from pendler.readers.regions import has_regions
from pendler.readers.table import candidates
from pendler.readers.timeline import time_column
from pendler.values.errors import InputError, listing, unknown
from pendler.values.network import Network

Kind = Literal["flows", "regions", "shapes", "cases", "table"]
_OPTIONS: dict[str, Any] = {
    "flows": FlowOptions,
    "regions": RegionOptions,
    "shapes": ShapeOptions,
    "cases": CaseOptions,
    "table": FileOptions,
}
_NETWORK = ("flows", "regions", "shapes")


@dataclass(frozen=True)
class Inputs:
    """`sources` maps each kind to {file = ..., option = ...}. The crosswalk is for all of them."""

    sources: Mapping[str, Mapping[str, Any]]
    crosswalk: Any = None

    @classmethod
    def gather(
        cls, unsorted: Sequence[Any], named: Mapping[str, Sequence[Any]], options: Options
    ) -> "Inputs":
        """An option is for every file that it applies to; `cases.sheet` is for one kind."""
        options = dict(options)
        crosswalk = options.pop("crosswalk", None)
        files = {kind: list(paths) for kind, paths in named.items() if paths}
        for path in unsorted:
            opened = open_source(each_file(path)[0], options)
            dated_by_name = len(unsorted) > 1 or not os.path.isfile(path)  # noqa: PTH113
            kind = kind_of(opened, options if len(unsorted) == 1 else {}, dated_by_name)
            files.setdefault(kind, []).append(path)
            if kind == "shapes" and has_regions(opened):
                files.setdefault("populated shapes", [path])
        if populated := files.pop("populated shapes", None):
            files.setdefault("regions", populated)
        sources = {
            kind: {"file": _one_or_all(kind, files[kind])} for kind in _OPTIONS if kind in files
        }
        for key in sorted(options, key=lambda key: "." in key):
            only, _, option = key.rpartition(".")
            if only and only not in sources:
                raise unknown("kind of file", only, sources)
            takers = [
                k for k in ([only] if only else sources) if option in _OPTIONS[k].__annotations__
            ]
            if not takers:
                raise InputError(
                    f"`{option}` is no option for {only or listing(sources) or 'this'}"
                )
            for taker in takers:
                sources[taker][option] = options[key]
        return cls(sources, crosswalk)

    def source(self, kind: str) -> dict[str, Any]:
        """One kind's file, to be read on its own."""
        merges = self.crosswalk is not None and "crosswalk" in _OPTIONS[kind].__annotations__
        return {**self.sources[kind], **({"crosswalk": self.crosswalk} if merges else {})}

    def files(self) -> list[Any]:
        return [file for source in self.sources.values() for file in each_file(source["file"])]

    def refuse_unknown(self) -> None:
        if "table" in self.sources:
            raise InputError(
                f"{self.sources['table']['file']}: cannot tell what this holds; give it as "
                f"--flows, --regions, --shapes or --cases"
            )

    def network(self) -> Network:
        given = {kind: self.sources.get(kind) for kind in _NETWORK}
        if given["flows"] is None and given["regions"] is None:
            raise InputError("a network needs a file of flows or of regions")
        return read_network(
            given["flows"] or NO_FLOWS, given["regions"], given["shapes"], crosswalk=self.crosswalk
        )

    def cases(self) -> tuple[pd.DataFrame, Log]:
        """Rates are merged by the populations of the region table."""
        return cases.read_series(self.source("cases"), {}, self.sources.get("regions"))


def kind_of(opened: Opened, options: Options, dated_by_name: bool = False) -> Kind:
    """What a file holds. Known headings count for more than the shape of a table."""
    if opened.shapes is not None:
        return "shapes"
    if opened.is_graph or options.keys() & {"origin", "destination", "commuters", "shares"}:
        return "flows"
    if options.keys() & {"time", "column", "cumulative", "falling"}:
        return "cases"
    as_flows = [layout for layout, _ in matches(opened, flows.LAYOUTS, {})]
    if any(not layout.guess for layout in as_flows):
        return "flows"
    populated = has_regions(opened) or "population" in options
    undated = {"day_of_file": None} if dated_by_name and not populated else {}
    for layout, table in matches(opened, cases.LAYOUTS, {**options, **undated}):
        counts = candidates(table.header, headings.cases)
        # A region table may give the date of its census.
        one_time = layout.guess or table.variety(time_column(table, options)) == 1
        if counts or not (one_time and (populated or layout.guess)):
            return "cases"
    if populated:
        return "regions"
    if matches(opened, REGION_LAYOUTS, {}) and len(opened.grids[0]) != 2:
        return "regions"
    return "flows" if as_flows else "regions" if matches(opened, REGION_LAYOUTS, {}) else "table"


def _one_or_all(kind: str, paths: list[Any]) -> Any:
    if len(paths) > 1 and kind in ("regions", "shapes"):
        raise InputError(f"only one file can hold the {kind}, not {listing(paths)}")
    return paths if len(paths) > 1 else paths[0]

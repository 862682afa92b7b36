"""A handful of files, sorted by what they hold, and the options for reading each."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, Literal

import pandas as pd

from pendler.readers import cases, flows, headings
from pendler.readers.contacts import looks_like_contacts
from pendler.readers.crosswalk import likely_crosswalk
from pendler.readers.forms.opening import Opened, each_file, open_source
from pendler.readers.gazetteer import Gazetteer, knowing
from pendler.readers.matching import crosswalk_advice
from pendler.readers.network import NO_FLOWS, read_network
from pendler.readers.observations import needed_crosswalk, read_observations
from pendler.readers.options import (
    CaseOptions,
    FileOptions,
    FlowOptions,
    Options,
    RegionOptions,
    ShapeOptions,
)
from pendler.readers.recognising import matches
from pendler.readers.regions import ALL_LAYOUTS, has_regions, read_regions
from pendler.readers.regions import LAYOUTS as REGION_LAYOUTS
from pendler.readers.table import candidates
from pendler.readers.timeline import time_column
from pendler.values.errors import InputError, listing, note, unheard, unknown, warn
from pendler.values.network import Network

Kind = Literal["flows", "regions", "shapes", "cases", "contacts", "table"]
_OPTIONS: dict[str, Any] = {
    "flows": FlowOptions,
    "regions": RegionOptions,
    "shapes": ShapeOptions,
    "cases": CaseOptions,
    "contacts": FileOptions,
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
        files = _sorted(unsorted, named, options)
        sources = {
            kind: {"file": _one_or_all(kind, files[kind])} for kind in _OPTIONS if kind in files
        }
        has = partial(_has_column, cache(lambda kind: _heading_rows(files[kind][0], options)))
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
                if (value := _share_of(taker, option, options[key], takers, has)) is not None:
                    sources[taker][option] = value
        return cls(sources, crosswalk)

    def source(self, kind: str) -> dict[str, Any]:
        """One kind's file, to be read on its own."""
        merges = self.crosswalk is not None and "crosswalk" in _OPTIONS[kind].__annotations__
        return {**self.sources[kind], **({"crosswalk": self.crosswalk} if merges else {})}

    def files(self) -> list[Any]:
        return [file for source in self.sources.values() for file in each_file(source["file"])]

    def completed(self, *, needs_people: bool = True) -> "Inputs":
        """With what the files show of each other: populations among the cases, regions in parts."""
        inputs = self._with_people() if needs_people and "regions" not in self.sources else self
        return inputs._with_parts_joined()

    def _with_people(self) -> "Inputs":
        keys = self.sources.get("cases", {})
        source = {key: keys[key] for key in ("file", *FileOptions.__annotations__) if key in keys}
        if not source or len(each_file(source["file"])) > 1:
            return self
        with unheard():
            try:
                opened = open_source(source["file"], source)
                if not has_regions(opened) or read_regions({**source, "file": opened}).empty:
                    return self
            except InputError:
                return self  # such as populations that change: reading the cases will tell
        note(f"{source['file']}: took the populations from this file too")
        return replace(self, sources={**self.sources, "regions": source})

    def _with_parts_joined(self) -> "Inputs":
        """Add a crosswalk where one file has a region whole and another has it in parts."""
        given = {} if self.crosswalk is None else self.crosswalk
        joinable = {"flows", "regions"} <= self.sources.keys()
        if not joinable or not isinstance(given, dict) or "file" in given:
            return self
        with unheard():
            regions = read_regions(self.source("regions"))
            with knowing(Gazetteer(regions)):
                ends = flows.read_links(self.source("flows"), {})[0].ids
        if joins := likely_crosswalk(ends, regions.index) | likely_crosswalk(regions.index, ends):
            warn(f"added {crosswalk_advice(joins)}, since one file has these regions in parts")
        return replace(self, crosswalk=joins | given or None)

    def refuse_unknown(self) -> None:
        if "contacts" in self.sources:
            raise InputError(
                f"{self.sources['contacts']['file']}: this seems to be a contact matrix, which "
                f"belongs under [groups] in a scenario; give it as --flows if it holds commuters"
            )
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

    def cases(self, network: Network | None = None) -> pd.DataFrame:
        """With a network, as its scenario reads them. Else rates merge by the region table."""
        if network is None:
            return cases.read_series(self.source("cases"), {}, self.sources.get("regions"))[0]
        return self.observations(Gazetteer.of(network))[0]

    def observations(self, known: Gazetteer, **changes: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The cases of known regions, and the options that read them so.

        The crosswalk for all files is used as far as the cases need it, unless they have their own.
        """
        keys = {**self.sources["cases"], **changes}
        with knowing(known), unheard():
            found = read_observations(keys)
        if "crosswalk" not in keys and (needed := needed_crosswalk(found, known, self.crosswalk)):
            keys["crosswalk"] = needed
        with knowing(known):
            return read_observations(keys), keys


def _sorted(
    unsorted: Sequence[Any], named: Mapping[str, Sequence[Any]], options: Options
) -> dict[str, list[Any]]:
    """The files of each kind: as named, else by their content, else as the options suggest."""
    files = {kind: list(paths) for kind, paths in named.items() if paths}
    alone = len(unsorted) == 1
    # An option that picks a column says nothing of this file if another kind's file is named.
    own = {k: v for k, v in options.items() if _kind_by_option(k) not in files} if alone else {}
    populated = []
    for path in unsorted:
        each = each_file(path)
        with unheard():  # it is read again
            opened = open_source(each[0], options)
            kind = kind_of(opened, own, dated_by_name=not alone or each != [path])
            populated += [path] * (kind == "shapes" and has_regions(opened))
        files.setdefault(kind, []).append(path)
    if populated:
        files.setdefault("regions", populated[:1])
    wanted = {_kind_by_option(option) for option in options} - {None, *files}
    if len(wanted) == 1 and len(files.get("table", ())) == 1:
        files[str(wanted.pop())] = files.pop("table")
    elif "regions" in wanted and (holder := files.get("cases") or files.get("shapes")):
        files["regions"] = holder
    elif "regions" not in files and len(files) > 1 and len(files.get("table", ())) == 1:
        with unheard():  # the other files need people, and this one may have them
            opened = open_source(each_file(files["table"][0])[0], options)
        if matches(opened, ALL_LAYOUTS, {}):
            files["regions"] = files.pop("table")
    return files


def _share_of(
    kind: str, option: str, value: Any, takers: list[str], has: Callable[[str, str], bool]
) -> Any:
    """An option that names columns is for the files that have them; for all, if none has."""
    by_column = isinstance(value, Mapping) or option in ("region", "sum_over")
    if len(takers) == 1 or not by_column or isinstance(value, int):
        return value
    own = [
        column
        for column in ([value] if isinstance(value, str) else value)
        if has(kind, column) or not any(has(other, column) for other in takers)
    ]
    if not own or isinstance(value, str):
        return value if own else None
    return {column: value[column] for column in own} if isinstance(value, Mapping) else own


def _heading_rows(path: Any, options: Options) -> list[list[str]]:
    with unheard():
        return [row for grid in open_source(each_file(path)[0], options).grids for row in grid.head]


def _has_column(rows_of: Callable[[str], list[list[str]]], kind: str, column: str) -> bool:
    return any(cell.casefold() == column.casefold() for row in rows_of(kind) for cell in row)


def _kind_by_option(option: str) -> str | None:
    """The one kind of file that an option is for."""
    only, _, name = option.rpartition(".")
    takers = [only] if only else [k for k, keys in _OPTIONS.items() if name in keys.__annotations__]
    return takers[0] if len(takers) == 1 else None


def kind_of(opened: Opened, options: Options, dated_by_name: bool = False) -> Kind:
    """What a file holds. Known headings count for more than the shape of a table."""
    if opened.shapes is not None:
        return "shapes"
    if opened.is_graph or options.keys() & {"origin", "destination", "commuters", "shares"}:
        return "flows"
    if options.keys() & {"time", "column", "cumulative", "falling"}:
        return "cases"
    if looks_like_contacts(opened.grids):
        return "contacts"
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

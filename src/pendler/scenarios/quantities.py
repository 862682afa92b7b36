"""A number as a scenario gives it: the same everywhere, by region or group, or from a table."""

import dataclasses
import datetime
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from pendler.problem.problem import Problem
from pendler.readers import tables
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.ids import match_ids
from pendler.scenarios.paths import locate
from pendler.scenarios.quantity_table import source_of, table_entries
from pendler.values.errors import InputError, collect_warnings, listing, located, unknown, warn
from pendler.values.field import Field
from pendler.values.frozen import FrozenDict


@dataclass(frozen=True, eq=False)
class Loaded:
    """A table that a changed scenario takes over, and does not read again."""

    table: pd.DataFrame


def load_quantity(given: Any) -> float | FrozenDict | pd.DataFrame:
    """A number, a frozen mapping of them, or the table that a path names."""
    if isinstance(given, Loaded):
        return given.table
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        given = given.rename_axis("date").to_frame("value")
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            raise InputError(f"{listing(given.index[given.index.duplicated()])} is given twice")
        given = given.to_dict()
    if isinstance(given, str) and re.fullmatch(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", given.strip()):
        raise InputError(f"{given!r} is text; write the number with a decimal point and no quotes")
    if isinstance(given, str | os.PathLike | pd.DataFrame) or (
        isinstance(given, Mapping) and "file" in given
    ):
        return tables.read_table(locate(given))
    if isinstance(given, Mapping):
        entries = {}
        for key, value in given.items():
            with located(key):
                entries[str(key)] = load_quantity(value)
        return FrozenDict(entries)
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputError(
            "expected a number, a table by region id, or a file, "
            f"not {'values by position' if np.ndim(given) else repr(given)}"
        )
    if not np.isfinite(number := float(given)):
        raise InputError(f"must be a finite number, not {given}")
    return number


Quantity = Annotated[Any, PlainValidator(load_quantity)]


@dataclass(frozen=True, eq=False)
class Layout:
    """A table as a Field. Parsing its text can take many times as long as a run."""

    table: pd.DataFrame
    along: tuple[object, ...]  # the quantity's name, the groups and the start
    ids: pd.Index
    field: Field
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Axes:
    """What a quantity can be laid out along."""

    ids: pd.Index
    groups: tuple[str, ...]
    start: datetime.date | None
    known: Gazetteer | None = None  # without it, regions go by their ids alone
    earlier: Sequence[Layout] = ()  # those of the scenario that this one was changed from
    layouts: list[Layout] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, problem: Problem) -> "Axes":
        return cls(problem.ids, problem.groups, problem.start)

    def regions(
        self, names: Iterable[str], source: object, others: Iterable[str] = ()
    ) -> np.ndarray:
        """The position of each of these regions. An error names `others` as allowed too."""
        names = list(names)
        positions = self.ids.get_indexer(names)
        if (positions >= 0).all():
            return positions
        matched = match_ids(names, self.ids, source=source)
        for name in [name for name in names if name not in matched]:
            if self.known is None:
                raise unknown("region", name, [*others, *self.ids])
            matched[name] = self.known.find(name, others)
        return self.ids.get_indexer([matched[name] for name in names])

    def group(self, name: str) -> int:
        if name not in self.groups:
            raise unknown("group", name, self.groups)
        return self.groups.index(name)

    def field(self, name: str, quantity: Any, *, missing: float | None = None) -> Field:
        """Lay a quantity out. What it leaves open is `missing`, or an error if that is None."""
        if isinstance(quantity, float):
            return Field.constant(quantity)
        if isinstance(quantity, pd.DataFrame):
            self.layouts.append(layout := self._layout(name, quantity))
            field = Field(layout.field.values.copy(), layout.field.days)
        else:
            regions, groups, values = zip(("", "", np.nan), *self._entries(quantity), strict=True)
            field = self._lay_out(name, np.zeros(len(values)), groups, regions, np.array(values))
        gaps = np.isnan(field.values)
        if missing is not None:
            field.values[gaps] = missing
        elif gaps.any():
            raise InputError(self._gap(field, gaps))
        return field

    def _layout(self, name: str, table: pd.DataFrame) -> Layout:
        along = name, self.groups, self.start
        for layout in self.earlier:
            if layout.table is table and layout.ids is self.ids and layout.along == along:
                for message in layout.warnings:
                    warn(message)
                return layout
        with collect_warnings() as warnings:
            entries = table_entries(name, table, self.start)
            with located(source_of(table)):
                return Layout(table, along, self.ids, self._lay_out(name, *entries), warnings)

    def _gap(self, field: Field, gaps: np.ndarray) -> str:
        period, _, group, _ = np.argwhere(gaps)[0]
        regional, grouped = gaps.shape[3] > 1, gaps.shape[2] > 1
        where = f" for {listing(self.ids[gaps[period, 0, group]])}" if regional else ""
        where += f" in group {self.groups[group]}" if grouped else ""
        where += f" on day {field.days[period]:g}" if len(field.days) > 1 else ""
        return f"no value{where}; add it, or a `default` (in a file, a row with an empty region)"

    def _entries(self, mapping: Mapping[str, Any]) -> Iterable[tuple[str, str, float]]:
        for key, value in mapping.items():
            inner = value if isinstance(value, Mapping) else {"default": value}
            for second, number in inner.items():
                if not isinstance(number, float):
                    raise InputError(f"{key}: expected a number")
                names = [name for name in (key, second) if name != "default"]
                groups = [name for name in names if name in self.groups] or [""]
                regions = [name for name in names if name not in self.groups] or [""]
                if len(groups) + len(regions) > 2:
                    raise unknown("group", key, self.groups)
                yield regions[0], groups[0], number

    def _lay_out(self, name: str, days: Any, groups: Any, regions: Any, values: Any) -> Field:
        """Each entry holds until the next for the same group and region; specific beats general."""
        given = ~np.isnan(values)
        days, values = days[given], values[given]
        group_codes, group_names = pd.factorize(np.asarray(groups, dtype=object)[given])
        region_codes, ids = pd.factorize(np.asarray(regions, dtype=object)[given])
        group = np.array([self.group(g) if g else -1 for g in group_names], dtype=int)[group_codes]
        places = np.full(len(ids), -1)
        named = (ids != "") & (ids != "default")
        places[named] = self.regions(ids[named], name, self.groups)
        region = places[region_codes]
        if (twice := pd.MultiIndex.from_arrays([days, group, region]).duplicated()).any():
            first = twice.argmax()
            where = ids[region_codes[first]] or "the default"
            raise InputError(f"{where} has two values from day {days[first]:g}")

        starts = np.unique(np.append(days, 0))
        shape = (len(self.groups) if (group >= 0).any() else 1, len(self.ids) if named.any() else 1)
        laid = np.full((len(starts), *shape), np.nan)
        for by_region, by_group in ((False, False), (False, True), (True, False), (True, True)):
            rows = ((region >= 0) == by_region) & ((group >= 0) == by_group)
            if not rows.any():
                continue
            size = (len(starts), shape[0] if by_group else 1, shape[1] if by_region else 1)
            layer = np.full(size, np.nan)
            period = np.searchsorted(starts, days[rows])
            layer[period, group[rows].clip(0), region[rows].clip(0)] = values[rows]
            for k in range(1, len(starts)):
                np.copyto(layer[k], layer[k - 1], where=np.isnan(layer[k]))
            np.copyto(laid, layer, where=~np.isnan(layer))
        return Field(laid[starts >= 0, None], starts[starts >= 0])

    def table(self, field: Field) -> pd.DataFrame:
        """The table that `field` lays out as this Field, which must have a single member."""
        _, _, groups, regions = field.values.shape
        levels = {
            "from_day": field.days,
            "group": self.groups if groups > 1 else [""],
            "region": self.ids if regions > 1 else [""],
        }
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        table = index.to_frame(index=False).assign(value=field.values.ravel())
        return table[["region", *["group"] * (groups > 1), "from_day", "value"]]

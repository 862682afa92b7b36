"""`load`, and the result that it gives."""

import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from pendler.problem.measures import find_measure
from pendler.results.base import Result, Table
from pendler.results.saved import Saved, read_summary
from pendler.scenarios.files import read_scenario
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, listing, unheard, unknown

_BOOKKEEPING = (
    "format",
    "package",
    "version",
    "command",
    "finding",
    "inputs",
    "warnings",
    "routine",
    "of_inputs",
    "files",
)
# The columns that were a table's index, as far as it has them.
_INDEXES = {
    "regions": ("variant", "region"),
    "comparison": ("variant",),
    "baselines": ("strategy",),
    "totals": ("variant", "day", "week"),
}


def load(folder: str | os.PathLike[str]) -> "SavedResult":
    """Read back a folder that `save` or a command wrote, without running anything."""
    with unheard():  # its warnings are those of the time, and come with it
        return SavedResult(Saved.open(Path(folder)))


class SavedResult(Result):
    """A result as it was saved. It can be drawn, and stands for its folder wherever one goes.

    Each table is an attribute under the name of its file, such as `regions` or `parameters`. So
    is each further scenario, such as `fitted`, and each figure of the summary, such as `r0`.
    `result["I"]` is a DataFrame of day by region: all groups together, and the members' mean.
    """

    def __init__(self, saved: Saved) -> None:
        self._opened, self.scenario = saved, saved.scenario
        self.warnings = saved.warnings
        vars(self)["_command"] = saved.summary.get("command")
        paths = map(PurePosixPath, saved.summary.get("files", ()))
        self._paths = [path for path in paths if len(path.parts) == 1]

    @property
    def finding(self) -> str:
        """The outcome in a sentence or two."""
        return str(self._opened.summary.get("finding", ""))

    @property
    def summary(self) -> dict[str, Any]:
        """The main figures, as they stand in summary.json."""
        return {k: v for k, v in self._opened.summary.items() if k not in _BOOKKEEPING}

    def __fspath__(self) -> str:
        return str(self._saved.folder)

    def __getitem__(self, name: str) -> pd.DataFrame:
        kept, measure = self._saved.measures(), find_measure(self.scenario.model, name)
        parts = (measure.name,) if measure.name in kept else measure.compartments
        if not parts or not set(parts) <= set(kept):
            raise InputError(f"{self._saved.folder} has {listing(kept, 20) or 'no trajectories'}")
        return sum(map(self._saved.course, parts[1:]), self._saved.course(parts[0]))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in self._names(".csv", ".parquet"):
            table = self._saved.table(name)
            index = [column for column in _INDEXES.get(name, ()) if column in table]
            return table.set_index(index) if index else table
        if name in self._names(".toml"):
            with unheard():
                return read_scenario(self._saved.folder / f"{name}.toml")
        if name in self.summary:
            return self.summary[name]
        raise AttributeError(str(unknown("part of this result", name, self._parts())))

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._parts()]

    @property
    def _saved(self) -> Saved:
        """Tables are read on demand, by which time a new run may have replaced them."""
        if read_summary(self._opened.folder) != self._opened.summary:
            raise InputError(
                f"{self._opened.folder} has changed since it was loaded; load it again"
            )
        return self._opened

    def _names(self, *suffixes: str) -> list[str]:
        return [path.stem for path in self._paths if path.suffix in suffixes]

    def _parts(self) -> list[str]:
        return [*self._names(".csv", ".parquet", ".toml"), *self.summary]

    def _tables(self) -> dict[str, Table]:
        return {name: self._saved.table(name) for name in self._names(".csv", ".parquet")}

    def _files(self) -> Mapping[str, bytes | Scenario]:
        rewritten = (".csv", ".parquet", ".toml", ".png", ".html")
        others = [path.name for path in self._paths if path.suffix not in rewritten]
        files: dict[str, Any] = {name: (self._saved.folder / name).read_bytes() for name in others}
        return files | {f"{name}.toml": getattr(self, name) for name in self._names(".toml")}

    def _overview(self) -> pd.DataFrame | None:
        tables = self._names(".csv", ".parquet")
        shown = ("comparison", "baselines", "parameters", "scores", "totals", "regions")
        return next((getattr(self, name).head(8) for name in shown if name in tables), None)

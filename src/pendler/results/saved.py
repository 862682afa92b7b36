"""A folder of results, read back so that it can be mapped or drawn from without running it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from pendler.readers.spreadsheet_safe import unprotect
from pendler.scenarios.files import read_scenario
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, Note, located
from pendler.values.formats import check_format

SUMMARY = "summary.json"

_KEYS = ("member", "day", "date", "region", "group")  # of the trajectories
# Columns that may look like numbers, and are not.
_TEXTS = ("region", "name", "group", "variant", "origin", "destination", "source", "parameter")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """A folder's summary.json, if Pendler wrote it."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if not isinstance(summary, dict) or summary.get("package") != "pendler":
        return None
    with located(folder / SUMMARY):
        check_format(summary.get("format"))
    return summary


@dataclass(frozen=True)
class Saved:
    folder: Path
    scenario: Scenario
    summary: Mapping[str, Any]

    @classmethod
    def open(cls, folder: Path) -> "Saved":
        if not folder.is_dir():
            raise InputError(
                f"{folder} is not a folder; give the one that a command wrote with --out"
            )
        if (summary := read_summary(folder)) is None:
            raise InputError(f"{folder} holds no results: it has no {SUMMARY} that Pendler wrote")
        return cls(folder, read_scenario(folder / "scenario.toml"), summary)

    @property
    def warnings(self) -> tuple[str, ...]:
        said, routine = self.summary.get("warnings", ()), self.summary.get("routine", ())
        return tuple(Note(each) if at in routine else each for at, each in enumerate(said))

    def has(self, table: str) -> bool:
        return self._path(table).exists()

    def columns(self, table: str) -> list[str]:
        return list(self._read(table, heading_only=True))

    def table(self, table: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """As it was written, with the index as columns. Ids, names and `origin` are text."""
        frame = self._read(table, columns)
        for name in frame.columns.intersection(_TEXTS):
            codes, texts = frame[name].factorize()
            texts = pd.Index([*(unprotect(str(text)) for text in texts), ""])
            frame[name] = texts[codes]  # an empty cell has the code -1
        return frame

    def measures(self) -> list[str]:
        """The series that were kept."""
        columns = self.columns("trajectories") if self.has("trajectories") else []
        return [name for name in columns if name not in _KEYS]

    def course(self, measure: str) -> pd.DataFrame:
        """Day × region: all groups together, and the mean of the members."""
        keys = [
            name for name in ("member", "day", "region") if name in self.columns("trajectories")
        ]
        with self.trusted():
            rows = self.table("trajectories", [*keys, measure]).astype({measure: float})
            members = rows["member"].nunique() if "member" in keys else 1
            course = rows.groupby(["day", "region"])[measure].sum().unstack() / members
            return course[rows["region"].unique()]

    @contextmanager
    def trusted(self) -> Iterator[None]:
        """For code that counts on the tables being as they were written."""
        try:
            yield
        except InputError:
            raise
        except (LookupError, TypeError, ValueError) as error:
            raise InputError(f"{self.folder}: its tables have been changed: {error!r}") from None

    def _path(self, table: str) -> Path:
        parquet = self.folder / f"{table}.parquet"
        written = parquet.name in self.summary.get("files", ())
        return parquet if written else parquet.with_suffix(".csv")

    def _read(
        self, table: str, columns: Sequence[str] | None = None, heading_only: bool = False
    ) -> pd.DataFrame:
        path = self._path(table)
        if not path.exists():
            raise InputError(f"{path} is missing; run {self.folder / 'scenario.toml'} again")
        try:
            if path.suffix == ".parquet":
                file = pyarrow.parquet.ParquetFile(path)
                found = file.schema_arrow.empty_table() if heading_only else file.read(columns)
                return found.to_pandas(date_as_object=False)
            if heading_only:
                return pd.read_csv(path, nrows=0)
            options = pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(_TEXTS, pa.string()), include_columns=columns
            )
            lines = pyarrow.csv.ParseOptions(newlines_in_values=True)
            found = pyarrow.csv.read_csv(path, parse_options=lines, convert_options=options)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None
        # A column with nothing in it was one of numbers.
        empty = {field.name: float for field in found.schema if field.type == pa.null()}
        return found.to_pandas(date_as_object=False).astype(empty)

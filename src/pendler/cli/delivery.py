"""The flags that say where results go, and what is printed about them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from cyclopts import Parameter
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pendler.output.folder import TableFormat, check_destination, save
from pendler.results.base import Result, readable, without_blanks


@Parameter(name="*", group="Output")
@dataclass(frozen=True, kw_only=True)
class Delivery:
    """
    Parameters
    ----------
    out
        The folder to write. By default pendler-COMMAND.
    no_plots
        Skip the pictures and the report.
    tables
        The format of the tables; excel is CSV in which Excel shows accents rightly.
    """

    out: Path | None = None
    no_plots: bool = False
    tables: TableFormat = "csv"

    def folder(self, command: str) -> Path:
        """Where results will go. Call it first, so that a refusal comes before the work."""
        folder = self.out or Path(f"pendler-{command}")
        check_destination(folder, command)
        return folder

    def deliver(self, result: Result, folder: Path) -> None:
        """Save a result, and say what it found and what to open."""
        save(result, folder, plots=not self.no_plots, tables=self.tables)
        console = Console(markup=False, highlight=False, emoji=False)
        if (overview := result._overview()) is not None:
            console.print(as_table(overview), crop=False)
        console.print(result.finding, style="bold", soft_wrap=True)
        names = sorted(path.name for path in folder.iterdir() if path.is_file())
        console.print(f"\nWrote {folder}: {', '.join(names)}", soft_wrap=True)
        if not self.no_plots:
            console.print(f"Open {folder / result._page} in a browser.", soft_wrap=True)


def as_table(frame: pd.DataFrame) -> Table:
    frame = frame.reset_index() if any(frame.index.names) else frame
    frame = without_blanks(frame) if len(frame) else frame
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name, column in frame.items():
        numeric = pd.api.types.is_numeric_dtype(column)
        header = Text(str(name).replace("_", " "))
        words = (word for text in (header.plain, *map(_cell, column)) for word in text.split())
        longest = min(max(map(len, words), default=0), 16)  # lines break between words
        justify: Literal["left", "right"] = "right" if numeric else "left"
        table.add_column(header, justify=justify, overflow="fold", min_width=longest)
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_cell(value)) for value in row))
    return table


def _cell(value: object) -> str:
    if pd.isna(value):
        return "–"
    if type(value) is int:
        return f"{value:,}"
    if isinstance(value, pd.Timestamp):
        return str(value.date())
    return readable(value) if isinstance(value, float) else str(value)


DEFAULT_DELIVERY = Delivery()

"""Small generic tables."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers.spreadsheet_safe import unprotect
from pendler.values.errors import InputError


def read_table(source: Any, **options: Any) -> pd.DataFrame:
    """A table as stripped strings under its header."""
    if isinstance(source, dict):
        return read_table(source["file"])
    if isinstance(source, pd.DataFrame):
        named = any(source.index.names) or isinstance(source.index, pd.DatetimeIndex)
        frame = source.reset_index() if named else source
        table = frame.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
        table.columns = [str(name) for name in table.columns]
        table.attrs = {"sources": dict(source.attrs.get("sources", {}))}
        return table
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    table = pd.read_csv(path, dtype=str, keep_default_na=False).map(unprotect)
    table.attrs["sources"] = {path.name: hashlib.sha256(path.read_bytes()).hexdigest()}
    return table


def numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats, NaN where it is empty."""
    try:
        return np.array([float(cell or "nan") for cell in table[column]], dtype=float)
    except ValueError as error:
        raise InputError(f"column {column!r}: {error}") from None


def times(table: pd.DataFrame, column: str) -> pd.Index:
    """A column as a DatetimeIndex named date, or a float index named day."""
    try:
        return pd.Index(numbers(table, column), name="day")
    except InputError:
        return pd.DatetimeIndex(pd.to_datetime(table[column]), name="date")

"""DataFrames and Parquet, whose cells are numbers and dates already."""

import datetime
import io
import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pendler.readers.forms import limits
from pendler.readers.grid import Grid, build_grid
from pendler.readers.log import Log
from pendler.values.errors import InputError


def cell_text(value: Any) -> str:
    """A typed cell as text that parses back to exactly the same value."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, float | np.floating):
        number = float(value)
        if math.isnan(number):
            return ""
        if number.is_integer() and abs(number) < 1e18:
            return str(int(number))
        text = repr(number)
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # 1.2340 is not 1234
    if isinstance(value, pd.Period):
        value = value.end_time
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)


def grid_of_codes(codes: np.ndarray, words: list[str], log: Log, **origin: Any) -> Grid:
    """Build a grid from words that may repeat."""
    merged = pa.array(words, pa.string()).dictionary_encode()
    return build_grid(merged.indices.to_numpy()[codes], merged.dictionary, log, **origin)


def read_frame(frame: pd.DataFrame, log: Log, *, sheet: str = "") -> Grid:
    """Lay a frame out as it would be saved, without the labels that only count from 0."""
    index = frame.index
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    names = [
        " ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)
        for name in frame.columns
    ]
    if not _is_counting(index):
        series[:0] = [index.get_level_values(level) for level in range(index.nlevels)]
        names[:0] = map(cell_text, index.names)
    elif _is_counting(frame.columns):
        names = [""] * len(names)
    codes = np.empty((len(frame) + 1, len(series)), dtype=np.int32, order="F")
    codes[0] = 1 + np.arange(len(series))
    words = ["", *names]
    for column, cells in enumerate(series):
        try:
            positions, values = cells.factorize()
        except (TypeError, pa.ArrowException):  # lists and other cells that cannot be hashed
            positions, values = cells.map(str).factorize()
        codes[1:, column] = np.where(positions < 0, 0, positions + len(words))
        words += map(cell_text, values.tolist())
    return grid_of_codes(codes, words, log, first_row=0, sheet=sheet)


def read_records(frame: pd.DataFrame, log: Log) -> Grid:
    """A frame under its own header, with no row dropped: a first column numbers them."""
    if not _is_counting(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    grid = read_frame(frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="#")), log)
    return replace(grid.take(slice(1, None)), header=tuple(grid.head[0]))


def read_parquet(data: bytes, log: Log) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        limits.check_cells(about.num_rows, about.num_columns, len(data))
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        limits.check_bytes(unpacked, len(data))
        columns = {field.name: field.type for field in file.schema_arrow}
        # As dictionaries, a long text that fills a whole column is held only once.
        texts = [name for name, kind in columns.items() if kind in (pa.string(), pa.large_string())]
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data), read_dictionary=texts)
        frame = file.read([name for name in columns if name != "geometry"]).to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the Parquet file is damaged ({error})") from None
    return read_frame(frame, log)


def _is_counting(labels: pd.Index) -> bool:
    return labels.names == [None] and (not len(labels) or labels.equals(pd.RangeIndex(len(labels))))

"""Writing a table as CSV or Parquet, and shapes as GeoJSON."""

import codecs
import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pendler.readers.spreadsheet_safe import protect
from pendler.results.base import Table


def write_table(table: Table, path: Path, *, for_excel: bool = False) -> None:
    """Write by the suffix of `path`. Numbers keep every digit; a named index is written too.

    Excel takes a CSV for UTF-8 only if it starts with a byte-order mark. Many other programs take
    that mark for a part of the first heading, so it is written only on request.
    """
    pieces = map(_to_arrow, [table] if isinstance(table, pd.DataFrame) else table)
    if path.suffix == ".parquet":
        _write_parquet(pieces, path)
    else:
        _write_csv(pieces, path, codecs.BOM_UTF8 if for_excel else b"")


def _to_arrow(frame: pd.DataFrame) -> pa.Table:
    frame = frame.reset_index() if any(frame.index.names) else frame
    columns = []
    for _, values in frame.items():
        column = pa.array(values, from_pandas=True)
        if pa.types.is_timestamp(column.type) and values.dt.normalize().equals(values):
            column = column.cast(pa.date32())
        columns.append(column)
    return pa.table(columns, names=[str(name) for name in frame.columns])


def _write_parquet(pieces: Iterator[pa.Table], path: Path) -> None:
    import pyarrow.parquet

    first = next(pieces)
    with pyarrow.parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for piece in pieces:
            writer.write_table(piece.cast(first.schema))


def _write_csv(pieces: Iterator[pa.Table], path: Path, mark: bytes) -> None:
    with path.open("wb") as file:
        file.write(mark)
        for number, piece in enumerate(pieces):
            if number == 0:
                header = io.StringIO()
                csv.writer(header, lineterminator="\n").writerow(map(protect, piece.column_names))
                file.write(header.getvalue().encode())
            columns, quoting = zip(*map(_for_csv, piece.columns), strict=True)
            options = pyarrow.csv.WriteOptions(
                include_header=False,
                quoting_style="needed" if any(quoting) else "none",
                batch_size=8192,
            )
            pyarrow.csv.write_csv(pa.table(columns, names=piece.column_names), file, options)


def _for_csv(column: pa.ChunkedArray) -> tuple[pa.Array | pa.ChunkedArray, bool]:
    """The column with its text guarded against spreadsheets, and whether it needs quotes."""
    if pa.types.is_date(column.type):  # few distinct dates: format each once
        coded = column.combine_chunks().dictionary_encode()
        return coded.dictionary.cast(pa.string()).take(coded.indices), False
    if not (pa.types.is_dictionary(column.type) or "string" in str(column.type)):
        return column, False
    coded = column.combine_chunks().dictionary_encode()
    texts = coded.dictionary.cast(pa.string())
    if pc.any(pc.match_substring_regex(texts, r"^\W")).as_py():
        texts = pa.array([protect(text) for text in texts.to_pylist()], pa.string())
    quoting = pc.any(pc.match_substring_regex(texts, r'[",;|\t\r\n]')).as_py()
    return texts.take(coded.indices), bool(quoting)


def write_shapes(shapes: Any, path: Path) -> None:
    """GeoJSON by id, with outer rings anticlockwise and holes clockwise (RFC 7946, 3.1.6)."""
    records = shapes.dropna().orient_polygons().rename_axis("id").rename("geometry").reset_index()
    path.write_text(records.to_json(drop_id=True), "utf-8")

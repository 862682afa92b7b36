"""xlsx, xls, xlsb and ods."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pendler.readers.forms import limits
from pendler.readers.forms.typed import cell_text, grid_of_codes
from pendler.readers.forms.workbook_limits import check_workbook
from pendler.readers.grid import Grid
from pendler.readers.log import Log
from pendler.values.errors import InputError, unknown


def read_workbook(data: bytes, wanted: str | int | None, log: Log) -> list[Grid]:
    """The sheet that is asked for, or every visible one."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with _reading():
        if data.startswith(b"PK"):
            check_workbook(data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        grids = []
        for name in names if wanted is None else [_sheet_name(wanted, book.sheet_names)]:
            sheet = book.get_sheet_by_name(name)
            limits.check_cells(sheet.height, sheet.width, len(data))
            if sheet.start is not None:
                grids.append(_grid(sheet.to_python(), sheet.start[0] + 1, name, log))
    return grids


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in Calamine is no Exception
        raise InputError(f"the workbook is damaged or locked by a password ({error})") from None


def _grid(rows: list[list[Any]], first_row: int, name: str, log: Log) -> Grid:
    seen: dict[Any, int] = {}
    # As keys, True and 1.0 are the same.
    cells = ((str(cell) if isinstance(cell, bool) else cell for cell in row) for row in rows)
    codes = np.array([[seen.setdefault(cell, len(seen)) for cell in row] for row in cells])
    words = [cell_text(cell) for cell in seen]
    return grid_of_codes(codes, words, log, first_row=first_row, sheet=name)


def _sheet_name(wanted: str | int, names: list[str]) -> str:
    """A sheet by its name, a part of it that only one sheet has, or its number from 1."""
    text = str(wanted).strip().casefold()
    for matches in (
        [name for name in names if name.strip().casefold() == text],
        [name for number, name in enumerate(names, 1) if str(number) == text],
        [name for name in names if text in name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    raise unknown("sheet", wanted, names)

"""How much Pendler reads. Anything larger is refused before it fills the memory."""

from pendler.values.errors import InputError

BYTES = 4_000_000_000
CELLS = 500_000_000
COLUMNS = 200_000
LINE_BYTES = 16_000_000
# A file may unpack to this many times its size, or to the allowance if that is more.
GROWTH = 100
ALLOWED_BYTES = 100_000_000
ALLOWED_CELLS = 10_000_000


def check_bytes(unpacked: int, packed: int) -> None:
    """Refuse a file that is too large, or that unpacks out of all proportion."""
    if unpacked > BYTES:
        raise InputError(f"too large: the limit is {BYTES / 1e9:g} GB, unpacked")
    if unpacked > (most := max(ALLOWED_BYTES, GROWTH * packed)):
        raise InputError(
            f"too large: {packed:,} bytes of it unpack to more than {most / 1e6:,.0f} MB, the "
            f"limit for so few; if you trust it, unpack it and give the content as CSV"
        )


def check_cells(rows: int, columns: int, size: int) -> None:
    """Refuse a table that is too large, or far larger than a file of `size` bytes suggests."""
    most = min(CELLS, max(ALLOWED_CELLS, GROWTH // 10 * size))
    if columns > COLUMNS or rows * columns > most:
        raise InputError(
            f"too large: the table spans {rows:,} rows and {columns:,} columns; the limit for "
            f"this file is {most:,} cells and {COLUMNS:,} columns"
        )

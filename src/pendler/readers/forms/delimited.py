"""CSV, TSV and columns of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pendler.readers.forms import limits
from pendler.readers.forms.decoding import to_utf8
from pendler.readers.grid import Grid, build_grid, encode
from pendler.readers.log import Log
from pendler.readers.options import Options
from pendler.values.errors import InputError

# In the order that settles a tie: commas and spaces also occur inside cells.
_SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}
_CODED = pa.dictionary(pa.int32(), pa.string())
_LINE = re.compile(rb"[^\r\n]+")
_BATCH = 20_000
_END = "\x01end\x01"


def read_text(data: bytes, options: Options, log: Log) -> Grid:
    data = to_utf8(data, options.get("encoding"), log)
    declared = re.match(rb'"?sep=([\t -~])"?[\r\n]', data)
    sample = _sample(data)
    separator = _chosen(options) or (declared[1].decode() if declared else _detect(sample))
    if separator == " " and _is_aligned(sample):
        data, separator = re.sub(rb"(?m)^ +", b"", data), "\t"
        sample = _sample(data := re.sub(rb"  +", b"\t", data))
    if (header := _mended_header(sample, separator)) is not None:
        sample = _sample(data := data.replace(sample[0].encode(), header.encode(), 1))
    log.facts["separator"] = _SEPARATORS.get(separator, separator)
    width = max((len(row) for row in _split(sample, separator)), default=1)
    if width > limits.GROWTH // 10 or len(data) * width > limits.CELLS:  # else no limit is near
        limits.check_cells(data.count(b"\n"), width, len(data))
    columns, short_rows = _read_regular(data, separator, width), frozenset[int]()
    if not columns:
        columns, short_rows = _read_ragged(data, separator)
    return build_grid(*encode(columns), log, separator=separator, short_rows=short_rows)


def _chosen(options: Options) -> str:
    given: str = options.get("separator", "")
    named = {name: mark for mark, name in _SEPARATORS.items()} | {"\\t": "\t"}
    separator = named.get(given, given)
    if not re.fullmatch(r"[\t !#-~]?", separator):
        raise InputError(f"separator must be one character, tab or space, not {given!r}")
    return separator


def _sample(data: bytes) -> list[str]:
    """The first lines, fewer if they are long."""
    lines: list[str] = []
    size = 0
    for line in islice(_LINE.finditer(data, 0, 2 * limits.LINE_BYTES), 200):
        if len(line[0]) > limits.LINE_BYTES:
            raise InputError(f"too large: the limit for a line is {limits.LINE_BYTES // 10**6} MB")
        lines.append(line[0].decode(errors="replace"))
        if (size := size + len(line[0])) > 100_000 and len(lines) > 2:
            break
    return lines


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise InputError(
            f"the cell that reaches line {reader.line_num} is too long; is a quotation mark open?"
        ) from None


def _detect(sample: list[str]) -> str:
    """The separator that cuts the most lines into the same number of cells, some numeric."""
    lines = [line for line in sample if line.strip() and not line.startswith("#")]

    def fit(separator: str) -> tuple[int, int]:
        try:
            rows = [row for row in _split(lines, separator) if len(row) > 1]
        except InputError:
            return 0, 0
        widths = Counter(len(row) for row in rows)
        numeric = Counter(
            len(row) for row in rows if any(re.fullmatch(r"[\d\s.,'+-]+", cell) for cell in row)
        )
        if not widths or (separator == " " and 2 * max(widths.values()) <= len(lines)):
            return 0, 0
        return max((numeric[width], count) for width, count in widths.items())

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    marked = max("\t;|,", key=fits.__getitem__)
    if fits[marked][1] >= max(2, (0.5 if marked == "\t" else 0.9) * len(lines)):
        return marked
    best = max(fits, key=fits.__getitem__)
    return best if fits[best][1] else " " if _is_aligned(lines) else ","


def _is_aligned(sample: list[str]) -> bool:
    """Columns set apart by several spaces, whose cells hold single ones."""
    widths = {len(re.split("  +", line.strip())) for line in sample}
    return len(widths) == 1 and min(widths) > 1 and len({len(x.split()) for x in sample}) > 1


def _mended_header(sample: list[str], separator: str) -> str | None:
    """R gives its row numbers no heading, and NumPy writes the header as a comment."""
    if len(sample) < 2:
        return None
    header, first = (len(next(_split([line], separator))) for line in sample[:2])
    if header == first - 1 and sample[0][0] == '"' and sample[1].startswith(f'"1"{separator}'):
        return f'""{separator}{sample[0]}'
    commented = separator == " " and header == first + 1 and sample[0].startswith("# ")
    return sample[0][2:] if commented and sample[1][0] != "#" else None


def _read_regular(data: bytes, separator: str, width: int) -> list[pa.ChunkedArray]:
    """Let Arrow cut a file whose lines all have `width` cells. Empty if it is any other."""
    quoted = b'"' in data
    if quoted and (data.count(b'"') % 2 or f'{separator} "'.encode() in data):
        return []
    if separator == " " and (quoted or re.search(rb"\t|^ |\n | [ \r\n]", data)):
        return []
    names = [str(column) for column in range(width)]
    block = max(1 << 22, 4000 * width)
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, _CODED), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return []
    return table.columns if len(table) else []


def _read_ragged(data: bytes, separator: str) -> tuple[list[pa.ChunkedArray], frozenset[int]]:
    """Cut any text, a batch of rows at a time. Also gives the rows that are short of cells."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    rows = _split(chain(lines, [_END]), separator)
    batches: list[list[pa.Array]] = []
    lengths: list[int] = []
    width, closed = 0, False
    while batch := list(islice(rows, _BATCH)):
        if closed := batch[-1] == [_END]:
            batch[-1] = [""]
        batch = [[""] if _is_markup(row) else row or [""] for row in batch]
        lengths += map(len, batch)
        width = max(width, *map(len, batch))
        limits.check_cells(len(lengths), width, len(data))
        batches.append([pa.array(cells) for cells in zip_longest(*batch, fillvalue="")])
    if not closed:
        raise InputError(f"row {len(lengths)} opens a quotation mark that is never closed")
    columns = [
        pa.chunked_array(
            b[column] if column < len(b) else pa.repeat("", len(b[0])) for b in batches
        )
        for column in range(width)
    ]
    usual = np.bincount(lengths, weights=np.greater(lengths, 1)).argmax()
    return columns, frozenset((np.flatnonzero(np.less(lengths, usual)) + 1).tolist())


def _is_markup(row: list[str]) -> bool:
    """A comment, Excel's `sep=` line, or the fence around text copied from a README."""
    return 0 < len(row) <= 2 and not any(row[1:]) and row[0].startswith(("#", "sep=", "```"))

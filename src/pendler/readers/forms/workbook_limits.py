"""Calamine fills a sheet's whole rectangle, so a tiny workbook can ask for any amount of memory."""

import io
import re
import zipfile
from collections import Counter

from pendler.readers.forms import limits

_LONG_TEXT = 2000  # bytes


def check_workbook(data: bytes) -> None:
    """Measure an xlsx or ods file from its XML, before anything is built from it."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = archive.namelist()
    texts = b"".join(archive.read(name) for name in names if name.endswith("sharedStrings.xml"))
    sizes = enumerate(map(len, re.split(rb"<(?:\w+:)?si\b", texts)[1:]))
    long_texts = {b"%d" % number: size for number, size in sizes if size > _LONG_TEXT}
    for name in names:
        if re.search(r"worksheets/[^/]*\.xml$", name):
            _check_xlsx(archive.read(name), long_texts, len(data))
        elif name == "content.xml":
            _check_ods(archive.read(name), len(data))


def _check_xlsx(xml: bytes, long_texts: dict[bytes, int], size: int) -> None:
    far = set(re.findall(rb""" r=["']([A-Z]{2,})\d+["'][^>/]*>""", xml))
    letters = max(far, key=lambda text: (len(text), text), default=b"Z")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
    digits = len(str(limits.ALLOWED_CELLS // columns))  # a row with fewer cannot break the limit
    low = re.findall(rb""" r=["'][A-Z]+(\d{%d,12})["'][^>/]*>""" % digits, xml)
    limits.check_cells(max(map(int, low), default=1), columns, size)
    if long_texts:  # each cell gets its own copy
        uses = Counter(re.findall(rb"""t=["']s["'][^>]*>\s*<[\w:]+>(\d+)<""", xml))
        limits.check_bytes(sum(uses[key] * length for key, length in long_texts.items()), size)


def _check_ods(xml: bytes, size: int) -> None:
    """Rows and cells can be repeated. Only the empty ones at the ends cost nothing."""
    unpacked = 0
    for sheet in re.split(rb"<table:table[\s>]", xml)[1:]:
        row = rows = columns = 0
        for line in sheet.split(b"<table:table-row")[1:]:
            head, *cells = re.split(rb"<table:(?:covered-)?table-cell", line)
            row, column = row + (copies := _repeats(head)), 0
            for cell in cells:
                column += (repeats := _repeats(cell))
                if b"office:" in cell:
                    rows, columns = row, max(columns, column)
                    unpacked += copies * repeats * len(cell)
        limits.check_cells(rows, columns, size)
    limits.check_bytes(unpacked, size)


def _repeats(element: bytes) -> int:
    found = re.search(rb"""-repeated\s*=\s*["'](\d{1,18})""", element)
    return int(found[1]) if found else 1

"""Small data files with invented numbers."""

import struct
import zipfile
from itertools import zip_longest

import pandas as pd

FLOWS = "origin,destination,commuters\n01001,01002,1696\n01002,01001,330\n01002,07111,25\n"
LINKS = {("01001", "01002"): 1696, ("01002", "01001"): 330, ("01002", "07111"): 25}
REGIONS = "id,name,population\n01001,Nordheim,91000\n01002,Südstadt,246000\n07111,Aue,113000\n"


def links(flows):
    """{(home, work): commuters} of a table of flows or a network."""
    flows = flows if isinstance(flows, pd.DataFrame) else flows.flows
    return {(home, work): people for home, work, people in flows.itertuples(index=False)}


def boxes(ids, column="id"):
    """Squares of one degree, side by side from 7° E, 50° N."""
    import geopandas
    import shapely

    squares = [shapely.box(7 + at, 50, 8 + at, 51) for at in range(len(ids))]
    return geopandas.GeoDataFrame({column: ids}, geometry=squares, crs=4326)


def workbook(path, **sheets):
    """Sheets, as lists of rows, in the format of the path's suffix."""
    if path.suffix == ".xlsb":
        _write_xlsb(path, sheets)
    elif path.suffix == ".xls":
        _write_xls(path, sheets)
    else:
        with pd.ExcelWriter(str(path)) as writer:
            for name, rows in sheets.items():
                table = pd.DataFrame(zip_longest(*rows), dtype=object).T
                table.to_excel(writer, sheet_name=name, header=False, index=False)
    return path


def _write_xls(path, sheets):
    import xlwt

    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(path)


def _write_xlsb(path, sheets):
    """No library writes this format. These are the few records that a reader needs."""

    def varint(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    def record(kind, body=b""):
        return varint(kind) + varint(len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(column, value):
        place = struct.pack("<II", column, 0)
        is_text = isinstance(value, str)
        return record(5 + is_text, place + (text(value) if is_text else struct.pack("<d", value)))

    bundles, relations = b"", ""
    with zipfile.ZipFile(path, "w") as archive:
        for number, (name, rows) in enumerate(sheets.items(), 1):
            bundles += record(156, struct.pack("<II", 0, number) + text(f"r{number}") + text(name))
            relations += f'<Relationship Id="r{number}" Target="worksheets/{number}.bin"/>'
            body = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 9)) + record(145)
            for row, cells in enumerate(rows):
                body += record(0, struct.pack("<I", row) + bytes(13))
                body += b"".join(cell(*each) for each in enumerate(cells) if each[1] is not None)
            archive.writestr(f"xl/worksheets/{number}.bin", body + record(146))
        archive.writestr("xl/workbook.bin", bundles + record(144) + record(132))
        archive.writestr(
            "xl/_rels/workbook.bin.rels", f"<Relationships>{relations}</Relationships>"
        )

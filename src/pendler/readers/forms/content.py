"""Load a file's bytes, unpack them, and tell from them what kind of file it is."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from pendler.readers.forms import limits
from pendler.readers.log import Log
from pendler.values.errors import InputError, listing
from pendler.values.inputs import checksum

_CHUNK = 1 << 22
_PACKERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
_SIGNATURES = {
    "workbook": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "shapes": rb"\x00\x00\x27\x0a|SQLite format 3|fgb\x03|(?i:!table|version \d+\s+charset)",
}
_OPENINGS = {
    "GraphML": r"<[^\0]*?<graphml|<graphml",
    "GEXF": r"<[^\0]*?<gexf|<gexf",
    "shapes": r'<\?xml[^\0]*?(<kml|opengis\.net)|<kml|\x1e?\{\s*"',
}
_REFUSED = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is never opened because that can run code",
    rb"(?s).{0,4000}(<OGR\w+DataSource|gdal_streamed_alg)": "a GDAL file that points to other data",
    rb"%PDF": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"\x93NUMPY": "a NumPy file",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; run `git lfs pull`",
    rb"(?i)\s*<(!doctype html|html)": "a web page; the download may have failed",
}
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError)


def load(path: Path, log: Log) -> tuple[str, bytes]:
    """The kind of a file and its unpacked content. Its name plays no part."""
    data = read_bytes(path)
    log.sources[path.name] = checksum(path, data)
    with _unpacking():
        for packer, (signature, opener) in _PACKERS.items():
            if re.match(signature, data):
                log.facts["packed as"] = packer
                packed = io.BytesIO(data)
                data = _read_within_limit(opener(packed), packed.tell)
        if data.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if kind := _kind_of_archive(archive, len(data)):
                return kind, data
            log.facts["packed as"] = "zip"
            data = archive.read(_only_member(archive))
    return _kind(data), data


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder; give one of the files in it")
        limits.check_bytes(path.stat().st_size, limits.BYTES)
        with path.open("rb") as file:
            return file.read() if path.is_file() else _read_within_limit(file, lambda: limits.BYTES)
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be opened: {error.strerror}") from None


def refuse_entities(data: bytes) -> None:
    """XML entities can swell without bound or pull in other files."""
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError("this XML file declares entities, which are never expanded")


@contextmanager
def _unpacking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(f"the archive is damaged or cut short ({error})") from None


def _read_within_limit(stream: IO[bytes], packed: Callable[[], int]) -> bytes:
    """`packed` gives the bytes used so far, so that a bomb is stopped at its start."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk)
        limits.check_bytes(content.tell(), packed())
    return content.getvalue()


def _kind_of_archive(archive: zipfile.ZipFile, packed: int) -> str:
    limits.check_bytes(sum(member.file_size for member in archive.infolist()), packed)
    # Other libraries unpack it next, so the sizes that it states must be true.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"wrong checksum of {damaged}")
    names = [name.lower() for name in archive.namelist()]
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return "workbook"
    return "shapes" if any(name.endswith((".shp", ".gpkg", ".kml")) for name in names) else ""


def _only_member(archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX|(^|/)\.", n)]
    if len(names) != 1:
        raise InputError(f"unpack this archive and give one of its files: {listing(names)}")
    return names[0]


def _kind(data: bytes) -> str:
    for signature, what in _REFUSED.items():
        if re.match(signature, data):
            raise InputError(f"not a table: this is {what}")
    if data.startswith(b"PK\x03\x04"):
        with _unpacking():
            if kind := _kind_of_archive(zipfile.ZipFile(io.BytesIO(data)), len(data)):
                return kind
        raise InputError("this is an archive inside an archive; unpack it first")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, data):
            return kind
    opening = data[:4000].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if opening.startswith("<"):
        refuse_entities(data)
    for kind, pattern in _OPENINGS.items():
        if re.match(pattern, opening):
            return kind
    if opening.startswith(("<?xml", "[{")):
        raise InputError("not a table: save this XML or JSON file as CSV or xlsx")
    return "text"

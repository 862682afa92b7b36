"""Any file of shapes that GeoPandas reads."""

import io
import zipfile
from pathlib import Path
from typing import Any

from pendler.readers.forms.content import read_bytes, refuse_entities
from pendler.readers.forms.decoding import to_utf8
from pendler.readers.log import Log
from pendler.readers.options import Options
from pendler.values.errors import InputError, listing, unknown
from pendler.values.inputs import checksum

_COMPANIONS = (".dbf", ".shx", ".prj", ".cpg")


def main_file(path: Path) -> Path:
    """Any part of a shapefile stands for the whole."""
    if path.suffix.lower() in _COMPANIONS and (whole := _beside(path, ".shp")).exists():
        return whole
    return path


def read_geometry(path: Path, data: bytes, options: Options, log: Log) -> Any:
    """The shapes and their attributes, from the unpacked content of `path`."""
    import geopandas
    from shapely.errors import ShapelyError

    layer = options.get("layer")
    source: Any = data if "packed as" in log.facts else path
    try:
        if data.startswith(b"PAR1"):
            return geopandas.read_parquet(io.BytesIO(data))
        if data.startswith(b"PK"):
            source = _inside(path, zipfile.ZipFile(io.BytesIO(data)), layer)
        elif path.suffix.lower() == ".shp":
            _note_companions(path, log)
        elif data[:100].translate(None, b"\0\x1e\xef\xbb\xbf\xfe\xff").lstrip().startswith(b"{"):
            source = to_utf8(data, options.get("encoding"), log)
        layers = geopandas.list_layers(source).dropna()["name"].tolist()
        if layer is None and len(layers) > 1:
            log.warn(f"read the first of its layers ({listing(layers)}); `layer` picks another")
        if layer is not None and layer not in layers:
            raise unknown("layer", layer, layers)
        shapes = geopandas.read_file(source, layer=layer or (layers[0] if layers[1:] else None))
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, IndexError, ShapelyError) as error:
        raise InputError(f"cannot be read as shapes ({error})") from None
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise InputError("this holds no shapes")
    return shapes


def _inside(path: Path, archive: zipfile.ZipFile, layer: str | None) -> str:
    """GDAL looks only at the top of a zip, and publishers nest their files in folders."""
    files = [
        name
        for name in archive.namelist()
        if name.lower().endswith((".shp", ".gpkg", ".kml")) and not name.startswith("__MACOSX")
    ]
    named = [name for name in files if Path(name).stem == layer] or files
    if len(named) != 1:
        raise InputError(f"give one of these as `layer`: {listing(Path(f).stem for f in files)}")
    if named[0].lower().endswith(".kml"):
        refuse_entities(archive.read(named[0]))
    return f"/vsizip/{{{path.resolve()}}}/{named[0]}"


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _note_companions(path: Path, log: Log) -> None:
    """A shapefile keeps its ids and its projection in files beside it."""
    for suffix in (".dbf", ".prj"):
        companion = _beside(path, suffix)
        if companion.exists():
            log.sources[companion.name] = checksum(companion, read_bytes(companion))
        elif suffix == ".dbf":
            raise InputError(f"{companion.name}, which holds the ids, must lie beside it")

"""Any file of shapes that GeoPandas reads."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

from pendler.readers.forms.content import read_bytes, refuse_entities
from pendler.readers.forms.decoding import to_utf8
from pendler.readers.forms.typed import cell_text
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


def other_parts(path: Path) -> list[str]:
    """The suffixes of the files that make a shapefile with this one."""
    parts = [_beside(path, suffix).suffix for suffix in (".shp", *_COMPANIONS) if path.name]
    return [suffix for suffix in parts if suffix != path.suffix] if path.suffix in parts else []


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
            source = _for_gdal(to_utf8(data, options.get("encoding"), log))
        layers = geopandas.list_layers(source).dropna()["name"].tolist()
        if layer is None and len(layers) > 1:
            log.warn(f"read the first of its layers ({listing(layers)}); `layer` picks another")
        if layer is not None and layer not in layers:
            raise unknown("layer", layer, layers)
        shapes = geopandas.read_file(source, layer=layer or (layers[0] if layers[1:] else None))
    except InputError:
        raise
    except (RuntimeError, ValueError, OSError, IndexError, ShapelyError) as error:
        cause = re.sub(r"'?/vsimem/[\w.]+'?", "it", str(error)).partition("; It might help")[0]
        raise InputError(f"cannot be read as shapes ({cause})") from None
    if not isinstance(shapes, geopandas.GeoDataFrame):
        raise InputError("this holds no shapes")
    return shapes


def _for_gdal(text: bytes) -> bytes:
    """GDAL wants `type` near the start of JSON, and takes a feature's numeric `id` for a row's."""
    if re.search(rb'"type"\s*:\s*"(Topology|FeatureCollection)"', text[:1000]) and not (
        b'"FeatureCollection"' in text[:1000] and re.search(rb'"id"\s*:\s*-?\d', text)
    ):
        return text
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return text  # a feature on each line, or damage, which GDAL reports
    features = document.get("features")
    for feature in features if isinstance(features, list) else ():
        if isinstance(feature, dict) and isinstance(feature.get("id"), int | float):
            feature["id"] = cell_text(feature["id"])
    return json.dumps({"type": document.get("type")} | document).encode()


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

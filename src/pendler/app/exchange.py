"""Scenarios and parameters as files to take away, and the way back in for a scenario."""

import io
import tempfile
import tomllib
import zipfile
import zlib
from pathlib import Path

import pendler

_SCENARIO = "scenario.toml"
_LARGEST_UNPACKED = 1_000_000_000  # bytes
_MOST_FILES = 1000


def pack_parameters(scenario: pendler.Scenario) -> tuple[str, bytes]:
    """A file's name and content."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "parameters.json")
        pendler.write_parameters(scenario, path)
        return path.name, path.read_bytes()


def pack_scenario(scenario: pendler.Scenario) -> tuple[str, bytes]:
    """The scenario file, zipped with its inputs if it needs any."""
    with tempfile.TemporaryDirectory() as folder:
        pendler.write_scenario(scenario, Path(folder, _SCENARIO))
        paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        if len(paths) == 1:
            return _SCENARIO, paths[0].read_bytes()
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in paths:
                archive.write(path, path.relative_to(folder))
        return "scenario.zip", content.getvalue()


def unpack_scenario(paths: list[Path]) -> pendler.Scenario:
    """From a scenario file with its inputs beside it, or from a zip of them."""
    folder = paths[0].parent
    if len(paths) == 1 and zipfile.is_zipfile(paths[0]):
        folder = Path(tempfile.mkdtemp(dir=folder))
        _unzip(paths[0], folder)
    found = [path for path in sorted(folder.rglob("[!.]*.toml")) if _may_be_scenario(path)]
    found = [path for path in found if path.name == _SCENARIO] or found
    if len(found) != 1:
        names = ", ".join(path.name for path in found or paths)
        raise pendler.InputError(f"{names}: expected one scenario file, ending in .toml")
    return pendler.read_scenario(found[0], confined=True)


def _may_be_scenario(path: Path) -> bool:
    """Model files are TOML too. What cannot be parsed is left for the reader to explain."""
    try:
        return "compartments" not in tomllib.loads(path.read_text("utf-8-sig"))
    except (ValueError, RecursionError, OSError):
        return True


def _unzip(path: Path, folder: Path) -> None:
    """`extractall` keeps within the folder, makes no links, and stops at the stated sizes."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = [member.file_size for member in archive.infolist()]
            if len(sizes) > _MOST_FILES or sum(sizes) > _LARGEST_UNPACKED:
                raise pendler.InputError(
                    f"{path.name}: too large: the limit is {_MOST_FILES:,} files and "
                    f"{_LARGEST_UNPACKED / 1e9:g} GB, unpacked"
                )
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise pendler.InputError(f"{path.name}: cannot be unpacked ({error})") from None

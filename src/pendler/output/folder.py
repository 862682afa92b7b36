"""The folder that a result is saved as."""

import datetime
import json
import math
import os
import shutil
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

import pendler
from pendler.output.scenario_file import INPUTS, write_scenario
from pendler.output.tables import write_table
from pendler.results.base import Result
from pendler.results.saved import SUMMARY, read_summary
from pendler.scenarios.scenario import Scenario
from pendler.values.atomic import DRAFT, replacing_folder
from pendler.values.errors import InputError, Note, collect_warnings, listing, unknown
from pendler.values.formats import FORMAT
from pendler.values.inputs import check_replaceable

TableFormat = Literal["csv", "parquet", "excel"]


def save(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    plots: bool = True,
    tables: TableFormat = "csv",
) -> Path:
    """Write a result's tables, summary, scenario, pictures and report, all or none of them.

    The folder must be new, empty, or hold an earlier result, which is replaced. Files that
    Pendler did not write there are kept. A folder that the result was read from is refused, unless
    the result is a rerun of its scenario by the same verb.
    """
    folder = Path(folder)
    if not isinstance(result, Result):
        raise InputError(f"save takes the result of a run, not {type(result).__name__}")
    if tables not in get_args(TableFormat):
        raise unknown("format of tables", tables, get_args(TableFormat))
    suffix = "parquet" if tables == "parquet" else "csv"
    write = partial(write_table, for_excel=True) if tables == "excel" else write_table
    check_destination(folder, result._command, result.scenario.sources.values())
    with replacing_folder(folder, last=SUMMARY) as draft:
        with collect_warnings() as warnings:
            for name, table in result._tables().items():
                write(table, draft / f"{name}.{suffix}")
            for name, content in {"scenario.toml": result.scenario, **result._files()}.items():
                if isinstance(content, Scenario):
                    write_scenario(content, draft / name)
                elif isinstance(content, bytes):
                    (draft / name).write_bytes(content)
                else:
                    (draft / name).write_text(content, encoding="utf-8")
            if plots:
                from pendler.views.pictures import draw_pictures

                draw_pictures(result, draft)
                _page_writer(result)(result, draft / result._page)
            summary = _summary(result, warnings, _files_in(draft))
        text = json.dumps(_plain(summary), indent=2, ensure_ascii=False)
        (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        _keep_others(folder, draft)
    return folder


def _page_writer(result: Result) -> Callable[[Any, Path], None]:
    if result._command == "briefing":  # which imports the forecast, too slow for a small run
        from pendler.views.report.briefing import write_briefing

        return write_briefing
    from pendler.views.report import write_report

    return write_report


def check_destination(folder: Path, command: str, inputs: Collection[str] = ()) -> None:
    """Refuse a folder with someone else's work in it, or with an input that would be lost.

    `inputs` are checksums. It is worth asking before a long run.
    """
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, but results need a folder")
    names = sorted(path.name for path in folder.iterdir() if not path.name.startswith(DRAFT))
    earlier = read_summary(folder) or {}
    if names and not earlier:
        raise InputError(
            f"{folder} holds files that Pendler did not write ({listing(names, 3)}), so it will "
            "not overwrite it; choose a new or empty folder"
        )
    lost = [SUMMARY, *earlier.get("files", ())]
    if earlier.get("command") == command:  # a rerun stores the scenario that it read again
        lost = [
            name for name in lost if not (name.endswith(".toml") or name.startswith(f"{INPUTS}/"))
        ]
    check_replaceable((folder / name for name in lost), inputs)


def _summary(result: Result, warnings: list[str], files: list[str]) -> dict[str, Any]:
    figures, said = result.summary, list(dict.fromkeys([*result.warnings, *warnings]))
    return {
        "format": FORMAT,
        "package": "pendler",
        "version": pendler.__version__,
        "command": result._command,
        "finding": result.finding,
        **figures,
        "seed": figures.get("seed", result.scenario.ensemble.seed),
        "inputs": result.scenario.sources,
        "warnings": said,
        "of_inputs": [at for at, each in enumerate(said) if each in result.scenario.warnings],
        "routine": [at for at, each in enumerate(said) if isinstance(each, Note)],
        "files": files,
    }


def _files_in(folder: Path) -> list[str]:
    paths = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in paths)


def _keep_others(folder: Path, draft: Path) -> None:
    """Carry over what a user added to an earlier result."""
    ours = {SUMMARY, *(read_summary(folder) or {}).get("files", ())}
    for name in _files_in(folder):
        if name in ours or name.startswith(DRAFT):
            continue
        kept = draft / name
        while os.path.lexists(kept):  # the new result has a file of that name
            kept = kept.with_stem(f"{kept.stem}-earlier")
        kept.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, kept, follow_symlinks=False)


def _plain(value: Any) -> Any:
    """Strict JSON: no NumPy, no dates, and null for what is not a finite number."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""`pendler init`."""

import datetime
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from pendler.cli.reading import NO_READING, ReadingFlags
from pendler.output.starter import starter_scenario
from pendler.readers.inputs import Inputs
from pendler.readers.numerals import is_number
from pendler.scenarios.files import scenario_in
from pendler.scenarios.loading import LOADERS
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError, unheard, warn
from pendler.values.model_file import load_model


def init(
    *files: str,
    out: Path = Path("scenario.toml"),
    model: str = "seir",
    network: str | None = None,
    start: datetime.date | None = None,
    days: float | None = None,
    force: bool = False,
    reading: ReadingFlags = NO_READING,
) -> None:
    """Write a commented scenario for your files, and check that it loads.

    For cases of a single region, give its people as --population.

    Parameters
    ----------
    files
        Flows, regions, shapes and cases, as paths or https addresses, in any order.
        With none, the US states.
    out
        The scenario file to write.
    model
        A built-in model or a model file.
    network
        A bundled network, in place of files.
    start
        The date of day 0. With cases, by default when the epidemic is under way.
    days
        The length of the run. By default a year; with cases, as long as they last, up to a year.
    force
        Replace the file if it exists.
    """
    out = out / "scenario.toml" if out.is_dir() or not out.suffix else out
    if out.exists() and not force:
        raise InputError(f"{out} exists; give another --out, or --force to replace it")
    people = reading.population if is_number(reading.population or "") else None
    inputs = reading.inputs(files) if people is None else _beside_a_number(reading, files)
    inputs.refuse_unknown()
    inputs = inputs.completed(needs_people=people is None and not network)
    table = _network_table(inputs, network, people)
    loaded = load_model(model)
    keys = {"model": model if loaded.builtin else Path(model), "network": table}
    with unheard():  # the scenario reads it again
        regions = LOADERS["network"][1](table)
    text = starter_scenario(loaded, regions, keys, inputs, start, days, out.parent)
    with replacing_file(out) as draft:
        tables = tomllib.loads(text)
        del tables["format"]
        scenario_in(out, tables, {})
        draft.write_text(text, encoding="utf-8")
    if len(regions) > 1 and not regions.matrix.nnz:
        has_places = regions.shapes is not None or "lat" in regions.regions
        advice = '; modelled = "gravity" under [network] estimates some' * has_places
        warn(f"there are no commuter flows, so no region infects another{advice}")
    verb = "fit" if "cases" in inputs.sources else "simulate"
    check = 'Look over the lines marked "check this", then run' if verb == "fit" else "Now run"
    print(f"Wrote {out}. {check}:\n  pendler {verb} {out}")


def _beside_a_number(reading: ReadingFlags, files: tuple[str, ...]) -> Inputs:
    """--population 2021 names a column if there is a region table, and is people if not."""
    inputs = replace(reading, population=None).inputs(files)
    is_column = inputs.sources.keys() & {"flows", "regions", "table"}
    return reading.inputs(files) if is_column else inputs


def _network_table(inputs: Inputs, bundled: str | None, people: str | None) -> dict[str, Any]:
    files: dict[str, Any] = {kind: each for kind, each in inputs.sources.items() if kind != "cases"}
    if bundled and files:
        raise InputError("--network stands alone, without flows, regions or shapes")
    if files.keys() == {"shapes"}:
        raise InputError(
            "shapes need people: add a table of the regions' populations, or name the column that "
            "has them with --population"
        )
    if files:
        return files | ({} if inputs.crosswalk is None else {"crosswalk": inputs.crosswalk})
    if people is not None and not bundled:
        return {"population": float(people) if people.replace(".", "", 1).isdecimal() else people}
    if "cases" in inputs.sources and not bundled:
        raise InputError("cases need people: add a region table, --population N or --network NAME")
    return {"name": bundled or "us-states"}

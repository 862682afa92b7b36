"""Files from the page, read by Pendler's readers in a folder that holds nothing else."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import pendler
from pendler.app.editing import with_network
from pendler.app.exchange import unpack_scenario
from pendler.app.observed import in_words
from pendler.output.starter_cases import guess_reading
from pendler.readers.amending import amended
from pendler.readers.inputs import Inputs
from pendler.scenarios.section import parse_as

_ROLES = ("scenario", "flows", "regions", "shapes", "cases", "parameters")
_CASE_OPTIONS = ("column", "measure", "window", "per", "cumulative")
_GUESSED = ("file", "crosswalk", "column", "window", "per", "cumulative")
_FILES = {"flows", "regions", "shapes", "cases"}
_PREFIX = "pendler-upload-"
_FOLDERS = re.compile(
    re.escape(str(Path(tempfile.gettempdir(), _PREFIX))) + r"\w+[/\\]\w+[/\\](tmp\w+[/\\])?"
)


def without_folders(message: str) -> str:
    """The user knows uploaded files by their names alone."""
    return _FOLDERS.sub("", message)


def measures(model: pendler.Model) -> list[str]:
    """What uploaded cases can be said to count."""
    flows = dict.fromkeys(each.name for each in model.transitions if each.kind != "infection")
    return ["infections", *model.compartments, *flows]


def with_uploads(
    scenario: pendler.Scenario, files: Mapping[str, Mapping[str, bytes]], form: Mapping[str, str]
) -> tuple[pendler.Scenario, str]:
    """The scenario with these files (by role and name) in it, and a word on what was read."""
    if not (files or form.get("population")) or not files.keys() <= set(_ROLES):
        raise pendler.InputError(f"choose a file of {', '.join(_ROLES[1:-1])}, or a scenario")
    with tempfile.TemporaryDirectory(prefix=_PREFIX) as folder:
        paths = {role: _stored(files[role], Path(folder, role)) for role in files}
        try:
            return _read(scenario, paths, form)
        except pendler.InputError as error:
            raise pendler.InputError(without_folders(str(error))) from None


def _stored(files: Mapping[str, bytes], folder: Path) -> list[Path]:
    folder.mkdir()
    paths = []
    for name, content in files.items():
        plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(name).name).lstrip(".")
        paths.append(folder / (plain.encode()[-200:].decode(errors="ignore") or "upload"))
        paths[-1].write_bytes(content)
    return paths


def _read(
    scenario: pendler.Scenario, paths: Mapping[str, list[Path]], form: Mapping[str, str]
) -> tuple[pendler.Scenario, str]:
    notices = []
    if "scenario" in paths:
        scenario = unpack_scenario(paths["scenario"])
        notices.append("Opened the scenario.")
    if form.get("population"):
        if paths.keys() & {"flows", "regions"}:
            raise pendler.InputError("give either one region's residents, or flows and populations")
        network = pendler.Scenario(scenario.model, {"population": form["population"]}).network
        scenario, notice = with_network(scenario, network)
        notices.append(notice)
    elif paths.keys() & {"flows", "regions", "shapes"}:
        sources = {role: {"file": _source(paths[role])} for role in paths.keys() & _FILES}
        scenario, notice = with_network(scenario, amended(scenario.network, sources))
        notices.append(notice)
    if "cases" in paths:
        scenario, notice = _with_cases(scenario, _source(paths["cases"]), form)
        notices.append(notice)
    if "parameters" in paths:
        scenario = pendler.read_parameters(paths["parameters"][0], scenario)
        notices.append("Loaded the parameters.")
    return scenario, " ".join(notices)


def _source(paths: list[Path]) -> Path | list[Path]:
    """Several files are read together, but a shapefile finds its companions itself."""
    chosen = [path for path in paths if path.suffix.lower() == ".shp"] or paths
    return chosen[0] if len(chosen) == 1 else chosen


def _with_cases(
    scenario: pendler.Scenario, file: Any, form: Mapping[str, str]
) -> tuple[pendler.Scenario, str]:
    """Unless the form says otherwise, the run starts with the cases, from them, and spans them."""
    said: dict[str, Any] = {key: form[key] for key in _CASE_OPTIONS if form.get(key)}
    source = {"file": file, "column": said.get("column")}
    if "cumulative" in said:
        source["cumulative"] = parse_as(bool, said["cumulative"])
    elif "window" in said or said.get("measure") in scenario.model.compartments:
        source["cumulative"] = False
    inputs = Inputs({"cases": source})
    guessed = guess_reading(inputs, scenario.network, None, rising_is_total=False).keys
    observed = {key: guessed[key] for key in _GUESSED if guessed.get(key) is not None} | said
    if said.get("measure") in scenario.model.compartments and "window" not in said:
        observed.pop("window", None)
    scenario = scenario.replace(
        observed=[observed],
        start=form.get("start") or None,
        days=form.get("days") or None,
        **({"initial": "observed"} if form.get("initial") else {}),
    )
    totals = ", from running totals" * scenario.observed[0].cumulative
    return scenario, f"Read the cases as {in_words(scenario.observed[0], scenario.model)}{totals}."

"""The files of forecast hubs, as the hubverse lays them out.

A row is one quantile or sample for one location and week. In the CDC's hubs, `reference_date` is
the Saturday that ends the first week ahead, which is horizon 0.
"""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pendler.values.errors import InputError, listing, located, unknown, warn

HubFiles: TypeAlias = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

HUB_LEVELS = (0.01, 0.025, *(round(0.05 * k, 2) for k in range(1, 20)), 0.975, 0.99)
_TASK_IDS = ["reference_date", "target", "horizon", "target_end_date", "location"]
_ROUND_IDS = ("reference_date", "origin_date", "forecast_date")
_SUFFIXES = (".csv", ".csv.gz", ".parquet")


def submission(rows: pd.DataFrame, target: str) -> pd.DataFrame:
    """From `region`, `week`, `target_date`, `output_type`, `output_type_id` and `value`."""
    first = rows["target_date"].min()
    if first.day_name() != "Saturday":
        warn(f"these weeks end on {first.day_name()}s, and those of the CDC's hubs on Saturdays")
    table = rows.rename(columns={"region": "location"}).assign(
        reference_date=str(first.date()),
        target=target,
        horizon=rows["week"] - 1,
        target_end_date=rows["target_date"].dt.strftime("%Y-%m-%d"),
    )
    if (table["value"] % 1 == 0).all():
        table["value"] = table["value"].astype(np.int64)
    return table[[*_TASK_IDS, "output_type", "output_type_id", "value"]].reset_index(drop=True)


def file_name(table: pd.DataFrame, model_id: str) -> str:
    if not re.fullmatch(r"\w+-\w+", model_id, re.ASCII):
        raise InputError(
            f"a model id is TEAM-MODEL, each of letters, digits and underscores, not {model_id!r}"
        )
    return f"{table['reference_date'].iloc[0]}-{model_id}.csv"


class Task:
    """What a hub's tasks.json asks of the weekly quantiles of one target."""

    def __init__(self, path: str | os.PathLike[str], target: str | None) -> None:
        self._path = path
        with located(path):
            try:
                rounds = json.loads(Path(path).read_bytes())["rounds"]
                tasks = {
                    name: task
                    for each in rounds
                    for task in each["model_tasks"]
                    if "quantile" in task["output_type"]
                    and _allowed(task["task_ids"].get("horizon"))
                    for name in _allowed(task["task_ids"].get("target"))
                }
            except OSError as error:
                raise InputError(f"cannot be read: {error.strerror}") from None
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError("is not the tasks.json of a hub") from None
            self.target = _one_target(list(tasks), target)
        self._ids, self._outputs = (tasks[self.target][k] for k in ("task_ids", "output_type"))
        self.levels: list[float] = sorted(_allowed(self._outputs["quantile"]["output_type_id"]))

    def check(self, table: pd.DataFrame) -> None:
        """Refuse a submission that the hub would refuse."""
        with located(self._path):
            if {*self._ids} != {*_TASK_IDS}:
                raise InputError(
                    f"the hub's columns are {listing(self._ids, 9)}, and Pendler writes "
                    f"{listing(_TASK_IDS)}"
                )
            for name, values in self._ids.items():
                given = table[name].unique().tolist()
                if wrong := [each for each in given if each not in _allowed(values)]:
                    raise InputError(f"the hub takes no {name} {listing(wrong)}")
                if absent := [each for each in values.get("required") or () if each not in given]:
                    raise InputError(f"the hub requires the {name} {listing(absent)}")
            for kind, rules in self._outputs.items():
                self._check_output(kind, rules, table[table["output_type"] == kind])
            if others := {*table["output_type"]} - {*self._outputs}:
                raise InputError(f"the hub takes no output of the type {listing(others)}")

    def _check_output(self, kind: str, rules: Mapping[str, Any], rows: pd.DataFrame) -> None:
        sampling, value = rules.get("output_type_id_params", {}), rules["value"]
        if rows.empty:
            if rules.get("is_required") or sampling.get("is_required"):
                raise InputError(f"the hub requires output of the type {kind}")
            return
        fewest, most = (sampling.get(f"{end}_samples_per_task") for end in ("min", "max"))
        if fewest and not fewest <= (count := rows["output_type_id"].nunique()) <= most:
            raise InputError(f"the hub takes {fewest} to {most} paths, not {count}")
        if value.get("type") == "integer" and (rows["value"] % 1 != 0).any():
            raise InputError("the hub takes whole numbers, and these counts are not")
        if not rows["value"].between(value.get("minimum", 0), value.get("maximum", np.inf)).all():
            raise InputError(f"some values lie outside the hub's range for {self.target}")


def read_hub(files: HubFiles, target: str | None) -> pd.DataFrame:
    """The quantiles in files and folders: `model`, `origin`, `region`, `week`, `level`, `value`.

    The origin is a week before the first week that was not over on the round's date.
    """
    tables = []
    for given in [files] if isinstance(files, str | os.PathLike) else files:
        inside = sorted(each for each in Path(given).rglob("*") if each.name.endswith(_SUFFIXES))
        for path in inside or [Path(given)]:
            with located(path):
                tables.append(_quantiles_in(path))
    if not sum(map(len, tables)):
        raise InputError("the hub's files hold no quantiles of weeks ahead")
    rows = pd.concat(tables, ignore_index=True)
    if named := rows["target"].dropna().unique().tolist():
        rows = rows[rows["target"].isna() | (rows["target"] == _one_target(named, target))]
    keys = ["model", "origin", "region", "week", "level"]
    if (twice := rows[rows.duplicated(keys)]).size:
        model, origin, region, week, level = twice[keys].iloc[0]
        raise InputError(
            f"{model} has the quantile {level:g} twice for {region}, {week} weeks after "
            f"{origin.date()}; keep one age group or scenario, and each file once"
        )
    return rows[[*keys, "value"]]


def _quantiles_in(path: Path) -> pd.DataFrame:
    try:
        is_parquet = path.suffix == ".parquet"
        table = pd.read_parquet(path) if is_parquet else pd.read_csv(path, dtype=str)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if wide := [name for name in table if re.fullmatch(r"q0\.\d+", name)]:
        table = table.melt(table.columns.difference(wide), wide, "output_type_id", "value")
        table = table.assign(output_type="quantile", output_type_id=table["output_type_id"].str[1:])
    round_id = next((name for name in _ROUND_IDS if name in table), _ROUND_IDS[0])
    needed = [round_id, "target_end_date", "location", "output_type", "output_type_id", "value"]
    if absent := [name for name in needed if name not in table]:
        raise InputError(f"is no hub's model output: it has no column {listing(absent)}")
    table = table[(table["output_type"] == "quantile") & table["target_end_date"].notna()]
    try:
        made, ends = (pd.to_datetime(table[name], format="ISO8601") for name in needed[:2])
        level, value = (pd.to_numeric(table[name]) for name in needed[-2:])
    except ValueError as error:
        raise InputError(str(error).splitlines()[0]) from None
    week = ((ends - made).dt.days - (round_id == "origin_date")) // 7 + 1
    name = re.sub(r"^\d{4}-\d\d-\d\d-|\.(csv(\.gz)?|parquet)$", "", path.name)
    found = {
        "model": table.get("model_id", name),
        "target": table.get("target"),
        "origin": ends - pd.to_timedelta(7 * week, unit="D"),
        "region": table["location"].astype(str),
        "week": week,
        "level": level.round(6),
        "value": value,
    }
    return pd.DataFrame(found)[week >= 1]


def _one_target(targets: list[str], wanted: str | None) -> str:
    if wanted is None and len(targets) != 1:
        found = f"the targets {listing(targets)}; name one" if targets else "no weekly target"
        raise InputError(f"the hub has {found}")
    if wanted is not None and wanted not in targets:
        raise unknown("target", wanted, targets)
    return wanted or targets[0]


def _allowed(values: Mapping[str, Any] | None) -> list[Any]:
    return [each for key in ("required", "optional") for each in (values or {}).get(key) or ()]

"""A scenario's values as JSON, to carry them to another scenario or program."""

import json
import os
from pathlib import Path
from typing import Any

import pandas as pd

from pendler.fitting.fitted import as_entries
from pendler.problem.series import reporting_name
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.addresses import local_path
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError, located, unknown
from pendler.values.field import Field
from pendler.values.formats import FORMAT, check_format
from pendler.values.model_file import builtin_models

_TABLES = ("parameters", "initial", "mobility", "reporting")
_KEYS = ("format", "model", "days", "imports", *_TABLES)


def write_parameters(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Save the model's name, days, parameters, initial values, imports, mobility and reporting.

    For a fit, pass its `fitted` scenario.
    """
    text = parameters_as_json(as_scenario(scenario))
    with replacing_file(Path(path)) as draft:
        draft.write_text(text, encoding="utf-8")


def parameters_as_json(scenario: Scenario) -> str:
    model, problem = scenario.model, problem_of(scenario)

    def plain(field: Field) -> Any:
        if field.values.size == 1:
            return field.values.item()
        return Axes.of(problem).table(field).to_dict("records")

    values = {name: plain(field) for name, field in problem.fields.items()}
    defaults = {k: p.default for k, p in model.parameters.items() if isinstance(p.default, float)}
    shares = {
        reporting_name(k): plain(s.reporting) for k, s in enumerate(problem_of(scenario).observed)
    }
    saved = {
        "format": FORMAT,
        "model": model.name,
        "days": scenario.days,
        "parameters": defaults | {k: values[k] for k in model.parameters if k in values},
        "initial": {
            k: values[k] for k in model.compartments if k in values and k != model.susceptible[0]
        },
        "mobility": {key: values[name] for name, key in problem.settings.items()},
        "reporting": shares,
    }
    if imports := as_entries(problem, [each for each in problem.imports if not each.source]):
        saved["imports"] = [each | {"cases": _rows(each["cases"])} for each in imports]
    return json.dumps(saved, indent=1, ensure_ascii=False) + "\n"


def _rows(cases: Any) -> Any:
    if isinstance(cases, dict):
        return [{"region": region, "value": value} for region, value in cases.items()]
    return cases.to_dict("records") if isinstance(cases, pd.DataFrame) else cases


def read_parameters(path: str | os.PathLike[str], scenario: Scenario) -> Scenario:
    """The scenario with the values that `write_parameters` saved, in place of its own."""
    as_scenario(scenario)
    with located(Path(path).name):
        try:
            saved = json.loads(local_path(path).read_bytes())
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {error}") from None
        if not isinstance(saved, dict) or "format" not in saved:
            raise InputError('expected saved parameters, which begin {"format": 1, ...}')
        check_format(saved["format"])
        for key in saved.keys() - _KEYS:
            raise unknown("key", key, _KEYS)
        return scenario.replace(**_changes(saved, scenario))


def _changes(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    changes: dict[str, Any] = {key: _quantities(key, saved[key]) for key in _TABLES if key in saved}
    changes["days"] = saved.get("days", scenario.days)
    if (name := str(saved.get("model", scenario.model.name))) != scenario.model.name:
        if name not in builtin_models():
            raise InputError(
                f"these are values of model {name!r}; load them into a scenario with it"
            )
        changes["model"] = name
    for key in changes.keys() & {"parameters", "initial"}:
        own = getattr(scenario, key)
        changes[key] = dict.fromkeys(() if isinstance(own, str) else own) | changes[key]
    if "imports" in saved:
        changes["imports"] = _imports(saved["imports"])
    shares = changes.pop("reporting", {})
    changes["observed"] = [
        table._given() | {"reporting": shares.get(reporting_name(number), table.reporting)}
        for number, table in enumerate(scenario.observed)
    ]
    return changes


def _imports(entries: Any) -> list[dict[str, Any]]:
    keys = {"day", "compartment", "cases"}
    if not isinstance(entries, list) or any(
        not isinstance(e, dict) or e.keys() != keys for e in entries
    ):
        raise InputError("imports: expected a list of entries with day, compartment and cases")
    return [each | _quantities("imports", {"cases": each["cases"]}) for each in entries]


def _quantities(key: str, table: Any) -> dict[str, Any]:
    """Numbers and rows only: text would be taken for the path of a file."""
    if not isinstance(table, dict):
        raise InputError(f"{key}: expected names with their values")
    found = {}
    for name, value in table.items():
        is_rows = isinstance(value, list) and value and all(isinstance(r, dict) for r in value)
        if not is_rows and not isinstance(value, int | float):
            raise InputError(f"{key}: {name}: expected a number, or a list of rows with a value")
        found[name] = pd.DataFrame(value) if is_rows else value
    return found

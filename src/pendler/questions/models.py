"""One scenario under several models."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from pendler.scenarios.fit import contact_rate
from pendler.scenarios.loading import LOADERS
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, located, warn
from pendler.values.model import Model

Models = Iterable[str | os.PathLike[str] | Model]


def with_models(scenario: Scenario, models: Models) -> dict[str, Scenario]:
    """By model name. Each takes those of the scenario's values that it has a name for."""
    _, load, _ = LOADERS["model"]
    found: dict[str, Scenario] = {}
    for given in [models] if isinstance(models, str | os.PathLike | Model) else models:
        model = load(given)
        if model.name in found:
            raise InputError(f"two of the models are named {model.name!r}")
        with located(f"model {model.name}"):
            found[model.name] = _under(scenario, model)
    if not found:
        raise InputError("models is empty")
    return found


def _under(scenario: Scenario, model: Model) -> Scenario:
    old = scenario.model
    absent = {*old.parameters, *old.compartments} - {*model.parameters, *model.compartments}
    tables: dict[str, Any] = {"parameters": dict.fromkeys(absent & scenario.parameters.keys())}
    if isinstance(scenario.initial, Mapping):
        tables["initial"] = dict.fromkeys(sorted(absent & scenario.initial.keys()))
        for name in tables["initial"]:
            warn(f"{model.name} has no {name}, so it starts without the people of [initial] {name}")
    if scenario.fit and (free := scenario.fit.free):
        kept = {name: each for name, each in free.items() if name not in absent}
        if contact_rate(old) in free:
            kept.setdefault(
                contact_rate(model),
                free[contact_rate(old)].model_copy(update={"bounds": None, "prior": None}),
            )
        tables["fit"] = {"free": {name: each._given() for name, each in kept.items()}}
    return scenario.replace(model=model, output={"measures": None}, **tables)

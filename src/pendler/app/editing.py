"""Edits that reach into several tables of a scenario. Each says what it had to leave behind."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

import pendler
from pendler.app.exchange import pack_parameters

_FIRST_CASES = 10


def ready_to_explore(scenario: pendler.Scenario) -> tuple[pendler.Scenario, str | None]:
    """Started from its observations as a fit would be, and with tables that a slider can scale."""
    notice = None
    if scenario.observed and not (scenario.initial or scenario.imports):
        scenario = scenario.replace(initial="observed")
        notice = "No first cases were given, so they are estimated from the observations."
    given = {**scenario.parameters, "away": scenario.mobility.away}
    if untidy := [name for name, quantity in given.items() if _is_untidy(quantity)]:
        saved = json.loads(pack_parameters(scenario)[1])
        tidy = saved["parameters"] | saved["mobility"]
        values = {k: pd.DataFrame(v) if isinstance(v, list) else v for k, v in tidy.items()}
        scenario = scenario.replace(**{name: values[name] for name in untidy})
    return scenario, notice


def _is_untidy(quantity: Any) -> bool:
    """Any table but one parameter's plain numbers under `value`, such as a column by region."""
    if not isinstance(quantity, pd.DataFrame):
        return False
    if "value" not in quantity or "parameter" in map(str.casefold, quantity.columns):
        return True
    has_commas = "," in (quantity.attrs.get("decimal"), quantity.attrs.get("proven_decimal"))
    return has_commas or pd.to_numeric(quantity["value"], errors="coerce").isna().any()


def seeded(
    scenario: pendler.Scenario, region: str | None = None, cases: float = _FIRST_CASES
) -> pendler.Scenario:
    """With all initial cases in one region, by default the largest. The immune stay as given."""
    network, model = scenario.network, scenario.model
    if region is None:
        region = network.ids[network.population.argmax()]
        cases = min(cases, network.population.max())
    initial: dict[str, Any] = dict.fromkeys((*model.infected, model.susceptible[0]))
    initial[next(iter(model.infectious))] = {region: cases}
    return scenario.replace(initial=initial)


def with_model(
    scenario: pendler.Scenario, model: pendler.Model
) -> tuple[pendler.Scenario, str | None]:
    """Parameters and initial values carry over by name."""
    old = scenario.model
    lost = {*old.parameters, *old.compartments} - {*model.parameters, *model.compartments}
    changes: dict[str, Any] = {"parameters": dict.fromkeys(lost)}
    left = [name for name in scenario.parameters if name in lost]
    has_lost_its_cases = False
    if isinstance(scenario.initial, Mapping):
        changes["initial"] = dict.fromkeys([*lost, old.susceptible[0]])
        left += [f"the initial {name}" for name in scenario.initial if name in lost]
        cases = [name for name in old.infected if name in scenario.initial]
        has_lost_its_cases = bool(cases) and lost.issuperset(cases)
        if has_lost_its_cases:
            changes["initial"][next(iter(model.infectious))] = scenario.initial[cases[0]]
    if scenario.fit and scenario.fit.free:
        free = {name: entry for name, entry in scenario.fit.free.items() if name not in lost}
        changes["fit"] = {"free": free or None}
    kept = [each for each in scenario.changes if lost.isdisjoint({*each.scale, *each.set})]
    if len(kept) < len(scenario.changes):
        changes["changes"] = kept
        named = {name for each in scenario.changes for name in (*each.scale, *each.set)}
        left += [f"the interventions on {name}" for name in sorted(named & lost)]
    notice = f"Left out, as {model.name} does not have them: {', '.join(left)}." if left else None
    if has_lost_its_cases:
        notice = f"{notice} The first cases now start as {next(iter(model.infectious))}."
    return scenario.replace(model=model, **changes), notice


def with_network(
    scenario: pendler.Scenario, network: pendler.Network
) -> tuple[pendler.Scenario, str]:
    """On other regions, only what holds anywhere carries over."""
    read = f"Read {len(network):,} regions and {network.matrix.nnz:,} links."
    if len(network) == 1:
        read = f"One region of {network.population[0]:,.0f} residents."
    if set(network.ids) == set(scenario.network.ids):
        return scenario.replace(network=network), read
    mobility = scenario.mobility
    shared = {k: v for k, v in scenario.parameters.items() if isinstance(v, float)}
    fresh = pendler.Scenario(
        scenario.model,
        network,
        days=scenario.days,
        parameters=shared,
        solver=scenario.solver,
        mobility={
            "coupling": mobility.coupling,
            "scale": mobility.scale,
            "away": mobility.away if isinstance(mobility.away, float) else None,
        },
    )
    return seeded(fresh), (
        f"{read} From the other regions, only the model, its shared parameters, mobility and "
        "the days were kept."
    )

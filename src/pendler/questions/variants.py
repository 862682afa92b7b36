"""The variants of a scenario that can be set side by side, and their names."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pendler.questions.shuffling import shuffled
from pendler.questions.what_if import WhatIf
from pendler.scenarios.files import parse_scenario, scenario_in
from pendler.scenarios.paths import relative_to
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, located, unheard, unknown, warn

# Names such as "none" or "mobility=0.5 from 30", and scenario files. Or else by any name: one of
# those, the arguments of Scenario.replace, or a whole Scenario.
_Named = str | os.PathLike[str]
Variants = _Named | Iterable[_Named] | Mapping[str, _Named | Mapping[str, Any] | Scenario]

COUPLINGS = ("commuting", "cohorts", "net-flow", "none")
AS_IT_STANDS = "as it stands"
_IN_WORDS = {
    AS_IT_STANDS: AS_IT_STANDS,
    "commuting": "with commuting",
    "cohorts": "with commuter cohorts",
    "none": "without commuting",
    "shuffled": "on a shuffled network",
}


def with_variants(scenario: Scenario, variants: Variants) -> dict[str, Scenario]:
    """The scenario itself, under the name of its coupling, and then each variant."""
    own: str = scenario.mobility.coupling
    if isinstance(variants, str | os.PathLike):
        variants = [variants]
    if not isinstance(variants, Mapping):
        listed = list(variants) if isinstance(variants, Iterable) else [variants]
        if not all(isinstance(name, str | os.PathLike) for name in listed):
            raise InputError(
                'variants are names such as ["none", "mobility=0.5"], or a dict such as '
                '{"masks": {"beta": 0.2}}'
            )
        listed = [each for each in dict.fromkeys(listed) if each != own]
        variants = dict(zip(_names(listed), listed, strict=True))
    found = {"as given" if own in variants else own: scenario}
    for name, variant in variants.items():
        with located(f"variant {name}"):
            found[str(name)] = _varied(scenario, variant)
            if set(found[str(name)].network.ids) != set(scenario.network.ids):
                raise InputError("its regions are not those of the scenario")
            if found[str(name)].start != scenario.start:
                raise InputError("its start is not that of the scenario")
    return found


def coupled(scenario: Scenario) -> Scenario:
    """The scenario with its commuters on the move."""
    if scenario.mobility.coupling != "none":
        return scenario
    return scenario.replace(coupling="net-flow" if scenario.mobility.drift else "commuting")


def has_commuters(scenario: Scenario) -> bool:
    return bool(scenario.network.matrix.nnz or scenario.mobility.matrices)


def shown_names(names: Iterable[str], baseline: str) -> dict[str, str]:
    """The baseline is named after its coupling, which says little unless that is in question."""
    shown = {name: name for name in names}
    if shown.keys() & {*COUPLINGS, "shuffled", AS_IT_STANDS} == {baseline}:
        shown[baseline] = AS_IT_STANDS
    return shown


def in_words(name: str) -> str:
    """A variant as it stands in a sentence: "without commuting"."""
    return _IN_WORDS.get(name, f"under “{name}”")


def label_of(name: str) -> str:
    """A variant as it stands in a legend."""
    return _IN_WORDS.get(name, name)


def with_fixed_start(scenario: Scenario, like: Scenario | None = None) -> Scenario:
    """With the start that was estimated for it, or for `like`, so that no value can move that."""
    own, other = problem_of(scenario), problem_of(like or scenario)
    is_alike = (own.model, own.groups) == (other.model, other.groups)
    is_alike &= scenario.observed is (like or scenario).observed
    if not (own.observed_start and own.observed_start == other.observed_start and is_alike):
        return scenario
    axes, rest = Axes.of(other), own.model.susceptible[0]
    names = [name for name in own.model.compartments if name in other.fields and name != rest]
    estimated = {k: axes.table(other.fields[k]) for k in names if k not in own.observed_start.given}
    with unheard():
        return scenario.replace(initial=estimated)


def _is_file(variant: object) -> bool:
    return isinstance(variant, os.PathLike) or str(variant).lower().endswith(".toml")


def _names(listed: list[Any]) -> list[str]:
    """A file is called by its stem, if that tells it apart."""
    stems = [Path(each).stem if _is_file(each) else each for each in listed]
    is_clear = [stems.count(stem) == 1 and stem not in _IN_WORDS for stem in stems]
    return [str(s if ok else each) for s, ok, each in zip(stems, is_clear, listed, strict=True)]


def _varied(scenario: Scenario, variant: Any) -> Scenario:
    if isinstance(variant, Scenario):
        return variant
    if isinstance(variant, Mapping):
        return scenario.replace(**variant)
    if _is_file(variant):
        return _from_file(scenario, Path(variant))
    for part in str(variant).split(";"):
        scenario = _said(scenario, part.strip())
    return scenario


def _said(scenario: Scenario, text: str) -> Scenario:
    if text in COUPLINGS:
        drift = scenario.mobility.drift and text in ("net-flow", "none")
        return scenario.replace(mobility={"coupling": text, "drift": drift})
    if text == "shuffled":
        return shuffled(coupled(scenario))
    if "=" not in text:
        forms = ("shuffled", "mobility=0.5", "close=REGION", "PARAMETER=VALUE", "FILE.toml")
        raise unknown("variant", text, (*COUPLINGS, *forms))
    what_if = WhatIf.parse(text)
    return what_if.applied(coupled(scenario) if what_if.is_about_commuting else scenario)


def _from_file(scenario: Scenario, path: Path) -> Scenario:
    """A whole scenario, run as long and as often; or without a model, what to change in this."""
    tables, checksum = parse_scenario(path)
    if "model" in tables and "network" in tables:
        other = scenario_in(path, tables, checksum)
        if other.days != scenario.days:
            warn(f"{path} is run for the scenario's {scenario.days:g} days, not {other.days:g}")
        return other.replace(days=scenario.days, ensemble=scenario.ensemble)
    with located(path), relative_to(path.parent):
        for key, entries in tables.items():
            if isinstance(own := getattr(scenario, key, None), tuple) and key != "observed":
                tables[key] = [*own, *(entries if isinstance(entries, list) else [entries])]
        return scenario.replace(**tables)

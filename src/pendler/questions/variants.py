"""The variants of a scenario that can be set side by side, and their names."""

from collections.abc import Iterable, Mapping
from typing import Any

from pendler.questions.shuffling import shuffled
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, located, unknown

# Names such as "none" or "mobility=0.5", or else by any name: one of those, the arguments of
# Scenario.replace, or a whole Scenario.
Variants = str | Iterable[str] | Mapping[str, str | Mapping[str, Any] | Scenario]

COUPLINGS = ("commuting", "cohorts", "net-flow", "none")
_IN_WORDS = {
    "commuting": "with commuting",
    "cohorts": "with commuter cohorts",
    "none": "without commuting",
    "shuffled": "on a shuffled network",
}


def with_variants(scenario: Scenario, variants: Variants) -> dict[str, Scenario]:
    """The scenario itself, under the name of its coupling, and then each variant."""
    own: str = scenario.mobility.coupling
    if isinstance(variants, str):
        variants = [variants]
    if not isinstance(variants, Mapping):
        listed = list(variants) if isinstance(variants, Iterable) else [variants]
        if not all(isinstance(name, str) for name in listed):
            raise InputError(
                'variants are names such as ["none", "mobility=0.5"], or a dict such as '
                '{"masks": {"beta": 0.2}}'
            )
        variants = {name: name for name in listed if name != own}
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


def in_words(name: str) -> str:
    """A variant as it stands in a sentence: "without commuting"."""
    return _IN_WORDS.get(name, f"under “{name}”")


def label_of(name: str) -> str:
    """A variant as it stands in a legend."""
    return _IN_WORDS.get(name, name)


def _varied(scenario: Scenario, variant: object) -> Scenario:
    if isinstance(variant, Scenario):
        return variant
    if isinstance(variant, Mapping):
        return scenario.replace(**variant)
    if variant in COUPLINGS:
        drift = scenario.mobility.drift and variant in ("net-flow", "none")
        return scenario.replace(mobility={"coupling": variant, "drift": drift})
    if variant == "shuffled":
        return shuffled(coupled(scenario))
    key, equals, value = (part.strip() for part in str(variant).partition("="))
    if not equals:
        forms = ("shuffled", "mobility=0.5", "close=REGION", "PARAMETER=VALUE")
        raise unknown("variant", variant, (*COUPLINGS, *forms))
    if key == "close":
        is_one = (scenario.network.regions["name"] == value).any()  # a name may have a comma
        regions = [value] if is_one else [region.strip() for region in value.split(",")]
        closure = {"from": 0, "regions": regions, "scale": {"mobility": 0}}
        return coupled(scenario).replace(changes=[*scenario.changes, closure])
    try:
        number = float(value)
    except ValueError:
        raise InputError(f"expected a number after {key}=, not {value!r}") from None
    if key == "mobility":
        return coupled(scenario).replace(mobility={"scale": number})
    if key not in (known := ("away", *scenario.model.parameters)):
        raise unknown("parameter", key, (*known, "mobility", "close"))
    return scenario.replace(**{key: number})

"""The [fit] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import pydantic
from pydantic import AfterValidator, BeforeValidator

from pendler.scenarios.prior import parse_prior
from pendler.scenarios.section import Count, Listed, NotNegative, Number, Positive, Section, Whole
from pendler.values.errors import InputError
from pendler.values.frozen import FrozenDict
from pendler.values.model import Model

Method = Literal["auto", "gradient", "pso", "bisection", "collocation", "filter"]
LossName = Literal["squares", "poisson", "negative-binomial"]
Nodes = Literal["lobatto", "radau", "gauss"]


def _ordered(bounds: tuple[float, ...]) -> tuple[float, ...]:
    if len(bounds) != 2 or not bounds[0] < bounds[1]:
        raise InputError(f"expected two numbers, the lower one first, not {list(bounds)}")
    return bounds


def _prior(text: str) -> str:
    parse_prior(text)
    return text


class Free(Section):
    """A value to fit: one for all, or one `by` region or group, and a new one `every` few days."""

    bounds: Annotated[tuple[Number, ...], Listed, AfterValidator(_ordered)] | None = None
    by: Annotated[tuple[Literal["region", "group"], ...], Listed] = ()
    every: Positive | None = None
    prior: Annotated[str, AfterValidator(_prior)] | None = None


def _by_name(free: Any) -> Any:
    """A name alone frees a value within its usual bounds, and a pair of numbers is its bounds."""
    if isinstance(free, str | list | tuple):
        free = {name: {} for name in ([free] if isinstance(free, str) else map(str, free))}
    if not isinstance(free, Mapping):
        return free
    return {
        name: {"bounds": entry} if isinstance(entry, list | tuple) else entry
        for name, entry in free.items()
    }


class FitTable(Section):
    """What to fit, and how. The docs on fitting, posteriors and filtering explain each key."""

    method: Method = "auto"
    loss: LossName | None = None
    dispersion: Positive | None = None
    pooling: NotNegative = 1.0
    tolerance: Positive | None = None
    iterations: Count | None = None
    seed: Annotated[Whole, pydantic.Field(ge=0)] = 0
    particles: Annotated[Whole, pydantic.Field(ge=2, le=100_000)] | None = None
    nodes: Nodes = "lobatto"
    points: Annotated[Whole, pydantic.Field(ge=3, le=200)] = 20
    intervals: Annotated[Count, pydantic.Field(le=10_000)] | None = None
    chains: Annotated[Count, pydantic.Field(le=1000)] | None = None
    draws: Annotated[Whole, pydantic.Field(ge=10, le=10**6)] | None = None
    warmup: Annotated[Whole, pydantic.Field(ge=20, le=10**6)] | None = None
    acceptance: Annotated[Number, pydantic.Field(gt=0, lt=1)] | None = None
    filter: Literal["particle", "block"] | None = None
    drift: pydantic.StrictBool | Annotated[NotNegative, pydantic.Field(le=1)] | None = None
    free: Annotated[dict[str, Free], BeforeValidator(_by_name), AfterValidator(FrozenDict)] = (
        FrozenDict()
    )

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> "FitTable":
        if self.dispersion and self.loss != "negative-binomial":
            raise InputError('dispersion belongs to loss = "negative-binomial"')
        return self


def free_dispersion(table: FitTable | None, model: Model) -> Free | None:
    """Its entry under [fit.free], unless the model has something of that name itself."""
    is_own = "dispersion" in (*model.parameters, *model.compartments)
    return None if is_own or table is None else table.free.get("dispersion")


def contact_rate(model: Model) -> str:
    """The parameter that sets how fast the model spreads: beta, r0, or whatever stands there."""
    used = {name for rate in model.infectious.values() for name in rate.names}
    elsewhere = {name for each in model.transitions for name in each.rate.names}
    names = [name for name in model.parameters if name in used] or [
        name
        for each in model.transitions
        for name in sorted(each.rate.names & model.parameters.keys())
        if each.kind == "infection"
    ]
    if not names:
        raise InputError("the model's contact rate has no parameter; name one under [fit.free]")
    return min(names, key=lambda name: (name not in ("beta", "r0"), name in elsewhere))

"""The [optimise] table."""

from typing import Annotated, Literal

import pydantic
from pydantic import AfterValidator

from pendler.scenarios.quantities import Quantity
from pendler.scenarios.section import Count, Day, Listed, NotNegative, Positive, Section
from pendler.values.errors import InputError
from pendler.values.frozen import FrozenDict


class Planned(Section):
    """A value to plan: doses out of a `supply` and a `stock`, or cuts within a `budget`."""

    by: Annotated[tuple[Literal["region", "group"], ...], Listed] = ()
    every: Positive | None = None
    start: Day | None = pydantic.Field(None, alias="from")
    until: Day | None = None
    supply: Quantity = None
    stock: NotNegative | None = None
    budget: NotNegative | None = None
    most: Quantity = None
    least: Quantity = None
    floor: NotNegative | None = None

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> "Planned":
        is_supplied = self.supply is not None or self.stock is not None
        if is_supplied == (self.budget is not None):
            raise InputError(
                "say what limits it: a `supply` a day or a `stock` to share out, or else a "
                "`budget`, the share that may be cut"
            )
        for key in ("budget", "floor"):
            if (share := getattr(self, key) or 0) > 1:
                raise InputError(f"{key} is a share, at most 1, not {share:g}")
        if self.least is not None and not is_supplied:
            raise InputError("`least` belongs to a supply; `floor` limits how deep a cut goes")
        if self.floor and is_supplied and "region" not in self.by:
            raise InputError('a floor for each region needs by = "region"')
        return self


class OptimiseTable(Section):
    """What to minimise, and what may be planned. docs/planning.md explains each key."""

    minimise: str = "infections"
    sample: Annotated[Count, pydantic.Field(le=10_000)] = 32
    starts: Annotated[Count, pydantic.Field(le=1000)] | None = None
    iterations: Count = 500
    tolerance: Annotated[Positive, pydantic.Field(le=0.1)] | None = None
    free: Annotated[dict[str, Planned], AfterValidator(FrozenDict)] = FrozenDict()

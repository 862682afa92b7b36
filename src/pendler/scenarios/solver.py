"""The [solver] and [output] tables."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import pydantic

from pendler.scenarios.section import Day, Listed, Names, Number, Positive, Section
from pendler.values.errors import InputError


class Solver(Section):
    """`step` is the longest step in days; `tolerance` a share of each region's population."""

    method: Literal["adaptive", "euler", "heun", "rk4"] = "adaptive"
    step: Annotated[Number, pydantic.Field(ge=1e-9)] | None = None
    tolerance: Annotated[Number, pydantic.Field(ge=1e-12, le=0.1)] = 1e-6

    @pydantic.model_validator(mode="before")
    @classmethod
    def _steps_are_rk4(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("step") and not table.get("method"):
            return {**table, "method": "rk4"}
        return table


class Output(Section):
    """What a run keeps. By default, every compartment and the infections, daily, everywhere."""

    measures: Names | None = None
    regions: Names | None = None
    times: Annotated[tuple[Day, ...], Listed] | None = None
    every: Positive | None = None

    @pydantic.model_validator(mode="after")
    def _keeps_something(self) -> "Output":
        if self.times is not None and self.every is not None:
            raise InputError("give `times` or `every`, not both")
        for key in ("measures", "regions", "times"):
            if getattr(self, key) == ():
                raise InputError(f"{key} is empty; leave it out to keep all")
        return self

"""What happens during a run: [[changes]], [[imports]], [[transfers]] and [[triggers]]."""

from typing import Annotated

import pandas as pd
import pydantic
from pydantic import AfterValidator, PlainValidator

from pendler.readers.cases import read_cases
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import Quantity
from pendler.scenarios.section import Count, Day, Names, NotNegative, Number, Section, Whole
from pendler.values.errors import InputError
from pendler.values.frozen import FrozenDict


class Effect(Section):
    """Parameters or settings of [mobility], multiplied or replaced in some regions and groups."""

    regions: Names | None = None
    groups: Names | None = None
    scale: Annotated[dict[str, NotNegative], AfterValidator(FrozenDict)] = FrozenDict()
    set: Annotated[dict[str, Number], AfterValidator(FrozenDict)] = FrozenDict()

    @pydantic.model_validator(mode="after")
    def _does_something(self) -> "Effect":
        if not self.scale and not self.set:
            raise InputError("nothing changes; add `scale` or `set`, as in scale = { beta = 0.5 }")
        for name in self.scale.keys() & self.set.keys():
            raise InputError(f"{name} is both scaled and set; keep one")
        if self.set.get("mobility", 0) < 0:
            raise InputError(f"mobility must not be negative, but is set to {self.set['mobility']}")
        for key in ("regions", "groups"):
            if getattr(self, key) == ():
                raise InputError(f"{key} is empty; leave it out to mean all")
        return self


class Change(Effect):
    """An effect from the start of one day to the start of another."""

    start: Day = pydantic.Field(alias="from")
    until: Day | None = None


class Trigger(Effect):
    """An effect in a region, from `lag` days after a measure is `above` a level there.

    It lasts `days`, and with `below` until the measure is down to that level.
    """

    measure: str = "infections"
    window: Annotated[Count, pydantic.Field(le=1000)] = 7
    per: NotNegative = 0
    above: NotNegative
    below: NotNegative | None = None
    days: Count | None = None
    lag: Annotated[Whole, pydantic.Field(ge=0, le=1000)] = 0

    @pydantic.model_validator(mode="after")
    def _ends(self) -> "Trigger":
        if self.days is None and self.below is None:
            raise InputError(
                "the key 'days' is missing; give it, or the level `below` that lifts it"
            )
        if self.below is not None and self.below > self.above:
            raise InputError(f"below ({self.below:g}) must not exceed above ({self.above:g})")
        if "mobility" in self.set:
            raise InputError("a trigger can scale mobility, but not set it")
        return self


class Transfer(Section):
    """An exact number of `people` who change compartment on a `day`, as in a campaign."""

    day: Day
    source: str = pydantic.Field(alias="from")
    to: str
    people: Quantity


class Import(Section):
    """Susceptible residents who come home infected: `cases` on a `day`, or a `file` of both."""

    day: Day | None = None
    cases: Quantity = None
    file: Annotated[pd.DataFrame, PlainValidator(lambda f: read_cases(locate(f)))] | None = None
    compartment: str | None = None

    @pydantic.model_validator(mode="after")
    def _one_form(self) -> "Import":
        if [self.day is None, self.cases is None] != [self.file is not None] * 2:
            raise InputError("give both `day` and `cases`, or else a `file` of cases by date")
        return self

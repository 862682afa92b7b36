"""The [mobility] table."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import pandas as pd
import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from pendler.readers.flows import read_flows
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import Quantity
from pendler.scenarios.section import Day, Listed, NotNegative, Section
from pendler.values.errors import InputError, unknown

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _by_weekday(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    factors = {str(name).casefold(): factor for name, factor in given.items()}
    for name in factors.keys() - _WEEKDAYS:
        raise unknown("weekday", name, _WEEKDAYS)
    return [factors.get(name, 1) for name in _WEEKDAYS]


def _a_week(factors: tuple[float, ...]) -> tuple[float, ...]:
    if len(factors) != len(_WEEKDAYS):
        raise InputError(f"expected 7 factors, Monday first, not {len(factors)}")
    return factors


Week = Annotated[
    tuple[NotNegative, ...], Listed, BeforeValidator(_by_weekday), AfterValidator(_a_week)
]


class Matrix(Section):
    """Flows that replace the network's from a day on."""

    start: Day = pydantic.Field(alias="from")
    flows: Annotated[pd.DataFrame, PlainValidator(lambda flows: read_flows(locate(flows)))]


class Mobility(Section):
    """How regions are coupled. `scale`, `weekly` and `series` multiply the commuters.

    `travel` multiplies the trips of [[travel]]. `remote_contacts` is the share of their contacts
    by day that those keep whom a mobility below 1 keeps at home.
    """

    coupling: Literal["commuting", "cohorts", "net-flow", "none"] = "commuting"
    away: Quantity = 1 / 3
    scale: Quantity = 1.0
    travel: Quantity = 1.0
    remote_contacts: Quantity = 1.0
    drift: bool = False
    weekly: Week | None = None
    series: Quantity = None
    matrices: tuple[Matrix, ...] = ()

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> "Mobility":
        # Under `none` these are kept, unused, so that any scenario can be run without commuting.
        if self.drift and self.coupling in ("commuting", "cohorts"):
            raise InputError('drift belongs to coupling = "net-flow" alone')
        if self.matrices and self.coupling == "cohorts":
            raise InputError(
                "cohorts keep their home and workplace for the whole run, so the flows cannot be "
                'replaced; scale them instead, or use coupling = "commuting"'
            )
        return self

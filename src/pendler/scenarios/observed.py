"""The [observed] table."""

import datetime
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import PlainValidator

from pendler.readers.cases import read_cases
from pendler.scenarios.paths import locate
from pendler.scenarios.section import Section, day_numbers
from pendler.values.field import Field

if TYPE_CHECKING:
    from pendler.scenarios.scenario import Scenario


class Observed(Section):
    """One observed series, by time and region."""

    file: Annotated[pd.DataFrame, PlainValidator(lambda file: read_cases(locate(file)))]
    measure: str = "infections"

    def _first_date(self) -> datetime.date | None:
        times = self.file.index
        return times[0].date() if isinstance(times, pd.DatetimeIndex) else None

    def _last_day(self, start: datetime.date | None) -> float:
        return float(day_numbers(self.file.index, start)[-1])


def check_observed(scenario: "Scenario") -> None:
    """Check names against the model and the network."""


def initial_from_observed(
    scenario: "Scenario", resolved: Any, compartments: list[str]
) -> dict[str, Field]:
    """Initial values for the compartments given as "observed" (empty: initial = "observed")."""
    raise NotImplementedError

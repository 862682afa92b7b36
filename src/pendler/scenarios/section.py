"""What every table of a scenario shares: its kinds of value, and errors that name the key."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import pydantic
from pydantic import BeforeValidator, PlainValidator

from pendler.values.errors import InputError, unknown


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"expected a number, not {str(value).lower()}")
    return value.item() if isinstance(value, np.generic) else value


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | pd.Index | pd.Series):
        return value.tolist()
    return [value] if isinstance(value, str | int | float | datetime.date) else value


def parse_day(value: Any) -> float | datetime.date:
    """A day number, or a date."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime.datetime):
        if value.time() != datetime.time():
            raise InputError(f"{value} has a time of day; give a date, or a fractional day number")
        return value.date()
    if isinstance(value, datetime.date):
        return value
    try:
        if isinstance(value, str) and "-" in value[1:]:
            return datetime.date.fromisoformat(value)
        if np.isfinite(day := float(_number(value))):
            return day
    except (TypeError, ValueError):
        pass
    raise InputError(f"expected a day number or a date such as 2020-10-01, not {value!r}")


def day_number(day: float | datetime.date, start: datetime.date | None) -> float:
    """Days since `start`."""
    if not isinstance(day, datetime.date):
        return day
    if start is None:
        raise InputError(f"the date {day} needs the scenario's `start`, the date of day 0")
    return float((day - start).days)


def day_numbers(times: pd.Index, start: datetime.date | None) -> np.ndarray:
    """The same for an index of dates or day numbers."""
    if not isinstance(times, pd.DatetimeIndex):
        return times.to_numpy(dtype=float)
    if start is None:
        raise InputError("its dates need the scenario's `start`, the date of day 0")
    return ((times - pd.Timestamp(start)) / pd.Timedelta(days=1)).to_numpy(dtype=float)


Number = Annotated[float, BeforeValidator(_number), pydantic.Field(allow_inf_nan=False)]
NotNegative = Annotated[Number, pydantic.Field(ge=0)]
Positive = Annotated[Number, pydantic.Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_number)]
Count = Annotated[Whole, pydantic.Field(ge=1)]
Day = Annotated[float | datetime.date, PlainValidator(parse_day)]
Listed = BeforeValidator(_listed)
Names = Annotated[tuple[str, ...], Listed]


class Section(pydantic.BaseModel):
    """A frozen table with known keys."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            raise InputError(f"expected a table of keys and values, not {table!r}")
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in keys:
                raise unknown("key", key, keys)
        return {key: value for key, value in table.items() if value is not None}

    @classmethod
    def _parse(cls, table: Any) -> Self:
        return table if isinstance(table, cls) else parse_as(cls, table)

    def _given(self) -> dict[str, Any]:
        """The table that parses to this section, with its files already read."""
        fields = type(self).model_fields
        return {
            field.alias or name: getattr(self, name)
            for name, field in fields.items()
            if name in self.model_fields_set
        }

    def _stored(self) -> dict[str, Any]:
        """The same with defaults spelt out, so that a later default cannot change a stored run."""
        fields = type(self).model_fields
        return {field.alias or name: getattr(self, name) for name, field in fields.items()}


def parse_as(kind: Any, value: Any) -> Any:
    """Validate a value, with an InputError for what is wrong."""
    try:
        if isinstance(kind, type) and issubclass(kind, Section):
            return kind.model_validate(value)
        return pydantic.TypeAdapter(kind).validate_python(value)
    except pydantic.ValidationError as error:
        raise InputError(_explain(error.errors()[0])) from None


def _explain(fault: Any) -> str:
    place = ".".join(str(part) for part in fault["loc"] if not isinstance(part, int))
    if fault["type"] == "missing":
        return f"the key {place!r} is missing"
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    elif fault["type"] == "literal_error":
        choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause = str(unknown("choice", fault["input"], choices))
    else:
        expectation = fault["msg"].removeprefix("Input ").split(", unable")[0].split(", got")[0]
        cause = f"{expectation[0].lower()}{expectation[1:]}, not {fault['input']!r}"
    return f"{place}: {cause}" if place else cause

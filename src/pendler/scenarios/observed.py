"""The [observed] table."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pydantic
from pydantic import AfterValidator, BeforeValidator

from pendler.readers.cumulative import Falling
from pendler.readers.observations import keys_in_heading, read_observations
from pendler.readers.options import CaseOptions
from pendler.scenarios.mobility import Week
from pendler.scenarios.observed_delay import Delay, lags_of
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import Quantity
from pendler.scenarios.section import (
    Day,
    NotNegative,
    Number,
    Positive,
    Section,
    day_number,
    day_numbers,
)
from pendler.values.errors import InputError, unknown

_READER_OPTIONS = [k for k in CaseOptions.__annotations__ if k not in ("cumulative", "falling")]


def _checked(delay: Delay) -> Delay:
    lags_of(delay)
    return delay


def _shares(incomplete: Any) -> Any:
    if incomplete is True:
        raise InputError("give the shares of the last rows reported so far, such as [0.8, 0.5]")
    if isinstance(incomplete, int | float) and incomplete is not False:
        return [incomplete]
    return _as_list(incomplete)


def _within_one(shares: tuple[float, ...] | bool) -> tuple[float, ...] | bool:
    if isinstance(shares, tuple) and not all(0 <= share <= 1 for share in shares):
        raise InputError(f"shares lie between 0 and 1, unlike those of {list(shares)}")
    return shares or False


def _as_list(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | pd.Series) else value


class Observed(Section):
    """One observed series, by time and region. It also takes the options of `read_cases`."""

    file: pd.DataFrame
    measure: str = "infections"
    group: str | None = None
    window: Positive = 1.0
    accumulate: bool | None = None
    incomplete: (
        Annotated[tuple[Number, ...] | bool, BeforeValidator(_shares), AfterValidator(_within_one)]
        | None
    ) = None
    cumulative: bool = False
    falling: Falling | None = None
    per: NotNegative = 0.0
    reporting: Quantity = 1.0
    delay: Annotated[
        NotNegative | tuple[NotNegative, ...] | str,
        pydantic.Field(union_mode="left_to_right"),
        BeforeValidator(_as_list),
        AfterValidator(_checked),
    ] = 0.0
    weekday: Week | bool = pydantic.Field(False, union_mode="left_to_right")
    weight: Positive = 1.0
    start: Day | None = pydantic.Field(None, alias="from")
    until: Day | None = None
    _editions: pd.DataFrame | None = None  # by `as_of` and time; `file` is the last of them

    @pydantic.model_validator(mode="before")
    @classmethod
    def _read(cls, table: Any) -> Any:
        """Reader options are used up here: what is kept, and stored, is the tidy table."""
        if isinstance(table, pd.DataFrame | pd.Series | str) or hasattr(table, "__fspath__"):
            table = {"file": table}
        if not isinstance(table, Mapping) or table.get("file") is None:
            return table
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table.keys() - {*keys, *_READER_OPTIONS}:
            raise unknown("key", key, [*keys, *_READER_OPTIONS])
        file = table["file"].to_frame() if isinstance(table["file"], pd.Series) else table["file"]
        options = {k: table[k] for k in _READER_OPTIONS if table.get(k) is not None}
        if options or not _is_tidy(file):
            if "cumulative" in table:
                options["cumulative"] = False  # totals are differenced later, within the span
            source = {**options, **(file if isinstance(file, Mapping) else {"file": file})}
            file = read_observations(locate(source), editions=True)
            table = {**table, **keys_in_heading(file, table)}
        return {key: table[key] for key in keys if key in table} | {"file": file.copy()}

    def model_post_init(self, _: Any) -> None:
        if isinstance(editions := self.file.index, pd.MultiIndex):
            self._editions = self.file
            self.__dict__["file"] = self.file.loc[editions[-1][0]]

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> "Observed":
        if self.cumulative and self.window != 1:
            raise InputError("running totals have no window; give cumulative or window, not both")
        if self.accumulate and self.window != 1:
            raise InputError("accumulated counts have no one window; give accumulate or window")
        if self.falling and not self.cumulative:
            raise InputError("`falling` is for running totals; give cumulative = true with it")
        return self

    @property
    def _has_window(self) -> bool:
        """If not, it follows from the rows."""
        return "window" in self.model_fields_set

    @property
    def _leaves_rhythm_open(self) -> bool:
        """If so, a weekly rhythm is looked for in the counts."""
        as_they_stand = self.accumulate is False or self.falling == "keep"
        return "weekday" not in self.model_fields_set and not as_they_stand

    @property
    def _whole_file(self) -> dict[str, pd.DataFrame]:
        return {"file": self.file if self._editions is None else self._editions}

    def _given(self) -> dict[str, Any]:
        return super()._given() | self._whole_file

    def _stored(self) -> dict[str, Any]:
        left_open = {"window", "weekday"} - self.model_fields_set
        return super()._stored() | self._whole_file | dict.fromkeys(left_open)

    def _rows(self, start: datetime.date | None) -> pd.DataFrame:
        """The rows within `from` and `until`."""
        days = day_numbers(self.file.index, start)
        first = -np.inf if self.start is None else day_number(self.start, start)
        last = np.inf if self.until is None else day_number(self.until, start)
        within = (days >= first) & (days <= last)
        if not within.any():
            raise InputError(
                f"no row lies between from and until (days {first:g} to {last:g}); "
                f"the file has days {days[0]:g} to {days[-1]:g}"
            )
        return self.file[within]

    def _first_date(self) -> datetime.date | None:
        times = self.file.index
        if not isinstance(times, pd.DatetimeIndex):
            return None
        first = times[0].date()
        return max(first, self.start) if isinstance(self.start, datetime.date) else first

    def _last_day(self, start: datetime.date | None) -> float:
        return float(day_numbers(self._rows(start).index, start)[-1])


def _is_tidy(table: Any) -> bool:
    """Whether a table is already as `read_cases` gives it."""
    if not isinstance(table, pd.DataFrame) or table.empty:
        return False
    times = table.index
    if times.nlevels == 2 and times.names[0] == "as_of" and times.is_monotonic_increasing:
        return times.is_unique and _is_tidy(table.loc[times[-1][0]])
    dated = isinstance(times, pd.DatetimeIndex) and times.tz is None and times.name == "date"
    return bool(
        (dated or (times.name == "day" and times.dtype.kind in "if"))
        and times.is_monotonic_increasing
        and times.is_unique
        and table.columns.is_unique
        and table.columns.name in (None, "region")
        and table.columns.inferred_type == "string"
        and set(table.dtypes) == {np.dtype(float)}
        and not np.isinf(table.to_numpy()).any()
    )

"""What the result of every verb offers."""

import datetime
import html
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from pendler.scenarios.scenario import Scenario
from pendler.values.errors import as_html

# A long table comes in pieces with the same columns, so that writing it takes little memory.
Table: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]


class Result(ABC):
    """`pendler.save` writes any result to a folder.

    Attributes
    ----------
    scenario
        What was run.
    warnings
        Everything that was assumed, left out or doubted on the way.
    """

    _command: ClassVar[str]
    _page: ClassVar[str] = "report.html"
    scenario: Scenario
    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def finding(self) -> str:
        """The outcome in a sentence or two."""

    @property
    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The main figures, as they stand in summary.json."""

    def plot(self, what: str | Sequence[str] | None = None, **options: Any) -> Any:
        """Draw the main chart, or the chart or map that `what` names. Returns the Axes.

        The options are those of `pendler.plot_curves`, or for a map those of `pendler.plot_map`.
        """
        # By name, since the views are built on the results and load Matplotlib.
        return import_module("pendler.views.plots").plot_result(self, what, **options)

    @abstractmethod
    def _tables(self) -> dict[str, Table]:
        """By file name, without its suffix. A named index is written too."""

    def _files(self) -> Mapping[str, str | bytes | Scenario]:
        """Other files by name: their content, or a scenario to store with its inputs."""
        return {}

    def _overview(self) -> pd.DataFrame | None:
        """A few rows for the terminal and for notebooks."""
        return None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.finding}>"

    def _repr_html_(self) -> str:
        overview = self._overview()
        table = "" if overview is None else overview.to_html(float_format=readable, na_rep="–")
        finding = html.escape(self.finding).replace("\n", "<br>")
        return f"<div><p>{finding}</p>{table}{as_html(self.warnings)}</div>"


def readable(number: float) -> str:
    """Whole people with thousands marks, and small numbers to four digits."""
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def head_count(people: float) -> str:
    """Whole from ten up. The equations' fractions of a person only show below that."""
    return f"{people:,.0f}" if abs(people) >= 10 else f"{people:.2g}"


def roughly(number: float) -> str:
    """Whole, and to two digits: for what is only expected."""
    return f"{round(float(f'{number:.2g}')):,}"


def rough_share(share: float) -> str:
    """Whole from 10% up, and to a tenth below."""
    return f"{round(100 * share, 0 if abs(share) >= 0.0995 else 1):,g}%"


def in_a_row(words: Iterable[str], before_last: str = " and ") -> str:
    """Such as "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)}{before_last}{last}" if first else last


def signed(share: float) -> str:
    """A change in per cent, with the digits that tell a small one from none."""
    if abs(share) < 5e-6:
        return "under 0.001%" if share else "0%"
    digits = 1 if abs(share) >= 0.01 else 2 if abs(share) >= 0.001 else 3
    return f"{share:+,.{digits}%}".replace("-", "−")


def without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    """For display: less the columns of empty text, such as `region` when all values are shared."""
    return table.loc[:, [not column.eq("").all() for _, column in table.items()]]


def day_index(times: np.ndarray) -> pd.Index:
    """Days as integers where they all are."""
    return pd.Index(times.astype(int) if (times % 1 == 0).all() else times, name="day")


def dates_of(scenario: Scenario, days: Any) -> pd.DatetimeIndex:
    """The date of each day, for a scenario with a start."""
    seconds = (np.asarray(days, dtype=float) * 86_400).round().astype("timedelta64[s]")
    return pd.DatetimeIndex(np.datetime64(scenario.start, "s") + seconds, name="date")


def day_name(day: float, start: datetime.date | None) -> str:
    """Such as "day 30", or "31 Oct 2020"."""
    if start is None:
        return f"day {round(day, 2):,g}".replace("-", "−")
    date = start + datetime.timedelta(days=int(day // 1))
    return f"{date.day} {date:%b %Y}"


def day_in_words(scenario: Scenario, day: float) -> str:
    date = f" ({dates_of(scenario, [day])[0].date()})" if scenario.start else ""
    return f"day {day:g}{date}"

"""Days as dates, for a scenario that has a start."""

import datetime

import numpy as np

from pendler.results.base import day_name as day_name
from pendler.scenarios.section import day_number, parse_day

Start = datetime.date | None


def day_of(when: object, start: Start) -> float:
    """A day, or a date, or the text of either."""
    return day_number(parse_day(when), start)


def date_ticks(first: float, last: float, start: datetime.date, most: int) -> dict[float, str]:
    """Round dates between two days, by day. The first, and each in a new year, has the year."""
    days = np.arange(np.ceil(first), np.floor(last) + 1, dtype=int)
    dates = np.datetime64(start, "D") + days
    months = dates.astype("datetime64[M]")
    in_month = (dates - months).astype(int)
    choices = [(days - days[:1]) % step == 0 for step in (1, 2, 4)]
    choices += [np.isin(in_month, kept) for kept in ((0, 7, 14, 21), (0, 14))]
    steps = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200, 12_000)
    choices += [(in_month == 0) & ((months.astype(int) + 12 * 1970) % step == 0) for step in steps]
    room = (last - first) / (most + 0.5)
    chosen = next(each for each in choices if (np.diff(days[each]) >= room).all())
    if chosen.sum() < 2 <= len(days):  # no two round dates are far enough apart
        chosen = (days - days[0]) % max(1, int((last - first) / 2)) == 0
    ticks, year = {}, None
    for day, date in zip(days[chosen], dates[chosen].tolist(), strict=True):
        label = f"{date.day} {date:%b}" if in_month[chosen].any() else f"{date:%b}"
        if last - first > 366 * 2 and not (months[chosen].astype(int) % 12).any():
            label = str(date.year)
        elif date.year != year:
            label += f"\n{date.year}"
        ticks[float(day)], year = label, date.year
    return ticks

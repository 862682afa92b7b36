"""Dates, weeks and day numbers as people write them."""

import calendar
import datetime
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from pendler.readers.grid import Grid
from pendler.readers.headings import is_week, tokens
from pendler.readers.numerals import is_number, read_numbers
from pendler.readers.options import Options
from pendler.readers.weeks import calendar_of, last_day, marked_week, week_of

_CLOCK = r"(?:[T ,]+\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
_YEAR_FIRST = re.compile(rf"X?(\d{{4}})([-/._]) ?(\d\d?)\2 ?(\d\d?)\.?{_CLOCK}")
_EAST_ASIAN = re.compile(r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]")
_UNIX = re.compile(r"(1[0-9]{9})(?:000)?")  # seconds or milliseconds since 1970
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:\.0)?")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/._]) ?(\d\d?)\2 ?(\d{{4}}|\d\d)\.?{_CLOCK}")
_DAY_MONTH = re.compile(r"(\d\d?)\.?[ /-]?(?:de )?([^\W\d_]{3,})\.?[ /-]?(?:de )?(\d{4}|\d\d)")
_MONTH_DAY = re.compile(r"([^\W\d_]{3,})\.? (\d\d?)(?:st|nd|rd|th)?,? (\d{4})")
_WEEKDAY = re.compile(
    r"^(?:mo|tu|we|th|fr|s[auo]|d[io]|mi|lu|ma|me|j[eu]|v[ei]|gi)[^\W\d_]*\.?,? ", re.I
)
_NUMBERED = re.compile(r"(?:day|tag|jour|d[ií]a|giorno|t|(week|woche|kw))[ _=]?([0-9]{1,4})", re.I)
_NO_YEAR = re.compile(r"0[1-9]\.[01][0-9]")
_MONTHS = [
    "jan ene gen",
    "feb fev",
    "mar mrz maer",
    "apr avr abr",
    "may mai mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott",
    "nov",
    "dec dez dic",
]
# Spreadsheets count days from here. The span is 1970 to 2099: no model runs for so many days.
_SERIAL_ZERO, _SERIALS = datetime.date(1899, 12, 30), (25_569, 73_050)


def is_date(word: str, pattern: str | None = None) -> bool:
    """A date that cannot be mistaken for an id or a count."""
    if pattern and _formatted(word, pattern):
        return True
    return not word.isdecimal() and any(_readings(word)) and not _COMPACT.fullmatch(word)


def is_date_number(word: str) -> bool:
    """43904 or 20200314, if something else shows that it is a date."""
    return bool(_serial(word) or (_COMPACT.fullmatch(word) and any(_readings(word))))


def is_numbered_time(word: str) -> bool:
    """Day 3 or KW 10."""
    return bool(_NUMBERED.fullmatch(word))


def read_times(grid: Grid, options: Options) -> pd.Index:
    """One column as a DatetimeIndex `date` or a float index `day`. A week gives its last day."""
    distinct, codes = grid.distinct()
    words: list[str] = distinct.to_pylist()
    weekly = is_week(grid.header[0])
    numbered = [found for word in words if (found := _NUMBERED.fullmatch(word))]
    if words and len(numbered) == len(words):
        counted = np.array([float(found[2]) * (7 if found[1] else 1) for found in numbered])
        return pd.Index(counted[codes[:, 0]], name="day")
    if weekly and {"start", "starting", "beginning", "commencing"} & {*tokens(grid.header[0])}:
        grid.log.warn(
            "these dates begin their weeks, but a scenario takes a count to end on its date"
        )
    parse: Callable[[str], datetime.date | None]
    pattern = options.get("date_format")
    if pattern and "%V" not in pattern:
        parse = lambda word: _formatted(word, pattern)  # noqa: E731
    elif _are_weeks(words, said=weekly or bool(pattern) or "weeks" in options):
        return _week_ends(grid, {"weeks": "iso", **options} if pattern else options)
    elif pattern:
        parse = lambda word: _formatted(word, pattern)  # noqa: E731
    elif words and all(_serial(word) for word in words):
        parse = _serial
    elif words and all(map(_unix_day, words)):
        parse = _unix_day
    elif not any(any(_readings(word)) for word in words) and any(map(is_number, words)):
        return _day_numbers(grid, options, weekly)
    else:
        order = _order(words, grid)
        parse = lambda word: _readings(word)[order] or _serial(word)  # noqa: E731
    dates = np.array([parse(word) or "NaT" for word in words], dtype="datetime64[D]")[codes[:, 0]]
    wanted = f"a date like {pattern}" if pattern else "a date; `date_format` spells out other forms"
    grid.complain(np.isnat(dates), f"{{}} is not {wanted}")
    return pd.DatetimeIndex(dates.astype("datetime64[us]"), name="date")


def _are_weeks(words: list[str], *, said: bool) -> bool:
    """Unless something says so, 202003 could be March; 202051 cannot."""
    weeks = [week for word in words if (week := week_of(word))]
    telling = said or any(map(marked_week, words)) or any(number > 12 for _, number in weeks)
    return 2 * len(weeks) > len(words) and telling


def _week_ends(grid: Grid, options: Options) -> pd.Index:
    kind = calendar_of(grid.distinct()[0].to_pylist(), grid, options)
    grid.log.facts["weeks"] = kind.upper()

    def end(word: str) -> datetime.date | str:
        return ((week := week_of(word)) and last_day(week, kind)) or "NaT"

    dates = grid.map(end, "datetime64[D]")[:, 0]
    other = "mmwr" if kind == "iso" else "iso"
    remedy = "`exclude` leaves such rows out"
    if all((week := week_of(w)) and last_day(week, other) for w in grid.distinct()[0].to_pylist()):
        remedy = f'give weeks = "{other}"'
    grid.complain(np.isnat(dates), f"{{}} is no {kind.upper()} week; {remedy}")
    return pd.DatetimeIndex(dates.astype("datetime64[us]"), name="date")


def _day_numbers(grid: Grid, options: Options, weekly: bool) -> pd.Index:
    days = read_numbers(grid, options.get("decimal"))[:, 0]
    grid.complain(grid.codes == 0, "the day is missing")
    unread = ~(np.abs(days) < _SERIALS[1]) & (grid.codes[:, 0] != 0)
    if grid.map(lambda word: bool(week_of(word))).all():
        grid.log.problems.append(
            f'{grid.head[0][0]} could be a week or a month; give weeks = "iso" or weeks = "mmwr" '
            f'for weeks, or date_format = "%Y%m" for months'
        )
    grid.complain(unread & (not grid.log.problems), "{} is no day")
    grid.complain(grid.map(lambda word: bool(_NO_YEAR.fullmatch(word))), "the date {} has no year")
    if weekly:
        grid.log.facts["time"] = "week numbers; week n ends on day 7n"
        new_year = (np.roll(days, 1) >= 52) & (days == 1) & (days[:1] != 1)
        grid.complain(new_year, "the weeks start again at {}; add a column of years")
    return pd.Index(days * (7 if weekly else 1), name="day")


def _order(words: list[str], grid: Grid) -> int:
    """0 if days come before months, 1 if after. One date that only works one way decides."""
    readings = {word: _readings(word) for word in words}
    valid = [sum(pair[order] is not None for pair in readings.values()) for order in (0, 1)]
    open_ = [word for word, (one, other) in readings.items() if one and other and one != other]
    if open_ and valid[0] == valid[1]:
        form = re.sub(
            r"\d+(\D+)\d+(\D+)(\d+)", r"{}\1{}\2\3", _WEEKDAY.sub("", open_[0]).split()[0], count=1
        )
        form = re.sub(r"\d\d", "%y", re.sub(r"\d{4}", "%Y", form, count=1), count=1)
        grid.log.problems.append(
            f"dates such as {open_[0]} are ambiguous; give date_format = "
            f'"{form.format("%d", "%m")}" for day first or "{form.format("%m", "%d")}" '
            f"for month first"
        )
    short = [
        found for word in words if (found := _YEAR_LAST.fullmatch(word)) and len(found[4]) == 2
    ]
    if len({found[4] for found in short}) > max(2, len({found[1] for found in short})):
        mark = short[0][2]
        grid.log.problems.append(
            f"dates such as {short[0][0]} may begin with the year; give date_format = "
            f'"%y{mark}%m{mark}%d" if so, or else their true order'
        )
    return int(valid[1] > valid[0])


@lru_cache(maxsize=1 << 14)
def _readings(word: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date with the day first and with the month first. Most forms leave no choice."""
    date = None
    if found := _YEAR_LAST.fullmatch(word):
        date = _date(found[4], found[3], found[1])
        if found[2] != ".":
            return date, _date(found[4], found[1], found[3])
    elif found := _YEAR_FIRST.fullmatch(word):
        date = _date(found[1], found[3], found[4])
    elif found := _COMPACT.fullmatch(word) or _EAST_ASIAN.fullmatch(word):
        date = _date(*found.groups())
    elif found := _DAY_MONTH.fullmatch(word):
        date = _date(found[3], month_number(found[2]), found[1])
    elif found := _MONTH_DAY.fullmatch(word):
        date = _date(found[3], month_number(found[1]), found[2])
    elif week := marked_week(word):
        date = last_day(week, "iso") or last_day(week, "mmwr")
    elif len(word) < 60 and (found := _WEEKDAY.match(word)):
        return _readings(word[found.end() :])
    return date, date


def _date(year: str, month: str | int, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def month_number(name: str) -> int:
    """From 1, or 0 for a word that is no month."""
    plain = "".join(tokens(name))
    return next((n for n, each in enumerate(_MONTHS, 1) if plain.startswith((*each.split(),))), 0)


def month_end(*year_and_month: str) -> str:
    """The date of a month's last day, which is left out if there is no such month."""
    year, month = year_and_month
    known = re.fullmatch(r"(19|20)[0-9]{2}", year) and 0 < int(month) <= 12
    return f"{year}-{month}-{calendar.monthrange(int(year), int(month))[1] if known else ''}"


def _serial(word: str) -> datetime.date | None:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", word) and _SERIALS[0] <= int(word[:5]) <= _SERIALS[1]:
        return _SERIAL_ZERO + datetime.timedelta(days=int(word[:5]))
    return None


def _unix_day(word: str) -> datetime.date | None:
    """Only at midnight or noon in Greenwich: at other hours the day depends on the time zone."""
    if not (found := _UNIX.fullmatch(word)) or int(found[1]) % 43_200:
        return None
    return datetime.date(1970, 1, 1) + datetime.timedelta(days=int(found[1]) // 86_400)


def _formatted(word: str, pattern: str) -> datetime.date | None:
    for text in (word, re.sub(f"{_CLOCK}$", "", _WEEKDAY.sub("", word))):
        try:
            return datetime.datetime.strptime(text, pattern).date()
        except (ValueError, re.error):
            continue
    iso = _YEAR_FIRST.fullmatch(word)  # a workbook's true dates, among those typed as text
    return _date(iso[1], iso[3], iso[4]) if iso else None

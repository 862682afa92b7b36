"""Weeks of a year, in the two calendars that health agencies use.

ISO weeks run from Monday to Sunday, and the CDC's MMWR weeks from Sunday to Saturday. In both,
week 1 is the one with 4 January in it. So the same number ends a day apart, or in some years six.
"""

import datetime
import re
from collections.abc import Sequence

from pendler.readers.grid import Grid
from pendler.readers.headings import is_week, tokens
from pendler.readers.options import Options
from pendler.readers.vocabulary import words

Week = tuple[int, int]  # its year and its number

_MARKED = re.compile(r"(\d{4})[-_ /]?(?:K?W|E?W|SE?|week ?)[- ]?(\d\d?)", re.IGNORECASE)
_YEAR_LAST = re.compile(r"(?:K?W|week) ?(\d\d?)[-/ ,]+(\d{4})", re.IGNORECASE)
_WORDED = re.compile(r"(?:[^\W\d]+ )?(\d{4})[-, ]+([^\W\d]+) ?(\d\d?)")
_BARE = re.compile(r"((?:19|20)\d\d)[-_/ ]?([0-5]\d|(?<=\D)\d)")
_LAST_WEEKDAY = {"iso": 6, "mmwr": 5}
_SAYS = {
    "iso": re.compile(r"^iso(week|year)?$|^kw$|woche|^(vecka|veckonummer|uke|uge|viikko)$"),
    "mmwr": re.compile(r"mmwr|^cdc$|^epi(week|year|demiologica)?$|^ew$"),
}
# Tables from the United States, whose agencies seldom say that their weeks are not ISO's.
_AMERICAN = re.compile(r"^(states?|fips|hhs|ili|ilitotal|jurisdiction|usa)$")
_STATES = words(
    """alabama alaska arizona arkansas california colorado connecticut delaware hawaii idaho
    illinois indiana iowa kansas kentucky louisiana maryland massachusetts michigan minnesota
    mississippi missouri montana nebraska nevada ohio oklahoma oregon pennsylvania tennessee texas
    utah vermont virginia washington wisconsin wyoming florida carolina dakota"""
)


def marked_week(word: str) -> Week | None:
    """2020-W51, or KW 51/2020."""
    if found := _MARKED.fullmatch(word):
        week = int(found[1]), int(found[2])
    elif found := _YEAR_LAST.fullmatch(word):
        week = int(found[2]), int(found[1])
    elif (found := _WORDED.fullmatch(word)) and is_week(found[2]):
        week = int(found[1]), int(found[3])
    else:
        return None
    return week if 0 < week[1] <= 53 and 1 < week[0] < 9999 else None


def week_of(word: str) -> Week | None:
    """Also 202051 and 2020-51, which are weeks only if something else shows it."""
    found = _BARE.fullmatch(word)
    bare = (int(found[1]), int(found[2])) if found and 0 < int(found[2]) <= 53 else None
    return bare or marked_week(word)


def last_day(week: Week, calendar: str) -> datetime.date | None:
    """None for a week 53 that the year does not have."""
    year, number = week
    first, following = (_first_week_ends(each, calendar) for each in (year, year + 1))
    day = first + datetime.timedelta(weeks=number - 1)
    return day if day < following else None


def _first_week_ends(year: int, calendar: str) -> datetime.date:
    fourth = datetime.date(year, 1, 4)
    return fourth + datetime.timedelta(days=(_LAST_WEEKDAY[calendar] - fourth.weekday()) % 7)


def calendar_of(labels: Sequence[str], cells: Grid, options: Options) -> str:
    """The calendar of these weeks: by the option, by their weeks 53, or by the table's words."""
    if "weeks" in options:
        return str(options["weeks"])
    weeks = {week for word in labels if (week := week_of(word))}
    possible = [name for name in _LAST_WEEKDAY if _fits(weeks, name)]
    if len(possible) == 1:
        return possible[0]
    around = {
        word for text in (*cells.header, *cells.title, *cells.context) for word in tokens(text)
    }
    own = {word for text in (*cells.header, *labels[:1]) for word in tokens(text)}
    for clues in (own, around):
        named = [name for name, says in _SAYS.items() if any(map(says.search, clues))]
        if named:
            return named[0]
    if any(map(marked_week, labels)):
        return "iso"
    if around & _STATES or any(map(_AMERICAN.search, around)):
        cells.log.problems.append(
            'these may be the CDC\'s weeks, which end on Saturday; give weeks = "mmwr" if so, '
            'or weeks = "iso" for weeks that end on Sunday'
        )
    else:
        cells.log.warn('read ISO weeks, which end on Sunday; weeks = "mmwr" reads the CDC\'s')
    return "iso"


def _fits(weeks: set[Week], calendar: str) -> bool:
    """Whether each year that the weeks run through ends with the week that it should."""
    for year in {year for year, _ in weeks}:
        long = last_day((year, 53), calendar) is not None
        through = {(year, 51), (year, 52), (year + 1, 1), (year + 1, 2)} <= weeks
        if long != ((year, 53) in weeks) and (through or not long):
            return False
    return True

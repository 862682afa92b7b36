"""Habits of reporting that counts plainly show: batches, corrections, backlogs and a late end.

Counts whose days are in doubt are added up into one count for all those days, which is right
however they were really spread. Only what belongs to no known days is left out. The findings are
told together, with the key that overrules them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pendler.problem.likelihood import log_likelihood
from pendler.values.errors import note, warn

_NEAR = 7  # rows on either side, which say what is usual
_LONGEST = 14  # rows that one batch, backlog or correction reaches back
_RAGGED = 0.25  # a dispersion that honest daily counts seldom exceed
_UNLIKELY = np.log(1e4)
_SPIKE, _DUMP = 2.5, 5  # times the highest count nearby


@dataclass(frozen=True, eq=False)
class Counts:
    """People, time × place, whose windows do not overlap. The methods change them in place."""

    days: np.ndarray
    begins: np.ndarray
    people: np.ndarray
    where: Callable[[int, int | None], str]  # a row and a place, in words
    found: list[tuple[np.ndarray, str, str]] = field(default_factory=list)  # cells, what, treatment

    def net_corrections(self) -> None:
        """Set each negative count against the earlier one that stands out by about as much."""
        netted = []
        for row, place in np.argwhere(self.people < 0):
            earlier = self._earlier(row, place)
            if not len(earlier):
                continue
            counts, lengths = self.people[earlier, place], self._lengths_of(earlier, place)
            excess = counts - np.median(counts / lengths) * lengths * (len(earlier) > 2)
            owed = -self.people[row, place]
            culprits = earlier[(excess >= owed / 2) & (counts[::-1].cumsum()[::-1] >= owed)]
            if len(culprits):
                self._join(culprits[-1], row, place)
                netted.append((row, place))
        self._found(netted, "negative count", "set against the count that it corrects")

    def accumulate(self) -> None:
        """Let every count reach back to the one before it."""
        latest = self._latest
        self.begins[:] = np.where(np.isfinite(latest), latest, self.begins)
        self._widen_the_first()

    def join_batches(self, *, by_weekdays: bool) -> None:
        """Widen the counts that follow blank days, if their size says that they hold those.

        With `by_weekdays`, so are those that keep to a few weekdays and have none to compare with.
        """
        latest = self._latest
        follows_gap = (self.begins > latest + 1e-6) & np.isfinite(latest) & self._known
        if not follows_gap.any():
            return
        plain = self._known & ~follows_gap & np.isfinite(latest)
        usual = _ratio(_nearby(self.people, plain), _nearby(self._lengths, plain))
        widths = self._lengths, np.where(follows_gap, self.days[:, None] - latest, 0)
        counts = np.where(follows_gap & ~np.isnan(usual), self.people, np.nan)
        own, batch = (log_likelihood(counts, usual * days + 0.5, _RAGGED / 4) for days in widths)
        odds = batch - own
        habit = odds.sum(axis=0) + np.clip(odds.sum(), -_UNLIKELY, _UNLIKELY) / 2
        is_habit = habit > _UNLIKELY / 2
        if by_weekdays:
            is_habit |= np.isnan(counts).all(axis=0) & keeps_to_weekdays(self.days, follows_gap)
        is_batch = follows_gap & np.where(abs(odds) > _UNLIKELY, odds > 0, is_habit)
        self.begins[is_batch] = latest[is_batch]
        if is_batch.any():
            self._widen_the_first()
        self._found(np.argwhere(is_batch), "count", "taken to hold the blank days before it")

    def join_zeros(self) -> None:
        """A zero that chance cannot explain is a day without a report, which the next one holds."""
        joined = []
        for first, after, place in list(self._silences()):
            if after < len(self.days) and self.people[after, place] > 0:
                self._join(first, after, place)
            elif after == len(self.days):  # its batch is still to come
                self.people[first:, place] = np.nan
            else:
                continue
            joined.append((first, place))
        if joined:
            self._widen_the_first()
        self._found(joined, "stretch of zeros", "taken as days whose cases were reported later")

    def spread_backlogs(self) -> None:
        """A lone spike makes up for the low counts before it, or else is of days unknown."""
        rates = np.nan_to_num(self.people / self._lengths)
        around = sliding_window_view(np.pad(rates, ((_NEAR, _NEAR), (0, 0))), 2 * _NEAR + 1, axis=0)
        highest = np.maximum(around[..., :_NEAR].max(axis=2), around[..., _NEAR + 1 :].max(axis=2))
        highest = highest * self._lengths
        is_spike = self.people > _SPIKE * highest + 30
        is_spike &= _nearby(self._known, self._known) > _NEAR
        is_spike[-2:] = False  # only later rows tell a spike from a rise
        spread, dropped = [], []
        for row, place in np.argwhere(is_spike):
            earlier = self._earlier(row, place)
            if len(earlier) < 2:
                continue
            rows = np.append(earlier, row)
            ends = earlier[:3], np.arange(row + 1, min(row + _NEAR + 1, len(rates)))
            levels = [np.log(rates[each, place].mean() + 1e-9) for each in ends]
            usual = np.exp(np.interp(rows, [each.mean() for each in ends], levels))
            missing = usual * self._lengths_of(rows, place) - self.people[rows, place]
            short, excess = missing[-2::-1].cumsum()[::-1], -missing[-1]
            if (enough := short >= np.clip(0.9 * short.max(initial=0), excess / 2, excess)).any():
                self._join(earlier[enough][-1], row, place)
                spread.append((row, place))
            elif self.people[row, place] > _DUMP * highest[row, place] + 30:
                self.people[row, place] = np.nan
                dropped.append((row, place))
        self._found(spread, "spike", "taken as a backlog of the days before it")
        self._found(dropped, "lone spike", "left out as a backlog of unknown days")

    def tell(self, last_day: float) -> None:
        """One warning for what was found in the rows of the run, and a note for the other rows."""
        is_of_run = (self.days > 0) & (self.days <= last_day)
        for rows, say in ((is_of_run, warn), (~is_of_run, note)):
            told, is_batched = [], False
            for cells, what, treatment in self.found:
                if len(cells := cells[rows[cells[:, 0]]]):
                    first = self.where(*cells[cells[:, 0].argmin()])
                    more = f" (and {len(cells) - 1:,} more)" * (len(cells) > 1)
                    told.append(f"the {what} {first}{more} is {treatment}")
                    is_batched |= what != "negative count"
            if told:
                otherwise = ". To take the rows as they stand, set accumulate = false" * is_batched
                say(f"[observed]: {'; '.join(told)}{otherwise}")

    def drop_incomplete_end(self, reported: np.ndarray) -> None:
        """Drop last rows that fall ever further below the trend, at the `reported` shares."""
        rows = np.flatnonzero(self._known.any(axis=1))[-5 * _NEAR :]
        places = self._known[rows[-1:]].any(axis=0)
        known = self._known[rows][:, places]
        counts = np.where(known, self.people[rows][:, places], 0)
        sizes = counts.sum(axis=0) + 1e-300
        exposure = (known * (self._lengths * reported)[rows][:, places]) @ (sizes / sizes.sum())
        seen = exposure > 0
        shares = _shortfall(self.days[rows][seen], counts.sum(axis=1)[seen], exposure[seen])
        if len(shares):
            first = rows[seen][-len(shares)]
            self.people[first:] = np.nan
            warn(
                f"[observed]: left out the counts {self.where(first, None)} and after, which look "
                f"incomplete at {', '.join(f'{share:.0%}' for share in shares)} of the trend; give "
                "the shares reported so far as `incomplete`, or incomplete = false if whole"
            )

    @property
    def _known(self) -> np.ndarray:
        return ~np.isnan(self.people)

    @property
    def _lengths(self) -> np.ndarray:
        return np.asarray(self.days[:, None] - self.begins).clip(1e-9)

    def _lengths_of(self, rows: np.ndarray, place: int) -> np.ndarray:
        return np.asarray(self.days[rows] - self.begins[rows, place])

    @property
    def _latest(self) -> np.ndarray:
        """The day of the count before each, or minus infinity."""
        days = np.where(self._known, self.days[:, None], -np.inf)
        return np.maximum.accumulate(np.vstack([np.full_like(days[:1], -np.inf), days[:-1]]))

    def _earlier(self, row: int, place: int) -> np.ndarray:
        """The rows of the counts that lead up to this one without a gap."""
        found: list[int] = []
        edge = self.begins[row, place]
        for before in range(row - 1, max(row - _LONGEST, 0) - 1, -1):
            if self.people[before, place] >= 0 and abs(self.days[before] - edge) < 1e-6:
                found.insert(0, before)
                edge = self.begins[before, place]
        return np.array(found, dtype=int)

    def _join(self, first: int, last: int, place: int) -> None:
        self.people[last, place] = np.nansum(self.people[first : last + 1, place])
        self.people[first:last, place] = np.nan
        self.begins[last, place] = self.begins[first, place]

    def _widen_the_first(self) -> None:
        """No row says how far back the first count reaches, but that of a week later may."""
        for place, first in enumerate((self.people > 0).argmax(axis=0)):
            later = np.flatnonzero(self.days == self.days[first] + 7)
            if not len(later) or not (self.people[[first, later[0]], place] > 0).all():
                continue
            begins = self.begins[later[0], place] - 7
            widening = (self.days[first] - begins) / max(
                self.days[first] - self.begins[first, place], 1e-9
            )
            own, batch = self.people[[first, later[0]], place]
            if widening > 1 and own * widening**0.5 > batch:
                self._join(int(np.searchsorted(self.days, begins, "right")), first, place)
                self.begins[first, place] = begins

    def _silences(self) -> Iterator[tuple[int, int, int]]:
        """Runs of zeros that stand for no report: the first row, the row after, and the place."""
        together = np.where(self._known.any(axis=1), np.nansum(self.people, axis=1), np.nan)
        everywhere = _unlikely_zeros(self.days, together[:, None], self._lengths[:, :1])
        silent = _unlikely_zeros(self.days, self.people, self._lengths)
        silent |= everywhere & (self.people == 0) & (np.nancumsum(self.people, axis=0) > 0)
        yield from _runs(silent)

    def _found(self, cells: list | np.ndarray, what: str, treatment: str) -> None:
        self.found.append((np.array(cells, dtype=int).reshape(-1, 2), what, treatment))


def keeps_to_weekdays(days: np.ndarray, reports: np.ndarray) -> np.ndarray:
    """By place: whether these reports come on the same one to three days of each week."""
    by_weekday = (days % 7 == np.arange(7)[:, None]).astype(float) @ reports
    used = (by_weekday > 0).sum(axis=0)
    return np.asarray((used > 0) & (used <= 3) & (by_weekday.sum(axis=0) >= 2 * used))


def _unlikely_zeros(days: np.ndarray, people: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Zeros among counts too high for them, or on a weekday that has nothing else."""
    known, zero = ~np.isnan(people), (people == 0) & (np.nancumsum(people, axis=0) > 0)
    if not zero.any():
        return zero
    usual = _ratio(_nearby(people.clip(0), known), _nearby(lengths, known)) * lengths
    surprise = np.where(zero, np.log1p(_RAGGED * usual) / _RAGGED, 0)
    weekday = (days % 7 == np.arange(7)[:, None]).astype(float)
    is_closed = (weekday @ surprise > _UNLIKELY) & (weekday @ (people > 0) == 0)
    is_closed &= weekday @ zero >= 3
    run = np.where(zero, (~zero).cumsum(axis=0) + np.arange(zero.shape[1]) * (len(days) + 1), 0)
    length, in_all = (np.bincount(run.ravel(), each.ravel())[run] for each in (zero, surprise))
    is_brief = length <= np.where(run == run[-1], _NEAR - 1, _LONGEST)
    return np.asarray(zero & is_brief & ((in_all > _UNLIKELY) | (weekday.T @ is_closed > 0)))


def _shortfall(days: np.ndarray, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
    """The last counts as shares of the trend before them, if they plainly fall short of it."""
    is_daily = len(days) > 3 * _NEAR and np.median(np.diff(days)) == 1
    tail, past = (_NEAR, 4 * _NEAR) if is_daily else (1, _NEAR)
    days, counts, exposure = (each[-tail - past :] for each in (days, counts, exposure))
    if len(days) < tail + 5 or (counts[:-tail] <= 0).any():
        return np.zeros(0)
    alike = days[:, None] % 7 == np.arange(7) if is_daily else np.ones((len(days), 1))
    terms = np.column_stack([alike, days - days.mean()])
    logs = np.log(counts[:-tail] / exposure[:-tail])
    weights, _, rank, _ = np.linalg.lstsq(terms[:-tail], logs, rcond=None)
    errors = logs - terms[:-tail] @ weights
    trend = (np.exp(terms @ weights) * exposure)[-tail:]
    spread = np.sqrt(errors @ errors / max(len(logs) - rank, 1) + 1 / trend)
    shares = counts[-tail:] / trend
    # A wave that has turned falls short too, but no faster at the very end than just before.
    rates = counts / exposure
    last, before, earlier = shares[::-2][:3] if is_daily else rates[::-1][:3]
    is_falling = last < (0.8 if is_daily else 0.5) * before * min(1, before / (earlier or np.inf))
    is_falling &= rates[-1] < 0.7 * rates[-1 - tail]
    if not (is_falling and shares[-1] < min(0.6 if is_daily else 0.5, np.exp(-5 * spread[-1]))):
        return np.zeros(0)
    is_short = np.append(False, shares < np.exp(-spread).clip(max=0.95))
    return np.asarray(shares[np.flatnonzero(~is_short)[-1] :])


def _runs(marked: np.ndarray) -> Iterator[tuple[int, int, int]]:
    steps = np.diff(marked.T.astype(int), prepend=0, append=0)
    (places, firsts), (_, afters) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    return zip(firsts.tolist(), afters.tolist(), places.tolist(), strict=True)


def _nearby(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The sum of those that are counted, over the rows near each."""
    running = np.pad(np.where(counted, values, 0), ((_NEAR + 1, _NEAR), (0, 0))).cumsum(axis=0)
    return np.asarray(running[2 * _NEAR + 1 :] - running[: -2 * _NEAR - 1])


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / np.where(below > 1e-6, below, np.nan))

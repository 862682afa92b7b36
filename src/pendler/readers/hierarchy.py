"""Find the rows that are totals of other rows, by arithmetic.

Each search proposes which rows add up to which, from one kind of clue: codes, the order of the
rows, a column of levels or of parents, or the numbers alone. `sums.compare` weighs the proposal.
Strong evidence makes a row a total, weak evidence leaves it a region, and in between it is in
doubt, which the user must settle.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pendler.readers.codes import (
    forms_of,
    is_alphabetical,
    is_in_sequence,
    parents_by_code,
    stands_out,
)
from pendler.readers.sums import Match, compare, grain_of

SURE, DOUBTFUL = 12.0, 8.5  # bits
_ODD = 6.0  # bits, for an id or a level that sets a total apart from its parts
_A_LITTLE = 0.05  # how far a total may be off: unassigned cases, a territory, rounding
_MOST_SEARCHED = 500  # rows, for the searches that try them against each other
_MOST_WALKED = 50_000  # rows, for the search that tries each against those beside it


class Hierarchy:
    """`amounts` has a row for each id, with one number or a series. NaN is a gap."""

    def __init__(self, ids: Sequence[str], amounts: np.ndarray) -> None:
        self.ids = list(ids)
        self.amounts = amounts = amounts.clip(-1e100, 1e100)  # so that squares stay finite
        self.sizes = np.nansum(amounts, axis=1)
        self.grain = grain_of(self.sizes)
        self.kinds: list[np.ndarray] = []  # ways to class the rows, which may be their levels
        self.total = np.zeros(len(ids), dtype=bool)
        self.doubtful = np.zeros(len(ids), dtype=bool)
        self.covered = np.zeros(len(ids), dtype=bool)  # part of some total

    @property
    def leaves(self) -> np.ndarray:
        return np.flatnonzero(~self.total)

    def search(
        self, levels: Sequence[tuple[np.ndarray, float]] = (), parents: Sequence[np.ndarray] = ()
    ) -> "Hierarchy":
        """`levels` class the rows, and come with the bits that speak for their being levels.

        `parents` give the position of each row's parent, or -1.
        """
        if len(self.ids) > 2:
            forms = forms_of(self.ids)
            self.kinds = [forms, *(level for level, _ in levels)]
            self.find_subtotals(parents)
            for level, clue in (*levels, (forms, 3)):
                self._by_level(level, clue)
            self._by_halves()
            self._by_runs()
            self._by_subsets()
            self._by_remainder()
            self._find_whole([level for level, _ in levels])
            self._by_form(forms)
        self.doubtful &= ~self.total
        return self

    def find_subtotals(self, parents: Sequence[np.ndarray] = ()) -> "Hierarchy":
        for each in (parents_by_code(self.ids), *parents):
            self._by_parents(each)
        tolerances = (0, 0.002, 0.01, 0.04) if len(self.ids) <= 4 * _MOST_SEARCHED else (0,)
        if len(self.ids) <= _MOST_WALKED:
            any(self._by_blocks(step, each) for each in tolerances for step in (-1, 1))
        return self

    def _compare(self, row: int, parts: Sequence[int] | np.ndarray) -> Match:
        return compare(self.amounts[row], self.amounts[parts], self.grain)

    def _judge(self, rows: Sequence[int] | np.ndarray, bits: float) -> bool:
        if bits >= DOUBTFUL:
            (self.total if bits >= SURE else self.doubtful)[rows] = True
        return bits >= SURE

    def _by_parents(self, parents: np.ndarray) -> None:
        """One sum that fits could be chance; in a real hierarchy most do."""
        children = np.flatnonzero((parents >= 0) & ~self.total)
        counts = np.bincount(parents[children], minlength=len(parents))
        sums = np.bincount(parents[children], self.sizes[children], len(parents))
        rows = np.flatnonzero((counts > 0) & ~self.total)
        gaps = np.abs(sums[rows] - self.sizes[rows]) / np.maximum(self.sizes[rows], self.grain)
        close = (gaps <= _A_LITTLE) & (sums[rows] > 0)
        if 2 * close.sum() > len(rows) and (counts[rows[close]] > 1).any():
            self.total[rows] = self.covered[children] = True
        elif len(rows) > 1 and np.median(gaps) < 0.25 and np.median(counts[rows]) > 1:
            self.doubtful[rows] = True

    def _by_blocks(self, step: int, tolerance: float) -> bool:
        """Rows that are the sum of those just before them, or with a step of -1 just after."""
        tops: list[int] = []  # the rows so far that belong to no total
        running, blocks = [0.0], {}
        rows = self.leaves[::step].tolist()
        for row, size in zip(rows, self.sizes[rows].tolist(), strict=True):
            start = _nearest(running, running[-1] - size)
            miss = abs(running[-1] - running[start] - size)
            if start < len(tops) and miss <= (tolerance + 1e-12) * size > 0:
                parts = tops[start:]
                match = self._compare(row, parts)
                # Longer blocks offer more sums to choose from.
                bits = match.bits - np.log2(len(parts))
                lone = len(parts) == 1 and not (match.exact and bits >= 7)
                if match.gap <= tolerance + 1e-9 and not lone:
                    blocks[row] = (parts, bits)
                    del tops[start:], running[start + 1 :]
            tops.append(row)
            running.append(running[-1] + max(size, 0))
        several = {row: block for row, block in blocks.items() if len(block[0]) > 1}
        loose = [row for row in tops if row not in blocks]
        if len(several) > 1 and self.sizes[loose].sum() <= _A_LITTLE * self.sizes[tops].sum():
            bits = sum(max(bits, 0) for _, bits in several.values())
            plain = [row for row in rows if row not in blocks]
            apart = sum(
                len({*kind[plain]}) == 1 and kind[plain[0]] not in kind[list(blocks)]
                for kind in self.kinds
            )
            found = self._judge(list(blocks), bits + _ODD * apart - (4 if tolerance else 0))
            self.covered[np.setdiff1d(rows, tops)] |= found
            return found
        for row, (parts, bits) in several.items():  # a lone subtotal; the whole is judged later
            if not tolerance and len(parts) < len(rows) - 1:
                self.covered[parts] |= self._judge([row], bits - np.log2(len(rows)) - 1)
        return False

    def _by_runs(self) -> None:
        """Rows that are exactly the sum of some rows that are listed together elsewhere."""
        rows = self.leaves
        if len(rows) > _MOST_SEARCHED:
            return
        running = np.concatenate([[0], np.cumsum(self.sizes[rows].clip(0))])
        for at, row in enumerate(rows):
            ends = np.searchsorted(running, running + self.sizes[row] - self.grain / 2)
            starts = np.flatnonzero(ends < len(running))
            fits = running[ends[starts]] - running[starts] < self.sizes[row] + self.grain / 2
            for start in starts[fits & (ends[starts] > starts + 1)][:5]:
                parts = rows[start : ends[start]]
                if start <= at < ends[start] or not (match := self._compare(row, parts)).exact:
                    continue
                # Any row could have met any run by chance.
                if match.course_bits and match.bits >= SURE + 3 * np.log2(len(rows)):
                    self.total[row] = self.covered[parts] = True

    def _by_subsets(self) -> None:
        """Series that are sums of any smaller ones, by least squares on their changes."""
        rows = self.leaves[np.argsort(self.sizes[self.leaves], kind="stable")]
        if len(rows) > _MOST_SEARCHED or self.amounts.shape[1] < 5:
            return
        changes = np.diff(np.nan_to_num(self.amounts[rows, -2 * _MOST_SEARCHED :]), axis=1)
        most = min(len(rows), changes.shape[1] - 3)
        basis, recipes = np.zeros((most, changes.shape[1])), np.zeros((most, len(rows)))
        rank = 0  # basis = recipes @ changes, with orthonormal rows
        for at, change in enumerate(changes):
            along = basis[:rank] @ change
            rest, weights = change - along @ basis[:rank], along @ recipes[:rank]
            length, parts = np.linalg.norm(rest), rows[weights.round() == 1]
            alike = abs(self.sizes[parts].sum() / max(self.sizes[rows[at]], 1e-9) - 1) < 0.5
            if length <= 0.1 * np.linalg.norm(change) and len(parts) > 1 and alike:
                match = self._compare(rows[at], parts)
                # The parts were chosen to fit, which is worth a bit for each row to choose from.
                if match.gap <= 0.01 and match.course_bits and match.bits >= SURE + min(at, 24):
                    self.total[rows[at]] = self.covered[parts] = True
                    continue
            if length > 1e-9 * np.linalg.norm(change):
                if rank == most:
                    return
                weights[at] = -1
                basis[rank], recipes[rank] = rest / length, -weights / length
                rank += 1

    def _by_level(self, level: np.ndarray, clue: float) -> None:
        """A few rows of one kind that add up to as much as many of another, or as all the rest."""
        counts = pd.Series(level[self.leaves]).value_counts()
        for kind in counts.index[1:12]:
            rows = self.leaves
            own, others = rows[level[rows] == kind], rows[level[rows] != kind]
            # Their common total may be listed too, and then speaks for them.
            size = self.sizes[own].sum()
            wholes = np.flatnonzero(np.abs(self.sizes - size) <= _A_LITTLE * size)
            wholes = np.setdiff1d(wholes, own, assume_unique=True)[:4]
            bits = max((self._compare(int(row), own).size_bits for row in wholes), default=0)
            wholes, bits = (wholes, bits) if bits >= SURE else (wholes[:0], 0)
            for parts in (others, rows[level[rows] == counts.index[0]]):
                parts = np.setdiff1d(parts, wholes, assume_unique=True)
                if 1 < len(own) <= 0.7 * len(parts) and self._same_whole(own, parts, clue + bits):
                    break

    def _by_halves(self) -> None:
        """Levels that are listed one after the other, with or without their common total."""
        for count in (2, 3, 4):
            rows = self.leaves
            running = np.concatenate([[0], np.cumsum(self.sizes[rows].clip(0))]).tolist()
            cuts = [_nearest(running, running[-1] * n / count) for n in range(1, count)]
            *coarse, finest = sorted(np.split(rows, cuts), key=len)
            if len(coarse[-1]) > 1 and len(coarse[-1]) <= 0.6 * len(finest):
                # Some cut always comes within half a row of the middle, and few levels are so alike
                # in their number of rows.
                handicap = np.log2(len(rows)) - 1 + 3 * (3 * len(coarse[-1]) > len(finest))
                bits = [self._whole_bits(own, finest) - handicap for own in coarse]
                if min(bits) > 0 and self._judge(np.concatenate(coarse), sum(bits)):
                    self.covered[finest] = True

    def _by_remainder(self) -> None:
        """Where some rows have their totals, those of the others are the largest that are left."""
        rows = np.flatnonzero(~self.total & ~self.covered)
        if not self.covered.any() or len(rows) < 3:
            return
        rows = rows[np.argsort(-self.sizes[rows], kind="stable")]
        if self.sizes[rows[0]] > 0.9 * self.sizes[rows[1:]].sum() + self.sizes[self.covered].max():
            rows = rows[1:]  # the whole, which is judged later
        alike = [np.isin(kind[rows], kind[self.total]) for kind in self.kinds]
        for own in (*alike, *(np.arange(len(rows)) < count for count in (1, 2, 3))):
            if 0 < 3 * own.sum() <= len(rows) and self._same_whole(rows[own], rows[~own], 0):
                return

    def _whole_bits(self, own: np.ndarray, parts: np.ndarray) -> float:
        miss = self.sizes[own].sum() - self.sizes[parts].sum()
        if len(own) > 1 and 2 * miss >= self.sizes[own].min() > 0:
            return -np.inf  # they fit better without the smallest
        match = compare(np.nansum(self.amounts[own], axis=0), self.amounts[parts], self.grain)
        return match.bits if match.gap <= _A_LITTLE else -np.inf

    def _same_whole(self, own: np.ndarray, parts: np.ndarray, clues: float) -> bool:
        bits = self._whole_bits(own, parts) + clues
        if clues > _ODD / 2 and self.sizes[own].sum() == self.sizes[parts].sum() > 0:
            bits = max(bits, SURE)  # they are called levels, and hold exactly the same people
        found = self._judge(own, bits)
        self.covered[parts] |= found
        return found

    def _find_whole(self, levels: Sequence[np.ndarray]) -> None:
        """The sum of all the others, or of all but a territory. Both may be listed."""
        rows = self.leaves
        largest = rows[self.sizes[rows] >= 0.8 * self.sizes[rows].max()]
        parts = np.setdiff1d(rows, largest, assume_unique=True)
        if len(parts) < 2 or len(largest) > min(4, len(parts)):
            return
        for row in largest:
            alone = any(_is_alone(level, row, parts) for level in levels)
            if self._judge([row], self._bits_of_whole(row, parts, alone)):
                self.covered[parts] |= not self.covered.any()

    def _bits_of_whole(self, row: int, parts: np.ndarray, own_level: bool) -> float:
        """A real region can be half of the whole, so its place and its id must speak too."""
        match = self._compare(row, parts)
        excess = self.sizes[parts].sum() - self.sizes[row]
        extra = np.isclose(self.sizes[parts], excess, rtol=1e-9, atol=0) & (excess > 0)
        extra &= excess <= 3 * _A_LITTLE * self.sizes[row]
        if extra.any() and len(parts) > 3:
            without = self._compare(row, np.delete(parts, extra.argmax()))
            if without.exact and without.size_bits - np.log2(len(parts)) > match.size_bits:
                match = Match(0, without.size_bits - np.log2(len(parts)), without.course_bits)
        if match.gap > 5 * _A_LITTLE or match.course_bits >= SURE:
            return match.course_bits if match.gap <= 5 * _A_LITTLE else 0
        at_end = row < parts[0] or row > parts[-1]
        others = [self.ids[at] for at in parts]
        odd = own_level or stands_out(self.ids[row], others, at_end=at_end)
        repeated = match.exact and len(parts) > 2 and (self.amounts[row] > 0).sum() > 2
        if match.gap > _A_LITTLE:
            return DOUBTFUL if odd and len(parts) > 3 and match.gap <= 3 * _A_LITTLE else 0
        if self.sizes[row] < 100 and not repeated and not match.course_bits:
            return 0  # a handful of people add up by chance
        if odd and match.exact:
            return SURE
        clues = 2 * at_end + _ODD * odd + 8 * repeated + min(np.log2(len(parts)) - 1, 4)
        bits = match.bits + clues
        if odd or repeated or (match.exact and match.course_bits):
            return bits
        if is_in_sequence(self.ids[row], others) or (not match.exact and is_alphabetical(self.ids)):
            return min(bits, DOUBTFUL) if match.exact and at_end else 0
        if not match.exact and len(parts) < 4:
            return 0
        telling = match.size_bits >= 14 or (match.exact and at_end)
        return bits if telling and len(parts) > 2 else min(bits, DOUBTFUL)

    def _by_form(self, forms: np.ndarray) -> None:
        """Rows whose ids are unlike the usual ones: copies of a region, and unions of many."""
        rows = self.leaves
        usual = forms[rows] == np.bincount(forms[rows]).argmax()
        odd, usual = rows[~usual], rows[usual]
        for row in odd[np.isin(forms[odd], forms[self.total])]:
            twins = usual[self.sizes[usual] == self.sizes[row]]
            matches = [self._compare(row, [twin]) for twin in twins[:3]]
            self.total[row] = any(match.exact and match.bits >= DOUBTFUL for match in matches)
        if len(usual) < max(10, 4 * len(odd)):
            return
        sizes = self.sizes[usual]
        unions = odd[self.sizes[odd] > max(1.5 * sizes.max(), sizes.sum() / 4)]
        steps = np.subtract.outer(self.sizes[unions], self.sizes[unions])
        # Two unions that differ by exactly one member prove what they are.
        proven = np.isin(steps[steps > 2**SURE * self.grain], sizes).any()
        self._judge(unions, SURE if proven else DOUBTFUL * (len(unions) > 1))


def _nearest(ascending: list[float], value: float) -> int:
    at = bisect_left(ascending, value)
    if at == len(ascending) or (at and value - ascending[at - 1] < ascending[at] - value):
        return at - 1
    return at


def _is_alone(level: np.ndarray, row: int, others: np.ndarray) -> bool:
    return level[row] not in level[others] and 2 * len(np.unique(level[others])) <= len(others)

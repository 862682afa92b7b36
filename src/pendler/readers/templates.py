"""Headings that name both a region and a measure, such as cases_north beside deaths_north.

A template is what they have in common, with a star for the region: cases_*.
"""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from pendler.readers import classes, headings
from pendler.readers.choosing import spelt
from pendler.readers.grid import Grid
from pendler.readers.table import locate
from pendler.readers.totals import rough_numbers
from pendler.values.errors import listing

_GAP = re.compile(r"[ _.:/-]+")
_FEWEST = 3  # regions
_MOST = 30  # templates


def regions_by(template: str, header: Sequence[str]) -> dict[int, str]:
    """The columns that fit, with what stands for the star. north_probable is no region."""
    before, _, after = template.partition("*")
    fitting = re.compile(f"{re.escape(before)}(.+){re.escape(after)}", re.IGNORECASE)
    found = {at: fit[1] for at, name in enumerate(header) if (fit := fitting.fullmatch(name))}
    labels = set(found.values())
    extended = {
        label: added
        for label in labels
        for gap in _GAP.finditer(label)
        for core, added in [
            (label[: gap.start()], label[gap.end() :]),
            (label[gap.end() :], label[: gap.start()]),
        ]
        if core in labels and (added not in labels or core == label[: gap.start()])
    }
    others = {added for added, count in Counter(extended.values()).items() if count >= _FEWEST}
    return {at: label for at, label in found.items() if extended.get(label, label) not in others}


def regions_in(table: Grid, template: str) -> dict[int, str]:
    """The columns that fit, without those that count the same people again."""
    regions = regions_by(template, table.header)
    parts = _parts_of_stem(table, template) or regions
    if others := [table.header[at] for at in regions if at not in parts]:
        table.log.note(f"left out columns that are no part of the total: {listing(others)}")
    unfit = (name for at, name in enumerate(table.header) if at not in regions)
    if slips := [name for name in unfit if _nearly_fits(template, name)]:
        table.log.warn(f"left out {listing(slips)}, though the heading nearly fits {template}")
    return parts


def _nearly_fits(template: str, heading: str) -> bool:
    starred = (form.casefold() for form in _starred(heading))
    return bool(get_close_matches(template.casefold(), [*starred], cutoff=0.9))


def _starred(heading: str) -> list[str]:
    """A heading with a star for each run of words that could be a region."""
    gaps = list(_GAP.finditer(heading))[:6]
    starts, ends = [0, *(gap.end() for gap in gaps)], [*(gap.start() for gap in gaps), len(heading)]
    return [
        f"{heading[:start]}*{heading[end:]}"
        for start in starts
        for end in ends
        if start < end and not _is_counted(heading[start:end])
    ]


def _parts_of_stem(table: Grid, template: str) -> dict[int, str]:
    """The first columns of cases_*, if they add up to `cases`. Ages may follow, and do so again."""
    regions = regions_by(template, table.header)
    stem = locate(table.header, template.replace("*", ""))
    if stem is None or stem in regions or len(regions) < _FEWEST:
        return {}
    total, running = rough_numbers(table.select(stem)), rough_numbers(table.select(*regions))
    running = running.cumsum(axis=1)
    misses = np.abs(running - total).sum(axis=0)
    count = len(misses) - int(misses[::-1].argmin())
    if count < _FEWEST or not misses.min() < 0.05 * total.sum():
        return {}
    # A little more than the total is a region that it does not cover.
    return dict([*regions.items()][:count]) if misses[-1] > 0.25 * total.sum() else regions


def template_of(table: Grid, columns: Sequence[int]) -> str | None:
    """The template of new cases, if the region table bears it out. Else a warning suggests it."""
    header = [table.header[at] for at in columns]
    templates = _templates(table, header)
    if not templates:
        return None
    known = table.log.known
    ranks = {each: rank for each in templates if (rank := headings.cases(each)) is not None}
    ordered = sorted(templates, key=lambda each: (ranks.get(each, 9), len(each)))
    best, *others = ordered
    choice = f"{spelt('column', best)}" + (f", or one of {listing(others)}" if others else "")
    if known is None or len(known.ids) < 2 or 2 * len(known.match(header)) >= len(known.ids):
        table.log.warn(f"if the headings name regions, give {choice}")
        return None
    if 2 * len(known.match(templates[best])) < min(len(templates[best]), len(known.ids)):
        return None
    if others and (best not in ranks or ranks[best] == ranks.get(others[0])):
        raise table.log.error(f"each region has several columns; give {choice}")
    if others:
        table.log.warn(f"read the columns {best}; `column` picks others: {listing(others)}")
    return best


def _templates(table: Grid, header: Sequence[str]) -> dict[str, list[str]]:
    """Those that say what is counted, and fit most columns, share their regions or add up."""
    counts = Counter(form for name in header if _is_counted(name) for form in _starred(name))
    regions = {
        template: {each for each in regions_by(template, header).values() if not _is_measure(each)}
        for template, count in counts.most_common(_MOST)
        if count >= _FEWEST
    }
    parts = {template: [*_parts_of_stem(table, template).values()] for template in regions}
    return {
        template: parts[template] or sorted(own)
        for template, own in regions.items()
        if sum(not classes.is_one_class(part) for part in parts[template]) >= _FEWEST
        or len(own) >= max(_FEWEST, 0.6 * len(header))
        or sum(len(own & other) >= _FEWEST for other in regions.values()) > 1
    }


def _is_counted(label: str) -> bool:
    return headings.is_outcome(label) or headings.cases(label) in (0, 1, 2, 3)


def _is_measure(label: str) -> bool:
    return _is_counted(label) or headings.is_new(label) or headings.is_rate(label)

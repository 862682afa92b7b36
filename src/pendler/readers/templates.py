"""Headings that name both a region and a measure, such as cases_north beside deaths_north.

A template is what they have in common, with a star for the region: cases_*.
"""

import re
from collections import Counter
from collections.abc import Sequence

from pendler.readers import headings
from pendler.readers.choosing import spelt
from pendler.readers.grid import Grid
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


def template_of(table: Grid, columns: Sequence[int]) -> str | None:
    """The template of new cases, if the region table bears it out. Else a warning suggests it."""
    header = [table.header[at] for at in columns]
    templates = _templates(header)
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


def _templates(header: Sequence[str]) -> dict[str, list[str]]:
    """Those that say what is counted, and either fit most columns or share their regions."""
    counts: Counter[str] = Counter()
    for name in filter(_is_counted, header):
        gaps = list(_GAP.finditer(name))[:6]
        starts, ends = [0, *(gap.end() for gap in gaps)], [*(g.start() for g in gaps), len(name)]
        counts.update(
            f"{name[:start]}*{name[end:]}"
            for start in starts
            for end in ends
            if start < end and not _is_counted(name[start:end])
        )
    regions = {
        template: {each for each in regions_by(template, header).values() if not _is_measure(each)}
        for template, count in counts.most_common(_MOST)
        if count >= _FEWEST
    }
    return {
        template: sorted(own)
        for template, own in regions.items()
        if len(own) >= max(_FEWEST, 0.6 * len(header))
        or sum(len(own & other) >= _FEWEST for other in regions.values()) > 1
    }


def _is_counted(label: str) -> bool:
    return headings.is_outcome(label) or headings.cases(label) in (0, 1, 2, 3)


def _is_measure(label: str) -> bool:
    return _is_counted(label) or headings.is_new(label) or headings.is_rate(label)

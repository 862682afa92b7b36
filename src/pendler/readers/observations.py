"""Cases as observations of a network: what their numbers are, and whose they are."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pendler.readers import headings
from pendler.readers.cases import merged_series, read_series
from pendler.readers.crosswalk import likely_crosswalk, read_crosswalk
from pendler.readers.cumulative import looks_cumulative
from pendler.readers.gazetteer import Gazetteer, known_regions
from pendler.readers.log import Log
from pendler.readers.matching import (
    Unmatched,
    crosswalk_advice,
    nothing_matches,
    per_cent,
    report_matches,
)
from pendler.readers.names import grouped
from pendler.values.errors import InputError, listing, warn

_BASES = {
    1e6: r"mill?i?[oj]|1\D?000\D?000",
    1e5: r"100\D?000|100k|100 ?mil\b|cent mille",
    1e4: r"(?<!\d)10\D?000|10k",
    1e3: r"(?<!\d)1\D?000(?!\d)",
}
_INCIDENCE = re.compile("in[cz]id[ea]n", re.I)  # per 100,000, unless it says otherwise
_WINDOW = re.compile(r"(?<!\d)(7|14|28)[ _-]?(tage|day|dag|jour|d[ií]a|giorni|[dj]\b)", re.I)
_TOTALS = re.compile("[ck]um|total|gesamt|sum|confirm", re.I)
_LONGEST_RISE = 60  # rows of new counts that hardly ever fall
_AVERAGE = re.compile(r"mean|av(era)?g|mittel|schnitt|moyenne|\bmedia\b|promedio", re.I)


@dataclass(frozen=True)
class Meaning:
    """What the heading of some cases says, as far as their numbers bear it out."""

    heading: str
    is_rate: bool
    per: float | None  # residents
    window: float | None  # days

    @classmethod
    def of(cls, cases: pd.DataFrame) -> "Meaning":
        heading = cases.attrs.get("heading", "")
        text = heading.replace("_", " ")
        days = None if _AVERAGE.search(text) else _WINDOW.search(text)
        is_rate = headings.is_rate(text)
        per = next((n for n, words in _BASES.items() if re.search(words, text, re.I)), None)
        # "Incidence" is also a word for new cases.
        if per is None and _INCIDENCE.search(text) and (days or (cases % 1 > 0).any(axis=None)):
            per = 1e5
        return cls(heading, is_rate, per if is_rate else None, float(days[1]) if days else None)


def are_running_totals(cases: pd.DataFrame) -> bool | None:
    """None if it cannot be told: new counts rise every day too, while an epidemic grows."""
    meaning = Meaning.of(cases)
    if meaning.window or headings.is_new(meaning.heading) or not looks_cumulative(cases):
        return False
    return True if _TOTALS.search(meaning.heading) or len(cases) > _LONGEST_RISE else None


def read_observations(source: Any, *, editions: bool = False) -> pd.DataFrame:
    """As `read_cases`, with the known regions' parts joined, and its `heading` among the attrs."""
    cases, log = read_series(source, {}, editions=editions)
    lone = list(cases.columns) if cases.shape[1] == 1 and "values" not in log.facts else []
    heading = " ".join(filter(None, [log.facts.get("sheet"), log.facts.get("values"), *lone]))
    if (known := known_regions()) is not None and known.parts is not None:
        cases = _parts_joined(cases, known, known.parts, headings.is_rate(heading), log)
    cases.attrs = {"sources": log.sources, "heading": heading}
    return cases


def keys_in_heading(cases: pd.DataFrame, given: Mapping[str, Any]) -> dict[str, float]:
    """The `per` and `window` that a heading states, where [observed] leaves them open."""
    meaning = Meaning.of(cases)
    events = re.search("^infections$|->|→", str(given.get("measure") or "infections"))
    window = meaning.window if events and not given.get("cumulative") else None
    stated = {"per": meaning.per, "window": window}
    keys = {key: value for key, value in stated.items() if value and given.get(key) is None}
    if keys:
        said = " and ".join(f"{key} = {value:.0f}" for key, value in keys.items())
        what = "a rate" if "per" in keys else "sums over several days"
        warn(f"{source_of(cases)}: by its heading {meaning.heading!r} this is {what}, so {said}")
    return keys


def source_of(cases: pd.DataFrame) -> str:
    return listing(cases.attrs.get("sources", ()), 1) or "[observed]"


def _parts_joined(
    cases: pd.DataFrame, known: Gazetteer, parts: pd.DataFrame, is_rate: bool, log: Log
) -> pd.DataFrame:
    """Join series as the network's crosswalk joined their regions, where no part is lacking."""
    matched = Gazetteer(parts).match(cases.columns)
    whole = set(known.match(cases.columns.difference(list(matched))).values())
    lacking = parts[~parts.index.isin(list(matched.values())) & (parts["population"] > 0)]
    into = parts["into"][~parts["into"].isin([*whole, *lacking["into"]])]
    targets = {label: into[part] for label, part in matched.items() if part in into.index}
    if not targets or len(set(matched.values())) < len(matched):
        return cases
    options: dict[str, Any] = {"crosswalk": targets}
    if is_rate:
        people = parts["population"][[matched[label] for label in targets]].to_numpy()
        table = pd.DataFrame({"id": list(targets), "population": people})
        options["weights"] = {"file": table, "keep_totals": True}
    how = "averaged by their populations" if is_rate else "summed"
    log.note(f"{how} the series of the parts of {listing(dict.fromkeys(targets.values()))}")
    return merged_series(cases, options, log)


def needed_crosswalk(cases: pd.DataFrame, known: Gazetteer, given: Any) -> Any:
    """The crosswalk that places series of no known region, if `given` or their codes show one."""
    matched = known.match(cases.columns)
    left = [label for label in cases.columns if label not in matched]
    by_codes = likely_crosswalk(known.ids, cases.columns)
    is_table = given is None or (isinstance(given, dict) and "file" not in given)
    crosswalk = by_codes | (given or {}) if is_table else given
    targets = read_crosswalk(crosswalk).targets(cases.columns)
    regions = known.match(targets.values())
    placed = [label for label in left if targets[label] in regions]
    if not placed or not Meaning.of(cases).is_rate:
        return crosswalk if placed else None
    # Rates can be renamed, but joining them takes the parts' populations.
    labels = grouped((regions.get(new), old) for old, new in targets.items())
    return {old: targets[old] for old in placed if len(labels[regions[targets[old]]]) == 1}


def by_region(rows: pd.DataFrame, known: Gazetteer) -> tuple[pd.DataFrame, bool]:
    """A column for each region, or else one for their total; and whether it is that total."""
    if rows.columns.equals(known.ids) or rows.shape[1] == len(known.ids) == 1:
        return rows, False
    log = Log(source_of(rows))
    matched = known.match(rows.columns)
    if not matched and len(known.ids) == 1:
        raise InputError(
            f"{log.name} has several series; name one as `column`: {listing(rows, 20)}"
        )
    if not matched and rows.shape[1] == 1:
        log.warn(f"{rows.columns[0]!r} is no region, so it is taken as the total of all")
        return rows, True
    if not matched:
        raise log.error(no_series_matches(rows, known))
    for region, labels in grouped((new, old) for old, new in matched.items()).items():
        if len(labels) > 1:
            raise InputError(f"{log.name} has two series for region {region}: {listing(labels)}")
    report_matches(matched, log)
    if len(matched) < rows.shape[1]:
        _report_unmatched(rows, matched, known, log)
    return rows[list(matched)].rename(columns=matched).reindex(columns=known.ids), False


def no_series_matches(cases: pd.DataFrame, known: Gazetteer) -> str:
    total = "For a total over all regions, name one series as `column`"
    return f"{nothing_matches(cases.columns.tolist(), known)}. {total}"


def _report_unmatched(
    rows: pd.DataFrame, matched: Mapping[str, str], known: Gazetteer, log: Log
) -> None:
    sums = rows.clip(lower=0).sum()
    others = sums.drop(list(matched))
    share = others.sum() / sums.sum() if others.sum() else 0
    is_rate = Meaning.of(rows).is_rate
    amount = "" if is_rate else f" with {per_cent(share)} of the cases"

    what = f"left out {len(others):,} series{amount}, which the network does not have"
    Unmatched.of(known, matched).report(what, others, share, log)
    if joins := likely_crosswalk(known.ids, rows.columns):
        weights = ", with a table of the parts' populations as `weights`," if is_rate else ""
        log.warn(
            f"seems to have {listing(joins.values())} in parts; {crosswalk_advice(joins)}{weights} "
            f"joins them"
        )

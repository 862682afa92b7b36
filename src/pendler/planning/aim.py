"""What a plan is to minimise: a measure of all regions, added up over the run or at its peak."""

import re
from dataclasses import dataclass

import numpy as np

from pendler.problem.measures import find_measure
from pendler.values.errors import InputError
from pendler.values.model import Model

_PEAK = re.compile(r"(?:the )?peak(?:[ _:(]+(?:of )?(.+?)\)?)?|(.+?)[ _.]peak")
_USUAL = {"admissions": "H", "deaths": "D"}


@dataclass(frozen=True)
class Aim:
    measure: str
    counts_events: bool
    at_peak: bool
    noun: str  # of the measure

    @classmethod
    def of(cls, text: str, model: Model) -> "Aim":
        """From "infections", "deaths", "->H", "peak" or "peak of H"."""
        name = text.strip()
        peak = None if name in model.compartments else _PEAK.fullmatch(name)
        noun = name = (peak[1] or peak[2] or "infectious") if peak else name
        if name in _USUAL and name not in model.compartments:
            name = _arrivals(model, name)
        measure = find_measure(model, name)
        if measure.compartments:
            noun = "infectious people" if name == "infectious" else f"people in {name}"
        elif "->" in noun or "→" in noun:
            source, target = measure.name.split("->")
            noun = "moves" + f" from {source}" * bool(source) + f" to {target}" * bool(target)
        return cls(measure.name, not measure.compartments, bool(peak), noun)

    @property
    def words(self) -> str:
        """What follows its number in a sentence."""
        if self.at_peak:
            return f"{self.noun}{' a day' * self.counts_events} at the peak"
        return self.noun if self.counts_events else f"days of {self.noun}"

    def value(self, daily: np.ndarray) -> np.ndarray:
        """From the measure on each day, along the last axis."""
        return daily.max(axis=-1) if self.at_peak else daily.sum(axis=-1)

    def smoothed(self, daily: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
        """The value and its gradient. A peak is the p-norm, which tends to it as p grows."""
        if not self.at_peak or (top := daily.max()) <= 0:
            return float(daily.sum()), np.ones(daily.shape)
        norm = top * np.linalg.norm(daily.clip(0) / top, sharpness)
        return float(norm), (daily.clip(0) / norm) ** (sharpness - 1)


def _arrivals(model: Model, word: str) -> str:
    """Admissions are the moves into H, but not those back from critical care."""
    target = _USUAL[word]
    onward = {each.target for each in model.transitions if each.source == target}
    into = list(dict.fromkeys(each.source for each in model.transitions if each.target == target))
    new = [source for source in into if source not in onward] or into
    if new == into and into:
        return f"->{target}"
    if len(new) == 1:
        return f"{new[0]}->{target}"
    raise InputError(
        f"{word} are the first moves into a compartment {target}, which {model.name} does not "
        f'{"tell apart" if into else "have"}; name the moves, as in "I->R" or "->R"'
    )

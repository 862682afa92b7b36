"""The particles of a result, and whether another scenario can carry on from them."""

import io
import json
import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import pendler
from pendler.assimilation.course import Course
from pendler.ensembles.checkpoint import Arrays, digest
from pendler.scenarios.loading import LOADERS
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, listing, located
from pendler.values.formats import FORMAT, check_format

NAME = "state.npz"
_MAY_CHANGE = ("days", "observed", "output")
_OF_A_SERIES = {"measure", "group", "window", "per", "reporting", "delay", "weight"}


@dataclass(frozen=True, eq=False)
class SavedState:
    """`chosen` is what the filter added to [fit], and `identity` tells the scenario as given."""

    identity: dict[str, str]
    chosen: dict[str, Any]
    arrays: Arrays

    @classmethod
    def of(cls, scenario: Scenario, chosen: dict[str, Any], course: Course) -> "SavedState":
        return cls(_identity(scenario), chosen, {k: np.array(v) for k, v in course.arrays()})

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "SavedState":
        path = Path(folder, NAME)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            about = json.loads(arrays.pop("about").item())
            with located(path):
                check_format(about["format"])
            return cls(about["identity"], about["chosen"], arrays)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"{folder} has no {NAME}; give a folder that `assimilate` wrote"
            ) from None
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged; assimilate from the start") from None

    def as_bytes(self) -> bytes:
        about = {"format": FORMAT, "identity": self.identity, "chosen": self.chosen}
        contents: dict[str, Any] = {"about": json.dumps(about), **self.arrays}
        np.savez(file := io.BytesIO(), **contents)
        return file.getvalue()

    @property
    def day(self) -> float:
        return float(self.arrays["day"])

    def changes_in(self, scenario: Scenario) -> str | None:
        changed = [k for k, v in _identity(scenario).items() if self.identity.get(k) != v]
        return f"it was saved with another {listing(changed)}" if changed else None

    def misfit_to(self, course: Course) -> str | None:
        """Why these observations cannot follow on from the saved ones."""
        reports = course.setup.reports
        if self.day > reports.times[-1]:
            return f"it was saved on day {self.day:g}, after this run's end"
        counts = [report.counts[:, 0] for report in reports if report.day <= self.day]
        counts_then = self.arrays.get("kept counts", np.zeros(0))
        if not np.array_equal(np.concatenate([np.zeros(0), *counts]), counts_then):
            return f"counts up to day {self.day:g} have been revised or added"
        time = np.searchsorted(reports.times, self.day)
        for report in (report for report in reports if report.day > self.day):
            if time - report.earliest >= len(self.arrays[f"history {report.number}"]):
                return (
                    f"a new count reaches further back than the state on day {self.day:g} remembers"
                )
        return None


def _identity(scenario: Scenario) -> dict[str, str]:
    keys = [key for key in LOADERS if key not in _MAY_CHANGE]
    parts = {LOADERS[key][0]: getattr(scenario, key) for key in keys}
    parts["[observed]"] = [
        {key: getattr(each, key) for key in sorted(_OF_A_SERIES)} for each in scenario.observed
    ]
    return {k: digest(v) for k, v in parts.items()} | {"version of Pendler": pendler.__version__}

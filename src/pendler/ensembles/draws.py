"""The draws of a fit or a posterior, from the result or its saved folder, as a sweep's table."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pendler
from pendler.results.estimate import Estimate, some_rows
from pendler.results.saved import Saved
from pendler.scenarios.ensemble import DEFAULT_SAMPLE_SIZE
from pendler.scenarios.files import read_scenario
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, Note, note, unheard, warn

FITTED = "fitted.toml"


def has_draws(value: object) -> bool:
    """Whether it is a Fit, a Posterior, or a folder, which should then hold one of them."""
    is_folder = isinstance(value, str | os.PathLike) and Path(value).is_dir()
    return is_folder or isinstance(value, Estimate)


class Draws:
    """`source` is anything that `has_draws`."""

    def __init__(self, source: Any) -> None:
        if not has_draws(source):
            raise InputError(f"expected a fit, a posterior or the folder of one, not {source!r}")
        self._source = source if isinstance(source, Estimate) else Saved.open(Path(source))
        if isinstance(self._source, Saved) and FITTED not in self._source.summary.get("files", ()):
            raise InputError(
                f"{source} holds results of `{self._source.summary.get('command')}`, which have "
                "no draws; give the folder of `fit` or `sample`"
            )

    @cached_property
    def fitted(self) -> Scenario:
        """The scenario with the estimates."""
        source = self._source
        return read_scenario(source.folder / FITTED) if isinstance(source, Saved) else source.fitted

    def table(self, count: int | None, seed: int) -> pd.DataFrame:
        """`count` rows, or else 256. Doubts about the source are warned of."""
        draws = self._rows(count or DEFAULT_SAMPLE_SIZE, seed)
        model, source = self.fitted.model, self._source
        in_a_run = [*model.parameters, *model.compartments, *problem_of(self.fitted).fields]
        draws = draws.loc[:, names_in(draws).isin(in_a_run)]
        if draws.columns.empty:
            raise InputError("only how cases are reported was free, so every run would be alike")
        command = source.summary["command"] if isinstance(source, Saved) else source._command
        kind = "posterior" if command == "sample" else "fit"
        # A folder has tidy copies of the inputs, and those speak for themselves when they are read.
        of_inputs = source.summary.get("of_inputs", ()) if isinstance(source, Saved) else ()
        for at, message in enumerate(source.warnings):
            if message not in source.scenario.warnings:
                say = note if isinstance(message, Note) or at in of_inputs else warn
                say(f"the {kind} that is drawn from: {message}")
        return draws

    def _rows(self, count: int, seed: int) -> pd.DataFrame:
        source = self._source
        if isinstance(source, Estimate):
            return source._draws(count, seed)
        stored = source.table("draws") if source.has("draws") else pd.DataFrame()
        if source.summary["command"] == "fit" and len(stored) < count:
            note(f"{source.folder} holds fewer than {count:,} draws, so its fit is repeated")
            with unheard():
                return pendler.fit(source.scenario)._draws(count, seed)
        if stored.empty:
            raise InputError(f"{source.folder} has lost its table of draws; sample it again")
        return some_rows(stored.drop(columns=["chain", "draw"], errors="ignore"), count, seed)


def names_in(table: pd.DataFrame) -> pd.Index:
    """The parameter or compartment of each column."""
    return table.columns.str.extract(r"([^.@]*)", expand=False)


def left_to_draw(table: pd.DataFrame, base: Scenario, variant: Scenario) -> pd.DataFrame:
    """Without the columns of whatever the variant sets otherwise than the base does."""
    own, other = problem_of(base).fields, problem_of(variant).fields

    def is_kept(name: str) -> bool:
        if name not in own or name not in other:
            return name not in own and name not in other
        same_days = np.array_equal(own[name].days, other[name].days)
        return same_days and np.array_equal(own[name].values, other[name].values)

    names = names_in(table)
    return table.loc[:, names.isin([name for name in names.unique() if is_kept(name)])]

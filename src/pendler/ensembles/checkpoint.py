"""The state of an unfinished ensemble or posterior, kept in its output folder."""

import hashlib
import json
import os
import time
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import pendler
from pendler.scenarios.loading import LOADERS
from pendler.scenarios.scenario import Scenario
from pendler.scenarios.section import Section
from pendler.values.atomic import DRAFT, replacing_file
from pendler.values.errors import InputError, PendlerWarning, listing, located
from pendler.values.formats import FORMAT, check_format
from pendler.values.model import Model
from pendler.values.network import Network

# Saving a result clears away every name that starts as this one does.
NAME = f"{DRAFT}checkpoint.npz"

Arrays = Mapping[str, np.ndarray]
T = TypeVar("T")

_LEAST_SECONDS = 1.0  # between two checkpoints
_SHARE_OF_TIME = 0.03  # that writing them may take


class Checkpoint:
    """One file of plain arrays, replaced in one step, so that a kill leaves the one before."""

    def __init__(
        self, folder: str | os.PathLike[str], scenario: Scenario, kind: str, more: Mapping[str, Any]
    ) -> None:
        """`kind` is what is being worked out, and `more` what else decides it, by its name."""
        self._path, self._kind, self._due = Path(folder, NAME), kind, 0.0
        parts = {place: getattr(scenario, key) for key, (place, _, _) in LOADERS.items()}
        self._identity = {place: digest(part) for place, part in {**parts, **more}.items()}
        self._identity["Pendler's version"] = pendler.__version__

    def load(self, restore: Callable[[Arrays], T]) -> tuple[T | None, list[str]]:
        """What was kept before, if anything, and its warnings."""
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                about = json.loads(stored["about"].item())
                self._check(about)
                return restore(stored), list(about["warnings"])
        except (FileNotFoundError, NotADirectoryError):
            return None, []
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            # The result will be what it would have been, so this is not among its warnings.
            warnings.warn(f"{self._path} is damaged; starting afresh", PendlerWarning, 1)
            return None, []

    def _check(self, about: dict[str, Any]) -> None:
        with located(self._path):
            check_format(about["format"])
        if changed := [k for k, v in self._identity.items() if about["identity"].get(k) != v]:
            raise InputError(
                f"{self._path.parent} holds an unfinished {about.get('kind', 'ensemble')} of "
                f"another scenario (changed: {listing(changed)}), which cannot be resumed; undo "
                "the change, choose another folder, or start afresh with --restart or by "
                f"deleting {NAME} there"
            )

    def keep(self, arrays: Iterable[tuple[str, Any]], notes: list[str]) -> None:
        """Write these arrays by name, if it is time to."""
        if (began := time.monotonic()) < self._due:
            return
        about = {"format": FORMAT, "kind": self._kind, "identity": self._identity}
        with replacing_file(self._path) as draft, draft.open("wb") as file:
            np.savez(file, about=json.dumps(about | {"warnings": notes}), **dict(arrays))
        self._due = began + max(_LEAST_SECONDS, (time.monotonic() - began) / _SHARE_OF_TIME)


def discard_checkpoint(folder: str | os.PathLike[str]) -> None:
    try:
        Path(folder, NAME).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{Path(folder, NAME)}: cannot be deleted: {error.strerror}") from None


def digest(value: Any) -> str:
    """Of what a part of a scenario says, wherever its files lie."""
    if isinstance(value, Network):
        value = (value.regions, value.matrix.indptr, value.matrix.indices, value.matrix.data)
    elif isinstance(value, Model):
        value = value.to_toml()
    elif isinstance(value, Section):
        value = value._stored()
    elif isinstance(value, pd.DataFrame):
        value = (list(map(str, value.columns)), pd.util.hash_pandas_object(value).to_numpy())
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        value = [digest(each) for each in value]
    content = value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
    return hashlib.sha256(content).hexdigest()

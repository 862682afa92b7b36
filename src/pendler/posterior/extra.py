"""The packages that only sampling needs."""

import warnings
from importlib import import_module
from typing import Any

from pendler.values.errors import InputError


def require_for_saving() -> None:
    require("h5py")
    require("h5netcdf")


def require(module: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # ArviZ's news of its next version
            return import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"sampling needs {package}, which is not installed; add the extra pendler[sample], or "
            "pip install arviz arviz-stats h5netcdf h5py"
        ) from None

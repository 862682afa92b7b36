import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("PENDLER_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PENDLER_DATA to its folder")
    return Path(folder).resolve()

"""An example without its data says what it needs."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
NEEDY = [
    path for path in sorted(EXAMPLES.glob("*.py")) if "PENDLER_DATA=" in path.read_text("utf-8")
]


@pytest.mark.parametrize("script", NEEDY, ids=lambda path: path.stem)
def test_missing_data_is_named(script, monkeypatch, tmp_path):
    monkeypatch.setenv("PENDLER_DATA", str(tmp_path))
    monkeypatch.syspath_prepend(EXAMPLES)
    with pytest.raises(SystemExit, match=r"Set PENDLER_DATA to a folder that has\n  \w+/\w+\.csv"):
        runpy.run_path(str(script), run_name="__main__")

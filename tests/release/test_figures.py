"""Stored programs still give the figures that release 1.0 gave."""

import json
from pathlib import Path

import numpy as np
import pytest
from release.programs import PROGRAMS, TOLERANCES, figures_of

FROZEN = json.loads(Path(__file__).with_name("figures-1.0.json").read_text("utf-8"))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_gives_its_figures(name):
    found = {f"{name} / {key}": value for key, value in figures_of(name).items()}
    assert list(found) == [key for key in FROZEN if key.startswith(f"{name} / ")]
    for key, value in found.items():
        bound = TOLERANCES[name] * np.abs(FROZEN[key]).max()
        np.testing.assert_allclose(value, FROZEN[key], rtol=0, atol=bound, err_msg=key)

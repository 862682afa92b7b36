import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TRUTH = outbreak(start="2021-01-02", days=112, parameters={"beta": 0.17}, initial={"I": 300})


@pytest.fixture(scope="module")
def final():
    weekly = counts_of(TRUTH).rolling(7).sum().iloc[6::7].round()
    return weekly.set_axis(pd.date_range("2021-01-09", periods=16, freq="7D", name="date"))


def archive(final, shares=(0.95, 0.8)):
    """An edition four days after each week from the fifth, whose last weeks are incomplete."""
    editions = {}
    for weeks in range(5, len(final) + 1):
        edition = final.iloc[:weeks].copy()
        edition.iloc[-len(shares) :] *= np.reshape(shares, (len(shares), -1))
        editions[edition.index[-1] + pd.Timedelta(days=4)] = edition.round()
    long = pd.concat(editions, names=["as_of"]).rename_axis(columns="region").stack()
    return long.rename("value").reset_index()


def observing(file, **keys):
    return TRUTH.replace(initial=None, parameters=None, observed={"file": file, **keys})


def test_a_scenario_keeps_its_editions_when_changed_and_stored(final, tmp_path):
    scenario = observing(archive(final)).replace(observed={"reporting": 0.5})
    pendler.write_scenario(scenario, tmp_path / "scenario.toml")
    stored = pendler.read_scenario(tmp_path / "scenario.toml").observed[0]
    assert stored.file.iloc[-1].tolist() == (0.8 * final.iloc[-1]).round().tolist()
    assert len(stored._editions.index.unique("as_of")) == 12
    assert scenario.replace(observed={"file": final}).observed[0]._editions is None

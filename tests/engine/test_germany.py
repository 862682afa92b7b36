"""Germany's 400 counties, against SciPy's figures and beside MEmilio."""

import numpy as np
import pytest
from peers.job import Job

import pendler

# By county: peak day, peak, I on day 100 and R on day 365, from SciPy at a tight tolerance.
REFERENCE = {
    "05370": (91, 46_656.16, 41_410.081, 242_938.70),
    "07111": (154, 22_303.14, 465.438, 106_874.21),
    "09162": (160, 286_664.56, 3_702.054, 1_399_158.68),
    "11000": (162, 718_289.50, 6_830.468, 3_458_586.47),
}


@pytest.fixture(scope="module")
def heinsberg(germany):
    rates = {"beta": 0.3, "sigma": 0.2, "gamma": 0.1}
    return pendler.Scenario("seir", germany, parameters=rates, initial={"I": {"05370": 100}})


@pytest.mark.parametrize("solver", [{}, {"method": "rk4"}, {"step": 0.5}])
def test_the_reference_outbreak(heinsberg, solver):
    run = pendler.simulate(heinsberg.replace(solver=solver))
    for county, (peak_day, *people) in REFERENCE.items():
        found = run.regions.loc[county]
        assert found["peak_day"] == peak_day
        measured = found["peak"], run["I"].loc[100, county], run["R"].loc[365, county]
        np.testing.assert_allclose(measured, people, rtol=0, atol=1e-6 * found["population"])
    summary = run.summary
    assert summary["peak_day"] == 166
    assert summary["peak"] == pytest.approx(14_002_235, rel=1e-6)
    assert summary["infections"] == pytest.approx(78_282_732, rel=1e-6)


def test_without_commuting_it_stays_in_one_county(heinsberg):
    infections = pendler.simulate(heinsberg.replace(coupling="none"))["infections"].sum()
    assert infections["05370"] == infections.sum() == pytest.approx(242_838.8, rel=1e-6)


def test_cohorts_run_a_year_on_every_link(heinsberg, germany):
    run = pendler.simulate(heinsberg.replace(coupling="cohorts"))
    assert germany.matrix.nnz == 47_082
    assert run["I"].shape == (366, 400)
    assert run.summary["infections"] == pytest.approx(78_282_732, rel=0.01)


def test_agrees_with_memilio(heinsberg, germany):
    pytest.importorskip("memilio.simulation")
    from peers.with_memilio import metapopulation

    job = Job(germany.matrix, germany.population, 100.0 * (germany.ids == "05370"), days=120)
    theirs = metapopulation(job, rtol=1e-8)()[-1, 2]
    ours = pendler.simulate(heinsberg.replace(away=0.5, days=120))["I"].loc[120]
    np.testing.assert_allclose(ours, theirs, rtol=1e-3)

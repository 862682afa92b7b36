"""Altenkirchen and Koblenz in early 2022: does commuting improve the fit?

A published study says that it does. Its ranking is reproduced here, and then taken apart: the gain
comes from letting the populations drift, and not from the commuters. The study also takes the
7-day incidence per 100,000 for the number of infectious people, so a sound fit follows.

    PENDLER_DATA=... python examples/two_cities.py OUT
"""

import os
from pathlib import Path

import pandas as pd

import pendler

PUBLISHED = {
    "literature": (0.093, 585.49),
    "none": (0.14987, 259.10),
    "net-flow": (0.15182, 216.59),
}


def sound(data: Path) -> pendler.Scenario:
    file = data / "germany/altenkirchen_koblenz_incidence7.csv"
    return pendler.Scenario(
        "sir",
        "altenkirchen-koblenz",
        days=200,
        parameters={"gamma": 0.1},
        initial="observed",
        observed={"file": file, "measure": "infections", "window": 7, "per": 100_000},
        fit={"free": {"beta": [0, 2]}},
    )


def as_published(data: Path) -> pendler.Scenario:
    """The study leaves the commuters out of the populations."""
    scenario = sound(data)
    network = scenario.network
    stayers = network.regions.assign(population=network.population - network.matrix.sum(axis=1))
    return scenario.replace(
        network=pendler.Network(stayers, network.flows),
        mobility={"coupling": "net-flow", "drift": True},
        solver={"method": "rk4", "step": 1},
        observed={"measure": "I", "window": None, "per": None},
    )


def drift_alone(published: pendler.Scenario) -> pendler.Scenario:
    """Nobody commutes, but each day's force of infection is divided by the drifted population."""
    network = published.network
    gains = network.matrix.sum(axis=0) - network.matrix.sum(axis=1)
    changes = [
        {
            "from": day,
            "until": day + 1,
            "regions": [region],
            "scale": {"beta": residents / (residents + gain * (day + 1))},
        }
        for region, residents, gain in zip(network.ids, network.population, gains, strict=True)
        for day in range(int(published.days))
    ]
    return published.replace(mobility={"coupling": "none", "drift": False}, changes=changes)


def taken_apart(data: Path) -> pendler.Comparison:
    published = as_published(data)
    variants = {
        "net-flow without drift": {"mobility": {"drift": False}},
        "drift alone": drift_alone(published),
        "commuting": {
            "network": "altenkirchen-koblenz",
            "mobility": {"coupling": "commuting", "drift": False},
        },
    }
    return pendler.compare(published, variants, r0=0.93)


def main(out: Path) -> None:
    data = Path(os.environ["PENDLER_DATA"])
    study = taken_apart(data)
    table = study.table[["beta", "rmse", "held_out_rmse"]].drop("shuffled")
    table = table.join(pd.DataFrame(PUBLISHED, ["published_beta", "published_rmse"]).T)
    print(table.to_string(float_format="{:.6g}".format, na_rep=""))
    gain = table["rmse"]["none"] - table["rmse"]
    print(
        f"\nThe published model lowers the RMSE by {gain['net-flow']:.2f}. Its drift alone does so "
        f"by {gain['drift alone']:.2f}, and its commuters alone by "
        f"{gain['net-flow without drift']:.2f}."
    )
    search = {"method": "bisection", "tolerance": 0.001}
    bisected = pendler.fit(as_published(data).replace(fit=search))
    print(f"\nWith the study's own search: {bisected.finding}")
    print("\nRun on to day 200:")
    print(study.regions[["name", "peak_day", "peak"]].drop("shuffled").round().to_string())
    pendler.save(study, out / "as-published")

    result = pendler.compare(sound(data), r0=0.93)
    print("\nWith the incidence read as new infections in 7 days, per 100,000:")
    print(result.table[["beta", "rmse", "held_out_rmse", "peak_day", "peak"]].to_string())
    print(result.finding)
    pendler.save(result, out / "sound")


if __name__ == "__main__":
    from launching import launch

    holds = "date, 07132, 07111: the RKI's 7-day incidence, 1 January to 15 February 2022"
    launch(main, {"germany/altenkirchen_koblenz_incidence7.csv": holds})

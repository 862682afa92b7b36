"""Programs as a user of release 1.0 wrote them, on invented data. Each returns its figures.

Run with that release installed, this file prints figures-1.0.json. Never change a program: add one.
"""

import json
import subprocess
import sys
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import pendler

PROGRAMS, TOLERANCES = {}, {}


def program(within=1e-4):
    """`within` is relative to the largest number of each figure."""

    def register(function):
        PROGRAMS[function.__name__], TOLERANCES[function.__name__] = function, within
        return function

    return register


REGIONS = pd.DataFrame({"id": ["a", "b", "c"], "population": [90_000, 240_000, 35_000]})
FLOWS = pd.DataFrame(
    [("a", "b", 14_000), ("b", "a", 6_000), ("c", "b", 5_000), ("b", "c", 900), ("c", "a", 300)],
    columns=["origin", "destination", "commuters"],
)
GROUPS = {
    "population": {"young": 0.25, "old": 0.75},
    "contacts": [[0.9, 0.6], [0.2, 0.7]],
    "commuting": {"young": 0.2, "old": 1},
}
VACCINE = {
    "compartments": "S V E I H R",
    "transitions": [
        "S -> E: infection",
        "V -> E: 0.3 * infection",
        "S -> V: doses people a day",
        "E -> I: 1 / latent",
        "I -> R: 0.9 * gamma",
        "I -> H: 0.1 * gamma",
        "H -> R: 0.1",
    ],
    "infectious": {"I": "beta", "H": "0.2 * beta"},
    "parameters": {"beta": 0.45, "gamma": 0.15, "latent": 4, "doses": "0.002 * population"},
    "stay_home": ["H"],
}


def towns(model="seir", **keys):
    usual = {"start": "2021-03-01", "days": 90, "initial": {"I": {"a": 40}}}
    return pendler.Scenario(model, pendler.read_network(FLOWS, REGIONS), **usual | keys)


def of_run(run):
    return {
        "infectious": run.totals["infectious"].iloc[::15],
        "infections": run["infections"].sum(),
        "attack rate": run.regions["attack_rate"],
        "peak": run.regions["peak"],
    }


def with_counts(scenario, **fit):
    """Its own infections, with a scatter that needs no random numbers."""
    means = pendler.simulate(scenario)["infections"].iloc[1:]
    scatter = 1 + 0.2 * np.sin(np.arange(means.size) ** 2).reshape(means.shape)
    counts = (means * scatter).round()
    counts.index = pd.Timestamp(scenario.start) + pd.to_timedelta(counts.index, "D")
    observed = {"file": counts, "measure": "infections", "window": 1, "reporting": 1, "delay": 0}
    return scenario.replace(observed=observed, fit=fit or None)


def shell(line):
    subprocess.run(
        [sys.executable, "-m", "pendler", *line.split()], check=True, stdout=subprocess.DEVNULL
    )


@program()
def built_in_models():
    names = "sir sis seir seis sirs seirs sird seird sir-vital seir-vital sirv sir-vaccination "
    names += "seipr seiapr seiphr seiaphr seiaphrd seir-hcd seird-silent"
    runs = {name: pendler.simulate(towns(name)) for name in names.split()}
    return {
        name: [run[each].iloc[-1].sum() for each in run.scenario.model.compartments]
        for name, run in runs.items()
    }


@program()
def couplings_with_groups():
    scenario = towns(pendler.Model(**VACCINE), groups=GROUPS)
    runs = {
        coupling: pendler.simulate(scenario.replace(coupling=coupling))
        for coupling in ("commuting", "cohorts", "net-flow", "none")
    }
    figures = {f"{k}: {name}": x for k, run in runs.items() for name, x in of_run(run).items()}
    return figures | {"old in hospital": runs["cohorts"]["H", "old"].iloc[-1]}


@program(within=1e-9)
def fixed_steps():
    return {
        method: pendler.simulate(towns(solver={"method": method, "step": 0.5}))["I"].iloc[-1]
        for method in ("euler", "heun", "rk4")
    }


@program()
def changes_and_imports():
    scenario = towns(
        parameters={"beta": {"default": 0.4, "c": 0.25}},
        mobility={"away": 0.45, "weekly": {"saturday": 0.4, "sunday": 0.1}, "scale": 0.9},
        changes=[
            {"from": "2021-03-20", "until": 50.5, "regions": ["b"], "scale": {"mobility": 0.3}},
            {"from": 30, "set": {"gamma": 0.14}},
        ],
        imports=[{"day": 12, "cases": {"c": 25}, "compartment": "E"}],
    )
    return of_run(pendler.simulate(scenario))


@program()
def triggers():
    brake = {"above": 150, "per": 100_000, "days": 10, "scale": {"beta": 0.5, "mobility": 0.5}}
    run = pendler.simulate(towns(triggers=[brake]))
    days = run.triggered.groupby("region", observed=True)["day"]
    return of_run(run) | {"first day": days.min(), "days in force": days.count()}


@program(within=1e-12)
def chance():
    luck = {"stochastic": True, "members": 12, "seed": 7}
    scenario = towns(days=40, ensemble=luck, solver={"step": 0.25})
    variants = {
        "commuting": scenario,
        "cohorts": scenario.replace(coupling="cohorts"),
        "groups": scenario.replace(model=pendler.Model(**VACCINE), groups=GROUPS),
    }
    return {name: pendler.simulate(each).members["infections"] for name, each in variants.items()}


@program()
def sweeps():
    grid = pendler.sweep(towns(), grid={"beta": [0.25, 0.4], "mobility": [0.2, 1]})
    sample = pendler.sweep(towns(), ranges={"scale.beta@30": (0.5, 1)}, members=16, seed=3)
    return {
        "grid": grid.members["infections"],
        "sample": sample.members["peak"],
        "band": sample.band("I").iloc[-1],
    }


@program()
def analysis():
    figures = {}
    for coupling in ("commuting", "cohorts"):
        scenario = towns(
            pendler.Model(**VACCINE),
            groups=GROUPS,
            days=45,
            mobility={"coupling": coupling},
            parameters={"beta": {"default": 0.45, "b": 0.3}},
            initial={"I": {"a": 40}, "V": 5_000},
        )
        found = pendler.analyse(scenario)
        sources = found.sources.sort_values(["region", "source"])
        parts = {
            **{name: getattr(found, name) for name in ("r0", "growth_rate", "peak", "final_size")},
            "r0 alone": found.r0_alone,
            "rt": found.rt_by_region.iloc[[0, 20, 45]],
            "sources": sources[["night", "day_in_region", "day_in_source", "day_elsewhere"]],
            "links": found.links["effect"],
        }
        figures |= {f"{coupling}: {name}": each for name, each in parts.items()}
    return figures


@program()
def equilibria():
    found = pendler.analyse(towns("seir-vital", parameters={"mu": 1e-3, "beta": {"default": 0.3}}))
    vaccinated = pendler.analyse(towns("sirv")).disease_free
    return {
        "endemic": found.endemic.people,
        "eigenvalues": np.sort(found.endemic.eigenvalues.real),
        "vaccinated": vaccinated.people,
        "r": vaccinated.r,
    }


@program()
def comparison():
    table = pendler.compare(towns(), ["none", "cohorts", "mobility=0.5", "close=b"]).table
    return {name: table[name] for name in ("infections", "peak")}


@program()
def loss_and_gradient():
    free = {"beta": {"bounds": [0, 2], "by": "region"}, "gamma": {"bounds": [0.01, 1]}}
    figures = {}
    for name in ("squares", "poisson"):
        loss = pendler.Loss(with_counts(towns(days=35), loss=name, free=free))
        figures[name], figures[f"{name}: gradient"] = loss(np.array([0.25, 0.35, 0.3, 0.12]))
    return figures


@program(within=2e-3)
def fits():
    free, figures = {"beta": {"bounds": [0.05, 1]}}, {}
    for method in ("gradient", "pso", "bisection", "collocation"):
        given = with_counts(towns(days=35), method=method, loss="squares", free=free, seed=0)
        fit = pendler.fit(given.replace(beta=0.5))
        figures[method], figures[f"{method}: rmse"] = fit.estimates["value"], fit.rmse
    regional = with_counts(
        towns(days=42, initial={"I": 40}, parameters={"beta": {"default": 0.3, "c": 0.4}}),
        method="gradient",
        loss="poisson",
        pooling=0,
        free={"beta": {"bounds": [0.05, 1], "by": "region"}},
    )
    fit = pendler.fit(regional.replace(beta=0.2))
    return figures | {"by region": fit.estimates["value"], "r": fit.reproduction["r"]}


@program()
def command_line():
    REGIONS.to_csv("regions.csv", index=False)
    FLOWS.to_csv("flows.csv", index=False)
    flags = "--flows flows.csv --regions regions.csv --model seird --days 60 --initial I.c=30"
    shell(f"simulate {flags} --set beta=0.45 --coupling cohorts --no-plots --out run")
    shell("sweep run/scenario.toml --grid gamma=0.1:0.2:3 --no-plots --out swept")
    shell("analyse run/scenario.toml --no-plots --out analysis")
    return {
        "attack rate": pd.read_csv("run/regions.csv")["attack_rate"],
        "dead": pd.read_csv("run/trajectories.csv")["D"].iloc[-3:],
        "members": pd.read_csv("swept/members.csv")["infections"],
        "r0": json.loads(Path("analysis/summary.json").read_text("utf-8"))["r0"],
    }


@program()
def methods_that_have_been_improved():
    """The figures of forecasts, intervals and the observed start were corrected; not the calls."""
    scenario = with_counts(towns(days=56, initial={"I": 40}), free=["beta"])
    fit = pendler.fit(scenario.replace(initial="observed"))
    forecast = pendler.forecast(scenario, "2021-04-25").forecasts
    return {
        "interval in order": np.diff(fit.parameters[["lower", "value", "upper"]]) > 0,
        "medians": forecast["median"] > 0,
    }


def figures_of(name):
    with tempfile.TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", pendler.PendlerWarning)
        figures = PROGRAMS[name]()
    return {key: np.asarray(value, dtype=float).ravel().tolist() for key, value in figures.items()}


if __name__ == "__main__":
    lines = (
        f"{json.dumps(f'{name} / {key}')}: {json.dumps([float(f'{x:.12g}') for x in value])}"
        for name in PROGRAMS
        for key, value in figures_of(name).items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")

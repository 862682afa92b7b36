"""A small synthetic result of every command that writes a folder."""

import warnings
from functools import cache

import pandas as pd

import pendler
from support.networks import random_network

MARKUP = '</script><img src=x onerror="window.hacked=1"><b>$a_1$ & co</b>'
# Ids that a careless reader would take for a number, a gap or a formula.
IDS = ["01", "NA", "=3", "4.0", "e", "island"]


@cache
def network():
    """Five linked regions, the second with markup for a name, and one that nobody can reach."""
    linked = random_network(5, seed=1, density=0.8)
    ids = dict(zip(linked.ids, IDS, strict=False))
    regions = linked.regions.rename(ids).assign(name=["Aue", MARKUP, "Москва", "Αθήνα", "Hà Nội"])
    regions.loc["island"] = {"name": "Island", "population": 5000, "lon": 6.0, "lat": 54.0}
    return pendler.Network(regions, linked.flows.replace({"origin": ids, "destination": ids}))


def scenario(**changes):
    parameters = {"beta": 0.4, "gamma": 0.2}
    usual = {"start": "2020-10-01", "days": 60, "parameters": parameters}
    return pendler.Scenario("sir", network(), **{**usual, "initial": {"I": {"01": 50}}, **changes})


def observed(**changes):
    everywhere = {"initial": {"I": 30}, "days": 42}
    cases = pendler.simulate(scenario(**everywhere))["infections"].iloc[1:].round()
    return scenario(**everywhere, observed={"file": cases}, **changes)


_BY_REGION = {"free": {"beta": {"bounds": [0, 1], "by": "region", "every": 21}}}
KINDS = {
    "simulate": lambda: pendler.simulate(scenario()),
    "stochastic": lambda: pendler.simulate(scenario(ensemble={"stochastic": True, "members": 8})),
    "sweep": lambda: pendler.sweep(scenario(), pd.DataFrame({"beta": [0.3, 0.4, 0.5]})),
    "analyse": lambda: pendler.analyse(scenario()),
    "compare": lambda: pendler.compare(scenario()),
    "fit": lambda: pendler.fit(observed(fit=_BY_REGION)),
    "compare-fits": lambda: pendler.compare(observed(), ["none"]),
    "forecast": lambda: pendler.forecast(observed(), 28),
    "backtest": lambda: pendler.backtest(observed(), "21:28:7", variants=()),
}


@cache
def result(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pendler.PendlerWarning)
        return KINDS[kind]()

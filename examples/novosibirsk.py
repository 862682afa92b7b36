"""Novosibirsk over 90 days with silent spreaders, solved by Heun's method as in a published study.

The published table gains about 100 people a day; here the population stays as it is. The study's
parameters are used as they stand, beside the cases and deaths that were reported.

    PENDLER_DATA=... python examples/novosibirsk.py OUT
"""

import os
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pendler

NAMES = {
    "S": "susceptible",
    "E": "infected without symptoms",
    "I": "with symptoms",
    "R": "recovered",
    "D": "dead",
}


def scenario() -> pendler.Scenario:
    rates = {"sigma": 0.042, "rho": 0.952, "gamma": 0.999, "delta": 0.0188}
    return pendler.Scenario(
        model="seird-silent",
        network={"population": 2_798_170},
        days=90,
        parameters={"beta": 0.999, "beta_e": 0.999, **rates},
        initial={"E": 99, "R": 24},
        solver={"method": "heun", "step": 0.002},  # short enough for two decimals of a person
        output={"measures": [*NAMES, "E->I"]},
    )


def plot(run: pendler.Run, reported: pd.DataFrame) -> Figure:
    figure = Figure((11, 6), layout="constrained")
    *panels, cases = figure.subplots(2, 3, sharex=True).flat
    for axes, (compartment, name) in zip(panels, NAMES.items(), strict=True):
        axes.plot(run[compartment], label="model")
        axes.set_title(f"{compartment}: {name}")
        axes.yaxis.set_major_formatter("{x:,.0f}")
    cases.plot(run["E->I"].cumsum(), label="model")
    cases.set_title("Cases with symptoms so far")
    for axes, column in ((panels[-1], "deaths"), (cases, "confirmed")):
        axes.plot(reported[column], "k.", markersize=3, label="reported")
        axes.legend(frameon=False)
    figure.supxlabel("days (reported: from the first confirmed case)")
    figure.supylabel("people")
    return figure


def main(out: Path) -> None:
    reported = pd.read_csv(Path(os.environ["PENDLER_DATA"], "single/novosibirsk_2020.csv"))
    reported = reported[reported["confirmed"] > 0]
    dates = pd.to_datetime(reported["date"])
    reported.index = (dates - dates.iloc[0]).dt.days
    run = pendler.simulate(scenario())
    table = run.totals[list(NAMES)].assign(total=lambda people: people.sum(axis=1))
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "compartments.csv", float_format="%.2f")
    plot(run, reported.loc[:90]).savefig(out / "novosibirsk.png", dpi=130)
    print(table[::10].to_string(float_format="{:,.2f}".format))
    print(f"R0 = {pendler.analyse(run.scenario).r0:.6f}")


if __name__ == "__main__":
    from launching import launch

    needs = {"single/novosibirsk_2020.csv": "date, confirmed, deaths, as running totals"}
    launch(main, needs)

"""Italy's first 60 days of COVID-19 under three models, with a published study's parameters.

Days count from the first two cases, on 31 January 2020. The parameters are not fitted here, and
the plot shows how far each model lies from what Protezione Civile reported.

    PENDLER_DATA=... python examples/italy_first_wave.py OUT
"""

import os
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import pendler

START = "2020-01-31"
REPORTED = {"I": "active", "H": "hospitalised", "C": "icu", "D": "deaths"}


def scenarios() -> dict[str, pendler.Scenario]:
    sird = pendler.Scenario(
        model="sird",
        network={"population": 60_381_675},
        start=START,
        days=60,
        parameters={"beta": 1.341, "gamma": 0.521, "delta": 0.055},
        initial={"I": 2},
        solver={"tolerance": 1e-12},  # a share of the population, and two people are few
    )
    durations = {"t_inf": 2.79, "t_inc": 5.1, "t_hosp": 5.12, "t_crit": 14.06}
    shares = {"mild": 0.79, "critical": 0.36, "fatal": 0.14}
    parameters = dict.fromkeys(sird.parameters) | {"r0": 3.6} | durations | shares
    hcd = sird.replace(model="seir-hcd", parameters=parameters, initial={"I": 1})
    return {
        "sird": sird,
        "seird": sird.replace(model="seird", sigma=0.2),
        "seir-hcd": hcd,
        "seir-hcd, lockdown": hcd.replace(changes=[{"from": 35, "set": {"r0": 1.74}}]),
    }


def plot(runs: dict[str, pd.DataFrame], reported: pd.DataFrame) -> Figure:
    figure = Figure((10, 7), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (name, totals) in zip(panels, runs.items(), strict=True):
        for colour, (compartment, column) in enumerate(REPORTED.items()):
            if compartment in totals:
                axes.plot(totals[compartment], f"C{colour}", label=f"{compartment}, model")
                axes.plot(reported[column], f"C{colour}.", label=f"{column}, reported")
        axes.set(
            title=name,
            yscale="log",
            ylim=(1, 1e8),
            xlabel="days from 31 January 2020",
            ylabel="people",
        )
        axes.label_outer()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def main(out: Path) -> None:
    reported = pd.read_csv(Path(os.environ["PENDLER_DATA"], "single/italy_national_2020.csv"))
    reported.index = (pd.to_datetime(reported["date"]) - pd.Timestamp(START)).dt.days
    runs = {name: pendler.simulate(each).totals for name, each in scenarios().items()}
    last = pd.DataFrame({name: totals.loc[60] for name, totals in runs.items()}).reindex(
        list("SEIHCRD")
    )
    last["reported"] = pd.Series({k: reported.loc[60, column] for k, column in REPORTED.items()})
    out.mkdir(parents=True, exist_ok=True)
    last.T.to_csv(out / "day_60.csv", index_label="model")
    plot(runs, reported.loc[:60]).savefig(out / "italy.png", dpi=130)
    print(last.T.to_string(float_format="{:,.3f}".format, na_rep=""))


if __name__ == "__main__":
    from launching import launch

    holds = "date, active, hospitalised, icu, deaths (Protezione Civile)"
    launch(main, {"single/italy_national_2020.csv": holds})

"""Luxembourg's first wave: six models fitted to 70 days, and ranked on the 14 that follow.

The fits are by particle swarm, with one particle starting at the values given here. The contact
rate takes a new value every 24 days: at a constant one, only immunity could end the wave.

    PENDLER_DATA=... python examples/luxembourg.py OUT
"""

import os
from pathlib import Path

import pendler

MODELS = ["sir", "seir", "seipr", "seiapr", "seiaphr", "seiaphrd"]


def scenario(data: Path) -> pendler.Scenario:
    file = data / "single/luxembourg_2020.csv"
    free = {"beta": {"bounds": [0, 3], "every": 24}, "beta_p": [0, 3], "I": [0, 100]}
    return pendler.Scenario(
        MODELS[-1],
        {"population": 626_000},
        start="2020-02-29",
        parameters={"beta": 0.5, "sigma": 0.25, "gamma": 0.2},
        initial={"I": 1},
        observed={"file": file, "column": "confirmed", "cumulative": True, "until": "2020-05-22"},
        fit={"method": "pso", "particles": 24, "iterations": 30, "free": free},
    )


def main(out: Path) -> None:
    result = pendler.compare(scenario(Path(os.environ["PENDLER_DATA"])), models=MODELS, holdout=14)
    print(
        result.table[["training_rmse", "held_out_rmse", "rank", "aic", "aic_rank"]].to_string(
            float_format="{:.4g}".format
        )
    )
    print(result.finding)
    pendler.save(result, out)


if __name__ == "__main__":
    from launching import launch

    needs = {"single/luxembourg_2020.csv": "date, confirmed, as running totals (JHU CSSE)"}
    launch(main, needs)

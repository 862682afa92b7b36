"""How near do the gravity and radiation models come to real commuting?

The common part of commuters is the share of them that the model puts on the right link.

    PENDLER_DATA=... python examples/modelled_flows.py OUT
"""

import os
import warnings
from pathlib import Path

import pandas as pd

import pendler


def common_part(real: pendler.Network, modelled: pendler.Network) -> float:
    both = real.matrix.minimum(modelled.matrix).sum()
    return 2 * both / (real.matrix.sum() + modelled.matrix.sum())


def scores(real: pendler.Network) -> pd.DataFrame:
    """With each region's true number of commuters, and from populations and coordinates alone."""
    rows = {}
    for model in ("gravity", "radiation"):
        known = real.with_modelled_flows(model)
        guessed = pendler.Network(real.regions).with_modelled_flows(model)
        rows[model] = {
            "totals_known": common_part(real, known),
            "totals_guessed": common_part(real, guessed),
            "guessed_over_real": guessed.matrix.sum() / real.matrix.sum(),
        }
    return pd.DataFrame(rows).T


def main(out: Path) -> None:
    data = Path(os.environ["PENDLER_DATA"])
    networks = {
        name: pendler.read_network(data / name / "flows.csv", data / name / "regions.csv")
        for name in ("germany", "italy")
    }
    networks |= {
        name: pendler.Scenario("sir", name).network for name in ("us-counties", "us-states")
    }
    with warnings.catch_warnings(action="ignore", category=pendler.PendlerWarning):
        table = pd.concat({k: scores(v) for k, v in networks.items()}, names=["network", "model"])
    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "common_part.csv")
    print(table.round(2))


if __name__ == "__main__":
    from launching import launch

    needs = {
        "germany/flows.csv": "origin, destination, commuters (Bundesagentur für Arbeit)",
        "germany/regions.csv": "id, population, lon, lat",
        "italy/flows.csv": "origin, destination, commuters (ISTAT)",
        "italy/regions.csv": "id, population, lon, lat",
    }
    launch(main, needs)

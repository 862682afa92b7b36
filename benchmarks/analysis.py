"""`analyse` on the US counties, and a model of one's own beside the built-in one."""

import time

import numpy as np
import pandas as pd
from timing import peak_memory, report, side_by_side

import pendler

PARTS = {
    "R0, of the network and of each county alone": ("r0", "r0_alone"),
    "the growth rate": ("growth_rate",),
    "Rt on every day": ("rt",),
    "peak, final size and equilibria": ("peak", "final_size", "disease_free", "endemic"),
    "sources and the invasion tree": ("sources", "invasion_tree"),
    "the effect of every link": ("links",),
}


def main() -> None:
    scenario = pendler.Scenario("seir", "us-counties", days=365, initial={"I": {"36061": 100}})
    every_part(scenario)
    own_model(scenario)


def every_part(scenario: pendler.Scenario) -> None:
    """With a beta for each county, since counties that are all alike are the easy case."""
    ids = scenario.network.ids
    beta = pd.Series(np.random.default_rng(0).uniform(0.2, 0.4, len(ids)), ids)
    analysis = pendler.analyse(scenario.replace(beta=beta))
    for what, names in PARTS.items():
        began = time.perf_counter()
        for name in names:
            getattr(analysis, name)
        report(f"US counties, a year: {what}", f"{time.perf_counter() - began:.1f} s")
    report("The process's peak memory", f"{peak_memory() / 1e9:.2f} GB")


def own_model(scenario: pendler.Scenario) -> None:
    model = pendler.Model(
        compartments="S Latent I Immune",
        transitions=["S -> Latent: infection", "Latent -> I: 1 / 5", "I -> Immune: 1 / ill"],
        infectious={"I": "r / ill"},
        parameters={"r": 3, "ill": 10},
    )
    own = scenario.replace(model=model)
    seconds = side_by_side(
        {"own": lambda: pendler.simulate(own), "built-in": lambda: pendler.simulate(scenario)}
    )
    ratio = seconds["own"] / seconds["built-in"]
    report("An own SEIR's time over the built-in one's", f"{ratio:.2f}", "under 1.1", ratio < 1.1)


if __name__ == "__main__":
    main()

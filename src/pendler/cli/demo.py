"""`pendler demo`."""

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery


def demo(*, delivery: Delivery = DEFAULT_DELIVERY) -> None:
    """Run an outbreak on the US counties, with and without commuting."""
    folder = delivery.folder("demo")
    scenario = pendler.Scenario(
        "seir",
        "us-counties",
        days=240,
        parameters={"beta": 0.5, "sigma": 0.25, "gamma": 0.2},
        initial={"I": {"17031": 100}},
        output={"measures": ["I"]},
    )
    print(
        "A made-up SEIR outbreak (R0 = 2.5) starts with 100 cases in Cook County (Chicago).\n"
        f"It runs for 240 days in {len(scenario.network):,} US counties, with and without their "
        f"{scenario.network.matrix.sum():,.0f} real commuters.",
        flush=True,
    )
    delivery.deliver(pendler.compare(scenario), folder)
    if not delivery.no_plots:
        print(f"The day of arrival in each county is drawn in {folder / 'map.png'}.")
    print(f"To change the outbreak: pendler compare {folder / 'scenario.toml'} --set beta=0.4")

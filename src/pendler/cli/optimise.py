"""`pendler optimise`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import EnsembleFlags, load_with_draws
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError


def optimise(
    scenario: Path | None = None,
    /,
    *,
    minimise: str | None = None,
    free: str | None = None,
    by: tuple[Literal["region", "group"], ...] = (),
    every: float | None = None,
    since: Annotated[str | None, Parameter(name=["--from", "--since"])] = None,
    until: str | None = None,
    supply: float | None = None,
    stock: float | None = None,
    budget: float | None = None,
    most: float | None = None,
    floor: float | None = None,
    members: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Plan where doses, or cuts in commuting or contacts, do the most good.

    Parameters
    ----------
    scenario
        A scenario file. Or the folder of a fit or a posterior: then the plan is for the mean over
        its draws.
    minimise
        infections (the default), admissions, deaths, peak, any measure, or "peak of H".
    free
        The one parameter to plan, such as doses, mobility or beta. By default those of the
        scenario's [optimise.free], or else doses.
    by
        Plan for each region, or group. Repeatable. For a new parameter, by default region.
    every
        The days for which a value holds.
    since
        The first day or date to plan.
    until
        The day or date on which the plan ends.
    supply
        Doses that arrive each day, in all regions together.
    stock
        Doses that are there at the start.
    budget
        The share of commuter-days, or of resident-days, that may be cut.
    most
        The most doses per resident a day, or the deepest cut.
    floor
        The share that each region keeps: of its doses by population, or of what is cut.
    members
        The draws on which the plan is scored. By default 256.
    seed
        The same seed gives the same draws and the same plan.
    threads
        By default, every core.
    """
    folder = delivery.folder("optimise")
    loaded, source = load_with_draws(scenario, flags)
    keys: dict[str, Any] = {"by": by or None, "every": every, "from": since, "until": until}
    keys |= {"supply": supply, "stock": stock, "budget": budget, "most": most, "floor": floor}
    given = {key: value for key, value in keys.items() if value is not None}
    table: dict[str, Any] = {"minimise": minimise} if minimise else {}
    if free or given:
        table["free"] = _free_table(loaded, free, given)
    loaded = EnsembleFlags(members=members, seed=seed).applied(loaded)
    result = pendler.optimise(loaded, draws=source, threads=threads, progress=True, **table)
    delivery.deliver(result, folder)


def _free_table(scenario: Scenario, name: str | None, given: dict[str, Any]) -> dict[str, Any]:
    """What the scenario says of the parameter still holds, unless a flag says otherwise."""
    own = scenario.optimise.free if scenario.optimise else {}
    if name is None and len(own) > 1:
        raise InputError(
            f"the scenario plans {' and '.join(own)}; name one with --free, or change a key of "
            f"one with --set optimise.free.{next(iter(own))}.every=7"
        )
    if name is None and not own and "budget" in given:
        raise InputError("say what the budget may cut, as in --free mobility or --free beta")
    name = name or next(iter(own), "doses")
    return {name: (own[name]._given() if name in own else {"by": "region"}) | given}

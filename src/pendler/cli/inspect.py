"""`pendler inspect`."""

import warnings
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pendler.cli.delivery import as_table
from pendler.cli.reading import NO_READING, ReadingFlags
from pendler.output.starter_cases import guess_reading
from pendler.output.tables import write_table
from pendler.readers.inputs import Inputs
from pendler.readers.inspection import (
    Inspection,
    describe_series,
    facts_of_whole,
    inspect_files,
    inspecting,
)
from pendler.readers.log import counted
from pendler.scenarios.files import read_scenario
from pendler.scenarios.scenario import Scenario
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError, PendlerWarning, by_weight

_MOST_SERIES = 4


def inspect(
    *files: str,
    out: Path = Path("pendler-inspect"),
    no_plots: bool = False,
    reading: ReadingFlags = NO_READING,
) -> None:
    """Say what Pendler finds in data files, what it leaves out, and how they fit together.

    Parameters
    ----------
    files
        Flows, regions, shapes or cases, in any order; or a scenario file.
    out
        The folder for the statistics and the plot of a series.
    no_plots
        Skip the plot.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PendlerWarning)  # each is printed under its file
        is_scenario = len(files) == 1 and files[0].endswith(".toml")
        findings = [_of_scenario(files[0])] if is_scenario else _of_files(reading.inputs(files))
    console = Console(markup=False, highlight=False, emoji=False)
    for found in findings:
        _print(found, console)
        if found.series is not None:
            _show_series(found.series, found.name, out, not no_plots, console)
    if problems := [found.problems for found in findings if found.problems]:
        raise InputError("\n".join(problems))


def _of_files(inputs: Inputs) -> list[Inspection]:
    """Each on its own and then, if all can be read, together as `init` would put them."""
    if not inputs.sources:
        raise InputError("give a file to inspect")
    findings = inspect_files(inputs)
    joined = len(findings) > 1 and inputs.sources.keys() & {"flows", "regions"}
    if not joined or any(found.problems for found in findings):
        return findings
    with inspecting("together") as whole:
        inputs = inputs.completed()
        network = inputs.network()
        whole.facts = facts_of_whole(network, None)
        observed = None
        if "cases" in inputs.sources:
            observed = guess_reading(inputs, network, None).keys
        whole.facts = _facts(Scenario("seir", network, observed=observed))
    said = {message for found in findings for message in found.warnings}
    whole.warnings = [message for message in whole.warnings if message not in said]
    return [*findings, whole]


def _of_scenario(path: str) -> Inspection:
    with inspecting(path) as found:
        found.facts = _facts(read_scenario(path))
    return found


def _facts(scenario: Scenario) -> dict[str, str]:
    if not scenario.observed:
        return facts_of_whole(scenario.network, None)
    first = scenario.observed[0]
    unit = f"rates per {first.per:,.0f}" if first.per else "counts"
    kind = "running totals" if first.cumulative else f"over {counted(first.window or 1, 'day')}"
    return facts_of_whole(scenario.network, first.file) | {"cases read as": f"{unit}, {kind}"}


def _print(found: Inspection, console: Console) -> None:
    console.print(found.name, style="bold", soft_wrap=True)
    width = max(map(len, found.facts), default=0)
    for what, fact in found.facts.items():
        console.print(Text.assemble((f"  {what:<{width}}  ", "dim"), fact), soft_wrap=True)
    weighty, routine = by_weight(found.warnings)
    for kind, messages, style in (("warning", weighty, "yellow"), ("note", routine, "dim")):
        for message in messages:
            text = message.removeprefix(f"{found.name}: ")
            console.print(f"  {kind}: {text}", style=style, soft_wrap=True)
    if found.table is not None and len(found.table):
        console.print("\n  The largest:", end="")
        console.print(as_table(found.table))
    else:
        console.print()


def _show_series(series: pd.DataFrame, name: str, out: Path, plot: bool, console: Console) -> None:
    statistics = describe_series(series)
    shown = statistics
    if len(statistics) > _MOST_SERIES:
        shown = statistics.nlargest(_MOST_SERIES, "sum")
        console.print(f"  The {len(shown)} largest of {len(statistics):,} series:")
    table = Table(box=None, padding=(0, 0, 0, 2))
    table.add_column()
    for label in shown.index:
        table.add_column(Text(label), justify="right", overflow="fold")
    for statistic, values in shown.items():
        digits = 4 if statistic in ("skewness", "excess_kurtosis") else 3
        table.add_row(str(statistic).replace("_", " "), *(_figure(each, digits) for each in values))
    console.print(table)
    written = [out / "statistics.csv", *[out / "series.png"] * plot]
    with replacing_file(written[0]) as draft:
        write_table(statistics, draft)
    if plot:
        from pendler.views.series import write_series

        with replacing_file(written[1]) as draft:
            write_series(series, Path(name).name, draft)
    console.print(f"\nWrote {', '.join(map(str, written))}\n", soft_wrap=True)


def _figure(value: float, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if abs(value) >= 1e9 or 0 < abs(value) < 0.01:
        return f"{value:.4g}"
    return f"{value:,.0f}" if value % 1 == 0 or abs(value) >= 1e6 else f"{value:,.{digits}f}"

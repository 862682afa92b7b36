"""`pendler explore`."""

import asyncio
import contextlib
import threading
import warnings
import webbrowser
from pathlib import Path

import pendler
from pendler.app.editing import seeded
from pendler.app.server import Explorer
from pendler.cli.options import NO_FLAGS, ScenarioFlags, outcome_in


def explore(
    scenario: Path | None = None,
    /,
    *,
    port: int | None = None,
    no_browser: bool = False,
    flags: ScenarioFlags = NO_FLAGS,
) -> None:
    """Open a scenario in the browser, with sliders.

    Parameters
    ----------
    scenario
        A scenario file, or the folder of a fit, a posterior or a plan. Without one, an outbreak
        on the US states.
    port
        The port on 127.0.0.1. By default 8765, or a free one if that is in use.
    no_browser
        Only print the address.
    """
    opened = flags.load(outcome_in(scenario), network={"name": "us-states"})
    if scenario is None and not (opened.initial or opened.observed):
        opened = seeded(opened)
    explorer = Explorer(opened, port)
    warnings.simplefilter("ignore", pendler.PendlerWarning)  # the page shows them

    def announce() -> None:
        print(f"The explorer is at {explorer.address} (Ctrl-C stops it)", flush=True)
        if not no_browser:  # on a thread, because a text browser would not return
            threading.Thread(target=webbrowser.open, args=[explorer.address], daemon=True).start()

    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(explorer.serve(announce))

"""Running a campaign to its end."""

import math
import os
from contextlib import closing

from pendler.ensembles.campaign import Campaign
from pendler.ensembles.checkpoint import Checkpoint, discard_checkpoint
from pendler.ensembles.tally import Tally
from pendler.ensembles.workers import spread
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import collect_warnings, warn
from pendler.values.machine import all_threads
from pendler.values.progress import Progress

Folder = str | os.PathLike[str]

_IN_FLIGHT = 2**31  # bytes of series that all threads hold together, unless more are asked for


def gather(
    campaign: Campaign,
    threads: int | None,
    client: object,
    progress: Progress | None,
    resume: Folder | None,
) -> Tally:
    checkpoint, kept, earlier = None, None, list[str]()
    if resume is not None:
        more = {"the members' values": campaign.table, "the command": campaign.means}
        checkpoint = Checkpoint(resume, campaign.scenario, "ensemble", more)
        kept, earlier = checkpoint.load(lambda stored: Tally(campaign).restore(stored))
    tally = kept or Tally(campaign)
    for message in earlier:
        warn(message)

    def report() -> None:
        if progress:
            progress(
                float(tally.done / campaign.size), f"{tally.done:,} of {campaign.size:,} members"
            )

    report()
    threads = _affordable_threads(campaign) if threads is None else threads
    tasks = campaign.pieces(int(tally.done))
    pieces = spread(Campaign.run, campaign, tasks, threads=threads, client=client)
    with closing(pieces), collect_warnings(earlier) as warnings:
        for piece in pieces:
            if piece.failed.any():
                if resume is not None:  # it can never finish, and would block the mended scenario
                    discard_checkpoint(resume)
                campaign.refuse(piece.members.start + int(piece.failed.argmax()))
            tally.add(piece)
            if checkpoint and tally.done < campaign.size:
                checkpoint.keep(tally.arrays(), warnings)
            report()
    return tally


def _affordable_threads(campaign: Campaign) -> int:
    request = campaign.simulator.request
    values = len(request.series) * math.prod(request.shape(problem_of(campaign.scenario)))
    return min(all_threads(), max(2, _IN_FLIGHT // (1 + 8 * values * campaign.pieces()[0].stop)))

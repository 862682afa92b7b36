"""`pendler map`."""

import re
from functools import partial
from pathlib import Path

from pendler.results.saved import Saved
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError, unknown
from pendler.views.animation import FRAMES, write_gif
from pendler.views.catalogue import saved_catalogue
from pendler.views.choosing import restyled
from pendler.views.layers import still
from pendler.views.pictures import write_map
from pendler.views.view import Scale

_FORMATS = (".png", ".pdf", ".svg", ".gif")


def map(
    folder: Path,
    what: str | None = None,
    /,
    *,
    day: str | None = None,
    out: Path | None = None,
    title: str | None = None,
    unit: str | None = None,
    scale: Scale | None = None,
    frames: int = FRAMES,
    list: bool = False,
) -> None:
    """Draw a map from saved results, without running anything.

    Parameters
    ----------
    folder
        What any command wrote with --out.
    what
        The name of a map, such as arrival_day, attack_rate, infectious or flows. By default, that
        of map.png.
    day
        A day or a date, for a map that changes over time. By default, its peak.
    out
        A .png, .pdf or .svg file, a .gif for an animation, or a folder. By default, a PNG beside
        the results.
    title
        In place of the map's own.
    unit
        The label of the legend.
    scale
        How values become colours.
    frames
        The most days to show in an animation.
    list
        Name the maps that these results have, and draw none.
    """
    saved = Saved.open(folder)
    catalogue, network, start = saved_catalogue(saved), saved.scenario.network, saved.scenario.start
    if list:
        width = max((len(name) for name in catalogue.titles), default=0)
        lines = [f"{name:{width}}  {words}" for name, words in catalogue.titles.items()]
        print("\n".join(lines) or "These results have nothing by region to map.")
        return
    path = _destination(out or folder, what, day)
    animated = path.suffix.lower() == ".gif"
    if animated and day is not None:
        raise InputError("an animation shows all days; leave out --day, or write a .png")
    layer = catalogue.layer(what, timed=animated or day is not None)
    layer = restyled(layer, title, unit, scale)
    write = partial(write_gif, frames=frames) if animated else write_map
    with replacing_file(path) as draft:
        write(draft, layer if animated else still(layer, day, start), network, start)
    print(f"Wrote {path}")


def _destination(out: Path, what: str | None, day: str | None) -> Path:
    if out.is_dir() or not out.suffix:
        name = "-".join(filter(None, ["map", what and what.replace("->", "-to-"), day]))
        return out / (re.sub(r"[^\w.=]+", "-", name) + ".png")
    if out.suffix.lower() not in _FORMATS:
        raise unknown("format", out.suffix, _FORMATS)
    return out

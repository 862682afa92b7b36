"""The pictures in a folder of results."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from pendler.results.base import Result
from pendler.values.network import Network
from pendler.views.curves import draw_charts, draw_panels, largest_regions
from pendler.views.dates import Start
from pendler.views.fonts import add_fallback_fonts
from pendler.views.maps import draw_map, map_axes
from pendler.views.results import describe
from pendler.views.style import styled
from pendler.views.view import Layer


def draw_pictures(result: Result, folder: Path) -> None:
    """curves.png, regions.png and map.png, as far as the result has them, and its own pictures."""
    view, scenario = describe(result), result.scenario
    network = scenario.network
    if view.charts:
        write_picture(folder / "curves.png", lambda f: draw_charts(f, view.charts, scenario))
    if view.regional and len(network) > 1:
        chart = view.regional[0]
        regions = largest_regions(chart, scenario)
        write_picture(folder / "regions.png", lambda f: draw_panels(f, chart, scenario, regions))
    if view.layers:
        write_map(folder / "map.png", view.layers[0], network, scenario.start)
    for name, picture in view.pictures.items():
        write_picture(folder / name, picture.draw, picture.size)


def write_map(path: Path, layer: Layer, network: Network, start: Start) -> None:
    write_picture(path, lambda figure: draw_map(map_axes(figure, network), layer, network, start))


def write_picture(
    path: Path, draw: Callable[[Figure], object], size: tuple[float, float] | None = None
) -> None:
    """In the format of the path's suffix. Pyplot never learns of the figure."""
    with styled():
        figure = Figure(size)
        draw(figure)
        add_fallback_fonts(figure)
        figure.savefig(path)

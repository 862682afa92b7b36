"""Networks from files."""

from functools import partial
from typing import Any

from pendler.readers.flows import read_flows
from pendler.readers.regions import read_regions
from pendler.values.network import Network


def _shapes(path: Any) -> Any:
    import geopandas

    return geopandas.read_file(path).set_index("id")


def read_network(flows: Any, regions: Any = None, shapes: Any = None) -> Network:
    """Read a network."""
    if isinstance(flows, Network):
        return flows
    if regions is None:
        from pendler.readers.bundled import bundled_network

        return bundled_network(flows)
    links, places = read_flows(flows), read_regions(regions)
    sources = links.attrs["sources"] | places.attrs["sources"]
    return Network(places, links, shapes=shapes and partial(_shapes, shapes), sources=sources)

"""A network with some of its files replaced."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pendler.readers.flows import read_links
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.inputs import Inputs
from pendler.readers.network import read_network
from pendler.values.errors import collect_warnings, unheard
from pendler.values.network import Network


def amended(present: Network, given: Mapping[str, Any]) -> Network:
    """Sources by role, as `init` reads them. The rest stays, if the regions are the same."""
    sources = dict(given)
    if not sources.keys() & {"flows", "regions"}:
        return read_network(present, shapes=sources["shapes"])
    is_same = "flows" not in sources
    if is_same:
        sources["flows"] = {"file": present.flows, "keep_totals": True}
    elif "regions" not in sources:
        with unheard():
            ends = read_links(sources["flows"], {})[0].ids
        if len(Gazetteer.of(present).match(ends)) == len(ends):
            sources["regions"] = {"file": present.regions, "keep_totals": True}
    with collect_warnings() as added:
        inputs = Inputs(sources).completed()
    network = inputs.network()
    is_same |= set(network.ids) == set(present.ids)
    if is_same and network.shapes is None and present.shapes is not None:
        network = replace(inputs, sources={**inputs.sources, "shapes": present.shapes}).network()
    parts = present._parts if "regions" in sources.keys() - given.keys() else network._parts
    return network._with(warnings=added, _parts=parts)

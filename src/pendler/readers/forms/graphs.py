"""GraphML, GEXF and networkx graphs, as a table of edges and a table of nodes."""

import io
import re
from typing import Any

import pandas as pd

from pendler.readers.forms.content import refuse_entities
from pendler.readers.forms.decoding import to_utf8
from pendler.readers.forms.typed import read_frame
from pendler.readers.grid import Grid
from pendler.readers.log import Log
from pendler.values.errors import InputError


def parse_graph(kind: str, data: bytes, encoding: str | None, log: Log) -> Any:
    import networkx

    # An editor that saves in another encoding leaves the declaration as it was.
    declared = re.match(rb"""<\?xml[^>]*encoding=["'](?!utf)([\w-]+)""", data, re.IGNORECASE)
    data = to_utf8(data, encoding or (declared[1].decode() if declared else None), log)
    refuse_entities(data)
    data = re.sub(rb"^\s*<\?xml[^>]*>", b"", data, count=1)
    try:
        return (networkx.read_gexf if kind == "GEXF" else networkx.read_graphml)(io.BytesIO(data))
    except Exception as error:  # networkx lets through whatever a malformed file trips
        raise InputError(f"this is not valid {kind} ({error})") from None


def read_graph(graph: Any, log: Log) -> list[Grid]:
    """An undirected edge stands for a flow in each direction."""
    default = {end: graph.graph.get(f"{end}_default") or {} for end in ("node", "edge")}
    edges = [
        default["edge"] | data | {"origin": str(home), "destination": str(work)}
        for home, work, data in graph.to_directed(as_view=True).edges(data=True)
    ]
    nodes = [default["node"] | data | {"id": str(node)} for node, data in graph.nodes(data=True)]
    links = pd.DataFrame(edges or {"origin": [], "destination": [], "commuters": []})
    places = pd.DataFrame(nodes).drop(columns="viz", errors="ignore")
    if "label" in places and ("name" in places or places["label"].equals(places["id"])):
        places = places.drop(columns="label")  # GEXF gives every node one
    return [
        read_frame(links.drop(columns="id", errors="ignore"), log, sheet="edges"),
        read_frame(places, log, sheet="nodes"),
    ]

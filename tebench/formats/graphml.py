"""GraphML, Topology Zoo's included."""

from pathlib import Path

from tebench.formats.fields import ENDS
from tebench.formats.graph import build_topology, nodes_of_objects
from tebench.formats.links import links_of_objects
from tebench.formats.text import FileError, Reading
from tebench.formats.xml_tree import Element
from tebench.network.topology import Topology

_DIRECTED = {"directed": True, "undirected": False, "true": True, "false": False}


def read_graphml(path: Path, root: Element, reading: Reading) -> Topology:
    graphs = root.all("graph")
    if len(graphs) != 1 or root.all("graph", "node", "graph") or root.all("graph", "hyperedge"):
        raise FileError(path, "must hold exactly one <graph>, with no nested graph or hyperedge.")
    keys = {key.attributes.get("id", ""): key for key in root.all("key")}
    names = {id_: key.attributes.get("attr.name", id_) for id_, key in keys.items()}
    link_defaults: dict[str, object] = {
        names[id_]: key.text_of("default")
        for id_, key in keys.items()
        if key.attributes.get("for", "all") in ("edge", "all")
    }

    def values(element: Element) -> dict[str, object]:
        given = ((data.attributes.get("key", ""), data.text) for data in element.all("data"))
        return {names.get(key, key): text for key, text in given}

    listed = [(n.line, n.attributes.get("id"), values(n)) for n in graphs[0].all("node")]
    edges = graphs[0].all("edge")
    objects = (
        (edge.line, link_defaults | values(edge) | {end: edge.attributes.get(end) for end in ENDS})
        for edge in edges
    )
    links = links_of_objects(path, objects, reading)
    if len(links) == len(edges):  # Otherwise reverse capacities have set the directions.
        own = (_DIRECTED.get(e.attributes.get("directed", "")) for e in edges)
        links = [link._replace(directed=kind) for link, kind in zip(links, own, strict=True)]
    directed = _DIRECTED.get(graphs[0].attributes.get("edgedefault", ""))
    return build_topology(path, nodes_of_objects(path, listed, reading), links, reading, directed)

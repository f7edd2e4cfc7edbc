"""GraphML, Topology Zoo's included."""

from pathlib import Path

from tebench.data.readers.graph import Link, Node, build_topology, capacity_among
from tebench.data.readers.text import FileError, Reading
from tebench.data.readers.xml_tree import Element
from tebench.network.topology import Topology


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

    nodes = [
        Node(node.attributes.get("id"), values(node).get("label"), node.line)
        for node in graphs[0].all("node")
    ]
    links = [
        Link(
            edge.attributes.get("source", ""),
            edge.attributes.get("target", ""),
            capacity_among(link_defaults | values(edge)),
            edge.line,
            {"true": True, "false": False}.get(edge.attributes.get("directed", "")),
        )
        for edge in graphs[0].all("edge")
    ]
    directed = graphs[0].attributes.get("edgedefault") == "directed"
    return build_topology(path, nodes, links, reading, directed)

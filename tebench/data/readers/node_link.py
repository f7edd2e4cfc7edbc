"""Node-link JSON, and networkx graphs."""

from pathlib import Path

import networkx as nx

from tebench.data.readers.graph import Link, Node, build_topology, capacity_among
from tebench.data.readers.json_tree import objects_under, parse_json
from tebench.data.readers.text import FileError, Reading
from tebench.network.topology import Topology


def read_node_link(path: Path, text: str, reading: Reading) -> Topology:
    content = parse_json(path, text)
    nodes = [
        Node(node.get("id", node.get("name")), None, node.line)
        for node in objects_under(path, content, "nodes")
    ]
    links = []
    for link in objects_under(path, content, "links", "edges"):
        if "source" not in link or "target" not in link:
            raise FileError(path, 'a link needs both "source" and "target".', link.line)
        links.append(Link(link["source"], link["target"], capacity_among(link), link.line))
    directed = str(content.get("directed", bool(reading.directed))).strip().lower()
    if directed not in ("true", "false", "1", "0"):
        raise FileError(path, '"directed" must be true or false.')
    return build_topology(path, nodes, links, reading, directed in ("true", "1"))


def from_networkx(graph: nx.Graph, reading: Reading) -> Topology:
    links = [Link(a, b, capacity_among(data)) for a, b, data in graph.edges(data=True)]
    nodes = [Node(node) for node in graph]
    return build_topology(Path("the graph"), nodes, links, reading, graph.is_directed())

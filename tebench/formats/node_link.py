"""Node-link JSON, and networkx graphs."""

from pathlib import Path

import networkx as nx
import numpy as np

from tebench.formats.graph import Node, NodeFinder, build_topology, nodes_of_objects
from tebench.formats.json_tree import objects_under, parse_json
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import empty_matrices
from tebench.formats.quantities import quantity
from tebench.formats.text import FileError, Reading
from tebench.network.topology import Topology

_DIRECTED = {"true": True, "1": True, "false": False, "0": False, "none": None}


def read_node_link(path: Path, text: str, reading: Reading) -> tuple[Topology, np.ndarray | None]:
    """The graph, and ``[1, N, N]`` its ``graph.demands`` if it has any."""
    content = parse_json(path, text)
    listed = [(node.line, node.get("id"), node) for node in objects_under(path, content, "nodes")]
    objects = ((link.line, link) for link in objects_under(path, content, "links", "edges"))
    links, traits = links_of_objects(path, objects, reading)
    declared = str(content.get("directed")).strip().lower()
    if declared not in _DIRECTED:
        raise FileError(path, '"directed" must be true or false.')
    # Only a multigraph can have parallel cables, so elsewhere twins are directions.
    directed = _DIRECTED[declared] if content.get("multigraph") else _DIRECTED[declared] or None
    nodes = nodes_of_objects(path, listed, reading)
    topology = build_topology(path, nodes, links, reading, directed, **traits)
    return topology, demands_in(path, content, topology, reading)


def demands_in(
    path: Path, content: dict, topology: Topology, reading: Reading
) -> np.ndarray | None:
    """``{source: {target: demand}}``, as topohub writes it."""
    about = content.get("graph")
    demands = (about.get("demands") if isinstance(about, dict) else None) or content.get("demands")
    if not demands:
        return None
    if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
        reading.note_on(path, "its demands are not {source: {target: demand}}, and are not used.")
        return None
    reading.demands_may_be_undirected = True
    nodes, matrices = NodeFinder(topology, path), empty_matrices(path, 1, topology.node_count)
    for source, row in demands.items():
        for target, demand in row.items():
            matrices[0, nodes.index(source), nodes.index(target)] = quantity(demand, "demand", path)
    return matrices if matrices.any() else None


def from_networkx(graph: nx.Graph, reading: Reading) -> Topology:
    path = Path("the graph")
    if reading.options.directed and not graph.is_directed():
        raise FileError(path, "is undirected, so its links have no direction. Use a DiGraph.")
    edges = ((0, data | {"source": a, "target": b}) for a, b, data in graph.edges(data=True))
    links, traits = links_of_objects(path, edges, reading)
    nodes = [Node(node) for node in graph]
    return build_topology(path, nodes, links, reading, graph.is_directed(), **traits)

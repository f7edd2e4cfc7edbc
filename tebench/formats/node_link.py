"""Node-link JSON, demands in JSON, and networkx graphs."""

from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from tebench.formats.graph import Node, build_topology, nodes_of_objects
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import as_matrices, matrix_of_rows
from tebench.formats.table import Table
from tebench.formats.text import FileError, Reading
from tebench.formats.traffic_table import TRAFFIC_ROLES, matrices_of_table
from tebench.network.topology import Topology

_DIRECTED = {"true": True, "1": True, "false": False, "0": False, "none": None}
_TRAFFIC_KEYS = ("demands", "demand", "traffic", "flows")


def objects_under(path: Path, content: Any, *keys: str) -> list[tuple[str, dict[str, Any]]]:
    """The objects in a list, which may be under one of ``keys``, each with its place."""
    if isinstance(content, dict):
        content = next((content[key] for key in keys if key in content), None)
    if not isinstance(content, list) or not all(isinstance(item, dict) for item in content):
        raise FileError(path, f"needs a list of objects under {' or '.join(map(repr, keys))}.")
    return [(f"{keys[0][:-1]} {number}", item) for number, item in enumerate(content, start=1)]


def read_node_link(path: Path, content: Any, reading: Reading) -> Topology:
    links = links_of_objects(path, objects_under(path, content, "links", "edges"), reading)
    about = content if isinstance(content, dict) else {}
    if (declared := str(about.get("directed")).strip().lower()) not in _DIRECTED:
        raise FileError(path, '"directed" must be true or false.')
    # Only a multigraph can have parallel cables, so elsewhere twins are directions.
    directed = _DIRECTED[declared] if about.get("multigraph") else _DIRECTED[declared] or None
    objects = objects_under(path, about.get("nodes", []), "nodes")
    nodes = nodes_of_objects(path, [(at, node.get("id"), node) for at, node in objects], reading)
    return build_topology(path, nodes, links, reading, directed)


def demands_under(content: Any) -> Any:
    """What a JSON object, or its ``graph``, holds as traffic; None if it holds none."""
    places = [content.get("graph"), content] if isinstance(content, dict) else []
    found = (place.get(key) for place in places if isinstance(place, dict) for key in _TRAFFIC_KEYS)
    return next(filter(None, found), None)


def read_demands(path: Path, demands: Any, topology: Topology, reading: Reading) -> np.ndarray:
    """``[T, N, N]`` from ``{source: {target: demand}}``, a list of objects, or nested lists."""
    if isinstance(demands, dict) and all(isinstance(row, dict) for row in demands.values()):
        rows = [(0, a, b, value) for a, row in demands.items() for b, value in row.items()]
        return matrix_of_rows(path, rows, topology, reading)
    if isinstance(demands, list) and demands and not isinstance(demands[0], dict):
        return as_matrices(path, demands, topology, reading)
    objects = objects_under(path, demands or None, *_TRAFFIC_KEYS)
    return matrices_of_table(Table.of_objects(path, objects, TRAFFIC_ROLES, reading), topology)


def from_networkx(graph: nx.Graph, reading: Reading) -> Topology:
    path = Path("the graph")
    if reading.options.directed and not graph.is_directed():
        raise FileError(path, "is undirected, so its links have no direction. Use a DiGraph.")
    edges = ((0, data | {"source": a, "target": b}) for a, b, data in graph.edges(data=True))
    nodes, links = [Node(str(node)) for node in graph], links_of_objects(path, edges, reading)
    return build_topology(path, nodes, links, reading, graph.is_directed())

"""Graphviz's DOT, with the file of hosts that YATES keeps beside it."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

from tebench.formats.graph import Node, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.names import NodeFinder
from tebench.formats.text import FileError, Reading, content_lines, read_text
from tebench.network.topology import Topology


def read_dot(path: Path, text: str, reading: Reading) -> Topology:
    import pydot  # It takes a while to build its grammar.

    with redirect_stdout(io.StringIO()):  # That is where it reports a fault.
        graphs = pydot.graph_from_dot_data(text) or []
    if len(graphs) != 1:
        raise FileError(path, "not one valid DOT graph. Is the file cut off?")
    parts = list(_statements(path, graphs[0], {}))
    nodes = [Node(name) for name in dict.fromkeys(name for names, _ in parts for name in names)]
    edges = [own | {"source": ends[0], "target": ends[1]} for ends, own in parts if len(ends) > 1]
    links = links_of_objects(path, ((f"edge {n}", e) for n, e in enumerate(edges, 1)), reading)
    topology = build_topology(path, nodes, links, reading, graphs[0].get_type() == "digraph")
    places = (path.with_suffix(".hosts"), path.resolve().parent / f"../hosts/{path.stem}.hosts")
    for file in filter(Path.is_file, places):
        finder = NodeFinder(topology, file)
        hosts = tuple(finder.index(name, line) for line, name in content_lines(read_text(file)))
        return replace(topology, hosts=hosts)
    return topology


def _statements(path: Path, graph: Any, usual: dict[str, str]) -> Iterator[tuple[list[str], dict]]:
    """A node's name, or an edge's two ends with its attributes, in the file's order."""
    parts = (*graph.get_nodes(), *graph.get_edges(), *graph.get_subgraphs())
    for part in sorted(parts, key=lambda part: part.get_sequence() or 0):
        own = {key: str(value).strip('"') for key, value in part.get_attributes().items()}
        ends = part.obj_dict.get("points") or [part.get_name()]
        if hasattr(part, "get_edges"):
            yield from _statements(path, part, usual)
        elif not all(isinstance(end, str) for end in ends):
            raise FileError(path, "an edge joins a group of nodes. Write each link by itself.")
        elif ends == ["edge"]:
            usual = usual | own
        elif ends not in (["node"], ["graph"]):
            # What follows a name's colon is a port.
            yield [e.split('"')[1] if e[0] == '"' else e.split(":")[0] for e in ends], usual | own

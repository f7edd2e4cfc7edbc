"""GML. Duplicate edges need no ``multigraph`` flag, and text need not be ASCII."""

import html
import re
from pathlib import Path
from typing import NamedTuple

from tebench.formats.graph import Link, Node, build_topology, nodes_of_objects
from tebench.formats.limits import MOST_NESTING
from tebench.formats.links import links_of_objects
from tebench.formats.names import are_whole_numbers
from tebench.formats.text import FileError, Reading, shown
from tebench.network.topology import Topology

_STRUCTURE = {"graph", "node", "edge", "id", "directed"}
_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')


class _Block(NamedTuple):
    line: int
    values: dict[str, object]
    blocks: dict[str, list["_Block"]]


def _parse(path: Path, text: str) -> _Block:
    open_blocks, key, line = [_Block(1, {}, {})], None, 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token.startswith("#"):
            pass
        elif key is None and token == "]" and len(open_blocks) > 1:
            open_blocks.pop()
        elif key is None and token[0].isalpha():
            key = token.lower() if token.lower() in _STRUCTURE else token
        elif key is None or token == "]":
            raise FileError(path, f"not valid GML: {shown(token)} is out of place.", line)
        elif token == "[":
            if len(open_blocks) > MOST_NESTING:
                raise FileError(path, f"nested deeper than the limit of {MOST_NESTING}.", line)
            block = _Block(line, {}, {})
            open_blocks[-1].blocks.setdefault(key, []).append(block)
            open_blocks.append(block)
            key = None
        else:
            open_blocks[-1].values[key], key = html.unescape(token.strip('"')[:1000]), None
        line += token.count("\n")
    if key or len(open_blocks) > 1:
        raise FileError(path, "the GML ends inside a block. Is the file cut off?", line)
    return open_blocks[0]


def read_gml(path: Path, text: str, reading: Reading) -> Topology:
    graphs = _parse(path, text).blocks.get("graph", [])
    if len(graphs) != 1:
        raise FileError(path, "must hold exactly one `graph [ ... ]`.")
    graph = graphs[0]
    listed = [(n.line, n.values.get("id"), n.values) for n in graph.blocks.get("node", [])]
    edges = ((edge.line, edge.values) for edge in graph.blocks.get("edge", []))
    links = links_of_objects(path, edges, reading)
    nodes, links = _by_their_labels(nodes_of_objects(path, listed, reading), links)
    return build_topology(path, nodes, links, reading, graph.values.get("directed") == "1")


def _by_their_labels(nodes: list[Node], links: list[Link]) -> tuple[list[Node], list[Link]]:
    """networkx writes a position as the id, and the node itself as the label."""
    label_of = {node.id: node.label for node in nodes}
    labels = set(label_of.values())
    if len(labels - {""}) < len(nodes) or not (labels & set(label_of) or are_whole_numbers(labels)):
        return nodes, links

    def renamed(end: str) -> str:
        return label_of.get(end, f"with the id {end}")

    links = [x._replace(source=renamed(x.source), target=renamed(x.target)) for x in links]
    return [Node(node.label, "", node.line) for node in nodes], links

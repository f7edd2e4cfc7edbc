"""GML. Duplicate edges need no ``multigraph`` flag, and text need not be ASCII."""

import html
import re
from pathlib import Path
from typing import NamedTuple

from tebench.data.readers.graph import Link, Node, build_topology, capacity_among
from tebench.data.readers.limits import MOST_NESTING
from tebench.data.readers.text import FileError, Reading, shown
from tebench.network.topology import Topology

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
            key = token.lower()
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
    nodes = [
        Node(node.values.get("id"), node.values.get("label"), node.line)
        for node in graph.blocks.get("node", [])
    ]
    links = [
        Link(
            edge.values.get("source", ""),
            edge.values.get("target", ""),
            capacity_among(edge.values),
            edge.line,
        )
        for edge in graph.blocks.get("edge", [])
    ]
    return build_topology(path, nodes, links, reading, graph.values.get("directed") == "1")

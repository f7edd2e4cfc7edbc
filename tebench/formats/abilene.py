"""The topology file of Yin Zhang's Abilene traces: a list of routers, and then one of links."""

from pathlib import Path

from tebench.formats.graph import Node, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.text import Reading, content_lines
from tebench.network.topology import Topology


def read_abilene(path: Path, text: str, reading: Reading) -> Topology:
    rows = [(line, content.split()) for line, content in content_lines(text)]
    second = [cells for _, cells in rows].index(["link"])
    nodes = [Node(cells[0], "", line) for line, cells in rows[1:second]]
    names = ("source", "target", "capacity (kbps)", "OSPF")
    edges = ((line, dict(zip(names, cells, strict=False))) for line, cells in rows[second + 1 :])
    return build_topology(path, nodes, links_of_objects(path, edges, reading), reading, None)

"""The XML of the TOTEM toolbox: a ``<domain>``, and a ``<TrafficMatrixFile>`` for each matrix."""

from pathlib import Path

import numpy as np

from tebench.formats.graph import Node, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import matrix_of_rows
from tebench.formats.text import FileError, Reading
from tebench.formats.xml_tree import Element
from tebench.network.topology import Topology


def read_domain(path: Path, root: Element, reading: Reading) -> Topology:
    """Links are directed. The IGP's reservable bandwidth outranks a link's own."""
    listed, objects = root.all("topology", "nodes", "node"), []
    down = {node.attributes.get("id") for node in listed if node.text_of("status") == "DOWN"}
    igp = {
        x.attributes.get("id"): s for x in root.all("igp", "links", "link") for s in x.all("static")
    }
    for link in root.all("topology", "links", "link"):
        ends = {e.tag: e.attributes.get("node") for tag in ("from", "to") for e in link.all(tag)}
        own = igp.get(link.attributes.get("id"), link)
        given = {part.tag: part.text for part in link.children} | ends | {"unit": _unit(root)}
        given |= {"bw": own.text_of("mrbw") or link.text_of("bw"), "metric": own.text_of("metric")}
        if link.text_of("status") != "DOWN" and not down & {*ends.values()}:
            objects.append((link.line, {key: value for key, value in given.items() if value}))
    if skipped := len(root.all("topology", "links", "link")) - len(objects):
        reading.note_on(path, f"{skipped} link(s) are down, or end at a node that is.")
    nodes = [Node(node.attributes.get("id", ""), "", node.line) for node in listed]
    return build_topology(path, nodes, links_of_objects(path, objects, reading), reading, True)


def read_matrix(path: Path, root: Element, topology: Topology, reading: Reading) -> np.ndarray:
    if len(root.all("IntraTM")) != 1:
        raise FileError(path, "must hold exactly one <IntraTM>.", root.line)
    rows = [
        (target.line, source.attributes.get("id"), target.attributes.get("id"), target.text)
        for source in root.all("IntraTM", "src")
        for target in source.all("dst")
    ]
    return matrix_of_rows(path, rows, topology, reading, _unit(root))


def _unit(root: Element) -> str:
    units = (unit.attributes for unit in root.all("info", "units", "unit"))
    return next((unit.get("value", "") for unit in units if unit.get("type") == "bandwidth"), "")

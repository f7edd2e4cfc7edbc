"""The XML of the TOTEM toolbox: a ``<domain>``, and a ``<TrafficMatrixFile>`` for each matrix."""

from pathlib import Path

import numpy as np

from tebench.formats.graph import Node, NodeFinder, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import empty_matrices
from tebench.formats.quantities import quantity
from tebench.formats.text import FileError, Reading
from tebench.formats.xml_tree import Element
from tebench.network.topology import Topology


def read_domain(path: Path, root: Element, reading: Reading) -> Topology:
    """Links are directed."""
    listed = root.all("topology", "nodes", "node")
    metrics = {
        link.attributes.get("id"): next((m.text for m in link.all("static", "metric")), "")
        for link in root.all("igp", "links", "link")
    }

    def fields(link: Element) -> dict[str, str | None]:
        given: dict[str, str | None] = {part.tag: part.text for part in link.children if part.text}
        given |= {
            end: next((e.attributes.get("node") for e in link.all(end)), "")
            for end in ("from", "to")
        }
        given |= {"metric": metrics.get(link.attributes.get("id"))} if metrics else {}
        return given | ({"unit": _unit(root)} if _unit(root) else {})

    objects = ((link.line, fields(link)) for link in root.all("topology", "links", "link"))
    links, traits = links_of_objects(path, objects, reading)
    nodes = [Node(node.attributes.get("id"), None, node.line) for node in listed]
    return build_topology(path, nodes, links, reading, True, **traits)


def read_matrix(path: Path, root: Element, topology: Topology, reading: Reading) -> np.ndarray:
    """``[1, N, N]``."""
    if len(root.all("IntraTM")) != 1:
        raise FileError(path, "must hold exactly one <IntraTM>.", root.line)
    nodes, matrices = NodeFinder(topology, path), empty_matrices(path, 1, topology.node_count)
    unit = _unit(root)
    # With capacities in no stated unit, converting the demands alone would part the two.
    suffix = unit * topology.in_bits
    reading.demands_in_bits |= bool(suffix)
    stated = f"in {unit}" if suffix else "taken to be in the unit of the capacities"
    reading.note_on(path, f"its demands are {stated}.")
    for source in root.all("IntraTM", "src"):
        for target in source.all("dst"):
            ends = (nodes.index(end.attributes.get("id"), end.line) for end in (source, target))
            matrices[0, *ends] += quantity(target.text + suffix, "demand", path, target.line)
    return matrices


def _unit(root: Element) -> str:
    units = (unit.attributes for unit in root.all("info", "units", "unit"))
    return next((unit.get("value", "") for unit in units if unit.get("type") == "bandwidth"), "")

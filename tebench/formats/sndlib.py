"""SNDlib networks and demands, in its XML and its native format."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.formats.graph import Link, Node, NodeFinder, build_topology
from tebench.formats.matrices import empty_matrices
from tebench.formats.quantities import quantity
from tebench.formats.text import FileError, Reading, content_lines, shown
from tebench.formats.xml_tree import Element
from tebench.network.topology import Topology

_ENTRY = re.compile(r"\S+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)(.*)")


class Cable(NamedTuple):
    source: str
    target: str
    installed: str
    modules: list[str]
    line: int


class Demand(NamedTuple):
    source: str
    target: str
    value: str
    line: int


class Network(NamedTuple):
    nodes: list[Node]
    cables: list[Cable]
    demands: list[Demand]


def from_xml(root: Element) -> Network:
    def cable(link: Element) -> Cable:
        installed = next((m.text_of("capacity") for m in link.all("preInstalledModule")), "0")
        modules = [m.text_of("capacity") for m in link.all("additionalModules", "addModule")]
        return Cable(link.text_of("source"), link.text_of("target"), installed, modules, link.line)

    return Network(
        [
            Node(n.attributes.get("id"), None, n.line)
            for n in root.all("networkStructure", "nodes", "node")
        ],
        [cable(link) for link in root.all("networkStructure", "links", "link")],
        [
            Demand(d.text_of("source"), d.text_of("target"), d.text_of("demandValue"), d.line)
            for d in root.all("demands", "demand")
        ],
    )


def from_native(path: Path, text: str) -> Network:
    network = Network([], [], [])
    for section, line, entry in _native_entries(path, text):
        if section == "NODES":
            network.nodes.append(Node(entry.partition("(")[0], None, line))
        elif section in ("LINKS", "DEMANDS"):
            match = _ENTRY.fullmatch(entry)
            figures, _, modules = (match[3] if match else "").partition("(")
            if not match or len(figures.split()) < 2:
                raise FileError(
                    path, f"not an entry of {section}, or cut off: {shown(entry)}.", line
                )
            if section == "LINKS":
                sizes = modules.rstrip(") ").split()[::2]
                network.cables.append(Cable(match[1], match[2], figures.split()[0], sizes, line))
            else:
                network.demands.append(Demand(match[1], match[2], figures.split()[1], line))
    return network


def _native_entries(path: Path, text: str) -> Iterator[tuple[str, int, str]]:
    """Each line inside a ``SECTION ( ... )``, with the section's name and the line's number."""
    section, depth, line = "", 0, 0
    for line, content in content_lines(text):
        entry = content.partition("#")[0].strip()
        if entry.startswith("?"):
            continue
        if not depth:
            section = entry.partition("(")[0].strip().upper()
        elif entry != ")":
            yield section, line, entry
        depth += entry.count("(") - entry.count(")")
    if depth:
        raise FileError(
            path, f"the section {shown(section)} never closes. Is the file cut off?", line
        )


def topology_of(path: Path, network: Network, reading: Reading) -> Topology:
    """A link has its installed capacity, or else that of its largest module."""
    links = []
    for cable in network.cables:
        installed, *modules = (
            quantity(x, "capacity", path, cable.line) for x in (cable.installed, *cable.modules)
        )
        if not installed and modules and reading.options.default_capacity is None:
            rule = "each gets its largest purchasable module (--default-capacity sets another)"
            reading.note(f"{path.name}: some links have no installed capacity; {rule}.")
            installed = max(modules)
        links.append(Link(cable.source, cable.target, installed or None, cable.line))
    return build_topology(path, network.nodes, links, reading, directed=None)


def matrix_of(path: Path, network: Network, topology: Topology, reading: Reading) -> np.ndarray:
    """``[1, N, N]``. A pair listed twice gets the sum."""
    reading.demands_may_be_undirected = True
    nodes, matrices = NodeFinder(topology, path), empty_matrices(path, 1, topology.node_count)
    for source, target, value, line in network.demands:
        pair = (0, nodes.index(source, line), nodes.index(target, line))
        matrices[pair] += quantity(value, "demand", path, line)
    return matrices

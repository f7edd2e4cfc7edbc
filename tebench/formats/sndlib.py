"""SNDlib networks and demands, in its XML and its native format."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tebench.formats.graph import Link, Node, build_topology
from tebench.formats.matrices import Demand, matrix_of_rows
from tebench.formats.quantities import rates
from tebench.formats.text import FileError, Reading, content_lines, shown
from tebench.formats.units import unit_factor
from tebench.formats.xml_tree import Element
from tebench.network.topology import Topology

_ENTRY = re.compile(r"\S+\s*\(\s*(\S+)\s+([^\s)]+)\s*\)(.*)")


class Network(NamedTuple):
    """A cable is its line, its ends, and its installed capacity followed by its modules'."""

    nodes: list[Node]
    cables: list[tuple[int, str, str, list[str]]]
    demands: list[Demand]
    unit: str


def from_xml(root: Element) -> Network:
    def sizes(link: Element) -> list[str]:
        installed = next((m.text_of("capacity") for m in link.all("preInstalledModule")), "0")
        modules = link.all("additionalModules", "addModule")
        return [installed, *(module.text_of("capacity") for module in modules)]

    nodes, links = (root.all("networkStructure", f"{kind}s", kind) for kind in ("node", "link"))
    return Network(
        [Node(node.attributes.get("id", ""), "", node.line) for node in nodes],
        [(x.line, x.text_of("source"), x.text_of("target"), sizes(x)) for x in links],
        [
            (d.line, d.text_of("source"), d.text_of("target"), d.text_of("demandValue"))
            for d in root.all("demands", "demand")
        ],
        next((unit.text for unit in root.all("meta", "unit")), ""),
    )


def from_native(path: Path, text: str) -> Network:
    network = Network([], [], [], "")
    for section, line, entry in _native_entries(path, text):
        if section == "NODES":
            network.nodes.append(Node(entry.partition("(")[0], "", line))
        elif section == "META" and entry.startswith("unit"):
            network = network._replace(unit=entry.partition("=")[2].strip())
        elif section in ("LINKS", "DEMANDS"):
            match = _ENTRY.fullmatch(entry)
            figures, _, modules = (match[3] if match else "").partition("(")
            if not match or len(figures.split()) < 2:
                raise FileError(path, f"a bad entry, or cut off: {shown(entry)}.", line)
            if section == "LINKS":
                sizes = [figures.split()[0], *modules.rstrip(") ").split()[::2]]
                network.cables.append((line, match[1], match[2], sizes))
            else:
                network.demands.append((line, match[1], match[2], figures.split()[1]))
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
        raise FileError(path, f"{shown(section)} never closes. Is the file cut off?", line)


def topology_of(path: Path, network: Network, reading: Reading) -> Topology:
    """A link has its installed capacity, or else that of its largest module."""
    links = []
    for line, source, target, sizes in network.cables:
        is_offered = len(sizes) > 1 and reading.options.default_capacity is None
        sizes = sizes if is_offered else sizes[:1]
        installed, *modules = rates(
            "capacity", path, sizes, [line] * len(sizes), reading, _unit(network)
        )
        if not installed and modules:
            rule = "each gets its largest purchasable module (--default-capacity sets another)"
            reading.note_on(path, f"some links have no installed capacity; {rule}.")
        links.append(Link(source, target, installed or max(modules, default=0) or np.nan, line))
    return build_topology(path, network.nodes, links, reading, directed=None)


def matrix_of(path: Path, network: Network, topology: Topology, reading: Reading) -> np.ndarray:
    reading.demands_may_be_undirected = True
    return matrix_of_rows(path, network.demands, topology, reading, _unit(network))


def _unit(network: Network) -> str:
    return network.unit if unit_factor(network.unit) else ""

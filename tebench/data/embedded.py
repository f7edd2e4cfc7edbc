"""The graphs of the topohub package, which install with tebench."""

import functools
import json
from importlib import resources
from pathlib import Path

import numpy as np

from tebench.formats.graph import Link, Node, build_topology
from tebench.formats.node_link import demands_under, read_demands
from tebench.formats.text import Reading
from tebench.formats.units import in_bits
from tebench.network.topology import Topology

CAPACITY = 10_000.0


@functools.cache
def _files() -> dict[str, Path]:
    root = Path(str(resources.files("topohub"))) / "data"
    found = sorted(root.rglob("*.json"))
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in found}


def topohub_keys() -> list[str]:
    return list(_files())


def find_key(name: str) -> str | None:
    return next((key for key in _files() if key.lower() == name.lower()), None)


def graph_kind(key: str) -> str:
    synthetic = key.startswith(("gabriel/", "backbone/"))
    return "generated" if synthetic else "measured, with equal capacities"


def traffic_kind(has_matrix: bool) -> str:
    return "generated (around its published matrix)" if has_matrix else "generated (gravity)"


def read_topohub(key: str, reading: Reading | None = None) -> tuple[Topology, np.ndarray | None]:
    """The graph, with equal capacities, and its ``[N, N]`` demand matrix if it has one."""
    content = json.loads(_files()[key].read_text(encoding="utf-8"))
    nodes = [Node(str(node["id"]), node.get("name") or "") for node in content["nodes"]]
    reading = reading or Reading()
    (capacity,) = in_bits("capacity", Path(key), np.array([CAPACITY]), "", reading)
    links = [Link(str(edge["source"]), str(edge["target"]), capacity) for edge in content["edges"]]
    topology = build_topology(Path(key), nodes, links, Reading(stated=reading.stated), False)
    demands = demands_under(content) or None
    matrix = demands and read_demands(Path(key), demands, topology, Reading())[0]
    return topology, matrix if matrix is not None and matrix.any() else None

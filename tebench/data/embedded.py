"""The graphs of the topohub package, which install with tebench."""

import functools
import json
from importlib import resources
from pathlib import Path

import numpy as np

from tebench.formats.graph import Link, Node, build_topology
from tebench.formats.node_link import demands_in
from tebench.formats.text import Reading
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


def read_topohub(key: str) -> tuple[Topology, np.ndarray | None]:
    """The graph, with equal capacities, and its ``[N, N]`` demand matrix if it has one."""
    content = json.loads(_files()[key].read_text(encoding="utf-8"))
    nodes = [Node(node["id"], node.get("name")) for node in content["nodes"]]
    links = [Link(edge["source"], edge["target"], CAPACITY) for edge in content["edges"]]
    topology = build_topology(Path(key), nodes, links, Reading(), directed=False)
    matrices = demands_in(Path(key), content, topology, Reading())
    return topology, None if matrices is None else matrices[0]

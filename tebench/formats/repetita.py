"""REPETITA's ``.graph`` and ``.demands`` files. Links are directed, and nodes go by position."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from tebench.formats.graph import Node, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import matrix_of_rows
from tebench.formats.text import FileError, Reading, content_lines, shown
from tebench.network.topology import Topology

_COLUMNS = {"NODES": 3, "EDGES": 6, "DEMANDS": 4}
Rows = list[tuple[int, list[str]]]


def _section(path: Path, text: str, name: str) -> Rows:
    """The rows after ``NAME count`` and its line of column names, each with its line number."""
    lines = [(number, content.split()) for number, content in content_lines(text)]
    starts = [i for i, (_, row) in enumerate(lines) if len(row) == 2 and row[0].upper() in _COLUMNS]
    start = next((i for i in starts if lines[i][1][0].upper() == name), None)
    if start is None:
        raise FileError(path, f"has no `{name} count` line. Is it a whole REPETITA file?")
    rows = lines[start + 2 : next((i for i in starts if i > start), len(lines))]
    for number, row in rows:
        if len(row) != _COLUMNS[name]:
            problem = f"has {len(row)} fields, but a row of {name} has {_COLUMNS[name]}."
            raise FileError(path, f"{problem} Is the file cut off?", number)
    number, (_, promised) = lines[start]
    if promised != str(len(rows)):
        problem = f"promises {shown(promised)} {name.lower()}, but {len(rows)} follow."
        raise FileError(path, f"{problem} Is the file cut off?", number)
    return rows


def read_graph(path: Path, text: str, reading: Reading) -> Topology:
    named = enumerate(_section(path, text, "NODES"))
    nodes = [Node(str(position), row[0], line) for position, (line, row) in named]
    names = ("label", "source", "target", "metric", "capacity", "delay")
    edges = ((at, dict(zip(names, row, strict=True))) for at, row in _section(path, text, "EDGES"))
    return build_topology(path, nodes, links_of_objects(path, edges, reading), reading, True)


def read_demands(path: Path, text: str, topology: Topology, reading: Reading) -> np.ndarray:
    by_place = replace(topology, nodes=tuple(map(str, range(topology.node_count))), aliases=())
    rows = [(line, row[1], row[2], row[3]) for line, row in _section(path, text, "DEMANDS")]
    return matrix_of_rows(path, rows, by_place, reading)

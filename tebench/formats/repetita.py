"""REPETITA's ``.graph`` and ``.demands`` files. Links are directed, and nodes go by position."""

from pathlib import Path

import numpy as np

from tebench.formats.graph import Node, build_topology
from tebench.formats.links import links_of_objects
from tebench.formats.matrices import empty_matrices
from tebench.formats.quantities import quantity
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
    nodes = [Node(position, row[0], line) for position, (line, row) in named]
    names = ("label", "source", "target", "metric", "capacity", "delay")
    edges = (
        (line, dict(zip(names, row, strict=True))) for line, row in _section(path, text, "EDGES")
    )
    links, traits = links_of_objects(path, edges, reading)
    return build_topology(path, nodes, links, reading, True, **traits)


def read_demands(path: Path, text: str, nodes: int) -> np.ndarray:
    """``[1, N, N]``."""
    matrices = empty_matrices(path, 1, nodes)
    for line, (_, source, target, value) in _section(path, text, "DEMANDS"):
        for end in (source, target):
            if not (end.isdecimal() and len(end) < 9 and int(end) < nodes):
                problem = f"the topology has no node {shown(end)}: it has 0 to {nodes - 1}."
                raise FileError(path, f"{problem} Is this file for another topology?", line)
        matrices[0, int(source), int(target)] += quantity(value, "demand", path, line)
    return matrices
